"""Bringing sites, outlines and maps into a study's one coordinate system, in whatever order they come.

`admit` settles which system a new layer is in, and may move the study to suit it. Each `aligned_` function
does that for one kind of layer, and returns the study with the layer in its coordinates.
"""

from dataclasses import replace
from typing import Any

import numpy as np

from gfdash import files, geo
from gfdash.errors import InputError
from gfdash.field.arrays import Floats
from gfdash.field.grid import Grid
from gfdash.field.raster import Raster
from gfdash.files.vectors.shapes import Shape, Shapes
from gfdash.geo.polygons import Polygons, vertices_of
from gfdash.study.document.parsing import with_changes
from gfdash.study.document.schema import Study
from gfdash.study.document.schema.maps import Area, Layer
from gfdash.study.importing.area import area_within, as_lists, moved_area, moved_polygons, stretched
from gfdash.study.resolving.frame import Frame, frame_of, inline_rasters, moved, own_grid, rim, site_points
from gfdash.study.resolving.parcels import vertices_of_parcels

_MARGIN = 0.25  # of the larger layer's diagonal
_ALIKE = 100  # the greatest ratio of sizes at which unnamed coordinates are taken for a known system's
# The keys that hold places: in the user's coordinates, and in the area's.
_USER_PLACES = ("measurements", "allowed_sites", "campaign")
_AREA_PLACES = ("placed", "plan")


def footprint(study: Study) -> Floats:
    """Points (n, 2), in the area's coordinates, that span the study. Empty while it has no place."""
    if grid := own_grid(study):
        return rim(grid)
    sites = frame_of(study).to_area(site_points([*study.measurements.sites, *study.allowed_sites]))
    return sites if len(sites) else vertices_of_parcels(study)


def _diagonal(points: Floats) -> float:
    return float(np.hypot(*np.ptp(points, axis=0)))


def overlap(first: Floats, second: Floats, margin: float = _MARGIN) -> bool:
    """Whether the bounding boxes of two sets of points meet, or nearly."""
    gaps = np.maximum(first.min(axis=0) - second.max(axis=0), second.min(axis=0) - first.max(axis=0))
    return bool(np.hypot(*gaps.clip(min=0)) <= margin * max(_diagonal(first), _diagonal(second)))


def _same_place(first: Floats, second: Floats) -> bool:
    small, large = sorted([_diagonal(first), _diagonal(second)])
    return overlap(first, second) and (small == 0 or large < _ALIKE * small)


def could_be_degrees(points: Floats) -> bool:
    return bool((np.abs(points) <= [360, 90]).all())


def span(points: Floats) -> str:
    """
    >>> span(np.array([[1000.0, 2.0], [3000.0, 4.5]]))
    'x from 1,000 to 3,000, y from 2 to 4.5'
    """
    low, high = points.min(axis=0), points.max(axis=0)
    return ", ".join(f"{name} from {low[i]:,.7g} to {high[i]:,.7g}" for i, name in enumerate("xy"))


def _places_in(part: Any) -> list[dict[str, Any]]:
    """Every object with an x and a y, at any depth of some JSON data."""
    members = part.values() if isinstance(part, dict) else part if isinstance(part, list) else ()
    own = [part] if isinstance(part, dict) and type(part.get("x")) is type(part.get("y")) is float else []
    return own + [place for member in members for place in _places_in(member)]


def _mixes_in(part: Any) -> list[dict[str, Any]]:
    """Every object with increments, at any depth of some JSON data."""
    members = part.values() if isinstance(part, dict) else part if isinstance(part, list) else ()
    own = [part] if isinstance(part, dict) and part.get("increments") else []
    return own + [mix for member in members for mix in _mixes_in(member)]


def reframed(study: Study, source: str, frame: Frame) -> Study:
    """The study in `frame`, given that its area's coordinates are now in the system `source`."""
    document, target = study.document(), frame.crs or source
    old = replace(frame_of(study), crs=source)
    for keys, systems in (_USER_PLACES, (old.user_crs, frame.user_crs)), (_AREA_PLACES, (source, target)):
        places = _places_in([document.get(key) for key in keys])
        points = moved(np.array([(place["x"], place["y"]) for place in places]), *systems)
        for place, (x, y) in zip(places, points.tolist(), strict=True):
            place.update(x=x, y=y)
        for mix in _mixes_in([document.get(key) for key in keys]):
            mix["increments"] = moved(np.array(mix["increments"]), *systems).tolist()
    changes = {key: document.get(key) for key in _USER_PLACES + _AREA_PLACES}
    if study.travel and study.travel.start:
        start = moved(np.array([study.travel.start]), old.user_crs, frame.user_crs)
        changes["travel.start"] = start[0].tolist()
    if source != target:
        changes["area"] = study.area and moved_area(study.area, source, target)
        changes["no_sampling"] = as_lists(moved_polygons(study.no_sampling, source, target)) or None
        parcels = document.get("parcels", []) if isinstance(study.parcels, tuple) else []
        for parcel in parcels:
            rings, *parts = as_lists(
                moved_polygons([parcel["rings"], *parcel.get("parts", ())], source, target)
            )
            parcel.update({"rings": rings} | ({"parts": parts} if parts else {}))
        changes |= {"parcels": parcels} if parcels else {}
        # These are kept as they came, so they only need to name their system.
        kept = {f"backdrop.{key}": document.get("backdrop", {}).get(key) for key in ("photos", "overlays")}
        kept["covariates"] = document.get("covariates")
        changes |= {key: [{"crs": source} | one for one in own] for key, own in kept.items() if own}
        for key, raster in inline_rasters(study).items():
            layer = Layer.of(geo.reproject_raster(raster, source, target), "")
            changes[key] = document[key] | layer.model_dump(exclude={"name", "preset"})
    return with_changes(study, changes | frame.keys | {"units.distance": frame.unit})


def with_crs(study: Study, crs: str, near: Floats | None = None) -> Study:
    """Say which system the study's coordinates are in. `near` (n, 2) places a study that is still empty."""
    points = footprint(with_changes(study, Frame().keys))
    points = near if near is not None and not len(points) else points
    if not len(points) and geo.is_geographic(crs):
        raise InputError(
            "A study in degrees needs an area or some measurements, to place it on Earth.", "crs"
        )
    return reframed(study, crs, Frame.suiting(crs, points))


def projected(study: Study, near: Floats | None = None, near_crs: str | None = None) -> Study:
    """A study file may give everything in degrees, its area too. Any other study stays as it is."""
    crs = frame_of(study).crs or (geo.WGS84 if study.degrees else None)
    if crs is None or not geo.is_geographic(crs):
        return study
    return with_crs(study, crs, None if near is None else moved(near, near_crs, geo.WGS84))


def admit(study: Study, crs: str | None, points: Floats, name: str) -> tuple[Study, str | None]:
    """Prepare the study for a layer that covers `points` (n, 2) and says that it is in `crs`, if anything.

    Returns the study, and the system that the layer turns out to be in, which is None if neither has one.
    """
    study = projected(study, points, crs)
    frame, own = frame_of(study), footprint(study)
    if frame.crs is not None:
        return study, crs or _likely_crs(frame, own, points, name)
    if crs is None:
        return study, None
    if len(own) and not (_same_place if geo.is_geographic(crs) else overlap)(own, points):
        raise InputError(
            f"{name} is in {geo.crs_label(crs)}, with {span(points)}. That does not overlap the rest of "
            f"the study ({span(own)}), whose coordinate system is unknown. Give that system as an EPSG code, "
            "so that the two can be aligned.",
            "crs",
        )
    return with_crs(study, crs, points), crs


def _likely_crs(frame: Frame, own: Floats, points: Floats, name: str) -> str | None:
    """Unnamed coordinates are degrees, the first data's or the area's: whichever puts them on the study."""
    if could_be_degrees(points) and (
        frame.degrees or (len(own) and _same_place(moved(own, frame.crs, geo.WGS84), points))
    ):
        return geo.WGS84
    if frame.source_crs and (not len(own) or overlap(moved(own, frame.crs, frame.source_crs), points)):
        return frame.source_crs
    if frame.degrees and len(own) and not overlap(own, points):
        raise InputError(
            f"{name} ({span(points)}) names no coordinate system, and does not overlap the study, which is "
            "in degrees. Give the file's system as an EPSG code.",
            "file.crs",
        )
    return frame.crs


def _speaking(study: Study, crs: str | None, points: Floats, keep_area: bool) -> Study:
    """The study with its sites in the system of its first measurements, `points` (n, 2) in `crs`."""
    frame = frame_of(study)
    if crs is None or frame.crs is None or study.measurements.sites or crs == frame.user_crs:
        return study
    wanted = Frame.suiting(crs, points)
    if wanted.degrees:
        in_true_metres = frame.metres == 1 and frame.stretch(moved(points[:1], crs, frame.crs)[0]) == 1
        wanted = replace(frame, degrees=True) if keep_area or in_true_metres else wanted
    elif keep_area and frame.user_crs == frame.crs:
        return study
    return reframed(study, frame.crs, wanted)


def aligned_raster(study: Study, found: files.MapFile, name: str, grid: Grid | None) -> tuple[Study, Raster]:
    """A bare matrix is laid over `grid`."""
    if not found.georeferenced:
        return study, stretched(found.raster, grid) if grid else found.raster
    study, source = admit(study, found.crs, rim(found.raster), name)
    return study, frame_of(study).aligned_map(found.raster, source)


def aligned_polygons(study: Study, found: files.Outline, name: str) -> tuple[Study, Polygons]:
    study, source = admit(study, found.crs, vertices_of(found.polygons), name)
    return study, moved_polygons(found.polygons, source, frame_of(study).crs)


def aligned_shapes(study: Study, found: Shapes, name: str) -> tuple[Study, list[Shape]]:
    study, parts = aligned_polygons(
        study, files.Outline([s.parts for s in found.shapes], found.crs, ()), name
    )
    return study, [replace(shape, parts=list(own)) for shape, own in zip(found.shapes, parts, strict=True)]


def aligned_area(
    study: Study, found: files.MapFile | files.Outline, name: str, grid: Grid | None
) -> tuple[Study, Area]:
    if isinstance(found, files.Outline):
        study, polygons = aligned_polygons(study, found, name)
        return study, area_within(polygons)
    study, raster = aligned_raster(study, found, name, grid)
    return study, Area.of(raster.grid)


def aligned_rows(
    study: Study, table: files.SiteTable, name: str, keep_area: bool = False
) -> tuple[Study, list[dict[str, Any]]]:
    """The study, ready for the table, and its rows as sites in the user's coordinates.

    The first measurements decide what those are. With `keep_area`, a projected area stays in its system.
    """
    study, source = admit(study, table.crs, table.points, name)
    if table.value_column:
        study = _speaking(study, source, table.points, keep_area)
    points = moved(table.points, source, frame_of(study).user_crs).tolist()
    places = zip(points, table.names, strict=True)
    rows = [{"x": x, "y": y} | ({"name": label[:200]} if label else {}) for (x, y), label in places]
    return study, rows
