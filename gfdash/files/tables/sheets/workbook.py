"""Workbooks (xlsx, xlsb, xls, ods) to cells."""

import json
import re
import subprocess
import sys
from pathlib import Path
from typing import Any
from zipfile import ZipFile

from gfdash.caps import MAX_CELLS
from gfdash.errors import AmbiguousFileError, InputError
from gfdash.files.archive import is_zip, open_zip
from gfdash.files.options import position_of
from gfdash.files.tables.cells.numerals import cell_text
from gfdash.files.tables.cells.qualifiers import is_result
from gfdash.files.tables.sheets import workbook_process
from gfdash.files.tables.sheets.table import Cells
from gfdash.files.tables.sheets.workbook_merges import filled
from gfdash.messages import listed, quoted

Sheet = dict[str, Any]  # as `workbook_process` writes it

MAX_WORKBOOK_CELLS = 4 * MAX_CELLS
_MAX_BYTES = 2**30
_MAX_SECONDS = 60
_SMALL_BYTES = 2**22
_NUMBER_CELL = re.compile(rb'<c(?: [rs]="\w+"| t="n")*+><v>')
_TOO_LARGE = (
    f"The workbook is above the limit of {MAX_WORKBOOK_CELLS:,} cells, counting the empty ones between its "
    "data. Delete far-off cells and unused sheets, or save the sheet as CSV."
)


def is_workbook(data: bytes) -> bool:
    return is_zip(data) or data.startswith(b"\xd0\xcf\x11\xe0")


def split_sheet(sheets: list[Sheet], wanted: str | None) -> Cells:
    sheet = _choose(sheets, wanted)
    rows = [tuple(map(cell_text, row)) for row in sheet["rows"]]
    notes: tuple[str, ...] = (f"Read the sheet {quoted(sheet['name'])}.",) if len(sheets) > 1 else ()
    rows, count = filled(rows, sheet["merged"]) if sheet["merged"] else (rows, 0)
    if count:
        notes += (f"Merged cells count for all that they cover, which fills gaps in {count:,} of the rows.",)
    if sheet["unread_formats"]:
        notes += (
            "Some of the workbook's number formats are conditional or damaged, and are not read. If results "
            'show "<" or "%" through their format, save the sheet as CSV.',
        )
    return Cells(rows, list(range(sheet["first_line"], sheet["first_line"] + len(rows))), notes=notes)


def sheets_with_numbers(sheets: list[Sheet]) -> list[str]:
    return [sheet["name"] for sheet in sheets if sheet["visible"] and _has_numbers(sheet, 1)]


def load_sheets(data: bytes, most_rows: int | None = None) -> list[Sheet]:
    """`most_rows` is a limit on the rows of results in any one sheet."""
    if is_zip(data):
        with open_zip(data) as archive:
            if not any(
                name.lower().startswith(("xl/", "xl\\", "content.xml")) for name in archive.namelist()
            ):
                raise InputError("This zip archive is not a workbook. Unpack it and give the file inside.")
            _require_small(archive, most_rows)
    start = "import sys; sys.path.append(sys.argv[1]); from workbook_process import main"
    limits = f"main({_MAX_BYTES}, {MAX_WORKBOOK_CELLS})"
    command = [sys.executable, "-P", "-c", f"{start}; {limits}", str(Path(__file__).parent)]
    try:
        done = subprocess.run(command, input=data, capture_output=True, timeout=_MAX_SECONDS, check=False)
    except subprocess.TimeoutExpired:
        raise InputError("The workbook takes too long to read. Save the sheet as CSV.") from None
    if done.returncode == workbook_process.TOO_LARGE or re.search(rb"(?i)memory|limit exceeded", done.stderr):
        raise InputError(_TOO_LARGE)
    if done.returncode:
        raise InputError("The workbook is damaged, too large, or needs a password. Save the sheet as CSV.")
    return json.loads(done.stdout)


def _require_small(archive: ZipFile, most_rows: int | None) -> None:
    """Count filled cells and rows in the XML, which is far quicker than parsing it.

    The size that a sheet declares cannot serve: it includes cells that are only formatted.
    """
    cells = 0
    for member in archive.infolist():
        is_ods = member.filename == "content.xml"
        if member.file_size < _SMALL_BYTES or not (is_ods or member.filename.startswith("xl/worksheets/")):
            continue
        rows, started = 0, False
        with archive.open(member) as stream:
            while chunk := stream.read(_SMALL_BYTES):
                cells += sum(map(chunk.count, [b"office:value-type="] if is_ods else [b"</v>", b"</is>"]))
                if cells > MAX_WORKBOOK_CELLS:
                    raise InputError(_TOO_LARGE)
                if not started:  # titles and the header lie above the first number
                    number = _NUMBER_CELL.search(chunk)
                    chunk, started = chunk[number.start() if number else len(chunk) :], True
                rows += chunk.count(b"</c></row>")
                if most_rows and rows > most_rows:
                    raise InputError(f"A sheet is above the limit of {most_rows:,} rows of results.")


def _choose(sheets: list[Sheet], wanted: str | None) -> Sheet:
    if not sheets:
        raise InputError("The workbook has no sheet of cells.")
    if wanted:
        return sheets[position_of(wanted, [sheet["name"] for sheet in sheets], "sheet", "sheet")]
    ranks = [(_has_numbers(sheet, 1), sheet["visible"], _has_numbers(sheet, 2)) for sheet in sheets]
    top = max(ranks)
    best = [sheet for sheet, rank in zip(sheets, ranks, strict=True) if rank == top]
    if len(best) > 1 and top[0]:
        names = [sheet["name"] for sheet in best]
        raise AmbiguousFileError(f"Which sheet holds the data: {listed(names)}?", "sheet", names)
    return best[0]


def _has_numbers(sheet: Sheet, in_a_row: int) -> bool:
    return any(
        sum(is_result(cell_text(cell)) for cell in row[:200]) >= in_a_row for row in sheet["rows"][:500]
    )
