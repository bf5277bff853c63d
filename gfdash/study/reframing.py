"""Bringing layers in different coordinate systems into one study, in whatever order they come."""

from collections.abc import Sequence
from typing import Any

import numpy as np

from gfdash import files
from gfdash.errors import InputError
from gfdash.field.arrays import Floats
from gfdash.field.raster import Raster
from gfdash.study.areas import area_within, as_lists, moved_polygons
from gfdash.study.frame import Frame, corners, inline_rasters, moved, site_points
from gfdash.study.parsing import with_changes
from gfdash.study.schema import Study
from gfdash.study.schema.maps import Area, Layer
from gfdash.study.schema.measurements import Site

_MARGIN = 0.25  # of the larger layer's diagonal
_ALIKE = 100  # the greatest ratio of sizes at which unnamed coordinates are taken for a known system's


def frame_of(study: Study) -> Frame:
    return Frame(study.crs and files.parse_crs(study.crs), study.degrees)


def footprint(study: Study) -> Floats:
    """Points (n, 2), in the area's coordinates, that span the study. Empty while it has no place."""
    if study.area is not None:
        return corners(study.area.grid())
    for raster in inline_rasters(study).values():
        return corners(raster)
    return frame_of(study).to_area(site_points([*study.measurements.sites, *study.allowed_sites]))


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


def _moved_sites(sites: Sequence[Site], source: str | None, target: str | None) -> list[dict[str, Any]]:
    rows = [site.model_dump(exclude_unset=True) for site in sites]
    places = [*rows, *(row["planned"] for row in rows if row.get("planned"))]
    points = np.array([(place["x"], place["y"]) for place in places]).reshape(-1, 2)
    for place, (x, y) in zip(places, moved(points, source, target).tolist(), strict=True):
        place.update(x=x, y=y)
    return rows


def _moved_area(area: Area, source: str, target: str) -> Area:
    grid = area.grid()
    if area.outline:
        return area_within(moved_polygons(area.outline, source, target), grid.size)
    if grid.is_full and min(grid.shape) > 1:
        # The edges of a rectangle bend under a projection.
        ends = corners(grid)
        edge = np.linspace(ends, np.roll(ends, -1, axis=0), 16, endpoint=False, axis=1).reshape(-1, 2)
        return area_within(moved_polygons([[edge]], source, target), grid.size)
    return Area.of(files.reproject_raster(Raster.on_grid(grid, np.ones(grid.size)), source, target).grid)


def reframed(study: Study, source: str, frame: Frame) -> Study:
    """The study in `frame`, given that its area's coordinates are now in the system `source`."""
    changes: dict[str, Any] = {
        "crs": frame.crs,
        "degrees": frame.degrees or None,
        "units.distance": frame.unit,
    }
    campaign, old = study.campaign, files.WGS84 if study.degrees else source
    lists = {
        "measurements.sites": study.measurements.sites,
        "measurements.dropped": study.measurements.dropped,
        "allowed_sites": study.allowed_sites,
        **{f"campaign.{key}": getattr(campaign, key) for key in ("pending", "rejected", "removed")},
    }
    changes |= {key: _moved_sites(sites, old, frame.user_crs) for key, sites in lists.items() if sites}
    if frame.crs is not None and source != frame.crs:
        changes["area"] = study.area and _moved_area(study.area, source, frame.crs)
        changes["no_sampling"] = as_lists(moved_polygons(study.no_sampling, source, frame.crs)) or None
        for key, raster in inline_rasters(study).items():
            layer = Layer.of(files.reproject_raster(raster, source, frame.crs), "")
            changes |= {f"{key}.{name}": getattr(layer, name) for name in ("x", "y", "nx", "ny", "packed")}
        for key, flat in ("placed", study.placed), ("plan.sites", study.plan.sites):
            if flat:
                changes[key] = _moved_sites(flat, source, frame.crs)  # type: ignore[arg-type]
    return with_changes(study, changes)


def with_crs(study: Study, crs: str, near: Floats | None = None) -> Study:
    """Say which system the study's coordinates are in. `near` (n, 2) places a study that is still empty."""
    points = footprint(with_changes(study, {"crs": None, "degrees": None}))
    points = near if near is not None and not len(points) else points
    if not len(points) and files.is_geographic(crs):
        raise InputError(
            "A study in degrees needs an area or some measurements, to place it on Earth.", "crs"
        )
    return reframed(study, crs, Frame.suiting(crs, points))


def is_in_raw_degrees(study: Study) -> bool:
    """Whether a study file gives everything, its area too, as longitude and latitude."""
    return files.is_geographic(frame_of(study).crs) or (study.degrees and study.crs is None)


def admit(study: Study, crs: str | None, points: Floats, name: str) -> tuple[Study, str | None]:
    """Prepare the study for a layer that covers `points` (n, 2) and says that it is in `crs`, if anything.

    Returns the study, and the system that the layer turns out to be in, which is None if neither has one.
    """
    if is_in_raw_degrees(study):
        study = with_crs(study, frame_of(study).crs or files.WGS84, moved(points, crs, files.WGS84))
    frame, own = frame_of(study), footprint(study)
    if frame.crs is not None:
        return study, crs or _likely_crs(frame, own, points, name)
    if crs is None:
        return study, None
    if len(own) and not (_same_place if files.is_geographic(crs) else overlap)(own, points):
        raise InputError(
            f"{name} is in {files.crs_label(crs)}, with {span(points)}. That does not overlap the rest of "
            f"the study ({span(own)}), whose coordinate system is unknown. Give that system as an EPSG code, "
            "so that the two can be aligned.",
            "crs",
        )
    return with_crs(study, crs, points), crs


def _likely_crs(frame: Frame, own: Floats, points: Floats, name: str) -> str | None:
    """Unnamed coordinates are the area's or degrees: whichever puts them on the study."""
    if could_be_degrees(points) and (
        frame.degrees or (len(own) and _same_place(moved(own, frame.crs, files.WGS84), points))
    ):
        return files.WGS84
    if frame.degrees and len(own) and not overlap(own, points):
        raise InputError(
            f"{name} ({span(points)}) names no coordinate system, and does not overlap the study, which is "
            "in degrees. Give the file's system as an EPSG code.",
            "file.crs",
        )
    return frame.crs


def speaking(study: Study, crs: str | None, points: Floats, keep_area: bool = False) -> Study:
    """The study with its sites in the system of its first measurements, `points` (n, 2) in `crs`."""
    frame = frame_of(study)
    if crs is None or frame.crs is None or study.measurements.sites or crs == frame.user_crs:
        return study
    wanted = Frame.suiting(crs, points)
    if wanted.degrees:
        in_true_metres = frame.metres == 1 and frame.stretch(moved(points[:1], crs, frame.crs)[0]) == 1
        wanted = Frame(frame.crs, True) if keep_area or in_true_metres else wanted
    elif keep_area and not frame.degrees:
        return study
    return reframed(study, frame.crs, wanted)
