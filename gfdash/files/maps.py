"""The one way in for maps, whatever holds them."""

from dataclasses import replace

from gfdash.files.ascii_grid import is_ascii_grid, read_ascii_grid
from gfdash.files.crs import WGS84
from gfdash.files.geotiff import is_tiff, read_geotiff
from gfdash.files.mapfile import MapFile
from gfdash.files.messages import reading
from gfdash.files.npy import is_npy, read_npy
from gfdash.files.options import NO_OPTIONS, ReadOptions
from gfdash.files.table_map import read_table_map
from gfdash.files.tabular import load_cells


def read_map(data: bytes, name: str, options: ReadOptions = NO_OPTIONS) -> MapFile:
    r"""Read a GeoTIFF, an ESRI ASCII grid, a .npy array, or a table that holds a matrix or a list.

    >>> read_map(b"7,9\n4,2\n", "north_first.csv").raster.values.tolist()
    [[4.0, 2.0], [7.0, 9.0]]
    """
    with reading(data, name):
        if is_tiff(data):
            return read_geotiff(data, options)
        if is_npy(data):
            return read_npy(data, options)
        if is_ascii_grid(data):
            return read_ascii_grid(data, options)
        found = read_table_map(load_cells(data, options), options)
        return replace(found, crs=WGS84) if found.geographic else found
