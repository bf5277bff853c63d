"""Box-Cox transforms, which make skewed values nearly Gaussian."""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import dataclass, field
from functools import cached_property

import numpy as np

from gfdash.field.arrays import Floats

_NEAR_LOG = 1e-4  # powers are kept this far from 0, so that one formula serves them all


def _bent(values: Floats | float, corners: list[Floats], slopes: Floats) -> Floats:
    """The broken line whose slope changes at the corners."""
    result = slopes[0] * values
    for corner, before, after in zip(corners, slopes[:-1], slopes[1:], strict=True):
        beyond = np.subtract(values, corner)
        beyond += np.abs(beyond)
        beyond *= (after - before) / 2
        result += beyond
    return result


@dataclass(frozen=True, eq=False)
class Warp:
    """Box-Cox with `power` of s = (y − origin) / unit, between the knots `low` and `high` of s.

    It goes on as a straight line below `low`, and no faster than a logarithm above `high`, so that every
    number has an image and every image is finite. Between the values `knots` it is stretched by
    `stretches`, since no one power suits a real histogram. Each number may be a column (k, 1), for k warps.

    >>> root = Warp(power=0.5, low=0.01, high=100.0)
    >>> root(np.array([1.0, 9.0])).round(9).tolist(), root.inverse(np.array([4.0])).round(9).tolist()
    ([0.0, 4.0], [9.0])
    """

    power: Floats | float = 1.0
    origin: Floats | float = 0.0
    unit: Floats | float = 1.0
    low: Floats | float = 1.0
    high: Floats | float = 1.0
    knots: tuple[float, ...] = ()
    stretches: Floats = field(default_factory=lambda: np.ones(1))  # (knots + 1,), or (knots + 1, k, 1)

    @cached_property
    def _powers(self) -> tuple[Floats, Floats]:
        """Between the knots, and above them."""
        inner = np.where(np.abs(self.power) < _NEAR_LOG, _NEAR_LOG, self.power)
        return inner, np.maximum(inner, _NEAR_LOG)

    @cached_property
    def _corners(self) -> list[Floats]:
        return self._at_knots(self._box_cox)

    @cached_property
    def _corner_images(self) -> list[Floats]:
        return self._at_knots(self)

    def _at_knots(self, function: Callable[[Floats], Floats]) -> list[Floats]:
        found = function(np.array(self.knots))
        return list(found.T[..., None] if found.ndim > 1 else found)

    def __call__(self, values: Floats | float) -> Floats:
        return _bent(self._box_cox(values), self._corners, self.stretches)

    def _box_cox(self, values: Floats | float) -> Floats:
        (inner, outer), s = self._powers, (np.asarray(values, dtype=float) - self.origin) / self.unit
        result = (np.exp(inner * np.log(np.minimum(np.maximum(s, self.low), self.high))) - 1) / inner
        if np.any(s < self.low):
            result += np.minimum(s - self.low, 0) * self.low ** (inner - 1)
        if np.any(s > self.high):
            result += (np.maximum(s / self.high, 1) ** outer - 1) * self.high**inner / outer
        return result

    def inverse(self, images: Floats | float) -> Floats:
        inner, outer = self._powers
        images = _bent(images, self._corner_images, 1 / self.stretches)
        first, last = (self.low**inner - 1) / inner, (self.high**inner - 1) / inner
        s = np.exp(np.log(1 + inner * np.minimum(np.maximum(images, first), last)) / inner)
        if np.any(images > last):
            growth = np.log(1 + outer * np.maximum(images - last, 0) / self.high**inner) / outer
            s *= np.exp(np.minimum(growth, 200.0))
        if np.any(images < first):
            s += np.minimum(images - first, 0) / self.low ** (inner - 1)
        return self.origin + self.unit * s

    def slope(self, values: Floats | float) -> Floats:
        """The derivative at values up to the upper knot."""
        s = np.clip((np.asarray(values, dtype=float) - self.origin) / self.unit, self.low, self.high)
        stretch = self.stretches[0]
        for knot, after in zip(self.knots, self.stretches[1:], strict=True):
            stretch = np.where(np.greater(values, knot), after, stretch)
        return stretch * s ** (self._powers[0] - 1) / self.unit

    def take(self, index: int) -> Warp:
        """One of k warps."""
        parts = np.broadcast_arrays(self.power, self.origin, self.unit, self.low, self.high)
        power, origin, unit, low, high = (float(part.ravel()[index]) for part in parts)
        stretches = self.stretches[:, index, 0] if self.knots else self.stretches
        return Warp(power, origin, unit, low, high, self.knots, stretches)
