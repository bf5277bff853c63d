"""Everything that a criterion may look at when it chooses a site."""

from __future__ import annotations

from collections.abc import Mapping
from dataclasses import dataclass, field, replace
from functools import cached_property
from typing import Any

import numpy as np

from gfdash.design.target import Target, Weight, WeightContext
from gfdash.field.arrays import Bools, Floats, Ints
from gfdash.field.grid import Grid
from gfdash.field.interface import Field
from gfdash.field.kriging.posterior import Posterior, Prediction


@dataclass(frozen=True, eq=False)
class Candidates:
    """The places on offer: `points` (m, 2), and their cell numbers (m,) when they are cell centres."""

    points: Floats
    cells: Ints | None = None

    @classmethod
    def of_grid(cls, grid: Grid, allowed: Bools | None = None) -> Candidates:
        if allowed is None:
            return cls(grid.points, np.arange(grid.size))
        return cls(grid.points[allowed], np.flatnonzero(allowed))

    def __len__(self) -> int:
        return len(self.points)

    def take(self, index: Ints | Bools | slice) -> Candidates:
        cells = None if self.cells is None else self.cells[index]
        if isinstance(index, np.ndarray) and index.dtype != bool:  # several times as quick as picking rows
            return Candidates(self.points.T.take(index, axis=1).T, cells)
        return Candidates(self.points[index], cells)

    def prediction(self, posterior: Posterior) -> Prediction:
        return posterior.at(self.points) if self.cells is None else posterior.at_cells(self.cells)

    def moments(self, posterior: Posterior) -> tuple[Floats, Floats]:
        """μ and σ² (m,) at the candidates."""
        if self.cells is not None:
            return posterior.mean[self.cells], posterior.variance[self.cells]
        prediction = posterior.at(self.points)
        return prediction.mean, prediction.variance


@dataclass(frozen=True, eq=False)
class DesignState:
    """One moment within a round of sampling.

    `measured` knows the results so far and sets the weights, which hold for the whole round. `posterior`
    also counts the sites that are chosen but not yet measured. Under the averaged model both are its
    likeliest member, and `target` is on that member's scale.
    """

    measured: Posterior
    posterior: Posterior
    target: Target
    budget: int | None = None  # sites at the end, all measurements included
    options: Mapping[str, Any] = field(default_factory=dict)  # a criterion's own settings, by its id
    memo: dict[Any, Any] = field(default_factory=dict)  # work that criteria reuse within the round
    average: Field | None = None  # the whole model, when `measured` is only one of its members
    limit: float = 0.0  # with `average`, the threshold in the user's units
    readings: Floats | None = None  # the measured sites (n, 2), when `measured` holds only their block means

    @classmethod
    def of(cls, measured: Posterior, target: Target, **details: Any) -> DesignState:
        """The start of a round."""
        return cls(measured, measured, target, **details)

    @classmethod
    def of_field(cls, fitted: Field, target: Target, **details: Any) -> DesignState:
        """The start of a round, for a `target` on the study's scale."""
        member, limit = fitted.members[0], target.threshold
        posterior = member.posterior.with_model(member.posterior.model)  # a copy, since its maps can be large
        readings = None if member.posterior is member.exact else member.sites
        if not fitted.is_gaussian:
            epsilon = target.epsilon and target.epsilon * float(member.warp.slope(limit))
            target = Target(float(member.warp(limit)), target.side, epsilon)
            details |= {"average": fitted, "limit": limit}
        return cls.of(posterior, target, readings=readings, **details)

    @property
    def pending(self) -> Floats:
        """The sites (k, 2) that are chosen but not yet measured."""
        return self.posterior.sites[len(self.measured.sites) :]

    @property
    def taken(self) -> Floats:
        """Every site, measured or pending."""
        return self.posterior.sites if self.readings is None else np.vstack([self.readings, self.pending])

    def chances_at(self, points: Floats) -> Floats:
        """The chance (m,) that each of `points` (m, 2) is beyond the threshold, under the whole model."""
        if self.average is None:
            found = self.measured.at(points)
            return self.target.probability(found.mean, found.variance)
        return self.target.beyond_from(self.average.predictive(points).above(self.limit))

    @property
    def chances(self) -> Floats:
        """The same (N,) at the cells."""
        if self.average is None:
            return self.target.probability(self.measured.mean, self.measured.variance)
        if "chances" not in self.memo:
            self.memo["chances"] = self.chances_at(self.grid.points)
        return self.memo["chances"]

    @property
    def grid(self) -> Grid:
        return self.measured.model.grid

    def with_pending(self, site: Floats) -> DesignState:
        return replace(self, posterior=self.posterior.add(site))

    @cached_property
    def context(self) -> WeightContext:
        mean, variance = self.measured.mean, self.measured.model.covariance.sill
        return WeightContext(self.target, variance, float(mean.min()), float(mean.max()))

    def weight(self, weight: Weight) -> Floats:
        """w (N,) at the cells."""
        if weight not in self.memo:
            self.memo[weight] = weight.of(self.measured.mean, self.measured.variance, self.context)
        return self.memo[weight]

    def weight_at(self, weight: Weight, candidates: Candidates) -> Floats:
        if candidates.cells is not None:
            return self.weight(weight)[candidates.cells]
        return weight.of(*candidates.moments(self.measured), self.context)
