"""How much of the variance of each parcel's mean more samples would explain.

Under a member's warp a mean is not linear in the field, so it is linearised: it moves with Σ s(x)·y(x)/n,
where s is the expected slope of the value on the member's Gaussian field y.
"""

from __future__ import annotations

from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from gfdash.field.arrays import Floats, Ints, blocks
from gfdash.field.interface import Field
from gfdash.field.kriging.posterior import Posterior, Prediction
from gfdash.field.simulation.means import own_covariances, padded
from gfdash.field.simulation.supports import Supports

_TINY = 1e-300
_NODES = np.array([-1.3, 1.3])  # spreads from the centre: the chord between them stands for the slope


@dataclass(frozen=True, eq=False)
class Sums:
    """For one member, a weighted sum of its field over each of some `supports`. The weights add up to 1."""

    posterior: Posterior
    supports: Supports
    weights: Floats
    at: Prediction

    def take(self, sets: Ints) -> Sums:
        rows = self.supports.rows(None, sets)
        return Sums(self.posterior, self.supports.take(sets), self.weights[rows], self.at.take(rows))

    @cached_property
    def nuggets(self) -> Floats:
        """The variance (p,) that the nugget adds to each."""
        supports = self.supports
        return supports.total(self.weights**2 * self.at.noise) * supports.sizes / supports.counts

    @cached_property
    def variances(self) -> Floats:
        """(p,), without the nugget."""
        supports = self.supports
        if len(supports) == len(supports.locations):
            return self.at.variance
        result = np.empty(len(supports))
        for sets, rows, used in padded(supports, supports.sizes, 2_000):
            own = own_covariances(self.posterior, self.at.take(rows.ravel()), rows.shape[1])
            weights = self.weights[rows] * (used > 0)
            result[sets] = np.einsum("bi,bij,bj->b", weights, own, weights)
        return np.maximum(result, 0.0)

    def covariance(self, other: Sums) -> Floats:
        """(p, q) with the sums of `other`, without the nugget."""
        result = np.zeros((len(self.supports), len(other.supports)))
        owners = self.supports.owners
        for part in blocks(len(owners), len(other.weights), 100_000):
            found = self.posterior.covariance(self.at.take(part), other.at)
            if len(other.weights) > len(other.supports):
                found = other.supports.total(found * other.weights)
            sets = np.arange(owners[part][0], owners[part][-1] + 1)
            result[sets] += ((sets[:, None] == owners[part]) * self.weights[part]) @ found
        return result


def sums_of(field: Field, members: list[int], supports: Supports) -> list[Sums]:
    """The linearised means of `supports`, for each of some `members`."""
    if len(supports) == len(supports.locations):
        posteriors = [field.members[index].posterior for index in members]
        return [Sums(one, supports, np.ones(len(supports)), one.at(supports.locations)) for one in posteriors]
    found = []
    for index in members:
        member = field.members[index]
        at = member.posterior.at(supports.locations)
        spreads = np.sqrt(at.variance + field.includes_nugget * at.noise)
        values = member.warp.inverse(at.mean + np.outer(_NODES, spreads))
        slopes = np.maximum(_NODES @ values / np.maximum(spreads, 1e-100), 1e-200)
        found.append(Sums(member.posterior, supports, slopes / supports.total(slopes)[supports.owners], at))
    return found


@dataclass(frozen=True, eq=False)
class LookAhead:
    """p parcels and m samples on offer under k members, once some of those samples are taken.

    `links` (k, p, m) are their covariances over the standard deviation that the parcel had at first, and
    `variances` (k, m) those of the samples' results. `kept` (p,) is the share of its variance that each
    parcel still has. Each of `rows` (k, m) is what a taken sample took from the samples' covariance.
    """

    samples: list[Sums]
    links: Floats
    variances: Floats
    kept: Floats
    rows: tuple[Floats, ...] = ()

    @classmethod
    def of(
        cls, field: Field, members: list[int], parcels: list[Sums], offer: Supports, homes: Ints
    ) -> LookAhead:
        """`homes` (m,) is the parcel that each sample lies in, or -1."""
        samples, links, variances = sums_of(field, members, offer), [], []
        inside, ground = np.flatnonzero(homes >= 0), field.includes_nugget
        for index, means, own in zip(members, parcels, samples, strict=True):
            link = means.covariance(own)
            # A sample holds some of its parcel's very ground, nugget and all.
            shared = own.nuggets[inside] * offer.counts[inside]
            shared /= np.maximum(means.supports.counts[homes[inside]], offer.counts[inside])
            link[homes[inside], inside] += ground * shared
            links.append(link / np.sqrt(means.variances + ground * means.nuggets + _TINY)[:, None])
            noise = own.nuggets if ground else offer.mean(own.at.noise)
            floor = 1e-9 * own.variances.max(initial=0.0) + _TINY
            variances.append(own.variances + noise + field.typical_error(index) + floor)
        return cls(samples, np.array(links), np.array(variances), np.ones(len(parcels[0].supports)))

    def explained(self) -> Floats:
        """The share (p, m) of each parcel's first variance that each sample would now explain."""
        shares = np.einsum("kpm,kpm,km->pm", self.links, self.links, 1 / (len(self.links) * self.variances))
        return np.minimum(shares, self.kept[:, None])

    def after(self, sample: int) -> LookAhead:
        row = np.array([own.take(np.array([sample])).covariance(own)[0] for own in self.samples])
        for earlier in self.rows:
            row -= earlier[:, sample, None] * earlier
        spread = np.sqrt(self.variances[:, sample, None])
        row, moved = row / spread, self.links[:, :, sample] / spread
        return replace(
            self,
            links=self.links - moved[:, :, None] * row[:, None],
            variances=np.maximum(self.variances - row**2, 1e-6 * self.variances),
            kept=np.maximum(self.kept - (moved**2).mean(axis=0), 1e-3 * self.kept),
            rows=(*self.rows, row),
        )
