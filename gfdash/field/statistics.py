"""The classical figures of a set of results, which use no model and no coordinates."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np
from scipy.special import stdtrit

from gfdash.field.arrays import Bools, Floats

CONFIDENCE = 0.95


@dataclass(frozen=True)
class Statistics:
    """NaN marks a figure that the results cannot give. `maximum` and `minimum` are those of the detects."""

    count: int
    detects: int
    minimum: float
    maximum: float
    mean: float
    error: float  # the mean's standard error

    @property
    def by_kaplan_meier(self) -> bool:
        return self.detects < self.count

    @property
    def _margin(self) -> float:
        return float(stdtrit(self.count - 1, CONFIDENCE)) * self.error

    @property
    def upper(self) -> float:
        """Student's one-sided 95% upper confidence limit of the mean."""
        return self.mean + self._margin

    @property
    def lower(self) -> float:
        return self.mean - self._margin


def statistics_of(values: Floats, non_detects: Bools | None = None) -> Statistics:
    """Of `values` (n,), which are detection limits where `non_detects` (n,). Those call for Kaplan-Meier.

    >>> found = statistics_of(np.array([1.0, 2.0, 6.0]))
    >>> found.count, found.mean, round(found.upper, 2)
    (3, 3.0, 7.46)
    """
    values = np.asarray(values, dtype=float)
    below = np.zeros(len(values), dtype=bool) if non_detects is None else np.asarray(non_detects, dtype=bool)
    detects = values[~below]
    if not len(detects):
        return Statistics(len(values), 0, np.nan, np.nan, np.nan, np.nan)
    if below.any():
        mean, error = kaplan_meier(values, below)
    else:
        mean = float(values.mean())
        error = float(values.std(ddof=1) / np.sqrt(len(values))) if len(values) > 1 else np.nan
    return Statistics(len(values), len(detects), float(detects.min()), float(detects.max()), mean, error)


def kaplan_meier(values: Floats, non_detects: Bools) -> tuple[float, float]:
    """The mean of left-censored values, and its standard error with the bias correction.

    What lies below the least detect is put at that detect, so the mean errs high. The error needs two
    distinct detects: with one it would be 0, however little is known.
    """
    levels, ties = np.unique(values[~non_detects], return_counts=True)
    # "<5" is known to lie below a detect of 5, so it is at risk there.
    at_risk = np.searchsorted(np.sort(values), levels, side="right")
    below = np.cumprod((1 - ties / at_risk)[:0:-1])[
        ::-1
    ]  # the chance of lying below each level but the first
    areas = np.cumsum(below * np.diff(levels))
    if not len(areas):
        return float(levels[0]), np.nan
    variance = areas**2 @ (ties[1:] / (at_risk[1:] * (at_risk[1:] - ties[1:])))
    return float(levels[-1] - areas[-1]), float(np.sqrt(variance * ties.sum() / (ties.sum() - 1)))
