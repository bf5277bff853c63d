"""Kriging of a simulator's outputs, with a polynomial trend and a range for each coordinate."""

from __future__ import annotations

from dataclasses import dataclass
from functools import cached_property
from itertools import combinations_with_replacement

import numpy as np
from scipy import linalg, optimize

from gfdash.field.arrays import Floats, Ints, blocks
from gfdash.field.covariance.kernels import KERNELS
from gfdash.field.kriging.system import Kriging

TRENDS = ("constant", "linear", "quadratic")
RANGE_BOUNDS = (0.02, 200.0)  # the sites fill a cube of side 1
NUGGET_BOUNDS = (1e-10, 1.0)  # for repeated runs, rounded results and noisy simulators
MAX_LIKELIHOOD_RUNS = 250  # the ranges are fitted on at most this many
CACHE_ENTRIES = 60_000


@dataclass(frozen=True)
class Correlation:
    """A kernel as a function of s = Σ (|Δⱼ| / rangeⱼ)^power. The exponential one is exp(−θ‖·‖₁)."""

    kernel: str

    @property
    def power(self) -> int:
        return 1 if self.kernel == "exponential" else 2

    @property
    def decay(self) -> float | None:
        """a, if the kernel is exp(−a·s)."""
        return {"exponential": 1.0, "gaussian": 0.5}.get(self.kernel)

    def gaps(self, first: Floats, second: Floats) -> Floats:
        """|Δ|^power (D, m, N) between points (m, D) and (N, D)."""
        gaps = first.T[:, :, None] - np.ascontiguousarray(second.T)[:, None, :]
        return np.abs(gaps, out=gaps) if self.power == 1 else np.square(gaps, out=gaps)

    def at(self, s: Floats) -> Floats:
        return KERNELS[self.kernel].correlation(s if self.power == 1 else np.sqrt(s))

    def slope(self, s: Floats, value: Floats) -> Floats:
        """dρ/ds. A complex step has no rounding error for the inverse covariance to magnify."""
        return -self.decay * value if self.decay else self.at(s + 1e-30j).imag * 1e30


def _with_ones(points: Floats) -> Floats:
    padded = np.ones((len(points), points.shape[1] + 1))
    padded[:, 1:] = points
    return padded


def trend_terms(sites: Floats, trend: str) -> Ints:
    """The monomials that these sites can tell apart, as pairs (2, T) of columns of [1, x]."""
    pairs = np.array(list(combinations_with_replacement(range(sites.shape[1] + 1), 2))).T
    pairs = pairs[:, (pairs > 0).sum(axis=0) <= TRENDS.index(trend)]
    triangle, order = linalg.qr(_basis(sites, pairs), mode="r", pivoting=True)
    pivots = np.abs(triangle.diagonal())
    return pairs[:, np.sort(order[: np.count_nonzero(pivots > 1e-7 * pivots[0])])]


def _basis(points: Floats, terms: Ints) -> Floats:
    padded = _with_ones(points)
    return padded.take(terms[0], axis=1) * padded.take(terms[1], axis=1)


def fit_ranges(sites: Floats, values: Floats, correlation: Correlation, trend: str) -> Floats:
    """Log ranges and log share of nugget (D + 1,), by maximum likelihood, for values (N,)."""
    if len(sites) > MAX_LIKELIHOOD_RUNS:
        rows = np.random.default_rng(0).choice(len(sites), MAX_LIKELIHOOD_RUNS, replace=False)
        sites, values = sites[rows], values[rows]
    count, dimensions = sites.shape
    gaps = correlation.gaps(sites, sites).reshape(dimensions, -1)
    basis, identity = _basis(sites, trend_terms(sites, trend)), np.eye(count)

    def deviance(logs: Floats, with_gradient: bool = True) -> tuple[float, Floats]:
        rates, nugget = np.exp(-correlation.power * logs[:-1]), np.exp(logs[-1])
        s = (rates @ gaps).reshape(count, count)
        matrix = correlation.at(s)
        fit = Kriging.solve(matrix + nugget * identity, basis, values)
        variance = fit.white_residuals @ fit.white_residuals / count + 1e-20
        value = np.log(variance) + fit.log_determinants()[0] / count
        if not with_gradient:
            return value, logs
        lower = linalg.lapack.dpotri(fit.factor, lower=True)[0]
        # One triangle of K⁻¹, doubled, serves: the gaps are symmetric, and zero on the diagonal.
        pull = 2 * lower - np.outer(fit.dual_weights, fit.dual_weights / variance)
        in_ranges = -correlation.power * rates * (gaps @ (pull * correlation.slope(s, matrix)).ravel())
        return value, np.append(in_ranges, nugget * (pull.trace() - lower.trace())) / count

    guesses = [
        np.log([reach] * dimensions + [nugget]) for reach in (0.2, 0.6, 2.0) for nugget in (1e-6, 1e-2)
    ]
    first = min(guesses, key=lambda logs: deviance(logs, with_gradient=False)[0])
    bounds = np.log([RANGE_BOUNDS] * dimensions + [NUGGET_BOUNDS])
    options = {"maxfun": 60, "ftol": 1e-5, "maxls": 8}
    return optimize.minimize(deviance, first, jac=True, method="L-BFGS-B", bounds=bounds, options=options).x


@dataclass(frozen=True, eq=False)
class Kriged:
    """k outputs (N, k) at sites (N, D) that share a kernel and a trend, and so are predicted together."""

    sites: Floats
    values: Floats
    correlation: Correlation
    trend: str
    logs: Floats  # (k, D + 1), from fit_ranges

    @cached_property
    def _terms(self) -> Ints:
        return trend_terms(self.sites, self.trend)

    @cached_property
    def _rates(self) -> Floats:
        return np.exp(-self.correlation.power * self.logs[:, :-1])

    @cached_property
    def _fits(self) -> list[Kriging]:
        basis, fits = _basis(self.sites, self._terms), []
        for rates, logs, values in zip(self._rates, self.logs, self.values.T, strict=True):
            matrix = np.exp(logs[-1]) * np.eye(len(basis))
            for rows in blocks(len(basis), self.sites.size):
                gaps = self.correlation.gaps(self.sites[rows], self.sites)
                matrix[rows] += self.correlation.at(np.tensordot(rates, gaps, 1))
            fits.append(Kriging.solve(matrix, basis, values))
        return fits

    @cached_property
    def _weights(self) -> tuple[Floats, Floats]:
        """Dual weights (k, N, 1) and trend coefficients (T, k)."""
        dual = np.array([fit.dual_weights for fit in self._fits])
        return dual[:, :, None], np.array([fit.coefficients for fit in self._fits]).T

    def __call__(self, points: Floats) -> Floats:
        """Predictions (m, k) at points (m, D)."""
        dual, coefficients = self._weights
        result = np.dot(_basis(points, self._terms), coefficients)
        decay = self.correlation.decay
        for rows in blocks(len(points), self.sites.size, CACHE_ENTRIES):
            gaps = self.correlation.gaps(points[rows], self.sites)
            s = np.dot(-decay * self._rates if decay else self._rates, gaps.reshape(len(gaps), -1))
            cross = np.exp(s, out=s) if decay else self.correlation.at(s)
            result[rows] += (cross.reshape(len(dual), -1, len(self.sites)) @ dual)[:, :, 0].T
        return result

    def left_out(self) -> Floats:
        """Each run's prediction (N, k) from the others."""
        with np.errstate(divide="ignore", invalid="ignore"):  # a run that alone fixes a term of the trend
            errors = np.array([fit.leave_one_out()[0] for fit in self._fits]).T
        return self.values - np.nan_to_num(errors, posinf=0.0, neginf=0.0)

    def refitted(self, rows: Ints) -> Kriged:
        """On some of the runs, with the same ranges."""
        return Kriged(self.sites[rows], self.values[rows], self.correlation, self.trend, self.logs)
