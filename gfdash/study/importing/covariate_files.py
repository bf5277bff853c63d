"""From any file to a covariate: a map, readings, classes or a distance, as its content suggests."""

import re
from collections.abc import Mapping, Sequence
from contextlib import suppress
from dataclasses import dataclass, field, replace
from pathlib import PurePath
from typing import Any

import numpy as np
from scipy import ndimage

from gfdash import files, geo
from gfdash.caps import MAX_READINGS, require_at_most
from gfdash.errors import InputError
from gfdash.field.arrays import Floats
from gfdash.field.grid import Grid
from gfdash.field.raster import Raster
from gfdash.files.formats import is_raster, load_layer
from gfdash.files.rasters.lattice import find_lattice
from gfdash.files.tables.headings import COORDINATES, names_coordinates, role_of
from gfdash.files.vectors.attributes import are_numbers, attribute_texts, choose_attribute
from gfdash.files.vectors.shapes import Shape, Shapes, read_shapes
from gfdash.geo.crs import guess_notes, transform_or_nan
from gfdash.geo.polygons import vertices_of
from gfdash.messages import counted, quoted, reading
from gfdash.study.document.defaults import grid_around
from gfdash.study.document.parsing import with_changes
from gfdash.study.document.schema import Study
from gfdash.study.document.schema.covariates import MAX_CLASSES, Readings
from gfdash.study.document.schema.maps import Layer
from gfdash.study.importing.alignment import admit, footprint
from gfdash.study.importing.area import as_lists, stretched
from gfdash.study.resolving.frame import frame_of, own_grid, rim

_FEWEST_READINGS = 10  # fewer points are sources, such as stacks, whatever numbers they carry
_ZONING = 0.2  # polygons that cover this share of the area are a map of it, and not features in it
_TILING = 0.9  # and with this share, even their own names are classes
_OF_THE_VEHICLE = re.compile(
    r"track|line|transect|pass|speed|heading|course|[hpv]dop|sat(?:ellite)?s|fix", re.I
)
Keys = dict[str, Any]


@dataclass(frozen=True)
class CovariateFile:
    """`crs` is the user's word on the file's system. `keys` may hold a `name`, a `kind` and `distance`."""

    data: bytes
    name: str
    options: files.ReadOptions = field(default_factory=files.ReadOptions)
    crs: str = ""
    keys: Mapping[str, Any] = field(default_factory=dict)


def with_covariate(study: Study, keys: Keys, place: int | None = None) -> Study:
    """One more covariate, at `place` or else last, under a name that no other has."""
    others, name = study.document().get("covariates", []), keys["name"]
    for number, _ in enumerate(others, 2):
        if any(other.get("name") == keys["name"] for other in others):
            keys = keys | {"name": f"{name[:190]} ({number})"}
    others.insert(len(others) if place is None else place, keys)
    return with_changes(study, {"covariates": others})


def with_covariate_file(
    study: Study, file: CovariateFile, place: int | None = None
) -> tuple[Study, list[str]]:
    """The study with the file as a covariate, and notes on how it was taken."""
    if not isinstance(file.keys.get("distance", False), bool):
        raise InputError("'covariates.distance' must be true or false.", "covariates")
    if not len(own := footprint(study)):
        raise InputError(f"{file.name} needs an area or some measurements to be a covariate of.", "area")
    grid = own_grid(study) or grid_around(own)
    found = _read(file, grid, frame_of(study).crs)
    crs, notes = found.crs, list(found.notes)
    if file.crs:
        crs, notes = geo.parse_crs(file.crs), [*notes, *guess_notes(file.crs)]
    if isinstance(found, Shapes):
        cells, before = grid.thinned(2_000)[0].points, frame_of(study).crs
        study, crs = admit(study, crs, vertices_of([shape.parts for shape in found.shapes]), file.name)
        cells = transform_or_nan(cells, before, crs) if before and crs else cells
        keys = _zones(found.shapes, cells, file, notes) or _distance(found.shapes, file, notes)
    elif isinstance(found, files.SiteTable):
        study, crs = admit(study, crs, found.points, file.name)
        keys = _readings(found, file, notes)
    elif found.georeferenced:
        study, crs = admit(study, crs, rim(found.raster), file.name)
        keys = _map(found.raster, found.label, file, notes)
    else:
        notes.append(f"{file.name} has no coordinates, so it is stretched over the area.")
        crs, keys = None, _map(stretched(found.raster, grid), found.label, file, notes)
    keys["name"] = (keys["name"] or PurePath(file.name).stem)[:200]
    keys |= {key: file.keys[key] for key in ("name", "kind") if file.keys.get(key)}
    if crs not in (None, frame_of(study).crs):
        keys["crs"] = crs
    return with_covariate(study, keys, place), notes


def _read(file: CovariateFile, grid: Grid, crs: str | None) -> files.MapFile | files.SiteTable | Shapes:
    data, name, options, distance = file.data, file.name, file.options, file.keys.get("distance")

    def focus(system: str | None) -> Floats:
        """The area, and as much again on every side, for it may grow."""
        edge, system = rim(grid, 8), geo.parse_crs(file.crs) if file.crs else system
        around = edge + 2 * (edge - edge.mean(axis=0))
        around = transform_or_nan(around, crs, system) if crs and system else around
        return around[~np.isnan(around[:, 0])]

    if distance:
        return read_shapes(data, name, options)
    if is_raster(data) or options.layout:
        return files.read_map(data, name, options, focus)
    with reading(data, name):
        layer = load_layer(data, options)
    if layer and 2 * sum(one.kind == "Point" for one in layer.features) <= len(layer.features):
        return read_shapes(data, name, options)
    try:
        table = files.read_table(data, name, options)
    except InputError:
        return (read_shapes if layer else files.read_map)(data, name, options)
    numbers = [column for column in table.numeric_names() if role_of(column) not in ("name", "other")]
    if not (names_coordinates(table.names) or options.x or options.value or len(numbers) < 4):
        return files.read_map(data, name, options)
    if not (options.value or distance is False) and (len(numbers) < 3 or len(table.rows) < _FEWEST_READINGS):
        return read_shapes(data, name, options)
    if len(table.rows) > MAX_READINGS:
        with suppress(InputError):
            return files.read_map(data, name, options)
        require_at_most(len(table.rows), MAX_READINGS, f"readings in {name}", "covariates")
    measured = [column for column in numbers if not _OF_THE_VEHICLE.fullmatch(column)]
    sensed = [column for column in measured if role_of(column).rstrip("?") not in COORDINATES]
    if not options.value and len(sensed) == 1 and len(measured) < len(numbers):
        options = replace(options, value=sensed[0])
    sites = files.read_sites(data, name, replace(options, negative=options.negative or "value"))
    return files.read_map(data, name, options) if not layer and _is_a_map(sites, grid) else sites


def _is_a_map(sites: files.SiteTable, grid: Grid) -> bool:
    """Points that fill a fine lattice are cells. On a coarse one, or on lines, they are better kriged."""
    if (lattice := find_lattice(*sites.points.T)) is None:
        return False
    filled = np.zeros([ticks.count for ticks in lattice], dtype=bool)
    filled[lattice[0].cells, lattice[1].cells] = True
    is_solid = filled.sum() == len(sites.points) and ndimage.binary_erosion(filled).sum() > filled.sum() / 4
    return bool(is_solid and (filled.sum() > min(1_000, grid.size / 4) or _has_few_codes(sites.values)))


def _has_few_codes(values: Floats) -> bool:
    known = values[~np.isnan(values)]
    return not (known % 1).any() and len(np.unique(known)) <= min(MAX_CLASSES, len(known) / 5)


def _holds_classes(values: Floats) -> bool:
    """A few whole numbers, unless they pass through each other in order, as rounded heights do."""
    if not _has_few_codes(values):
        return False
    codes = np.unique(values[~np.isnan(values)])
    ranks = np.where(np.isnan(values), np.nan, np.searchsorted(codes, values))
    steps = np.abs(np.r_[np.diff(ranks, axis=0).ravel(), np.diff(ranks, axis=1).ravel()])
    steps = steps[steps > 0]
    return len(codes) <= 5 or (len(steps) > 0 and steps.mean() > max(1.1, 0.15 * len(codes)))


def _map(raster: Raster, label: str, file: CovariateFile, notes: list[str]) -> Keys:
    values = raster.values
    # Single precision halves a large map, and its error is then under a hundred-thousandth of the spread.
    single = values.size > 100_000 and 1e-20 < np.nanmax(np.abs(values)) < min(1e7, 100 * np.nanstd(values))
    keys: Keys = {"name": label, "map": Layer.of(raster, file.name, single)}
    if not file.keys.get("kind") and np.nanmin(values) < np.nanmax(values) and _holds_classes(values):
        notes.append(f"{file.name} holds a few whole numbers, so they are taken for classes.")
        keys["kind"] = "class"
    return keys


def _readings(table: files.SiteTable, file: CovariateFile, notes: list[str]) -> Keys:
    for line, reason in table.skipped[:1]:
        notes.append(
            f"Left out {counted(len(table.skipped), 'row')} of {file.name}, as line {line}: {reason}."
        )
    label = f"{table.value_column} ({table.unit})" if table.unit else table.value_column
    is_plain = label.startswith("Column ") or role_of(label) == "value"
    return {"name": "" if is_plain else label, "readings": Readings.of(table.points, table.values)}


def _zones(shapes: Sequence[Shape], cells: Floats, file: CovariateFile, notes: list[str]) -> Keys | None:
    """Polygons with values, if they are that. `cells` (m, 2) are the area's, in the shapes' coordinates."""
    zones = [shape for shape in shapes if shape.kind == "polygon"]
    polygons, distance, kind = (
        [zone.parts for zone in zones],
        file.keys.get("distance"),
        file.keys.get("kind"),
    )
    insists = bool(file.options.value or kind == "class" or distance is False)
    covered = geo.contains(polygons, cells[~np.isnan(cells[:, 0])]).sum() / len(cells)
    if distance or (covered < _ZONING and not insists):
        if len(zones) > 1 and not distance:
            notes.append(f"The polygons cover {covered:.0%} of the area, which is too little for classes.")
        return None
    with reading(file.data, file.name):
        most_words = 0 if kind == "number" else MAX_CLASSES
        attribute = choose_attribute(zones, file.options.value, most_words, insists or covered >= _TILING)
        if insists and not attribute:
            raise InputError("It has no polygons with an attribute that tells them apart.")
    if not attribute:
        return None
    texts = attribute_texts(zones, attribute)
    is_amount = len(set(texts)) > MAX_CLASSES or any("." in text for text in texts)
    kind = kind or ("number" if is_amount and are_numbers(texts) else "class")
    notes.append(f"The {'classes' if kind == 'class' else 'numbers'} are those of {quoted(attribute)}.")
    label = "" if role_of(attribute) in ("name", "value") else attribute
    return {"name": label, "kind": kind, "polygons": as_lists(polygons), "values": texts}


def _distance(shapes: Sequence[Shape], file: CovariateFile, notes: list[str]) -> Keys:
    notes.append(f"The covariate is the distance to the {counted(len(shapes), 'shape')} in {file.name}.")
    keys = {
        "points": [shape.parts[0][0].tolist() for shape in shapes if shape.kind == "point"],
        "lines": [shape.parts[0].tolist() for shape in shapes if shape.kind == "line"],
        "polygons": as_lists([shape.parts for shape in shapes if shape.kind == "polygon"]),
    }
    label = shapes[0].label if len({shape.label for shape in shapes}) == 1 else ""
    return {"name": f"Distance to {label or PurePath(file.name).stem}"} | {k: v for k, v in keys.items() if v}
