"""What the report's finding rests on: the facts of its first page, and the measured exceedances."""

from collections.abc import Sequence

from gfdash.messages import joined
from gfdash.study.document.schema import Study
from gfdash.study.document.schema.monitoring import LATEST
from gfdash.study.resolving.selection import with_selection
from gfdash.study.scenario import Scenario
from gfdash.study.wording import counted, limit_in_words
from gfdash.workflows.answer import measured
from gfdash.workflows.answer.limit import layer_in_words
from gfdash.workflows.answer.measured import BEYOND, Measured, figure_or_dash
from gfdash.workflows.answer.sizes import has_size, is_assumed, share_in_words
from gfdash.workflows.campaign.report.appendix import MOST_LISTED
from gfdash.workflows.campaign.report.sections import Section
from gfdash.workflows.campaign.start import has_outlines

_STATISTICS = {
    "latest": "each site's latest result",
    "mean": "each site's mean",
    "max": "each site's highest result",
}


def _every_date(study: Study) -> list[str]:
    kept = with_selection(study, dates="all").measurements
    return sorted({result.date for result in kept.sites + kept.dropped} - {""})


def _dates(limits: Sequence[Measured]) -> str:
    study = limits[0].limit.scenario.study
    kept = study.measurements
    if period := study.period:
        asked = (
            "the mean" if period.allowed is None else f"days beyond the limit, with {period.allowed} allowed"
        )
        return f"{period.since} to {period.until}: {asked}"
    dates = sorted({date for one in limits for date in one.dates})
    if kept.dates in ("mean", "max") and kept.table:  # the statistic is of every date in the period
        dates = _every_date(study)
    if not dates:
        return "Not given" + f"; {_STATISTICS.get(kept.dates)}" * (kept.dates in _STATISTICS)
    span = " to ".join(dict.fromkeys([dates[0], dates[-1]]))
    if study.date:
        return f"The map is of {dates[-1] if study.date == LATEST else study.date}, from results of {span}"
    if kept.dates in _STATISTICS:
        return f"{span}: {_STATISTICS[kept.dates]}"
    if any(one.repeats_in_time for one in limits):
        return f"{span}, all pooled: the map is of no one date"
    return span + ", mapped as one survey" * (len(dates) > 1)


def _depths(limits: Sequence[Measured]) -> str:
    study = limits[0].limit.scenario.study
    unit = study.units.depth or ""
    if layers := [layer_in_words(one.limit.layer, unit) for one in limits if one.limit.layer]:
        return joined(list(dict.fromkeys(layers)))
    if not (depths := {result.depth for one in limits for result in one.results if result.depth}):
        return "Not given"
    span = layer_in_words((min(top for top, _ in depths), max(bottom for _, bottom in depths)), unit)
    return span + ", mapped as one layer" * (len(depths) > 1)


def _boundary(scenario: Scenario) -> str:
    outlined = bool(scenario.boundary and scenario.boundary.outline)
    told = "As given" if outlined or not scenario.grid.is_full else "A rectangle"
    if is_assumed(scenario) and has_outlines(scenario.study):
        told = "A rectangle around the parcels"
    elif is_assumed(scenario):
        told = "Assumed: " + (
            "an outline that follows the sites" if outlined else "a rectangle around the sites"
        )
    return told + f", {share_in_words(scenario, 1)}" * has_size(scenario)


def first_facts(scenario: Scenario, limits: Sequence[Measured]) -> list[tuple[str, str]]:
    """With several limits, a table beside these has each one's figures."""
    facts = [("Dates", _dates(limits)), ("Depth", _depths(limits)), ("Boundary", _boundary(scenario))]
    if len(limits) > 1:
        return [("Limits", f"{len(limits)}, listed below"), *facts]
    (one,) = limits
    own, found = one.limit.scenario, one.statistics
    unit, undetected = own.study.units.value, found.count - found.detects
    noun = "site mean" if one.are_means else "site" if one.period else "result"
    ever = " of all dates" * bool(own.study.date)
    method = f" (Kaplan-Meier{', errs high' * one.mean_errs_high})" * found.by_kaplan_meier
    return [
        ("Substance", f"{one.limit.name or 'Not named'}, {f'in {unit}' if unit else 'unit not given'}"),
        ("Limit", f"Fails {own.study.side} {limit_in_words(own)}"),
        *facts,
        (
            "Beyond it",
            f"{(one.sides == BEYOND).sum():,} of {counted(found.count, noun)}"
            + ever
            + f"; {undetected:,} not detected" * bool(undetected),
        ),
        ("Maximum", figure_or_dash(found.maximum, 4 if one.are_means else 6, one.unit) + ever),
        (
            "Mean",
            f"{figure_or_dash(found.mean, 3, one.unit)}{ever}; 95% UCL {figure_or_dash(found.upper)}{method}",
        ),
    ]


def report_sections(scenario: Scenario) -> list[Section]:
    limits = Measured.each(scenario)
    header, rows = measured.exceedances(limits)
    worst = f"Each site is listed with its {'latest' if scenario.study.date else 'worst'} result." * any(
        len(one.worst) < len(one.results) for one in limits
    )
    more = f"The {MOST_LISTED:,} furthest beyond are listed." * (len(rows) > MOST_LISTED)
    names, figures = measured.statistics_table(limits)
    about = [" ".join(measured.about_statistics(limits))]
    return [
        # Several limits have the table on the first page.
        Section("appendix", "Summary statistics", about, names, figures if len(limits) == 1 else []),
        *[Section("appendix", "Exceedances", list(filter(None, [worst, more])), header, rows[:MOST_LISTED])]
        * bool(rows),
    ]
