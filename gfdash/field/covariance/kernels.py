"""Stationary covariances."""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import dataclass
from functools import cached_property

import numpy as np
from scipy.spatial.distance import cdist

from gfdash.field.arrays import Floats


def _exponential(r: Floats) -> Floats:
    return np.exp(-r)


def _matern32(r: Floats) -> Floats:
    s = -np.sqrt(3.0) * r
    result = np.exp(s)
    result *= 1 - s
    return result


def _matern52(r: Floats) -> Floats:
    s = np.sqrt(5.0) * r
    return (1 + s * (1 + s / 3)) * np.exp(-s)


def _gaussian(r: Floats) -> Floats:
    return np.exp(-0.5 * r * r)


def _spherical(r: Floats) -> Floats:
    s = np.minimum(r, 1.0)
    return 1 - s * (1.5 - 0.5 * s * s)


@dataclass(frozen=True)
class Kernel:
    """A correlation as a function of distance / range."""

    name: str
    correlation: Callable[[Floats], Floats]
    power: float  # 1 − ρ(r) has a leading irregular term in r to this power: higher is smoother


KERNELS = {
    "exponential": Kernel("Rough (exponential)", _exponential, 1),
    "matern32": Kernel("Fairly smooth (Matérn 3/2)", _matern32, 3),
    "matern52": Kernel("Smooth (Matérn 5/2)", _matern52, 5),
    "gaussian": Kernel("Very smooth (Gaussian)", _gaussian, 12),
    "spherical": Kernel("Rough, finite reach (spherical)", _spherical, 1),
}


@dataclass(frozen=True)
class Covariance:
    """The field's covariance, and the variance `noise` of a measurement's error.

    `range` holds along the direction `angle`, in degrees anticlockwise from east, and `ratio` times
    `range` across it. The share `fine_share` of the variance is a nested exponential structure, whose range
    is `fine_range` times as long.

    >>> stretched = Covariance("spherical", variance=2.0, range=10.0, angle=90.0, ratio=0.5)
    >>> stretched.between(np.zeros((1, 2)), np.array([[0.0, 5.0], [5.0, 0.0]])).round(3).tolist()
    [[0.625, 0.0]]
    """

    kernel: str
    variance: float
    range: float
    noise: float = 0.0
    angle: float = 0.0
    ratio: float = 1.0
    fine_share: float = 0.0
    fine_range: float = 1.0

    @cached_property
    def _to_unit_range(self) -> Floats:
        cos, sin = np.cos(np.radians(self.angle)), np.sin(np.radians(self.angle))
        return np.array([[cos, -sin / self.ratio], [sin, cos / self.ratio]]) / self.range

    def of_distance(self, r: Floats) -> Floats:
        """The covariance at distances given in ranges."""
        if not self.fine_share:
            return self.variance * KERNELS[self.kernel].correlation(r)
        result = KERNELS[self.kernel].correlation(r)
        result *= self.variance * (1 - self.fine_share)
        # So rough a structure is far above the rounding of single precision, which is four times as quick.
        fine = np.exp(
            np.multiply(np.minimum(r, 80 * self.fine_range), -1 / self.fine_range, dtype=np.float32)
        )
        result += np.multiply(fine, self.variance * self.fine_share, dtype=float)
        return result

    def of_lag(self, dx: Floats, dy: Floats) -> Floats:
        """The covariance at offsets `dx` and `dy`, which broadcast."""
        (a, b), (c, d) = self._to_unit_range
        if self.angle == 0:
            return self.of_distance(np.sqrt((a * dx) ** 2 + (d * dy) ** 2))
        return self.of_distance(np.sqrt((a * dx + c * dy) ** 2 + (b * dx + d * dy) ** 2))

    def distances(self, first: Floats, second: Floats) -> Floats:
        """Distances (n, m), in ranges, between points (n, 2) and (m, 2)."""
        # Centred first: real coordinates are in the millions, and scaling them would cost digits.
        origin = first[0] if len(first) else 0.0
        return cdist((first - origin) @ self._to_unit_range, (second - origin) @ self._to_unit_range)

    def between(self, first: Floats, second: Floats) -> Floats:
        """The noise-free covariance (n, m) between points (n, 2) and (m, 2)."""
        return self.of_distance(self.distances(first, second))
