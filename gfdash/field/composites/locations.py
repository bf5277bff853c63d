"""A composite as one more location, at which the field is the weighted mean of its increments.

Its place is a marker just beside its site, where nothing else lies. So kriging, bounds, left-out checks and
look-aheads take it like any other result.
"""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import dataclass, fields
from functools import cached_property
from typing import Any

import numpy as np

from gfdash.field.arrays import Floats, Ints, blocks
from gfdash.field.covariance import CovarianceFunction
from gfdash.field.kriging.model import Model
from gfdash.field.simulation.supports import Supports


@dataclass(frozen=True, eq=False)
class Composites:
    """c composites: their `markers` (c, 2), `increments`, and the `weights` (m,) of those, adding up to 1."""

    markers: Floats
    increments: Supports
    weights: Floats

    @classmethod
    def of(cls, markers: Floats, increments: Supports) -> Composites:
        return cls(markers, increments, 1 / increments.sizes[increments.owners])

    def thinned(self, most: int) -> Composites:
        return Composites.of(self.markers, self.increments.thinned(most))

    @cached_property
    def _sorted(self) -> tuple[Floats, Ints]:
        order = np.argsort(keys := self.markers @ [1, 1j])
        return keys[order], order

    def among(self, points: Floats) -> tuple[Ints, Ints]:
        """Which of `points` (m, 2) are markers, and of which composites."""
        (keys, order), own = self._sorted, points[:, 0] + 1j * points[:, 1]
        near = np.searchsorted(keys, own).clip(max=len(keys) - 1)
        places = np.flatnonzero(keys[near] == own)
        return places, order[near[places]]

    def averaged(self, at: Callable[[Floats], Floats], points: Floats) -> Floats:
        """`at` (m, ...) `points`, with the mean over its increments in place of each marker's."""
        found, (places, which) = at(points), self.among(points)
        for part in blocks(len(places), int(self.increments.sizes.max()) * found[:1].size):
            some, rows = self.increments.take(which[part]), self.increments.rows(None, which[part])
            found[places[part]] = some.total(at(some.locations).T * self.weights[rows]).T
        return found

    @cached_property
    def nugget_shares(self) -> Floats:
        """What each (c,) keeps of one sample's nugget."""
        return self.increments.total(self.weights**2) * self.increments.sizes / self.increments.counts


@dataclass(frozen=True, eq=False)
class MixedCovariance:
    """`plain` with the markers of `composites` among its locations."""

    plain: CovarianceFunction
    composites: Composites

    def __getattr__(self, name: str) -> Any:
        if name.startswith("_") or name == "plain":
            raise AttributeError(name)
        return getattr(self.plain, name)

    def between(self, first: Floats, second: Floats) -> Floats:
        def to_first(plain: Floats) -> Floats:
            return self.composites.averaged(lambda some: self.plain.between(some, plain), first).T

        return self.composites.averaged(to_first, second).T

    def diagonal(self, locations: Floats) -> Floats:
        found = np.array(self.plain.diagonal(locations))
        for place in self.composites.among(locations)[0]:
            found[place] = self.between(locations[[place]], locations[[place]])[0, 0]
        return found


@dataclass(frozen=True, eq=False, kw_only=True)
class MixedModel(Model):
    """A composite's mean is `offsets` (c,) above its increments', and it has `shares` (c,) of the noise."""

    composites: Composites
    offsets: Floats
    shares: Floats

    @classmethod
    def of(cls, model: Model, composites: Composites, offsets: Floats, shares: Floats) -> MixedModel:
        parts = {one.name: getattr(model, one.name) for one in fields(Model)}
        parts["covariance"] = MixedCovariance(model.covariance, composites)
        return cls(**parts, composites=composites, offsets=offsets, shares=shares)

    def prior_at(self, points: Floats) -> Floats:
        found, (places, which) = (
            self.composites.averaged(super().prior_at, points),
            self.composites.among(points),
        )
        found[places] += self.offsets[which]
        return found

    def basis(self, points: Floats, trend: str) -> Floats:
        return self.composites.averaged(lambda some: Model.basis(self, some, trend), points)

    def noise_at(self, points: Floats) -> Floats:
        found, (places, which) = (
            self.composites.averaged(super().noise_at, points),
            self.composites.among(points),
        )
        found[places] *= self.shares[which]
        return found
