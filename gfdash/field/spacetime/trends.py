"""The trend of one site's results: Mann-Kendall's test, Sen's slope, and the date of compliance."""

from __future__ import annotations

from dataclasses import dataclass
from functools import cached_property
from typing import NamedTuple

import numpy as np
from scipy.special import ndtr, stdtrit

from gfdash.field.arrays import Floats, Ints
from gfdash.field.spacetime.record import YEAR

FEWEST = 4  # dates, for a trend
SIGNIFICANCE = 0.05
_RECENT_RESULTS, _RECENT_DAYS = 8, 3 * YEAR  # whichever holds more
_FARTHEST = 100 * YEAR  # beyond, a date of compliance is no forecast


class Trend(NamedTuple):
    """Mann-Kendall's `s` and two-sided `p`, and Sen's `slope` in units a year. NaN with too few dates."""

    s: float
    p: float
    slope: float

    @property
    def name(self) -> str:
        if np.isnan(self.p):
            return "too few"
        return "no trend" if self.p >= SIGNIFICANCE else "rising" if self.s > 0 else "falling"


class Compliance(NamedTuple):
    """The day on which the fitted line meets the limit, and its 90% interval, whose end may be infinite."""

    day: float
    earliest: float
    latest: float


@dataclass(frozen=True, eq=False)
class Series:
    """One value for each of n rising `days`. `sides` is −1 below a detection limit, and 1 over the range."""

    days: Floats
    values: Floats
    sides: Ints

    @classmethod
    def of(cls, days: Floats, values: Floats, sides: Ints) -> Series:
        """A day's results are averaged. A non-detect beside a number counts as half its limit."""
        distinct, day_of, counts = np.unique(days, return_inverse=True, return_counts=True)
        below = np.bincount(day_of, sides < 0) == counts
        means = np.bincount(day_of, np.where((sides < 0) & ~below[day_of], values / 2, values)) / counts
        return cls(distinct, means, (np.bincount(day_of, sides > 0) > 0) * 1 - below)

    @property
    def numbers(self) -> Floats:
        return np.where(self.sides < 0, self.values / 2, self.values)

    @cached_property
    def recent(self) -> Series:
        first = min(
            np.searchsorted(self.days, self.days[-1] - _RECENT_DAYS), len(self.days) - _RECENT_RESULTS
        )
        return Series(*(part[max(first, 0) :] for part in (self.days, self.values, self.sides)))

    @cached_property
    def trend(self) -> Trend:
        """A pair counts only where its order is certain, so <5 against 3 is a tie, with a slope of 0.

        >>> Series(np.arange(5) * 365.25, np.array([1.0, 3, 2, 5, 9]), np.zeros(5)).trend[::2]
        (8.0, 2.0)
        """
        if (count := len(self.days)) < FEWEST:
            return Trend(np.nan, np.nan, np.nan)
        least, most = (np.where(self.sides == side, side * np.inf, self.values) for side in (-1, 1))
        numbers, scores, slopes, total, certain = self.numbers, np.zeros(count), [], 0.0, 0
        for now in range(count - 1):
            later = slice(now + 1, None)
            bound = (self.sides[later] != 0) | (self.sides[now] != 0)
            up = (least[later] > most[now]) | (bound & (least[later] == most[now]))
            down = (most[later] < least[now]) | (bound & (most[later] == least[now]))
            signs = up * 1.0 - down
            total, certain = total + signs.sum(), certain + int(np.count_nonzero(signs))
            scores[later] += signs
            scores[now] -= signs.sum()
            slopes.append(
                np.abs(signs) * (numbers[later] - numbers[now]) / (self.days[later] - self.days[now])
            )
        # The variance over all orders of the results. For numbers it is the usual one, corrected for ties.
        variance = (certain + scores @ scores) / 3
        p = 2 * ndtr(-(abs(total) - 1) / np.sqrt(variance)) if total else 1.0
        return Trend(float(total), float(p), float(np.median(np.concatenate(slopes)) * YEAR) + 0.0)

    def is_beyond(self, threshold: float, side: str) -> bool:
        """Whether the latest result certainly is."""
        sign = 1 if side == "above" else -1
        excess = sign * (self.values[-1] - threshold)
        return bool(excess >= 0 if self.sides[-1] == sign else excess > 0 and not self.sides[-1])

    def compliance(self, threshold: float, side: str) -> Compliance | None:
        """For a site beyond the limit whose recent results approach it significantly, on the log scale."""
        recent, sign = self.recent, 1 if side == "above" else -1
        count, numbers = len(recent.days), recent.numbers
        if count < FEWEST or min(numbers.min(), threshold) <= 0 or not self.is_beyond(threshold, side):
            return None
        days, excess = recent.days - recent.days.mean(), sign * np.log(numbers / threshold)
        slope, middle = days @ excess / (days @ days), excess.mean()
        variance = np.sum((excess - middle - slope * days) ** 2) / (count - 2)
        if slope >= -stdtrit(count - 2, 1 - SIGNIFICANCE / 2) * np.sqrt(variance / (days @ days)):
            return None
        # Fieller's interval: the days on which the line's 90% band holds the limit.
        band = stdtrit(count - 2, 0.95) ** 2 * variance
        a, b, c = slope**2 - band / (days @ days), middle * slope, middle**2 - band / count
        root = np.sqrt(max(b * b - a * c, 0.0))
        found = recent.days.mean() + np.array([-middle / slope, (-b - root) / a, (-b + root) / a])
        found = np.where(found > self.days[-1] + _FARTHEST, np.inf, np.maximum(found, self.days[-1] + 1))
        return Compliance(*np.round(found).tolist()) if np.isfinite(found[0]) else None
