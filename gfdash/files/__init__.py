"""Readers and writers of tables, maps and outlines. They take and give bytes or text, never paths."""

from gfdash.files.crs import WGS84, crs_label, is_geographic, local_crs, parse_crs, transform_points
from gfdash.files.csv_writer import write_csv
from gfdash.files.geojson import write_lines_geojson, write_sites_geojson
from gfdash.files.geotiff import write_geotiff
from gfdash.files.gpx import write_gpx
from gfdash.files.json_text import read_json
from gfdash.files.mapfile import MapFile
from gfdash.files.maps import read_map
from gfdash.files.options import ReadOptions
from gfdash.files.outline import Outline, read_outline
from gfdash.files.polygons import contains, outline_mask
from gfdash.files.sites import SiteTable, read_sites
from gfdash.files.table import Table
from gfdash.files.tabular import read_table
from gfdash.files.warp import reproject_raster

__all__ = [
    "WGS84",
    "MapFile",
    "Outline",
    "ReadOptions",
    "SiteTable",
    "Table",
    "contains",
    "crs_label",
    "is_geographic",
    "local_crs",
    "outline_mask",
    "parse_crs",
    "read_json",
    "read_map",
    "read_outline",
    "read_sites",
    "read_table",
    "reproject_raster",
    "transform_points",
    "write_csv",
    "write_geotiff",
    "write_gpx",
    "write_lines_geojson",
    "write_sites_geojson",
]
