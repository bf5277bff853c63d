"""Criteria that reduce c(x) = w(x)·σ²(x), by its maximum or by its sum."""

from collections.abc import Callable
from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np

from gfdash.design.criteria.auto import searched
from gfdash.design.criteria.base import Criterion
from gfdash.design.lookahead import (
    Gains,
    LookAhead,
    MeanLookAhead,
    direct_gains,
    has_fft,
    measured_variance,
    require_rows,
)
from gfdash.design.state import Candidates, DesignState
from gfdash.design.target import WEIGHTS, Weight
from gfdash.field.arrays import Floats, Ints, blocks

_ALL_PAIRS = 500_000  # of a candidate and a cell; without an FFT, more are shortlisted and sampled


def _carried_on(member: DesignState, weight: Weight, values: Floats, rough: bool) -> LookAhead:
    """One member's look-ahead, from that for the previous site of the round where possible."""
    posterior = member.posterior
    last: LookAhead | None = member.memo.get((LookAhead, weight))
    if last is not None and (rough or not last.rough):
        if last.posterior is posterior:
            return last
        if posterior.sites[:-1].tobytes() == last.posterior.sites.tobytes() and len(posterior.sites):
            last = member.memo[LookAhead, weight] = last.after(posterior)
            return last
    last = member.memo[LookAhead, weight] = LookAhead.compute(posterior, values, rough)
    return last


def look_ahead(state: DesignState, weight: Weight, choosing: Ints | None = None) -> Gains:
    """The whole model's look-ahead for this moment: at every cell, or just sharp enough for `choosing`."""
    members = state.members
    require_rows(*(member.posterior for member in members))
    each = [_carried_on(member, weight, state.weight(weight), choosing is not None) for member in members]
    if choosing is not None:
        each = [ahead.sharp_enough(choosing) for ahead in each]
        for member, ahead in zip(members, each, strict=True):
            member.memo[LookAhead, weight] = ahead
    return each[0] if members[0] is state else MeanLookAhead(each, state.shares)


@dataclass(frozen=True, eq=False)
class _SampledSum:
    """Σ w·σ² as a loss for `searched`, which needs no FFT."""

    state: DesignState
    weight: Floats

    @cached_property
    def importance(self) -> Floats:
        return self.weight * self.state.variance_left()

    def promise(self, candidates: Candidates) -> Floats:
        cells = self.state.grid.cell_of(candidates.points) if candidates.cells is None else candidates.cells
        return np.sqrt(np.where(cells >= 0, self.importance[cells], 0.0) + 0.1 * self.importance.mean())

    def falls(self, cells: Ints, counts: Floats) -> Callable[[Candidates], Floats]:
        each = [(one.posterior, one.posterior.at_cells(cells)) for one in self.state.members]
        weight = self.weight[cells] * counts

        def of(candidates: Candidates) -> Floats:
            falls = np.empty((len(each), len(candidates)))
            for row, (posterior, targets) in zip(falls, each, strict=True):
                for part in blocks(len(candidates), len(cells)):
                    at = candidates.take(part).prediction(posterior)
                    row[part] = (
                        posterior.covariance(at, targets) ** 2 @ weight / measured_variance(posterior, at)
                    )
            return self.state.shares @ falls

        return of


@dataclass(frozen=True, kw_only=True)
class Weighted(Criterion):
    def surface(self, state: DesignState) -> Floats:
        return state.weight(self.weight) * state.variance_left()


@dataclass(frozen=True, kw_only=True)
class MaxCriterion(Weighted):
    """Takes the cell where c is largest."""

    cost: str = "Quick"

    def merit(self, state: DesignState, candidates: Candidates) -> Floats:
        return state.weight_at(self.weight, candidates) * state.variance_left(candidates)


@dataclass(frozen=True, kw_only=True)
class SumCriterion(Weighted):
    """Takes the cell that leaves the smallest sum of c, which is seldom where c is largest."""

    looks_ahead: bool = True
    cost: str = "Moderate"

    def merit(self, state: DesignState, candidates: Candidates) -> Floats:
        weight, each = state.weight(self.weight), [member.posterior for member in state.members]
        if len(candidates) * len(weight) > _ALL_PAIRS and not all(map(has_fft, each)):
            return searched(_SampledSum(state, weight), state, candidates)
        if candidates.cells is not None:
            return look_ahead(state, self.weight, candidates.cells).best_gains(candidates.cells)
        return state.shares @ [direct_gains(one, weight, candidates.prediction(one)) for one in each]

    def scores(self, state: DesignState) -> Floats:
        ahead = look_ahead(state, self.weight)
        return ahead.total - ahead.gains()

    def value(self, state: DesignState) -> float:
        return float(self.surface(state).sum())


@dataclass(frozen=True, kw_only=True)
class TwoPhase(Criterion):
    """One criterion for the first half of the budget and another for the rest."""

    first: Criterion
    then: Criterion

    def acting(self, state: DesignState) -> Criterion:
        early = state.budget is not None and 2 * len(state.measured.sites) < state.budget
        return self.first if early else self.then

    def merit(self, state: DesignState, candidates: Candidates) -> Floats:
        return self.acting(state).merit(state, candidates)

    def scores(self, state: DesignState) -> Floats:
        return self.acting(state).scores(state)

    def surface(self, state: DesignState) -> Floats:
        return self.acting(state).surface(state)

    def value(self, state: DesignState) -> float:
        return self.acting(state).value(state)


_SOURCES = {
    **dict.fromkeys(("thres", "exc"), "Druilhet and Coly"),
    "density": "Picheny et al. (2010)",
    "high": "gfdash",
    "var": "Sacks et al. (1989)",
}


def _pair(key: str, rank: int, about: str, worst: dict[str, Any], total: dict[str, Any]) -> list[Criterion]:
    """The max and the sum criterion of one weight. `about` completes "uncertainty ..."."""
    weight = WEIGHTS[key]
    shared: dict[str, Any] = {"weight": weight, "group": weight.aim, "source": _SOURCES[key]}
    return [
        MaxCriterion(
            name=f"{weight.aim}, worst cell ({worst.pop('symbol')})",
            description=f"Measures the cell with the most uncertainty {about}.",
            formula=f"max of c = w·σ², {weight.formula}",
            reason=f"nowhere else is there as much uncertainty {about}",
            rank=rank,
            **shared,
            **worst,
        ),
        SumCriterion(
            name=f"{weight.aim}, total ({total.pop('symbol')})",
            description=f"Looks ahead to the site that removes the most uncertainty {about}.",
            formula=f"min over z of Σ w·σ²(x | z measured), {weight.formula}",
            reason=f"a result here is expected to remove the most uncertainty {about}",
            rank=rank + 1,
            **shared,
            **total,
        ),
    ]


def _card(symbol: str, colour: str, advice: str) -> dict[str, Any]:
    return {"id": symbol.lower(), "symbol": symbol, "colour": colour, "advice": advice}


_LEVEL_LINE = _pair(
    "thres",
    10,
    "about the level line",
    _card("MC-thres", "#e69f00", "Few sites, a rough field, or separate regions that are still to be found."),
    _card("IC-thres", "#2f7fd0", "Refining a line that is roughly known, on a smooth field."),
)

CRITERIA = [
    *_LEVEL_LINE,
    TwoPhase(
        id="mc-then-ic",
        name="Find, then refine (MC then IC)",
        description="Looks for separate regions until half of all sites are in, then sharpens their lines.",
        formula="MC-thres for the first half of the sites, then IC-thres",
        advice="You expect several separate regions and know your budget.",
        reason="it does the most to locate the edge of the ground beyond the limit",
        colour="#8a63d2",
        group=_LEVEL_LINE[0].group,
        rank=12,
        foresight="In the second half",
        source=_SOURCES["thres"],
        cost="Moderate",
        first=_LEVEL_LINE[0],
        then=_LEVEL_LINE[1],
    ),
    *_pair(
        "density",
        20,
        "in a band around the threshold",
        _card(
            "TMMSE",
            "#cc79a7",
            "Comparing with the literature. With a small ε it crowds sites onto known lines.",
        ),
        _card("TIMSE", "#009e73", "You want the map accurate within about ε of the threshold."),
    ),
    *_pair(
        "exc",
        40,
        "in the area beyond the threshold",
        _card("MC-exc", "#b8693d", "No part of the area beyond the threshold may stay poorly known."),
        _card(
            "IC-exc",
            "#56b4e9",
            "You need amounts inside the area beyond the threshold, not just its outline.",
        ),
    ),
    *_pair(
        "high",
        50,
        "where values are most extreme",
        _card("MC-high", "#d1495b", "Hunting for peaks (or troughs, when the concern is low values)."),
        _card("IC-high", "#5f9ea0", "Mapping the extreme ground as a whole, with no firm threshold."),
    ),
    *_pair(
        "var",
        60,
        "over the whole map",
        _card(
            "MC-var", "#a39161", "Closing the largest gaps. It ignores the threshold and favours the edges."
        ),
        _card("IC-var", "#7f8794", "A good map everywhere. It is the space-filling baseline to beat."),
    ),
]
