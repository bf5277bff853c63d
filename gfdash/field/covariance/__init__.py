"""Covariance functions, and sums of them over a grid."""

from __future__ import annotations

from typing import TYPE_CHECKING, Protocol

from gfdash.field.arrays import Floats

if TYPE_CHECKING:
    from gfdash.field.covariance.kernels import Covariance


class CovarianceFunction(Protocol):
    """Of the noise-free field at locations: rows that begin with x and y, and may go on with a date."""

    @property
    def noise(self) -> float:
        """The variance of a result around the field."""

    @property
    def sill(self) -> float:
        """A typical variance, for tolerances and colour scales. `diagonal` has the true ones."""

    @property
    def stationary(self) -> Covariance | None:
        """The same covariance as a function of the lag alone, if it is one. An FFT needs that."""

    def between(self, first: Floats, second: Floats) -> Floats:
        """The matrix (n, m) between n and m locations."""

    def diagonal(self, locations: Floats) -> Floats:
        """The variance (m,) at each."""
