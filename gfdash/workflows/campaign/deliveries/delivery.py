"""What an uploaded or pasted file does to the campaign. The preview and the edit are the same call."""

from collections.abc import Sequence
from dataclasses import dataclass, field, replace
from typing import Any, TypeVar

import numpy as np

from gfdash import files, geo
from gfdash.caps import MAX_MEASUREMENTS, require_at_most
from gfdash.errors import AmbiguousFileError, InputError
from gfdash.field.arrays import Floats
from gfdash.field.grid import Grid
from gfdash.files.tables.cells.analytes import are_kinds
from gfdash.files.tables.cells.qualifiers import BELOW
from gfdash.files.tables.laboratory.positions import looks_like_degrees
from gfdash.files.tables.laboratory.reader import Reading
from gfdash.files.tables.laboratory.results import Results, in_units_of, matchable
from gfdash.files.tables.sheets.memory import collector_paused
from gfdash.files.tables.sites import extent_in_words, sites_of
from gfdash.geo import datums
from gfdash.geo.crs import guess_notes
from gfdash.geo.polygons import vertices_of
from gfdash.messages import quoted, reading
from gfdash.study.document.parsing import with_changes
from gfdash.study.document.schema import Study
from gfdash.study.document.schema.sites import Pending
from gfdash.study.document.validation import check_field
from gfdash.study.importing.alignment import (
    aligned_area,
    aligned_polygons,
    aligned_rows,
    footprint,
    overlap,
    span,
    with_crs,
)
from gfdash.study.importing.area import read_area
from gfdash.study.importing.measurement_files import aligned_results, source_of
from gfdash.study.importing.parcel_files import with_parcel_file
from gfdash.study.resolving.frame import frame_of
from gfdash.study.resolving.observations import takes_bounds
from gfdash.study.resolving.selection import results_of, substance_of, substances_in
from gfdash.study.resolving.site_register import Register
from gfdash.study.scenario import Scenario
from gfdash.study.wording import counted
from gfdash.workflows.answer.sizes import distance_in_words
from gfdash.workflows.campaign.deliveries.laboratory import (
    chosen_keys,
    named_as_in,
    read_delivery,
    require_answers,
)
from gfdash.workflows.campaign.deliveries.measurements import all_measurements, as_rows, with_own_limit
from gfdash.workflows.campaign.deliveries.occasions import undated_cautions, with_layer
from gfdash.workflows.campaign.deliveries.results import Merged, far_from_plan, merge_results
from gfdash.workflows.campaign.deliveries.substance_names import matched_substances
from gfdash.workflows.campaign.deliveries.uploads import Upload, table_of
from gfdash.workflows.campaign.monitoring.edits import with_time_by_default
from gfdash.workflows.campaign.parcels.edits import checked, parcels_in_short
from gfdash.workflows.campaign.site.area import lost_to_zones, with_area, with_zones
from gfdash.workflows.campaign.site.location import whereabouts
from gfdash.workflows.campaign.start import campaign_of, empty_campaign, has_place, with_stand_in_limit

DEGREES, FLAT = "Degrees of longitude and latitude", "Flat x and y"
_Layer = TypeVar("_Layer", files.SiteTable, files.Outline, files.MapFile | files.Outline)
_MOST_SKIPPED = 500  # listed for one upload
_MOST_NOTES = 10  # on substances other than the selected one
_MOST_NAMED = 20
_LOOSE_MARGIN = 5  # diagonals: without a boundary, later samples may well lie beyond the first
_OUTSIDE = 0.25  # diagonals of the area
_STRAY = 20  # times the usual distance from the middle


@dataclass(frozen=True)
class Intake:
    """The study with the file in it, and what to tell the user first."""

    study: Study
    summary: str
    notes: list[str]
    cautions: list[str] = field(default_factory=list)
    changes_nothing: bool = False


@collector_paused()
def take_in(study: Study, upload: Upload, found: Reading | None = None) -> Intake:
    """On a simulation, the result is a new and clean study. `found` spares a call of `read_delivery`."""
    study = campaign_of(study)
    with datums.watching() as converted:
        if upload.study_crs.strip() and study.crs is None and has_place(study):
            study = with_crs(study, geo.parse_crs(upload.study_crs))
        if upload.kind == "measurements":
            intake = _measurements(study, upload, found or read_delivery(study, upload))
        else:
            intake = {"area": _area, "zones": _zones, "allowed": _allowed, "parcels": _parcels}[upload.kind](
                study, upload
            )
    intake.cautions.extend(datums.conversion_notes(converted, intake.study.crs, intake.study.source_crs))
    intake.notes.extend(
        note for system in (upload.crs, upload.study_crs) if system.strip() for note in guess_notes(system)
    )
    scenario = Scenario(intake.study)
    check_field(scenario)
    if scenario.frame.crs is None and not upload.flat and looks_like_degrees(footprint(intake.study)):
        intake.cautions.append(
            "These coordinates could be degrees, but nothing says so. If x is the longitude and y the "
            "latitude, give 4326 as the file's coordinate system."
        )
    elif scenario.frame.crs != study.crs:
        sentence, cautions = whereabouts(scenario)
        intake.notes.append(sentence)
        intake.cautions.extend(cautions)
    return intake


def ask_if_degrees(study: Study, upload: Upload, found: Reading) -> None:
    if not (found.crs or has_place(study) or upload.flat) and looks_like_degrees(found.results.points):
        question = f"The coordinates ({span(found.results.points)}) could be degrees. Are they?"
        raise AmbiguousFileError(question, "coordinates", [DEGREES, FLAT])


def sites_alone(found: Reading) -> Study:
    """A study that has only a delivery's places, to map them while a question is open."""
    study, results = aligned_results(empty_campaign(), found, "The file")
    points = results.points[:: len(results.points) // MAX_MEASUREMENTS + 1].tolist()
    return with_changes(study, {"allowed_sites": [{"x": x, "y": y} for x, y in points]})


def _stated(found: _Layer, upload: Upload) -> _Layer:
    return replace(found, crs=geo.parse_crs(upload.crs)) if upload.crs.strip() else found


def _require_overlap(study: Study, points: Floats, name: str) -> None:
    """`points` (n, 2) are in the area's coordinates."""
    own, shown = footprint(study), frame_of(study).to_user
    if not len(own) or (study.area is None and not np.ptp(own, axis=0).any()):
        return
    if not (overlap(own, points) if study.area else overlap(own, points, _LOOSE_MARGIN)):
        raise InputError(
            f"{name} ({span(shown(points))}) does not overlap the study ({span(shown(own))}). "
            "Check that x and y are not swapped, and give the coordinate system of each if they differ.",
            None if study.crs else "crs",
        )


def _left_out(skipped: Sequence[tuple[int, str]], name: str) -> list[str]:
    listed = [f"Line {line} of {name} is left out: {reason}." for line, reason in skipped[:_MOST_SKIPPED]]
    return listed + [f"{len(skipped) - _MOST_SKIPPED:,} more lines are left out."] * (
        len(skipped) > _MOST_SKIPPED
    )


def _measurements(study: Study, upload: Upload, found: Reading) -> Intake:
    before, options = study, upload.options
    same = matched_substances(study, found, dict(upload.same))
    found = same.applied_to(found)
    options = replace(
        options, substance=options.substance and same.names.get(options.substance, options.substance)
    )
    study, results, substance, doubts = named_as_in(study, found, options, same.apart)
    study, results = aligned_results(study, replace(found, results=results), upload.name)
    points = frame_of(study).to_area(results.points)
    _require_overlap(study, points, upload.name)
    # What is said of the substance on the map is said in full, and of the others only what changed them.
    code = results.substances.index(substance) if substance in results.substances else 0
    notes, skipped = found.about(code)
    others = [note for own in found.notes.values() for note in own if note not in notes]
    notes += (
        same.notes[:_MOST_NOTES]
        + [*dict.fromkeys(others)][:_MOST_NOTES]
        + in_units_of(results, results_of(study))[1][:_MOST_NOTES]
    )
    results, options = with_layer(study, results, options)
    selection = chosen_keys(options) | {"substance": substance}
    merged, left_out = merge_results(study, results, None, **selection), _left_out(skipped, upload.name)
    after = merged.study
    if not merged.added:
        return Intake(before, _told(study, merged), notes, left_out, changes_nothing=True)
    if not all_measurements(after) and not after.limits:
        raise InputError(f"No result lies in that period and layer. {extent_in_words(results, code)}")
    if not options.dates and (after := with_time_by_default(before, after)).dated and not before.dated:
        notes.append("Sites were sampled on several dates, so they are followed over time.")
    require_answers(before, after, options)
    doubts += undated_cautions(before, after) + _basis_doubts(before, found)[:_MOST_NOTES]
    after = with_stand_in_limit(
        with_own_limit(study, _remembering(after, upload, found, merged.round, notes, left_out))
    )
    if flagged := int(((results.rows["flag"] == BELOW) & (results.rows["substance"] == code)).sum()):
        rule = "taken as upper bounds" if takes_bounds(after) else "flagged. Step 1 sets the rule for them"
        notes.append(f"{counted(flagged, 'non-detect')}, {rule}.")
    doubts += _doubts(results, merged) + far_from_plan(study, after) + _outside(study, results, points)
    notes += _unit_doubts(before, after)[:_MOST_NOTES]
    return Intake(after, _told(study, merged), notes, doubts + left_out)


def _remembering(
    study: Study, upload: Upload, found: Reading, number: int, notes: list[str], left_out: list[str]
) -> Study:
    """The study with a record of the file, and the roles that its columns were given."""
    kept, options = study.measurements, upload.options
    given = {*dict(options.roles), options.x, options.y, options.value if found.is_long else None}
    roles = dict(kept.roles) | {
        name[:200]: role for name, role in (found.location_roles | found.roles).items() if name in given
    }
    name = f"{upload.name} with {upload.locations[1]}" if upload.locations else upload.name
    skipped = [
        *as_rows(study.campaign.skipped),
        *({"round": number, "text": text[:1000]} for text in left_out),
    ]
    changes: dict[str, Any] = {
        "measurements.roles": list(roles.items()) or None,
        "measurements.sources": [*kept.sources, source_of(name, notes, number, found.named_bases)][
            -_MOST_SKIPPED:
        ],
        "campaign.skipped": skipped[-10 * _MOST_SKIPPED :] or None,
    }
    return with_changes(study, changes)


def _outside(study: Study, results: Results, points: Floats) -> list[str]:
    if study.area is None:
        return []
    ends = footprint(study)
    gaps = np.hypot(*(points - points.clip(ends.min(axis=0), ends.max(axis=0))).T)
    if not (count := int((gaps > _OUTSIDE * study.area.grid().extent).sum())):
        return []
    x, y = results.points[gaps.argmax()]
    return [
        f"{counted(count, 'site')} far outside the area, as at {x:.10g}, {y:.10g}. Check the coordinates."
    ]


def _told(study: Study, merged: Merged) -> str:
    if not merged.added:
        return "Nothing new: all these results are in the study already."
    told = [f"{counted(merged.added, 'new measurement')}."]
    if (after := merged.study).measurements.table:
        used = f"{len(after.measurements.sites):,} of {substance_of(after)}".removesuffix(" of ")
        told = [f"{counted(merged.added, 'new result')}, all kept. The map uses {used}."]
    if merged.known:
        told.append(f"Already in the study, and not counted again: {merged.known:,}.")
    if study.campaign.pending:
        names = f" ({_named(merged.answered)})" * any(site.name for site in merged.answered)
        told.append(
            f"Waiting sites answered: {len(merged.answered):,} of {len(study.campaign.pending):,}{names}."
        )
    return " ".join(told)


def _named(sites: Sequence[Pending]) -> str:
    names = [site.name or "one without a name" for site in sites]
    return ", ".join(names[:_MOST_NAMED]) + f" and {len(names) - _MOST_NAMED:,} more" * (
        len(names) > _MOST_NAMED
    )


def _unanswered(merged: Merged) -> list[str]:
    """Why sites that the file seems to be about go on waiting."""
    register, lacking = Register(merged.study), dict[str, list[Pending]]()
    for site in merged.open:
        names = (
            " at ".join(filter(None, [name or "the map", depth])) for name, depth in register.lacking(site)
        )
        lacking.setdefault(", ".join(names), []).append(site)
    return [
        *(
            f"Still waiting for a result that counts for {what}: {_named(own)}."
            for what, own in lacking.items()
        ),
        *(
            f"{quoted(name)} lies near {site}, which goes on waiting. If it is its sample, name it {site}."
            for name, site in merged.strangers[:_MOST_NOTES]
        ),
    ]


def _unit_doubts(before: Study, after: Study) -> list[str]:
    """Results without a unit take that of a later file, which need not be theirs."""
    earlier = substances_in(before)
    return [
        f"The study's {name} had no unit, and takes the file's {unit}. If that is wrong, give its unit first."
        for name, unit in substances_in(after).items()
        if unit and earlier.get(name) == ""
    ]


def _basis_doubts(before: Study, found: Reading) -> list[str]:
    """Nitrate as NO3 is 4.4 times nitrate as N, under the same name and unit."""
    earlier = {
        (matchable(name), basis): source.name
        for source in before.measurements.sources
        for name, basis in source.bases
    }
    return [
        f"{name or 'The result'} is given as {quoted(basis)} here, but as {quoted(old)} in {quoted(file)}. "
        "They would be mapped together. Convert these results first, or give them another name."
        for name, basis in found.named_bases
        for (other, old), file in earlier.items()
        if other == matchable(name) and are_kinds("", [old, basis])
    ]


def _doubts(table: Results, merged: Merged) -> list[str]:
    doubts = _unanswered(merged)
    if merged.repeats:
        doubts.append(
            f"Places measured before that get another value: {merged.repeats:,}. Both values count. If the "
            "file corrects earlier results, undo their round first."
        )
    offsets = np.hypot(*(table.points - np.median(table.points, axis=0)).T)
    if offsets.max() > _STRAY * np.quantile(offsets, 0.75) > 0:
        x, y = table.points[offsets.argmax()]
        doubts.append(f"The site at {x:.10g}, {y:.10g} lies far from all the others. Check its coordinates.")
    return doubts


def _parcels(study: Study, upload: Upload) -> Intake:
    study, notes = with_parcel_file(study, (upload.data, upload.name, upload.options), upload.crs.strip())
    scenario = Scenario(checked(study))
    return Intake(
        study, parcels_in_short(scenario), notes, scenario.parcels.notes if scenario.parcels else []
    )


def _allowed(study: Study, upload: Upload) -> Intake:
    table = table_of(upload)[0]
    with reading(upload.data, upload.name):
        found = _stated(sites_of(table, upload.options, False), upload)
    require_at_most(len(found.points), MAX_MEASUREMENTS, "allowed sites")
    study, rows = aligned_rows(study, found, upload.name)
    _require_overlap(
        study, frame_of(study).to_area(np.array([(row["x"], row["y"]) for row in rows])), upload.name
    )
    summary = f"{counted(len(rows), 'allowed site')}. New sites are chosen among these alone."
    after = with_changes(study, {"allowed_sites": rows})
    return Intake(after, summary, list(found.notes), _left_out(found.skipped, upload.name))


def _area(study: Study, upload: Upload) -> Intake:
    found = _stated(read_area(upload.data, upload.name, upload.options), upload)
    current: Grid | None = Scenario(study).grid if has_place(study) else None
    notes = list(found.notes)
    if isinstance(found, files.MapFile) and not found.georeferenced:
        placed = "is stretched over the present area" if current else "has cells of size 1"
        notes.append(f"The matrix has no coordinates, so it {placed}, with its first row to the north.")
    study, area = aligned_area(study, found, upload.name, current)
    if min(area.nx, area.ny) < 2:
        raise InputError(f"{upload.name} gives a single line of cells. A boundary needs columns x and y.")
    study, grid = with_area(study, area, upload.name), area.grid()
    cell = distance_in_words(study, grid.spacing[0])
    return Intake(study, f"An area of {counted(grid.size, 'cell')}, each {cell} wide.", notes)


def _zones(study: Study, upload: Upload) -> Intake:
    if not has_place(study):
        raise InputError("Add the measurements or the boundary first, and then the zones within it.")
    found = _stated(files.read_outline(upload.data, upload.name, upload.options), upload)
    study, polygons = aligned_polygons(study, found, upload.name)
    _require_overlap(study, vertices_of(polygons), upload.name)
    summary = f"{counted(len(polygons), 'zone')}: still part of the map, but no site is proposed there."
    after = with_zones(study, polygons)
    return Intake(after, summary, list(found.notes), lost_to_zones(study, after))
