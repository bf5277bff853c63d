"""A crew's entries: each is applied once, to whatever the campaign has become, and overwrites nothing."""

from collections.abc import Mapping
from typing import Annotated, NamedTuple

import numpy as np
from pydantic import Field

from gfdash.errors import InputError
from gfdash.files.tables.cells.qualifiers import typed_result
from gfdash.geo.crs import WGS84, to_lon_lat
from gfdash.study.document.parsing import with_changes
from gfdash.study.document.schema import Study
from gfdash.study.document.schema.base import Label, NonNegative, Part, Point
from gfdash.study.document.schema.field_log import MOST_ENTRIES, Action, LogEntry
from gfdash.study.document.schema.measurements import Date, Measurement
from gfdash.study.document.schema.sites import Pending, RoundNumber, Sentence, Site, key_at
from gfdash.study.resolving.frame import frame_of, moved
from gfdash.study.resolving.selection import selection_of, substance_of, substances_in
from gfdash.study.resolving.site_register import Analysis, Register, with_sites, withdrawn
from gfdash.study.scenario import Scenario
from gfdash.workflows.answer.exceedance import limit_answers
from gfdash.workflows.answer.sizes import distance_in_words
from gfdash.workflows.campaign.deliveries.measurements import Row, as_rows
from gfdash.workflows.campaign.deliveries.results import STRAY, merge, not_yet_at, with_sample_at
from gfdash.workflows.campaign.sampling.next_sites import given_up, reject
from gfdash.workflows.campaign.sampling.route import with_stop


class Entry(Part):
    """What a phone sends. `site` is as it showed the one whose key is `site_id`, and `readings` go by
    `reading_boxes`.
    """

    id: Annotated[Label, Field(min_length=8)]
    action: Action
    site: Site
    site_id: Label = ""
    round: RoundNumber = 1
    time: Label = ""
    day: Date = ""
    note: Sentence = ""
    readings: Mapping[Label, Label] = {}
    lon_lat: Point | None = None
    accuracy: NonNegative | None = None


class Box(NamedTuple):
    """A reading that a site takes: its `unit`, the `keys` that say what it is of, and its `analysis`."""

    unit: str
    keys: Row
    analysis: Analysis = ("", None)


def reading_boxes(scenario: Scenario) -> dict[str, Box]:
    """By name: one for each substance and layer that has a limit."""
    if not scenario.study.limits:
        return {
            substance_of(scenario.study): Box(scenario.study.units.value, {}, selection_of(scenario.study))
        }
    return {
        one.name: Box(
            one.scenario.study.units.value,
            {"substance": substance_of(one.scenario.study)} | ({"depth": one.layer} if one.layer else {}),
            (one.limit.substance, one.limit.depth) if one.limit else selection_of(one.scenario.study),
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


def farthest_metres(scenario: Scenario) -> float | None:
    """How far from a site a phone may be, so that it can say so without a signal. A little under our own."""
    if (crs := scenario.frame.crs) is None:
        return None
    ends = to_lon_lat(scenario.grid.centre + np.array([[0, 0], [STRAY * scenario.grid.extent, 0]]), crs)
    from pyproj import Geod

    return 0.98 * Geod(ellps="WGS84").line_length(*ends.T)


def _position(scenario: Scenario, entry: Entry) -> Site | None:
    """The phone's position in the user's coordinates."""
    frame = scenario.frame
    if entry.lon_lat is None or frame.crs is None:
        return None
    here = moved(np.array([entry.lon_lat]), WGS84, frame.user_crs)
    gap = float(np.hypot(*(frame.to_area(here) - scenario.points_of([entry.site]))[0]))
    if gap > STRAY * scenario.grid.extent:
        raise InputError(
            f"The phone was {distance_in_words(scenario.study, gap)} from {entry.site.name}. Check the site "
            "and the study's coordinate system, or save it as planned."
        )
    return Site(x=here[0, 0], y=here[0, 1])


def _site_of(scenario: Scenario, entry: Entry) -> Pending:
    """A page that was loaded before sites had ids sends only their names and places."""
    sites, seen = Register(scenario.study).sites, entry.site
    if site := sites.get(entry.site_id or key_at(seen, seen.name, entry.round)):
        return site
    own = [one for one in sites.values() if seen.name and (one.name, one.round) == (seen.name, entry.round)]
    if own and not entry.site_id:
        return min(own, key=lambda one: np.hypot(one.x - seen.x, one.y - seen.y))
    # The study may have been restored from a backup that is older than the site.
    return Pending(**seen.model_dump(), round=entry.round, id=entry.site_id)


def _as_shown(scenario: Scenario, entry: Entry, site: Pending) -> Entry:
    """Coordinates that lie far from the area are in a system that the study has left since."""
    grid = scenario.grid
    if np.hypot(*(scenario.points_of([entry.site])[0] - grid.centre)) <= grid.extent:
        return entry
    if site.key not in Register(scenario.study).sites:
        raise InputError(f"{site.name or 'That site'} is not a site of this study.")
    return entry.model_copy(update={"site": Site(x=site.x, y=site.y, name=site.name)})


def _taken_at(study: Study, site: Pending) -> Study:
    """The study in which `site` has been sampled where it says, even if it had been given up."""
    register = Register(study)
    if site.key in register.rows:
        study = with_sample_at(study, site)
        if site.key not in register.waiting:
            return study
    was = register.sites.get(site.key, site)
    rejected = [
        one for one in study.campaign.rejected if (one.name, one.x, one.y) != (was.name, was.x, was.y)
    ]
    others = [one for one in study.campaign.withdrawn if one.key != site.key]
    study = with_changes(study, {"campaign.rejected": as_rows(rejected) or None})
    return with_sites(study, pending=(register.waiting | {site.key: site}).values(), withdrawn=others)


def _sampled(study: Study, site: Pending, entry: LogEntry) -> tuple[Study, str]:
    register, shown, told = Register(study), (entry.site.x, entry.site.y), ""
    rows = [{key: to for key, to in row.items() if key not in ("x", "y")} for row in as_rows(entry.results)]
    here = (entry.position.x, entry.position.y) if entry.position else None
    # A well is where it is, whatever a phone makes of it, and a composite is where its increments are.
    if site.increments or any((well.x, well.y) == (site.x, site.y) for well in study.allowed_sites):
        here = site.x, site.y
    if (first := register.visits.get(site.key)) is None:
        x, y = here or shown
        study = _taken_at(study, site := site.changed(x=x, y=y))
        rows = not_yet_at(Register(study), site, rows)  # the desk may have been told them first
    elif here or shown not in ((first.site.x, first.site.y), (site.x, site.y)):
        x, y = here or shown
        told = f"{site.name} was sampled already. Its later results go to the first position." * (not rows)
    else:  # the readings of the sample that is recorded already
        x, y = register.place(site)
    own = {"x": x, "y": y, "name": site.name, "date": entry.day if study.dated else ""}
    rows = [row | own for row in rows]
    return merge(study, rows, [site] * len(rows)).study if rows else study, told


def _can_give_up(study: Study, site: Pending, entry: LogEntry) -> bool:
    return site in Register(study).to_visit and (site.x, site.y) == (entry.site.x, entry.site.y)


def _logging(study: Study, entry: LogEntry) -> Study:
    return with_changes(study, {"campaign.log": as_rows([*study.campaign.log, entry][-MOST_ENTRIES:])})


def apply_entry(scenario: Scenario, entry: Entry) -> tuple[Study, str]:
    """The study with the entry, and anything to tell the crew. One that is in the log changes nothing."""
    study, told = scenario.study, ""
    if any(one.id == entry.id for one in study.campaign.log):
        return study, told
    site = _site_of(scenario, entry)
    entry, is_sample = _as_shown(scenario, entry, site), entry.action == "sampled"
    readings = [f"{name} {text}".strip() for name, text in entry.readings.items() if text.strip()]
    results = [Measurement(x=site.x, y=site.y, **row) for row in _results(scenario, entry) if is_sample]
    logged = LogEntry(
        **entry.model_dump(exclude={"readings", "lon_lat", "site_id"}),
        site_id=site.key,
        readings="; ".join(readings)[:1000],
        position=_position(scenario, entry) if is_sample else None,
        results=tuple(results),
    )
    if is_sample:
        study, told = _sampled(study, site, logged)
    elif entry.action == "unreachable" and _can_give_up(study, site, logged):
        before, (study, told) = Register(study).waiting, reject(scenario, site.key)
        others = [one for one in study.campaign.pending if one.key not in before]
        logged = logged.model_copy(update={"replacement": others[0]} if others else {})
    elif entry.action == "unreachable":
        told = f"{site.name} has been sampled, moved or given up since, so it is not replaced."
    return _logging(study, logged), told


def with_field_work(earlier: Study, present: Study) -> Study:
    """Where an Undo or a Redo leads: to `earlier`, with all that crews have entered, and every name taken."""
    known, ids = Register(earlier).sites, {entry.id for entry in earlier.campaign.log}
    lost = [site for key, site in Register(present).sites.items() if key not in known]
    entries = [entry for entry in present.campaign.log if entry.site_id and entry.id not in ids]
    systems = frame_of(earlier).user_crs, frame_of(present).user_crs
    if entries and all(systems) and systems[0] != systems[1]:
        raise InputError("A crew has made entries in the present coordinates, so that change has to stay.")
    study = withdrawn(earlier, lost) if lost else earlier
    for entry in entries:
        site = Register(study).sites.get(entry.site_id)
        site = site or Pending(**entry.site.model_dump(), round=entry.round, id=entry.site_id)
        if entry.action == "sampled":
            study = _sampled(study, site, entry)[0]
        elif entry.action == "unreachable" and _can_give_up(study, site, entry):
            study = _replaced(study, site, entry.replacement)
        study = _logging(study, entry)
    return study


def _replaced(study: Study, site: Pending, other: Pending | None) -> Study:
    without, place = given_up(Scenario(study), site.key)
    if other is None or other.key not in Register(study).withdrawn:
        return without.study
    rest = [one for one in without.study.campaign.withdrawn if one.key != other.key]
    return with_stop(Scenario(with_sites(without.study, withdrawn=rest)), other, place)
