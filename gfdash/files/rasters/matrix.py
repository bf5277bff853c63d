"""A map typed as a matrix: bare, or with labels or coordinates in its margins. In doubt, ask."""

import re
from collections.abc import Sequence
from statistics import median_low

import numpy as np

from gfdash.caps import require_at_most
from gfdash.errors import AmbiguousFileError, InputError
from gfdash.field.arrays import Floats
from gfdash.files.options import ReadOptions
from gfdash.files.rasters.lattice import Ticks, find_ticks
from gfdash.files.rasters.map_file import MapFile, assemble, bare_axes
from gfdash.files.tables.cells.numerals import Notation, is_missing, is_number, is_text, to_numbers
from gfdash.files.tables.headings import is_summary, role_of
from gfdash.files.tables.sheets.header import NO_NUMBERS, Row, filled_width, padded
from gfdash.files.tables.sheets.table import MAX_TABLE_CELLS, Cells, first_unread
from gfdash.geo.crs import WGS84
from gfdash.messages import counted, quoted

_LOOKED_AT = 12  # cells at the start of a row that tell data from text
_QUESTIONS = {
    ("axes", "matrix"): "Are the first row and column coordinates (axes), or values like the rest (matrix)?",
    ("axes", "numbered"): "The margins count from 1. Are they coordinates (axes), "
    "or labels around a matrix with north on its first row (numbered)?",
    ("matrix", "headed"): "Does the first row hold values (matrix), or number the columns (headed)?",
    ("matrix", "indexed"): "Does the first column hold values (matrix), or number the rows (indexed)?",
}
# How many rows and columns of labels or coordinates each layout has.
_MARGINS = {"matrix": (0, 0), "headed": (1, 0), "indexed": (0, 1), "numbered": (1, 1), "axes": (1, 1)}


def not_a_number(line: int, cell: str) -> InputError:
    return InputError(f"Line {line} has {quoted(cell)}, which is not a number. Correct it or leave it empty.")


def find_rectangle(cells: Cells) -> tuple[list[Row], list[int], list[str]]:
    """The matrix with its margins: rows of one length, their line numbers, and notes."""
    start, stop, width = _span(cells)
    header = _header_above(cells, start)
    body = _even_rows(cells, start, stop, width)
    if header:
        header = (("", *header) if len(header) == width - 1 else header + ("",) * width)[:width]
    columns = zip(header or body[0], *body, strict=True)
    used = [place for place, column in enumerate(columns) if any(column)]
    left, right = used[0], used[-1] + 1
    # Where empty cells mean no data, empty edges belong to the map. Elsewhere they are padding.
    if "" in body[0][left + 1 : right] or any("" in row[left:right] for row in body[1:] if any(row)):
        left, right = 0, width
        blank = ("",) * width
        above, below = _run_of(blank, cells.rows[:start][::-1]), _run_of(blank, cells.rows[stop:])
        # A blank row between a title or a footer and the matrix is only a spacer.
        above, below = above * (above == start or bool(header)), below * (stop + below == len(cells.rows))
        start, stop, body = start - above, stop + below, [blank] * above + body + [blank] * below
    lines = cells.lines[start:stop]
    if header:
        body, lines = [header, *body], [lines[0] - 1, *lines]
    notes = list(cells.notes)
    if right - left < width:
        notes.append("Empty columns beside the matrix were left out.")
    if footer := [line for line, row in zip(cells.lines[stop:], cells.rows[stop:], strict=True) if any(row)]:
        notes.append(f"The text from line {footer[0]} on was left out.")
    return [row[left:right] for row in body], lines, notes


def _run_of(row: Row, rows: list[Row]) -> int:
    return next((count for count, other in enumerate(rows) if other != row), len(rows))


def _is_data(row: Row) -> bool:
    """A row of the matrix is mostly numbers, or marks for no data, after any label."""
    start = row[:_LOOKED_AT]
    words = sum(map(is_text, start[1:]))
    if words:
        return sum(map(is_number, start)) > words
    return any(row[1:]) or (bool(row[0]) and not is_text(row[0]))


def _span(cells: Cells) -> tuple[int, int, int]:
    """The first row of the matrix, the row after its last, and its width."""
    data = [place for place, row in enumerate(cells.rows) if _is_data(row)]
    if not data:
        raise InputError(NO_NUMBERS)
    width = median_low(len(cells.rows[place]) for place in data)

    def is_caption(row: Row) -> bool:  # such as "Year,2024"
        return is_text(row[0]) and filled_width(row) == 2 < width

    data = [place for place in data if not is_caption(cells.rows[place])] or data
    return data[0], data[-1] + 1, width


def _even_rows(cells: Cells, start: int, stop: int, width: int) -> list[Row]:
    require_at_most(len(cells.rows) * width, MAX_TABLE_CELLS, "cells in a table")
    rows = cells.rows[start:stop]
    if len(rows) > 2 and len(rows[0]) == width - 1 and cells.separator == " ":
        rows[0] = ("", *rows[0])  # an empty corner leaves no trace between blanks
    for row, line in zip(rows, cells.lines[start:stop], strict=True):
        if any(row) and not filled_width(row) <= width <= len(row):
            raise InputError(
                f"Line {line} has {counted(len(row), 'cell')} where the other rows have {width}. "
                "Give every row of the matrix the same length."
            )
    return [padded(row, width) for row in rows]


def _header_above(cells: Cells, start: int) -> Row:
    """A row of column names such as V1, V2, ... A title split at its spaces is no such row."""
    row = next((row for row in reversed(cells.rows[:start]) if any(row)), ())
    width, named = max(map(filled_width, cells.rows[start:])), filled_width(row)
    stems = {re.sub(r"[\d.]+|^[A-Z]{1,3}$", "", cell) for cell in row[int(named >= width) : named] if cell}
    is_title = len(stems) > 1 and (cells.separator == " " or named < width)
    fits = named > 1 and named >= width - 1 and all(map(is_text, row[1:named]))
    return row if fits and not is_title else ()


def guess_layout(rows: list[Row], notation: Notation) -> str:
    corner, top = rows[0][0], rows[0][1:]
    body = [row for row in rows[1:] if not all(map(is_missing, row))]
    if not top or not body:
        return "matrix"
    side = [row[0] for row in body]
    named_rows = all(map(is_text, side))
    if all(map(is_text, top)):
        return "numbered" if named_rows or not corner or role_of(corner) in ("name", "other") else "headed"
    if named_rows:
        return "indexed" if corner else "numbered"
    if is_text(corner) and not any(map(str.isdigit, corner)):
        return "axes"
    # The first two rows and the first two columns.
    edges = [rows[0], body[0], *([row[place] for row in (rows[0], *body)] for place in (0, 1))]
    mark = notation.mark_for([cell for edge in edges for cell in edge])
    first_row, second_row, first_column, second_column = (to_numbers(edge, mark) for edge in edges)
    if np.isnan(first_row[0]):
        return _without_corner(corner, first_row[1:], first_column[1:], second_row[1:], second_column[1:])
    # A sloping plane has even margins too, but its corner continues them.
    is_plane = _step(first_row) and _step(first_column)
    if min(len(top), len(side)) > 2 and _step(first_row[1:]) and _step(first_column[1:]) and not is_plane:
        raise _ask("axes", "matrix")
    if len(top) > 1 and rows[0] == tuple(map(str, range(len(rows[0])))):
        if any("." in cell or "," in cell for cell in body[0]):
            return "headed"
        if not is_plane:
            raise _ask("matrix", "headed")
    if (
        len(side) > 1
        and _counts(first_column, 0, 1)
        and all(map(str.isdecimal, side))
        and not _step(second_column)
    ):
        raise _ask("matrix", "indexed")
    return "matrix"


def _without_corner(corner: str, x: Floats, y: Floats, below_x: Floats, beside_y: Floats) -> str:
    """Margins leave the corner empty, but so does a matrix with no data there."""
    if not corner and _counts(x, 0) and _counts(y, 0):
        return "numbered"
    if not corner and _counts(x, 1) and _counts(y, 1):
        raise _ask("axes", "numbered")
    if _step(x) and _step(y):
        like_values = _slopes_alike(x, below_x) and _slopes_alike(y, beside_y)
        if like_values or max(len(x), len(y)) < 3 or (corner and min(len(x), len(y)) < 3):
            raise _ask("axes", "matrix")
        return "axes"
    if not corner and _is_ordered(x) and _is_ordered(y):
        raise _ask("axes", "matrix")
    return "matrix"


def _ask(first: str, second: str) -> AmbiguousFileError:
    return AmbiguousFileError(_QUESTIONS[first, second], "layout", (first, second))


def _counts(values: Floats, *starts: int) -> bool:
    return any(np.array_equal(values, np.arange(len(values)) + start) for start in starts)


def _step(values: Floats) -> float:
    """The step of evenly spaced values, or 0."""
    ticks = find_ticks(values) if len(values) > 1 else None
    if ticks is None:
        return 0.0
    return ticks.axis[1] * (_counts(ticks.cells, 0) - _counts(ticks.cells[::-1], 0))


def _slopes_alike(margin: Floats, inner: Floats) -> bool:
    rise = float(margin[-1]) - float(margin[0])
    return abs(float(inner[-1]) - float(inner[0]) - rise) < 0.25 * abs(rise)


def _is_ordered(margin: Floats) -> bool:
    """Rising or falling throughout, as coordinates do even when uneven or with one missing."""
    known = margin[~np.isnan(margin)]
    rises = known[1:] > known[:-1]
    return len(known) >= max(3, len(margin) - 1) and len(set(known)) == len(known) and len(set(rises)) == 1


def read_matrix(cells: Cells, options: ReadOptions) -> MapFile:
    rows, lines, notes = find_rectangle(cells)
    while len(rows) > 1 and is_summary(rows[-1][0]):
        notes.append(f"The row {quoted(rows[-1][0])} was left out.")
        rows, lines = rows[:-1], lines[:-1]
    if len(rows[0]) > 1 and is_summary(rows[0][-1]):
        notes.append(f"The column {quoted(rows[0][-1])} was left out.")
        rows = [row[:-1] for row in rows]
    notation = Notation(rows, options.decimal, cells.separator)
    layout = options.layout or guess_layout(rows, notation)
    top, left = _MARGINS[layout]
    # Where rows have labels, one with neither a label nor values is a spacer or a rule.
    kept = [n for n, row in enumerate(rows) if n < top or not left or not all(map(is_missing, row))]
    rows, lines = [rows[n] for n in kept], [lines[n] for n in kept]
    if len(rows) <= top or len(rows[0]) <= left:
        raise InputError("The matrix has nothing inside its margins. Read it as a bare matrix.")
    values = _numbers(rows[top:], lines[top:], notation, left)
    if layout == "axes":
        return _place(rows, values, notation, options, notes)
    raster, done = assemble(values.__getitem__, values.shape, bare_axes(len(values)), options.nodata)
    return MapFile(raster, georeferenced=False, notes=(*notes, *done))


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
    margins = [rows[0][1:], [row[0] for row in rows[1:]]]
    roles = [role_of(part.strip()) for part in re.split(r"[\\/]", rows[0][0])]
    if roles[0] in ("x", "lon") and "/" not in rows[0][0]:
        margins, values = margins[::-1], values.T
        notes.append(f"The corner says {quoted(rows[0][0])}, so x runs down the side and y along the top.")
    across, up = (_ticks(margin, notation) for margin in margins)
    image = np.full((up.count, across.count), np.nan)
    image[np.ix_(up.cells, across.cells)] = values
    raster, done = assemble(image.__getitem__, image.shape, (across.axis, up.axis), options.nodata)
    crs = WGS84 if {"lon", "lat"} & set(roles) and np.abs(raster.y).max() <= 90 else None
    return MapFile(raster, crs, notes=(*notes, *done))


def _ticks(margin: Sequence[str], notation: Notation) -> Ticks:
    ticks = find_ticks(notation.numbers(margin))
    if ticks is None or len(set(ticks.cells)) < len(margin) or ticks.count > 2 * len(margin):
        raise InputError(
            f"The coordinates {quoted(', '.join(margin[:8]))} are not evenly spaced numbers. "
            "Correct them, or resample the map to a regular grid."
        )
    return ticks
