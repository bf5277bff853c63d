"""Close pairs of sites, without which a model that learns its nugget may take noise for a pattern."""

import numpy as np
from scipy.spatial import KDTree

from gfdash.design.state import DesignState
from gfdash.field.arrays import Bools, Floats
from gfdash.field.grid import Grid

REASON = "two results this close show how much of the variation is too fine to map"
_DUE = (15, 19)  # from these site numbers on, there should be one pair, and two
_FEWEST, _SEARCHING = 5, 20  # results; with fewer, a site may do more good in the search for a hot spot
_SMOOTH = 0.25  # a roughness
_REACH = 0.027  # of the area's diagonal: under a fifth of the way between twenty even sites
_SCATTERED = 5_000  # cells; an area of so few may be a list of places, whose neighbours are farther off


def _reach(grid: Grid) -> float:
    step = max(grid.spacing)
    if 1 < grid.size <= _SCATTERED and not grid.is_full:
        step = max(step, float(np.median(KDTree(grid.points).query(grid.points, k=2)[0][:, 1])))
    return 1.001 * max(_REACH * grid.extent, step)


def _is_searching(state: DesignState) -> bool:
    """Whether the results so far are very few, or few and like those around a source."""
    count = len(state.measured.sites)
    return count < _FEWEST or (count < _SEARCHING and state.roughness < _SMOOTH)


def partners(state: DesignState, points: Floats, chosen: Floats | None = None) -> Bools:
    """Which of `points` (m, 2) would make a pair that is due, after the pending sites and those `chosen`."""
    sites, none = state.taken, np.zeros(len(points), dtype=bool)
    sites = sites if chosen is None else np.vstack([sites, chosen])
    due = sum(len(sites) + 1 >= number for number in _DUE)
    # Dense readings have pairs already, and a record over time learns its nugget from repeated visits.
    learns = state.includes_nugget and state.readings is None and state.wells is None
    if not (due and learns) or _is_searching(state):
        return none
    sites, reach = np.unique(sites, axis=0), _reach(state.grid)
    alone = KDTree(sites).query(sites, k=2)[0][:, 1] > reach
    if np.count_nonzero(~alone) // 2 >= due or not alone.any():
        return none
    return KDTree(sites[alone]).query(points, distance_upper_bound=reach)[0] <= reach


def paired(state: DesignState, chosen: Floats) -> list[bool]:
    """Whether each of the sites `chosen` (k, 2) in turn made a pair that was due."""
    return [bool(partners(state, site[None], chosen[:place])[0]) for place, site in enumerate(chosen)]
