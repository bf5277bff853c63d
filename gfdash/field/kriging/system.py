"""Universal kriging from covariance matrices, in any number of dimensions."""

from __future__ import annotations

from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np
from scipy import linalg

from gfdash.field.arrays import Floats

# Shares of the variance. The first jitter is at rounding level; the others are for matrices whose
# smallest squared pivot falls below SMALL_PIVOT, where rounding would otherwise reach the answer.
JITTERS = (1e-13, 1e-10, 1e-8, 1e-6, 1e-4)
SMALL_PIVOT = 1e-8
_WELL_CONDITIONED = 1e4
_SMALL = 170  # sites; up to here inverting the factor costs next to nothing


def stable_cholesky(matrix: Floats) -> tuple[Floats, float]:
    """The lower factor of `matrix` (n, n) plus the least diagonal jitter that is safe, and that jitter."""
    if not len(matrix):
        return np.zeros((0, 0)), JITTERS[0]
    # Not the largest: a bound that says little stands in the matrix as an enormous noise.
    scale = matrix.diagonal().min()
    for jitter in JITTERS:
        padded = np.array(matrix, order="F")
        np.einsum("ii->i", padded)[:] += jitter * scale
        factor, failed = linalg.lapack.dpotrf(padded, lower=True, overwrite_a=True)
        if not failed and is_safe_pivot(factor.diagonal().min() ** 2 / scale, jitter):
            return factor, jitter
    raise linalg.LinAlgError("The matrix is not a covariance.")


def is_safe_pivot(share: float, jitter: float) -> bool:
    """Whether a squared pivot, as a share of the variance, can be trusted under this jitter."""
    return share >= (SMALL_PIVOT if jitter == JITTERS[0] else jitter / 2)


def solve_lower(factor: Floats, right: Floats, transposed: bool = False) -> Floats:
    """L⁻¹·right, or L⁻ᵀ·right. An empty system is allowed."""
    if not right.size:
        return np.zeros(right.shape)
    # LAPACK itself: with few sites, the checks in SciPy's wrapper take longer than the solve.
    flip = not factor.flags.f_contiguous
    solved, singular = linalg.lapack.dtrtrs(
        factor.T if flip else factor, right, lower=not flip, trans=transposed != flip
    )
    if singular:
        raise linalg.LinAlgError("The factor is singular.")
    return solved


@dataclass(frozen=True, eq=False)
class Kriging:
    """n observations with covariance LLᵀ around a trend of p terms fitted by generalised least squares.

    `ridge` (p,) is one over the prior standard deviation of each coefficient, and 0 for a free one.

    >>> fit = Kriging.solve(np.eye(2), np.ones((2, 1)), np.array([1.0, 3.0]))
    >>> fit.coefficients.round(9).tolist()
    [2.0]
    """

    factor: Floats  # L (n, n)
    white_basis: Floats  # L⁻¹F (n, p)
    white_values: Floats  # L⁻¹y (n,), or (n, k) for k sets of values at once
    jitter: float
    ridge: Floats | None = None

    @classmethod
    def solve(cls, covariance: Floats, basis: Floats, values: Floats, ridge: Floats | None = None) -> Kriging:
        """From the observations' covariance (n, n), noise included, and a trend basis (n, p)."""
        factor, jitter = stable_cholesky(covariance)
        return cls(factor, solve_lower(factor, basis), solve_lower(factor, values), jitter, ridge)

    def with_values(self, values: Floats) -> Kriging:
        """The same sites with other values, (n,) or (n, k)."""
        return replace(self, white_values=solve_lower(self.factor, values))

    @cached_property
    def _trend_qr(self) -> tuple[Floats, Floats]:
        if self.ridge is None and self.white_basis.shape[1] <= 1 and len(self.factor):
            length = np.sqrt(self.white_basis.T @ self.white_basis)
            return self.white_basis / length.diagonal(), length
        if self.ridge is None:
            return np.linalg.qr(self.white_basis)
        q, r = np.linalg.qr(np.vstack([self.white_basis, np.diag(self.ridge)]))
        return q[: len(self.factor)], r

    @property
    def squares(self) -> float:
        """The generalised sum of squares of the residuals, and of the coefficients against their prior."""
        shrunk = np.zeros(0) if self.ridge is None else self.ridge * self.coefficients
        return float(self.white_residuals @ self.white_residuals + shrunk @ shrunk)

    @cached_property
    def _trend_root(self) -> Floats:
        return solve_lower(self._trend_qr[1].T, np.eye(self.white_basis.shape[1]))

    @property
    def coefficient_variances(self) -> Floats:
        return (self._trend_root**2).sum(axis=0)

    @cached_property
    def coefficients(self) -> Floats:
        """The trend's coefficients (p,)."""
        q, r = self._trend_qr
        return solve_lower(r.T, q.T @ self.white_values, transposed=True)

    @cached_property
    def white_residuals(self) -> Floats:
        """L⁻¹(y − Fβ), (n,)."""
        return self.white_values - self.white_basis @ self.coefficients

    @cached_property
    def dual_weights(self) -> Floats:
        """K⁻¹(y − Fβ), (n,)."""
        return solve_lower(self.factor, self.white_residuals, transposed=True)

    def mean(self, cross: Floats, basis: Floats) -> Floats:
        """The prediction (m,) at points with covariance `cross` (n, m) and trend basis (m, p)."""
        return cross.T @ self.dual_weights + basis @ self.coefficients

    def site_rows(self, cross: Floats) -> Floats:
        """V = L⁻¹·cross (n, m). The sites lower the covariance by VᵀV."""
        return solve_lower(self.factor, cross)

    @cached_property
    def _inverse_factor(self) -> Floats | None:
        """L⁻¹, if multiplying by it is as accurate as solving."""
        inverse = np.asfortranarray(solve_lower(self.factor, np.eye(len(self.factor))))
        condition = np.abs(inverse).sum(axis=1).max() * np.abs(self.factor).sum(axis=1).max()
        return inverse if condition < _WELL_CONDITIONED else None

    @cached_property
    def _single_factor(self) -> Floats:
        return self.factor.astype(np.float32, order="F")

    @cached_property
    def _single_inverse_factor(self) -> Floats:
        inverse = linalg.lapack.dtrtri(self.factor, lower=1)[0]
        inverse[np.abs(inverse) < 1e-12 * inverse[0, 0]] = 0.0  # subnormal products are slow
        return np.asfortranarray(inverse, dtype=np.float32)

    def site_rows_in_place(self, cross: Floats) -> Floats:
        """`site_rows` for many points, in the precision of `cross`, which it overwrites."""
        if not cross.size:
            return cross
        if cross.dtype == np.float32 and len(cross) > _SMALL and cross.shape[1] < 3 * len(cross):
            return linalg.blas.strsm(
                1.0, self._single_factor, cross.T, side=1, lower=1, trans_a=1, overwrite_b=1
            ).T
        if cross.dtype == np.float32:
            matrix = self._single_inverse_factor
            return linalg.blas.strmm(1.0, matrix, cross.T, side=1, lower=1, trans_a=1, overwrite_b=1).T
        inverse = self._inverse_factor
        apply, matrix = (linalg.blas.dtrsm, self.factor) if inverse is None else (linalg.blas.dtrmm, inverse)
        return apply(1.0, matrix, cross.T, side=1, lower=1, trans_a=1, overwrite_b=1).T

    def trend_rows(self, site_rows: Floats, basis: Floats) -> Floats:
        """U (p, m). Not knowing the trend raises the covariance by UᵀU."""
        return self._trend_root @ (
            basis.T - self.white_basis.T.astype(site_rows.dtype, copy=False) @ site_rows
        )

    def weights(self, cross: Floats, basis: Floats) -> Floats:
        """The weights (n, m) of the observations in each prediction."""
        rows = self.site_rows(cross)
        white = rows + self._trend_qr[0] @ self.trend_rows(rows, basis)
        return solve_lower(self.factor, white, transposed=True)

    def precision(self) -> Floats:
        """P (n, n), the inverse of the observations' covariance once the trend's uncertainty is in it."""
        inverse = solve_lower(self.factor, np.eye(len(self.factor)))
        explained = self._trend_qr[0].T @ inverse
        return inverse.T @ inverse - explained.T @ explained

    def leave_one_out(self) -> tuple[Floats, Floats]:
        """Each observation minus its prediction from the others (n,), and that error's variance (n,)."""
        inverse = solve_lower(self.factor, np.eye(len(self.factor)))
        q = self._trend_qr[0]
        if self.ridge is None:
            precision = ((inverse - q @ (q.T @ inverse)) ** 2).sum(axis=0)
        else:
            precision = (inverse**2).sum(axis=0) - ((q.T @ inverse) ** 2).sum(axis=0)
        return self.dual_weights / precision, 1 / precision

    def log_determinants(self) -> tuple[float, float]:
        """log|K| and log|FᵀK⁻¹F|, the terms that the full and the restricted likelihood need."""
        pivots = self.factor.diagonal(), np.abs(self._trend_qr[1].diagonal())
        return 2 * float(np.log(pivots[0]).sum()), 2 * float(np.log(pivots[1]).sum())
