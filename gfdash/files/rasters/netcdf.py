"""NetCDF grids, classic or on HDF5, by the CF conventions.

GDAL would follow HDF5's links to other files, which h5py can find first. A damaged file can crash either
library, or expand without end, so it is read in a process of its own.
"""

import io
import json
import math
import os
import re
import subprocess
import sys
from contextlib import suppress
from dataclasses import dataclass
from pathlib import Path
from posixpath import basename, join, normpath
from typing import Any

import numpy as np

from gfdash.caps import ONE_BLAS_THREAD
from gfdash.errors import AmbiguousFileError, InputError
from gfdash.field.arrays import Floats
from gfdash.field.raster import Raster
from gfdash.files.nodata import equals_code
from gfdash.files.options import ReadOptions, position_of
from gfdash.files.rasters.grid_mapping import metres_in, system_in, to_system_units
from gfdash.files.rasters.lattice import find_ticks
from gfdash.files.rasters.map_file import (
    MAX_BANDS,
    Axis,
    MapFile,
    assemble,
    require_size,
    scaled,
)
from gfdash.geo.crs import WGS84, is_geographic, system_of
from gfdash.messages import listed, quoted

_HDF5 = b"\x89HDF\r\n\x1a\n"
_MAX_BYTES, _MAX_SECONDS = 2 * 2**30, 60
# What the library leaves in cells that were never written. Those of floats are caught by their size.
_DEFAULT_FILLS = {
    "i2": -32767,
    "u2": 65535,
    "i4": -2147483647,
    "u4": 4294967295,
    "i8": 2 - 2**63,
    "u8": 2**64 - 2,
}
_AXES = {
    "lon": r"lon|long|longitude|degrees?_?e(?:ast)?",
    "lat": r"lat|latitude|degrees?_?n(?:orth)?",
    "x": r"x|easting|projection_x_coordinate",
    "y": r"y|northing|projection_y_coordinate",
}


@dataclass(frozen=True)
class _Variable:
    dimensions: tuple[str, ...]
    values: Any  # an array, or a dataset that is read when it is sliced
    about: dict[str, Any]


def is_netcdf(data: bytes) -> bool:
    return data.startswith((b"CDF\x01", b"CDF\x02", b"CDF\x05", _HDF5))


def read_netcdf(data: bytes, options: ReadOptions) -> MapFile:
    """The option `sheet` chooses a variable, and `band` its step in time or depth."""
    start = f"import sys; sys.path.append(sys.argv[1]); from {__name__} import serve; serve(sys.argv[2])"
    asked = json.dumps(
        {"sheet": options.sheet, "band": options.band, "nodata": options.nodata}, default=float
    )
    command = [sys.executable, "-P", "-c", start, str(Path(__file__).parents[3]), asked]
    settings = os.environ | ONE_BLAS_THREAD | {"HDF5_PLUGIN_PRELOAD": "::"}  # which turns plugins off
    try:
        done = subprocess.run(
            command, input=data, capture_output=True, timeout=_MAX_SECONDS, check=True, env=settings
        )
    except subprocess.SubprocessError:
        raise InputError(
            f"The NetCDF file is damaged, or takes more than the limit of {_MAX_BYTES // 2**30} GB or "
            f"{_MAX_SECONDS} s to read. Export the map as GeoTIFF."
        ) from None
    with np.load(io.BytesIO(done.stdout)) as found:
        about = json.loads(found["about"].item())
        if "message" in about:
            raise AmbiguousFileError(**about) if "option" in about else InputError(**about)
        raster = Raster(found["x"], found["y"], found["values"])
    return MapFile(raster, about["crs"], label=about["label"], notes=tuple(about["notes"]))


def serve(asked: str) -> None:
    """The other process: a file on standard input, and its map or its fault on standard output."""
    with suppress(ImportError, ValueError, OSError):  # not every system has these limits
        import resource

        resource.setrlimit(resource.RLIMIT_CORE, (0, 0))
        resource.setrlimit(resource.RLIMIT_AS, (_MAX_BYTES, _MAX_BYTES))
    about: dict[str, Any]
    arrays: dict[str, Any] = {}
    try:
        found = map_in(sys.stdin.buffer.read(), ReadOptions(**json.loads(asked)))
        about = {"crs": found.crs, "label": found.label, "notes": found.notes}
        arrays = {"x": found.raster.x, "y": found.raster.y, "values": found.raster.values}
    except InputError as error:
        about = {"message": str(error)}
        if isinstance(error, AmbiguousFileError):
            about |= {"option": error.option, "choices": error.choices}
    np.savez(stream := io.BytesIO(), about=json.dumps(about), **arrays)
    sys.stdout.buffer.write(stream.getvalue())


def _plain(value: Any) -> Any:
    """An attribute as text, a number or a list."""
    value = np.squeeze(value).tolist()
    return value.decode(errors="replace") if isinstance(value, bytes) else value


def _classic(data: bytes) -> dict[str, _Variable]:
    from scipy.io import netcdf_file

    if data[3] == 5:
        raise InputError("This NetCDF file is in the CDF-5 format. Save it as NetCDF-4 or GeoTIFF.")

    class File(netcdf_file):
        def _read_att_array(self) -> dict[str, Any]:
            """SciPy makes a field of each attribute, so one named "dimensions" would overwrite its own."""
            return {"about": {key: _plain(value) for key, value in super()._read_att_array().items()}}

    variables = File(io.BytesIO(data), mmap=False).variables
    return {name: _Variable(one.dimensions, one.data, one.about) for name, one in variables.items()}


def _on_hdf5(data: bytes) -> dict[str, _Variable]:
    import h5py

    file, found = h5py.File(io.BytesIO(data)), {}

    def visit(name: str, one: Any) -> None:
        if not isinstance(one, h5py.Dataset):
            return
        if one.is_virtual or one.external:
            raise InputError("The NetCDF file keeps its values in another file. Save it as a single one.")
        about = {key: _plain(one.attrs[key]) for key in one.attrs if not key.endswith("_LIST")}
        scales = tuple(file[refs[0]].name[1:] for refs in one.attrs.get("DIMENSION_LIST", ()) if len(refs))
        if "not a netCDF variable" not in str(about.get("NAME")):
            found[name] = _Variable(scales or (name,), one, about)

    file.visititems(visit)  # by hard links alone, which never leave the file
    return found


def map_in(data: bytes, options: ReadOptions) -> MapFile:
    variables = _on_hdf5(data) if data.startswith(_HDF5) else _classic(data)
    grids = {name: found for name, one in variables.items() if (found := _plane(one, variables))}
    if not grids:
        raise InputError(
            "The NetCDF file has no variable on a grid with x and y, or longitude and latitude, as its "
            "coordinate variables. Warp it to a GeoTIFF."
        )
    names, wanted, band = list(grids), options.sheet, options.band
    if not wanted and band and not band.isdecimal():
        wanted, band = band, None
    if len(names) > 1 and not wanted:
        raise AmbiguousFileError(f"Which variable holds the values: {listed(names)}?", "sheet", names)
    name = names[position_of(wanted, names, "variable", "sheet") if wanted else 0]
    variable, (across, up) = variables[name], grids[name]
    shape, about = variable.values.shape, variable.about
    require_size(shape[up], shape[across])
    place = _step(name, shape, (across, up), band)

    def read(rows: slice) -> Floats:
        stored = np.asarray(variable.values[tuple((place | {up: rows}).values())])
        return _unpacked(stored.T if across < up else stored, about)

    x, y = (variable.dimensions[axis] for axis in (across, up))
    in_degrees = _role(x, variables[x]) == "lon"
    mapping, metres = _grid_mapping(name, x, variables), metres_in(variables[x].about.get("units"))
    crs, notes = (None, ()) if mapping is None else system_in(mapping, metres or 1.0)
    # Degrees are on WGS 84 unless the file is sure of another datum.
    is_sure = (
        crs and not notes and is_geographic(crs) and (crs.startswith("EPSG:") or system_of(crs).is_bound)
    )
    if in_degrees and not is_sure:
        crs, notes = WGS84, ()
    axes = [_axis(dimension, variables[dimension], crs) for dimension in (x, y)]
    raster, done = assemble(read, (shape[up], shape[across]), axes, options.nodata)
    raster = scaled(raster, float(about.get("scale_factor", 1)), float(about.get("add_offset", 0)))
    label, unit = str(about.get("long_name") or name), about.get("units")
    return MapFile(raster, crs, label=f"{label} ({unit})" if unit else label, notes=notes + done)


def _role(name: str, variable: _Variable) -> str:
    hints = [
        name.rpartition("/")[2],
        *(variable.about.get(key) for key in ("units", "standard_name", "axis")),
    ]
    found = (role for role, words in _AXES.items() for hint in hints if re.fullmatch(words, str(hint), re.I))
    return next(found, "")


def _plane(variable: _Variable, variables: dict[str, _Variable]) -> tuple[int, int] | None:
    """Which of its dimensions are x and y. The grid's own longitudes and latitudes are no map."""
    if variable.values.dtype.kind not in "iuf" or _role("", variable):
        return None
    roles = [_role(name, variables[name]) if name in variables else "" for name in variable.dimensions]
    pairs = (pair for pair in (("lon", "lat"), ("x", "y")) if set(pair) <= set(roles))
    return next(((roles.index(x), roles.index(y)) for x, y in pairs), None)


def _step(name: str, shape: tuple[int, ...], plane: tuple[int, int], band: str | None) -> dict[int, Any]:
    """An index for each dimension. Bands count from 1 through all those besides the `plane`."""
    others = [1 if axis in plane else size for axis, size in enumerate(shape)]
    count = math.prod(others)
    if not (band.isdecimal() and 1 <= int(band) <= count if band else count == 1):
        choices = [str(number + 1) for number in range(min(count, MAX_BANDS))]
        raise AmbiguousFileError(f"Which of the {count:,} steps of {quoted(name)} is it?", "band", choices)
    index = np.unravel_index(int(band or 1) - 1, others)
    return {axis: slice(None) if axis in plane else int(at) for axis, at in enumerate(index)}


def _unpacked(stored: Any, about: dict[str, Any]) -> Floats:
    values = stored.astype(float)
    fill = about.get("_FillValue", _DEFAULT_FILLS.get(stored.dtype.str[1:], []))
    for code in np.hstack([fill, about.get("missing_value", [])]).astype(float):
        values[equals_code(values, code)] = np.nan
    if stored.dtype.kind == "i" and str(about.get("_Unsigned")).lower() == "true":
        return values % 2.0 ** (8 * stored.dtype.itemsize)
    low, high = about.get("valid_range", (about.get("valid_min", -np.inf), about.get("valid_max", np.inf)))
    # Some writers give the range of packed whole numbers in their unpacked units.
    if stored.dtype.kind == "f" or float not in {type(bound) for bound in (low, high) if np.isfinite(bound)}:
        values[(values < low) | (values > high)] = np.nan
    return values


def _axis(name: str, variable: _Variable, crs: str | None) -> Axis:
    about = variable.about
    centres = np.asarray(variable.values[:], dtype=float) * about.get("scale_factor", 1)
    centres += about.get("add_offset", 0)
    if _role(name, variable) == "lon":
        centres = np.unwrap(centres, period=360)
        centres -= 360 * (centres.max() > 360)
    elif crs and not is_geographic(crs):
        centres *= to_system_units(about.get("units"), crs)
    ticks = find_ticks(centres)
    if ticks is None or set(np.diff(ticks.cells)) not in ({1}, {-1}, set()):
        raise InputError(
            f"The coordinates {quoted(name)} are not evenly spaced. Resample the map to a GeoTIFF."
        )
    first, step = ticks.axis
    return (first + step * ticks.cells[0], -step) if ticks.cells[0] else (first, step)


def _grid_mapping(name: str, x: str, variables: dict[str, _Variable]) -> dict[str, Any] | None:
    """It is named alone, or before the coordinates that it is for: "crsOSGB: x y crsWGS84: lat lon"."""
    if not (text := str(variables[name].about.get("grid_mapping") or "")[:1000].strip()):
        return None
    pairs = re.findall(r"([^\s:]+):((?:\s+[^\s:]++(?!:))*)", text)
    wanted = next((one for one, axes in pairs if basename(x) in map(basename, axes.split())), text)
    # A path starts from the variable's group. A bare name is looked for there, then in each group above.
    groups = ["/" + name.rsplit("/", up)[0] for up in range(1, name.count("/") + 1)] + ["/"]
    found = (variables.get(normpath(join(group, wanted)).lstrip("/")) for group in groups)
    return next((one.about for one in found if one), {})
