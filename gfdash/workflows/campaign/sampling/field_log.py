"""A crew's entries: each is applied once, to whatever the campaign has become, and overwrites nothing."""

import math
from collections.abc import Mapping
from typing import Annotated, NamedTuple

import numpy as np
from pydantic import Field

from gfdash.errors import InputError
from gfdash.files.tables.cells.qualifiers import typed_result
from gfdash.geo.crs import WGS84
from gfdash.study.document.parsing import with_changes
from gfdash.study.document.schema import Study
from gfdash.study.document.schema.base import Label, NonNegative, Part, Point
from gfdash.study.document.schema.field_log import MOST_ENTRIES, Action, LogEntry
from gfdash.study.document.schema.sites import Pending, RoundNumber, Sentence, Site
from gfdash.study.resolving.frame import moved
from gfdash.study.resolving.selection import substance_of, substances_in
from gfdash.study.resolving.visits import visit_of, visits_of
from gfdash.study.scenario import Scenario
from gfdash.workflows.answer.exceedance import limit_answers
from gfdash.workflows.answer.sizes import distance_in_words
from gfdash.workflows.campaign.deliveries.measurements import Row, as_rows
from gfdash.workflows.campaign.deliveries.results import merge
from gfdash.workflows.campaign.sampling.next_sites import reject

_STRAY = 0.25  # of the area's extent: a phone this far from the site is not at it


class Entry(Part):
    """What a phone sends. `site` is as the phone showed it, and `readings` go by `reading_boxes`."""

    id: Annotated[Label, Field(min_length=8)]
    action: Action
    site: Site
    round: RoundNumber = 1
    time: Label = ""
    note: Sentence = ""
    readings: Mapping[Label, Label] = {}
    lon_lat: Point | None = None
    accuracy: NonNegative | None = None


class Box(NamedTuple):
    """A reading that a site takes: its `unit`, and the `keys` that say what it is of."""

    unit: str
    keys: Row


def reading_boxes(scenario: Scenario) -> dict[str, Box]:
    """By name: one for each substance and layer that has a limit."""
    if not scenario.study.limits:
        return {substance_of(scenario.study): Box(scenario.study.units.value, {})}
    return {
        one.name: Box(
            one.scenario.study.units.value,
            {"substance": substance_of(one.scenario.study)} | ({"depth": one.layer} if one.layer else {}),
        )
        for one in limit_answers(scenario)
    }


def _results(scenario: Scenario, entry: Entry) -> list[Row]:
    """A reading stays that of the substance it was typed for, whichever the study has turned to since."""
    study, boxes = scenario.study, reading_boxes(scenario)
    known = {name: Box(unit, {"substance": name}) for name, unit in substances_in(study).items()} | boxes
    if not (study.limits or study.measurements.table):  # there is only one, so it can only be renamed
        known |= dict.fromkeys(list(entry.readings)[:1], Box("", {}))
    rows = []
    for name, text in entry.readings.items():
        if text.strip() and name not in known:
            raise InputError(f"The study no longer measures {name or 'this'}, which was read as {text}.")
        if text.strip():
            rows.append(
                known[name].keys | typed_result(text, f"{name or 'the reading'} at {entry.site.name}")
            )
    return rows


def _position(scenario: Scenario, entry: Entry) -> Site | None:
    """The phone's position in the user's coordinates."""
    frame = scenario.frame
    if entry.lon_lat is None or frame.crs is None:
        return None
    here = moved(np.array([entry.lon_lat]), WGS84, frame.user_crs)
    gap = float(np.hypot(*(frame.to_area(here) - scenario.points_of([entry.site]))[0]))
    if gap > _STRAY * scenario.grid.extent:
        raise InputError(
            f"The phone was {distance_in_words(scenario.study, gap)} from {entry.site.name}. Check the site "
            "and the study's coordinate system, or save it as planned."
        )
    return Site(x=here[0, 0], y=here[0, 1])


def _waiting_index(study: Study, entry: Entry) -> int | None:
    """By name, since the site may have been moved, or the route changed. Of namesakes, the nearest."""
    seen = entry.site
    gaps = {
        index: math.dist((site.x, site.y), (seen.x, seen.y))
        for index, site in enumerate(study.campaign.pending)
        if (site.name, site.round) == (seen.name, entry.round)
    }
    nearest = min(gaps, key=gaps.__getitem__, default=None)
    # Without a name of its own, only its place tells a site from its neighbours.
    sure = nearest is not None and (gaps[nearest] == 0 or (seen.name and len(gaps) == 1))
    return nearest if sure else None


def _with_site(study: Study, index: int, site: Pending) -> Study:
    pending = study.campaign.pending
    return with_changes(study, {"campaign.pending": as_rows([*pending[:index], site, *pending[index + 1 :]])})


def _sampled(scenario: Scenario, entry: Entry, position: Site | None) -> Study:
    study, index, results = scenario.study, _waiting_index(scenario.study, entry), _results(scenario, entry)
    # A well is where it is, whatever a phone makes of it.
    place, answers = entry.site if study.allowed_sites else position or entry.site, []
    if index is not None:
        site = study.campaign.pending[index]
        if not visit_of(visits_of(study), site):
            study = _with_site(study, index, site.model_copy(update={"x": place.x, "y": place.y}))
            answers = [index] * len(results)
        elif position is None:  # the readings of the sample that is recorded already
            place, answers = site, [index] * len(results)
    # Without answers, somebody else was first, and these are of a second sample.
    rows = [row | {"x": place.x, "y": place.y, "name": entry.site.name} for row in results]
    return merge(study, rows, answers).study if rows else study


def _unreachable(scenario: Scenario, entry: Entry) -> tuple[Study, str]:
    study, index = scenario.study, _waiting_index(scenario.study, entry)
    if index is not None:
        site = study.campaign.pending[index]
        if (site.x, site.y) == (entry.site.x, entry.site.y) and not visit_of(visits_of(study), site):
            return reject(scenario, index)
    return study, f"{entry.site.name} has been sampled, moved or given up since, so it is not replaced."


def apply_entry(scenario: Scenario, entry: Entry) -> tuple[Study, str]:
    """The study with the entry, and anything to tell the crew. One that is in the log changes nothing."""
    study, told = scenario.study, ""
    if any(one.id == entry.id for one in study.campaign.log):
        return study, told
    position = _position(scenario, entry) if entry.action == "sampled" else None
    if entry.action == "sampled":
        study = _sampled(scenario, entry, position)
    elif entry.action == "unreachable":
        study, told = _unreachable(scenario, entry)
    readings = [f"{name} {text}".strip() for name, text in entry.readings.items() if text.strip()]
    logged = LogEntry(
        **entry.model_dump(exclude={"readings", "lon_lat"}),
        readings="; ".join(readings)[:1000],
        position=position,
    )
    return with_changes(study, {"campaign.log": as_rows([*study.campaign.log, logged][-MOST_ENTRIES:])}), told
