"""The restricted likelihood of a stationary covariance, with its variance profiled out."""

from __future__ import annotations

from collections.abc import Iterable
from dataclasses import dataclass

import numpy as np
from scipy.linalg import lapack, orth
from scipy.spatial.distance import pdist, squareform

from gfdash.field.arrays import Floats, Ints
from gfdash.field.covariance.kernels import KERNELS

_STEP = 1e-4  # of the log range, for the slope of a kernel
_IMPOSSIBLE = 1e12  # the deviance of a matrix that cannot be factored


@dataclass(frozen=True, eq=False)
class _Block:
    """Measurements whose joint likelihood is exact."""

    distances: Floats  # (n·(n − 1)/2,)
    columns: Floats  # (n, p + 1): a basis of the trend, then the values
    errors: Floats  # (n,): known variances, over the field's

    def correlation(self, kernel: str, log_range: float) -> Floats:
        return KERNELS[kernel].correlation(self.distances * np.exp(-log_range))

    def terms(self, kernel: str, log_range: float, nugget: float, slopes: bool) -> Floats | None:
        """Rows: log|K| + log|FᵀK⁻¹F|, and yᵀPy. Columns: the value, then slopes in log range and nugget."""
        matrix = squareform(self.correlation(kernel, log_range), checks=False)
        np.fill_diagonal(matrix, 1 + nugget + self.errors)
        factor, failed = lapack.dpotrf(matrix.T, lower=True, overwrite_a=True)
        if failed:
            return None
        # The last pivot of this QR is the length of the whitened residual.
        packed, reflectors, *_ = lapack.dgeqrf(lapack.dtrtrs(factor, self.columns, lower=True)[0])
        pivots = np.abs(packed.diagonal())
        result = np.zeros((2, 3))
        result[:, 0] = 2 * (np.log(factor.diagonal()).sum() + np.log(pivots[:-1]).sum()), pivots[-1] ** 2
        if slopes:
            duals = lapack.dtrtrs(factor, lapack.dorgqr(packed, reflectors)[0], lower=True, trans=1)[0]
            inverse = lapack.dpotri(factor, lower=True, overwrite_c=True)[0]  # its lower triangle
            longer, shorter = (self.correlation(kernel, log_range + step) for step in (_STEP, -_STEP))
            change = squareform((longer - shorter) / (2 * _STEP), checks=False)
            forms = np.array([(duals * (change @ duals)).sum(axis=0), nugget * (duals**2).sum(axis=0)])
            traces = np.array([2 * np.vdot(inverse.T, change), nugget * inverse.trace()])
            result[:, 1:] = traces - forms[:, :-1].sum(axis=1), -forms[:, -1] * result[1, 0]
        return result


class Likelihood:
    """Of `values` (n,) at `points` (n, 2) around a trend `basis` (n, p).

    The parameters are the log of the range and the log of the nugget, which is noise / variance. Several
    `groups` of measurements give a composite likelihood, which treats the groups as independent.
    `errors` (n,) are the known variances of single values, over the field's.
    """

    def __init__(
        self,
        points: Floats,
        basis: Floats,
        values: Floats,
        groups: Iterable[Ints] | None = None,
        errors: Floats | None = None,
    ) -> None:
        self._blocks, errors = [], np.zeros(len(points)) if errors is None else errors
        for group in [np.arange(len(points))] if groups is None else groups:
            terms = orth(basis[group], rcond=1e-9) if basis.shape[1] else basis[group]
            columns = np.column_stack([terms, values[group]])
            self._blocks.append(_Block(pdist(points[group]), columns, errors[group]))
        self.freedom = sum(len(block.columns) - block.columns.shape[1] + 1 for block in self._blocks)

    def _terms(self, kernel: str, parameters: Floats, slopes: bool) -> Floats | None:
        total = np.zeros((2, 3))
        for block in self._blocks:
            terms = block.terms(kernel, parameters[0], np.exp(parameters[1]), slopes)
            if terms is None:
                return None
            total += terms
        return total if total[1, 0] > 0 else None

    def deviance(self, kernel: str, parameters: Floats, slopes: bool = False) -> Floats:
        """−2·log likelihood, less a constant, then its two slopes (zero unless asked for): (3,)."""
        terms = self._terms(kernel, parameters, slopes)
        if terms is None:
            return np.array([_IMPOSSIBLE, 0.0, 0.0])
        determinants, squares = terms
        return determinants + self.freedom * np.array([np.log(squares[0]), *squares[1:] / squares[0]])

    def variance(self, kernel: str, parameters: Floats) -> float:
        """The likeliest variance for these parameters."""
        terms = self._terms(kernel, parameters, slopes=False)
        return 1.0 if terms is None else float(terms[1, 0]) / self.freedom


def neighbourhoods(points: Floats, most: int) -> list[Ints]:
    """Compact groups of at most `most` points, and one group spread over them all for the long distances."""
    groups = [np.arange(len(points))]
    while len(groups[-1]) > most:
        halves = []
        for group in groups:
            along = points[group, np.argmax(np.ptp(points[group], axis=0).round(9))]
            halves += np.array_split(group[np.argsort(along.round(9), kind="stable")], 2)
        groups = sorted(halves, key=len)
    if len(groups) == 1:
        return groups
    return [*groups, np.concatenate(groups)[:: len(groups)]]


def some_neighbourhoods(points: Floats, size: int, count: int) -> list[Ints]:
    """At most `count` compact groups of up to `size` points, and ever wider ones up to the whole area."""
    close = neighbourhoods(points, size)[:-1]
    order = np.concatenate(close)
    groups = [close[i] for i in np.unique(np.linspace(0, len(close) - 1, count).astype(int))]
    span = len(order)
    while span > 2 * size:
        firsts = {0, len(order) - span}
        groups += [order[np.linspace(first, first + span - 1, size).astype(int)] for first in sorted(firsts)]
        span //= 8
    return groups
