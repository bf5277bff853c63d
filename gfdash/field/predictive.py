"""What a sample at each of some points would give: a mixture of transformed Student's t distributions."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import cached_property, lru_cache
from typing import Protocol

import numpy as np
from scipy.special import ndtr, ndtri, stdtr, stdtrit

from gfdash.field.arrays import Bools, Floats, Ints, blocks

_TABLE_STEPS = 3_000  # of |t| / (2 + |t|), on each side of 0
_NODES = np.linspace(
    -4.2, 4.2, 13
)  # normal scores; even steps cope better than Gauss's with the warps' corners
_NODE_WEIGHTS = np.exp(-(_NODES**2) / 2)
_SEARCH_STEPS, _FOUND = 60, 1e-5
_BLOCK_ENTRIES = 40_000


class Transform(Protocol):
    def __call__(self, values: Floats | float) -> Floats: ...

    def inverse(self, images: Floats | float) -> Floats: ...

    def slope(self, values: Floats | float) -> Floats: ...


class Stacked(tuple[Transform, ...]):
    """k transforms, and one that is all of them `together`: it turns values (m,) or (k, m) into (k, m)."""

    together: Transform

    @classmethod
    def of(cls, each: Sequence[Transform], together: Transform) -> Stacked:
        stacked = cls(each)
        stacked.together = together
        return stacked


@lru_cache(maxsize=64)
def _table(freedom: float) -> tuple[Floats, Floats]:
    steps = np.arange(_TABLE_STEPS - 1, -1, -1)
    lower = np.append(0.0, stdtr(freedom, -2 * steps / (_TABLE_STEPS - steps)))
    chances = np.append(lower, 1 - lower[-2::-1])
    return chances, np.diff(chances, append=1.0)


def student_cdf(freedom: float, t: Floats) -> Floats:
    """To 2e-7, from a table: SciPy's takes thirty times as long. Infinite `freedom` gives the normal's.

    >>> student_cdf(1.0, np.array([-1.0, 0.0])).round(6).tolist()
    [0.25, 0.5]
    """
    if np.isinf(freedom):
        return ndtr(t)
    chances, slopes = _table(freedom)
    place = t.clip(-1e100, 1e100)
    place = (place / (2 + np.abs(place)) + 1) * _TABLE_STEPS
    index = place.astype(int)
    return chances.take(index) + (place - index) * slopes.take(index)


def student_quantile(freedom: float, chance: Floats | float) -> Floats:
    return ndtri(chance) if np.isinf(freedom) else stdtrit(freedom, chance)


@dataclass(frozen=True, eq=False)
class Predictive:
    """At m points, in the user's units. Member j says that warps[j](Y) is centres[j] + spreads[j]·t.

    `centres` and `spreads` are (k, m), and `weights` (k,) add up to 1. Estimates are kept between `least` and
    `most` (m,), and where `sure` (m,) a result at the very point says that the value lies between them.
    """

    warps: Sequence[Transform]
    weights: Floats
    centres: Floats
    spreads: Floats
    freedom: float
    least: Floats
    most: Floats
    sure: Bools

    def take(self, index: Ints | slice) -> Predictive:
        return replace(
            self,
            centres=self.centres[:, index],
            spreads=self.spreads[:, index],
            least=self.least[index],
            most=self.most[index],
            sure=self.sure[index],
        )

    def member(self, index: int) -> Predictive:
        """What one member says alone."""
        one = slice(index, index + 1)
        return replace(
            self,
            warps=self.warps[one],
            weights=np.ones(1),
            centres=self.centres[one],
            spreads=self.spreads[one],
        )

    def margins(self, threshold: Floats | float) -> Floats:
        """How many spreads (k, m) each member's centre lies above a threshold, or one for each point."""
        if isinstance(self.warps, Stacked):
            images = self.warps.together(threshold)
        else:
            images = np.stack([np.atleast_1d(warp(threshold)) for warp in self.warps])
        return (self.centres - images) / np.maximum(self.spreads, 1e-100)

    def member_chances(self, threshold: Floats | float) -> Floats:
        """Each member's chance (k, m) of exceeding `threshold`."""
        chances = student_cdf(self.freedom, self.margins(threshold))
        if self.sure.any():
            chances[:, self.sure & (self.least >= threshold)] = 1.0
            chances[:, self.sure & (self.most <= threshold)] = 0.0
        return chances

    def _parts(self) -> list[tuple[slice, Predictive]]:
        whole = blocks(len(self.sure), len(self.weights), _BLOCK_ENTRIES)
        return [(part, self.take(part)) for part in whole]

    def above(self, threshold: Floats | float) -> Floats:
        """The chance (m,) of exceeding `threshold`, which may be one for each point."""
        chances = np.empty(len(self.sure))
        for part, some in self._parts():
            chances[part] = self.weights @ some.member_chances(
                threshold[part] if isinstance(threshold, np.ndarray) else threshold
            )
        return chances.clip(0, 1)

    def _values_at(self, t: float) -> Floats:
        """Each member's values (k, m) at t spreads from its centre."""
        images = self.centres + t * self.spreads
        if isinstance(self.warps, Stacked):
            values = self.warps.together.inverse(images)
        else:
            values = np.stack([warp.inverse(image) for warp, image in zip(self.warps, images, strict=True)])
        return values.clip(self.least, self.most)

    def quantile(self, chance: float) -> Floats:
        """The value (m,) that is not exceeded with this chance."""
        return np.concatenate([np.zeros(0), *(some._search(chance) for _, some in self._parts())])

    def _search(self, chance: float) -> Floats:
        """The members' own quantiles bracket the mixture's, which the secant method then closes in on."""
        own, warp = self._values_at(float(student_quantile(self.freedom, chance))), self.warps[0]
        result = own.min(axis=0)
        if not len(todo := np.flatnonzero(own.max(axis=0) > result)):
            return result
        low, high, image = warp(np.stack([result, own.max(axis=0), self.weights @ own])[:, todo])
        stride, old, old_miss = np.maximum(self.spreads[0, todo], 1e-3 * (high - low)), image, None
        images, wanted, tried = np.empty(len(result)), todo, np.zeros((2, len(todo)), dtype=bool)
        for step in range(_SEARCH_STEPS):
            below = self.weights @ student_cdf(self.freedom, -self.take(todo).margins(warp.inverse(image)))
            miss = ndtri(below.clip(1e-9, 1 - 1e-9)) - ndtri(chance)
            low, high = np.where(miss < 0, image, low), np.where(miss < 0, high, image)
            tried |= [miss < 0, miss >= 0]
            if old_miss is not None:
                rises = (image - old) * (miss - old_miss) > 0
                stride = np.divide(image - old, miss - old_miss, out=4 * stride, where=rises)
            # The error after a secant step is about the product of the last two.
            left = np.abs(miss) * (1.0 if old_miss is None else np.abs(old_miss).clip(0.05, 1.0))
            new, found = image - stride * miss, left < _FOUND
            # An untried end may be a bound that holds that much of the chance. Halving is the last resort.
            lost = ((new <= low) & tried[0]) | ((new >= high) & tried[1]) | (step > 6 and step % 2 == 1)
            images[todo] = new = np.where(lost & ~found, (low + high) / 2, new.clip(low, high))
            going = ~found & (high - low > 1e-10 * np.abs(high))
            if not going.any():
                break
            todo, old, old_miss, image = todo[going], image[going], miss[going], new[going]
            low, high, stride, tried = low[going], high[going], stride[going], tried[:, going]
        lowest = images[wanted] <= warp(result[wanted])
        result[wanted] = np.where(lowest, result[wanted], warp.inverse(images[wanted]))
        return result.clip(self.least, self.most)

    @cached_property
    def median(self) -> Floats:
        return self.quantile(0.5)

    @cached_property
    def _moments(self) -> Floats:
        moments, nodes = np.zeros((2, len(self.sure))), student_quantile(self.freedom, ndtr(_NODES))
        for part, some in self._parts():
            middle = self.weights @ some._values_at(0.0)
            for node, weight in zip(nodes, _NODE_WEIGHTS / _NODE_WEIGHTS.sum(), strict=True):
                offsets = some._values_at(node) - middle
                moments[:, part] += weight * np.stack([self.weights @ offsets, self.weights @ offsets**2])
            moments[1, part] -= moments[0, part] ** 2
            moments[0, part] += middle
        return moments

    def moments_on(self, scale: Transform) -> tuple[Floats, Floats]:
        """The mean and variance (m,): on `scale` if it is one Gaussian there, else in the user's units."""
        if list(self.warps) == [scale]:
            return self.centres[0], self.spreads[0] ** 2
        return self.mean, self.variance

    @property
    def mean(self) -> Floats:
        return self._moments[0].clip(self.least, self.most)

    @property
    def variance(self) -> Floats:
        return np.maximum(self._moments[1], 0.0)
