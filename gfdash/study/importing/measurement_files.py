"""A laboratory's file as the measurements of a study file."""

from dataclasses import replace
from itertools import islice

import numpy as np

from gfdash.errors import InputError
from gfdash.files.options import ReadOptions
from gfdash.files.tables.cells.units import dimension_of, plain_unit
from gfdash.files.tables.laboratory.delivery import File, open_results
from gfdash.files.tables.laboratory.locations import Locations
from gfdash.files.tables.laboratory.positions import looks_like_degrees, region_notes
from gfdash.files.tables.laboratory.reader import Reading, read_results
from gfdash.files.tables.laboratory.results import Results, counted_values, in_units_of, select
from gfdash.files.tables.sheets.memory import collector_paused
from gfdash.files.tables.sites import SiteTable, selection_notes
from gfdash.messages import naming, reading
from gfdash.study.document.parsing import given, with_changes
from gfdash.study.document.schema import Study
from gfdash.study.document.schema.measurements import Source
from gfdash.study.importing.alignment import aligned_rows
from gfdash.study.importing.composite_sites import parcel_middles
from gfdash.study.resolving.estimators import estimator_of
from gfdash.study.resolving.frame import frame_of
from gfdash.study.resolving.limit_studies import with_chosen_limit
from gfdash.study.resolving.selection import non_detect_rule, with_results

_MOST_NOTES, _MOST_LINES = 40, 8


def read_measurements(study: Study, file: File, options: ReadOptions, locations: File | None) -> Reading:
    """Every substance in the file. With limits, none needs to be chosen."""
    table, places = open_results(file, options, locations)
    with reading(*file):
        return read_results(table, _following_the_limit(study, options), places, ask_dates=study.dated)


def with_parcel_results(study: Study, file: File, options: ReadOptions) -> tuple[Study, list[str]]:
    """From a file without coordinates, whose rows are composites of the study's parcels."""
    table, places = (
        open_results(file, options)[0],
        Locations.of({}, frame_of(study).user_crs, parcel_middles(study)),
    )
    with reading(*file):
        found = read_results(table, _following_the_limit(study, options), places, ask_dates=study.dated)
    return with_measurement_file(study, found, file[1], options)


def _following_the_limit(study: Study, options: ReadOptions) -> ReadOptions:
    return replace(options, substance=study.limit.substance) if study.limit else options


@collector_paused()
def aligned_results(
    study: Study, found: Reading, name: str, keep_area: bool = False
) -> tuple[Study, Results]:
    """The study, ready for the results, and the results in the user's coordinates."""
    own, composites = found.results.points, found.results.composites
    points = np.vstack([own, *(one.increments for one in composites if one.increments)])
    places = replace(SiteTable.of_places(points, ("",) * len(points), found.crs), value_column="value")
    study, rows = aligned_rows(study, places, name, keep_area)
    if found.distance_unit and study.format > 1 and not (study.crs or study.units.distance):
        study = with_changes(study, {"units.distance": found.distance_unit})
    moved = ((row["x"], row["y"]) for row in rows)
    points = np.array(list(islice(moved, len(own))))
    composites = tuple(one._replace(increments=(*islice(moved, len(one.increments)),)) for one in composites)
    return study, replace(found.results, points=points, composites=composites)


def source_of(name: str, notes: list[str], number: int, bases: list[tuple[str, str]]) -> Source:
    source = Source(name=name[:200], round=number, notes=tuple(note[:1000] for note in notes[:_MOST_NOTES]))
    return source.model_copy(update={"bases": tuple(bases)}) if bases else source


def with_measurement_file(
    study: Study, found: Reading, name: str, options: ReadOptions
) -> tuple[Study, list[str]]:
    """The study with these results, selected as the options say, and notes on them."""
    study, results = aligned_results(study, found, name, keep_area=True)
    if options.non_detect:
        study = with_changes(study, {"measurements.non_detect": options.non_detect})
    options = replace(_following_the_limit(study, options), non_detect=non_detect_rule(study))
    if study.limit:
        limits = [
            {"depth": options.depth} | one.model_dump(exclude_unset=True, exclude_none=True)
            for one in study.limits
        ]
        options = replace(options, depth=study.limit.depth or options.depth)
        study = with_changes(
            study, {"limits": [given(one) for one in limits], "chosen_limit": study.chosen_limit}
        )
        results = replace(results, units=tuple(unit or study.units.value for unit in results.units))
    with naming(name):
        code = 0 if study.limit and results.substances == ("",) else found.substance(options.substance)
        notes, skipped = found.about(code)
        notes += selection_notes(results, code, options, study.dated)
    own = results.substances[code] or options.substance or study.campaign.quantity
    results = results.renamed(code, own)
    if study.units.value and not study.limits:
        results = _in_the_unit_of(study, results, code, notes)
    if study.units.depth and not results.depth_unit:
        results = replace(results, depth_unit=study.units.depth)
    if estimator_of(study).scale(study).log:
        _require_positive(results, code, options, name)
    if study.crs is None and not study.degrees and looks_like_degrees(results.points):
        notes.append(
            f"The coordinates in {name} could be degrees, and are taken as flat x and y. If x is the "
            'longitude and y the latitude, add "crs": "EPSG:4326" to "measurements".'
        )
    notes += region_notes(found.results.points, found.crs or frame_of(study).user_crs)
    selection = {key: getattr(options, key) for key in ("dates", "since", "until", "depth")}
    after = with_results(
        study, results, substance=own, sources=(source_of(name, notes, 0, found.named_bases),), **selection
    )
    if study.limits:
        after = with_chosen_limit(after, study.chosen_limit)
    elif study.campaign.quantity:
        after = with_changes(after, {"campaign.quantity": study.campaign.quantity})
    return after, notes + [f"Line {line} of {name} is left out: {reason}" for line, reason in skipped]


def _in_the_unit_of(study: Study, results: Results, code: int, notes: list[str]) -> Results:
    """The threshold is in the study's unit. Format 1 took that for a label, and keeps its numbers."""
    unit, wanted = results.units[code], study.units.value
    labelled = replace(results, units=(*results.units[:code], wanted, *results.units[code + 1 :]))
    if not unit or plain_unit(unit) == plain_unit(wanted):
        return labelled
    if study.format == 1:
        notes.append(f"The file's values are in {unit}, and the study says {wanted}. Nothing is converted.")
        return labelled
    if dimension_of(unit) != dimension_of(wanted):
        raise InputError(
            f"The results are in {unit}, which does not convert to the study's {wanted}.", "units.value"
        )
    results, more = in_units_of(results, labelled)
    notes += more
    return results


def _require_positive(results: Results, code: int, options: ReadOptions, name: str) -> None:
    rows = select(results, code, options)[0]
    lines = rows["line"][counted_values(rows, options.non_detect) <= 0].tolist()
    if lines:
        more = f" and {len(lines) - _MOST_LINES:,} more" * (len(lines) > _MOST_LINES)
        raise InputError(
            f"The log transform needs values above 0, but {name} has 0 or less on "
            f"line{'s' * (len(lines) > 1)} {', '.join(map(str, lines[:_MOST_LINES]))}{more}. "
            "Write a non-detect as <0.5, or use the averaged model, which takes zeros.",
            "measurements",
        )
