"""The expected number of cells on the wrong side of the threshold, and how a measurement lowers it.

A cell with h = |μ − T|/σ is on the wrong side with probability Φ(−h). Once measurements have explained the
share q = sin²θ of its variance, that is expected to be 2·OwenT(h, cot θ).

That trusts the model, which never expects a hot spot where it is sure. So each cell also carries a chance of
a surprise, with the heavy tail of Student's t, which falls in step with the cell's variance. Its weight grows
with the measurements, since the errors that the model knows of shrink and its blind spots do not.
"""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import dataclass
from functools import cache, cached_property

import numpy as np
from scipy.special import ndtr, owens_t

from gfdash.design.situation import Situation
from gfdash.field.arrays import Floats, Ints, blocks
from gfdash.field.posterior import Prediction

SURPRISE_PER_SITE, SURPRISE_LIMITS = 0.01, (0.05, 0.4)  # the heavy tail's weight, beside 1 for Φ(−h)

_ROUNDING = 1e-9  # of the prior variance: a cell known better than this has nothing left to explain
_H_STEPS, _H_LAST, _ANGLE_STEPS = 250, 5.0, 64
_BLOCK_ENTRIES = 40_000  # a block stays in the processor's cache


def _wrong_after(h: Floats, angle: Floats) -> Floats:
    return 2 * owens_t(h, np.tan(np.pi / 2 - angle))


@cache
def _table() -> Floats:
    """The fall in Φ(−h), at even steps of √h (rows) and of √θ (columns): it bends most near 0."""
    h = _H_LAST * np.linspace(0, 1, _H_STEPS + 1)[:, None] ** 2
    return ndtr(-h) - _wrong_after(h, np.pi / 2 * np.linspace(0, 1, _ANGLE_STEPS + 1) ** 2)


def _fall_in_wrong(h: Floats) -> Callable[[Floats], Floats]:
    """For cells with h (m,), the fall as a function of q (..., m). It is read from a table, for speed."""
    position = np.sqrt(np.minimum(h / _H_LAST, 1.0)) * _H_STEPS
    row = np.minimum(position.astype(int), _H_STEPS - 1)
    below, above = _table()[row], _table()[row + 1]
    curves = below + (position - row)[:, None] * (above - below)
    slopes = np.diff(curves, append=curves[:, -1:]).ravel()
    starts = np.arange(len(h)) * (_ANGLE_STEPS + 1)

    def fall(explained: Floats) -> Floats:
        steps = np.sqrt(np.arcsin(np.sqrt(explained)) * (_ANGLE_STEPS**2 / (np.pi / 2)))
        index = steps.astype(int)
        steps -= index
        index += starts
        return curves.take(index) + steps * slopes.take(index)

    return fall


@dataclass(frozen=True, eq=False)
class WrongSide:
    """The loss in a situation that may have pending sites."""

    situation: Situation

    @cached_property
    def floor(self) -> float:
        return _ROUNDING * self.situation.measured.model.covariance.variance

    def h_of(self, mean: Floats, variance: Floats) -> Floats:
        return np.abs(mean - self.situation.target.threshold) / np.sqrt(variance + self.floor)

    def surprise(self, h: Floats) -> Floats:
        """The weighted chance that Student's t with two degrees of freedom exceeds h."""
        weight = np.clip(SURPRISE_PER_SITE * len(self.situation.measured.sites), *SURPRISE_LIMITS)
        root = np.sqrt(2 + h * h)
        return weight / (root * (root + h))

    def risk_of(self, h: Floats) -> Floats:
        """What a cell adds to the loss while nothing more is measured."""
        return ndtr(-h) + self.surprise(h)

    @cached_property
    def h(self) -> Floats:
        """(N,), from the measurements."""
        return self.h_of(self.situation.measured.mean, self.situation.measured.variance)

    @cached_property
    def variance(self) -> Floats:
        """The σ² (N,) of which shares are taken. Pending sites raise it when they bring a trend into use."""
        return np.maximum(self.situation.measured.variance, self.situation.posterior.variance) + self.floor

    @cached_property
    def kept(self) -> Floats:
        """The share (N,) of each cell's variance that the pending sites leave."""
        return (self.situation.posterior.variance + self.floor) / self.variance

    @cached_property
    def risk(self) -> Floats:
        return self.risk_of(self.h)

    @cached_property
    def at_stake(self) -> Floats:
        """Roughly what more sites could still remove (N,)."""
        return self.risk * self.situation.posterior.variance / self.variance

    def total(self) -> float:
        """The expected loss, in cells, once the pending sites are measured."""
        wrong = _wrong_after(self.h, np.arccos(np.sqrt(self.kept)))
        return float(wrong.sum() + self.surprise(self.h) @ self.kept)

    def falls(self, cells: Ints, counts: Floats) -> Callable[[Prediction], Floats]:
        """The fall (m,) in the loss from also measuring each of m points, summed over `cells` × `counts`."""
        posterior, h, variance = self.situation.posterior, self.h[cells], self.variance[cells]
        targets, fall_in_wrong = posterior.at_cells(cells), _fall_in_wrong(h)
        pending, room = 1 - self.kept[cells], targets.variance / variance
        already, surprises = fall_in_wrong(pending) @ counts, self.surprise(h) * counts

        def of(at: Prediction) -> Floats:
            seen = at.variance + posterior.model.covariance.noise + self.floor
            result = np.empty(len(seen))
            # With many sites the matrix product dominates, and that wants large blocks.
            for block in blocks(len(seen), len(cells), max(_BLOCK_ENTRIES, 1000 * len(at.site_rows))):
                gained = posterior.covariance(at.take(block), targets)
                gained *= gained / seen[block, None]
                gained = np.minimum(gained / variance, room, out=gained)
                wrong = fall_in_wrong(np.minimum(pending + gained, 1.0)) @ counts - already
                result[block] = wrong + gained @ surprises
            return result

        return of
