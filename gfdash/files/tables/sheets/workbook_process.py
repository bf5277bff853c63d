"""A script that turns a workbook on standard input into JSON, within a cap on memory.

The parser allocates a sheet's whole rectangle, and aborts the process when it cannot. Two far-apart cells
are enough for that, so it runs apart from the server. It imports nothing of gfdash, to start quickly.
"""

import contextlib
import io
import json
import re
import sys
import zipfile
from xml.etree import ElementTree

TOO_LARGE = 3
_QUALIFIER = re.compile(r"[<>≤≥]|^\s*(?:U|UJ|J|ND)\s*$")
_SIGN_IN_FORMAT = re.compile(rb'(?:"\x00?[<>]\x00?(?: \x00?)?"|\\\x00?[<>])\x00?(?:\\?\x00? \x00?)?[0#G]')
_SHOWN_SIGN = re.compile(rb'office:value-type="float"([^<>]*><text:p>(?:&lt;|&gt;)[^<]*</text:p>)')


def _literals(code: str) -> tuple[str, str]:
    """The text that a number format shows before and after a positive number."""
    tokens = re.findall(r'"[^"]*"|\\.|\[[^]]*]|[_*].|General|.', code)
    tokens = tokens[: tokens.index(";")] if ";" in tokens else tokens
    digits = [place for place, token in enumerate(tokens) if token in ("0", "#", "?", "General")]
    if not digits:
        return "", ""
    before, after = (
        "".join(token.strip('"\\') for token in part if token[0] not in "[_*.,")
        for part in (tokens[: digits[0]], tokens[digits[-1] + 1 :])
    )
    return before, after


def _formatted(archive: zipfile.ZipFile) -> dict[str, dict[tuple[int, int], tuple[str, str]]]:
    """By sheet, row and column of an .xlsx: the qualifiers that only a cell's number format shows."""
    styles = ElementTree.fromstring(archive.read("xl/styles.xml"))
    formats = {
        one.get("numFmtId"): _literals(one.get("formatCode", "")) for one in styles.iterfind("{*}numFmts/*")
    }
    shown = {
        str(number): formats[style.get("numFmtId")]
        for number, style in enumerate(styles.iterfind("{*}cellXfs/*"))
        if any(map(_QUALIFIER.search, formats.get(style.get("numFmtId"), ())))
    }
    found: dict[str, dict[tuple[int, int], tuple[str, str]]] = {}
    if not shown:
        return found
    links = ElementTree.fromstring(archive.read("xl/_rels/workbook.xml.rels"))
    paths = {
        link.get("Id"): "xl/" + link.get("Target", "").removeprefix("/").removeprefix("xl/") for link in links
    }
    for sheet in ElementTree.fromstring(archive.read("xl/workbook.xml")).iterfind("{*}sheets/*"):
        path = paths[next(value for key, value in sheet.items() if key.endswith("}id"))]
        cells, line = found.setdefault(sheet.get("name", ""), {}), 0
        for _, row in ElementTree.iterparse(archive.open(path)):
            if not row.tag.endswith("}row"):
                continue
            line, column = int(row.get("r", line + 1)), 0
            for cell in row:
                letters = cell.get("r", "").rstrip("0123456789")
                column = sum((ord(c) - 64) * 26**n for n, c in enumerate(reversed(letters))) or column + 1
                if cell.get("s") in shown:
                    cells[line - 1, column - 1] = shown[cell.get("s", "")]
            row.clear()
    return found


def _with_shown_signs(data: bytes, archive: zipfile.ZipFile) -> bytes:
    """An .ods keeps the text that each cell shows, so such cells only need to be read as text."""
    content, count = _SHOWN_SIGN.subn(rb'office:value-type="string"\1', archive.read("content.xml"))
    if not count:
        return data
    content = re.sub(rb'(office:value-type="string"[^<>]*?) office:value="[^"]*"', rb"\1", content)
    with zipfile.ZipFile(copy := io.BytesIO(), "w") as changed:
        for name in archive.namelist():
            changed.writestr(name, content if name == "content.xml" else archive.read(name))
    return copy.getvalue()


def main(most_bytes: int, most_cells: int) -> None:
    with contextlib.suppress(ImportError, ValueError, OSError):  # not every system has these limits
        import resource

        resource.setrlimit(resource.RLIMIT_CORE, (0, 0))
        resource.setrlimit(resource.RLIMIT_AS, (most_bytes, most_bytes))
    from python_calamine import CalamineWorkbook, SheetTypeEnum, SheetVisibleEnum

    data, formatted = sys.stdin.buffer.read(), {}
    binary_styles = b"" if data.startswith(b"PK") else data
    if not binary_styles:
        archive = zipfile.ZipFile(io.BytesIO(data))
        if "xl/styles.xml" in archive.namelist():
            formatted = _formatted(archive)
        elif "content.xml" in archive.namelist():
            data = _with_shown_signs(data, archive)
        elif "xl/styles.bin" in archive.namelist():
            binary_styles = archive.read("xl/styles.bin")
    unread_signs = _SIGN_IN_FORMAT.search(binary_styles[:20_000]) is not None
    workbook = CalamineWorkbook.from_filelike(io.BytesIO(data))
    sheets = []
    for about in workbook.sheets_metadata:
        if about.typ != SheetTypeEnum.WorkSheet:
            continue
        sheet = workbook.get_sheet_by_name(about.name)
        most_cells -= sheet.height * sheet.width
        if most_cells < 0:
            sys.exit(TOO_LARGE)
        rows, (top, left) = sheet.to_python(), sheet.start or (0, 0)
        for (row, column), (before, after) in formatted.get(about.name, {}).items():
            if 0 <= row - top < sheet.height and 0 <= column - left < sheet.width:
                cell = rows[row - top][column - left]
                if type(cell) in (int, float):
                    rows[row - top][column - left] = f"{before}{cell!r}{after}"
        sheets.append(
            {
                "name": about.name,
                "visible": about.visible == SheetVisibleEnum.Visible,
                "first_line": top + 1,
                "rows": rows,
                "unread_signs": unread_signs,
            }
        )
    sys.stdout.write(json.dumps(sheets, default=str))


if __name__ == "__main__":
    main(int(sys.argv[1]), int(sys.argv[2]))
