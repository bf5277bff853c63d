"""Checks of a model against its own measurements."""

from __future__ import annotations

from dataclasses import dataclass
from functools import cached_property
from typing import Literal

import numpy as np
from scipy.special import betaincinv, chdtri, ndtri, pdtrc

from gfdash.field.arrays import Bools, Floats
from gfdash.field.diagnostics.cross_validation import LeftOut

_FEWEST_TO_JUDGE, _FEWEST_TO_PASS, _FEWEST_ON_A_SIDE = 8, 50, 5  # places
_CAUTION, _POOR, _RULED_OUT = 1.3, 2.0, 1.4  # factors between the real and the stated size of the errors
_LEAST_SKILL = 0.1
_SKEWED = 1.0
_SURE = 0.05  # a side is called sure when the other has less than this chance
_CLUSTERED = 3.0
_CHANCE_EDGES = (_SURE, 0.25, 0.5, 0.75, 1 - _SURE)
_TINY = 1e-12


@dataclass(frozen=True, eq=False)
class Reliability:
    """For each class of stated chances (b,): their mean, the share that came true, and its 90% interval."""

    stated: Floats
    happened: Floats
    low: Floats
    high: Floats
    places: Floats


@dataclass(frozen=True, eq=False)
class CrossValidation:
    """Each result (n,) as the other places predict it, in the user's units.

    `sides` is −1 or 1 for a bound. `below` is the chance that was given to a lower value, and `above` to one
    over `threshold`. A place counts once, however many results it has.
    """

    threshold: float
    x: Floats
    y: Floats
    values: Floats
    sides: Floats
    places: Floats
    medians: Floats
    below: Floats
    above: Floats

    @classmethod
    def of(cls, left_out: LeftOut, threshold: float) -> CrossValidation:
        found, values = left_out.predictive, left_out.values
        medians, below = found.median, 1 - found.above(values)
        if np.allclose(medians, values, rtol=1e-9, atol=0):  # rounding would be plotted as if it were scatter
            medians = values
        columns = [*left_out.sites.T, values, left_out.sides, left_out.places, medians, below]
        table = np.array([*columns, found.above(threshold)], dtype=float)
        # The others cannot predict a place that alone determines a term of the trend.
        spreads = found.spreads.min(axis=0)
        known = (spreads < 100 * np.median(spreads)) | (spreads < np.ptp(found.warps[0](values)))
        return cls(threshold, *table[:, known & (left_out.places.max() > 0)])

    def __len__(self) -> int:
        return len(self.values)

    @property
    def sites(self) -> Floats:
        return np.column_stack([self.x, self.y])

    @cached_property
    def weights(self) -> Floats:
        _, index, counts = np.unique(self.places, return_inverse=True, return_counts=True)
        return 1 / counts[index]

    def count(self, chosen: Bools | slice = slice(None)) -> int:
        """The places of the chosen results."""
        return len(np.unique(self.places[chosen]))

    @cached_property
    def _ranks(self) -> tuple[Floats, Floats]:
        """The least and the greatest rank that each result may have: the same, unless it is a bound."""
        below = self.below.clip(_TINY, 1 - _TINY)
        return np.where(self.sides < 0, 0.0, below), np.where(self.sides > 0, 1.0, below)

    @cached_property
    def squares(self) -> Floats:
        """The squared normal scores, 1 on average if the model is right. A bound has its expectation."""
        z = ndtri(self.below.clip(_TINY, 1 - _TINY))
        low, high = self._ranks
        density = np.exp(-(z**2) / 2) / np.sqrt(2 * np.pi)
        return np.where(self.sides == 0, z**2, 1 + self.sides * z * density / np.maximum(high - low, _TINY))

    @property
    def error_ratio(self) -> float:
        """The size of the real errors over that of the stated ones."""
        return float(np.sqrt(np.average(self.squares, weights=self.weights)))

    @property
    def coverage(self) -> float:
        """The share of results within their 90% interval. A bound counts by its chance of being so."""
        low, high = self._ranks
        shared = (np.minimum(high, 0.95) - np.maximum(low, 0.05)).clip(0) / np.maximum(high - low, _TINY)
        within = np.where(self.sides == 0, np.abs(low - 0.5) <= 0.45, shared)
        return float(np.average(within, weights=self.weights))

    @property
    def errors(self) -> Floats:
        """Result minus median; 0 for a bound that the median keeps to."""
        errors = self.values - self.medians
        return np.where(self.sides * errors < 0, 0.0, errors)

    @property
    def exceeded(self) -> Bools:
        return np.where(self.sides == 0, self.values > self.threshold, self.sides > 0)

    @property
    def decided(self) -> Bools:
        """Where the result's side of the threshold is known, as it is not for <80 against 30."""
        return self.sides * (self.values - self.threshold) >= 0

    def reliability(self) -> Reliability:
        known = self.decided
        classes, weights = np.digitize(self.above[known], _CHANCE_EDGES), self.weights[known]
        sums = np.array(
            [np.bincount(classes, weights * one) for one in (1, self.above[known], self.exceeded[known])]
        )
        places, stated, hits = sums[:, sums[0] > 0]
        # Jeffreys' interval
        low, high = (betaincinv(hits + 0.5, places - hits + 0.5, chance) for chance in (0.05, 0.95))
        share = hits / places
        return Reliability(stated / places, share, np.minimum(low, share), np.maximum(high, share), places)

    @property
    def skill(self) -> float:
        """The share of the plain average's error that the map removes: on ranks, so no outlier decides it."""
        ordered = np.sort(self.values)
        measured, predicted = (
            np.searchsorted(ordered, one) + np.searchsorted(ordered, one, "right")
            for one in (self.values, self.values - self.errors)
        )
        return float(1 - np.mean((measured - predicted) ** 2) / np.var(measured))


@dataclass(frozen=True)
class Verdict:
    """`evidence` says what was checked, and on how many places. If `unsafe`, the map may well be too sure."""

    level: Literal["good", "caution", "poor"]
    headline: str
    evidence: str = ""
    unsafe: bool = False

    @property
    def sentence(self) -> str:
        return f"{self.headline} {self.evidence}".strip()


def verdict(check: CrossValidation, remedy: str = "", has_limit: bool = True, reach: float = 1.0) -> Verdict:
    """Whether the stated uncertainty held, in plain words. `remedy` follows if the map is too sure.

    `reach` is how much farther the map's cells lie from a site than the left-out places did.
    """
    count, measured = check.count(), check.count(check.sides == 0)
    if measured < _FEWEST_TO_JUDGE:
        few = "too few sites" if count < _FEWEST_TO_JUDGE else "too few values besides non-detects and zeros"
        return Verdict(
            "caution",
            f"There are {few} to check the uncertainty: take it as a guess.",
            f"The check needs measured values at {_FEWEST_TO_JUDGE} places, and has {measured}.",
            unsafe=True,
        )
    if np.ptp(check.values) <= 1e-9 * np.abs(check.values).max():
        return Verdict(
            "caution", "All the values are the same, so the uncertainty cannot be checked.", unsafe=True
        )
    evidence = (
        f"Each of {count:,} places was left out in turn and predicted from the others: "
        f"{check.coverage:.0%} of the results fell within their 90% interval."
    )
    size, allowed = check.error_ratio, max(_CAUTION, np.exp(2 / np.sqrt(2 * measured)))  # seldom by luck
    if size > allowed:
        told = f"The map is too sure of itself: errors are {size:.1f} times as large as it states. {remedy}"
        return Verdict("poor" if size > _POOR else "caution", told.strip(), evidence, unsafe=True)
    if told := (has_limit and _wrong_though_sure(check)) or _outlier(check, measured):
        return Verdict("caution", told, evidence, unsafe=True)
    if size < 1 / allowed:
        told = f"The map overstates its uncertainty: errors are only {size:.0%} of what it states."
        return Verdict("poor" if size < 1 / _POOR**2 else "caution", told, evidence)
    if doubt := _doubt(check, measured, has_limit, reach):
        return Verdict("caution", doubt, evidence)
    return Verdict("good", "The stated uncertainty held in the check.", evidence)


def _wrong_though_sure(check: CrossValidation) -> str:
    doubt = np.minimum(check.above, 1 - check.above)
    sure = check.decided & (doubt < _SURE)
    wrong = check.count(sure & (check.exceeded != (check.above > 0.5)))
    if wrong < 2 or pdtrc(wrong - 1, check.weights[sure] @ doubt[sure]) > 0.01:
        return ""
    return (
        f"The map is too sure of itself: of {check.count(sure):,} places whose side of the limit it gave at "
        f"over {1 - _SURE:.0%}, {wrong:,} were on the other side."
    )


def _outlier(check: CrossValidation, count: int) -> str:
    if np.sqrt(check.squares.max()) < -ndtri(1e-5 / count):
        return ""
    return (
        "One result lies far from its prediction. Check it: if it is right, the map may miss others like it."
    )


def _doubt(check: CrossValidation, count: int, has_limit: bool, reach: float) -> str:
    """Why errors of the right size are not enough for a pass."""
    if check.skill < _LEAST_SKILL:
        return "The map predicts hardly better than the plain average. The sites may be too far apart."
    if count < _FEWEST_TO_PASS:
        return f"Nothing looks wrong, but values from {count} places are too few to confirm the uncertainty."
    if (most := check.error_ratio * np.sqrt(count / chdtri(count, 0.95))) > _RULED_OUT:
        return f"The check cannot rule out errors {most:.1f} times as large as the map states."
    beyond = [check.count(check.decided & (check.exceeded == side)) for side in (True, False)]
    if has_limit and min(beyond) < _FEWEST_ON_A_SIDE:
        return (
            f"Nothing looks wrong, but too few places are {'above' if beyond[0] < beyond[1] else 'below'} "
            f"the limit ({min(beyond)}) to check the chance of crossing it."
        )
    if reach > _CLUSTERED:
        return (
            f"The uncertainty held near the sites, but half of the area is over {reach:.0f} times as far "
            "from a site as the check reached."
        )
    return ""


def _skewness(values: Floats) -> float:
    """Importing scipy.stats for this would add a fifth to the start of every command and job."""
    centred = values - values.mean()
    return float(np.mean(centred**3) / np.mean(centred**2) ** 1.5)


def suggests_log(values: Floats) -> bool:
    """Whether values (n,), in the user's units, are positive and skewed, and their logs much less so.

    >>> suggests_log(np.array([1.0, 2, 2, 3, 4, 5, 8, 20, 60])), suggests_log(np.arange(1.0, 10))
    (True, False)
    """
    if len(values) < _FEWEST_TO_JUDGE or values.min() <= 0 or np.ptp(values) <= 1e-9 * values.max():
        return False
    skew = _skewness(values / values.max())
    return bool(skew > _SKEWED and abs(_skewness(np.log(values))) < 0.75 * skew)
