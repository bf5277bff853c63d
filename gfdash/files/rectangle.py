"""Where a matrix lies among a file's titles, footers and padding."""

import re
from statistics import median_low

from gfdash.errors import InputError
from gfdash.files.cells import MAX_TABLE_CELLS, NO_NUMBERS, Cells, Row, filled_width
from gfdash.files.messages import counted, quoted
from gfdash.files.numerals import is_number, is_text
from gfdash.limits import require_at_most

_LOOKED_AT = 12  # cells at the start of a row that tell data from text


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
    return [(row + ("",) * width)[:width] for row in rows]


def _header_above(cells: Cells, start: int) -> Row:
    """A row of column names such as V1, V2, ... A title split at its spaces is no such row."""
    row = next((row for row in reversed(cells.rows[:start]) if any(row)), ())
    width, named = max(map(filled_width, cells.rows[start:])), filled_width(row)
    stems = {re.sub(r"[\d.]+|^[A-Z]{1,3}$", "", cell) for cell in row[int(named >= width) : named] if cell}
    is_title = len(stems) > 1 and (cells.separator == " " or named < width)
    fits = named > 1 and named >= width - 1 and all(map(is_text, row[1:named]))
    return row if fits and not is_title else ()
