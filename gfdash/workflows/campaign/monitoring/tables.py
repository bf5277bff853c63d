"""The sites' trends, and a period's stations, in words for the page and the report."""

import numpy as np

from gfdash.field.spacetime.trends import Compliance
from gfdash.files.tables.laboratory.results import date_of
from gfdash.messages import joined, shortened
from gfdash.study.scenario import Scenario
from gfdash.study.wording import counted, quantity
from gfdash.workflows.answer.periods import Station
from gfdash.workflows.answer.trends import DENSE, SiteTrend

Table = tuple[list[str], list[list[str]]]
ARROWS = {"rising": "↑", "falling": "↓"}
_MOST_NAMED = 4


def month_of(day: float) -> str:
    return date_of(day)[:7]


def compliance_in_words(found: Compliance) -> str:
    end = month_of(found.latest) if np.isfinite(found.latest) else "never"
    return f"{month_of(found.day)} ({month_of(found.earliest)} to {end})"


def latest_in_words(one: SiteTrend) -> str:
    return (
        "<" * bool(one.series.sides[-1] < 0)
        + ">" * bool(one.series.sides[-1] > 0)
        + quantity(one.series.values[-1], digits=6)
    )


def trend_in_words(one: SiteTrend) -> str:
    told = f"{ARROWS.get(one.trend.name, '')} {one.trend.name}".strip()
    return f"{ARROWS[one.lately.name]} lately {one.lately.name}" if one.has_turned else told


def slope_in_words(one: SiteTrend) -> str:
    """Of the trend that is shown. One that is not significant has none, nor one lost among non-detects."""
    trend = one.lately if one.has_turned else one.trend
    return (
        "+" * (trend.slope > 0) + quantity(trend.slope, digits=2)
        if trend.name in ARROWS and trend.slope
        else ""
    )


def trends_in_brief(trends: list[SiteTrend]) -> Table:
    rows = [
        [
            one.label,
            latest_in_words(one),
            trend_in_words(one),
            slope_in_words(one),
            month_of(one.complies.day) if one.complies else "",
        ]
        for one in trends
    ]
    return ["Site", "Latest", "Trend", "Per year", "Complies"], rows


def trends_in_full(trends: list[SiteTrend]) -> Table:
    rows = [
        [
            one.label,
            f"{len(one.series.days):,}",
            latest_in_words(one),
            date_of(one.series.days[-1]),
            one.trend.name + f"; lately {one.lately.name}" * one.has_turned,
            *(
                ["", ""]
                if np.isnan(p := one.trend.p)
                else [
                    "<0.001" if p < 0.001 else f"{p:.3f}",
                    quantity(one.trend.slope) * bool(one.trend.slope or one.trend.name not in ARROWS),
                ]
            ),
            compliance_in_words(one.complies) if one.complies else "",
        ]
        for one in trends
    ]
    return ["Site", "Dates", "Latest", "On", "Trend", "p", "Slope a year", "Complies (90% interval)"], rows


def trends_sentence(trends: list[SiteTrend]) -> str:
    """Which sites are getting worse."""
    if not (tested := [one for one in trends if one.trend.name != "too few"]):
        return "No site has the four dates that a trend needs."
    worse = [shortened(one.label, 24) for one in tested if one.is_worsening]
    if not worse:
        return f"None of {counted(len(tested), 'site')} is significantly {tested[0].worse}."
    more = len(worse) - _MOST_NAMED
    names = [*worse[:_MOST_NAMED], f"{more:,} more"] if more > 1 else worse
    dense = np.median([np.median(np.diff(one.series.days)) for one in tested]) < DENSE
    doubt = " With results this close in time, that may be only weather or season." if dense else ""
    verb = "is" if len(worse) == 1 else "are"
    return (
        f"{len(worse):,} of {counted(len(tested), 'site')} {verb} {tested[0].worse}: {joined(names)}.{doubt}"
    )


def stations_table(scenario: Scenario, found: list[Station]) -> Table:
    labels = scenario.monitored.labels
    rows = [
        [labels[one.site], quantity(one.mean), f"{one.above:,}", f"{int(100 * one.capture)}%"]
        for one in found
    ]
    return ["Site", "Mean", "Days above", "Data capture"], rows
