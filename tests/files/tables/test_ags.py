"""AGS 4 files of an invented site."""

import pytest

from gfdash.errors import AmbiguousFileError, InputError
from tests.files.tables.test_agencies import joined
from tests.files.tables.test_exports import written
from tests.files.tables.test_sites import read


def group(name, headings, *lines, units=""):
    """A heading that starts with _ gets the group's name before it."""
    names = [name * heading.startswith("_") + heading for heading in headings.split(",")]
    rows = [
        ["GROUP", name],
        ["HEADING", *names],
        ["UNIT", *(units.split(",") + [""] * len(names))[: len(names)]],
    ]
    rows += [["DATA", *line.split(",")] for line in lines]
    return "".join(",".join(f'"{cell}"' for cell in row) + "\r\n" for row in rows) + "\r\n"


LOCA = group(
    "LOCA",
    "_ID,_NATE,_NATN,_GREF",
    *(f"TP{n},40{n}000.00,30{n}000.00,OSGB" for n in range(1, 5)),
    units=",m,m",
)
SAMP = group("SAMP", "LOCA_ID,_TOP,_BASE,_DTIM", "TP1,0.10,0.30,2024-03-04T09:30", "TP1,1.00,1.20,2024-03-05")


def results(*lines, name="ERES"):
    headings = "LOCA_ID,SAMP_TOP,_NAME,_RVAL,_RTXT,_RUNI,_DETF,_LQLF,_RDLM,_DUNI,_RTCD,_RRES,_MATX"
    return group(name, headings, *(line + "," * (12 - line.count(",")) for line in lines), units=",m")


@pytest.mark.parametrize("name", ["ERES", "ELRG"])
def test_results_with_their_places_depths_dates_units_and_flags(name):
    text = LOCA + SAMP
    text += results(
        "TP1,0.10,Lead,210,210,mg/kg,Y,U",
        "TP1,1.00,Lead,9,9,mg/kg,Y",
        "TP2,0.20,Lead,4,< 4,mg/kg,N",
        "TP3,0.20,Lead,,,mg/kg,N,,500,ug/kg",
        "TP4,0.20,Lead,1022,1022,ug/kg,Y",
        "TP4,0.20,Lead,99,99,mg/kg,Y,,,,SUR",
        "TP4,0.20,Lead,98,98,mg/kg,Y,,,,TRG,N",
        "TP9,0.20,Lead,7,7,mg/kg,Y",
        name=name,
    )
    sites = read(text, depth="0-0.5")
    assert (written(sites), sites.unit, sites.crs) == (["210", "<4", "<0.5", "1.022"], "mg/kg", "EPSG:27700")
    assert sites.points.tolist() == [[400_000 + 1000 * n, 300_000 + 1000 * n] for n in range(1, 5)]
    assert [why for _, why in sites.skipped] == ["a spike", "marked as not reportable", "no coordinates"]
    assert '"TP9"' in text.split("\n")[sites.skipped[-1][0] - 1]
    assert written(read(text, since="2024-03-05")) == written(read(text, depth="1.05-1.2")) == ["9"]


def test_soil_and_its_leachate_are_kept_apart():
    text = LOCA + results("TP1,0.1,Lead,210,,mg/kg,,,,,,,SOLID", "TP2,0.1,Lead,2,,mg/kg,,,,,,,NRA")
    with pytest.raises(AmbiguousFileError) as asked:
        read(text)
    assert asked.value.choices == ("Lead (SOLID)", "Lead (NRA)")


def test_codes_take_their_names_from_the_abbreviations_and_degrees_serve_as_places():
    text = group("ABBR", "_HDNG,_CODE,_DESC", "GCHM_CODE,WS,Sulphate")
    text += group("LOCA", "_ID,_NATE,_NATN,_LAT,_LON", "A,,,51:30:00,-0:07:30")
    sites = read(
        text + group("GCHM", "LOCA_ID,SAMP_TOP,_CODE,_RESL,_UNIT", "A,1,WS,<10,mg/l"), substance="sulphate"
    )
    assert (written(sites), sites.points.tolist(), sites.crs) == (["<10"], [[-0.125, 51.5]], "EPSG:4326")


def test_a_laboratorys_file_takes_its_places_from_another():
    lab = group("LOCA", "_ID", "TP2") + results("TP2,0.1,Lead,5,,mg/kg")
    assert joined(lab, LOCA + results("TP1,0.1,Zinc,1")).points.tolist() == [[402_000, 302_000]]
    with pytest.raises(InputError, match="give that as the locations"):
        read(lab)


def test_monitoring_readings_are_a_group_to_choose():
    text = (
        LOCA
        + results("TP1,0.1,Lead,5")
        + group("MOND", "LOCA_ID,_DTIM,_TYPE,_RDNG,_UNIT", "TP2,2024-05-01,CH4,<0.1,%")
    )
    assert "MOND" in read(text).notes[0] and written(read(text, sheet="mond")) == ["<0.1"]


@pytest.mark.parametrize(
    ("text", "cause"),
    [
        ('"**PROJ"\n"*PROJ_ID"\n"1"\n', "AGS 3"),
        (group("PROJ", "_ID", "1"), "no locations and no chemical results"),
        (LOCA + '"DATA","TP5","1"\n', "Line 9 does not fit"),
        (LOCA + LOCA, "again"),
        (LOCA.replace("OSGB", "ITM", 1), "several grids"),
    ],
)
def test_what_cannot_be_read_is_named(text, cause):
    with pytest.raises(InputError, match=cause):
        read(text)


def test_a_table_whose_first_column_is_headed_group_is_no_ags():
    assert written(read('"GROUP","x","y","z"\n"A",1,2,3\n')) == ["3"]
