"""What the report says of several limits, and of the cost of going on."""

from collections import defaultdict
from dataclasses import replace
from itertools import combinations
from typing import Any

from gfdash.field.level_lines import LevelLine
from gfdash.study.document.schema.measurements import Measurement
from gfdash.study.scenario import Scenario
from gfdash.study.wording import counted, quantity
from gfdash.workflows.answer import finding, joint_maps
from gfdash.workflows.answer.extents import joint_extent
from gfdash.workflows.answer.joint import JointAnswer
from gfdash.workflows.answer.limit import layer_in_words
from gfdash.workflows.campaign import model_check
from gfdash.workflows.campaign.deliveries.measurements import as_written
from gfdash.workflows.campaign.report.appendix import MOST_LISTED
from gfdash.workflows.campaign.report.figures import map_picture
from gfdash.workflows.campaign.report.sections import Section
from gfdash.workflows.campaign.site.location import axis_names
from gfdash.workflows.campaign.stopping import advice as stopping_advice
from gfdash.workflows.campaign.stopping import progress
from gfdash.workflows.campaign.stopping.forecast import cleaning_chance, outlook

_COLUMNS = 5  # of results, across the page
_METHOD = (
    "Each substance and layer has a model of its own. At each place their chances are joined by a Gaussian "
    "copula, whose correlations are those of the errors when shared sites are left out in turn. The interval "
    "for any limit comes from maps of all the substances, simulated together."
)


def _contour(joint: JointAnswer, chance: float = 0.5) -> LevelLine:
    return LevelLine.trace(joint.scenario.grid, joint.beyond, chance)


def prepare(scenario: Scenario) -> None:
    """Work out what takes long, so that the page finds it in the cache."""
    joint = JointAnswer.of(scenario)
    joint_extent(joint)
    outlook(joint)


def first_page(scenario: Scenario, room: tuple[int, int]) -> dict[str, Any]:
    """The template's values that several limits, or the forecast, put in place of those of one limit."""
    joint, study = JointAnswer.of(scenario), scenario.study
    verdict, undecided = finding.worst_verdict(joint), joint.zone_shares["Undecided"]
    told: dict[str, Any] = {}
    if study.limits:
        layer, line = joint_maps.any_layer(joint), _contour(joint)
        told = {
            "subject": f"{counted(len(study.limits), 'limit')} · {counted(len(joint.sampled), 'site')}",
            "finding": finding.extent_sentence(joint, joint_extent(joint)),
            "main_map": map_picture(joint.standings[0].answer, layer, room, with_pending=True, line=line),
            "about_line": "On the dark line the chance is one half.",
            "zones": progress.zone_table(scenario, joint.zone_shares),
            "about_zones": finding.zones_sentence(joint),
            "recommendation": progress.recommendation(scenario, undecided, verdict),
            "advice": finding.error_in_words(joint),
            "verdict": verdict,
            "chosen": f": {joint.standings[study.chosen_limit - 1].title}",
        }
    if recommendation := stopping_advice.forecast_recommendation(outlook(joint), undecided, verdict):
        told["recommendation"] = recommendation
    return told


def _stopping(joint: JointAnswer) -> Section:
    scenario, costs, found = joint.scenario, joint.scenario.study.costs, outlook(joint)
    told = [stopping_advice.outlook_in_words(scenario, found), stopping_advice.outline_in_words(joint)]
    plots = [stopping_advice.outlook_plot(scenario, found)]
    section = Section("appendix", "What further samples should gain", list(filter(None, told)), plots=plots)
    if (chance := cleaning_chance(scenario.study)) is None:
        return section
    unit = stopping_advice.cost_unit(scenario)
    prices = {
        "A sample": costs.sample,
        f"Cleaning a {unit} that was fine": costs.cleaned,
        f"Leaving a {unit} that was not": costs.left,
    }
    rows = [[name, quantity(price, digits=6)] for name, price in prices.items() if price is not None]
    layer = replace(
        joint_maps.any_layer(joint), title="The outline to clean, on the chance of breaking a limit"
    )
    drawn: dict[str, Any] = {"maps": [layer], "lines": [_contour(joint, chance)]}
    return replace(
        section, part="advice", title="The cost of going on", header=["Cost of", ""], rows=rows, **drawn
    )


def _checks(joint: JointAnswer) -> list[Section]:
    checked = [one for one in joint.fields if len(one.scenario.sites) and not one.never_detected]
    told = [f"{one.name}: {model_check.judge(one.scenario).sentence}" for one in checked]
    pairs = [
        [f"{first.name} and {second.name}", f"{joint.copula.correlation[i, j]:.2f}"]
        for (i, first), (j, second) in combinations(enumerate(joint.fields), 2)
        if first in checked and second in checked and first.layer == second.layer
    ]
    return [Section("appendix", "Several limits", [_METHOD, *told], ["Errors of", "Correlation"], pairs)]


def _dated(site: Measurement) -> str:
    when = ", ".join(filter(None, (site.date, site.depth and layer_in_words(site.depth, ""))))
    return f"{as_written(site)} ({when})" if when else as_written(site)


def _results(joint: JointAnswer) -> list[Section]:
    """A row for each site, and a column for each substance and layer."""
    sections = []
    for start in range(0, len(joint.fields) if len(joint.sampled) <= MOST_LISTED else 0, _COLUMNS):
        fields = joint.fields[start : start + _COLUMNS]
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
        header = ["Name", *axis_names(joint.scenario.study), *names]
        sections.append(Section("appendix", "Results for all the limits" * (not start), (), header, rows))
    return sections


def report_sections(scenario: Scenario) -> list[Section]:
    joint = JointAnswer.of(scenario)
    if not scenario.study.limits:
        return [_stopping(joint)]
    header, rows = finding.layers_table(joint, joint_extent(joint))
    drawn = [one for one in joint.standings if not one.is_absent]
    return [
        Section("finding", "Each limit", joint.warnings(), *finding.limits_table(joint)),
        *[Section("finding", "Each layer", [finding.layers_sentence(joint)], header, rows)] * bool(rows),
        _stopping(joint),
        Section(
            "appendix",
            "Maps of the limits",
            maps=[joint_maps.drivers_layer(joint), *map(joint_maps.own_layer, drawn)],
            lines=[_contour(joint), *(one.answer.line for one in drawn)],
        ),
        *_checks(joint),
        *(_results(joint) if len(joint.fields) > 1 else ()),
    ]
