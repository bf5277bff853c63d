"""The campaign's map."""

from collections.abc import Sequence

import numpy as np

from gfdash.field.level_lines import LevelLine
from gfdash.study.resolving.site_register import Register
from gfdash.study.scenario import Scenario
from gfdash.study.wording import coordinate_digits
from gfdash.web.components.maps import Spec, line_spec, map_spec, points_spec, rings_spec
from gfdash.workflows.answer.exceedance import limit_answers
from gfdash.workflows.answer.limit import LimitAnswer
from gfdash.workflows.campaign.sampling.next_sites import rejected_rings
from gfdash.workflows.campaign.sampling.site_names import marks_of
from gfdash.workflows.map_layers import MapLayer


def _plans(scenario: Scenario) -> tuple[list[Spec], list[Spec]]:
    """Lines and points for the rejected and the pending sites."""
    campaign, digits = scenario.study.campaign, coordinate_digits(scenario)
    points = [points_spec("rejected", scenario.points_of(campaign.rejected), "Rejected")]
    register, marked = (
        Register(scenario.study),
        list(zip(campaign.pending, marks_of(campaign.pending), strict=True)),
    )
    for kind, label, visited in ("sampled", "Sampled", True), ("placed", "To visit", False):
        own = [(site, mark) for site, mark in marked if register.is_sampled(site) == visited]
        hover = [f"{site.name}: {site.x:.{digits}f}, {site.y:.{digits}f}" for site, _ in own]
        places = scenario.points_of([site for site, _ in own])
        points.append(points_spec(kind, places, label, text=[mark for _, mark in own], hover=hover))
    return [rings_spec("zone", rejected_rings(scenario))], points


def bare_map(scenario: Scenario) -> Spec:
    """The area and its sites, before anything is estimated."""
    blank = MapLayer("Area", np.zeros(scenario.grid.size), -1.5, 1.5, "zones")
    return map_spec(scenario, blank, *_plans(scenario)) | {"compact": True, "blank": True}


def layer_map(
    scenario: Scenario, layer: MapLayer, line: LevelLine | None, label: str, about: Sequence[LimitAnswer] = ()
) -> Spec:
    """It marks the results of the limits that it is `about`: by default all."""
    lines, points = _plans(scenario)
    if line is not None:
        lines.append(line_spec("estimate", line.vertices, label))
    return map_spec(scenario, layer, lines, points, about or limit_answers(scenario))
