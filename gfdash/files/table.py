"""Cells to a table: named columns and even rows, without footers and summaries."""

from dataclasses import dataclass
from statistics import median_low

import numpy as np

from gfdash.errors import InputError
from gfdash.field.arrays import Floats
from gfdash.files.cells import MAX_TABLE_CELLS, NO_NUMBERS, Cells, Row, filled_width
from gfdash.files.header import find_header
from gfdash.files.headings import is_summary, names_coordinates, split_unit
from gfdash.files.messages import quoted
from gfdash.files.nodata import find_codes
from gfdash.files.numerals import Notation, is_missing, is_quantity
from gfdash.files.options import ReadOptions, position_of
from gfdash.limits import require_at_most


@dataclass(frozen=True, eq=False)
class Table:
    """Text `rows`, all as wide as `names` and `units`, and the 1-based `lines` that they came from.

    Names are unique and never empty: a column without a heading is "Column 3". `skipped` lists, as
    (line, reason), the rows below the header that are not data.
    """

    names: tuple[str, ...]
    units: tuple[str, ...]
    rows: list[Row]
    lines: list[int]
    has_header: bool
    skipped: tuple[tuple[int, str], ...]
    notes: tuple[str, ...]
    notation: Notation
    nodata: float | None = None
    crs: str | None = None

    def position(self, column: str | int, option: str = "value") -> int:
        """The 0-based place of a column given by name, by 1-based number as text, or by that place."""
        if isinstance(column, int):
            return column
        name = column if column in self.names else split_unit(column)[0]
        return position_of(name, self.names, "column", option)

    def texts(self, column: str | int) -> list[str]:
        place = self.position(column)
        return [row[place] for row in self.rows]

    def numbers(self, column: str | int) -> Floats:
        """A column (n,), with NaN for empty cells and no-data codes. Other text is an error."""
        values = self.coordinates(column)
        values[find_codes(values, self.nodata)] = np.nan
        return values

    def coordinates(self, column: str | int) -> Floats:
        """As `numbers`, for a column in which -999 is a number like any other."""
        cells = self.texts(column)
        values = self.notation.numbers(cells)
        if (row := first_unread(cells, values)) is not None:
            name = self.names[self.position(column)]
            raise InputError(
                f"Line {self.lines[row]} has {quoted(cells[row])} in column {quoted(name)}, which is not a "
                "number. Correct it or leave the cell empty."
            )
        return values

    def numeric_names(self) -> list[str]:
        """The columns that hold numbers."""
        sample = self.rows[:: len(self.rows) * len(self.names) // 100_000 + 1]
        columns = zip(self.names, zip(*sample, strict=True), strict=True)
        return [name for name, cells in columns if any(map(is_quantity, cells))]


def first_unread(cells: list[str], values: Floats) -> int | None:
    """The place of the first cell that gave no number although it is not a mark for "missing"."""
    places = np.flatnonzero(np.isnan(values)).tolist()
    unread = {cell for cell in {cells[place] for place in places} if not is_missing(cell)}
    return next(place for place in places if cells[place] in unread) if unread else None


def build_table(cells: Cells, options: ReadOptions, header: Row | None = None) -> Table:
    """The table in `cells`. `header` is for formats that keep their names apart from the rows."""
    rows = [row for row in cells.rows if any(row)]
    lines = [line for line, row in zip(cells.lines, cells.rows, strict=True) if any(row)]
    units: Row = ()
    if header is None:
        header, units, start = find_header(rows, cells.comment)
        rows, lines = rows[start:], lines[start:]
    rows, lines, skipped = _data_rows(rows, lines, header)
    if not rows:
        raise InputError(NO_NUMBERS)
    if header and _has_row_names(header, rows, cells.separator):
        header = ("", *header)
    width = _width(header, rows, lines, cells.separator)
    require_at_most(width * len(rows), MAX_TABLE_CELLS, "cells in a table")
    if cells.separator == " " and any(len(row) < width for row in rows):
        # Without separators, nothing shows which cell is the missing one.
        short = {line for line, row in zip(lines, rows, strict=True) if len(row) < width}
        skipped += [(line, f"fewer than {width} cells") for line in short]
        rows, lines = [row for row in rows if len(row) >= width], [n for n in lines if n not in short]
        if not rows:
            raise InputError(f"The header has {width} words but no row has {width} cells. Save it as CSV.")
    rows = [row if len(row) == width else (row + ("",) * width)[:width] for row in rows]
    names, units = _names_and_units(header, units, width)
    notation = Notation(rows, options.decimal, cells.separator)
    return Table(
        names, units, rows, lines, bool(header), tuple(sorted(skipped)), cells.notes, notation, options.nodata
    )


def _data_rows(
    rows: list[Row], lines: list[int], header: Row
) -> tuple[list[Row], list[int], list[tuple[int, str]]]:
    kept_rows, kept_lines, skipped = [], [], []
    for line, row in zip(lines, rows, strict=True):
        reason = "" if row[0][-1:].isdigit() and row[0][0] in "-0123456789" else _not_data(line, row, header)
        if reason:
            skipped.append((line, reason))
        else:
            kept_rows.append(row)
            kept_lines.append(line)
    return kept_rows, kept_lines, skipped


def _not_data(line: int, row: Row, header: Row) -> str:
    if row == header:
        return "the header again"
    if is_summary(row[0]):
        return f"a summary row ({quoted(row[0])})"
    if any(map(is_quantity, row)):
        return ""
    if names_coordinates(row):
        raise InputError(
            f"A second table with other columns starts on line {line}. Keep one table in a file."
        )
    return "no numbers"


def _has_row_names(header: Row, rows: list[Row], separator: str) -> bool:
    """R's write.table puts a name before each row, and no heading above the names."""
    if not header[-1] or any(len(row) != len(header) + 1 for row in rows) or not any(row[-1] for row in rows):
        return False
    labels = [row[0] for row in rows]
    if separator == " ":
        return len(set(labels)) == len(labels) and all(label.isdecimal() for label in labels)
    return labels == [str(number) for number in range(1, len(rows) + 1)] and len(rows) > 1


def _width(header: Row, rows: list[Row], lines: list[int], separator: str) -> int:
    """The number of columns. A row with more cells than the rest has shifted, and would be misread."""
    expected = len(header) or median_low(map(len, rows))
    widest = max(filled_width(header), max(map(filled_width, rows)))
    if widest > expected:
        line, row = next((n, row) for n, row in zip(lines, rows, strict=True) if filled_width(row) > expected)
        advice = {
            ",": "Put quotes around any cell with a comma in it",
            " ": "Put quotes around names with spaces",
        }
        raise InputError(
            f"Line {line} has {filled_width(row)} cells where the table has {expected}. "
            f"{advice.get(separator, 'Remove the extra cells')}."
        )
    return widest


def _names_and_units(header: Row, unit_row: Row, width: int) -> tuple[Row, Row]:
    headings, below = ((row + ("",) * width)[:width] for row in (header, unit_row))
    split = [split_unit(heading) for heading in headings]
    names: dict[str, str] = {}
    for place, ((name, unit), under) in enumerate(zip(split, below, strict=True), 1):
        name = name or f"Column {place}"
        while name in names:
            name = f"{name} #{place}"
        names[str(name)] = unit or under.strip("()[]- ")
    return tuple(names), tuple(names.values())
