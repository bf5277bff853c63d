"""ESRI ASCII grids."""

import math
import re
from collections.abc import Iterator

import numpy as np

from gfdash.errors import InputError
from gfdash.field.arrays import Floats
from gfdash.files.encoding import decode, opening
from gfdash.files.nodata import equals_code
from gfdash.files.options import ReadOptions
from gfdash.files.rasters.map_file import Axis, Focus, MapFile, assemble, require_size
from gfdash.files.tables.cells.numerals import to_number, to_numbers
from gfdash.files.tables.sheets.table import first_unread
from gfdash.messages import quoted

_KEYS = r"ncols|nrows|[xy]ll(?:corner|cent(?:er|re))|cellsize|d[xy]|[xy]dim|nodata(?:_?value)?"
_ENTRY = re.compile(rf"\s*+({_KEYS})[ \t:=]++(\S++)(?:[ \t]++([\d.,]++)(?=[ \t]*\n))?", re.I)
_COMMENT = re.compile(r"^[ \t]*+#(?!N/A).*", re.M)
_CHUNK = re.compile(r".{1,1000000}\S*+", re.S)


def is_ascii_grid(data: bytes) -> bool:
    start = _COMMENT.sub("", opening(data))
    return bool(_ENTRY.match(start) and re.search(r"\bn(?:cols|rows)\b", start, re.I))


def read_ascii_grid(data: bytes, options: ReadOptions, focus: Focus | None) -> MapFile:
    text, _ = decode(data, options.encoding)
    text = _COMMENT.sub("", text) if "#" in text else text
    header, end = {}, 0
    while entry := _ENTRY.match(text, end):
        key = re.sub(r"^nodata.*", "nodata", entry[1].lower()).replace("centre", "center")
        header[key], end = entry[2], entry.end()
        if key == "cellsize" and entry[3]:
            header["dy"] = entry[3]
    nx, ny = _count(header, "ncols"), _count(header, "nrows")
    require_size(ny, nx)
    x = _axis(header, "x", ("dx", "xdim", "cellsize"))
    south, dy = _axis(header, "y", ("dy", "ydim", "cellsize"))
    values = grid_values(text[end:], ny, nx)
    if "nodata" in header:
        values[equals_code(values, _number(header["nodata"]))] = np.nan
    raster, notes = assemble(
        values[::-1].__getitem__, (ny, nx), (x, (south, dy)), options.nodata, focus and focus(None)
    )
    return MapFile(raster, notes=notes)


def _number(text: str) -> float:
    """The format has no thousands marks, so any comma is a decimal one."""
    return to_number(text.replace(",", "."))


def _entry(header: dict[str, str], *keys: str) -> float:
    key = next((key for key in keys if key in header), None)
    if key is None:
        raise InputError(f"The grid's header has no {keys[-1]}. Add that line.")
    if math.isnan(value := _number(header[key])):
        raise InputError(f"The grid's {key} is {quoted(header[key])}, which is not a number.")
    return value


def _count(header: dict[str, str], key: str) -> int:
    count = _entry(header, key)
    if not count.is_integer() or not 1 <= count < 1e18:
        raise InputError(f"The grid's {key} is {quoted(header[key])}. It must be a whole number above 0.")
    return int(count)


def _axis(header: dict[str, str], name: str, step_keys: tuple[str, ...]) -> Axis:
    step = _entry(header, *step_keys)
    if step <= 0:
        raise InputError(f"The grid's cell size is {step:g}. It must be above 0.")
    first = _entry(header, f"{name}llcenter", f"{name}llcorner")
    return first + (0 if f"{name}llcenter" in header else step / 2), step


def _chunks(body: str) -> Iterator[Floats]:
    for chunk in _CHUNK.finditer(body):
        words = chunk[0].replace(",", ".").split()
        values = to_numbers(words, ".")
        if (place := first_unread(words, values)) is not None:
            word = quoted(chunk[0].split()[place])
            raise InputError(f"The grid holds {word}, which is not a number. Part its values with spaces.")
        yield values


def grid_values(body: str, ny: int, nx: int) -> Floats:
    """The values (ny, nx) as stored, however their rows are wrapped."""
    values = np.concatenate([np.empty(0), *_chunks(body)])
    if values.size != ny * nx:
        raise InputError(
            f"The header promises {nx:,} x {ny:,} = {nx * ny:,} values, but the grid holds {values.size:,}. "
            "Check that it was saved in full."
        )
    return values.reshape(ny, nx)
