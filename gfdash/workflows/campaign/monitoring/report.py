"""The report's part on time: the trends, the area through time, and a small chart for each site."""

import numpy as np

from gfdash.field.arrays import Floats
from gfdash.field.spacetime.record import YEAR
from gfdash.files.tables.laboratory.results import date_of
from gfdash.study.scenario import Scenario
from gfdash.study.wording import quantity
from gfdash.workflows.answer import course
from gfdash.workflows.answer.exceedance import Answer
from gfdash.workflows.answer.periods import stations
from gfdash.workflows.answer.plots import Plot, Series, round_numbers
from gfdash.workflows.answer.site_series import site_series
from gfdash.workflows.answer.sizes import area_axis
from gfdash.workflows.answer.trends import SiteTrend, site_trends, trend_notes
from gfdash.workflows.campaign.monitoring import tables
from gfdash.workflows.campaign.report.sections import Section

_MOST_CHARTS = 150
_METHOD = (
    "The trend is by Mann-Kendall's test at 5%, two-sided, and the slope is Sen's. With non-detects, a pair "
    "of results counts only where its order is certain. “Lately” is the last three years, or the last eight "
    "results if those are more. The date of compliance carries a straight line through their logarithms on "
    "to the limit, and is given only where they approach it significantly. It assumes that nothing else "
    "changes."
)
_CHARTS = (
    "Dots are results, and triangles detection limits. The line is the model's estimate and the band holds "
    "90% of samples; past the last result they are a forecast. The dashed line is the limit."
)


def _date_ticks(days: Floats) -> tuple[tuple[float, str], ...]:
    span = np.ptp(days)
    unit = "Y" if span > 2.2 * YEAR else "M" if span > 70 else "D"
    first, last = np.array([date_of(days.min()), date_of(days.max())], dtype=f"M8[{unit}]")
    ticks = np.arange(first + 1, last + 1)
    return tuple((float(one.astype("M8[D]").astype(int)), str(one)) for one in ticks[:: len(ticks) // 7 + 1])


def _band(days: Floats, middle: Floats, low: Floats, high: Floats) -> list[Series]:
    return [
        Series("band", np.append(days, days[::-1]), np.append(low, high[::-1])),
        Series("line", days, middle),
    ]


def _site_plot(scenario: Scenario, one: SiteTrend) -> Plot:
    found = site_series(scenario, one.number)
    results, flat = found.results, np.log10 if found.log else np.asarray
    series = _band(found.days, *flat(found.band))
    if found.limit is not None:
        series.append(Series("limit", found.days[[0, -1]], flat([found.limit] * 2)))
    for own, kind in (results.sides >= 0, "dots"), (results.sides < 0, "bounds"):
        series += [Series(kind, results.days[own], flat(results.values[own]))] * bool(own.any())  # type: ignore[arg-type]
    ends = np.concatenate([part.y for part in series])
    ticks = round_numbers(10 ** ends.min(), 10 ** ends.max(), True) if found.log and np.ptp(ends) else []
    y_ticks = tuple((float(np.log10(tick)), quantity(tick, digits=6)) for tick in ticks)
    title = f"{one.label}: {tables.trend_in_words(one)}"
    return Plot(
        title, "", "", scenario.study.units.value, series, x_ticks=_date_ticks(found.days), y_ticks=y_ticks
    )


def _course_plots(scenario: Scenario, found: course.Course) -> list[Plot]:
    days, (factor, unit) = np.array(found.days), area_axis(scenario)
    charts = [(f"Area {scenario.study.side} the limit", unit, factor * np.array(found.shares))]
    if (mass := course.kilograms(scenario)) is not None:
        charts.append(("Dissolved mass", "kg", mass * np.array(found.means)))
    return [
        Plot(
            title,
            "With its 90% interval.",
            "",
            unit,
            _band(days, *rows.T),
            from_zero=True,
            x_ticks=_date_ticks(days),
        )
        for title, unit, rows in charts
    ]


def report_sections(scenario: Scenario) -> list[Section]:
    """Trends need no time axis. With several limits each has a table, and the chosen one charts."""
    answer, sections, said = Answer.of(scenario), [], []
    chosen, charted = answer.chosen.scenario, list[SiteTrend]()
    for one in answer.fields:
        own, name = one.scenario, f": {one.name}" * (len(answer.fields) > 1)
        if own.study.period:
            about = "Of the days measured, with a non-detect as half its limit."
            sections.append(
                Section(
                    "appendix",
                    f"The period at each site{name}",
                    [about],
                    *tables.stations_table(own, stations(own)),
                )
            )
        if not (own.study.measurements.table or any(site.date for site in own.study.measurements.sites)):
            continue
        trends = site_trends(own)
        if all(trend.trend.name == "too few" for trend in trends):
            continue
        charted = trends if one.name == answer.chosen.name else charted
        said += [f"{one.name}: " * bool(name) + tables.trends_sentence(trends)] * (not own.study.period)
        about_trends = [
            " ".join(
                [_METHOD] * (not sections or bool(own.study.period)) + trend_notes(own.monitored, trends)
            )
        ]
        sections.append(Section("appendix", f"Trends{name}", about_trends, *tables.trends_in_full(trends)))
    if course.has_course(chosen):
        found = course.COURSE.result(scenario)
        growth, mass = course.growth_in_words(found, chosen), course.mass_in_words(found, chosen)
        said.append(f"{answer.chosen.name}: " * answer.several + growth)
        sections.append(
            Section("appendix", "Through time", [f"{growth} {mass}"], plots=_course_plots(chosen, found))
        )
    if chosen.in_time and charted:
        more = f" The worst {_MOST_CHARTS} sites are shown." * (len(charted) > _MOST_CHARTS)
        plots = [_site_plot(chosen, one) for one in charted[:_MOST_CHARTS]]
        title = "Each site through time" + f": {answer.chosen.name}" * answer.several
        sections.append(Section("appendix", title, [_CHARTS + more], plots=plots))
    return [Section("finding", "", [" ".join(["Over time:", *said])])] * bool(said) + sections
