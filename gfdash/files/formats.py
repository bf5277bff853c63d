"""The one way in for tables, whatever holds them."""

import re

from gfdash.errors import InputError
from gfdash.files.json_text import is_json
from gfdash.files.options import NO_OPTIONS, ReadOptions
from gfdash.files.rasters.ascii_grid import is_ascii_grid
from gfdash.files.rasters.geotiff import is_tiff
from gfdash.files.rasters.netcdf import is_netcdf
from gfdash.files.rasters.npy import is_npy
from gfdash.files.rasters.surfer import is_surfer
from gfdash.files.tables.sheets.ags import is_ags, read_ags
from gfdash.files.tables.sheets.delimited import split_text
from gfdash.files.tables.sheets.paired import with_pairs_split
from gfdash.files.tables.sheets.table import Cells, Table, build_table
from gfdash.files.tables.sheets.workbook import is_workbook, load_sheets, split_sheet
from gfdash.files.vectors.features import Layer, table_of_points, with_wkt_points
from gfdash.files.vectors.geojson import read_geojson
from gfdash.files.vectors.geopackage import is_geopackage, read_geopackage
from gfdash.files.vectors.gpx import read_gpx
from gfdash.files.vectors.kml import is_kmz, parse_kmz, read_kml
from gfdash.files.vectors.shapefile import is_shapefile, read_shapefile
from gfdash.files.vectors.xml_text import is_xml, parse_xml
from gfdash.messages import reading

_GRASS = re.compile(rb"north:\s.*\s+south:")  # its header would pass for rows of values


def read_table(data: bytes, name: str, options: ReadOptions = NO_OPTIONS) -> Table:
    r"""Read delimited text, GeoEAS, AGS 4, a workbook, or the points of a GIS format.

    >>> table = read_table(b"Run 2\nflow (m3/s);height\n1 240,5;3\n980;\n", "runs.csv")
    >>> table.names, table.units, table.numbers("flow").tolist(), table.lines
    (('flow', 'height'), ('m3/s', ''), [1240.5, 980.0], [3, 4])
    """
    with reading(data, name):
        return load_table(data, options)


def load_table(data: bytes, options: ReadOptions) -> Table:
    if is_ags(data):
        return read_ags(data, options)
    layer = load_layer(data, options)
    if layer:
        return table_of_points(layer, options)
    return table_of_cells(load_cells(data, options), options)


def table_of_cells(cells: Cells, options: ReadOptions) -> Table:
    return with_pairs_split(with_wkt_points(build_table(cells, options)))


def has_sheets(data: bytes) -> bool:
    """Shapefiles and KMZ are zipped too."""
    return is_workbook(data) and not (is_shapefile(data) or is_kmz(data))


def load_layer(data: bytes, options: ReadOptions) -> Layer | None:
    """The shapes in a GIS format, or None for any other kind of file."""
    if is_json(data):
        return read_geojson(data, options.encoding)
    if is_geopackage(data):
        return read_geopackage(data, options.sheet)
    if is_shapefile(data):
        return read_shapefile(data, options)
    if not (is_xml(data) or is_kmz(data)):
        return None
    root = (parse_xml if is_xml(data) else parse_kmz)(data, options.encoding)
    if root.tag not in ("gpx", "kml", "Document"):
        raise InputError("This XML is neither GPX nor KML. Save the data as one of those, CSV or GeoJSON.")
    return read_gpx(root) if root.tag == "gpx" else read_kml(root, options.sheet)


def is_raster(data: bytes) -> bool:
    return any(test(data) for test in (is_tiff, is_npy, is_ascii_grid, is_surfer, is_netcdf))


def load_cells(data: bytes, options: ReadOptions) -> Cells:
    if is_raster(data):
        raise InputError("This file holds a map, not a table. Open it as a map.")
    if is_json(data) or is_xml(data) or is_geopackage(data) or is_shapefile(data) or is_kmz(data):
        raise InputError("This file holds no grid of values. Give a GeoTIFF, another raster, or a table.")
    if _GRASS.match(data):
        raise InputError("This is a GRASS grid, which gfdash does not read. Export it as GeoTIFF.")
    return split_sheet(load_sheets(data), options.sheet) if is_workbook(data) else split_text(data, options)
