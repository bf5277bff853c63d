"""What was measured, against the limits. None of it needs a model."""

from __future__ import annotations

import re
from collections import defaultdict
from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from gfdash.errors import InputError
from gfdash.field.arrays import Bools, Floats, Ints
from gfdash.field.statistics import Statistics, statistics_of
from gfdash.study.document.schema.measurements import Measurement
from gfdash.study.document.schema.monitoring import LATEST, Period
from gfdash.study.result import Result
from gfdash.study.scenario import Scenario
from gfdash.study.wording import counted, quantity
from gfdash.workflows.answer.exceedance import limit_answers
from gfdash.workflows.answer.limit import LimitAnswer, has_limit

WITHIN, OPEN, BEYOND = 0, 1, 2  # a bound may leave the side open, as <80 does of 30
_WELL = re.compile(r"(mw|gw|pz|ow|well)(?![a-z])", re.IGNORECASE)
_SUMMARY = ["substance", "threshold", "n", "detects", "beyond", "max", "mean", "t_ucl"]


@dataclass(frozen=True, eq=False)
class Measured:
    """One limit's results (n,). A row is a place in `results`.

    Where the limit applies to a statistic of a period, each site's own statistic stands for its results,
    unless they are asked for `as_reported`.
    """

    limit: LimitAnswer
    as_reported: bool = False

    @classmethod
    def each(cls, scenario: Scenario) -> list[Measured]:
        return list(map(cls, limit_answers(scenario)))

    @property
    def period(self) -> Period | None:
        return None if self.as_reported else self.limit.scenario.study.period

    @property
    def allowed_days(self) -> int | None:
        return self.period.allowed if self.period else None

    @property
    def threshold(self) -> float:
        return self.limit.scenario.study.threshold if self.allowed_days is None else self.allowed_days

    @property
    def unit(self) -> str:
        return self.limit.scenario.study.units.value if self.allowed_days is None else "days"

    @cached_property
    def _in_period(self) -> list[list[tuple[Measurement, int]]]:
        """Each site's results with their sides."""
        period, sites = self.period, defaultdict(list)
        for one, side in zip(self.limit.results, Measured(self.limit, True).sides.tolist(), strict=True):
            if period and period.since <= one.date <= period.until:
                sites[site_of(one)].append((one, side))
        return list(sites.values())

    def _statistic(self, found: list[tuple[Measurement, int]]) -> Measurement:
        first = found[0][0]
        site = Measurement(name=first.name, x=first.x, y=first.y, value=0)
        if self.allowed_days is not None:
            return site.model_copy(update={"value": len({one.date for one, side in found if side == BEYOND})})
        bounds = [one.detection_limit for one, _ in found if one.detection_limit is not None]
        bound = float(np.mean(bounds)) if len(bounds) == len(found) else None
        mean = float(np.mean([one.value for one, _ in found]))
        return site.model_copy(update={"value": mean, "detection_limit": bound})

    @cached_property
    def results(self) -> tuple[Measurement, ...]:
        return tuple(map(self._statistic, self._in_period)) if self.period else self.limit.results

    @property
    def are_means(self) -> bool:
        kept = self.limit.scenario.study.measurements
        return self.allowed_days is None if self.period else kept.dates == "mean"

    @cached_property
    def points(self) -> Floats:
        scenario = self.limit.scenario
        if self.period:
            return scenario.points_of(self.results)
        return np.vstack([scenario.sites, scenario.points_of(scenario.study.measurements.dropped)])[:, :2]

    @cached_property
    def non_detects(self) -> Bools:
        return np.array([one.detection_limit is not None for one in self.results], dtype=bool)

    @cached_property
    def over_range(self) -> Bools:
        return np.array([one.over_range for one in self.results], dtype=bool)

    @cached_property
    def values(self) -> Floats:
        """As written: for a non-detect, its detection limit."""
        written = (one.value if one.detection_limit is None else one.detection_limit for one in self.results)
        return np.fromiter(written, float)

    @property
    def is_floor(self) -> bool:
        return self.limit.scenario.study.side == "below" and self.allowed_days is None

    @cached_property
    def sides(self) -> Ints:
        """`WITHIN`, `OPEN` or `BEYOND`. A result equal to the limit keeps it."""
        study, under, over = self.limit.scenario.study, self.non_detects, self.over_range
        if not has_limit(study):
            return np.full(len(under), WITHIN)
        excess = self.values - self.threshold
        if self.is_floor:
            excess, under, over = -excess, over, under
        sides = np.where((excess > 0) | (over & (excess == 0)), BEYOND, WITHIN)
        return np.where((under & (excess > 0)) | (over & (excess < 0)), OPEN, sides)

    @cached_property
    def ranking(self) -> Ints:
        """The rows, worst first. A detection limit is never the highest result while anything is detected."""
        if self.is_floor:
            return np.lexsort((self.values, self.sides != BEYOND))
        return np.lexsort((-self.values, self.non_detects, -self.sides))

    @cached_property
    def places(self) -> Ints:
        """The number (n,) of each result's site. Nested wells share a point, but not a name."""
        numbers: dict[tuple[str, float, float], int] = {}
        return np.array([numbers.setdefault(site_of(one), len(numbers)) for one in self.results], dtype=int)

    def _firsts(self, rows: Ints) -> Ints:
        """The first of `rows` at each site, worst first."""
        firsts = rows[np.unique(self.places[rows], return_index=True)[1]]
        return self.ranking[np.isin(self.ranking, firsts)]

    @cached_property
    def worst(self) -> Ints:
        return self._firsts(self.ranking)

    @cached_property
    def latest(self) -> Ints:
        """Of each site, up to the study's date if it has one."""
        dates = np.array([self.results[row].date for row in self.ranking.tolist()], dtype=str)
        order = np.argsort(-np.unique(dates, return_inverse=True)[1], kind="stable")
        if (date := self.limit.scenario.study.date) not in (None, LATEST):
            order = order[dates[order] <= date]
        return self._firsts(self.ranking[order])

    @property
    def shown(self) -> Ints:
        """The row that stands for each site, worst first."""
        return self.latest if self.limit.scenario.study.date else self.worst

    @cached_property
    def dates(self) -> list[str]:
        return sorted({one.date for one in self.results} - {""})

    @property
    def repeats_in_time(self) -> bool:
        return len(self.dates) > 1 and len(self.worst) < len(self.results)

    @cached_property
    def statistics(self) -> Statistics:
        return statistics_of(self.values, self.non_detects)

    @property
    def mean_errs_high(self) -> bool:
        """Kaplan-Meier puts what lies below the least detect at that detect: here, most results."""
        return bool(
            2 * np.sum(self.non_detects & (self.values <= self.statistics.minimum)) > len(self.values)
        )

    def written(self, row: int, unit: bool = True, digits: int = 10) -> str:
        sign = "<" if self.non_detects[row] else ">" if self.over_range[row] else ""
        return sign + quantity(self.values[row], self.unit * unit, 4 if self.are_means else digits)

    def name(self, row: int) -> str:
        site = self.results[row]
        return site.name or f"({site.x:.10g}, {site.y:.10g})"

    def label(self, row: int) -> str:
        """The substance, the result as written, and which of the site's results it is."""
        which = "mean of its results" if self.are_means else self.results[row].date
        if self.period:
            count = len(self._in_period[row])
            which = f"mean of {counted(count, 'result')}" if self.are_means else f"of {count:,} measured"
        return f"{self.limit.name} {self.written(row)}".strip() + f" ({which})" * bool(which)

    def excess(self, row: int) -> float:
        """How far beyond the limit, as a share of it, so that substances can be compared."""
        return (
            float(self.values[row] - self.threshold)
            / (abs(self.threshold) or 1.0)
            * (-1 if self.is_floor else 1)
        )


def site_of(result: Measurement) -> tuple[str, float, float]:
    return result.name, result.x, result.y


def _sites(limits: Sequence[Measured], side: int | None = None, latest: bool = False) -> set[object]:
    return {
        site_of(one.results[row])
        for one in limits
        for row in (one.latest if latest else one.shown).tolist()
        if side is None or one.sides[row] == side
    }


def site_noun(limits: Sequence[Measured]) -> str:
    names = [one.results[row].name for one in limits for row in one.worst[:200].tolist()]
    return "well" if 2 * sum(bool(_WELL.match(name)) for name in names) > len(names) else "site"


def _extreme(limits: Sequence[Measured]) -> str:
    ranked = [(one, int(one.shown[0])) for one in limits if len(one.shown)]
    known = [(one, row) for one, row in ranked if one.is_floor or not one.non_detects[row]]
    for one, row in ranked:  # an open bound ranks before the detects
        if (one, row) not in known and len(detected := one.shown[~one.non_detects[one.shown]]):
            known.append((one, int(detected[0])))
    if not known:
        return "nothing was detected"
    one, row = max(known, key=lambda pair: pair[0].excess(pair[1]))
    where = f"{one.written(row)} at {one.name(row)}"
    if one.repeats_in_time and one.results[row].date:
        where += f" on {one.results[row].date}"
    if len(limits) > 1:
        which = "furthest beyond" if one.sides[row] == BEYOND else "nearest to"
        return f"{which} its limit is {one.limit.name}, {where}"
    which = "most" if one.allowed_days is not None else "lowest" if one.is_floor else "highest"
    return f"the {which}{' mean' * one.are_means} is {where}"


def headline(limits: Sequence[Measured]) -> str:
    """Such as "3 of 11 wells exceed; the highest is 6,800 µg/l at MW-07."."""
    noun, every, beyond = site_noun(limits), _sites(limits), _sites(limits, BEYOND)
    if not every:
        return "Nothing was measured " + ("in that period." if limits[0].period else "by that date.")
    ever = any(one.repeats_in_time and one.shown is one.worst for one in limits)
    verbs = ("exceed", "exceeds", "have exceeded", "has exceeded")
    if len(limits) > 1:
        verbs = ("break a limit", "breaks a limit", "have broken a limit", "has broken a limit")
    elif (days := limits[0].allowed_days) is not None:
        more = f"measured more than {counted(days, 'day')} beyond the limit"
        verbs = (more, more, more, more)
    elif limits[0].is_floor:
        verbs = ("are below the limit", "is below the limit", "have been below it", "has been below it")
    date = limits[0].limit.scenario.study.date
    verb = verbs[2 * ever + (len(beyond) <= 1)]
    when = " at their latest result" if date == LATEST else f" at their last result up to {date}" * bool(date)
    lead = f"{len(beyond):,} of" if beyond else "None of"
    told = [f"{lead} {counted(len(every), noun)} {verb}{when}; {_extreme(limits)}."]
    if ever and beyond:
        now = len(_sites(limits, BEYOND, latest=True))
        told.append(f"At their latest result, {now or 'none'} {'does' if now <= 1 else 'do'}.")
    if unsure := len(_sites(limits, OPEN) - beyond):
        told.append(f"At {unsure:,} {'more ' * bool(beyond)}the method was too coarse to tell.")
    return " ".join(told)


def exceedances(limits: Sequence[Measured]) -> tuple[list[str], list[list[str]]]:
    """A row for each site and limit that it breaks, the furthest beyond first."""
    found = [(one, row) for one in limits for row in one.shown[one.sides[one.shown] == BEYOND].tolist()]
    found.sort(key=lambda pair: -pair[0].excess(pair[1]))
    several, dated = len(limits) > 1, any(one.dates for one in limits)
    ratios = all(one.threshold > 0 for one in limits)
    rows = [
        [
            one.name(row),
            *[one.limit.name] * several,
            one.written(row),
            *([quantity(one.values[row] / one.threshold, digits=3)] if ratios else []),
            *[one.results[row].date] * dated,
        ]
        for one, row in found
    ]
    header = [site_noun(limits).title(), *["Substance"] * several, "Result", *["× limit"] * ratios]
    return [*header, *["Date"] * dated], rows


def statistics_table(limits: Sequence[Measured]) -> tuple[list[str], list[list[str]]]:
    """A row for each limit."""
    rows = []
    for one in limits:
        found = one.statistics
        counts = (f"{count:,}" for count in (found.count, found.detects, np.sum(one.sides == BEYOND)))
        figures = zip((found.maximum, found.mean, found.upper), (6, 3, 3), strict=True)
        rows.append([one.limit.title, *counts, *(figure_or_dash(*pair) for pair in figures)])
    return ["Limit", "Results", "Detects", "Beyond", "Maximum", "Mean", "95% UCL"], rows


def figure_or_dash(figure: float, digits: int = 3, unit: str = "") -> str:
    return "–" if np.isnan(figure) else quantity(figure, unit, digits)


def about_statistics(limits: Sequence[Measured]) -> list[str]:
    told = [
        "The mean and its 95% upper confidence limit (Student's) count every result alike. Where sites were "
        "placed by suspicion or by a design, they describe the samples, not the area."
    ]
    if limits[0].period:
        told.append("Each site counts once, with its own figure for the days that it measured in the period.")
    if any(one.non_detects.any() for one in limits):
        told.append("With non-detects they are by Kaplan-Meier, which needs two different detects.")
    if any(one.mean_errs_high for one in limits):
        told.append("Most results lie below the least detect and count as that, so they are too high.")
    if any(one.over_range.any() for one in limits):
        told.append("A result above the range counts as that upper end, so they may be too low.")
    if any(len(one.worst) < len(one.results) for one in limits):
        told.append("Several results from one site are not independent, so the upper limit may be too low.")
    return told


def summary_table(scenario: Scenario) -> Result:
    """What `gfdash summary` prints."""
    limits = [Measured(one, as_reported=True) for one in limit_answers(scenario)]
    if not any(one.results for one in limits):
        raise InputError("The study has no results to summarise. Add 'measurements'.", "measurements")
    if not has_limit(scenario.study):
        raise InputError("Give the limit first: the summary counts the results beyond it.", "threshold")
    rows = [
        (
            one.limit.name,
            one.limit.scenario.study.threshold,
            (found := one.statistics).count,
            found.detects,
            int(np.sum(one.sides == BEYOND)),
            found.maximum,
            found.mean,
            found.upper,
        )
        for one in limits
    ]
    return Result.of_rows(_SUMMARY, rows, [headline(limits), " ".join(about_statistics(limits))])
