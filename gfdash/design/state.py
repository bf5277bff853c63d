"""Everything that a criterion may look at when it chooses a site."""

from __future__ import annotations

from collections.abc import Mapping
from dataclasses import dataclass, field, replace
from functools import cached_property
from typing import Any, ClassVar

import numpy as np

from gfdash.design.target import Target, Weight, WeightContext
from gfdash.field.arrays import Bools, Floats, Ints
from gfdash.field.grid import Grid
from gfdash.field.interface import Field
from gfdash.field.kriging.model import Scale
from gfdash.field.kriging.posterior import Posterior, Prediction
from gfdash.field.level_lines import LevelLine
from gfdash.field.single.field import Single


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
    """One moment within a round of sampling, under one Gaussian field. `MixtureState` has several.

    `measured` knows the results so far and sets the weights, which hold for the whole round. `posterior`
    also counts the sites that are chosen but not yet measured. A criterion that asks `chances`, `moments`,
    `variance_left` and `members` gets the whole model, whichever it is.
    """

    measured: Posterior
    posterior: Posterior
    target: Target
    budget: int | None = None  # sites at the end, all measurements included
    options: Mapping[str, Any] = field(default_factory=dict)  # a criterion's own settings, by its id
    memo: dict[Any, Any] = field(default_factory=dict)  # work that criteria reuse within the round
    readings: Floats | None = None  # the measured sites (n, 2), when `measured` holds only their block means
    wells: Floats | None = None  # places (n, 2) with results that may be visited again, so are not `taken`

    is_gaussian: ClassVar[bool] = True  # whether `measured` says everything, as closed forms need
    cell_share: ClassVar[float] = 1.0  # of the usual sample of cells that a search can afford to sum over
    solve_entries: ClassVar[int] = 0  # what solving a member's system afresh costs, beside its maps

    @classmethod
    def of(cls, measured: Posterior, target: Target, **details: Any) -> DesignState:
        """The start of a round."""
        return cls(measured, measured, target, **details)

    def as_field(self, scale: Scale) -> Field:
        """The whole model, for a study on this `scale`."""
        return Single(self.measured, scale)

    @property
    def pending(self) -> Floats:
        """The sites (k, 2) that are chosen but not yet measured."""
        return self.posterior.sites[len(self.measured.sites) :]

    @property
    def taken(self) -> Floats:
        """Every site, measured or pending."""
        return self.posterior.sites if self.readings is None else np.vstack([self.readings, self.pending])

    def chances_at(self, points: Floats) -> Floats:
        """The chance (m,) that each of `points` (m, 2) is beyond the threshold."""
        found = self.measured.at(points)
        return self.target.probability(found.mean, found.variance)

    @property
    def chances(self) -> Floats:
        """The same (N,) at the cells."""
        return self.target.probability(self.measured.mean, self.measured.variance)

    @property
    def line(self) -> LevelLine:
        """Where the chance is one half."""
        return LevelLine.trace(self.grid, self.measured.mean, self.target.threshold)

    @property
    def grid(self) -> Grid:
        return self.measured.model.grid

    def with_pending(self, site: Floats) -> DesignState:
        return replace(self, posterior=self.posterior.add(site))

    def on_grid(self, grid: Grid) -> DesignState:
        """The start of the same round, on other cells."""
        measured = self.measured.with_model(replace(self.measured.model, grid=grid))
        return replace(self, measured=measured, posterior=measured, memo={})

    def with_sites(self, sites: Floats) -> DesignState:
        """With `sites` (k, 2) chosen but not measured."""
        posterior = self.posterior
        if not len(sites):
            return self
        if 3 * len(sites) < len(posterior.sites) and posterior.keeps_rows:
            posterior.cells  # noqa: B018  (once it has its rows, each site only adds one)
            for site in sites:
                posterior = posterior.add(site)
        else:
            posterior = posterior.with_sites(sites)
        return replace(self, posterior=posterior)

    def rows_held(self, more: int) -> int:
        """The rows of one map each that a round of `more` sites keeps in memory."""
        return len(self.posterior.sites) + more

    @property
    def members(self) -> list[DesignState]:
        """The same moment under each of the members that guide the choice, on that member's own scale."""
        return [self]

    @property
    def includes_nugget(self) -> bool:
        """Whether the nugget is part of the ground, or else a measurement's error."""
        return False

    @property
    def roughness(self) -> float:
        """The nugget's share of the variation between neighbouring sites, if the model learns it."""
        return 0.0

    @property
    def lab_errors(self) -> Floats:
        """The variance (k,) of the laboratory's error in one more result, on each member's scale."""
        return np.zeros(1)

    @property
    def stretches(self) -> Floats:
        """The units (k,) on each member's scale that make one on the scale of μ and σ²."""
        return np.ones(1)

    @property
    def shares(self) -> Floats:
        """What each member's variance (k,) counts for in σ²."""
        return self.stretches**-2 / len(self.stretches)

    @property
    def common_target(self) -> Target:
        """On the scale of μ and σ²."""
        return self.target

    @property
    def prior_variance(self) -> float:
        return float(self.measured.model.covariance.sill)

    def moments(self, candidates: Candidates | None = None) -> tuple[Floats, Floats]:
        """μ and σ² (m,) from the results so far, at the cells by default."""
        measured = self.measured
        return (measured.mean, measured.variance) if candidates is None else candidates.moments(measured)

    def variance_left(self, candidates: Candidates | None = None) -> Floats:
        """σ² (m,) once the pending sites are measured too."""
        return self.posterior.variance if candidates is None else candidates.moments(self.posterior)[1]

    def context_at(self, candidates: Candidates | None = None, sites: Floats | None = None) -> WeightContext:
        """For weights at the cells by default. Distances are from `sites`, or else the measured ones."""
        grid, mean = self.grid, self.moments()[0]
        if sites is None:
            sites = self.measured.sites if self.readings is None else self.readings
        if self.wells is not None:
            sites = np.vstack([self.wells, sites[:, :2]])
        points, ends = grid.points if candidates is None else candidates.points, (mean.min(), mean.max())
        return WeightContext(
            self.common_target,
            self.prior_variance,
            float(ends[0]),
            float(ends[1]),
            points,
            sites,
            grid.extent,
        )

    @cached_property
    def context(self) -> WeightContext:
        return self.context_at()

    def weight(self, weight: Weight) -> Floats:
        """w (N,) at the cells."""
        if weight not in self.memo:
            self.memo[weight] = weight.of(*self.moments(), self.context)
        return self.memo[weight]

    def weight_at(self, weight: Weight, candidates: Candidates) -> Floats:
        if candidates.cells is not None:
            return self.weight(weight)[candidates.cells]
        return weight.of(*self.moments(candidates), self.context_at(candidates))
