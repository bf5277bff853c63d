"""Each result predicted from the other places, for either model."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property

import numpy as np
from scipy.spatial import KDTree
from scipy.special import ndtri

from gfdash.field.arrays import Floats, Ints
from gfdash.field.kriging.posterior import Posterior
from gfdash.field.predictive import Predictive
from gfdash.field.single.likelihood import neighbourhoods

_EXACT_SITES, _GROUP_SITES, _MOST_GROUPS = 1_500, 400, 6
_SAME_PLACE = 1e-3  # of the area's extent


@dataclass(frozen=True, eq=False)
class LeftOut:
    """`values` (n,) at `sites` (n, 2) in the user's units, and what the other places predict of each.

    `sides` (n,) is −1 or 1 for a bound. `places` (n,) numbers the places that were left out whole.
    """

    sites: Floats
    values: Floats
    sides: Ints
    places: Ints
    predictive: Predictive

    def __len__(self) -> int:
        return len(self.values)

    @cached_property
    def ranks(self) -> Floats:
        """The chance (n,) that was given to a lower result: uniform if the model is right.

        A bound takes the middle of the ranks that it allows.
        """
        below = 1 - self.predictive.above(self.values)
        return np.where(self.sides == 0, below, (below + (self.sides > 0)) / 2)

    @property
    def scores(self) -> Floats:
        """The normal scores (n,) of the ranks."""
        return ndtri(self.ranks.clip(1e-6, 1 - 1e-6))

    @property
    def errors(self) -> Floats:
        """Result minus median (n,); 0 for a bound that the median keeps to."""
        errors = self.values - self.predictive.median
        return np.where(self.sides * errors < 0, 0.0, errors)


def places_of(sites: Floats, extent: float) -> Ints:
    """A number (n,) that sites share when they are in effect one place, as field duplicates are."""
    places, tree = np.full(len(sites), -1), KDTree(sites)
    # Each site joins the first leader near it. Chaining would join a whole dense transect.
    for leader in range(len(sites)):
        if places[leader] < 0:
            near = np.array(tree.query_ball_point(sites[leader], _SAME_PLACE * extent))
            places[near[places[near] < 0]] = leader
    return np.unique(places, return_inverse=True)[1]


def checked_groups(sites: Floats) -> list[Ints]:
    """All the sites, or some groups of neighbours when there are too many to check them all."""
    if len(sites) <= _EXACT_SITES:
        return [np.arange(len(sites))]
    close = neighbourhoods(sites, _GROUP_SITES)[:-1]
    return [close[i] for i in np.unique(np.linspace(0, len(close) - 1, _MOST_GROUPS).astype(int))]


def leave_places_out(posterior: Posterior, groups: Sequence[Ints], places: Ints) -> Floats:
    """The mean and variance (2, n) of each value in `groups`, from its group's other `places` (n,)."""
    found, start = [], 0
    for group in groups:
        # The slight error keeps repeats apart in a model without noise.
        errors = posterior.errors[group] + 1e-9 * posterior.model.covariance.sill
        part = Posterior(posterior.model, posterior.sites[group], posterior.values[group], errors)
        precision, dual = part.kriging.precision(), part.kriging.dual_weights
        floor = 1e-6 / (part.model.covariance.sill + part.noise)  # where one place alone sets the trend
        variance = 1 / np.maximum(precision.diagonal(), floor)
        misses, own = dual * variance, places[start : start + len(group)]
        for place in np.flatnonzero(np.bincount(own) > 1):
            rows = np.flatnonzero(own == place)
            covariance = np.linalg.inv(precision[np.ix_(rows, rows)] + np.diag(floor[rows]))
            misses[rows], variance[rows] = covariance @ dual[rows], covariance.diagonal()
        found.append([part.values - misses, variance])
        start += len(group)
    return np.hstack(found)
