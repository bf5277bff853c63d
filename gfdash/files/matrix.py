"""A map typed as a matrix: bare, or with labels or coordinates in its margins."""

import re
from collections.abc import Sequence

import numpy as np

from gfdash.errors import AmbiguousFileError, InputError
from gfdash.field.arrays import Floats
from gfdash.files.cells import Cells, Row
from gfdash.files.headings import role_of
from gfdash.files.lattice import find_ticks
from gfdash.files.mapfile import MapFile, assemble, bare_axes
from gfdash.files.messages import quoted
from gfdash.files.numerals import Notation, is_missing, is_text, to_numbers
from gfdash.files.options import ReadOptions
from gfdash.files.rectangle import find_rectangle, not_a_number
from gfdash.files.table import first_unread

_MARGINS = "Are the first row and column coordinates (axes), or values like the rest (matrix)?"
_FROM_ONE = (
    "The margins count from 1. Are they coordinates (axes), "
    "or labels around a matrix with north on its first row (numbered)?"
)


def read_matrix(cells: Cells, options: ReadOptions) -> MapFile:
    rows, lines, notes = find_rectangle(cells)
    notation = Notation(rows, options.decimal, cells.separator)
    layout = options.layout or _guess_layout(rows, notation)
    if layout == "matrix":
        values = _numbers(rows, lines, notation, 0)
    elif len(rows) < 2 or (len(rows[0]) < 2):
        raise InputError("The matrix has nothing inside its margins. Read it as a bare matrix.")
    else:
        first = 0 if layout == "headed" else 1
        values = _numbers(rows[1:], lines[1:], notation, first)
    if layout == "axes":
        return _place(rows, values, notation, options, notes)
    raster, done = assemble(values.__getitem__, values.shape, bare_axes(len(values)), options.nodata)
    return MapFile(raster, georeferenced=False, notes=(*notes, *done))


def _counts(values: Floats, *starts: int) -> bool:
    return any(np.array_equal(values, np.arange(len(values)) + start) for start in starts)


def _step(values: Floats) -> float:
    """The step of evenly spaced values, or 0."""
    ticks = find_ticks(values) if len(values) > 1 else None
    if ticks is None:
        return 0.0
    return ticks.axis[1] * (_counts(ticks.cells, 0) - _counts(ticks.cells[::-1], 0))


def _guess_layout(rows: list[Row], notation: Notation) -> str:
    """One of the layouts that a user can choose, or "headed" for column names without row labels."""
    corner, top, side = rows[0][0], rows[0][1:], [row[0] for row in rows[1:]]
    if not top or not side:
        return "matrix"
    if all(map(is_text, top)):
        labelled = not corner or all(map(is_text, side)) or role_of(corner) in ("name", "other")
        return "numbered" if labelled else "headed"
    mark = notation.mark_for([*top, *side])
    x, y = to_numbers(top, mark), to_numbers([cell for cell in side if cell or is_text(corner)], mark)
    if not corner and _counts(x, 0) and _counts(y, 0):
        return "numbered"
    if is_text(corner):
        return "axes"
    if not corner and all(map(is_text, side)):
        return "numbered"
    if is_missing(corner):
        if _counts(x, 1) and _counts(y, 1):
            raise _ask(_FROM_ONE, "axes", "numbered")
        if _step(x) and _step(y):
            return "axes"
        if not corner and all(len(v) > 2 and abs(np.sign(np.diff(v)).sum()) == len(v) - 1 for v in (x, y)):
            raise _ask(_MARGINS, "axes", "matrix")
        return "matrix"
    origin = to_numbers([corner], mark)
    if rows[0] == tuple(map(str, range(len(rows[0])))) and len(top) > 1:
        if any("." in cell or "," in cell for cell in rows[1]):
            return "headed"
        if not _step(np.r_[origin, y]):
            raise _ask(
                "Is the first row part of the matrix, or does it number the columns?", "matrix", "headed"
            )
    # A sloping plane has even margins too, but its corner continues them.
    if (
        min(len(x), len(y)) > 2
        and _step(x)
        and _step(y)
        and not (_step(np.r_[origin, x]) and _step(np.r_[origin, y]))
    ):
        raise _ask(_MARGINS, "axes", "matrix")
    return "matrix"


def _ask(question: str, *choices: str) -> AmbiguousFileError:
    return AmbiguousFileError(question, "layout", choices)


def _numbers(rows: Sequence[Row], lines: Sequence[int], notation: Notation, first: int) -> Floats:
    """The values (ny, nx) from column `first` on."""
    cells = [cell for row in rows for cell in row[first:]]
    values = notation.numbers(cells)
    if (place := first_unread(cells, values)) is not None:
        raise not_a_number(lines[place // (len(cells) // len(rows))], cells[place])
    return values.reshape(len(rows), -1)


def _place(
    rows: list[Row], values: Floats, notation: Notation, options: ReadOptions, notes: list[str]
) -> MapFile:
    """A matrix with x along its top and y down its side, unless its corner says otherwise."""
    filled = [any(row) for row in rows[1:]]
    values = values[filled]
    margins = [rows[0][1:], [row[0] for row in rows[1:] if any(row)]]
    roles = [role_of(part.strip()) for part in re.split(r"[\\/]", rows[0][0])]
    if roles[0] in ("x", "lon") and "/" not in rows[0][0]:
        margins, values = margins[::-1], values.T
        notes.append(f"The corner says {quoted(rows[0][0])}, so x runs down the side and y along the top.")
    across, up = (find_ticks(notation.numbers(margin)) if margin else None for margin in margins)
    for ticks, margin in zip((across, up), margins, strict=True):
        if ticks is None or len(set(ticks.cells)) < len(margin) or ticks.count > 2 * len(margin):
            raise InputError(
                f"The coordinates {quoted(', '.join(margin[:8]))} are not evenly spaced numbers. "
                "Resample the map to a regular grid."
            )
    assert across is not None and up is not None
    image = np.full((up.count, across.count), np.nan)
    image[np.ix_(up.cells, across.cells)] = values
    raster, done = assemble(image.__getitem__, image.shape, (across.axis, up.axis), options.nodata)
    geographic = bool({"lon", "lat"} & set(roles)) and bool(np.abs(raster.y).max() <= 90)
    return MapFile(raster, geographic=geographic, notes=(*notes, *done))
