"""The locally optimal fixed design: all sites chosen at once, for a trend that is taken as known."""

import numpy as np

from gfdash.design.choosing import best_of, untaken
from gfdash.design.robust.search import Search
from gfdash.design.situation import Candidates
from gfdash.field.arrays import Floats

_MAX_SWEEPS = 8
_GAIN = 1e-4  # the least share of the loss that is worth a swap


def swap_until_settled(
    search: Search, fixed: Floats, start: Floats, candidates: Candidates, spacing: float = 0.0
) -> Floats:
    """`start` (k, 2) with each site moved in turn to its best place beside `fixed` (n, 2), until all rest."""
    grid, sites = search.assumptions.model.grid, start.copy()
    loss, terms = search.score(np.vstack([fixed, sites]))
    settled = 0
    for turn in range(_MAX_SWEEPS * len(sites)):
        moving = turn % len(sites)
        others = np.vstack([fixed, np.delete(sites, moving, axis=0)])
        free = untaken(grid, candidates, others, spacing).points
        place = free[best_of(-search.losses(others, free), free, others, grid)]
        new_loss, new_terms = search.score(np.vstack([others, place]))
        settled += 1
        if (-new_terms, new_loss) < (-terms, loss * (1 - _GAIN)):
            sites[moving], loss, terms, settled = place, new_loss, new_terms, 1
        if settled == len(sites):
            break
    return sites
