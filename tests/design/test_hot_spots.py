import numpy as np
import pytest

from gfdash.design.hot_spots import miss_chance, missed_radius
from gfdash.field.grid import Grid

EAST = 7e6
SITES = np.stack(np.meshgrid(EAST + np.arange(5, 100, 10), np.arange(5, 100, 10)), axis=-1).reshape(-1, 2)


def square(cells):
    half = 50 / cells
    return Grid.regular((EAST + half, EAST + 100 - half), (half, 100 - half), cells, cells)


@pytest.mark.parametrize("cells", [10, 50, 400])
@pytest.mark.parametrize(("radius", "shape"), [(2, 1), (5, 1), (5, 0.4)])
def test_a_square_grid_misses_what_the_closed_form_says(cells, radius, shape):
    expected = 1 - np.pi * shape * radius**2 / 100
    assert miss_chance(square(cells), SITES, radius, shape) == pytest.approx(expected, abs=0.006)


def test_the_radius_missed_one_time_in_twenty():
    radius = missed_radius(square(50), SITES) / 10
    lenses = 4 * (radius**2 * np.arccos(0.5 / radius) - 0.5 * np.sqrt(radius**2 - 0.25))
    assert np.pi * radius**2 - lenses == pytest.approx(0.95, abs=0.003)


def test_only_the_area_counts_and_no_sites_miss_everything():
    whole = square(50)
    west = Grid(whole.x, whole.y, whole.mask & (whole.x < EAST + 50))
    sites = SITES[SITES[:, 0] < EAST + 50]
    assert miss_chance(west, sites, 7.1) == 0
    assert miss_chance(whole, sites, 7.1) == pytest.approx(0.49, abs=0.01)
    assert (miss_chance(whole, sites[:0], 1e9), missed_radius(whole, sites[:0])) == (1, np.inf)
