"""Choosing sites that serve several limits at once."""

from __future__ import annotations

from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from gfdash.design.averaged_loss import AveragedLoss
from gfdash.design.criteria import criterion_named
from gfdash.design.criteria.auto import loss_of, searched
from gfdash.design.misclassification import WrongSide
from gfdash.design.sequential.rounds import Round
from gfdash.design.state import Candidates, DesignState
from gfdash.field.arrays import Floats, Ints
from gfdash.field.grid import Grid
from gfdash.field.sampling import weighted_sample
from gfdash.field.simulation.copula import Copula

_OWN_MAP = 0.02  # a limit's own map still counts a little where others decide
_OVERLAP, _LEAST_SHARE = 2.0, 0.1  # of the sampled cells: in all, and for one limit
_GOLDEN = 0.6180339887498949


@dataclass(frozen=True, eq=False)
class _JointLoss:
    """The sum of the limits' losses, each cell counted by `weights` (k, N)."""

    losses: Sequence[WrongSide | AveragedLoss]
    weights: Floats
    grid: Grid

    @cached_property
    def _importances(self) -> Floats:
        return self.weights * [loss.importance for loss in self.losses]

    @cached_property
    def importance(self) -> Floats:
        return self._importances.sum(axis=0)

    def promise(self, candidates: Candidates) -> Floats:
        cells = self.grid.cell_of(candidates.points) if candidates.cells is None else candidates.cells
        return np.sqrt(np.where(cells >= 0, self.importance[cells], self.importance.mean()))

    def falls(self, cells: Ints, counts: Floats) -> Callable[[Candidates], Floats]:
        """Each limit is summed over those of `cells` where it matters, and the fewer the less it does."""
        importances, parts = self._importances[:, cells] * counts, []
        uniforms = 1 - np.arange(len(cells)) * _GOLDEN % 1
        for loss, weights, own in zip(self.losses, self.weights, importances, strict=True):
            share = max(_OVERLAP * own.sum() / (importances.sum() or 1.0), _LEAST_SHARE)
            some, more = weighted_sample(own, uniforms, max(int(share * len(cells)), 1))
            parts.append(loss.falls(cells[some], counts[some] * more, weights))
        return lambda candidates: np.sum([part(candidates) for part in parts], axis=0)


class JointRound(Round):
    """A round of `auto` for the limits of `copula`, with a state for each. A site measures every field.

    A limit counts at a cell by the chance that it alone decides that cell. `state` is the first limit's.
    """

    def __init__(
        self,
        states: Sequence[DesignState],
        copula: Copula,
        candidates: Candidates | None = None,
        spacing: float = 0.0,
        size: int = 1,
    ) -> None:
        first, *others = states
        self._others: list[DesignState] = []
        held = size + sum(len(other.posterior.sites) + size for other in others)  # all share the memory
        super().__init__(first, criterion_named("auto"), candidates, spacing, held)
        self._others = [_on(self.state.grid, other) for other in others]
        chances = np.array([one.chances for one in (self.state, *self._others)])
        self._weights = _OWN_MAP + (1 - _OWN_MAP) * copula.deciding(chances)

    def add(self, site: Floats) -> None:
        super().add(site)
        self._others = [other.with_pending(site) for other in self._others]

    def merit(self, candidates: Candidates) -> Floats:
        losses = [loss_of(one) for one in (self.state, *self._others)]
        return searched(_JointLoss(losses, self._weights, self.state.grid), self.state, candidates)


def _on(grid: Grid, state: DesignState) -> DesignState:
    if grid.size == state.grid.size:
        return state
    measured = state.measured.with_model(replace(state.measured.model, grid=grid))
    return replace(state, measured=measured, posterior=measured, memo={})
