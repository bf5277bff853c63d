"""Delimited text in and out: separators, quotes, comments and the GeoEAS header."""

import csv
import math
import re
from collections.abc import Iterable, Iterator, Sequence
from itertools import islice

import numpy as np

from gfdash.caps import require_at_most
from gfdash.errors import AmbiguousFileError, InputError
from gfdash.files.encoding import decode
from gfdash.files.options import CHOICES, ReadOptions
from gfdash.files.tables.cells.numerals import is_missing, is_number, is_quantity, is_text
from gfdash.files.tables.cells.qualifiers import is_result
from gfdash.files.tables.headings import names_coordinates
from gfdash.files.tables.sheets.header import Row
from gfdash.files.tables.sheets.table import MAX_TABLE_CELLS, MAX_TABLE_COLUMNS, MAX_TABLE_LINES, Cells
from gfdash.messages import counted, quoted

_SEPARATORS = ("\t", ";", "|", ",")
_DECLARED = re.compile(r'\s*"?sep=(\\t|[^\w\n"])"?[;, \t]*\n', re.I)
# "#,x,y" is a header and "#N/A" a value.
_COMMENT = re.compile(r" *+(?:#(?![,;\t|]|[A-Z/0]{3,6}[!?]|N/A|NV\b)|//|%(?![,;\t|])|!)[#%! ]*")
_NUMBERS = re.compile(r"\d(?:[,;|\s]++[-<]?\d[\d.]*+){2}")
_ONE_CELL = re.compile(r'"(?:[^"]++|"")*+"')
_WORD = re.compile(r'"([^"]*+)"|([^ \t]++(?: [(\[][^()\[\]]{0,30}[)\]])?)')
_SAMPLE_LINES, _SAMPLE_WIDTH = 60, 400
_FORMULA = re.compile(r"\s*[=+\-@＝＋－＠]|[\t\r\n]")
_GUARDED = re.compile(r"'[ \t]*[=+\-@＝＋－＠]")  # as `write_csv` leaves such text
_AS_TEXT = re.compile(r'="([^"]*)"')  # how exports keep a spreadsheet from dropping the zeros of 007
_TYPES = re.compile(r"Text[(\[]\d+[)\]]")  # the second comment of an EQuIS file, below its header
_WIDTH = re.compile(r"\d+[sdn]")  # the US Geological Survey's tables give each column's width and type
_LONG = 20_000  # lines
# Semicolons and tabs are quoted too, since some spreadsheets split at them.
_NEEDS_QUOTES = re.compile(r'[",;\t\r\n]|^(?:[#%!]|//)')


def split_text(data: bytes, options: ReadOptions) -> Cells:
    text, notes = decode(data, options.encoding)
    require_at_most(text.count("\n"), MAX_TABLE_LINES, "lines")
    declared = _DECLARED.match(text)
    if declared:
        text = "\n" * declared[0].count("\n") + text[declared.end() :]
    lines = text.split("\n")
    _unwrap_lines(lines)
    names = _take_geoeas_names(lines)
    comment, hidden = _take_comments(lines)
    if hidden:
        what = counted(len(hidden), "line")
        notes += (f"Left out {what} of numbers marked as a comment, from line {hidden[0] + 1}.",)
    separator = declared[1].replace("\\t", "\t") if declared else _find_separator(lines, options.decimal)
    if separator != " ":
        require_at_most(text.count(separator), MAX_TABLE_CELLS, "cells in a table")
    rows, numbers, count = [], [], 0
    for number, row in _split(lines, separator):
        rows.append(row)
        numbers.append(number)
        count += len(row)
        if count > MAX_TABLE_CELLS:
            raise InputError(
                f"The table is above the limit of {MAX_TABLE_CELLS:,} cells. Save it as GeoTIFF."
            )
    if len(rows) > 2 and len(rows[1]) > 1 and all(map(_WIDTH.fullmatch, rows[1])):
        del rows[1], numbers[1]
    if '="' in text or _GUARDED.search(text):
        rows = [tuple(map(_unguarded, row)) for row in rows]
    if names:
        rows, numbers = [names, *rows], [len(names) + 2, *numbers]
    return Cells(rows, numbers, separator, _split_line(comment[:10_000], separator), notes)


def _unguarded(cell: str) -> str:
    """Without the marks that keep a spreadsheet from taking text for a formula or a number."""
    if found := _AS_TEXT.fullmatch(cell):
        return found[1]
    return cell[1:] if _GUARDED.match(cell) else cell


def _unwrap_lines(lines: list[str]) -> None:
    """A spreadsheet that failed to split a CSV saves each line back as one quoted cell."""
    first = next(filter(None, lines), "")
    if re.search(r"[,;\t]", first) and all(_ONE_CELL.fullmatch(line) for line in lines if line):
        lines[:] = [line[1:-1].replace('""', '"') for line in lines]


def _take_geoeas_names(lines: list[str]) -> Row:
    """A title, a count, and that many names on a line each. Those lines are blanked."""
    head = re.fullmatch(r"\s*(\d{1,3})(?:[ \t]+[\d.]+)*\s*", lines[1][:200]) if len(lines) > 3 else None
    count = int(head[1]) if head else 0
    names = tuple(line.strip() for line in lines[2 : 2 + count])
    first = next((line for line in islice(lines, 2 + count, None) if line.strip()), "")
    if not count or len(first[:20_000].replace(",", ", ").split()) < count:
        return ()
    if not all(name and not is_number(name[:100].split()[0]) for name in names):
        return ()
    lines[: 2 + count] = [""] * (2 + count)
    return tuple(re.split(r"\s{2,}", name[:200])[0] for name in names)


def _take_comments(lines: list[str]) -> tuple[str, list[int]]:
    """Blank the comments. Returns the last one above the data, and where any that look like data were."""
    found = {place: mark.end() for place, line in enumerate(lines) if (mark := _COMMENT.match(line))}
    others = list(islice((n for n, line in enumerate(lines) if line.strip() and n not in found), 2))
    numbered = {place for place in found if re.match(r"#\d", lines[place])}
    if len(others) < 2 and len(numbered) > 1:  # sites named #1, #2, ...
        found = {place: end for place, end in found.items() if place not in numbered}
    above = [lines[place][end:] for place, end in found.items() if others and place < others[0]]
    hidden = [
        place for place in found if others and place > others[0] and _NUMBERS.search(lines[place][:400])
    ]
    for place in found:
        lines[place] = ""
    headers = (line for line in reversed(above) if line.strip("-=# ") and not _TYPES.match(line))
    return next(headers, ""), hidden


def _split_line(line: str, separator: str) -> Row:
    if separator == " ":
        return tuple(inner or bare for inner, bare in _WORD.findall(line))
    try:
        return tuple(map(str.strip, next(csv.reader([line], delimiter=separator, skipinitialspace=True), ())))
    except csv.Error:
        return ()


class _Trimmed(dict[str, str]):
    """Cells without their blank space. It forgets them now and then, as a map's cells seldom recur."""

    def __missing__(self, cell: str) -> str:
        if len(self) > _LONG:
            self.clear()
        self[cell] = trimmed = cell.strip()
        return trimmed


def _split(lines: list[str], separator: str) -> Iterator[tuple[int, Row]]:
    """Rows with their line numbers. An empty line gives no row; a line of separators gives empty cells."""
    for line in lines:
        if len(line) > 2 * MAX_TABLE_COLUMNS:
            parts = line.split(None if separator == " " else separator, MAX_TABLE_COLUMNS)
            if len(parts) > MAX_TABLE_COLUMNS:
                raise InputError(f"A line is above the limit of {MAX_TABLE_COLUMNS:,} columns.")
    if separator == " ":
        for number, line in enumerate(lines, 1):
            simple = line.isascii() and '"' not in line and "(" not in line and "[" not in line
            if row := tuple(line.split()) if simple else _split_line(line, " "):
                yield number, row
        return
    reader = csv.reader(lines, delimiter=separator, skipinitialspace=True)
    # The cells of a long table recur, and one copy of each saves most of its memory.
    number, trimmed = 1, _Trimmed().__getitem__ if len(lines) > _LONG else str.strip
    try:
        for cells in reader:
            if reader.line_num > number:
                cells = list(_rejoined(lines[number - 1 : reader.line_num], separator, number))
            if len(cells) > 1 or (cells and cells[0].strip()):
                yield number, tuple(map(trimmed, cells))
            number = reader.line_num + 1
    except csv.Error:
        raise InputError(f"Line {number} has an overlong cell, or an unclosed quotation mark.") from None


def _rejoined(lines: list[str], separator: str, number: int) -> Row:
    """A row with line breaks inside quotes, unless a stray quote has swallowed the rows below."""
    swallowed = any(sum(map(is_number, line.split(separator)[:50])) >= 2 for line in lines[1:-1])
    if swallowed or sum(line.count('"') for line in lines) % 2:
        raise InputError(f"Line {number} has a quotation mark that is never closed. Close or remove it.")
    return _split_line(" ".join(lines), separator)


def _find_separator(lines: list[str], decimal: str | None) -> str:
    """The separator that leaves the most whole numbers, in a sample of the lines."""
    filled = [line for line in lines if line]
    spread = filled[:_SAMPLE_LINES] + filled[_SAMPLE_LINES :: len(filled) // _SAMPLE_LINES + 1]
    sample = [line[:_SAMPLE_WIDTH] for line in spread]
    if _is_one_column(sample, decimal):
        return "\t"
    split = {
        separator: [row for line in sample if len(row := _split_line(line, separator)) > 1]
        for separator in (*_SEPARATORS, " ")
    }
    for separator in _SEPARATORS:
        if 2 * len(split[separator]) > len(sample) and any(map(names_coordinates, split[separator][:20])):
            return separator
    for separator in _SEPARATORS:
        header, *rows = (_split_line(line[:_LONG], separator) for line in spread[:30] or [""])
        alike = sum(len(row) == len(header) for row in rows)
        is_wide = len(header) > 2 or (len(header) == 2 and " " not in spread[0])  # as above "Well 1,7"
        if is_wide and 5 * alike > 4 * len(rows) and not any(map(is_number, header)):
            return separator
    score = {separator: sum(map(_cleanness, rows)) for separator, rows in split.items() if rows}
    # A mark in one remark is no separator, however few cells it spoils.
    usual = [separator for separator in _SEPARATORS if 2 * len(split[separator]) > len(sample)]
    best = max(usual or _SEPARATORS, key=lambda separator: score.get(separator, -1e9))
    # Blank space also parts the words of a remark, so it only wins where no other separator works.
    working = sum(sum(map(is_quantity, row)) >= 2 and not any(map(_is_glued, row)) for row in split[best])
    if 2 * working > len(sample) or score.get(best, -1e9) >= score.get(" ", -1e9):
        return best
    return " "


def _cleanness(row: Row) -> float:
    return sum(1 if is_result(cell) else -0.5 * any(map(str.isdigit, cell)) for cell in row)


def _is_glued(cell: str) -> bool:
    words = cell.split()
    return len(words) > 1 and not is_number(cell) and all(map(is_number, words))


def _is_one_column(sample: list[str], decimal: str | None) -> bool:
    """One name above one number a line, where a comma could also be a separator."""
    cells = [line.strip() for line in sample]
    if len(cells) < 2 or not is_text(cells[0]) or any(mark in cells[0] for mark in _SEPARATORS):
        return False
    if not all(" " not in cell and (is_number(cell) or is_missing(cell)) for cell in cells[1:]):
        return False
    if not all("," in cell for cell in cells[1:]) or decimal:
        return decimal != "point"
    raise AmbiguousFileError(
        f"{quoted(cells[1])} could be one number or two. Is the decimal mark a point or a comma?",
        "decimal",
        CHOICES["decimal"],
    )


def write_csv(header: Sequence[str], rows: Iterable[Iterable[object]]) -> str:
    r"""NaN and None are empty. Text that a spreadsheet would take for a formula gets an apostrophe.

    >>> write_csv(["site", "value"], [["=A1", 0.1 + 0.2], ["B", float("nan")]])
    "site,value\n'=A1,0.30000000000000004\nB,\n"
    """
    lines = [",".join(map(_field, header))]
    lines += [",".join(map(_field, row)) or '""' for row in rows]
    return "\n".join(lines) + "\n"


def _field(value: object) -> str:
    if isinstance(value, float | np.floating):
        return "" if math.isnan(value) else repr(float(value))
    if value is None:
        return ""
    if isinstance(value, int | np.integer):
        return str(value)
    text = str(value)
    if _FORMULA.match(text):
        text = "'" + text
    return '"' + text.replace('"', '""') + '"' if _NEEDS_QUOTES.search(text) else text
