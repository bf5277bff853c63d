"""Any loss at each cell that depends on the share q of its variance which measurements explain."""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import dataclass
from functools import cached_property

import numpy as np
from scipy.interpolate import CubicSpline
from scipy.special import ndtri

from gfdash.design.state import Candidates, DesignState
from gfdash.field.arrays import Floats, Ints, blocks

_ROUNDING = 1e-12  # of the prior variance: a cell known better than this has nothing left to explain
_BLOCK_ENTRIES = 60_000
_STEPS, _FINE_STEPS = 24, 96
_LEAST_CHANCE = 1e-15

After = Callable[[Ints, Floats], Floats]  # the loss (..., m) at cells (m,), from their q (..., m)


def margins(chances: Floats | float) -> Floats:
    """(μ − T)/σ, towards the side of concern, of the Gaussian that has these chances."""
    return ndtri(np.clip(chances, _LEAST_CHANCE, 1 - _LEAST_CHANCE))


def _interpolated(after: After, cells: Ints, fine: bool) -> Callable[[Floats], Floats]:
    """A spline for each cell, in the root of the angle θ with q = sin²θ, since losses bend most near 0."""
    steps = _FINE_STEPS if fine else _STEPS

    def table(nodes: Floats) -> Floats:
        return after(cells, np.sin(np.pi / 2 * (nodes[:, None] / steps) ** 2) ** 2)

    nodes = np.arange(steps + 1.0)
    spline = CubicSpline(nodes, table(nodes))
    powers, probes = spline.c.reshape(4, -1), nodes[: steps // 4] + 0.5
    # A few cells bend too sharply for a spline.
    sharp = np.flatnonzero(np.abs(spline(probes) - table(probes)).max(axis=0) > 1e-7 if fine else [])

    def loss(explained: Floats) -> Floats:
        place = steps * np.sqrt(np.arcsin(np.sqrt(explained)) / (np.pi / 2))
        step = np.minimum(place.astype(int), steps - 1)
        place -= step
        index = step * len(cells) + np.arange(len(cells))
        result = powers[0].take(index)
        for power in powers[1:]:
            result *= place
            result += power.take(index)
        result[:, sharp] = after(cells[sharp], explained[:, sharp])
        return result

    return loss


@dataclass(frozen=True, eq=False)
class CellLoss:
    """The sum of `after` over the cells, in a state that may have pending sites.

    q is the mean over the model's members. A nugget that is part of the ground counts in the variance, and
    only a result at the cell itself explains it. `fine` is for scores that are printed.
    """

    state: DesignState
    after: After
    fine: bool = False

    @cached_property
    def _members(self) -> list[DesignState]:
        return self.state.members

    @cached_property
    def _nuggets(self) -> Floats:
        """(k, N)"""
        counts, points = self.state.includes_nugget, self.state.grid.points
        return counts * np.array([member.measured.model.noise_at(points) for member in self._members])

    @cached_property
    def _errors(self) -> Floats:
        """What one more result adds to the noise (k,): the laboratory's error, and a floor."""
        return self.state.lab_errors + _ROUNDING * np.array([one.prior_variance for one in self._members])

    @cached_property
    def _wholes(self) -> Floats:
        """The variances (k, N) of which shares are taken. A first site raises them, with the trend's."""
        each = [
            np.maximum(one.measured.variance, one.posterior.variance)
            + _ROUNDING * one.measured.model.covariance.sill
            for one in self._members
        ]
        return each + self._nuggets

    @cached_property
    def explained(self) -> Floats:
        """q (N,), by the pending sites."""
        grid, pending = self.state.grid, self.state.pending
        if not len(pending):
            return np.zeros(grid.size)
        kept = [member.posterior.variance for member in self._members] + self._nuggets
        cells = grid.cell_of(pending)
        own = cells[(cells >= 0) & (grid.points[cells] == pending[:, :2]).all(axis=1)]
        if self._nuggets.any():
            kept[:, own] *= self._errors[:, None] / (self._errors[:, None] + kept[:, own])
        return np.clip(1 - np.mean(kept / self._wholes, axis=0), 0, 1)

    @cached_property
    def left(self) -> Floats:
        """Each cell's loss (N,) once the pending sites are measured."""
        return self.after(np.arange(self.state.grid.size), self.explained)

    @cached_property
    def importance(self) -> Floats:
        return self.left * (1 - self.explained)

    def promise(self, candidates: Candidates) -> Floats:
        cells = self.state.grid.cell_of(candidates.points) if candidates.cells is None else candidates.cells
        importance = np.where(cells >= 0, self.importance[cells], self.importance.mean())
        return np.sqrt(importance * self.state.variance_left(candidates))

    def falls(self, cells: Ints, counts: Floats) -> Callable[[Candidates], Floats]:
        """The fall (m,) in the loss from also measuring each candidate, summed over `cells` × `counts`."""
        loss, posteriors = _interpolated(self.after, cells, self.fine), [m.posterior for m in self._members]
        targets = [posterior.at_cells(cells) for posterior in posteriors]

        def of_some(some: Candidates) -> Floats:
            gained, at_own = np.zeros((len(some), len(cells))), np.zeros(len(some))
            for number, (posterior, target) in enumerate(zip(posteriors, targets, strict=True)):
                at = some.prediction(posterior)
                seen = len(targets) * (at.variance + at.noise + self._errors[number])
                gained += posterior.covariance(at, target) ** 2 / seen[:, None] / self._wholes[number, cells]
                if (own := some.cells) is not None:
                    at_own += (
                        (at.variance + self._nuggets[number, own]) ** 2 / seen / self._wholes[number, own]
                    )
            falls = self.left[cells] - loss(np.minimum(self.explained[cells] + gained, 1.0))
            if (own := some.cells) is None:
                return falls @ counts
            falls[own[:, None] == cells] = 0.0  # a candidate's own cell stands for no other
            return (
                falls @ counts + self.left[own] - self.after(own, np.minimum(self.explained[own] + at_own, 1))
            )

        def of(candidates: Candidates) -> Floats:
            parts = blocks(len(candidates), len(cells), max(_BLOCK_ENTRIES, 1000 * len(posteriors[0].sites)))
            return np.concatenate([np.zeros(0), *(of_some(candidates.take(part)) for part in parts)])

        return of
