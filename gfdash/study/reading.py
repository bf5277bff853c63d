"""A file on the user's machine, as gfdash understands it."""

from collections.abc import Mapping
from dataclasses import fields
from pathlib import Path
from typing import Any

from gfdash import files
from gfdash.errors import InputError
from gfdash.limits import MAX_UPLOAD_BYTES
from gfdash.study.results import Result

OPTION_NAMES = [option.name for option in fields(files.ReadOptions)]


def read_bytes(path: Path) -> bytes:
    """One byte past the limit is enough for the readers to refuse a file."""
    try:
        with path.open("rb") as source:
            return source.read(MAX_UPLOAD_BYTES + 1)
    except (OSError, ValueError) as error:
        raise InputError(f"Cannot read {path}: {getattr(error, 'strerror', None) or error}.") from None


def reading_options(given: Mapping[str, Any]) -> files.ReadOptions:
    """From flags, keywords or a study's keys, where a column, sheet or band may be a number."""
    for unknown in (name for name in given if name not in OPTION_NAMES):
        raise InputError(f"There is no reading option '{unknown}'. Choose from {', '.join(OPTION_NAMES)}.")
    texts: dict[str, Any] = {name: str(value) for name, value in given.items() if value is not None}
    return files.ReadOptions(**texts | {"nodata": given.get("nodata")})


def site_notes(table: files.SiteTable, name: str) -> list[str]:
    return [*table.notes, *(f"Line {line} of {name} is left out: {reason}" for line, reason in table.skipped)]


def read_file(path: Path, kind: str, options: files.ReadOptions) -> Result:
    """x, y and value of a table of `sites`, or of the cells of a `map` that hold data."""
    if kind == "sites":
        table = files.read_sites(read_bytes(path), path.name, options)
        points, values, notes = table.points, table.values, site_notes(table, path.name)
    elif kind == "map":
        found = files.read_map(read_bytes(path), path.name, options)
        grid = found.raster.grid
        points, values, notes = grid.points, grid.from_image(found.raster.values), list(found.notes)
    else:
        raise InputError(f"A file is read as 'sites' or as a 'map', not as {kind!r}.")
    return Result({"x": points[:, 0], "y": points[:, 1], "value": values}, notes)
