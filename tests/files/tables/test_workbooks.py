"""What a workbook's cells show, in each of the four kinds of file."""

import datetime
import io
import struct

import openpyxl
import pytest
import xlwt
from openpyxl.formatting.rule import Rule
from openpyxl.styles.differential import DifferentialStyle
from openpyxl.styles.numbers import NumberFormat

from gfdash.files import ReadOptions, read_sites, read_table
from gfdash.files.tables.sheets.workbook_merges import filled
from gfdash.files.tables.sheets.workbook_process.number_formats import shown_by
from tests.files import samples

BELOW = '[<0.5]"<"0.0;0.0'


@pytest.mark.parametrize(
    ("code", "shown"),
    [
        (BELOW, {500: 500, 0.5: 0.5, 0.25: "<0.25"}),
        ('[>=0.5]0.0;"<"0.0', {500: 500, 0.25: "<0.25"}),
        ('[Red][<0.5]"<0.5";[>100]">"0;0.00', {0.2: "<0.5", 7: 7, 120: ">120"}),
        (r"[<0.5]\<0.5;General", {0.2: "<0.5", 7: 7}),
        ('0.0;"<"0.0', {3: 3, 0: 0, -0.5: "<0.5"}),
        ('[<0]"< "General;General', {3: 3, -0.5: "< 0.5"}),
        ('0.0;-0.0;"ND";@', {3: 3, -3: -3, 0: "ND"}),
        ('[=0]"n.d.";0.0', {0: "n.d.", 2: 2}),
        ('0.00" U";@', {0.5: "0.5 U"}),
        ('"a;b <"0.0E+00', {1e-7: "a;b <1e-07"}),
        ("0.0%;[Red]-0.0%", {0.07: "7%", -0.125: "-12.5%", 1.5: "150%"}),
        ('[<0.01]"<"0%;0%', {0.005: "<0.5%", 0.29: "29%"}),
    ],
)
def test_a_number_takes_the_section_whose_condition_it_meets(code, shown):
    assert {value: shown_by(code)(value) for value in shown} == shown


@pytest.mark.parametrize("code", ['0.0"%"', r"0.0\%", "0.0_%", "[<1]0.00;0", '0;-0;"-"', '0 "U/L"', "@", ""])
def test_other_formats_leave_the_number_alone(code):
    assert shown_by(code) is None


HEADER = ["site", "x", "y", "depth", "zinc", "moisture (%)"]
ROWS = [["A", 1, 2, 10, 0.25, 0.125], [None, None, None, 30, 500, 0.07], ["B", 3, 4, 10, 12, 0.3]]
CODES = {4: BELOW, 5: "0.00%"}
MERGED = [(1, 2, column, column) for column in range(3)]  # first and last row, first and last column


def xlsx(rows=(HEADER, *ROWS), merged=MERGED, edit=lambda sheet: None):
    sheet = (book := openpyxl.Workbook()).active
    for line, row in enumerate(rows):
        for column, value in enumerate(row):
            cell = sheet.cell(line + 3, column + 2, value)
            if column in CODES and rows[0] is HEADER:
                cell.number_format = CODES[column]
    for top, bottom, left, right in merged:
        sheet.merge_cells(None, top + 3, left + 2, bottom + 3, right + 2)
    edit(sheet)
    book.save(stream := io.BytesIO())
    return stream.getvalue()


def xlsx_with_attributes_in_another_order():
    parts = samples.unzipped(xlsx())
    name = "xl/worksheets/sheet1.xml"
    parts[name] = parts[name].replace(b"<c r=", b'<c cm="0" r=')
    return samples.zipped(parts)


def xls():
    sheet = (book := xlwt.Workbook()).add_sheet("S")
    for line, row in enumerate([HEADER, *ROWS]):
        for column, value in enumerate(row):
            if value is not None:
                sheet.write(line, column, value, xlwt.easyxf(num_format_str=CODES.get(column, "General")))
    for top, bottom, left, right in MERGED:
        sheet.merge(top, bottom, left, right)
    book.save(stream := io.BytesIO())
    return stream.getvalue()


def xlsb():
    def record(kind, content=b""):
        return (
            bytes([kind & 127 | 128, kind >> 7] if kind > 127 else [kind]) + bytes([len(content)]) + content
        )

    def text(words):
        return struct.pack("<I", len(words)) + words.encode("utf-16-le")

    def cell(column, value):
        start = struct.pack("<2I", column, {4: 1, 5: 2}.get(column, 0))
        return (
            record(6, start + text(value))
            if isinstance(value, str)
            else record(5, start + struct.pack("<d", value))
        )

    sheet = record(129) + record(148, struct.pack("<4I", 0, 3, 0, 5)) + record(145)
    for line, row in enumerate([HEADER, *ROWS]):
        sheet += record(0, struct.pack("<I", line) + bytes(13))
        sheet += b"".join(cell(column, value) for column, value in enumerate(row) if value is not None)
    sheet += record(146) + b"".join(record(176, struct.pack("<4I", *one)) for one in MERGED) + record(130)
    styles = (
        record(615, struct.pack("<I", 1)) + record(44, struct.pack("<H", 164) + text(BELOW)) + record(616)
    )
    styles += record(626, struct.pack("<I", 1)) + record(47, bytes(16)) + record(617, struct.pack("<I", 3))
    styles += b"".join(record(47, struct.pack("<2H12x", 0, number)) for number in (0, 164, 10))
    book = record(156, bytes(8) + text("rId1") + text("S")) + record(144) + record(157) + record(132)
    link = '<Relationships><Relationship Id="{}" Type="{}" Target="{}"/></Relationships>'
    kind = "http://schemas.openxmlformats.org/officeDocument/2006/relationships/"
    return samples.zipped(
        {
            "_rels/.rels": link.format("rId1", f"{kind}officeDocument", "xl/workbook.bin"),
            "xl/_rels/workbook.bin.rels": link.format("rId1", f"{kind}worksheet", "worksheets/sheet1.bin"),
            "xl/workbook.bin": book,
            "xl/styles.bin": styles,
            "xl/worksheets/sheet1.bin": sheet,
        }
    )


def ods():
    def cell(line, column, value):
        if value is None:
            return '<table:covered-table-cell table:number-columns-repeated="3"/>' * (column == 0)
        kind = "string" if isinstance(value, str) else "percentage" if column == 5 else "float"
        about = f'office:value-type="{kind}"' + f' office:value="{value}"' * (kind != "string")
        about += ' table:number-rows-spanned="2"' * (line == 1 and column < 3)
        return (
            f"<table:table-cell {about}><text:p>{'&lt;' * (value == 0.25)}{value}</text:p></table:table-cell>"
        )

    rows = ("".join(cell(n, *one) for one in enumerate(row)) for n, row in enumerate([HEADER, *ROWS]))
    return samples.ods("".join(f"<table:table-row>{row}</table:table-row>" for row in rows))


@pytest.mark.parametrize("make", [xlsx, xlsx_with_attributes_in_another_order, xls, xlsb, ods])
def test_qualifiers_percentages_and_merged_cells_are_read_as_they_show(make):
    table = read_table(make(), "lab")
    assert table.rows == [
        ("A", "1", "2", "10", "<0.25", "12.5%"),
        ("A", "1", "2", "30", "500", "7%"),
        ("B", "3", "4", "10", "12", "30%"),
    ]
    assert len(table.notes) == 1 and "Merged" in table.notes[0]


def test_a_percentage_is_in_percent_and_a_deeper_sample_keeps_its_place():
    sites = read_sites(xlsx(), "lab", ReadOptions(value="moisture", depth="20-40"))
    assert (sites.values.tolist(), sites.points.tolist(), sites.unit) == ([7], [[1, 2]], "%")


def test_merged_dates_and_substances_are_filled_but_not_titles_headings_or_spacing():
    day = datetime.date(2024, 3, 4)
    rows = [
        ["Results"],
        ["x", "y", "date", "substance", "result"],
        [None, None, None, None, "mg/kg"],
        [1, 2, day, "Lead", 5],
        [3, 4, None, None, 6],
        [5, 6, day, "Zinc", 7],
        [],
        [7, 8, day, "Zinc", 8],
    ]
    merged = [(0, 0, 0, 4), *((1, 2, n, n) for n in range(4)), (3, 4, 2, 2), (3, 4, 3, 3)]
    table = read_table(xlsx(rows, [*merged, *((5, 6, n, n) for n in range(5))]), "lab")
    assert table.names == tuple(rows[1]) and len(table.rows) == 4
    assert table.rows[1] == ("3", "4", "2024-03-04", "Lead", "6")


def test_a_site_merged_over_its_depths_names_each_but_not_a_column_of_flags():
    rows = [
        ("Site", "W1", "", "W2", ""),
        ("Depth", "0-10", "10-30", "0-10", ""),
        ("Lead", "4", "5", "6", "U"),
    ]
    assert filled(rows, [(0, 1, 0, 2), (0, 3, 0, 4)])[0] == [("Site", "W1", "W1", "W2", ""), *rows[1:]]


def test_a_sign_from_conditional_formatting_is_not_passed_over_in_silence():
    rule = Rule(
        "cellIs", dxf=DifferentialStyle(numFmt=NumberFormat(170, '"<"0.0')), operator="lessThan", formula=[1]
    )
    book = xlsx(merged=[], edit=lambda sheet: sheet.conditional_formatting.add("F4:F6", rule))
    assert "conditional" in read_table(book, "lab").notes[0]
