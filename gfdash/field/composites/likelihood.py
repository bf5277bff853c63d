"""What composites change in the correlations of some results, under many members at once."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np

from gfdash.field.arrays import Floats, Ints
from gfdash.field.averaged.priors import Parameters
from gfdash.field.composites.locations import Composites
from gfdash.field.simulation.supports import Supports

_INCREMENTS, _FEWEST, _MOST = 200, 3, 12  # that stand for the composites: in all, and of one


@dataclass(frozen=True, eq=False)
class Mixing:
    """n results as means over m places. `shares` (n,) is what each keeps of the nugget."""

    means: Floats  # (n, m)
    squares: Floats  # (3, pairs): dx², dx·dy and dy² of each pair of places
    pairs: tuple[Ints, Ints]
    shares: Floats

    @classmethod
    def of(cls, composites: Composites | None, sites: Floats) -> Mixing | None:
        """None if there is no composite among `sites` (n, 2)."""
        if composites is None or not len((found := composites.among(sites))[0]):
            return None
        (places, which), sets, shares = found, list(sites[:, None]), np.ones(len(sites))
        most = int(np.clip(_INCREMENTS // len(composites.markers), _FEWEST, _MOST))
        some = composites.increments.take(which).thinned(most)
        for place, own in zip(places, np.split(some.locations, some.starts[1:]), strict=True):
            sets[place] = own
        shares[places], every = 1 / some.counts, Supports.of(sets)
        below, beside = np.tril_indices(len(every.locations), -1)
        dx, dy = (every.locations[below] - every.locations[beside]).T
        means = (every.owners == np.arange(len(sites))[:, None]) / every.sizes[:, None]
        return cls(means, np.stack([dx * dx, dx * dy, dy * dy]), (below, beside), shares)

    def change(self, members: Parameters, batch: Ints, plain: Floats) -> Floats:
        """To add to the lower halves (k, n, n) of a `batch`, which were made from the sites' `plain` lags."""
        (count, size), nuggets = self.means.shape, members.nugget[batch]
        among = np.zeros((len(nuggets), size, size))
        among[:, self.pairs[0], self.pairs[1]] = members.batch.correlations(self.squares, batch, np.float64)
        half = self.means @ among @ self.means.T
        found = half + half.swapaxes(1, 2)
        (below, beside), own = np.tril_indices(count, -1), np.arange(count)
        found[:, below, beside] -= members.batch.correlations(plain, batch, np.float64)
        found[:, own, own] += (self.means**2).sum(axis=1) - 1 + nuggets[:, None] * (self.shares - 1)
        return found
