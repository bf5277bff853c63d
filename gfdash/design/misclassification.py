"""The expected Σ p(1 − p) and Σ min(p, 1 − p) over the cells, and how measurements lower them."""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import dataclass
from functools import cache, cached_property

import numpy as np
from scipy.special import ndtr, owens_t

from gfdash.design.state import Candidates, DesignState
from gfdash.design.target import deviation
from gfdash.field.arrays import Floats, Ints, blocks
from gfdash.field.covariance.lags import to_cells
from gfdash.field.kriging.posterior import Prediction

_TERMS = 14  # of each polynomial: it is within 1e-11 of Owen's T
_NODES = (1 - np.cos(np.pi * (np.arange(_TERMS) + 0.5) / _TERMS)) / 2
_FAR_TAIL = 3.0  # with every |h| above this, that error would show in the sum
_BLOCK_CELLS, _BLOCK_ENTRIES = 512, 40_000  # a block stays in the processor's cache
SURPRISE_PER_SITE, SURPRISE_LIMITS = 0.01, (0.05, 0.4)  # the heavy tail's weight, beside 1 for Φ(−h)

_ROUNDING = 1e-9  # of the prior variance: a cell known better than this has nothing left to explain
_H_STEPS, _H_LAST, _ANGLE_STEPS = 250, 5.0, 64


def _polynomials(h: Floats) -> Floats:
    """Coefficients (terms, m), in powers of a², of 2·OwenT(h, a)/a for 0 ≤ a ≤ 1."""
    # Owen's integrand is interpolated in t², and then integrated term by term.
    integrand = np.exp(-0.5 * np.outer(1 + _NODES, h * h)) / (np.pi * (1 + _NODES[:, None]))
    powers = np.linalg.solve(np.vander(_NODES, increasing=True), integrand)
    return powers / (2 * np.arange(_TERMS) + 1)[:, None]


@dataclass(frozen=True, eq=False)
class Doubt:
    """How unsure each cell's side of the threshold is, in a state that may have pending sites.

    A cell with h = (μ − T)/σ that keeps the share r = 1 − q of its variance is left with 2·OwenT(h, a), where
    a² = r/(2 − r). That is a times a smooth function of a², so each cell gets its own short polynomial, and
    the sum over cells takes a few matrix products where Owen's T would be called for every pair.
    """

    state: DesignState

    @cached_property
    def h(self) -> Floats:
        """|μ − T|/σ (N,) from the measurements."""
        measured = self.state.measured
        gap = np.abs(measured.mean - self.state.target.threshold)
        return np.minimum(gap / deviation(measured.variance), 50.0)

    @cached_property
    def variance(self) -> Floats:
        """The σ² (N,) of which shares are taken. Pending sites raise it when they bring a trend into use."""
        state = self.state
        floor = 1e-30 * state.measured.model.covariance.sill
        return np.maximum(state.measured.variance, state.posterior.variance).clip(min=floor)

    @cached_property
    def left(self) -> Floats:
        """The expected p(1 − p) (N,) once the pending sites are measured."""
        if self.state.posterior is self.state.measured:
            p = ndtr(-self.h)
            return p * (1 - p)
        kept = self.state.posterior.variance / self.variance
        return 2 * owens_t(self.h, np.sqrt(kept / (2 - kept)))

    def sample(self, negligible: float, most: int) -> tuple[Ints, Floats]:
        """The cells that matter, and how many cells each stands for.

        Those left out hold at most the share `negligible` of the sum. Beyond `most`, cells are drawn at
        even steps in proportion to their doubt.
        """
        cells = np.flatnonzero(self.left > negligible * self.left.mean())
        if len(cells) <= most:
            return cells, np.ones(len(cells))
        ends = np.cumsum(self.left[cells])
        # Golden-ratio offsets keep the steps from lining up with the grid's rows.
        steps = np.arange(most) + np.arange(most) * 0.6180339887498949 % 1
        drawn, times = np.unique(np.searchsorted(ends / ends[-1], steps / most), return_counts=True)
        return cells[drawn], times * (ends[-1] / most) / self.left[cells[drawn]]

    def falls(self, at: Prediction, cells: Ints, counts: Floats) -> Floats:
        """The expected fall (m,) in Σ p(1 − p) over `cells` from also measuring each point of `at`."""
        posterior = self.state.posterior
        covariance = posterior.model.covariance
        seen = at.variance + at.noise + posterior.kriging.jitter * covariance.sill
        in_tail = self.h.min() > _FAR_TAIL
        remaining = np.zeros(len(seen))
        for part in blocks(len(cells), 1, _BLOCK_CELLS):
            index = cells[part]
            targets, h, variance = posterior.cells.take(index), self.h[index], self.variance[index]
            coefficients = _polynomials(h) * counts[part]
            for block in blocks(len(seen), len(index), _BLOCK_ENTRIES):
                kept = posterior.covariance(at.take(block), targets)
                kept *= kept / seen[block, None]
                kept = np.maximum(targets.variance - kept, 0.0, out=kept)
                squared = np.divide(kept, 2 * variance - kept, out=kept)
                power = np.sqrt(squared)
                if in_tail:
                    remaining[block] += 2 * owens_t(h, power) @ counts[part]
                    continue
                for row in coefficients:
                    remaining[block] += power @ row
                    power *= squared
        return np.maximum(self.left[cells] @ counts - remaining, 0.0)


def wrong_after(h: Floats, angle: Floats) -> Floats:
    return 2 * owens_t(h, np.tan(np.pi / 2 - angle))


@cache
def _table() -> Floats:
    """The fall in Φ(−h), at even steps of √h (rows) and of √θ (columns): it bends most near 0."""
    h = _H_LAST * np.linspace(0, 1, _H_STEPS + 1)[:, None] ** 2
    return ndtr(-h) - wrong_after(h, np.pi / 2 * np.linspace(0, 1, _ANGLE_STEPS + 1) ** 2)


def fall_in_wrong(h: Floats) -> Callable[[Floats], Floats]:
    """For cells with h (m,), the fall as a function of q (..., m). It is read from a table, for speed."""
    position = np.sqrt(np.minimum(h / _H_LAST, 1.0)) * _H_STEPS
    row = np.minimum(position.astype(int), _H_STEPS - 1)
    curves = np.diff(_table(), axis=0).take(row, axis=0)
    curves *= (position - row)[:, None]
    curves += _table().take(row, axis=0)
    slopes = np.diff(curves.ravel(), append=0.0)
    slopes[_ANGLE_STEPS :: _ANGLE_STEPS + 1] = 0.0
    starts = np.arange(len(h)) * (_ANGLE_STEPS + 1)

    def fall(explained: Floats) -> Floats:
        steps = np.sqrt(explained)
        np.arcsin(steps, out=steps)
        steps *= _ANGLE_STEPS**2 / (np.pi / 2)
        index = np.sqrt(steps, out=steps).astype(int)
        steps -= index
        index += starts
        steps *= slopes.take(index, mode="clip")
        steps += curves.take(index, mode="clip")
        return steps

    return fall


@dataclass(frozen=True, eq=False)
class WrongSide:
    """The loss in a state that may have pending sites.

    A cell with h = |μ − T|/σ is on the wrong side with probability Φ(−h). Once measurements have explained
    the share q = sin²θ of its variance, that is expected to be 2·OwenT(h, cot θ).

    That trusts the model, which never expects a hot spot where it is sure. So each cell also carries a chance
    of a surprise, with the heavy tail of Student's t, which falls in step with the cell's variance. Its
    weight grows with the measurements, since the errors that the model knows of shrink and its blind spots
    do not.
    """

    state: DesignState

    @cached_property
    def floor(self) -> float:
        return _ROUNDING * self.state.measured.model.covariance.sill

    def h_of(self, mean: Floats, variance: Floats) -> Floats:
        return np.abs(mean - self.state.target.threshold) / np.sqrt(variance + self.floor)

    def surprise(self, h: Floats) -> Floats:
        """The weighted chance that Student's t with two degrees of freedom exceeds h."""
        weight = np.clip(SURPRISE_PER_SITE * len(self.state.measured.sites), *SURPRISE_LIMITS)
        root = np.sqrt(2 + h * h)
        return weight / (root * (root + h))

    def risk_of(self, h: Floats) -> Floats:
        """What a cell adds to the loss while nothing more is measured."""
        return ndtr(-h) + self.surprise(h)

    @cached_property
    def h(self) -> Floats:
        """(N,), from the measurements."""
        return self.h_of(self.state.measured.mean, self.state.measured.variance)

    @cached_property
    def variance(self) -> Floats:
        """The σ² (N,) of which shares are taken. Pending sites raise it when they bring a trend into use."""
        return np.maximum(self.state.measured.variance, self.state.posterior.variance) + self.floor

    @cached_property
    def kept(self) -> Floats:
        """The share (N,) of each cell's variance that the pending sites leave."""
        return (self.state.posterior.variance + self.floor) / self.variance

    @cached_property
    def risk(self) -> Floats:
        return self.risk_of(self.h)

    @cached_property
    def importance(self) -> Floats:
        """Roughly what more sites could still remove (N,)."""
        return self.risk * self.state.posterior.variance / self.variance

    def total(self) -> float:
        """The expected loss, in cells, once the pending sites are measured."""
        wrong = wrong_after(self.h, np.arccos(np.sqrt(self.kept)))
        return float(wrong.sum() + self.surprise(self.h) @ self.kept)

    def promise(self, candidates: Candidates) -> Floats:
        """A quick guess (m,) at which candidates are worth scoring."""
        if candidates.cells is None:
            risks = self.risk_of(self.h_of(*candidates.moments(self.state.measured)))
        else:
            risks = self.risk[candidates.cells]
        return np.sqrt(risks * candidates.moments(self.state.posterior)[1] / self.floor)

    def falls(
        self, cells: Ints, counts: Floats, weights: Floats | None = None
    ) -> Callable[[Candidates], Floats]:
        """The fall (m,) in the loss from also measuring each candidate, summed over `cells` × `counts`."""
        posterior, h, variance = self.state.posterior, self.h[cells], self.variance[cells]
        counts = counts if weights is None else counts * weights[cells]
        targets, fall = posterior.at_cells(cells), fall_in_wrong(h)
        pending, room = 1 - self.kept[cells], targets.variance / variance
        already, surprises = fall(pending) @ counts, self.surprise(h) * counts

        looked_up = to_cells(posterior.model.grid, posterior.model.covariance.stationary, cells)
        waiting, per_variance = pending.any(), 1 / variance

        def of(candidates: Candidates) -> Floats:
            at, starts = candidates.prediction(posterior), candidates.cells
            seen = at.variance + at.noise + self.floor
            result = np.empty(len(seen))
            # With many sites the matrix product dominates, and that wants large blocks.
            for block in blocks(len(seen), len(cells), max(_BLOCK_ENTRIES, 1000 * len(at.site_rows))):
                prior = looked_up(starts[block]) if looked_up and starts is not None else None
                gained = posterior.covariance(at.take(block), targets, prior)
                gained *= gained
                gained *= (1 / seen[block])[:, None]
                gained *= per_variance
                np.minimum(gained, room, out=gained)
                wrong = fall(np.minimum(pending + gained, 1.0) if waiting else gained) @ counts - already
                result[block] = wrong + gained @ surprises
            return result

        return of
