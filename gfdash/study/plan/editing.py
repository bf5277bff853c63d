"""Changing a plan by hand. An edit moves no other site until the plan is optimised again."""

from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np

from gfdash.design.choosing import untaken
from gfdash.design.situation import Candidates
from gfdash.errors import InputError
from gfdash.study.parsing import with_changes
from gfdash.study.plan.design import points_of
from gfdash.study.scenario import Scenario
from gfdash.study.schema import Study
from gfdash.study.schema.plan import PlannedSite


def _holding(study: Study, sites: Sequence[PlannedSite], count: int) -> Study:
    return with_changes(study, {"plan.sites": [site.model_dump() for site in sites], "plan.count": count})


def replan(scenario: Scenario, keep_pins: bool = True) -> Study:
    """Hand the sites that are not pinned, or all of them, back to the optimiser."""
    plan = scenario.study.plan
    return _holding(scenario.study, [site for site in plan.sites if site.pinned and keep_pins], plan.count)


def with_plan_settings(scenario: Scenario, settings: Mapping[str, Any]) -> Study:
    """Set `count`, `criterion` or `optimizer`. Any real change plans the sites that are not pinned afresh."""
    keys = {name if name == "criterion" else f"plan.{name}": value for name, value in settings.items()}
    study = scenario.study
    unchanged = with_changes(study, keys).model_dump() == study.model_dump()
    return study if unchanged else with_changes(replan(scenario), keys)


def _added(scenario: Scenario, shown: Sequence[PlannedSite], point: tuple[float, float]) -> PlannedSite:
    grid, offer = scenario.grid, scenario.candidates or Candidates.of_grid(scenario.grid)
    if scenario.study.allowed_sites:
        offer = offer.take(np.hypot(*(offer.points - point).T).argsort()[:1])
    elif (cell := grid.cell_of(np.array([point]))[0]) < 0:
        raise InputError("That point is outside the area. Click inside the coloured cells.")
    else:
        offer = offer.take(np.flatnonzero(offer.cells == cell))
    if not len(offer):
        raise InputError("That point is in a zone where nothing may be sampled.")
    if not len(untaken(grid, offer, np.vstack([scenario.sites, points_of(shown)]))):
        raise InputError("That place already has a site or a measurement.")
    return PlannedSite(x=offer.points[0, 0], y=offer.points[0, 1])


def click_plan(
    scenario: Scenario, shown: Sequence[PlannedSite], x: float, y: float, reach: float, remove: bool = False
) -> Study:
    """Pin, unpin or `remove` the site within `reach` of a click, or add a pinned one on empty ground."""
    sites, grid = list(shown), scenario.grid
    distances = np.hypot(*(points_of(sites) - (x, y)).T)
    nearest = int(distances.argmin())
    hit = distances[nearest] <= max(reach, 0.5 * min(grid.spacing))
    if remove and not hit:
        raise InputError("There is no planned site there. Click one of the numbered sites to remove it.")
    if remove and len(sites) == 1:
        raise InputError("A plan needs at least one site. Add another before removing this one.")
    if remove:
        del sites[nearest]
    elif hit:
        sites[nearest] = sites[nearest].model_copy(update={"pinned": not sites[nearest].pinned})
    else:
        sites.append(_added(scenario, sites, (x, y)))
    return _holding(scenario.study, sites, len(sites))
