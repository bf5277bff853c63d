"""Putting a file's sites, outline or map into a study, aligned with what is there."""

from typing import Any

import numpy as np

from gfdash import files
from gfdash.errors import InputError
from gfdash.field.grid import Grid
from gfdash.field.raster import Raster
from gfdash.study.areas import Polygons, area_within, moved_polygons, vertices_of
from gfdash.study.frame import corners, moved
from gfdash.study.reframing import admit, frame_of, speaking
from gfdash.study.schema import Study
from gfdash.study.schema.maps import Area


def stretched(raster: Raster, grid: Grid) -> Raster:
    """A bare matrix laid over the area, corner cell on corner cell."""
    if raster.values.shape == grid.shape:
        return Raster(grid.x, grid.y, raster.values)
    x, y = (np.linspace(to[0], to[-1], len(own)) for own, to in ((raster.x, grid.x), (raster.y, grid.y)))
    if (len(x) > 1 and x[0] == x[-1]) or (len(y) > 1 and y[0] == y[-1]):
        raise InputError("The area is a single line of cells, so a matrix cannot be stretched over it.")
    return Raster(x, y, raster.values)


def aligned_raster(study: Study, found: files.MapFile, name: str, grid: Grid | None) -> tuple[Study, Raster]:
    """The study, ready for the map, and the map in its coordinates. A bare matrix is laid over `grid`."""
    if not found.georeferenced:
        return study, stretched(found.raster, grid) if grid else found.raster
    study, source = admit(study, found.crs, corners(found.raster), name)
    target = frame_of(study).crs
    return study, files.reproject_raster(found.raster, source, target) if source and target else found.raster


def aligned_polygons(study: Study, found: files.Outline, name: str) -> tuple[Study, Polygons]:
    study, source = admit(study, found.crs, vertices_of(found.polygons), name)
    return study, moved_polygons(found.polygons, source, frame_of(study).crs)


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
    """The study, ready for the table, and its rows as sites or measurements in the user's coordinates.

    The first measurements decide what those are. With `keep_area`, a projected area stays in its system.
    """
    study, source = admit(study, table.crs, table.points, name)
    if table.value_column:
        study = speaking(study, source, table.points, keep_area)
    points = moved(table.points, source, frame_of(study).user_crs).tolist()
    rows = []
    for (x, y), label, value, limit in zip(points, table.names, table.values, table.non_detects, strict=True):
        row: dict[str, Any] = {"x": x, "y": y} | ({"name": label[:200]} if label else {})
        numbers = {"value": value, "detection_limit": limit}
        rows.append(row | {key: float(number) for key, number in numbers.items() if not np.isnan(number)})
    for place in np.flatnonzero(table.over_range):
        rows[place]["over_range"] = True
    return study, rows
