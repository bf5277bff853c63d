"""Everything that a criterion may look at when it chooses a site."""

from __future__ import annotations

from collections.abc import Mapping
from dataclasses import dataclass, field, replace
from functools import cache, cached_property
from typing import Any

import numpy as np

from gfdash.design.target import Target, Weight, WeightContext
from gfdash.field.arrays import Bools, Floats, Ints
from gfdash.field.grid import Grid
from gfdash.field.interface import Field
from gfdash.field.kriging.local import moments
from gfdash.field.kriging.posterior import MAX_ROW_ENTRIES, Posterior, Prediction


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
    also counts the sites that are chosen but not yet measured. Under the averaged model both hold only its
    first member, and `target` is on that member's scale. A criterion that asks `chances`, `moments`,
    `variance_left` and `members` gets the whole model, whichever it is.

    μ and σ² are on the common scale: the single model's own, or each member's scale shifted and stretched
    to agree with the user's units at the threshold. They are means over the members, without the nugget.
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
    wells: Floats | None = None  # places (n, 2) with results that may be visited again, so are not `taken`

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

    @property
    def members(self) -> list[DesignState]:
        """The same moment under each of the members that guide the choice, on that member's own scale."""
        if self.average is None:
            return [self]
        start, pending = self._guides.states, self.pending
        # A round adds its sites one by one, so the last members are kept and extended.
        done, members = self.memo.get("member states", (pending[:0], start))
        if not np.array_equal(done, pending[: len(done)]):
            done, members = pending[:0], start
        if len(more := pending[len(done) :]) == 1:
            members = [member.with_pending(more[0]) for member in members]
        else:
            members = [member.with_sites(more) for member in members]
        self.memo["member states"] = pending, members
        return members

    @property
    def _guides(self) -> _Guides:
        if _Guides not in self.memo:
            self.memo[_Guides] = _Guides.of(self)
        return self.memo[_Guides]

    @property
    def stretches(self) -> Floats:
        """The units (k,) on each member's scale that make one on the common scale."""
        return np.ones(1) if self.average is None else self._guides.stretches

    @property
    def shares(self) -> Floats:
        """What each member's variance (k,) counts for in σ²."""
        return self.stretches**-2 / len(self.stretches)

    @property
    def common_target(self) -> Target:
        return self.target if self.average is None else self._guides.target

    def _each(self, posteriors: list[Posterior], candidates: Candidates | None) -> Floats:
        """The members' means and variances (2, k, m)."""
        if sum(len(one.sites) for one in posteriors) * self.grid.size > MAX_ROW_ENTRIES:
            points = self.grid.points if candidates is None else candidates.points
            return np.stack([moments(one, points) for one in posteriors], axis=1)
        found = [
            (one.mean, one.variance) if candidates is None else candidates.moments(one) for one in posteriors
        ]
        return np.array(found).swapaxes(0, 1)

    def moments(self, candidates: Candidates | None = None) -> tuple[Floats, Floats]:
        """μ and σ² (m,) from the results so far, at the cells by default."""
        if self.average is None:
            measured = self.measured
            return (measured.mean, measured.variance) if candidates is None else candidates.moments(measured)
        if candidates is not None and candidates.cells is not None:
            return self.moments()[0][candidates.cells], self.moments()[1][candidates.cells]
        if candidates is None and "moments" in self.memo:
            return self.memo["moments"]
        states = self._guides.states
        means, variances = self._each([member.measured for member in states], candidates)
        gaps = means - [[member.target.threshold] for member in states]
        found = self.limit + np.mean(gaps / self.stretches[:, None], axis=0), self.shares @ variances
        return found if candidates is not None else self.memo.setdefault("moments", found)

    def variance_left(self, candidates: Candidates | None = None) -> Floats:
        """σ² (m,) once the pending sites are measured too."""
        if self.posterior is self.measured:
            return self.moments(candidates)[1]
        if self.average is None:
            return self.posterior.variance if candidates is None else candidates.moments(self.posterior)[1]
        return self.shares @ self._each([member.posterior for member in self.members], candidates)[1]

    def context_at(self, candidates: Candidates | None = None, sites: Floats | None = None) -> WeightContext:
        """For weights at the cells by default. Distances are from `sites`, or else the measured ones."""
        grid, mean = self.grid, self.moments()[0]
        start = [self] if self.average is None else self._guides.states
        sill = float(self.shares @ [member.measured.model.covariance.sill for member in start])

        @cache
        def chances() -> Floats:
            if candidates is None:
                return self.chances
            return (
                self.chances_at(candidates.points)
                if candidates.cells is None
                else self.chances[candidates.cells]
            )

        if sites is None:
            sites = self.measured.sites if self.readings is None else self.readings
        if self.wells is not None:
            sites = np.vstack([self.wells, sites[:, :2]])
        return WeightContext(
            self.common_target,
            sill,
            float(mean.min()),
            float(mean.max()),
            grid.points if candidates is None else candidates.points,
            sites,
            grid.extent,
            None if self.average is None else chances,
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


@dataclass(frozen=True, eq=False)
class _Guides:
    """An average's look-ahead members at the start of a round, and the `target` on their common scale."""

    states: list[DesignState]
    stretches: Floats
    target: Target

    @classmethod
    def of(cls, state: DesignState) -> _Guides:
        average, limit, side = state.average, state.limit, state.target.side
        assert average is not None
        first = average.members[0]
        epsilon = state.target.epsilon and state.target.epsilon / float(first.warp.slope(limit))
        # Far from the results the members' slopes part ways, and the flattest would outweigh the rest.
        anchor = limit
        if len(first.values):
            anchor = float(np.clip(limit, *first.warp.inverse(np.quantile(first.values, [0.1, 0.9]))))
        members = [average.members[index] for index in average.look_ahead_indices]
        stretches = np.array([float(member.warp.slope(anchor)) for member in members])
        states = [
            DesignState.of(
                member.posterior.with_model(replace(member.posterior.model, grid=state.grid)),
                Target(float(member.warp(limit)), side, epsilon and epsilon * stretch),
                budget=state.budget,
                options=state.options,
                readings=state.readings,
            )
            for member, stretch in zip(members, stretches.tolist(), strict=True)
        ]
        return cls(states, stretches, Target(limit, side, epsilon))
