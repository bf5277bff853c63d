"""The design's state under a model of several members, each on a scale of its own."""

from __future__ import annotations

from dataclasses import dataclass, replace
from functools import cache
from typing import Any, ClassVar

import numpy as np

from gfdash.design.state import Candidates, DesignState
from gfdash.design.target import Target, WeightContext
from gfdash.field.arrays import Floats
from gfdash.field.interface import Field
from gfdash.field.kriging.local import moments
from gfdash.field.kriging.model import Scale
from gfdash.field.kriging.posterior import MAX_ROW_ENTRIES, Posterior
from gfdash.field.level_lines import LevelLine

_FEWEST_COUNTED = 100  # sites; even a few cost each member a whole map


def state_of(field: Field, target: Target, **details: Any) -> DesignState:
    """The start of a round, for a `target` on the study's scale."""
    member, limit = field.members[0], target.threshold
    posterior = member.posterior.with_model(member.posterior.model)  # a copy, since its maps can be large
    details["readings"] = None if member.posterior is member.exact else member.sites
    if field.is_gaussian:
        return DesignState.of(posterior, target, **details)
    epsilon = target.epsilon and target.epsilon * float(member.warp.slope(limit))
    own = Target(float(member.warp(limit)), target.side, epsilon)
    return MixtureState.of(posterior, own, field=field, limit=limit, **details)


@dataclass(frozen=True, eq=False, kw_only=True)
class MixtureState(DesignState):
    """`measured`, `posterior` and `target` are those of the `field`'s first member.

    μ and σ² are on the common scale: each member's own, shifted and stretched to agree with the user's units
    at the threshold. They are means over the members, without the nugget.
    """

    field: Field
    limit: float  # the threshold in the user's units

    is_gaussian: ClassVar[bool] = False
    cell_share: ClassVar[float] = 0.5
    solve_entries: ClassVar[int] = 15_000

    def as_field(self, scale: Scale) -> Field:
        return self.field

    def chances_at(self, points: Floats) -> Floats:
        return self.target.beyond_from(self.field.predictive(points).above(self.limit))

    @property
    def chances(self) -> Floats:
        if "chances" not in self.memo:
            self.memo["chances"] = self.chances_at(self.grid.points)
        return self.memo["chances"]

    @property
    def line(self) -> LevelLine:
        return LevelLine.trace(self.grid, self.chances, 0.5)

    def rows_held(self, more: int) -> int:
        return max(super().rows_held(more), _FEWEST_COUNTED) * len(self.field.look_ahead_indices)

    @property
    def members(self) -> list[DesignState]:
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
    def includes_nugget(self) -> bool:
        return self.field.includes_nugget

    @property
    def roughness(self) -> float:
        return self.field.roughness

    @property
    def lab_errors(self) -> Floats:
        return np.array([self.field.typical_error(index) for index in self.field.look_ahead_indices])

    @property
    def stretches(self) -> Floats:
        return self._guides.stretches

    @property
    def common_target(self) -> Target:
        return self._guides.target

    @property
    def prior_variance(self) -> float:
        return float(self.shares @ [member.prior_variance for member in self._guides.states])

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
        if self.posterior is self.measured:
            return self.moments(candidates)[1]
        return self.shares @ self._each([member.posterior for member in self.members], candidates)[1]

    def context_at(self, candidates: Candidates | None = None, sites: Floats | None = None) -> WeightContext:
        @cache
        def chances() -> Floats:
            if candidates is None:
                return self.chances
            cells = candidates.cells
            return self.chances_at(candidates.points) if cells is None else self.chances[cells]

        return replace(super().context_at(candidates, sites), chances=chances)


@dataclass(frozen=True, eq=False)
class _Guides:
    """The look-ahead members at the start of a round, and the `target` on their common scale."""

    states: list[DesignState]
    stretches: Floats
    target: Target

    @classmethod
    def of(cls, state: MixtureState) -> _Guides:
        field, limit, side = state.field, state.limit, state.target.side
        first = field.members[0]
        epsilon = state.target.epsilon and state.target.epsilon / float(first.warp.slope(limit))
        # Far from the results the members' slopes part ways, and the flattest would outweigh the rest.
        anchor = limit
        if len(first.values):
            anchor = float(np.clip(limit, *first.warp.inverse(np.quantile(first.values, [0.1, 0.9]))))
        members = [field.members[index] for index in field.look_ahead_indices]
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
