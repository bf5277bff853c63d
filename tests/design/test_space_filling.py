from dataclasses import replace

import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal
from scipy.spatial.distance import cdist, pdist
from scipy.stats import qmc

from gfdash.design import hypercube
from gfdash.design.space_filling import DESIGNS, space_filling
from gfdash.errors import InputError
from gfdash.field.covariance.kernels import Covariance
from gfdash.field.grid import Grid
from tests.dense import awkward_case

SQUARE = Grid.regular((0, 1), (0, 1), 36, 36)
COVARIANCE = Covariance("matern52", 1.0, 0.2)


def design(name, count, seed=0, grid=SQUARE, covariance=COVARIANCE, **more):
    return space_filling(name, grid, count, np.random.default_rng(seed), covariance, **more)


@pytest.mark.parametrize("name", DESIGNS)
def test_sites_are_distinct_allowed_cell_centres_for_any_count(name):
    model, existing, _ = awkward_case(1, "gaussian")
    grid = model.grid
    allowed = grid.points[:, 0] < grid.x[11]
    held = np.intersect1d(grid.cell_of(existing), np.flatnonzero(allowed))
    for count in (0, 1, 2, 9, allowed.sum() - len(held) - 1, allowed.sum() - 1, allowed.sum()):
        sites = design(name, count, 2, grid, model.covariance, allowed=allowed, existing=existing)
        cells = grid.cell_of(sites)
        assert len(set(cells)) == count
        assert_array_equal(grid.points[cells], sites)
        assert allowed[cells].all()
        assert np.isin(cells, held).sum() == max(0, count - allowed.sum() + len(held))
    with pytest.raises(InputError, match="do not fit"):
        design(name, grid.size + 1, grid=grid)


@pytest.mark.parametrize("name", DESIGNS)
def test_a_design_depends_on_its_seed_and_not_on_units(name):
    far = Grid.regular((650_000, 653_500), (6_860_000, 6_863_500), 36, 36)
    scaled = design(name, 7, 3, far, replace(COVARIANCE, range=700, variance=1e6))
    assert_array_equal(far.cell_of(scaled), SQUARE.cell_of(design(name, 7, 3)))
    assert len({design(name, 7, seed).tobytes() for seed in range(4)}) > 1


@pytest.mark.parametrize("name", DESIGNS)
def test_a_single_row_and_a_thin_diagonal_of_a_large_grid(name):
    for grid in (
        Grid.regular((0, 1), (0, 0), 3000, 1),
        Grid.regular((0, 1), (0, 1), 300, 300, np.eye(300) > 0),
    ):
        cells = grid.cell_of(design(name, 5, grid=grid))
        assert len(set(cells)) == 5 and cells.min() >= 0


@pytest.mark.parametrize("name", ["lhs", "maximin-lhs", "orthogonal-array", "faure"])
def test_one_site_in_each_strip(name):
    rows, columns = np.divmod(SQUARE.cell_of(design(name, 9)), 36)
    assert sorted(rows // 4) == sorted(columns // 4) == list(range(9))
    if name in ("orthogonal-array", "faure"):
        assert len(set(zip(rows // 12, columns // 12, strict=True))) == 9


def test_each_design_does_well_on_its_own_measure():
    def gap(sites):
        return cdist(SQUARE.points, sites).min(axis=1).max()

    # The best four discs that cover a square have radius √2/4.
    assert gap(design("minimax", 4)) < 1.1 * 2**0.5 / 4
    assert_allclose(pdist(design("maximin", 5)).min(), 0.5**0.5, rtol=0.05)
    random = [design("random", 12, seed) for seed in range(100)]
    determinants = [np.linalg.det(COVARIANCE.between(s, s)) for s in [design("entropy", 12), *random]]
    assert np.argmax(determinants) == 0
    typical = np.median([qmc.discrepancy(sites) for sites in random])
    for name in ("halton", "hammersley", "sobol", "faure"):
        assert qmc.discrepancy(design(name, 12)) < typical / 2


@pytest.mark.parametrize("name", ["coverage", "maximin", "minimax", "entropy"])
def test_existing_sites_are_kept_at_a_distance(name):
    west = SQUARE.points[SQUARE.points[:, 0] < 0.5][::29]
    assert design(name, 3, existing=west)[:, 0].min() > 0.6


def test_even_coverage_takes_the_middle_of_each_quarter_and_keeps_off_the_edges():
    quarters = [[0.25, 0.25], [0.25, 0.75], [0.75, 0.25], [0.75, 0.75]]
    for seed in range(5):
        assert cdist(quarters, design("coverage", 4, seed)).min(axis=1).max() < 0.06
        assert np.abs(design("coverage", 10, seed) - 0.5).max() < 0.42


def test_the_annealed_hypercube_is_latin_and_far_better_spread_than_chance():
    rng = np.random.default_rng(0)
    points = hypercube.maximin_latin_hypercube(100, 3, rng)
    assert_allclose(np.sort(points, axis=0), np.tile((np.arange(100)[:, None] + 0.5) / 100, 3))
    luckiest = max(pdist(qmc.LatinHypercube(3, rng=rng).random(100)).min() for _ in range(100))
    assert pdist(points).min() > 2 * luckiest
    for count, dimensions in ((0, 2), (1, 3), (5, 1), (600, 2)):
        assert hypercube.maximin_latin_hypercube(count, dimensions, rng).shape == (count, dimensions)
