"""Tables: the cells of a file, as named columns without titles, footers and summaries."""

from collections.abc import Iterable
from dataclasses import dataclass, replace
from functools import cached_property, lru_cache
from itertools import compress, count
from operator import itemgetter
from statistics import median_low
from typing import Any

import numpy as np
from numpy.typing import NDArray

from gfdash.caps import MAX_CELLS, require_at_most
from gfdash.errors import InputError
from gfdash.field.arrays import Floats
from gfdash.files.nodata import find_codes
from gfdash.files.options import ReadOptions, position_of
from gfdash.files.tables.cells.numerals import Notation, is_missing, is_quantity
from gfdash.files.tables.cells.qualifiers import BELOW, flag_in, is_result
from gfdash.files.tables.headings import is_summary, names_coordinates, split_unit
from gfdash.files.tables.sheets.header import (
    HEAD_COLUMNS,
    NO_NUMBERS,
    Row,
    filled_width,
    find_header,
    names_and_units,
    padded,
)
from gfdash.messages import quoted

# Cells are held as text, so these keep a table within about a gigabyte.
MAX_TABLE_LINES = 2 * MAX_CELLS
MAX_TABLE_CELLS = 12 * MAX_CELLS
MAX_TABLE_COLUMNS = 20_000


def coded(cells: Iterable[Any]) -> tuple[list[Any], NDArray[np.intp]]:
    """The distinct cells in order of appearance, and the place (n,) of each cell among them."""
    firsts: dict[Any, int] = {}
    first = np.fromiter(map(firsts.setdefault, cells, count()), np.intp)
    return list(firsts), (np.cumsum(first == np.arange(len(first))) - 1)[first]


@dataclass(frozen=True, eq=False)
class Table:
    """Text `rows`, all as wide as `names` and `units`, and the 1-based `lines` that they came from.

    Names are unique and never empty: a column without a heading is "Column 3". `skipped` lists, as
    (line, reason), the rows below the header that are not data. `captions` are the rows around the header.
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
    captions: tuple[Row, ...] = ()

    def position(self, column: str | int, option: str = "value") -> int:
        """The 0-based place of a column given by name, by 1-based number as text, or by that place."""
        if isinstance(column, int):
            return column
        if column in self.names:
            return self.names.index(column)
        for place, name in enumerate(self.names):
            if column == f"{split_unit(name)[0]} #{place + 1}":
                return place
        is_whole = column.strip().casefold() in map(str.casefold, self.names)
        return position_of(column if is_whole else split_unit(column)[0], self.names, "column", option)

    def texts(self, column: str | int) -> list[str]:
        return list(map(itemgetter(self.position(column)), self.rows))

    def coded(self, column: str | int) -> tuple[list[str], NDArray[np.intp]]:
        """A column's distinct cells, and the place (n,) of each row's cell among them."""
        if (place := self.position(column)) not in self._coded:
            self._coded[place] = coded(map(itemgetter(place), self.rows))
        return self._coded[place]

    @cached_property
    def _coded(self) -> dict[int, tuple[list[str], NDArray[np.intp]]]:
        return {}

    @cached_property
    def _sample(self) -> dict[str, set[str]]:
        rows = self.rows[:: len(self.rows) * len(self.names) // 100_000 | 1]
        return dict(zip(self.names, map(set, zip(*rows, strict=True)), strict=False))

    def sample(self, name: str) -> set[str]:
        """The distinct filled cells of a column. In a long table, only some of the rows are looked at."""
        return self._sample.get(name, set()) - {""}

    def with_column(self, name: str, cells: Iterable[str], unit: str = "") -> "Table":
        rows = [(*row, cell) for row, cell in zip(self.rows, cells, strict=True)]
        captions = tuple((*row, "") for row in self.captions)
        return replace(
            self, names=(*self.names, name), units=(*self.units, unit), rows=rows, captions=captions
        )

    def with_two_columns(self, place: int, names: Row, pairs: Iterable[Row]) -> "Table":
        """In place of the column at `place`."""

        def spliced(row: Row, pair: Row = ("", "")) -> Row:
            return *row[:place], *pair, *row[place + 1 :]

        rows, captions = list(map(spliced, self.rows, pairs)), tuple(map(spliced, self.captions))
        return replace(
            self, names=spliced(self.names, names), units=spliced(self.units), rows=rows, captions=captions
        )

    def is_plainly_numeric(self, name: str) -> bool:
        """Whether a sample of the column has numbers, and nothing else."""
        cells = self.sample(name)
        return bool(cells) and all(cell.lstrip("-").replace(".", "", 1).isdigit() for cell in cells)

    def counts_rows(self, name: str) -> bool:
        place = self.position(name)
        start = self.rows[0][place]
        return start in ("0", "1") and all(
            row[place] == str(n) for n, row in enumerate(self.rows, int(start))
        )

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
        return list(self._numeric)

    @cached_property
    def _numeric(self) -> list[str]:
        return [name for name, cells in self._sample.items() if any(map(is_quantity, cells))]


@dataclass(frozen=True, eq=False)
class Column:
    """A table's column, at its own rows or at the given `rows` (n,), where -1 stands for an empty cell."""

    table: Table
    name: str
    rows: NDArray[np.intp] | None = None

    def coded(self) -> tuple[list[str], NDArray[np.intp]]:
        cells, codes = self.table.coded(self.name)
        return (cells, codes) if self.rows is None else ([*cells, ""], np.r_[codes, len(cells)][self.rows])


@dataclass(frozen=True, eq=False)
class Cells:
    """Trimmed `rows` and their 1-based `lines`. `separator` is " " for any blank space, and "" in a sheet.

    `comment` is the last comment above the data, which may be its header.
    """

    rows: list[Row]
    lines: list[int]
    separator: str = ""
    comment: Row = ()
    notes: tuple[str, ...] = ()


def first_unread(cells: list[str], values: Floats) -> int | None:
    """The place of the first cell that gave no number although it is not a mark for "missing"."""
    places = np.flatnonzero(np.isnan(values)).tolist()
    unread = {cell for cell in {cells[place] for place in places} if not is_missing(cell)}
    return next(place for place in places if cells[place] in unread) if unread else None


def build_table(cells: Cells, options: ReadOptions, header: Row | None = None) -> Table:
    """The table in `cells`. `header` is for formats that keep their names apart from the rows."""
    filled = list(map(any, cells.rows))
    rows, lines = list(compress(cells.rows, filled)), list(compress(cells.lines, filled))
    units: Row = ()
    captions: list[Row] = []
    if header is None:
        header, units, captions, start = find_header(rows, cells.comment)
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
    if set(map(len, rows)) != {width}:
        rows = [row if len(row) == width else padded(row, width) for row in rows]
    return Table(
        *names_and_units(header, units, width),
        rows,
        lines,
        has_header=bool(header),
        skipped=tuple(sorted(skipped)),
        notes=cells.notes,
        notation=Notation(rows, options.decimal, cells.separator),
        nodata=options.nodata,
        captions=tuple(padded(row, width) for row in captions),
    )


def _are_all_data(rows: list[Row], header: Row) -> bool:
    """A quick look at a long table's distinct cells, in its first column and in one of numbers."""

    def is_plain(cell: str) -> bool:
        return cell.lstrip("-").replace(".", "", 1).isdecimal()

    places = [place for place, cell in enumerate(rows[0]) if is_plain(cell)] if len(rows) > 1000 else []
    if not places or min(map(len, rows)) <= places[0]:
        return False
    firsts = set(map(itemgetter(0), rows))
    if firsts & set(header[:1]) or any(is_summary(cell) for cell in firsts if not cell[-1:].isdigit()):
        return False
    return all(map(is_plain, set(map(itemgetter(places[0]), rows))))


def _data_rows(
    rows: list[Row], lines: list[int], header: Row
) -> tuple[list[Row], list[int], list[tuple[int, str]]]:
    if _are_all_data(rows, header):
        return rows, lines, []
    kept_rows, kept_lines, skipped = [], [], []
    holds_result, is_total = lru_cache(100_000)(is_result), lru_cache(100_000)(is_summary)
    likely = 0  # the column in which the last row had a number
    for line, row in zip(lines, rows, strict=True):
        if row[0][-1:].isdigit() and row[0][0] in "-0123456789":
            reason = ""
        elif row == header:
            reason = "the header again"
        elif is_total(row[0]):
            reason = f"a summary row ({quoted(row[0])})"
        elif likely < len(row) and (
            row[likely].lstrip("-").replace(".", "", 1).isdecimal() or holds_result(row[likely])
        ):
            reason = ""
        else:
            likely = next((place for place, cell in enumerate(row) if holds_result(cell)), len(row))
            reason = "" if likely < len(row) else _not_data(line, row)
        if reason:
            skipped.append((line, reason))
        else:
            kept_rows.append(row)
            kept_lines.append(line)
    return kept_rows, kept_lines, skipped


def _not_data(line: int, row: Row) -> str:
    if names_coordinates(row):
        raise InputError(
            f"A second table with other columns starts on line {line}. Keep one table in a file."
        )
    return (
        "not detected, and no limit is given"
        if any(flag_in(cell) == BELOW for cell in row[:HEAD_COLUMNS])
        else "no numbers"
    )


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
    widest = filled_width(header)
    if max(map(len, rows)) > widest:
        widest = max(widest, max(filled_width(row) for row in rows if len(row) > widest))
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
