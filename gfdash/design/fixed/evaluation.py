"""A criterion's value for a set of sites. Lower is better."""

from collections.abc import Callable
from dataclasses import dataclass, replace
from typing import Protocol, runtime_checkable

import numpy as np

from gfdash.design.criteria.base import Criterion
from gfdash.design.criteria.weighted import MaxCriterion
from gfdash.design.state import DesignState
from gfdash.field.arrays import Bools, Floats, Ints

_MOST_CELLS, _FEWEST_CELLS = 12_000, 1_000
_ENTRIES = 25_000_000  # designs times cells times sites that take a second or two


def with_sites(state: DesignState, sites: Floats) -> DesignState:
    """The state with `sites` (k, 2) chosen but not measured."""
    return state.with_sites(sites)


def value_with(state: DesignState, criterion: Criterion, sites: Floats) -> float:
    return criterion.value(with_sites(state, sites))


def _mattering(state: DesignState, criterion: Criterion, value: float) -> Bools:
    """The cells (N,) that can affect the criterion in designs that are about as good as `value`."""
    surface, posterior = criterion.surface(state), state.posterior
    keep = surface > (0.5 * value if isinstance(criterion, MaxCriterion) else 1e-4 * surface.mean())
    # Sites only lower c, unless they bring a trend into use.
    return keep if keep.any() and posterior.trend == posterior.model.trend else np.ones_like(keep)


def thinned(state: DesignState, criterion: Criterion, value: float, most: int) -> tuple[DesignState, Ints]:
    """The same moment on at most `most` of the cells that matter, and those cells' numbers."""
    grid, fine = state.grid, state.measured
    if grid.size <= most:
        return state, np.arange(grid.size)
    keep = _mattering(state, criterion, value)
    few, kept = replace(grid, mask=grid.to_image(keep, outside=0) > 0).thinned(most)
    measured = fine.with_model(replace(fine.model, grid=few))
    coarse = replace(state, measured=measured, posterior=measured, memo={})
    return with_sites(coarse, state.pending), np.flatnonzero(keep)[kept]


@runtime_checkable
class _HasObjective(Protocol):
    """A criterion with its own quick way to value many designs."""

    def objective(self, state: DesignState) -> Callable[[Floats], float]: ...


@dataclass(frozen=True)
class Objective:
    """The value `of` added sites (k, 2), on at most `cells` cells, and the number of tries that is quick."""

    of: Callable[[Floats], float]
    cells: int
    affordable: int


def search_size(state: DesignState, count: int) -> int:
    """The most cells on which designs of `count` sites are quick to compare."""
    sites = len(state.posterior.sites) + count
    return max(_FEWEST_CELLS, min(_MOST_CELLS, 4_000_000 // sites) // len(state.shares))


def objective_for(state: DesignState, criterion: Criterion, like: Floats, value: float) -> Objective:
    """For rivals of the design `like` (k, 2) with this `value`. Those that lose its trend are infinite."""
    if isinstance(criterion, _HasObjective):
        sites = len(state.posterior.sites) + len(like)
        return Objective(
            criterion.objective(state),
            state.grid.size,
            _ENTRIES // (1000 * sites * min(len(state.shares), 3)),
        )
    coarse, kept = thinned(state, criterion, value, search_size(state, len(like)))
    trend = with_sites(coarse, like).posterior.trend

    def value_of(added: Floats) -> float:
        planned = with_sites(coarse, added)
        # Sites in a row would drop a linear trend, and with it that part of the variance.
        return criterion.value(planned) if planned.posterior.trend == trend else np.inf

    # The rows of the sites already there are reused, so those cost far less.
    effort = len(state.shares) * len(kept) * (len(like) + len(state.posterior.sites) // 8)
    effort += state.solve_entries * len(state.shares)
    return Objective(value_of, len(kept), _ENTRIES // effort)


def efficiency(value: float, best: float) -> float | None:
    """The best value found divided by this one. It has no meaning unless both are positive.

    >>> efficiency(4.0, 3.0), efficiency(0.0, 0.0), efficiency(1.0, -1.0)
    (0.75, 1.0, None)
    """
    if value == best:
        return 1.0
    return best / value if best > 0 and value < np.inf else None
