"""The area: from a file that holds an outline or a map, to cells."""

from collections.abc import Sequence
from typing import Any

import numpy as np
from scipy import ndimage

from gfdash import files, geo
from gfdash.errors import AmbiguousFileError, InputError
from gfdash.field.grid import Grid
from gfdash.field.raster import Raster
from gfdash.files.formats import load_layer
from gfdash.files.tables.headings import COORDINATES, names_coordinates, role_of
from gfdash.geo.polygons import Polygons, as_shapely, vertices_of
from gfdash.study.document.schema.maps import Area
from gfdash.study.resolving.frame import moved, rim

_CELLS, _LARGEST_LATTICE = 10_000, 250_000
_ROUND_STEPS = np.array([1, 2, 2.5, 4, 5, 10])


def read_area(data: bytes, name: str, options: files.ReadOptions) -> files.MapFile | files.Outline:
    """Shapes and lists of vertices are outlines. A raster, a matrix or a lattice of values is a map."""
    if options.layout is None and _holds_outline(data, name, options):
        return files.read_outline(data, name, options)
    return files.read_map(data, name, options)


def _holds_outline(data: bytes, name: str, options: files.ReadOptions) -> bool:
    try:
        if load_layer(data, options):
            return True
    except InputError:
        return True  # a GIS file with a fault, which the reader of outlines will name
    try:
        table = files.read_table(data, name, options)
    except InputError:
        return False
    if len(table.names) == 1:
        return role_of(table.names[0]) in COORDINATES  # vertices that have lost a column
    if len(table.numeric_names()) == 2:
        return len(table.rows) > 2
    if not (names_coordinates(table.names) or options.x):
        return False
    try:
        grid = files.read_map(data, name, options).raster.grid
    except InputError as error:
        return not isinstance(error, AmbiguousFileError)
    # Vertices can lie on a lattice too, but leave its inside empty.
    return not ((grid.is_full and grid.size > 4) or ndimage.binary_erosion(grid.mask).any())


def area_within(polygons: Polygons, cells: int = _CELLS) -> Area:
    """About `cells` square cells of a round size, with their centres inside the polygons.

    >>> area = area_within([[np.array([[0, 0], [400, 0], [400, 100], [0, 100]])]])
    >>> area.x, area.nx, area.ny
    ((1.0, 399.0), 200, 50)
    """
    vertices = vertices_of(polygons)
    low, high = vertices.min(axis=0), vertices.max(axis=0)
    size = sum(as_shapely(polygon).area for polygon in polygons)
    lattice = max(_LARGEST_LATTICE, 2 * cells)
    rough = max(np.sqrt(max(size / cells, (high - low).prod() / lattice)), (high - low).max() / lattice)
    if rough > 0:
        steps = _ROUND_STEPS * 10 ** np.floor(np.log10(rough))
        step = steps[np.argmin(np.abs(np.log(steps / rough)))]
        first, last = np.floor(low / step), np.ceil(high / step)
        x, y = ((np.arange(first[axis], max(last[axis], first[axis] + 1)) + 0.5) * step for axis in range(2))
        mask = geo.outline_mask(polygons, Grid(x, y, np.ones((len(y), len(x)), dtype=bool)))
        if mask.sum() > 1:
            return Area.model_validate(
                Area.of(Grid(x, y, mask)).model_dump() | {"outline": as_lists(polygons)}
            )
    raise InputError("The outline encloses next to no area. Check its vertices and their order.", "area")


def moved_area(area: Area, source: str, target: str) -> Area:
    grid = area.grid()
    if area.outline:
        return area_within(moved_polygons(area.outline, source, target), grid.size)
    if grid.is_full and min(grid.shape) > 1:
        # The edges of a rectangle bend under a projection.
        return area_within(moved_polygons([[rim(grid, 16)]], source, target), grid.size)
    return Area.of(geo.reproject_raster(Raster.on_grid(grid, np.ones(grid.size)), source, target).grid)


def stretched(raster: Raster, grid: Grid) -> Raster:
    """A bare matrix laid over the area, corner cell on corner cell."""
    if raster.values.shape == grid.shape:
        return Raster(grid.x, grid.y, raster.values)
    x, y = (np.linspace(to[0], to[-1], len(own)) for own, to in ((raster.x, grid.x), (raster.y, grid.y)))
    if (len(x) > 1 and x[0] == x[-1]) or (len(y) > 1 and y[0] == y[-1]):
        raise InputError("The area is a single line of cells, so a matrix cannot be stretched over it.")
    return Raster(x, y, raster.values)


def moved_polygons(polygons: Sequence[Sequence[Any]], source: str | None, target: str | None) -> Polygons:
    rings = [[np.array(ring, dtype=float).reshape(-1, 2) for ring in polygon] for polygon in polygons]
    if not rings:
        return []
    ends = np.cumsum([len(ring) for polygon in rings for ring in polygon])[:-1]
    pieces = iter(np.split(moved(vertices_of(rings), source, target), ends))
    return [[next(pieces) for _ in polygon] for polygon in rings]


def as_lists(polygons: Polygons) -> list[list[Any]]:
    return [[ring.tolist() for ring in polygon] for polygon in polygons]
