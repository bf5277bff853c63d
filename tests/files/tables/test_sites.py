import re

import numpy as np
import pytest

from gfdash.errors import AmbiguousFileError, InputError
from gfdash.files import ReadOptions, read_sites, read_table
from tests.files import samples

ROWS = [[10.5, 2000, 1240.5], [-20, 2100, 0.015], [30, 2200.25, 7]]
PLAIN = "10.5,2000,1240.5\n-20,2100,0.015\n30,2200.25,7\n"
SPACED = PLAIN.replace(",", "  ")
EUROPEAN = PLAIN.replace(",", ";").replace(".", ",")


def read(text, **options):
    return read_sites(text.encode() if isinstance(text, str) else text, "f", ReadOptions(**options))


def rows(sites):
    return np.c_[sites.points, sites.values].tolist()


def prefixed(labels, body=PLAIN, separator=","):
    return "".join(
        f"{label}{separator}{line}\n" for label, line in zip(labels, body.splitlines(), strict=True)
    )


SPELLINGS = {
    "no header": PLAIN,
    "unknown names": "u,v,w\n" + PLAIN,
    "tabs": ("x,y,z\n" + PLAIN).replace(",", "\t"),
    "bars": ("x,y,z\n" + PLAIN).replace(",", " | "),
    "spaces": "X (m) Y (m) Zn (mg/kg)\n" + SPACED,
    "spaces and decimal commas": "x y z\n" + SPACED.replace(".", ","),
    "semicolons": "Rechtswert;Hochwert;Blei\n" + EUROPEAN,
    "declared separator": "sep=:\nx:y:z\n" + PLAIN.replace(",", ":"),
    "old Mac line ends": ("x,y,z\n" + PLAIN).replace("\n", "\r"),
    "comments": "# survey, 2024, 12\nx,y,z\n// 1,2,3\n" + PLAIN + "# 4,5,6\n",
    "header in a comment": "# z x y\n1240.5 10.5 2000\n0.015 -20 2100\n7 30 2200.25\n",
    "title, units and footer": "Site B,,\nOrigin,5,6\n,,\nx,y,z\nm,m,mg/L\n" + PLAIN + "\nSigned: lab\n",
    "title without a header": "Survey of plot 7\n" + PLAIN,
    "summary row": "id,x,y,z\n" + prefixed("abc") + "Mean,6.8,2100,415.8\n",
    "repeated header": "x,y,z\n" + PLAIN.replace("\n", "\nx,y,z\n", 1),
    "trailing separators": ("x,y,z\n" + PLAIN).replace("\n", ",,\n"),
    "pandas index": ",x,y,z\n" + prefixed("012"),
    "pandas without names": ",0,1,2\n" + prefixed("012"),
    "R's index read back": "X,x,y,z\n" + prefixed("123"),
    "R's write.table": '"x" "y" "z"\n' + prefixed(['"4"', '"7"', '"9"'], SPACED, " "),
    "numbered sites": "Sample No,UTM_E,UTM_N,z\n" + prefixed([17, 23, 4]),
    "sites named with #": "site,x,y,z\n" + prefixed(["#1", "#2", "#3"]),
    "index without a header": prefixed("123"),
    "a year as a name": "x,y,2024\n" + PLAIN,
    "nitrogen": "x,y,N\n" + PLAIN,
    "nitrogen dioxide": "POINT_X,POINT_Y,NO2\n" + PLAIN,
    "E and N": "E,N,z\n" + PLAIN,
    "remarks": "note,x,y,z\n" + prefixed(["on 1 2 2024 at 10 30", '"a, b; 3"', '"two\nlines"']),
    "compass words in the data": "bank,slope,x,y,z\n" + prefixed(["East,North"] * 3),
    "numbers in a preamble": "Box,1,2,3\nx,y,z\n" + PLAIN,
    "whole lines in quotes": "".join(f'"{line}"\n' for line in ["x,y,z", *PLAIN.split()]),
    "points as WKT": "WKT,z\n" + re.sub(r"(.*),(.*),", r'"POINT (\1 \2)",', PLAIN),
    "points as WKT, last": "z,geometry\n" + re.sub(r"(.*),(.*),(.*)", r"\3,POINT Z (\1 \2 9)", PLAIN),
    "padded with zero bytes": ("x,y,z\n" + PLAIN).replace(",", "\x00\x00,"),
    "Markdown": "| x | y | z |\n|---|---|---|\n"
    + "".join(f"|{line}|\n" for line in PLAIN.replace(",", "|").split()),
    "GeoEAS": "Title\n3\nX location\nY location\nZn\n" + SPACED,
    "thousands commas": 'x,y,z\n10.5,"2,000","1,240.5"\n-20,"2,100",.015\n30,"2,200.25",7\n',
    "thousands points": "x;y;z\n10,5;2.000;1.240,5\n-20;2.100;0,015\n30;2.200,25;7\n",
    "thousands spaces": "x;y;z\n10,5;2 000;1\xa0240,5\n−20;2\u202f100;0,015\n30;2 200,25;7\n",
    "thousands apostrophes": "x;y;z\n10.5;2'000;1’240.5\n-20;2'100;0.015\n+30;2'200.25;7.\n",
    "Fortran": "x y z\n1.05D+01 2D3 1.2405d3\n-2.0E1 2100 1.5D-2\n30 2200.25 7\n",
    "no-data codes": "x,y,z\n1,1,-9999\n2,2,1.70141e38\n3,3,#N/A\n-999,-999,4\n" + PLAIN,
    "one unit after each value": "x,y,z\n" + PLAIN.replace("\n", " mg/kg\n"),
}


@pytest.mark.parametrize("text", SPELLINGS.values(), ids=SPELLINGS)
def test_every_spelling_gives_the_same_sites(text):
    assert rows(read(text)) == ROWS


@pytest.mark.parametrize(
    ("encoding", "name", "unit"),
    [
        *[
            (e, "Blé", "µg")
            for e in ("utf-8-sig", "utf-16", "utf-16-be", "utf-32", "cp1252", "mac_roman", "cp850")
        ],
        ("cp1251", "Содержание свинца в почве", "мг/кг"),
        ("cp1250", "Stężenie", "ppm"),
    ],
)
def test_encodings(encoding, name, unit):
    sites = read(f"x;y;{name} ({unit})\n{EUROPEAN}".encode(encoding))
    assert (rows(sites), sites.value_column, sites.unit) == (ROWS, name, unit)


@pytest.mark.parametrize(
    ("text", "option", "answers"),
    [
        ('x,y,z\n1,2,"1,022"\n3,4,5\n', "decimal", {"point": 1022, "comma": 1.022}),
        ("x;y;z\n1;2;1.022\n3;4;5\n", "decimal", {"point": 1.022, "comma": 1022}),
        ("x;y;z\n1.5;2,5;1,022\n", "decimal", {"point": 1022, "comma": 1.022}),
        ("x,y,lead,zinc\n1,2,3,4\n", "value", {"lead": 3, "zinc": 4}),
        ("x1,x2,y,v\n1,2,3,4\n", "x", {"x1": 4, "x2": 4}),
    ],
)
def test_an_ambiguous_file_asks_and_each_choice_settles_it(text, option, answers):
    with pytest.raises(AmbiguousFileError, match=r"\?") as asked:
        read(text)
    assert (asked.value.option, asked.value.choices) == (option, tuple(answers))
    assert {choice: read(text, **{option: choice}).values[0] for choice in answers} == answers


def test_other_cells_settle_a_doubtful_number():
    assert read('x,y,z\n1.5,2,"1,022"\n').values[0] == 1022
    assert read("x;y;z\n1,5;2;1,022\n").values[0] == 1.022
    assert read("x;y;z\n1,5;2;1.022\n1,5;3;0.5\n").values[0] == 1.022
    assert rows(read("lat;lon;z\n45.777;3.087;1,5\n")) == [[3.087, 45.777, 1.5]]


@pytest.mark.parametrize(
    ("rule", "expected"),
    [(None, [0.25, 1, 3]), ("limit", [0.5, 2, 3]), ("zero", [0, 0, 3]), ("drop", [3])],
)
@pytest.mark.parametrize(
    "text", ["x;y;z\n0;0;<0,5\n1;1;≤ 2\n2;2;3\n", "x,y,q,z\n0,0,<,0.5\n1,1,<,2\n2,2,,3\n"]
)
def test_non_detects(text, rule, expected):
    sites = read(text, non_detect=rule)
    assert sites.values.tolist() == expected
    np.testing.assert_array_equal(sites.non_detects, [0.5, 2, np.nan][-len(expected) :])


def test_rows_left_out_are_listed_by_line():
    sites = read("id,x,y,z\n\nA,1,2,\nB,1,2,3\nC,,2,3\nD,1,2,1_0\nE,1,2,-999\nF,1,2,ND\nend\n")
    assert sites.names == ("B",)
    assert [line for line, _ in sites.skipped] == [3, 5, 6, 7, 8, 9]


def test_a_code_among_similar_values_is_a_value_unless_declared():
    text = "x,y,z\n1,1,-999\n2,2,-1010\n"
    assert read(text).values.tolist() == [-999, -1010]
    assert read(text, nodata=-1010).values.tolist() == [-999]


def test_degrees_minutes_and_seconds():
    sites = read("Breitengrad;Längengrad;z\n45°30'36\"S;3°15'W;1\n10.5 N;E 7 30;2\n")
    assert sites.crs == "EPSG:4326"
    np.testing.assert_allclose(sites.points, [[-3.25, -45.51], [7.5, 10.5]])


@pytest.mark.parametrize(
    ("text", "place"),
    [
        ("Latitude (°S),Longitude (°W),z\n45.5,3.25,1\n", [-3.25, -45.5]),
        ("Lat_N,Lon_W,z\n45.5,3.25,1\n-999,-999,2\n", [-3.25, 45.5]),
        ("Lat_N,Lon_W,z\n45.5,-3.25,1\n", [-3.25, 45.5]),
        ("Lat (N/S),Lon (-W),z\n45.5,3.25,1\n", [3.25, 45.5]),
        ("lat,N/S,lon,lon_ref,z\n45.5,S,3.25,W,1\n", [-3.25, -45.5]),
        ("lat,lon,bank,z\n45.5,3.25,W,1\n", [3.25, 45.5]),
        ("lat_deg,lat_min,lon_deg,lon_min,lon_sec,z\n45,30,-0,14,60,1\n", [-0.25, 45.5]),
        ("lat_deg,lon_deg,t_min,z\n45,3,12,1\n", [3, 45]),
        ("LATDD,GPSLON,z\n45.5,3.25,1\n", [3.25, 45.5]),
        ("lat,lon,z\n45°29'60\",3°15',1\n", [3.25, 45.5]),
    ],
)
def test_headings_and_neighbouring_columns_complete_the_degrees(text, place):
    sites = read(text, value="z")
    assert sites.crs == "EPSG:4326"
    np.testing.assert_allclose(sites.points, [place])


def test_rows_that_are_commented_out_get_a_note():
    assert "from line 3" in read("id,x,y,z\nA,1,2,3\n#B,4,5,6\nC,7,8,9\n").notes[0]
    assert read("# 1,2,3\nx,y,z\n1,2,3\n# checked on 4 May\n").notes == ()


def test_an_accent_far_down_a_long_table_settles_its_code_page():
    text = "id,x,y,z\n" + ("a" * 70 + ",1,2,3\n") * 1000 + "Stężenie,4,5,6\n"
    assert read(text.encode("cp1250")).names[-1] == "Stężenie"


def test_columns_by_name_or_number_and_sites_without_values():
    assert rows(read("a,b,c,d\n1,2,3,4\n", x="4", y="B", value="a")) == [[4, 2, 1]]
    sites = read_sites(b"well,y,x\nW1,2,1\n", "f", need_value=False)
    assert (sites.points.tolist(), sites.names, np.isnan(sites.values).all()) == ([[1, 2]], ("W1",), True)


def test_projected_columns_win_and_degrees_are_not_values():
    sites = read("lat,lon,x,y,z\n45,3,500,600,7\n")
    assert (rows(sites), sites.crs) == ([[500, 600, 7]], None)


@pytest.mark.parametrize(
    ("text", "cause"),
    [
        ("", "empty"),
        ("x,y,z\n", "No rows"),
        ("x,y\n1,2\n", "no column of values"),
        ("x,y,z\n1,2,3\n4,5,1,022\n", "Line 3 has 4 cells"),
        ("x,y,z\n10,20,3,5\n11,21,4,5\n", "Line 2 has 4 cells"),
        ('id,x,y,z\n"a,1,2,3\nb,4,5,6\nc,7,8,9\n', "Line 2 has a quotation mark"),
        ("x,y,z\n1,2,3\ny,x,z\n1,2,3\n", "second table"),
        ("x,y,z\n1,2,3 mg/L\n4,5,6 µg/kg\n", "mixes"),
        ("lon,lat,z\n45,120,1\n", "latitude of 120"),
        ("lat,lon,z\n3°15'E,45°30'N,1\n", "Line 2 .* swapped"),
        ("UTM zone,x,y,z\n31T,730000,5e6,1\n32T,270000,5e6,2\n", "several UTM zones"),
        ('// sites\n{"type": "Point"}', "JSON allows no comments"),
        ("x,y,value,depth\n1,2,,3\n", "no value"),
        ("x,y,z\n" + "1,2,3\n" * 100_001, "limit of 100,000"),
        (b"\x89PNG\r\n\x1a\n\x00\x00\x00\r", "cannot be read"),
    ],
    ids=lambda value: str(value)[:25],
)
def test_bad_tables_name_their_cause(text, cause):
    with pytest.raises(InputError, match=f"^f: .*{cause}"):
        read(text)


def test_workbook_numbers_are_exact_beside_typed_text():
    data = samples.workbook(
        Notes=[["Read me"]], Data=[[], ["x", "y", "z"], [1, 2, 1.022], [3, 4, "5,5"], [5, 6]]
    )
    sites = read(data)
    assert (rows(sites), sites.skipped) == ([[1, 2, 1.022], [3, 4, 5.5]], ((5, "no value"),))


def test_several_sheets_of_data_ask_which():
    data = samples.workbook(May=[[1, 2, 3]], June=ROWS)
    with pytest.raises(AmbiguousFileError) as asked:
        read(data)
    assert (asked.value.option, asked.value.choices) == ("sheet", ("May", "June"))
    assert rows(read(data, sheet="june")) == ROWS


def test_open_document_sheet():
    cell = '<table:table-cell office:value-type="float" office:value="{}"/>'
    xml = "".join(f"<table:table-row>{''.join(map(cell.format, row))}</table:table-row>" for row in ROWS)
    assert rows(read(samples.ods(xml))) == ROWS


def test_table_with_any_named_columns():
    table = read_table(b"Runs\nKs;Q;H(x);H(x);\n-;m3/s;m;m;\n30,5;1 013;;2;\n\n31;990;1,5;abc;\n", "runs.csv")
    assert (table.names, table.units) == (("Ks", "Q", "H(x)", "H(x) #4"), ("", "m3/s", "m", "m"))
    assert table.lines == [4, 6]
    assert table.numbers("q").tolist() == [1013, 990]
    np.testing.assert_array_equal(table.numbers("3"), [np.nan, 1.5])
    with pytest.raises(InputError, match='Line 6 has "abc"'):
        table.numbers("4")


def test_table_of_one_column():
    assert read_table(b"height\n1,5\n2\n", "f").numbers("height").tolist() == [1.5, 2]
    assert read_table(b"water height\n1.5\n2\n", "f").numbers("water height").tolist() == [1.5, 2]
    with pytest.raises(AmbiguousFileError):
        read_table(b"height\n1,5\n2,5\n", "f")


def test_empty_columns_of_coordinates_give_way_to_filled_ones_or_are_named():
    sites = read("x,y,lon,lat,lead\n,,5.1,52.2,7\n,,5.2,52.3,8\n")
    assert sites.crs == "EPSG:4326" and rows(sites) == [[5.1, 52.2, 7], [5.2, 52.3, 8]]
    with pytest.raises(InputError, match='The column "y" is empty'):
        read("x,y,lead\n1,,7\n2,,8\n")


@pytest.mark.parametrize("line", ["Mean,1,2,3", "id,x,y,z", "Signed,,,", "Signed"])
def test_a_long_table_loses_the_same_rows_as_a_short_one(line):
    body = "".join(f"S{n},{n},2,3\n" for n in range(1500))
    sites = read(f"id,x,y,z\n{body}{line}\n")
    assert (len(sites.values), [number for number, _ in sites.skipped]) == (1500, [1502])
