"""What agencies and laboratories export, and the ways in which it could be misread."""

import csv
from collections import defaultdict

import numpy as np
import pytest

import gfdash
from gfdash.errors import AmbiguousFileError, InputError
from gfdash.files import ReadOptions, read_sites, write_csv
from gfdash.files.tables.cells.units import converted
from tests.files import samples
from tests.files.tables.test_sites import read, rows


def written(sites):
    pairs = zip(sites.values, sites.non_detects, sites.over_range.tolist(), strict=True)
    return [f"{'>' * over}{value:g}" if np.isnan(limit) else f"<{limit:g}" for value, limit, over in pairs]


def column(heading, *cells, **options):
    lines = "".join(f"{n},{n},{cell}\n" for n, cell in enumerate(cells, 1))
    return read(f"x,y,{heading}\n{lines}", **options)


@pytest.mark.parametrize(
    ("expected", "cells"),
    [
        (
            "<0.5",
            "ND<0.5|nd < 0.5|ND (0.5)|ND(<0.5)|0.5 U|0.5U|<0.5 U|0.5 UJ|0.5 (U)|<LOD (0.5)|BDL 0.5|(<0.5)",
        ),
        ("<0.5", "LT 0.5|less than 0.5|n.n. <0.5|<0.5 mg/L|0.5 mg/L U|≤0.5|< 5E-1|ND@0.5|0.5 ND"),
        ("1.2", "1.2 J|1.2J|1.2 J+|1.2 J-|1.2 JB|1.2*|E1.2|~1.2|1.2 (est)|1.2 D|ca. 1.2"),
        (">90", ">90|> 90 E|GT 90"),
    ],
)
def test_every_usual_qualifier(expected, cells):
    sites = column("result", *cells.split("|"))
    assert (written(sites), sites.skipped) == ([expected] * len(cells.split("|")), ())


@pytest.mark.parametrize("cell", ["1.2 R", "B12", "3 samples", "1-2", "see note 4", "ND", "1 of 2", "(3)"])
def test_other_text_is_left_out_and_listed(cell):
    sites = column("result", 7, cell)
    assert (written(sites), [line for line, _ in sites.skipped]) == (["7"], [3])


def test_an_equis_export():
    text = (
        "sys_sample_code,sys_loc_code,x_coord,y_coord,sample_date,sample_type_code,cas_rn,chemical_name,"
        "fraction,result_type_code,reportable_result,result_value,detect_flag,lab_qualifiers,"
        "method_detection_limit,reporting_detection_limit,result_unit,analysis_date\n"
    ) + "".join(
        f"S{n},{well},{n},{2 * n},5/17/2021,{kind},7439-92-1,Lead,{rest},0.1,0.5,ug/l,6/1/2021\n"
        for n, (well, kind, rest) in enumerate(
            [
                ("W1", "N", "D,TRG,Yes,3.5,Y,"),
                ("W2", "FD", "D,TRG,Yes,,N,U"),
                ("W3", "TB", "D,TRG,Yes,9,Y,"),
                ("W4", "MS", "D,SC,Yes,99,Y,"),
                ("W5", "N", "D,TRG,No,80,Y,E"),
                ("W6", "N", "D,TRG,Yes,4,Y,R"),
                ("W7", "N", "T,TRG,Yes,12,Y,"),
            ],
            1,
        )
    )
    with pytest.raises(AmbiguousFileError) as asked:
        read(text, substance="lead")
    assert asked.value.choices == ("Lead (D)", "Lead (T)")
    sites = read(text, substance="lead (d)", until="2021-05-17")
    assert (written(sites), sites.names, sites.unit) == (["3.5", "<0.5"], ("W1", "W2"), "ug/l")
    assert [why for _, why in sites.skipped] == ["a blank", "a spike", "marked as not reportable", "rejected"]


def test_a_water_quality_portal_export():
    text = (
        "ActivityTypeCode,ActivityStartDate,MonitoringLocationIdentifier,ActivityLocation/LatitudeMeasure,"
        "ActivityLocation/LongitudeMeasure,ResultDetectionConditionText,CharacteristicName,ResultMeasureValue,"
        "ResultMeasure/MeasureUnitCode,ResultStatusIdentifier,DetectionQuantitationLimitMeasure/MeasureValue,"
        "DetectionQuantitationLimitMeasure/MeasureUnitCode,ResultCommentText\n"
        'Sample-Routine,2020-05-01,A,35.6,-105.9,,Copper,0.004,mg/l,Final,1,ug/l,"cloudy; rerun"\n'
        "Sample-Routine,2020-05-01,B,35.7,-105.8,Not Detected,Copper,,,Final,2,ug/l,\n"
        "Sample-Routine,2020-05-01,C,35.8,-105.7,,Copper,6,ug/l,Final,1,ug/l,\n"
        "Sample-Routine,2020-05-01,D,35.9,-105.6,,Copper,7,ug/l,Rejected,1,ug/l,\n"
        "Quality Control Sample-Field Blank,2020-05-01,C,35.8,-105.7,,Copper,1,ug/l,Final,1,ug/l,\n"
    )
    sites = read(text)
    assert (written(sites), sites.unit, sites.names) == (["4", "<2", "6"], "ug/l", ("A", "B", "C"))
    assert any("from mg/l to ug/l" in note for note in sites.notes)


def test_a_table_with_a_row_of_widths():
    assert rows(
        read("# list\nsite_no\tx\ty\talt_va\n15s\t16n\t16n\t8s\n0100\t1\t2\t30\n0101\t3\t4\t50\n")
    ) == [
        [1, 2, 30],
        [3, 4, 50],
    ]


@pytest.mark.parametrize("heading", ["Vad", "项目", "Test", "Name", "Type"])
def test_text_that_tells_a_places_rows_apart_is_asked_about(heading):
    text = f"{heading},x,y,result\nBly,1,2,3\nZink,1,2,40\nBly,5,6,7\nZink,5,6,80\n"
    with pytest.raises(AmbiguousFileError, match=heading) as asked:
        read(text)
    assert asked.value.choices == ("Bly", "Zink")
    assert read(text, substance="ZINK").values.tolist() == [40, 80]
    assert read(text, roles=((heading, "ignore"),)).values.tolist() == [3, 40, 7, 80]


@pytest.mark.parametrize(
    "labels", ["N FD N FD", "first dup first dup", "S101 S102 S103 S104", "9:00 9:30 9:00 9:30"]
)
def test_field_duplicates_raise_no_question(labels):
    places = ["1,2", "1,2", "5,6", "5,6"]
    lines = "".join(f"{at},{label},3\n" for at, label in zip(places, labels.split(), strict=True))
    assert len(read(f"x,y,kind,lead\n{lines}").values) == 4


@pytest.mark.parametrize("heading", ["no2,pm10", "no,pm10", "depth,lead"])
def test_two_columns_of_numbers_are_never_chosen_between(heading):
    with pytest.raises(AmbiguousFileError) as asked:
        column(heading, "23.5,31", "41,44")
    assert asked.value.choices == tuple(heading.split(","))


@pytest.mark.parametrize(
    "text",
    [
        "x,y,RL\n1,2,1\n3,4,0\n",
        "x,y,detected\n1,2,1\n3,4,0\n",
        "element id,x,y,U238\n7,1,2,1\n9,3,4,0\n",
        "x,y,sample type,z\n1,2,SD,1\n3,4,SO,0\n",
        "plot,x,y,z\nU1,1,2,1\nU2,3,4,0\n",
    ],
)
def test_a_plain_table_is_not_taken_for_a_laboratorys(text):
    assert rows(read(text)) == [[1, 2, 1], [3, 4, 0]]


@pytest.mark.parametrize("text", ["well,lead\nA,1\n", "well,Pb (ppm),Zn (ppm),Cu (ppm)\nA,1,2,3\n"])
def test_results_without_coordinates_ask_for_their_locations(text):
    with pytest.raises(InputError, match="give that as the locations"):
        read(text)


@pytest.mark.parametrize(
    ("heading", "mark"),
    [("comment", "ND"), ("Kürzel", "<BG"), ("K", "U"), ("mnemo", "Résultat < au seuil de quantification")],
)
def test_a_mark_of_non_detects_is_found_under_any_heading(heading, mark):
    assert written(column(f"result,{heading}", f"3,{mark}", "4,")) == ["<3", "4"]
    assert written(column("result,state", "3,ND", "4,SD")) == ["3", "4"]


def test_a_code_in_numbers_is_asked_about_and_a_replicates_number_is_not():
    text = "x,y,Kod,result\n1,2,{0},3\n1,2,{1},400\n3,4,{0},4\n3,4,{1},500\n"
    with pytest.raises(AmbiguousFileError, match="Kod"):
        read(text.format(618, 95))
    assert read(text.format(618, 95), substance="95").values.tolist() == [400, 500]
    assert len(read("x,y,Kod,result\n1,2,1,3\n1,2,2,3.2\n3,4,1,4\n3,4,2,3.9\n").values) == 4


@pytest.mark.parametrize("mark", ["ND", "<LOD", "Not detected", "<0.1"])
@pytest.mark.parametrize("other", ["Hg", "Nd"])
def test_a_substance_that_was_never_detected_does_not_flag_its_neighbour(other, mark):
    assert written(column(f"Zn,{other}", f"3,{mark}", "4,", value="Zn")) == ["3", "4"]


def test_negative_numbers_as_limits():
    assert "-5 means <5" in column("As_ppm", 12, -5).notes[0]
    assert written(column("As_ppm", 12, -5, -9999, negative="non-detect")) == ["12", "<5"]
    assert column("height", 12, -5).notes == ()


HISTORY = (
    "well,x,y,date,z\nA,1,1,2020-01-05,8\nA,1,1,2021-01-05,2\nB,9,9,2020-06-01,<4\nB,9,9,2019-06-01,<6\n"
)


@pytest.mark.parametrize(
    ("options", "expected"),
    [
        ({}, ["8", "2", "<4", "<6"]),
        ({"dates": "latest"}, ["2", "<4"]),
        ({"dates": "max"}, ["8", "<6"]),
        ({"dates": "mean"}, ["5", "<5"]),
        ({"since": "2020-01-05", "until": "2020-06-01"}, ["8", "<4"]),
        ({"dates": "latest", "until": "2020-05-31"}, ["8", "<6"]),
    ],
)
def test_dates(options, expected):
    sites = read(HISTORY, **options)
    assert written(sites) == expected
    assert any("several dates" in note for note in sites.notes) == (not options)


def test_a_doubtful_date_is_asked_about_when_it_matters():
    text = "x,y,date,z\n1,1,03/04/2021,5\n1,1,04/03/2021,6\n"
    assert read(text).values.tolist() == [5, 6]
    with pytest.raises(AmbiguousFileError, match="day or the month"):
        read(text, dates="latest")
    assert [read(text, dates="latest", date_order=f"{one}-first").values[0] for one in ("day", "month")] == [
        5,
        6,
    ]


def test_a_layer_takes_the_samples_whose_midpoint_it_holds():
    sites = column(
        "depth,z", "0-10 cm,1", "20-40 cm,2", "25-40 cm,3", "0.1-0.2 m,4", "topsoil,5", depth="0-30"
    )
    assert (sites.values.tolist(), sites.skipped) == ([1, 2, 4], ((6, "no depth"),))


@pytest.mark.parametrize(
    ("options", "cause"),
    [
        ({"since": "2030-01-01"}, "from 2019-06-01 to 2021-01-05"),
        ({"since": "5/1/2020"}, "not a date"),
        ({"depth": "0-30"}, "no column of depths"),
        ({"depth": "30-0"}, "top to its bottom"),
        ({"substance": "lead"}, 'no substance "lead"'),
        ({"locations": "wells.csv"}, "no file or sheet"),
    ],
)
def test_a_selection_that_cannot_be_met_says_why(options, cause):
    with pytest.raises(InputError, match=cause):
        read(HISTORY, **options)


WELLS = b"Well,Easting,Northing\nw 1,10,20\nW2,30,40\nW3,1,1\nW3,2,2\n"


def test_a_join_lists_the_names_that_do_not_match():
    sites = read_sites(
        b"Sample,Well,lead\na,W2,5\nb,W1,6\nc,W9,7\nd,W3,8\n", "f", locations=(WELLS, "wells.csv")
    )
    assert rows(sites) == [[30, 40, 5], [10, 20, 6]]
    assert '"W9" and "W3"' in sites.notes[0] and "two places" in sites.skipped[1][1]


def test_a_report_with_a_column_for_each_site():
    report = "Parameter;Einheit;BG;W1;W2;W8\nBlei;mg/kg;0,5;<BG;12,5;3\nZink;mg/kg;2;40;55;9\n"
    sites = read_sites(report.encode(), "f", ReadOptions(substance="Blei"), locations=(WELLS, "wells.csv"))
    assert (written(sites), sites.points.tolist()) == (["<0.5", "12.5"], [[10, 20], [30, 40]])
    assert '"W8"' in sites.notes[0]


@pytest.mark.parametrize("options", [{}, {"locations": "wells"}, {"locations": "Wells", "sheet": "Lab"}])
def test_locations_on_another_sheet(options):
    book = samples.workbook(
        Wells=[["well", "x", "y"], ["A", 1, 2], ["B", 3, 4]], Lab=[["well", "lead", "zinc"], ["b", 5, 6]]
    )
    assert rows(read(book, value="zinc", **options)) == [[3, 4, 6]]


def test_a_sign_that_only_the_cells_format_shows():
    parts = samples.unzipped(samples.workbook(S=[["x", "y", "z"], [1, 2, 0.5], [3, 4, 0.7]]))
    parts["xl/styles.xml"] = (
        b'<styleSheet xmlns="http://schemas.openxmlformats.org/spreadsheetml/2006/main"><numFmts>'
        b'<numFmt numFmtId="164" formatCode="&quot;&lt;&quot;0.0"/>'
        b'<numFmt numFmtId="165" formatCode="[&lt;1]0.0;0"/>'
        b'</numFmts><cellXfs><xf numFmtId="165"/><xf numFmtId="164"/></cellXfs></styleSheet>'
    )
    sheet = parts["xl/worksheets/sheet1.xml"]
    parts["xl/worksheets/sheet1.xml"] = sheet.replace(b"><v>0.5", b' s="1"><v>0.5').replace(
        b"><v>0.7", b' s="0"><v>0.7'
    )
    assert written(read(samples.zipped(parts))) == ["<0.5", "0.7"]
    cell = '<table:table-cell office:value-type="float" office:value="{0}">'
    cell += "<text:p>{1}{0}</text:p></table:table-cell>"
    row = cell.format(1, "") + cell.format(2, "") + cell.format(0.5, "&lt;")
    assert written(read(samples.ods(f"<table:table-row>{row}</table:table-row>"))) == ["<0.5"]


def test_a_name_that_looks_like_a_formula_comes_back_from_an_export():
    names = ("-A1", "=B", "'t Hof")
    assert read(write_csv(["name", "x", "y", "z"], [[name, 1, 2, 3] for name in names])).names == names


def test_a_row_at_null_island_is_left_out_and_a_local_origin_is_not():
    assert read("lon,lat,z\n5.1,52,1\n5.2,52.1,2\n0,0,3\n").skipped[0][0] == 4
    assert len(read("x,y,z\n0,0,1\n" + "".join(f"{n},{n},2\n" for n in range(5, 30))).values) == 26


@pytest.mark.parametrize(
    ("unit", "wanted", "factor"),
    [
        ("µg/g", "ppm", 1),
        ("mg/kg TS", "%", 1e-4),
        ("ng/mL", "mg/m³", 1),
        ("mS/m", "uS/cm", 10),
        ("ft", "cm", 30.48),
    ],
)
def test_units_that_convert(unit, wanted, factor):
    assert converted(1, unit, wanted) == factor


@pytest.mark.parametrize("unit", ["mg/kg", "mg/L as N", "mmol/L", "ppm", "NTU"])
def test_units_that_do_not(unit):
    with pytest.raises(InputError):
        converted(1, unit, "mg/L")


def test_too_many_rows_are_refused_before_they_are_split(monkeypatch):
    monkeypatch.setattr("gfdash.files.tables.sites.read_results", None)
    with pytest.raises(InputError, match="500,001 rows of results is above the limit of 500,000"):
        read("Title\n\nx,y,z\n" + "1,2,3\n" * 500_001)


@pytest.mark.filterwarnings("ignore")
@pytest.mark.parametrize(
    ("name", "options", "expected"),
    [
        ("two_substances.csv", {"substance": "Nitrate"}, [2.5, 3.5, 1.5]),
        ("detect_flag.csv", {}, [3.5, 25, 7.5, 25]),
        ("side_by_side.csv", {}, [4, 8, 900, 35]),
        ("spellings.csv", {}, [12, 35, 0.25, 0.25, 80, 0.25, 1.2]),
        ("limit_column.csv", {"value": "Result_Measure"}, [1.5, 0.1, 2.5, 0.1]),
        ("semicolon_in_remark.csv", {"value": "ResultMeasureValue"}, [3.5, 4.5, 2.5, 1.5]),
        ("width_row.txt", {"value": "alt_va"}, [2550, 2260, 2100]),
    ],
)
def test_reported_faults(shared, name, options, expected):
    found = gfdash.read(shared / "faults" / name, "sites", **options)
    in_order = found["value"] if "substance" in options else found["value"][np.argsort(found["x"])]
    assert in_order.tolist() == expected


@pytest.mark.filterwarnings("ignore")
def test_the_latest_benzene_in_each_well(shared):
    wells = {
        w["WellName"]: float(w["XCoord"])
        for w in csv.DictReader((shared / "data/groundwater_wells.csv").read_text().splitlines())
    }
    history = defaultdict(dict)
    for row in csv.DictReader((shared / "data/groundwater_results.csv").read_text().splitlines()):
        if row["Constituent"] == "BENZENE":
            size = float(row["Result"].removeprefix("ND<")) / (1 + row["Result"].startswith("ND"))
            history[wells[row["WellName"]]][int(row["SampleDate"])] = size
    found = gfdash.read(
        shared / "data/groundwater_results.csv",
        "sites",
        locations="groundwater_wells.csv",
        substance="benzene",
        dates="latest",
    )
    assert dict(zip(found["x"], found["value"], strict=True)) == {
        x: own[max(own)] for x, own in history.items()
    }
