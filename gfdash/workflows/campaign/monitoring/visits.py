"""The next round of a monitoring network: its date, the sites on offer, and those that must be visited."""

from collections.abc import Sequence
from difflib import get_close_matches

import numpy as np

from gfdash.design.criteria.base import Criterion
from gfdash.design.sequential.rounds import Round, distance_to_nearest, untaken
from gfdash.design.sequential.visit_round import VisitRound
from gfdash.design.spreading import evenly_among
from gfdash.design.state import Candidates
from gfdash.errors import InputError
from gfdash.field.arrays import Floats
from gfdash.files.tables.laboratory.results import date_of, matchable
from gfdash.study.document.schema.sites import Site
from gfdash.study.scenario import Scenario
from gfdash.study.wording import counted
from gfdash.workflows.answer.dates import date_in, on_date, stops
from gfdash.workflows.answer.exceedance import Answer

ALWAYS = "it is to be visited in every round"
IN_DOUBT = "a result here is expected to do the most to settle which sites are beyond the limit on that date"
_NEW_PLACES = 300
_SAME_SITE = 0.02  # of the area's extent, for a site of the same name


def is_revisiting(scenario: Scenario) -> bool:
    return bool(scenario.study.date) and scenario.in_time


def _network(scenario: Scenario) -> list[Site]:
    """One for each place, under the name that its results bear."""
    monitored = scenario.monitored
    last = (monitored.results[rows[-1]] for rows in reversed(monitored.rows))
    return list({(one.x, one.y): Site(x=one.x, y=one.y, name=one.name) for one in last}.values())[::-1]


def _required(scenario: Scenario, sites: Sequence[Site]) -> list[Site]:
    """Those that `monitoring.always` names. Any screen's name stands for its place."""
    known = {matchable(one.name): one for one in (*scenario.monitored.sites, *sites) if one.name}
    known |= {
        matchable(label): site
        for label, site in zip(scenario.monitored.labels, scenario.monitored.sites, strict=True)
    }
    for name in scenario.study.monitoring.always:
        if matchable(name) not in known:
            close = get_close_matches(name, [one.name for one in known.values()], n=1)
            hint = f" Did you mean '{close[0]}'?" if close else ""
            raise InputError(f"There is no site '{name}' to visit every time.{hint}", "monitoring.always")
    return [known[matchable(name)] for name in scenario.study.monitoring.always]


def next_round(scenario: Scenario) -> Scenario:
    """The study on the date of its next visits, with all that may be visited as its allowed sites.

    That is its own date if it follows the last result. A study without `date` comes back as it is.
    """
    if not is_revisiting(scenario):
        return scenario
    study, network = scenario.study, _network(scenario)
    coming = next(stop for stop in stops(scenario) if stop.first is None)
    date = own if (own := date_in(scenario)) > date_of(scenario.monitored.dates[-1]) else coming.date
    by_name = {matchable(site.name): site for site in network if site.name}

    def as_measured(site: Site) -> Site:
        """A list of wells often rounds their coordinates."""
        twin = by_name.get(matchable(site.name), site)
        gap = 0.0 if twin is site else np.hypot(*np.diff(scenario.points_of([site, twin]), axis=0)[0])
        return twin if gap <= _SAME_SITE * scenario.grid.extent else site

    sites = list(map(as_measured, study.allowed_sites)) or network
    if study.monitoring.new_places:
        cells = untaken(scenario.grid, Candidates.of_grid(scenario.grid), scenario.points_of(sites)).points
        new = scenario.frame.to_user(evenly_among(cells, _NEW_PLACES)).tolist()
        sites = [*sites, *(Site(x=x, y=y) for x, y in new)]
    places = {(site.x, site.y): site for site in (*_required(scenario, sites), *sites)}
    allowed = [site.model_dump() for site in places.values()]
    return on_date(scenario, date, allowed_sites=allowed, **{"monitoring.new_places": None})


def always_visited(scenario: Scenario, offer: Candidates, waiting: Floats, count: int) -> Floats:
    """Those sites (k, 2) of a `next_round` that are on `offer` and not `waiting` already."""
    if not is_revisiting(scenario):
        return np.zeros((0, 2))
    points = np.unique(scenario.points_of(_required(scenario, scenario.study.allowed_sites)), axis=0)
    points = points[
        (distance_to_nearest(points, waiting) > 0) & (distance_to_nearest(points, offer.points) == 0)
    ]
    if len(points) > count:
        raise InputError(
            f"{counted(len(points), 'site')} must be visited in every round. Ask for at least that many.",
            "count",
        )
    return points


def visit_round(
    scenario: Scenario, criterion: Criterion, offer: Candidates, spacing: float, size: int
) -> Round:
    """For a `next_round`. A site that was measured is free again."""
    answer, waiting = Answer.of(scenario), scenario.points_of(scenario.study.campaign.pending)
    if size > len(np.unique(np.vstack([offer.points, waiting]), axis=0)):
        raise InputError(
            f"Only {counted(len(untaken(scenario.grid, offer, waiting)), 'site')} can be visited. "
            "Ask for no more, or allow new places.",
            "count",
        )
    fields = [one.scenario for one in answer.limits if one.scenario.in_time and not one.is_absent]
    if criterion.id != "auto" and not answer.several:
        choosing = Round(answer.chosen.scenario.state(), criterion, offer, spacing, size)
    else:
        fields = fields or [scenario]
        limits = [(one.snapshot, one.study.threshold) for one in fields]
        choosing = VisitRound(fields[0].state(), limits, offer, waiting, spacing)
    if criterion.id != choosing.criterion.id:
        choosing.notes.append(f"{criterion.name} serves one limit only, so the sites are chosen by auto.")
    choosing.notes.append(f"The visits are chosen for {date_in(scenario)}.")
    return choosing


def with_last_visits(
    scenario: Scenario, points: Floats, chances: list[str], gaps: list[float]
) -> tuple[list[str], list[float]]:
    """The `chances` at `points` (m, 2) with their date. A site's last visit takes the place of its gap."""
    monitored, last = scenario.monitored, dict[tuple[float, ...], str]()
    places = scenario.points_of(monitored.sites).tolist()
    for site, series in sorted(monitored.series.items(), key=lambda pair: pair[1].days[-1]):
        last[tuple(places[site])] = f"; last sampled {date_of(series.days[-1])}"
    seen = [last.get(tuple(point), "") for point in points.tolist()]
    told = [f"{chance} on {date_in(scenario)}{visit}" for chance, visit in zip(chances, seen, strict=True)]
    return told, [np.inf if visit else gap for gap, visit in zip(gaps, seen, strict=True)]
