"""What python-calamine does not tell of a workbook: the cells' number formats, and some merged ranges."""

import io
import re
import struct
from collections.abc import Iterable, Iterator
from functools import cache
from xml.etree import ElementTree
from zipfile import ZipFile

from .number_formats import BUILT_IN, QUALIFIER, Show, percent, shown_by

Cell = tuple[int, int, Show]  # row and column from 0, and what turns its number into what it shows
Range = tuple[tuple[int, int], tuple[int, int]]  # the first and the last cell

_UNUSUAL_CELL = re.compile(rb'<(?:\w+:c[ >]|c>|c\s(?!r="\w+"(?: s="|(?: t="\w+")? ?/?>)))')
_OFFICE, _TABLE = (f"{{urn:oasis:names:tc:opendocument:xmlns:{name}:1.0}}" for name in ("office", "table"))
_ODS_SIGNS = re.compile(
    rb'-spanned=|"percentage"|"float"[^<>]*>\s*<text:p>(?![-0-9., ]*(?:E[-+][0-9]+)?</text:p>)'
)


class Styles:
    """`is_conditional` if a qualifier comes from conditional formatting, whose rules are not followed."""

    is_conditional = False

    def cells(self, sheet: str) -> Iterable[Cell]:
        return ()

    def merged(self, sheet: str) -> list[Range]:
        """Ask after `cells`."""
        return []


def styles_of(data: bytes, most_cells: int) -> Styles:
    if not data.startswith(b"PK"):
        return _Xls(data)
    names = (archive := ZipFile(io.BytesIO(data))).namelist()
    if "xl/styles.xml" in names:
        return _Xlsx(archive)
    if "xl/styles.bin" in names:
        return _Xlsb(archive)
    return _Ods(archive.read("content.xml"), most_cells) if "content.xml" in names else Styles()


def _by_style(codes: dict[int, str], formats: Iterable[int]) -> dict[int, Show]:
    """For each style that matters, by its place, given the number of each style's format."""
    shows = {number: shown_by(code) for number, code in (BUILT_IN | codes).items()}
    return {place: show for place, number in enumerate(formats) if (show := shows.get(number))}


def _paths(archive: ZipFile, workbook: str) -> dict[str | None, str]:
    links = ElementTree.fromstring(archive.read(f"xl/_rels/{workbook}.rels"))
    return {
        one.get("Id"): "xl/" + one.get("Target", "").removeprefix("/").removeprefix("xl/") for one in links
    }


@cache
def _column(letters: bytes) -> int:
    return sum((letter - 64) * 26**n for n, letter in enumerate(reversed(letters))) - 1


class _Xlsx(Styles):
    def __init__(self, archive: ZipFile) -> None:
        styles = ElementTree.fromstring(archive.read("xl/styles.xml"))
        self._archive = archive
        self._shows = _by_style(
            {
                int(one.get("numFmtId", 0)): one.get("formatCode", "")
                for one in styles.iterfind("{*}numFmts/*")
            },
            (int(one.get("numFmtId", 0)) for one in styles.iterfind("{*}cellXfs/*")),
        )
        conditional = styles.iterfind("{*}dxfs/*/{*}numFmt")
        self.is_conditional = any(shown_by(one.get("formatCode", "").replace("%", "")) for one in conditional)

    def cells(self, sheet: str) -> Iterator[Cell]:
        if not self._shows:
            return
        sheets = ElementTree.fromstring(self._archive.read("xl/workbook.xml")).iterfind("{*}sheets/*")
        link = next(
            v for one in sheets if one.get("name") == sheet for k, v in one.items() if k.endswith("}id")
        )
        xml = self._archive.read(_paths(self._archive, "workbook.xml")[link])
        if 0 in self._shows or _UNUSUAL_CELL.search(xml):
            yield from self._parsed(xml)
            return
        # As spreadsheets write them, cells can be found many times faster than the XML is parsed.
        wanted = "|".join(map(str, self._shows))
        for found in re.finditer(f'<c r="([A-Z]+)([0-9]+)" s="({wanted})"'.encode(), xml):
            yield int(found[2]) - 1, _column(found[1]), self._shows[int(found[3])]

    def _parsed(self, xml: bytes) -> Iterator[Cell]:
        line = 0
        for _, row in ElementTree.iterparse(io.BytesIO(xml)):
            if row.tag.endswith("}row"):
                line, column = int(row.get("r", line + 1)), -1
                for cell in row:
                    letters = cell.get("r", "").rstrip("0123456789")
                    column = _column(letters.encode()) if letters else column + 1
                    if show := self._shows.get(int(cell.get("s", 0))):
                        yield line - 1, column, show
                row.clear()


class _Xls(Styles):
    def __init__(self, data: bytes) -> None:
        import xlrd

        self._book = xlrd.open_workbook(
            file_contents=data,
            formatting_info=True,
            on_demand=True,
            ragged_rows=True,
            ignore_workbook_corruption=True,
            logfile=io.StringIO(),
        )
        codes = {number: one.format_str or "" for number, one in self._book.format_map.items()}
        self._shows = _by_style(codes, (style.format_key for style in self._book.xf_list))

    def cells(self, sheet: str) -> Iterator[Cell]:
        for line, row in enumerate(self._book.sheet_by_name(sheet).get_rows() if self._shows else ()):
            for column, cell in enumerate(row):
                if show := self._shows.get(cell.xf_index):
                    yield line, column, show


def _records(data: bytes) -> Iterator[tuple[int, bytes]]:
    """The kind and content of each record of [MS-XLSB], whose kind and size take 7 bits from each byte."""
    at = 0

    def number() -> int:
        nonlocal at
        value = 0
        for shift in 0, 7, 14, 21:
            value, at = value | (data[at] & 127) << shift, at + 1
            if data[at - 1] < 128:
                break
        return value

    while at < len(data):
        kind, size = number(), number()
        yield kind, data[at : (at := at + size)]


def _wide_text(record: bytes, at: int) -> str:
    return record[at + 4 : at + 4 + 2 * struct.unpack_from("<I", record, at)[0]].decode("utf-16-le")


class _Xlsb(Styles):
    _ROW, _NUMBERS, _FORMAT, _STYLE, _SHEET, _MERGE, _CELL_STYLES = 0, (2, 5, 9), 44, 47, 156, 176, 617

    def __init__(self, archive: ZipFile) -> None:
        codes, formats = {}, list[int]()
        for kind, record in _records(archive.read("xl/styles.bin")):
            if kind == self._FORMAT:
                codes[struct.unpack_from("<H", record)[0]] = _wide_text(record, 2)
            elif kind == self._CELL_STYLES:  # those before it are the named styles
                formats.clear()
            elif kind == self._STYLE:
                formats.append(struct.unpack_from("<H", record, 2)[0])
        self._archive, self._shows, self._merged = archive, _by_style(codes, formats), list[Range]()
        paths, self._sheets = _paths(archive, "workbook.bin"), {}
        for kind, record in _records(archive.read("xl/workbook.bin")):
            if kind == self._SHEET and record[8:12] != b"\xff" * 4:
                link = _wide_text(record, 8)
                self._sheets[_wide_text(record, 12 + 2 * len(link))] = paths[link]

    def cells(self, sheet: str) -> Iterator[Cell]:
        line, self._merged = 0, []
        for kind, record in _records(self._archive.read(self._sheets[sheet])):
            if kind == self._ROW:
                (line,) = struct.unpack_from("<I", record)
            elif kind == self._MERGE:
                top, bottom, left, right = struct.unpack_from("<4I", record)
                self._merged.append(((top, left), (bottom, right)))
            elif kind in self._NUMBERS:
                column, style = struct.unpack_from("<2I", record)
                if show := self._shows.get(style & 0xFFFFFF):
                    yield line, column, show

    def merged(self, sheet: str) -> list[Range]:
        return self._merged


class _Ods(Styles):
    """It keeps the text that each cell shows, so no format has to be worked out."""

    def __init__(self, xml: bytes, most_cells: int) -> None:
        self._cells: dict[str, list[Cell]] = {}
        self._merged: dict[str, list[Range]] = {}
        self._room = most_cells
        if not _ODS_SIGNS.search(xml):
            return
        sheet, line = "", 0
        for event, element in ElementTree.iterparse(io.BytesIO(xml), ("start", "end")):
            if event == "start" and element.tag == f"{_TABLE}table":
                sheet, line = element.get(f"{_TABLE}name", ""), 0
            elif event == "end" and element.tag == f"{_TABLE}table-row":
                lines = range(line, line := line + _count(element, "rows-repeated"))
                self._read_row(sheet, lines, element)
                element.clear()

    def _read_row(self, sheet: str, lines: range, row: ElementTree.Element) -> None:
        column = 0
        for cell in row:
            columns = range(column, column := column + _count(cell, "columns-repeated"))
            down, across = (_count(cell, f"{side}-spanned") - 1 for side in ("rows", "columns"))
            if down or across:
                first = lines[0], columns[0]
                self._merged.setdefault(sheet, []).append((first, (first[0] + down, first[1] + across)))
            if show := _shown_in(cell):
                if (room := self._room - len(lines) * len(columns)) < 0:
                    raise MemoryError
                self._room = room
                self._cells.setdefault(sheet, []).extend((n, m, show) for n in lines for m in columns)

    def cells(self, sheet: str) -> list[Cell]:
        return self._cells.get(sheet, [])

    def merged(self, sheet: str) -> list[Range]:
        return self._merged.get(sheet, [])


def _count(element: ElementTree.Element, what: str) -> int:
    return max(1, int(element.get(f"{_TABLE}number-{what}", 1)))


def _shown_in(cell: ElementTree.Element) -> Show | None:
    if (kind := cell.get(f"{_OFFICE}value-type")) not in ("float", "percentage"):
        return None
    text = "".join(part for paragraph in cell.iterfind("{*}p") for part in paragraph.itertext())
    if QUALIFIER.search(text):
        return lambda _: text
    return percent if kind == "percentage" else None
