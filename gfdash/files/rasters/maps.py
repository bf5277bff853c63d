"""The one way in for maps: a raster format, a list of x, y and value, or a matrix."""

import numpy as np

from gfdash.errors import AmbiguousFileError, InputError
from gfdash.files.formats import load_cells
from gfdash.files.options import NO_OPTIONS, ReadOptions
from gfdash.files.rasters.ascii_grid import is_ascii_grid, read_ascii_grid
from gfdash.files.rasters.geotiff import is_tiff, read_with_gdal
from gfdash.files.rasters.lattice import fill_lattice, find_lattice
from gfdash.files.rasters.map_file import Focus, MapFile, assemble
from gfdash.files.rasters.matrix import read_matrix
from gfdash.files.rasters.netcdf import is_netcdf, read_netcdf
from gfdash.files.rasters.npy import is_npy, read_npy
from gfdash.files.rasters.surfer import is_surfer, read_surfer
from gfdash.files.tables.cells.angles import read_degrees
from gfdash.files.tables.cells.numerals import is_number, is_text, to_numbers
from gfdash.files.tables.columns import choose_columns
from gfdash.files.tables.headings import names_coordinates, role_of
from gfdash.files.tables.sheets.header import filled_width
from gfdash.files.tables.sheets.table import Cells, Table, build_table
from gfdash.geo.crs import WGS84
from gfdash.messages import counted, reading

_MOST_LIST_COLUMNS = 12
_FEW_ROWS = 12
_SAMPLE_ROWS = 50_000


def read_map(
    data: bytes, name: str, options: ReadOptions = NO_OPTIONS, focus: Focus | None = None
) -> MapFile:
    r"""Read GeoTIFF, an ESRI ASCII or Surfer grid, NetCDF, .npy, or a table that holds a matrix or a list.

    >>> read_map(b"7,9\n4,2\n", "north_first.csv").raster.values.tolist()
    [[4.0, 2.0], [7.0, 9.0]]
    """
    with reading(data, name):
        if is_tiff(data):
            return read_with_gdal(data, options, "GTiff", "TIFF", focus)
        if is_npy(data):
            return read_npy(data, options)
        if is_ascii_grid(data):
            return read_ascii_grid(data, options, focus)
        if is_surfer(data):
            return read_surfer(data, options, focus)
        if is_netcdf(data):
            return read_netcdf(data, options)
        cells = load_cells(data, options)
        is_list = options.layout == "list" if options.layout else _is_list(cells, options)
        return _read_list(build_table(cells, options), options) if is_list else read_matrix(cells, options)


def _is_list(cells: Cells, options: ReadOptions) -> bool:
    head = [cells.comment, *cells.rows[:100]]
    # x1, x2, ... head the columns of a matrix.
    named = any(names_coordinates(row) and sum(role_of(c) == "x" for c in row[:9]) < 3 for row in head)
    if named or options.x or options.y or options.value:
        return True
    rows = [row for row in cells.rows[:_SAMPLE_ROWS] if len(row) > 2 and all(map(is_number, row[:2]))]
    width = max(map(filled_width, rows), default=0)
    if not 3 <= width <= _MOST_LIST_COLUMNS or len(rows) < 4:
        return False
    for first in range(2 if width > 3 else 1):  # an index may come first
        x, y = (to_numbers([row[place] for row in rows], ".") for place in (first, first + 1))
        distinct = len(set(zip(x, y, strict=True)))
        if distinct == len(rows) and min(len(set(x)), len(set(y))) > 1 and find_lattice(x, y):
            return True
    words = any(
        sum(is_text(cell) and not cell[-1].isdigit() for cell in row) == width for row in cells.rows[:1]
    )
    if (width == 3 and len(rows) > _FEW_ROWS) or (words and len(rows) > 3 * width):
        raise AmbiguousFileError(
            f"Is this a matrix {width} cells wide, or a list of x, y and value? As a list, its points do not "
            "lie on a regular grid: scattered points belong with the measurements.",
            "layout",
            ("matrix", "list"),
        )
    return False


def _read_list(table: Table, options: ReadOptions) -> MapFile:
    columns = choose_columns(table, options, need_value=True)
    notes = [*table.notes, *columns.notes]
    x, y = (
        read_degrees(table, name, axis, notes) if columns.geographic else table.coordinates(name)
        for name, axis in ((columns.x, "lon"), (columns.y, "lat"))
    )
    placed = ~np.isnan(x) & ~np.isnan(y)
    if columns.geographic and placed.any() and np.ptp(x[placed] % 360) < 180 < np.ptp(x[placed]):
        x %= 360  # the map crosses the antimeridian
    lattice = find_lattice(x[placed], y[placed]) if placed.any() else None
    if lattice is None:
        raise InputError(
            "The points are scattered rather than on a regular grid, so they do not make a map. "
            "Use them as measurements, or interpolate them to a grid first."
        )
    lines = np.array(table.lines)
    image = fill_lattice(*lattice, table.coordinates(columns.value)[placed], lines[placed])
    raster, done = assemble(image.__getitem__, image.shape, [ticks.axis for ticks in lattice], options.nodata)
    notes += done
    if left_out := [line for line, _ in table.skipped] + lines[~placed].tolist():
        notes.append(f"Left out {counted(len(left_out), 'row')} without a place, from line {min(left_out)}.")
    unit = table.units[table.position(columns.value)]
    label = f"{columns.value} ({unit})" if unit else columns.value
    crs = WGS84 if columns.geographic and np.abs(raster.y).max() <= 90 else None
    return MapFile(raster, crs, label=label if table.has_header else "", notes=tuple(notes))
