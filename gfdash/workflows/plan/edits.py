"""Changing a plan by hand. An edit moves no other site until the plan is optimised again."""

import re
from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np

from gfdash.design.sequential.rounds import untaken
from gfdash.errors import InputError
from gfdash.study.document.parsing import with_changes
from gfdash.study.document.schema import Study
from gfdash.study.document.schema.plan import PlannedSite
from gfdash.study.resolving.frame import site_points
from gfdash.study.scenario import Scenario


def _holding(study: Study, sites: Sequence[PlannedSite], count: int) -> Study:
    return with_changes(study, {"plan.sites": [site.model_dump() for site in sites], "plan.count": count})


def replan(scenario: Scenario, keep_pins: bool = True) -> Study:
    """Hand the sites that are not pinned, or all of them, back to the optimiser."""
    plan = scenario.study.plan
    return _holding(scenario.study, [site for site in plan.sites if site.pinned and keep_pins], plan.count)


def with_plan_settings(scenario: Scenario, settings: Mapping[str, Any]) -> Study:
    """Set `count`, `criterion` or `optimizer`. Any real change plans the sites that are not pinned afresh."""
    keys = {name if name == "criterion" else f"plan.{name}": value for name, value in settings.items()}
    if keys and "first" in scenario.study.plan.model_fields_set:  # these settings are the optimiser's
        scenario = Scenario(with_changes(scenario.study, {"plan.first": None}))
    study = scenario.study
    unchanged = with_changes(study, keys).model_dump() == study.model_dump()
    return study if unchanged else with_changes(replan(scenario), keys)


def _added(scenario: Scenario, shown: Sequence[PlannedSite], point: tuple[float, float]) -> PlannedSite:
    grid, offer = scenario.grid, scenario.offer
    if scenario.study.allowed_sites:
        offer = offer.take(np.hypot(*(offer.points - point).T).argsort()[:1])
    elif (cell := grid.cell_of(np.array([point]))[0]) < 0:
        raise InputError("That point is outside the area. Choose one of the coloured cells.")
    else:
        offer = offer.take(np.flatnonzero(offer.cells == cell))
    if not len(offer):
        raise InputError("That point is in a zone where nothing may be sampled.")
    if not len(untaken(grid, offer, np.vstack([scenario.sites, site_points(shown)]))):
        raise InputError("That place already has a site or a measurement.")
    return PlannedSite(x=offer.points[0, 0], y=offer.points[0, 1])


def _edited(scenario: Scenario, shown: Sequence[PlannedSite], place: int, remove: bool) -> Study:
    sites = list(shown)
    if not remove:
        sites[place] = sites[place].model_copy(update={"pinned": not sites[place].pinned})
    elif len(sites) > 1:
        del sites[place]
    else:
        raise InputError("A plan needs at least one site. Add another before removing this one.")
    return _holding(scenario.study, sites, len(sites))


def click_plan(
    scenario: Scenario, shown: Sequence[PlannedSite], x: float, y: float, reach: float, remove: bool = False
) -> Study:
    """Pin, unpin or `remove` the site within `reach` of a click, or add a pinned one on empty ground."""
    distances = np.hypot(*(site_points(shown) - (x, y)).T)
    if distances.min() <= max(reach, 0.5 * min(scenario.grid.spacing)):
        return _edited(scenario, shown, int(distances.argmin()), remove)
    if remove:
        raise InputError("There is no planned site there. Choose one of the numbered sites to remove it.")
    return _holding(scenario.study, [*shown, _added(scenario, shown, (x, y))], len(shown) + 1)


def type_plan(scenario: Scenario, shown: Sequence[PlannedSite], text: str, remove: bool = False) -> Study:
    """The same as a click, from a site's number or from x and y in the user's coordinates."""
    try:
        numbers = [float(word) for word in re.split(r"[,;\s]+", text.strip().replace("−", "-"))]
    except ValueError:
        numbers = []
    if len(numbers) == 1 and numbers[0] in range(1, len(shown) + 1):
        return _edited(scenario, shown, int(numbers[0]) - 1, remove)
    if len(numbers) != 2 or not all(abs(number) < 1e15 for number in numbers):
        raise InputError(
            f"Type a site's number, from 1 to {len(shown)}, or two coordinates such as 12.5, 40."
        )
    x, y = scenario.frame.to_area(np.array([numbers]))[0]
    return click_plan(scenario, shown, x, y, 0.0, remove)
