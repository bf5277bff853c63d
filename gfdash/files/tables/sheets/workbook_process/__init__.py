"""A program that turns a workbook on standard input into JSON, within a cap on memory.

The parser allocates a sheet's whole rectangle, and aborts the process when it cannot. Two far-apart cells
are enough for that, so it runs apart from the server. It is imported apart from gfdash, to start quickly.
"""

import contextlib
import functools
import io
import json
import sys
from typing import Any

TOO_LARGE = 3


def main(most_bytes: int, most_cells: int) -> None:
    with contextlib.suppress(ImportError, ValueError, OSError):  # not every system has these limits
        import resource

        resource.setrlimit(resource.RLIMIT_CORE, (0, 0))
        resource.setrlimit(resource.RLIMIT_AS, (most_bytes, most_bytes))
    from python_calamine import CalamineWorkbook, SheetTypeEnum, SheetVisibleEnum

    from .styles import styles_of

    data = sys.stdin.buffer.read()
    workbook = CalamineWorkbook.from_filelike(io.BytesIO(data))
    sheets, styles = [], functools.cache(functools.partial(styles_of, data, most_cells))
    for about in workbook.sheets_metadata:
        if about.typ != SheetTypeEnum.WorkSheet:
            continue
        sheet = workbook.get_sheet_by_name(about.name)
        most_cells -= sheet.height * sheet.width
        if most_cells < 0:
            sys.exit(TOO_LARGE)
        rows: list[list[Any]] = sheet.to_python()
        (top, left), merged = sheet.start or (0, 0), sheet.merged_cell_ranges or []
        height, width = sheet.height, sheet.width
        try:
            for row, column, show in styles().cells(about.name):
                if 0 <= row - top < height and 0 <= column - left < width:
                    cell = rows[row - top][column - left]
                    if type(cell) in (int, float):
                        rows[row - top][column - left] = show(cell)
            merged, unread = merged or styles().merged(about.name), styles().is_conditional
        except MemoryError:
            raise
        except Exception:  # calamine forgives more than the parsers of the formats do
            unread = True
        sheets.append(
            {
                "name": about.name,
                "visible": about.visible == SheetVisibleEnum.Visible,
                "first_line": top + 1,
                "rows": rows,
                "merged": [(a - top, b - left, c - top, d - left) for (a, b), (c, d) in merged],
                "unread_formats": unread,
            }
        )
    sys.stdout.write(json.dumps(sheets, default=str))
