"""Rasters moved onto a north-up grid in another coordinate system."""

from collections.abc import Callable

import numpy as np

from gfdash.caps import MAX_CELLS
from gfdash.errors import InputError
from gfdash.field.arrays import Floats
from gfdash.field.grid import Grid
from gfdash.field.raster import Raster
from gfdash.geo.crs import is_geographic, transform_or_nan

Mapping = Callable[[Floats], Floats]
_PROBES = 33


def reproject_raster(raster: Raster, source: str, target: str) -> Raster:
    """The raster on square cells of about the same area in the `target` system, by bilinear sampling."""
    if source == target:
        return raster

    def forward(points: Floats) -> Floats:
        if is_geographic(source):
            points = np.clip(points, [-360, -90], [360, 90])
        moved = transform_or_nan(points, source, target)
        return _unwrapped(moved, moved[len(moved) // 2, 0]) if is_geographic(target) else moved

    return regrid(raster, forward, lambda points: onto_raster(points, target, raster, source))


def onto_raster(points: Floats, source: str, raster: Raster, target: str) -> Floats:
    """`points` (n, 2) in the system `target` of the raster, and at its side of the antimeridian."""
    moved = transform_or_nan(points, source, target)
    return _unwrapped(moved, raster.x.mean()) if is_geographic(target) else moved


def values_at(raster: Raster, points: Floats, nearest: bool = False) -> Floats:
    """Bilinear values at `points` (n, 2), or those of the `nearest` cells. NaN where there is no data."""
    cells = np.full(len(points), -1)
    known = ~np.isnan(points.sum(axis=1))
    cells[known] = raster.grid.cell_of(points[known])
    values, inside = np.full(len(points), np.nan), cells >= 0
    if inside.any():
        values[inside] = (
            raster.grid.from_image(raster.values)[cells[inside]] if nearest else raster.sample(points[inside])
        )
    return values


def _unwrapped(lon_lat: Floats, middle: float) -> Floats:
    """Longitudes within half a turn of `middle`, so that a map can cross the antimeridian."""
    return np.column_stack([(lon_lat[:, 0] - middle + 180) % 360 + middle - 180, lon_lat[:, 1]])


def regrid(raster: Raster, forward: Mapping, backward: Mapping, nearest: bool = False) -> Raster:
    """Resample, given the mappings of points (n, 2) to the new coordinates and back."""
    dx, dy = raster.grid.spacing
    edges = (raster.x[0] - dx / 2, raster.x[-1] + dx / 2), (raster.y[0] - dy / 2, raster.y[-1] + dy / 2)
    probes = forward(Grid.regular(*edges, _PROBES, _PROBES).points)
    mesh = probes.reshape(_PROBES, _PROBES, 2)
    (a, b), (c, d) = np.diff(mesh, axis=1)[1:].T, np.diff(mesh, axis=0)[:, 1:].T
    area = np.nansum(np.abs(a * d - b * c))
    if not area > 0:
        raise InputError("The map covers no area in these coordinates. Check its coordinate system.")
    low = np.nanmin(probes, axis=0)
    span = np.nanmax(probes, axis=0) - low
    step = np.sqrt(area / raster.values.size)
    while np.prod(counts := np.maximum(np.ceil(span / step - 1e-6), 1)) > MAX_CELLS:
        step *= max(1.001, np.sqrt(np.prod(counts) / MAX_CELLS))
    first = low + (span - (counts - 1) * step) / 2
    x, y = (first[axis] + step * np.arange(counts[axis]) for axis in range(2))
    values = values_at(raster, backward(np.stack(np.meshgrid(x, y), axis=-1).reshape(-1, 2)), nearest)
    if np.isnan(values).all():
        raise InputError("No cell of the map has a place in these coordinates. Check its coordinate system.")
    return Raster(x, y, values.reshape(len(y), len(x)))
