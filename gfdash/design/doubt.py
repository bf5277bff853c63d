"""The expected Σ p(1 − p) once more sites are measured.

A cell with h = (μ − T)/σ that keeps the share r = 1 − q of its variance is left with 2·OwenT(h, a), where
a² = r/(2 − r). That is a times a smooth function of a², so each cell gets its own short polynomial, and the
sum over cells takes a few matrix products where Owen's T would be called for every pair.
"""

from __future__ import annotations

from dataclasses import dataclass
from functools import cached_property

import numpy as np
from scipy.special import ndtr, owens_t

from gfdash.design.situation import Situation
from gfdash.design.target import deviation
from gfdash.field.arrays import Floats, Ints, blocks
from gfdash.field.posterior import Prediction

_TERMS = 14  # of each polynomial: it is within 1e-11 of Owen's T
_NODES = (1 - np.cos(np.pi * (np.arange(_TERMS) + 0.5) / _TERMS)) / 2
_FAR_TAIL = 3.0  # with every |h| above this, that error would show in the sum
_BLOCK_CELLS, _BLOCK_ENTRIES = 512, 40_000  # a block stays in the processor's cache


def _polynomials(h: Floats) -> Floats:
    """Coefficients (terms, m), in powers of a², of 2·OwenT(h, a)/a for 0 ≤ a ≤ 1."""
    # Owen's integrand is interpolated in t², and then integrated term by term.
    integrand = np.exp(-0.5 * np.outer(1 + _NODES, h * h)) / (np.pi * (1 + _NODES[:, None]))
    powers = np.linalg.solve(np.vander(_NODES, increasing=True), integrand)
    return powers / (2 * np.arange(_TERMS) + 1)[:, None]


@dataclass(frozen=True, eq=False)
class Doubt:
    """How unsure each cell's side of the threshold is, in a situation that may have pending sites."""

    situation: Situation

    @cached_property
    def h(self) -> Floats:
        """|μ − T|/σ (N,) from the measurements."""
        measured = self.situation.measured
        gap = np.abs(measured.mean - self.situation.target.threshold)
        return np.minimum(gap / deviation(measured.variance), 50.0)

    @cached_property
    def variance(self) -> Floats:
        """The σ² (N,) of which shares are taken. Pending sites raise it when they bring a trend into use."""
        situation = self.situation
        floor = 1e-30 * situation.measured.model.covariance.variance
        return np.maximum(situation.measured.variance, situation.posterior.variance).clip(min=floor)

    @cached_property
    def left(self) -> Floats:
        """The expected p(1 − p) (N,) once the pending sites are measured."""
        if self.situation.posterior is self.situation.measured:
            p = ndtr(-self.h)
            return p * (1 - p)
        kept = self.situation.posterior.variance / self.variance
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
        posterior = self.situation.posterior
        covariance = posterior.model.covariance
        seen = at.variance + covariance.noise + posterior.kriging.jitter * covariance.variance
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
