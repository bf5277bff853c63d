"""GeoTIFF in and out. GDAL works in memory, and through one named driver."""

import warnings
from collections.abc import Iterator, Mapping, Sequence
from contextlib import contextmanager
from typing import Any

import numpy as np

from gfdash.caps import MAX_SOURCE_CELLS, require_at_most
from gfdash.errors import AmbiguousFileError, InputError
from gfdash.field.arrays import Floats
from gfdash.field.raster import Raster
from gfdash.files.nodata import equals_code
from gfdash.files.options import ReadOptions, position_of
from gfdash.files.rasters.map_file import (
    MAX_BANDS,
    UNKNOWN_SYSTEM,
    Focus,
    MapFile,
    assemble,
    bare_axes,
    require_size,
    scaled,
)
from gfdash.geo.crs import guess_notes, parse_crs, system_of
from gfdash.geo.reprojection import regrid
from gfdash.messages import listed

_MAX_BLOCK_BYTES = 8 * MAX_SOURCE_CELLS


def is_tiff(data: bytes) -> bool:
    return data.startswith((b"II*\x00", b"MM\x00*", b"II+\x00", b"MM\x00+"))


@contextmanager
def memory_file(data: bytes | None = None) -> Iterator[Any]:
    import rasterio

    no_other_files = rasterio.Env(GDAL_PAM_ENABLED="NO", GDAL_DISABLE_READDIR_ON_OPEN="EMPTY_DIR")
    quiet = warnings.catch_warnings(action="ignore", category=rasterio.errors.NotGeoreferencedWarning)
    with no_other_files, quiet, rasterio.MemoryFile(data) as memory:
        yield memory


def read_with_gdal(
    data: bytes, options: ReadOptions, driver: str, kind: str, focus: Focus | None = None
) -> MapFile:
    try:
        with memory_file(data) as memory, memory.open(driver=driver) as dataset:
            return _read_dataset(dataset, options, focus)
    except InputError:
        raise
    except Exception:  # GDAL's errors have no public base class
        raise InputError(f"The {kind} is damaged or incomplete. Export it again as a GeoTIFF.") from None


def _read_dataset(dataset: Any, options: ReadOptions, focus: Focus | None) -> MapFile:
    check_dataset(dataset)
    band = _choose_band(dataset, options.band)
    declared = dataset.nodatavals[band]
    alphas = [place for place, use in enumerate(dataset.colorinterp) if use.name == "alpha" and place != band]

    def read(rows: slice) -> Floats:
        window = (rows.start, rows.stop), (0, dataset.width)
        values = dataset.read(band + 1, window=window, masked=True).astype(float).filled(np.nan)
        # GDAL's mask is only the first of: mask band, no-data value, alpha band of unsigned integers.
        if declared is not None:
            values[equals_code(values, declared)] = np.nan
        if alphas:
            values[dataset.read(alphas[0] + 1, window=window) == 0] = np.nan
        return values

    a, b, c, d, e, f = dataset.transform[:6]
    georeferenced = not dataset.transform.is_identity  # which is GDAL's answer where a file has none
    rotated = abs(b) > 1e-12 * abs(a) or abs(d) > 1e-12 * abs(e)
    axes = ((c + a / 2, a), (f + e / 2, e)) if georeferenced else bare_axes(dataset.height)
    crs, notes = read_system(dataset.crs.to_wkt()) if dataset.crs and georeferenced else (None, ())
    near = focus and (focus(crs) if georeferenced and not rotated else np.empty((0, 2)))
    raster, done = assemble(
        read, dataset.shape, ((0.5, 1), (0.5, 1)) if rotated else axes, options.nodata, near
    )
    notes += done
    raster = scaled(raster, dataset.scales[band], dataset.offsets[band])
    if rotated:
        raster = _north_up(raster, np.array([[a, d], [b, e]]), np.array([c, f]), nearest=focus is not None)
        notes += ("The map is stored rotated, and was resampled with north up.",)
    if not georeferenced and dataset.gcps[0]:
        notes += ("The map is placed only by control points, which are not used. Warp it in a GIS first.",)
    elif not georeferenced and dataset.crs:
        notes += ("The map names a coordinate system but has no position in it, so it is a bare matrix.",)
    name, unit = dataset.descriptions[band] or "", dataset.units[band]
    return MapFile(raster, crs, georeferenced, f"{name} ({unit})".strip() if unit else name, notes)


def read_system(wkt: str) -> tuple[str | None, tuple[str, ...]]:
    try:
        return parse_crs(wkt), guess_notes(wkt)
    except InputError:
        return None, (UNKNOWN_SYSTEM,)


def check_dataset(dataset: Any) -> None:
    # GDAL opens the file named in this tag as soon as a mask or an overview is asked for.
    if dataset.tags(ns="OVERVIEWS"):
        raise InputError("The TIFF refers to another file. Export it again as a single GeoTIFF.")
    require_size(*dataset.shape)
    require_at_most(dataset.count, MAX_BANDS, "bands")
    if "complex" in dataset.dtypes[0]:
        raise InputError("The TIFF holds complex numbers. Export one band of real numbers.")
    # Each block is inflated whole, with every band of its pixels.
    together = dataset.count if dataset.profile.get("interleave") == "pixel" else 1
    size = together * np.dtype(dataset.dtypes[0]).itemsize
    rows, columns = dataset.block_shapes[0]
    require_at_most(rows * columns * size, _MAX_BLOCK_BYTES, "bytes in one block of the TIFF")
    require_at_most(dataset.width * dataset.height * size, 4 * _MAX_BLOCK_BYTES, "bytes of pixels")


def _choose_band(dataset: Any, wanted: str | None) -> int:
    """The band's 0-based place."""
    names = [name or str(number) for number, name in enumerate(dataset.descriptions, 1)]
    if len(set(names)) < len(names):
        names = [str(number) for number in dataset.indexes]
    if wanted:
        return position_of(wanted, names, "band", "band")
    places = [place for place, use in enumerate(dataset.colorinterp) if use.name != "alpha"] or [0]
    if len(places) > 1:
        choices = [names[place] for place in places]
        raise AmbiguousFileError(f"Which band holds the values: {listed(choices)}?", "band", choices)
    return places[0]


def _north_up(pixels: Raster, matrix: Floats, origin: Floats, nearest: bool) -> Raster:
    if not (np.abs(np.r_[matrix.ravel(), origin]) < 1e15).all() or not np.linalg.cond(matrix) < 1e6:
        raise InputError("The map's position or cell size is not a usable number. Export it again.")
    inverse = np.linalg.inv(matrix)
    return regrid(
        pixels, lambda points: points @ matrix + origin, lambda points: (points - origin) @ inverse, nearest
    )


def write_geotiff(
    bands: Raster | Mapping[str, Raster], crs: str | None = None, meanings: Sequence[str] = ()
) -> bytes:
    """One raster, or named rasters on one grid, as north-up doubles with NaN for no data.

    `meanings` has a sentence for each band's metadata.
    """
    from rasterio.crs import CRS
    from rasterio.transform import Affine

    named = {"": bands} if isinstance(bands, Raster) else bands
    first = next(iter(named.values()))
    if not all(
        np.array_equal(band.x, first.x) and np.array_equal(band.y, first.y) for band in named.values()
    ):
        raise ValueError("The bands of a GeoTIFF must share one grid.")
    dx, dy = first.grid.spacing
    profile = {
        "width": len(first.x),
        "height": len(first.y),
        "count": len(named),
        "dtype": "float64",
        "nodata": np.nan,
        "compress": "deflate",
        "interleave": "band",
        "crs": CRS.from_wkt(system_of(crs).to_wkt()) if crs else None,
        "transform": Affine(dx, 0, first.x[0] - dx / 2, 0, -dy, first.y[-1] + dy / 2),
    }
    # GeoTIFF's own keys cannot hold every projection, and GDAL then leaves it out without a word.
    for keys in ("STANDARD", "ESRI_PE"):
        with memory_file() as memory:
            with memory.open(driver="GTiff", geotiff_keys_flavor=keys, **profile) as dataset:
                for number, (name, band) in enumerate(named.items(), 1):
                    dataset.write(np.asarray(band.values[::-1], dtype=float), number)
                    dataset.set_band_description(number, name)
                for number, meaning in enumerate(meanings, 1):
                    dataset.update_tags(number, meaning=meaning)
            data = memory.read()
        with memory_file(data) as memory, memory.open(driver="GTiff") as dataset:
            if dataset.crs or not crs:
                return data
    raise InputError("A GeoTIFF cannot hold this coordinate system. Give the study one with an EPSG code.")
