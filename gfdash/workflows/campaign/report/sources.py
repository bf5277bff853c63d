"""For the report: the files that gave the results, and which of those results the map uses."""

from gfdash.study.resolving.selection import substance_of
from gfdash.study.scenario import Scenario
from gfdash.study.wording import round_title
from gfdash.workflows.campaign.report.sections import Section

_DATES = {
    "latest": "Each site counts with its latest result.",
    "mean": "Each site counts with the mean of its results.",
    "max": "Each site counts with its highest result.",
}


def report_sections(scenario: Scenario) -> list[Section]:
    study, kept, said = scenario.study, scenario.study.measurements, []
    if kept.table and not study.limits:
        of = f" of {substance_of(study)}" * bool(substance_of(study))
        said.append(f"The study holds {kept.table.count:,} results. The map uses {len(kept.sites):,}{of}.")
    if kept.depth and not study.limits:
        layer = f"{kept.depth.replace('-', ' to ')} {study.units.depth or ''}".strip()
        said.append(f"Samples count if their midpoint lies at a depth of {layer}.")
    if period := " ".join(
        f"{word} {day}" for word, day in (("from", kept.since), ("until", kept.until)) if day
    ):
        said.append(f"Samples count if they were taken {period}.")
    if kept.dates in _DATES:
        said.append(_DATES[kept.dates])
    rows = [(one.name, round_title(one.round), " ".join(one.notes)) for one in kept.sources]
    header = ("File", "Round", "Noted on reading") if rows else ()
    return [
        Section("appendix", "Where the results come from", [" ".join(said)] * bool(said), header, rows)
    ] * bool(said or rows)
