"""Readers and writers of tables, maps and outlines. They take and give bytes or text, never paths."""

from gfdash.files.formats import read_table
from gfdash.files.json_text import read_json
from gfdash.files.options import ReadOptions
from gfdash.files.rasters.geotiff import write_geotiff
from gfdash.files.rasters.map_file import MapFile
from gfdash.files.rasters.maps import read_map
from gfdash.files.tables.sheets.delimited import write_csv
from gfdash.files.tables.sheets.table import Table
from gfdash.files.tables.sites import SiteTable, read_sites
from gfdash.files.vectors.geojson import write_lines_geojson, write_sites_geojson
from gfdash.files.vectors.gpx import write_gpx
from gfdash.files.vectors.outline import Outline, read_outline

__all__ = [
    "MapFile",
    "Outline",
    "ReadOptions",
    "SiteTable",
    "Table",
    "read_json",
    "read_map",
    "read_outline",
    "read_sites",
    "read_table",
    "write_csv",
    "write_geotiff",
    "write_gpx",
    "write_lines_geojson",
    "write_sites_geojson",
]
