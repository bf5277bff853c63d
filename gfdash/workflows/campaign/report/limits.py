"""What the report says of several limits, and of the cost of going on."""

from collections import defaultdict
from dataclasses import replace
from itertools import combinations
from typing import Any

from gfdash.study.document.schema.measurements import Measurement
from gfdash.study.scenario import Scenario
from gfdash.study.wording import as_written, quantity
from gfdash.workflows.answer import maps, model_check
from gfdash.workflows.answer.exceedance import Answer
from gfdash.workflows.answer.extents import joint_extent
from gfdash.workflows.answer.forecast import cleaning_chance, outlook
from gfdash.workflows.answer.limit import layer_in_words
from gfdash.workflows.campaign import finding
from gfdash.workflows.campaign.report.appendix import MOST_LISTED
from gfdash.workflows.campaign.report.sections import Section
from gfdash.workflows.campaign.site.location import axis_names
from gfdash.workflows.campaign.stopping import advice

_COLUMNS = 5  # of results, across the page
_METHOD = (
    "Each substance and layer has a model of its own. At each place their chances are joined by a Gaussian "
    "copula, whose correlations are those of the errors when shared sites are left out in turn. The interval "
    "for any limit comes from maps of all the substances, simulated together."
)


def _stopping(answer: Answer) -> Section:
    scenario, costs, found = answer.scenario, answer.scenario.study.costs, outlook(answer)
    told = [advice.outlook_in_words(scenario, found), advice.outline_in_words(answer)]
    plots = list(filter(None, [advice.outlook_plot(scenario, found)]))
    section = Section("appendix", "What further samples should gain", list(filter(None, told)), plots=plots)
    if (chance := cleaning_chance(scenario.study)) is None:
        return section
    unit = advice.cost_unit(scenario)
    prices = {
        "A sample": costs.sample,
        f"Needless clean-up, per {unit}": costs.cleaned,
        f"Missed contamination, per {unit}": costs.left,
    }
    rows = [[name, quantity(price, digits=6)] for name, price in prices.items() if price is not None]
    layer = replace(maps.any_layer(answer), title="The outline to clean, on the chance of breaking a limit")
    drawn: dict[str, Any] = {"maps": [layer], "lines": [maps.contour(answer, chance)]}
    return replace(
        section, part="advice", title="The cost of going on", header=["Cost of", ""], rows=rows, **drawn
    )


def _checks(answer: Answer) -> list[Section]:
    checked = [one for one in answer.fields if len(one.scenario.sites) and not one.never_detected]
    told = [f"{one.name}: {model_check.judge(one.scenario).sentence}" for one in checked]
    pairs = [
        [f"{first.name} and {second.name}", f"{answer.copula.correlation[i, j]:.2f}"]
        for (i, first), (j, second) in combinations(enumerate(answer.fields), 2)
        if first in checked and second in checked and first.layer == second.layer
    ]
    return [Section("appendix", "Several limits", [_METHOD, *told], ["Errors of", "Correlation"], pairs)]


def _dated(site: Measurement) -> str:
    when = ", ".join(filter(None, (site.date, site.depth and layer_in_words(site.depth, ""))))
    return f"{as_written(site)} ({when})" if when else as_written(site)


def _results(answer: Answer) -> list[Section]:
    """A row for each site, and a column for each substance and layer."""
    sections = []
    for start in range(0, len(answer.fields) if len(answer.sampled) <= MOST_LISTED else 0, _COLUMNS):
        fields = answer.fields[start : start + _COLUMNS]
        found: dict[tuple[str, float, float], list[list[str]]] = defaultdict(
            lambda: [[] for _ in range(_COLUMNS)]
        )
        for column, one in enumerate(fields):
            for site in one.results:
                found[site.name, site.x, site.y][column].append(_dated(site))
        rows = [
            [name or str(number), f"{x:.10g}", f"{y:.10g}", *map("; ".join, cells[: len(fields)])]
            for number, ((name, x, y), cells) in enumerate(found.items(), 1)
        ]
        names = [", ".join(filter(None, (one.name, one.scenario.study.units.value))) for one in fields]
        header = ["Name", *axis_names(answer.scenario.study), *names]
        sections.append(Section("appendix", "Results for all the limits" * (not start), (), header, rows))
    return sections


def report_sections(scenario: Scenario) -> list[Section]:
    answer = Answer.of(scenario)
    stopping = (
        [] if scenario.study.parcels else [one for one in [_stopping(answer)] if one.paragraphs or one.plots]
    )
    if not answer.several:
        return stopping
    header, rows = finding.layers_table(answer, joint_extent(answer))
    drawn = [one for one in answer.limits if not one.is_absent]
    return [
        Section("finding", "Each limit", answer.warnings(), *finding.limits_table(answer)),
        *[Section("finding", "Each layer", [finding.layers_sentence(answer)], header, rows)] * bool(rows),
        *stopping,
        Section(
            "appendix",
            "Maps of the limits",
            maps=[maps.drivers_layer(answer), *map(maps.own_layer, drawn)],
            lines=[maps.contour(answer), *(one.line for one in drawn)],
            about=[None, *drawn],
        ),
        *_checks(answer),
        *(_results(answer) if len(answer.fields) > 1 else ()),
    ]
