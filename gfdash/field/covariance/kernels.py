"""Stationary covariances."""

from __future__ import annotations

from collections.abc import Callable, Sequence
from dataclasses import dataclass
from functools import cached_property

import numpy as np
from scipy.spatial.distance import cdist

from gfdash.field.arrays import Floats, Ints

# Each is a polynomial in s times exp(−s), where s is the factor times distance / range.
MATERN = {
    "exponential": (1.0, (1.0,)),
    "matern32": (3**0.5, (1.0, 1.0)),
    "matern52": (5**0.5, (1.0, 1.0, 1 / 3)),
}

QUICK_NOISE = 1e-4  # of the variance: from here on, single precision is as good as double
_FAR = 40.0  # exp(−s) is nothing beyond, and subnormal numbers are slow


def _damped(s: Floats, polynomial: Sequence[Floats | float] | Floats) -> Floats:
    result = np.exp(-s)
    if len(polynomial) > 1:
        factor = s * polynomial[-1]
        for term in polynomial[-2:0:-1]:
            factor += term
            factor *= s
        factor += polynomial[0]
        result *= factor
    return result


def _matern(name: str) -> Callable[[Floats], Floats]:
    factor, polynomial = MATERN[name]
    return lambda r: _damped(r if factor == 1 else factor * r, polynomial)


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
    "exponential": Kernel("Rough (exponential)", _matern("exponential"), 1),
    "matern32": Kernel("Fairly smooth (Matérn 3/2)", _matern("matern32"), 3),
    "matern52": Kernel("Smooth (Matérn 5/2)", _matern("matern52"), 5),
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

    @property
    def sill(self) -> float:
        return self.variance

    @property
    def stationary(self) -> Covariance:
        return self

    def diagonal(self, locations: Floats) -> Floats:
        return np.full(len(locations), self.variance)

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


@dataclass(frozen=True)
class QuickMatern(Covariance):
    """The same in single precision, which is twice as quick, wherever its noise hides the rounding."""

    @cached_property
    def _to_unit(self) -> Floats:
        return MATERN[self.kernel][0] * self._to_unit_range

    def _of_squares(self, squares: Floats) -> Floats:
        (factor, polynomial), fine = MATERN[self.kernel], self.variance * self.fine_share
        broad = [(self.variance - fine) * term for term in polynomial]
        return _nested(squares.astype(np.float32), broad, fine, factor * self.fine_range)

    @cached_property
    def _is_quick(self) -> bool:
        return self.noise >= QUICK_NOISE * self.variance and 1e-6 < self.variance < 1e12

    def of_lag(self, dx: Floats, dy: Floats) -> Floats:
        if not (self._is_quick and np.ndim(dx)):
            return super().of_lag(dx, dy)
        (a, b), (c, d) = self._to_unit
        return self._of_squares((a * dx + c * dy) ** 2 + (b * dx + d * dy) ** 2).astype(float)

    def between(self, first: Floats, second: Floats) -> Floats:
        return self.roughly_between(first, second).astype(float, copy=False)

    def roughly_between(self, first: Floats, second: Floats) -> Floats:
        """`between`, left in the precision that it was worked out in."""
        if not (self._is_quick and len(first)):
            return super().between(first, second)
        left, right = np.ones((4, len(first))), np.ones((4, len(second)))
        for terms, points, row in (left, first, 2), (right, second, 3):
            np.matmul(self._to_unit.T, np.subtract(points.T, first[0, :, None], order="C"), out=terms[:2])
            np.einsum("ij,ij->j", terms[:2], terms[:2], out=terms[row])
        left[:2] *= -2
        return self._of_squares(left.T @ right)  # |a − b|² = |a|² − 2ab + |b|²


def _nested(
    squares: Floats, polynomial: Sequence[Floats | float], fine: Floats | float, reach: Floats | float
) -> Floats:
    """polynomial(s)·exp(−s) + fine·exp(−s / reach), in the precision of the `squares` of s. They are lost."""
    s = np.sqrt(squares.clip(0, _FAR**2, out=squares), out=squares)
    result = _damped(s, polynomial)
    if len(polynomial) == 1:
        result *= polynomial[0]
    if not np.count_nonzero(fine):
        return result
    s *= -1 / reach
    np.exp(s.clip(-_FAR, 0, out=s), out=s)
    s *= fine
    result += s
    return result


class MaternBatch:
    """The correlations of k covariances at once. Each argument is (k,), and means what it does there."""

    def __init__(
        self,
        kernel: Ints,
        reach: Floats,
        angle: Floats,
        ratio: Floats,
        fine_share: Floats,
        fine_range: Floats,
    ) -> None:
        """`kernel` is a place in `MATERN`."""
        cos, sin, across = np.cos(np.radians(angle)), np.sin(np.radians(angle)), ratio**-2
        form = [cos**2 + across * sin**2, 2 * cos * sin * (1 - across), sin**2 + across * cos**2]
        factor, *terms = np.array([(one, *own, 0, 0)[:4] for one, own in MATERN.values()])[kernel].T
        self._form = (np.stack(form) * (factor / reach) ** 2).T
        self._terms = np.stack([*((1 - fine_share) * terms), fine_share, factor * fine_range])[..., None]

    def correlations(self, squares: Floats, some: slice | Ints, dtype: type = float) -> Floats:
        """ρ (some, pairs) of lags given as `squares` (3, pairs): dx², dx·dy and dy²."""
        *polynomial, fine, reach = self._terms[:, some].astype(dtype)
        return _nested((self._form[some] @ squares).astype(dtype, copy=False), polynomial, fine, reach)
