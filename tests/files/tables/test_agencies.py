"""Small invented tables under the headings and codes that agencies and laboratories use."""

import numpy as np
import pytest

from gfdash.errors import AmbiguousFileError, InputError
from gfdash.files import ReadOptions, read_sites
from gfdash.files.tables.cells.units import converted
from gfdash.files.tables.laboratory.results import grouped
from tests.files import samples
from tests.files.tables.test_exports import column, written
from tests.files.tables.test_sites import read, rows

WELLS = "Well,X,Y\nW1,1,2\nW2,3,4\nW3,5,7\n"


def joined(text, locations=WELLS, **options):
    return read_sites(text.encode(), "f", ReadOptions(**options), locations=(locations.encode(), "wells"))


@pytest.mark.parametrize(
    ("heading", "detected", "not_detected"),
    [
        ("PARLABEL,PARVAL,PARVQ,LABDL,REPDL,DILFAC", "BZ,4,=,0.1,0.5,1", "BZ,0,ND,0.1,0.5,1"),
        ("gm_chemical_name,gm_result_modifier,gm_result,gm_reporting_limit", "As,=,4,0.5", "As,ND,0,0.5"),
        ("resultObservedValue,resultQualityObservedValueBelowLOQ,procedureLOQValue", "4,0,0.5", "0.5,1,0.5"),
        ("nom_param,resultat,code_remarque_analyse", "Atrazine,4,1", "Atrazine,0.5,10"),
        ("LbLongParamètre,RsAna,CdRqAna,LqAna", "Atrazine,4,1,0.5", "Atrazine,0.5,2,0.9"),
        ("resultat,nom_remarque_analyse", "4,Domaine de validité", "0.5,< seuil de détection"),
        ("Stoff,Hinweis,Messergebnis", "Blei,,4", "Blei,Konzentration kleiner Bestimmungsgrenze,0.5"),
        ("Wert,unter BG", "4,nein", "0.5,ja"),
        ("Pb,Pb<LOD", "4,FALSE", "0.5,TRUE"),
        ("result,LT_Measure", "4,", "0.5,Y"),
        ("result,detect_flag", "4,TR", "0.5,N"),
        ("result,qualifier", "4,JT", "0.5,UJK"),
        ("r01000,p01000", "E,4", "<,0.5"),
        ("result,DetectionCondition,limit", "4,,", ",Below Detection/Quantification Limit,0.5"),
        ("result,limit", "4,", "*Non-detect,0.5"),
        ("result,MDL", "4 ± 1.2,", "<MDA,0.5"),
        ("result", '="4"', '="<0.5"'),
        ("analyte,result,unit,RL,RL unit", "Pb,4,mg/L,500,ug/L", "Pb,ND,mg/L,500,ug/L"),
    ],
)
def test_each_way_to_mark_a_non_detect(heading, detected, not_detected):
    assert written(column(heading, detected, not_detected, detected)) == ["4", "<0.5", "4"]


@pytest.mark.parametrize(
    ("heading", "kept", "left_out"),
    [
        ("Concentration,Validity", "4,1", "0,-1"),
        ("result,qualifier", "4,", "9,REJ"),
        ("result,SampleTypeCode", "4,Grab", "53,MS1"),
        ("result,SampleTypeCode", "4,Grab", "0.1,FieldBlank"),
        ("NUMERIEKEWAARDE", "4", "999999999999"),
    ],
)
def test_what_is_no_result_is_listed(heading, kept, left_out):
    sites = column(heading, kept, left_out)
    assert (written(sites), [line for line, _ in sites.skipped]) == (["4"], [3])


def test_an_unknown_flag_in_numbers_gets_a_note():
    assert any('marked "7" in column "flag"' in note for note in column("result,flag", "4,0", "5,7").notes)


def test_a_column_of_flags_that_no_result_needed_still_shows_the_order():
    assert written(column("Pb,a,Zn,b", "2,<,8,", "4,,8,", value="Pb")) == ["<2", "4"]


@pytest.mark.parametrize(
    "heading", ["Lead (total),Lead (dissolved)", "Lead (mg/kg),Lead (dissolved) (mg/kg)"]
)
@pytest.mark.parametrize("option", ["substance", "value"])
def test_brackets_that_tell_two_columns_apart_are_no_unit(heading, option):
    assert written(column(heading, "5,1", "6,2", **{option: "lead (dissolved)"})) == ["1", "2"]


def test_a_repeated_heading_is_still_found_by_its_number():
    assert written(column("Lead (total),Lead (dissolved)", "5,1", value="Lead #4")) == ["1"]


def test_media_are_kept_apart():
    with pytest.raises(AmbiguousFileError) as asked:
        column("medium,analyte,result", "Soil,Lead,30", "Fish,Lead,0.3")
    assert asked.value.choices == ("Lead (Soil)", "Lead (Fish)")


def test_a_doubt_about_one_substance_does_not_stop_another():
    text = "x,y,analyte,how,result\n" + "".join(
        f"{n},0,Zn,a,1\n{n},0,Zn,b,2\n{n},0,Pb,a,3\n" for n in range(1, 3)
    )
    assert written(read(text, substance="Pb")) == ["3", "3"]
    with pytest.raises(AmbiguousFileError, match='"how"'):
        read(text, substance="Zn")


@pytest.mark.parametrize(
    "head",
    [
        "Sample,X,Y,As,Pb\nMethod,,,ICP,ICP\nUnits,,,ppb,mg/kg\nDetection limit,,,1,5",
        ",,,As,Pb\n,,Units,ppb,mg/kg\n,,LOR,1,5\nSample,X,Y,,",
        ",,,Metals,Metals\n,,,As,Pb\n,,EQL,1,5\nSample,X,Y,ppb,mg/kg",
    ],
)
def test_names_units_and_limits_in_rows_of_their_own(head):
    sites = read(f"{head}\nA,1,2,3,12\nB,3,4,7,ND\nC,5,6,7,8\n", substance="Pb")
    assert (written(sites), sites.unit) == (["12", "<5", "8"], "mg/kg")


def test_the_header_of_an_equis_deliverable_is_above_its_types():
    text = "#sys_loc_code\tresult_value\tx\ty\n#Text[20]\tNumeric\tNumeric\tNumeric\nA\t9\t1\t2\nB\t8\t3\t4\n"
    assert rows(read(text)) == [[1, 2, 9], [3, 4, 8]]


@pytest.mark.parametrize("heading", ["Koordinat N/X,Koordinat E/Y", "CoordYStation,CoordXStation"])
def test_the_northing_is_y_whatever_its_letter(heading):
    assert rows(read(f"{heading},result\n6500,450,3\n")) == [[450, 6500, 3]]


def test_units_in_words():
    assert converted(2, "Parts per million", "ppb") == 2000
    assert converted(2000, "Nanograms/cubic meter", "µg/m³") == 2


def test_a_year_of_two_digits_and_a_code_for_no_depth():
    assert written(read("x,y,date,z\n1,1,5/14/65,1\n1,1,5/14/20,2\n", dates="latest")) == ["2"]
    assert written(column("depth,result", "-999,1", "-40,2", depth="0-1000")) == ["2"]


@pytest.mark.parametrize(
    "report",
    [
        "Analyte,Units,W1,Q,W2,Q,W3,Q\nBenzene,ug/L,12,,0.5,U,0.3,J\nToluene,ug/L,1,U,1,U,4,\n",
        "Analyte,Units,W1,,W2,,W3,\nBenzene,ug/L,12,,0.5,U,0.3,J\nToluene,ug/L,1,U,1,U,4,\n",
        "Sample ID,,,W1,,W2,,W3,\nAnalyte,Units,MCL,Result,Q,Result,Q,Result,Q\n"
        "Benzene,ug/L,5,12,,0.5,U,0.3,J\nToluene,ug/L,1000,1,U,1,U,4,\n",
    ],
)
def test_each_site_of_a_report_has_its_own_qualifiers(report):
    sites = joined(report, substance="Benzene")
    assert (written(sites), sites.names, sites.unit) == (["12", "<0.5", "0.3"], ("W1", "W2", "W3"), "ug/L")


@pytest.mark.parametrize(
    "report",
    [
        "Parameter;W1;W2;W1;W2\nDatum;14.05.2021;14.05.2020;14.05.2020;14.05.2021\nBlei;1,5;9;9;3,5\n",
        "Date,W1,W2\n2020-01-01,9,9\n2020-01-02,1.5,3.5\n",
    ],
)
def test_a_report_with_dates_across_or_down(report):
    assert rows(joined(report, dates="latest")) == [[1, 2, 1.5], [3, 4, 3.5]]


def test_numbers_of_rows_do_not_join_two_tables():
    sites = joined("ID,Well,lead\n1,B,10\n2,A,20\n3,B,30\n", "ID,Well,x,y\n1,A,1,1\n2,B,2,2\n3,C,3,3\n")
    assert rows(sites) == [[2, 2, 10], [1, 1, 20], [2, 2, 30]]


def test_each_facility_has_its_own_wells():
    sites = joined(
        "GLOBAL_ID,FIELD_PT_NAME,result\nT1,MW-1,1\nT2,MW-1,2\nT3,MW-1,3\n",
        "GLOBAL_ID,FIELD_PT_NAME,x,y\nT2,MW-1,5,6\nT1,MW-1,3,4\n",
    )
    assert (rows(sites), [line for line, _ in sites.skipped]) == ([[3, 4, 1], [5, 6, 2]], [4])


def test_results_find_their_locations_among_several_sheets():
    book = samples.workbook(
        Limits=[["substance", "soil", "water"], ["lead", 100, 10]],
        Wells=[["well", "x", "y"], ["A", 1, 2], ["B", 3, 4]],
        Lab=[["well", "lead"], ["B", 5]],
    )
    assert rows(read(book)) == rows(read(book, sheet="Lab")) == [[3, 4, 5]]


@pytest.mark.parametrize(("encoding", "end"), [("utf-16", "\r\n"), ("utf-8", "\r")])
def test_too_many_rows_in_any_encoding_are_refused_before_they_are_split(monkeypatch, encoding, end):
    monkeypatch.setattr("gfdash.files.tables.laboratory.delivery.MAX_TABLE_ROWS", 50)
    lines = ["Title", "x,y,z", *["1,2,3"] * 50]
    assert len(read(end.join(lines).encode(encoding)).values) == 50
    with pytest.raises(InputError, match="51 rows of results is above the limit of 50"):
        read(end.join([*lines, "1,2,3"]).encode(encoding))


@pytest.mark.parametrize(
    ("limit", "most", "cause"),
    [
        ("laboratory.delivery.MAX_TABLE_ROWS", 50, "50 rows of results"),
        ("sheets.workbook.MAX_WORKBOOK_CELLS", 153, "cells"),
    ],
)
def test_too_large_a_workbook_is_refused_before_it_is_parsed(monkeypatch, limit, most, cause):
    monkeypatch.setattr(f"gfdash.files.tables.{limit}", most)
    monkeypatch.setattr("gfdash.files.tables.sheets.workbook._SMALL_BYTES", 2000)
    assert len(read(samples.workbook(S=[["x", "y", "z"], *[[1, 2, 3]] * 50])).values) == 50
    monkeypatch.setattr("gfdash.files.tables.sheets.workbook.subprocess", None)
    with pytest.raises(InputError, match=cause):
        read(samples.workbook(S=[["x", "y", "z"], *[[1, 2, 3]] * 52]))


def test_groups_are_numbered_in_the_order_of_their_keys():
    rng = np.random.default_rng(0)
    keys = [rng.integers(low, high, 200) for low, high in ((0, 1), (3, 9), (-2, 2), (0, 5))]
    keys[-1] *= 10**9
    expected = np.unique(np.column_stack(keys), axis=0, return_inverse=True)[1]
    assert grouped(*keys, np.full(200, np.nan)).tolist() == expected.ravel().tolist()
