"""The round trip from the start through the sites still to visit, which are stored in its order."""

from collections.abc import Sequence
from dataclasses import dataclass
from itertools import chain

import numpy as np

from gfdash.design.routes.tour import legs, short_tour
from gfdash.errors import InputError
from gfdash.field.arrays import Floats, Ints
from gfdash.study.document.parsing import with_changes
from gfdash.study.document.schema import Study
from gfdash.study.document.schema.sites import Pending
from gfdash.study.resolving.site_register import Register, with_sites
from gfdash.study.scenario import Scenario
from gfdash.study.wording import quantity
from gfdash.workflows.answer.sizes import distance_in_words
from gfdash.workflows.campaign.sampling.site_names import marked, marked_in_order

_FAR = 20  # extents of the area


@dataclass(frozen=True, eq=False)
class Route:
    """`path` (n + 2, 2) leaves the start and returns to it, in the area's coordinates."""

    path: Floats

    @property
    def legs(self) -> Floats:
        return legs(self.path[:-1])

    @property
    def length(self) -> float:
        return float(self.legs.sum())


def start_of(scenario: Scenario) -> Floats | None:
    """The start (2,) in the area's coordinates, if the study has one."""
    if (travel := scenario.study.travel) is None:
        return None
    if scenario.study.degrees and (abs(travel.start[0]) > 360 or abs(travel.start[1]) > 90):
        raise InputError(
            "The study is in degrees, so give the start as [longitude, latitude].", "travel.start"
        )
    start = scenario.frame.to_area(np.array([travel.start]))[0]
    if not np.isfinite(start).all():
        raise InputError("The start is too far from the area to be placed on its map.", "travel.start")
    return start


def route_of(scenario: Scenario, sites: Sequence[Pending] | None = None) -> Route | None:
    """Through the sites still to visit, or other `sites`, in the order that they have."""
    if (start := start_of(scenario)) is None:
        return None
    stops = scenario.points_of(Register(scenario.study).to_visit if sites is None else sites)
    return Route(np.vstack([start, stops, start]))


def route_in_words(scenario: Scenario, sites: Sequence[Pending] | None = None) -> str:
    route, grid = route_of(scenario, sites), scenario.grid
    if route is None or len(route.path) == 2:
        return ""
    length = route.length / scenario.frame.stretch(grid.centre)
    unit = scenario.frame.unit or scenario.study.units.distance
    if unit == "m" and length >= 1000:
        length, unit = length / 1000, "km"
    told = quantity(length, unit) if unit else distance_in_words(scenario.study, length)
    far = np.hypot(*(route.path[0] - grid.centre)) > _FAR * grid.extent
    doubt = " The start lies far from the area: check its coordinates and their order." if far else ""
    return f"Round trip of {told}, in straight lines.{doubt}"


def visiting_order(scenario: Scenario, points: Floats) -> Ints:
    """The order (n,) in which to visit `points` (n, 2): as they are, unless the study has a start."""
    start = start_of(scenario)
    return np.arange(len(points)) if start is None else short_tour(np.vstack([start, points]))[1:] - 1


def _on_route(scenario: Scenario, sites: Sequence[Pending]) -> tuple[list[Pending], list[Pending]]:
    """Those that are sampled, and the others in the order of the route."""
    is_sampled = Register(scenario.study).is_sampled
    left = [site for site in sites if not is_sampled(site)]
    order = visiting_order(scenario, scenario.points_of(left)) if left else np.arange(0)
    return [site for site in sites if is_sampled(site)], [left[place] for place in order]


def with_waiting(scenario: Scenario, sites: Sequence[Pending]) -> Study:
    """The study with just these sites waiting, in the order of the route."""
    study = scenario.study
    if study.travel is not None:
        sites = list(chain(*_on_route(scenario, sites)))
    return with_sites(study, pending=marked(study, sites))


def with_stop(scenario: Scenario, site: Pending, place: int) -> Study:
    """One more site at this `place`, or where it lengthens the route least. A printed sheet stays true."""
    study, sites = scenario.study, list(scenario.study.campaign.pending)
    if (route := route_of(scenario)) is not None:
        ways = np.hypot(*(route.path - scenario.points_of([site])).T)
        before = Register(study).to_visit[
            (ways[:-1] + ways[1:] - np.hypot(*np.diff(route.path, axis=0).T)).argmin() :
        ]
        place = sites.index(before[0]) if before else len(sites)
    return with_sites(study, pending=marked(study, [*sites[:place], site, *sites[place:]]))


def rerouted(study: Study) -> Study:
    """For when sites have come back to wait, in no order."""
    return study if study.travel is None else with_waiting(Scenario(study), study.campaign.pending)


def set_start(scenario: Scenario, x: float, y: float) -> Study:
    """Start and end the route at (x, y), in the user's coordinates. It may lie outside the area.

    The marks follow the new route, unless a crew is under way.
    """
    study = with_changes(scenario.study, {"travel.start": [x, y]})
    sampled, left = _on_route(Scenario(study), study.campaign.pending)
    return with_sites(study, pending=marked(study, sampled + left) if sampled else marked_in_order(left))


def clear_start(study: Study) -> Study:
    """Do without a route. The waiting sites keep their order."""
    return with_changes(study, {"travel": None})
