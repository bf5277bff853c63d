"""The chance that no site falls in a hot spot, whose centre may be anywhere in the area.

This is geometry alone. A model's chances cannot say it: they take the ground between the sites to be like
the ground at them.
"""

import numpy as np
from scipy.sparse import csc_array
from scipy.spatial import KDTree

from gfdash.field.arrays import Floats
from gfdash.field.grid import Grid

MISS_CHANCE = 0.05
_CENTRES, _ANGLES, _PER_SPOT = 24_000, 12, 60
_EVEN_STEPS = np.array([0.7548776662466927, 0.5698402909980532])  # inverse powers of the plastic number


def _centres(grid: Grid) -> Floats:
    """Even points (m, 2) over the area, from its middle. Cell centres would line up with the sites."""
    turns = np.arange(_CENTRES)
    # Golden-ratio steps through the cells of a large area, so that they do not fall into its columns.
    cells = turns * grid.size // _CENTRES if grid.size <= _CENTRES else _scattered(turns, grid.size)
    offsets = (0.5 + turns[:, None] * _EVEN_STEPS) % 1 - 0.5
    return grid.points[cells] - grid.centre + offsets * grid.spacing


def _scattered(turns: Floats, size: int) -> Floats:
    return ((turns + turns * 0.6180339887498949 % 1) * size / len(turns)).astype(int)


def reaches(grid: Grid, sites: Floats, shape: float = 1.0) -> Floats:
    """For many centres and angles, the least long semi-axis at which a hot spot holds one of `sites` (n, 2).

    `shape` is its short axis over its long one.
    """
    centres = _centres(grid)
    if not len(sites):
        return np.full(len(centres), np.inf)
    sites, found = sites[:, :2] - grid.centre, np.empty(len(centres))
    angles = 1 if shape == 1 else _ANGLES
    share = (np.arange(len(centres)) * np.sqrt(2) % 1 * angles).astype(int)
    for turn in range(angles):
        cos, sin = np.cos(angle := np.pi * (turn + 0.5) / angles), np.sin(angle)
        rounding = np.array([[cos, -sin / shape], [sin, cos / shape]])
        found[share == turn] = KDTree(sites @ rounding).query(centres[share == turn] @ rounding)[0]
    return found


def miss_chance(grid: Grid, sites: Floats, radius: float, shape: float = 1.0) -> float:
    """The chance that `sites` (n, 2) all miss a hot spot whose long semi-axis is `radius`.

    >>> square = Grid.regular((0.5, 9.5), (0.5, 9.5), 10, 10)
    >>> round(miss_chance(square, np.array([[5.0, 5.0]]), 4.0), 2)  # 1 − π·16/100
    0.5
    """
    return float(np.mean(reaches(grid, sites, shape) > radius))


def missed_radius(grid: Grid, sites: Floats, chance: float = MISS_CHANCE, shape: float = 1.0) -> float:
    """The radius of the hot spot that `sites` (n, 2) miss with this chance. Without sites it is infinite."""
    return float(np.quantile(reaches(grid, sites, shape), 1 - chance, method="inverted_cdf"))


def gap_sites(
    grid: Grid, sites: Floats, offer: Floats, radius: float, most: int, spacing: float = 0.0
) -> Floats:
    """Up to `most` of the places on `offer` (m, 2), until a hot spot is missed at most one time in twenty.

    Each in turn finds the most hot spots that `sites` (n, 2) and those before it would miss.
    """
    missed = _centres(grid)[reaches(grid, sites) > radius]
    offer, chosen = offer[:, :2] - grid.centre, list[Floats]()
    if not len(offer) or len(missed) <= MISS_CHANCE * _CENTRES:
        return np.zeros((0, 2))
    # A large hot spot needs few centres and few places to be counted well.
    enough = int(np.clip(_PER_SPOT * grid.size * grid.cell_area / (np.pi * radius**2), 1_500, _CENTRES))
    rng = np.random.default_rng(0)
    offer, order = rng.permutation(offer)[:enough], rng.permutation(len(missed))
    counted = missed[order[: max(enough * len(missed) // _CENTRES, 300)]]
    pairs = KDTree(offer).sparse_distance_matrix(KDTree(counted), radius, output_type="ndarray")
    finds = csc_array((np.ones(len(pairs)), (pairs["i"], pairs["j"])), shape=(len(offer), len(counted)))
    gains, tree, left = finds.sum(axis=1), KDTree(missed), np.ones(len(missed), dtype=bool)
    while len(chosen) < most and left.sum() > MISS_CHANCE * _CENTRES and gains.max() > 0:
        chosen.append(site := offer[gains.argmax()])
        near = np.hypot(*(counted - site).T) <= radius
        gains -= finds[:, np.flatnonzero(near & left[order[: len(counted)]])].sum(axis=1)
        gains[np.hypot(*(offer - site).T) <= spacing * (1 - 1e-12)] = -np.inf
        left[tree.query_ball_point(site, radius)] = False
    return np.array(chosen).reshape(-1, 2) + grid.centre
