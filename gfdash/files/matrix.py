"""A map typed as a matrix: bare, or with labels or coordinates in its margins."""

import re
from collections.abc import Sequence
from statistics import median_low

import numpy as np

from gfdash.errors import AmbiguousFileError, InputError
from gfdash.field.arrays import Floats
from gfdash.files.cells import MAX_TABLE_CELLS, Cells, Row, filled_width
from gfdash.files.headings import role_of
from gfdash.files.lattice import find_ticks
from gfdash.files.mapfile import MapFile, assemble, bare_axes
from gfdash.files.messages import counted, quoted
from gfdash.files.numerals import Notation, is_missing, is_number, is_text, to_numbers
from gfdash.files.options import ReadOptions
from gfdash.files.table import first_unread
from gfdash.limits import require_at_most


def read_matrix(cells: Cells, options: ReadOptions) -> MapFile:
    rows, lines, notes = _rectangle(cells)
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


def _is_data(row: Row) -> bool:
    """A row of the matrix has a label at most; a title has words."""
    return any(row) and not any(map(is_text, row[1:40])) and (any(row[1:]) or not is_text(row[0]))


def _rectangle(cells: Cells) -> tuple[list[Row], list[int], list[str]]:
    """The matrix with its margins, without titles, footers or padding."""
    data = [place for place, row in enumerate(cells.rows) if _is_data(row)]
    if not data:
        raise InputError("No rows of numbers were found. Check that this is the right file, saved in full.")
    width = median_low(len(cells.rows[place]) for place in data)
    # "Year,2024" above or below a wider matrix is a caption.
    data = [
        n for n in data if not (is_text(cells.rows[n][0]) and 2 * filled_width(cells.rows[n]) <= width)
    ] or data
    start, stop = data[0], data[-1] + 1
    header = _header_above(cells, start, max(filled_width(cells.rows[place]) for place in data))
    rows, lines = cells.rows[start:stop], cells.lines[start:stop]
    require_at_most(len(rows) * width, MAX_TABLE_CELLS, "cells in a table")
    if len(rows) > 2 and len(rows[0]) == width - 1 and cells.separator == " ":
        rows[0] = ("", *rows[0])  # an empty corner leaves no trace between blanks
    for row, line in zip(rows, lines, strict=True):
        if any(row) and not filled_width(row) <= width <= len(row):
            raise InputError(
                f"Line {line} has {counted(len(row), 'cell')} where the other rows have {width}. "
                "Give every row of the matrix the same length."
            )
    rows = [(row + ("",) * width)[:width] for row in rows]
    used = [place for place, column in enumerate(zip(*rows, strict=True)) if any(column)]
    left, right = used[0], used[-1] + 1
    # Where empty cells mean no data, empty edges belong to the map. Elsewhere they are padding.
    if any("" in row[left:right] for row in rows[1:] if any(row)) and cells.separator:
        left, right = 0, width
        while not header and start and _is_empty(cells.rows[start - 1], width):
            start -= 1
            rows, lines = [cells.rows[start], *rows], [cells.lines[start], *lines]
        while stop < len(cells.rows) and _is_empty(cells.rows[stop], width):
            rows.append(cells.rows[stop])
            lines.append(cells.lines[stop])
            stop += 1
    if header:
        padded = ("", *header) if len(header) == width - 1 else header + ("",) * width
        rows, lines = [padded[:width], *rows], [lines[0] - 1, *lines]
    notes = list(cells.notes)
    if below := [line for line, row in zip(cells.lines[stop:], cells.rows[stop:], strict=True) if any(row)]:
        if any(sum(map(is_number, row[:40])) > max(1, min(width, 40) // 2) for row in cells.rows[stop:][:50]):
            return _with_stray_text(cells, stop)
        notes.append(f"The text from line {below[0]} on was left out.")
    if any(sum(map(is_number, row[:40])) > max(1, min(width, 40) // 2) for row in cells.rows[:start][-50:]):
        return _with_stray_text(cells, 0)
    return [row[left:right] for row in rows], lines, notes


def _with_stray_text(cells: Cells, start: int) -> tuple[list[Row], list[int], list[str]]:
    for line, row in zip(cells.lines[start:], cells.rows[start:], strict=True):
        if any(map(is_number, row)):
            raise _not_a_number(line, next(filter(is_text, row), row[0]))
    raise AssertionError


def _not_a_number(line: int, cell: str) -> InputError:
    return InputError(f"Line {line} has {quoted(cell)}, which is not a number. Correct it or leave it empty.")


def _is_empty(row: Row, width: int) -> bool:
    return len(row) == width and not any(row)


def _header_above(cells: Cells, start: int, width: int) -> Row:
    """A row of column names such as V1, V2, ... A title split at its spaces is no such row."""
    row = next((row for row in reversed(cells.rows[:start]) if any(row)), ())
    stems = {re.sub(r"[\d.]+|^[A-Z]{1,3}$", "", cell) for cell in row[1 : filled_width(row)]}
    fits = width - 1 <= filled_width(row) <= width and filled_width(row) > 1
    return row if fits and (len(stems) == 1 or cells.separator != " ") else ()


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
            raise _ask("The margins count from 1. Are they coordinates, or only numbers for the rows and "
                       "columns, with north on the first row?", "axes", "numbered")  # fmt: skip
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


_MARGINS = "Are the first row and column coordinates (axes), or values like the rest (matrix)?"


def _ask(question: str, *choices: str) -> AmbiguousFileError:
    return AmbiguousFileError(question, "layout", choices)


def _numbers(rows: Sequence[Row], lines: Sequence[int], notation: Notation, first: int) -> Floats:
    """The values (ny, nx) from column `first` on."""
    cells = [cell for row in rows for cell in row[first:]]
    values = notation.numbers(cells)
    if (place := first_unread(cells, values)) is not None:
        raise _not_a_number(lines[place // (len(cells) // len(rows))], cells[place])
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
                f"The coordinates in the margin ({quoted(', '.join(margin[:8]))}) are not evenly spaced numbers. "
                "Resample the map to a regular grid."
            )
    assert across is not None and up is not None
    image = np.full((up.count, across.count), np.nan)
    image[np.ix_(up.cells, across.cells)] = values
    raster, done = assemble(image.__getitem__, image.shape, (across.axis, up.axis), options.nodata)
    geographic = bool({"lon", "lat"} & set(roles)) and bool(np.abs(raster.y).max() <= 90)
    return MapFile(raster, geographic=geographic, notes=(*notes, *done))
