"""How far measuring each cell would lower Σ w·σ², exactly, by FFT.

Measuring z lowers the sum by G(z) / (σ²(z) + noise), with G(z) = Σₓ w(x)·C(x, z)². With B = [V; U] and
S = [−V; U], G is w ∗ k², plus 2·Σⱼ Sⱼ·((w·Bⱼ) ∗ k), plus Sᵀ(B diag(w) Bᵀ)S. The terms cancel where σ² is
small, so G comes with a bound on its rounding error and doubtful cells are scored again directly.
"""

from __future__ import annotations

from abc import ABC, abstractmethod
from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from gfdash.errors import InputError
from gfdash.field.arrays import Floats, Ints, blocks
from gfdash.field.covariance.convolution import Convolver
from gfdash.field.kriging.posterior import MAX_ROW_ENTRIES, Posterior, Prediction

TIE = 1e-9  # merits this close, relative to the best, are equal

_ROUNDING = 8  # error bound, in machine epsilons of the terms' size
_PRODUCT_ROUNDING = 24  # matrix products round three times as much as the FFT
_FFT_ENTRIES = 160_000  # images transformed together stay in the processor's cache
_DIRECT_POINTS, _DIRECT_ENTRIES = 128, 32_000  # and so do tiles of covariances of this size
_CHOICE_ENTRIES = 20_000_000  # covariances computed directly to choose one site
_MAP_ENTRIES = 400_000_000  # and to print a whole map


def require_rows(*posteriors: Posterior) -> None:
    if sum(len(one.sites) * one.model.grid.size for one in posteriors) > MAX_ROW_ENTRIES:
        raise InputError(
            f"A look-ahead score at every cell is limited to {MAX_ROW_ENTRIES:,} cells times measurements. "
            "Use a coarser area, or a worst-cell criterion such as mc-thres.",
            "criterion",
        )


def has_fft(posterior: Posterior) -> bool:
    return posterior.model.covariance.stationary is not None


def measured_variance(posterior: Posterior, at: Prediction) -> Floats:
    """σ² + noise, and the jitter that the update itself would add."""
    covariance = posterior.model.covariance
    return at.variance + at.noise + posterior.kriging.jitter * (covariance.sill + covariance.noise)


def direct_gains(posterior: Posterior, weight: Floats, at: Prediction) -> Floats:
    """The fall (m,) in Σ w·σ² from measuring each point of `at`, in O(mnN)."""
    sums = np.zeros(len(at.points))
    for some in blocks(len(sums), 1, _DIRECT_POINTS):
        points = at.take(some)
        for cells in blocks(len(weight), len(points.points), _DIRECT_ENTRIES):
            covariance = posterior.covariance(points, posterior.cells.take(cells))
            sums[some] += np.square(covariance, out=covariance) @ weight[cells]
    return sums / measured_variance(posterior, at)


class Gains(ABC):
    """Each cell's gain is known within bounds, and can be worked out directly where that is not enough."""

    @property
    @abstractmethod
    def total(self) -> float:
        """Σ w·σ² as it stands."""

    @cached_property
    @abstractmethod
    def _bounds(self) -> tuple[Floats, Floats, Floats]:
        """The least, the likeliest and the greatest gain (N,) of each cell."""

    @abstractmethod
    def direct(self, cells: Ints) -> Floats:
        """The gain (m,) of each of `cells`, with no FFT."""

    def gains(self, tolerance: float = 1e-8, effort: int = _MAP_ENTRIES) -> Floats:
        """The gain (N,) of every cell, to `tolerance` of the total while `effort` covariances suffice."""
        low, middle, high = self._bounds
        gains, doubt = middle.copy(), high - low
        doubtful = np.flatnonzero(doubt > tolerance * self.total)
        doubtful = doubtful[np.argsort(-doubt[doubtful], kind="stable")[: effort // len(gains)]]
        gains[doubtful] = self.direct(doubtful)
        return gains

    def contenders(self, cells: Ints) -> Ints:
        """The positions in `cells` that could hold the largest gain."""
        low, _, high = self._bounds
        return np.flatnonzero(high[cells] >= low[cells].max() * (1 - TIE))

    def best_gains(self, cells: Ints) -> Floats:
        """For `cells` (m,): the gain of each that could be the best, fit for ranking; −∞ for the rest."""
        low, middle, high = (bound[cells] for bound in self._bounds)
        chosen = np.flatnonzero(high >= low.max() * (1 - TIE))
        result = np.full(len(cells), -np.inf)
        if (high - low)[chosen].max() <= 0.01 * TIE * low.max() or len(chosen) == 1:
            result[chosen] = middle[chosen]
            return result
        most = max(64, _CHOICE_ENTRIES // len(self._bounds[0]))
        if len(chosen) > most:
            # Only when σ² is at rounding level almost everywhere: the likeliest, and an even spread.
            likeliest = chosen[np.argsort(-(low + middle)[chosen], kind="stable")[: most // 2]]
            chosen = np.union1d(likeliest, chosen[:: 2 * len(chosen) // most + 1])
        result[chosen] = self.direct(cells[chosen])
        return result


@dataclass(frozen=True, eq=False)
class LookAhead(Gains):
    """G (N,) for a posterior and a weight (N,), known to within `error`."""

    posterior: Posterior
    weight: Floats
    sums: Floats
    error: float
    rough: bool

    @classmethod
    def compute(cls, posterior: Posterior, weight: Floats, rough: bool = False) -> LookAhead:
        """`rough` transforms in single precision, which is enough to rule out most cells."""
        model, cells = posterior.model, posterior.cells
        variance, peak = model.covariance.sill, float(weight.max())
        if peak < 1e-250:
            return cls(posterior, np.zeros_like(weight), np.zeros_like(weight), 0.0, False)
        if (stationary := model.covariance.stationary) is None:
            sums = direct_gains(posterior, weight, cells) * measured_variance(posterior, cells)
            return cls(posterior, weight, sums, 0.0, False)
        dtype = np.float32 if rough else np.float64
        convolve = Convolver(model.grid, stationary, dtype)
        # Scaled to order 1, since single precision cannot hold every unit that users have.
        unit_weight = weight / peak
        noticeable = np.where(unit_weight > 1e-18, unit_weight, 0.0)
        sums = convolve(noticeable, squared=True).astype(float)
        size = float(sums.max())
        scaled_weight = noticeable / np.sqrt(variance)
        entries_each = model.grid.mask.size * (1 if convolve.by_products else 4)
        for rows, sign in ((cells.site_rows, -2.0), (cells.trend_rows, 2.0)):
            for block in blocks(len(rows), entries_each, _FFT_ENTRIES):
                smoothed = convolve(rows[block] * scaled_weight)
                sums += sign / np.sqrt(variance) * np.einsum("ij,ij->j", rows[block], smoothed)
        quadratic = _quadratic_term(cells, unit_weight) / variance**2
        size += float(quadratic.max()) + 2 * np.sqrt(size * quadratic.max())
        units = peak * variance**2
        rounding = _PRODUCT_ROUNDING if convolve.by_products else _ROUNDING
        error = rounding * float(np.finfo(dtype).eps) * size * units
        return cls(posterior, weight, (sums + quadratic) * units, error, rough)

    def after(self, posterior: Posterior) -> LookAhead:
        """The same weight for `posterior`, which has one more site. Takes one convolution, not n."""
        before, model = self.posterior, posterior.model
        same_system = (posterior.trend, posterior.kriging.jitter) == (before.trend, before.kriging.jitter)
        same_system &= np.array_equal(posterior.kriging.ridge, before.kriging.ridge)  # type: ignore[arg-type]
        same_system &= model.covariance.stationary is not None
        if not same_system or len(posterior.distinct_sites) != len(before.distinct_sites) + 1:
            return LookAhead.compute(posterior, self.weight, self.rough)
        cells, site = before.cells, before.at(posterior.sites[-1:])
        # The site lowers C by v·vᵀ.
        v = before.covariance(site, cells)[0] / np.sqrt(measured_variance(before, site)[0])
        weighted = self.weight * v
        smoothed = model.stationary.variance * Convolver(model.grid, model.stationary)(weighted)
        product = smoothed - (cells.site_rows @ weighted) @ cells.site_rows
        product += (cells.trend_rows @ weighted) @ cells.trend_rows
        sums = self.sums - 2 * v * product + v * v * (weighted @ v)
        error = self.error + _ROUNDING * float(np.finfo(float).eps * np.abs(v).max() * np.abs(smoothed).max())
        return LookAhead(posterior, self.weight, sums, error, self.rough)

    @property
    def total(self) -> float:
        return float(self.weight @ self.posterior.variance)

    @cached_property
    def _bounds(self) -> tuple[Floats, Floats, Floats]:
        variance = self.posterior.variance
        divisor = measured_variance(self.posterior, self.posterior.cells)
        # Cauchy-Schwarz: no cell can gain more than this.
        ceiling = self.total * variance
        low, middle, high = (
            np.clip(self.sums + shift, 0, ceiling) / divisor for shift in (-self.error, 0, self.error)
        )
        return low, middle, high

    def direct(self, cells: Ints) -> Floats:
        return direct_gains(self.posterior, self.weight, self.posterior.cells.take(cells))

    def sharp_enough(self, cells: Ints) -> LookAhead:
        """This look-ahead, or the double-precision one if that is quicker than rescoring the contenders."""
        if self.rough and len(self.contenders(cells)) > 2 * len(self.posterior.sites) + 8:
            return LookAhead.compute(self.posterior, self.weight)
        return self


@dataclass(frozen=True, eq=False)
class MeanLookAhead(Gains):
    """Several members' look-aheads for one weight, each counting by its own of `shares` (k,)."""

    members: Sequence[LookAhead]
    shares: Floats

    @property
    def total(self) -> float:
        return float(self.shares @ [member.total for member in self.members])

    @cached_property
    def _bounds(self) -> tuple[Floats, Floats, Floats]:
        low, middle, high = np.tensordot(self.shares, [member._bounds for member in self.members], 1)
        return low, middle, high

    def direct(self, cells: Ints) -> Floats:
        return self.shares @ [member.direct(cells) for member in self.members]


def _quadratic_term(cells: Prediction, weight: Floats) -> Floats:
    """Sᵀ(B diag(w) Bᵀ)S at every cell."""
    count = len(cells.site_rows) + len(cells.trend_rows)
    parts = list(blocks(len(weight), count, max(_FFT_ENTRIES // 4, 2000 * count)))
    root = np.sqrt(weight)
    gram = np.zeros((count, count))
    for block in parts:
        rows = np.vstack([cells.site_rows[:, block], cells.trend_rows[:, block]])
        rows *= root[block]
        gram += rows @ rows.T
    signs = np.where(np.arange(count) < len(cells.site_rows), -1.0, 1.0)
    gram *= np.outer(signs, signs)
    result = np.empty(len(weight))
    for block in parts:
        rows = np.vstack([cells.site_rows[:, block], cells.trend_rows[:, block]])
        result[block] = np.einsum("ij,ij->j", gram @ rows, rows)
    return result
