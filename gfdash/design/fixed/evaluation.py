"""A criterion's value for a set of sites. Lower is better."""

from dataclasses import replace

import numpy as np

from gfdash.design.criteria.base import Criterion
from gfdash.design.situation import Situation
from gfdash.field.arrays import Floats, Ints
from gfdash.field.posterior import Posterior


def with_sites(situation: Situation, sites: Floats) -> Situation:
    """The situation with `sites` (k, 2) chosen but not measured."""
    posterior = situation.posterior
    if not len(sites):
        return situation
    if 3 * len(sites) < len(posterior.sites) and posterior.keeps_rows:
        posterior.cells  # noqa: B018  (once it has its rows, each site only adds one)
        for site in sites:
            posterior = posterior.add(site)
    else:
        values = np.append(posterior.values, posterior.at(sites).mean)
        posterior = Posterior(posterior.model, np.vstack([posterior.sites, sites]), values)
    return replace(situation, posterior=posterior)


def value_with(situation: Situation, criterion: Criterion, sites: Floats) -> float:
    return criterion.value(with_sites(situation, sites))


def thinned(situation: Situation, most: int) -> tuple[Situation, Ints]:
    """The same moment on at most `most` cells, and those cells' numbers in the situation's own grid."""
    if situation.grid.size <= most:
        return situation, np.arange(situation.grid.size)
    grid, kept = situation.grid.thinned(most)
    fine = situation.measured
    measured = Posterior(replace(fine.model, grid=grid), fine.sites, fine.values)
    coarse = replace(situation, measured=measured, posterior=measured, memo={})
    return with_sites(coarse, situation.posterior.sites[len(fine.sites) :]), kept


def efficiency(value: float, best: float) -> float | None:
    """The best value found divided by this one. It has no meaning unless both are positive.

    >>> efficiency(4.0, 3.0), efficiency(0.0, 0.0), efficiency(1.0, -1.0)
    (0.75, 1.0, None)
    """
    if value == best:
        return 1.0
    return best / value if best > 0 and value > 0 else None
