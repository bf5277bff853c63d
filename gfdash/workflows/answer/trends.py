"""Each site's trend, from its results alone."""

from dataclasses import dataclass

import numpy as np

from gfdash.errors import InputError
from gfdash.field.spacetime.trends import FEWEST, Compliance, Series, Trend
from gfdash.files.tables.laboratory.results import date_of
from gfdash.messages import listed
from gfdash.study.document.schema.sites import Site
from gfdash.study.resolving.monitored import Monitored
from gfdash.study.resolving.notes import limit_notes
from gfdash.study.resolving.selection import with_selection
from gfdash.study.result import Result
from gfdash.study.scenario import Scenario
from gfdash.workflows.answer.limit import has_limit

_COLUMNS = ("name", "x", "y", "n", "latest", "s", "p", "slope", "trend", "complies")
DENSE = 14  # days between results, below which they are seldom independent


@dataclass(frozen=True, eq=False)
class SiteTrend:
    """Of the site with this `number` in the record. `worse` is the trend that leads beyond the limit."""

    number: int
    site: Site
    label: str
    series: Series
    trend: Trend
    lately: Trend  # over the recent results
    beyond: bool
    complies: Compliance | None
    worse: str

    @property
    def latest(self) -> float | str:
        """A bound comes as text, such as <10."""
        value, side = float(self.series.values[-1]), int(self.series.sides[-1])
        return f"{'<>'[side > 0]}{value:.12g}" if side else value

    @property
    def is_worsening(self) -> bool:
        """Lately, or over the whole record unless it has turned since."""
        return self.worse == (
            self.lately.name if self.lately.name in ("rising", "falling") else self.trend.name
        )

    @property
    def has_turned(self) -> bool:
        """Whether the recent results have a trend that the whole record hides."""
        return self.lately.name in ("rising", "falling") and self.lately.name != self.trend.name


def every_date(scenario: Scenario) -> Monitored:
    """The record, even where the map keeps one value for each site."""
    if scenario.study.measurements.dates == "all":
        return scenario.monitored
    return Monitored.of(with_selection(scenario.study, dates="all"))


def site_trends(scenario: Scenario, monitored: Monitored | None = None) -> list[SiteTrend]:
    """The worst first: beyond the limit and worsening, beyond it, worsening, then by latest result."""
    study, monitored, found = scenario.study, monitored or every_date(scenario), []
    limit, sign = (study.threshold, study.side), 1 if study.side == "above" else -1
    for number, series in monitored.series.items():
        trend, recent = series.trend, series.recent
        lately = trend if len(recent.days) == len(series.days) else recent.trend
        judged = (series.is_beyond(*limit), series.compliance(*limit)) if has_limit(study) else (False, None)
        site, label, worse = (
            monitored.sites[number],
            monitored.labels[number],
            ("falling", "rising")[sign > 0],
        )
        found.append(SiteTrend(number, site, label, series, trend, lately, *judged, worse))
    return sorted(
        found, key=lambda one: (not one.beyond, not one.is_worsening, -sign * one.series.numbers[-1])
    )


def trend_notes(monitored: Monitored, trends: list[SiteTrend]) -> list[str]:
    notes, tested = [], [one for one in trends if one.trend.name != "too few"]
    if undated := int(np.sum(~monitored.dated)):
        notes.append(
            f"Results without a date are left out ({undated:,}). Give their dates to have them count."
        )
    if not tested:
        return [*notes, f"No site has the {FEWEST} dates that a trend needs."]
    for name in "rising", "falling":
        if turned := [one.label for one in trends if one.has_turned and one.lately.name == name]:
            notes.append(f"Lately {name}, though not over the whole record: {listed(turned, 'and', 8)}.")
    if np.median([np.median(np.diff(one.series.days)) for one in tested]) < DENSE:
        notes.append(
            "Results this close in time follow the weather and season, so the test finds trends too easily."
        )
    if len(tested) >= 20:
        notes.append("Among so many sites, about one in 20 that has no trend shows one by chance.")
    return notes


def trends_table(scenario: Scenario) -> Result:
    """What `gfdash trends` prints."""
    monitored = every_date(scenario)
    if not (trends := site_trends(scenario, monitored)):
        raise InputError("Trends need dated results, and the study has none.", "measurements")
    rows = [
        (one.site.name, one.site.x, one.site.y, len(one.series.days), one.latest, *one.trend, one.trend.name)
        for one in trends
    ]
    columns = {name: [row[place] for row in rows] for place, name in enumerate(_COLUMNS[:-1])}
    columns["complies"] = [date_of(one.complies.day) if one.complies else "" for one in trends]
    latest = np.array(
        columns["latest"], dtype=object if any(one.series.sides[-1] for one in trends) else float
    )
    return Result(columns | {"latest": latest}, limit_notes(scenario.study) + trend_notes(monitored, trends))
