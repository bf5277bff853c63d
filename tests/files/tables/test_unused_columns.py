"""Columns that change what a row means, under headings that no list holds, and those that are harmless."""

import numpy as np
import pytest

import gfdash
from gfdash.errors import AmbiguousFileError, InputError
from gfdash.files import ReadOptions
from gfdash.files.tables.laboratory.delivery import open_results
from gfdash.files.tables.laboratory.reader import read_results
from gfdash.study.importing.loading import load_study
from tests.files import samples
from tests.files.tables.test_agencies import joined
from tests.files.tables.test_exports import column, written
from tests.files.tables.test_sites import read, rows


def asked(reader, *given, **options):
    with pytest.raises(AmbiguousFileError) as question:
        reader(*given, **options)
    return question.value.choices


def survey(heading, labels, values, places=None):
    places = places or [(10 * (n % 7), 10 * (n // 7)) for n in range(len(values))]
    lines = (
        f"{x},{y},{label},{value:.2f}\n" for (x, y), label, value in zip(places, labels, values, strict=True)
    )
    return f"x,y,{heading}\n{''.join(lines)}"


@pytest.mark.parametrize("names", ["Cu Zn", "Cu Li", "CU PB", "Blei Zink", "NO2 PM10", "7439-92-1 7440-66-6"])
@pytest.mark.parametrize("heading", ["CHEM_CODE,VALUE", "Qué,Lectura"])
def test_substances_are_known_by_their_names_where_no_place_recurs(heading, names):
    first, second = names.split()
    cells = f"{first},45", f"{second},50", f"{first},30"
    assert asked(column, heading, *cells) == (first, second)
    assert written(column(heading, *cells, substance=second)) == ["50"]


@pytest.mark.parametrize(
    ("heading", "kinds"),
    [
        ("Hoedanigheid", ("N", "NO3")),
        ("Form", ("as P", "as PO4")),
        ("Basis", ("dry", "wet")),
        ("How", ("dry weight", "wet weight")),
        ("B", ("DW", "FW")),
        ("wt_basis", ("D", "W")),
        ("Base", ("seco", "húmedo")),
        ("Reported", ("Nitrate-N", "Nitrate as NO3")),
        ("Prep", ("Total", "Dissolved")),
        ("What", ("Soil", "Groundwater")),
    ],
)
@pytest.mark.parametrize(("columns", "before"), [("analyte,result", "Stuff,"), ("Stuff", "")])
def test_kinds_of_one_substance_are_kept_apart(heading, kinds, columns, before):
    cells = [f"{kind},{before}{n}" for n, kind in enumerate([*kinds, kinds[0]], 5)]
    assert asked(column, f"{heading},{columns}", *cells) == tuple(f"Stuff ({kind})" for kind in kinds)
    assert written(column(f"{heading},{columns}", *cells, substance=f"Stuff ({kinds[0]})")) == ["5", "7"]


@pytest.mark.parametrize(("heading", "factor"), [("Round", 1), ("Visit", 1), ("K", 4), ("round", 4)])
def test_numbered_rounds_are_asked_about(heading, factor):
    levels = np.random.default_rng(0).lognormal(3, 1, 8)
    places = [(n, n * n) for n in range(8)] * 2
    text = survey(f"{heading},nitrate", [1] * 8 + [2] * 8, [*levels * factor, *levels + 0.5], places)
    assert asked(read, text, value="nitrate") == (f"{heading}=variant", f"{heading}=ignore")
    with pytest.raises(AmbiguousFileError, match=heading):  # as a study reads it, with every column
        read_results(open_results((text.encode(), "f"), ReadOptions())[0], ReadOptions(value="nitrate"))
    second = read(text, value="nitrate", roles=((heading, "variant"),), substance=f"nitrate ({heading} 2)")
    np.testing.assert_allclose(second.values, levels + 0.5, atol=0.005)


@pytest.mark.parametrize(
    ("heading", "codes"), [("Test", ("Diuron", "Simazine")), ("ANALYSIS_CD", ("618", "95"))]
)
def test_a_heading_that_suggests_substances_is_asked_about(heading, codes):
    cells = f"{codes[0]},4", f"{codes[1]},5", f"{codes[0]},6"
    assert asked(column, f"{heading},value", *cells) == codes
    assert written(column(f"{heading},value", *cells, substance=codes[0])) == ["4", "6"]
    assert len(column(f"{heading},lead", *cells, value="lead").values) == 3


def test_a_tenfold_gap_gets_a_note_even_in_a_small_table():
    assert '1,200 for "b"' in column("K,value", "a,45", "b,1200", "a,30", "a,62").notes[0]
    assert '"Unit" is not used' in column("Unit,no3", "Chalk,40", "Gravel,5", "Chalk,33", "Gravel,4").notes[0]


def test_rounds_that_a_script_wrote_with_a_decimal_point_are_asked_about():
    assert asked(read, "x,y,Round,value\n0,0,1.0,9\n5,5,1.0,8\n0,0,2.0,3\n5,5,2.0,2\n")[0] == "Round=variant"


def test_numbered_repeats_at_one_level_get_a_note():
    text = survey(
        "K,value", [1, 2] * 3, [5, 5.1, 9, 8.8, 7, 7.2], [(0, 0), (0, 0), (5, 1), (5, 1), (2, 7), (2, 7)]
    )
    assert any('"K" is not used' in note for note in read(text).notes)


def test_groups_that_differ_greatly_in_level_get_a_note():
    values = np.random.default_rng(0).lognormal(0, 0.5, 20) * np.tile([2, 50], 10)
    (note,) = read(survey("Lab,lead", "AB" * 10, values)).notes
    assert f'{np.median(values[::2].round(2)):.3g} for "A"' in note and '"Lab"' in note
    assert read(survey("Lab,lead", "AB" * 10, values), roles=(("Lab", "ignore"),)).notes == ()


@pytest.mark.parametrize(
    ("heading", "labels"),
    [
        ("Soil type", "clay sand loam"),
        ("Texture", "Sa Si Cl"),
        ("State", "CA CO AL MN"),
        ("Weather", "dry wet"),
        ("Cover", "soil water forest"),
        ("Sampler", "AS MG JK TW LR RB"),
        ("Remark", "stony roots"),
        ("Zone", "1 2 3"),
        ("use", "N F"),
    ],
)
def test_a_harmless_column_seldom_gets_a_note_and_never_a_question(heading, labels):
    rng = np.random.default_rng(0)
    texts = [
        survey(f"{heading},value", rng.choice(labels.split(), 30), rng.lognormal(3, 1, 30)) for _ in range(12)
    ]
    found = [read(text) for text in texts]
    assert {len(sites.values) for sites in found} == {30}
    assert sum("not used" in note for sites in found for note in sites.notes) <= 1


def test_a_column_of_the_locations_is_accounted_for_and_can_take_a_role():
    results = "Well,lead\n" + "".join(f"W{n},{10 + n}\n" for n in range(8))
    wells = "Well,x,y,Screen\n" + "".join(
        f"W{n},{n // 2 * 100 + n % 2},{n // 2 % 2 * 90},{'AB'[n % 2]}\n" for n in range(8)
    )
    assert "they share places" in joined(results, wells).notes[0]
    assert joined(results, wells, roles=(("Screen", "ignore"),)).notes == ()
    deep = joined(results, wells, roles=(("Screen", "variant"),), substance="lead (B)")
    assert written(deep) == ["11", "13", "15", "17"]
    assert '"Aquifer"' in joined("Well,lead\nA,1\nB,2\n", "Well,x,y,Aquifer\nA,0,0,I\nB,9,9,II\n").notes[0]


@pytest.mark.parametrize(
    ("heading", "cells"),
    [
        ("Units,Pb,Zn", ("ppm,60,1", "%,0.55,1", "ppm,220,1")),
        ("Pb,Zn,Einheit", ("60,1,mg/kg", "5.5,1,g/kg", "220,1,mg/kg")),
        ("U,Zn,Pb", ("ppm,1,60", "%,1,0.55", "ppm,1,220")),
    ],
)
def test_a_rows_unit_holds_for_all_its_substances(heading, cells):
    assert written(column(heading, *cells, value="Pb")) == ["60", "5500", "220"]


def test_a_rows_unit_is_not_that_of_a_ph_or_of_a_column_with_its_own():
    cells = "ppm,7,3", "%,6,4"
    assert written(column("Units,pH,Pb_ppm", *cells, value="pH")) == ["7", "6"]
    sites = column("Units,pH,Pb_ppm", *cells, value="Pb_ppm")
    assert written(sites) == ["3", "4"] and "are not used" in sites.notes[0]


@pytest.mark.parametrize(
    ("heading", "good", "bad"),
    [
        ("valid", "TRUE", "FALSE"),
        ("validité", "1", "-1"),
        ("is_valid", "1.0", "0.0"),
        ("Gültig", "ja", "nein"),
        ("Exclude", "", "x"),
        ("rejected", "0", "1"),
        ("Review", "ok", "invalid"),
        ("Remark", "near the blank wall", "Rejected: bottle broken"),
    ],
)
def test_rows_marked_invalid_are_left_out_and_listed(heading, good, bad):
    sites = column(f"NO2,{heading}", f"31,{good}", f"870,{bad}", f"20,{good}")
    assert (written(sites), [line for line, _ in sites.skipped]) == (["31", "20"], [3])


@pytest.mark.parametrize(
    ("heading", "cells"), [("QC", "0 2"), ("Quality", "A C"), ("Look", "good suspect"), ("Status", "V N")]
)
def test_what_looks_like_a_flag_gets_a_note(heading, cells):
    sites = column(f"value,{heading}", *(f"3,{cell}" for cell in cells.split()))
    assert len(sites.values) == 2 and any(f'"{heading}"' in note and "count" in note for note in sites.notes)


def test_a_u_among_unknown_letters_is_asked_about():
    cells = "1990,O", "2950,N", "2010,U"
    assert asked(column, "ch4,Flag", *cells) == ("Flag=qualifier", "Flag=variant", "Flag=ignore")
    assert written(column("ch4,Flag", *cells, roles=(("Flag", "ignore"),)))[2] == "2010"
    assert written(column("ch4,Flag", *cells, roles=(("Flag", "qualifier"),)))[2] == "<2010"
    assert written(column("result,Flag", "3,J", "4,X", "5,U")) == ["3", "4", "<5"]
    assert written(column("result,Flag", "3,M", "4,X", "<5,U")) == ["3", "4", "<5"]


@pytest.mark.parametrize("heading", ["Facility,Site", "Farm,Sample", "Field,Sample ID", "Werk,Stelle"])
@pytest.mark.parametrize("south", ["NA,NA", "90,20"])
def test_a_result_is_never_placed_at_another_facilitys_site(heading, south):
    sites = joined(
        f"{heading},Clay\nnorth,P1,1\nnorth,P2,2\nsouth,P1,3\nsouth,P7,4\n",
        f"{heading},x,y\nnorth,P1,10,90\nnorth,P2,11,91\nsouth,P1,{south}\nsouth,P7,91,21\n",
    )
    assert rows(sites) == [[10, 90, 1], [11, 91, 2], *[[90, 20, 3]] * (south != "NA,NA"), [91, 21, 4]]


def test_facilities_may_be_numbered_or_headed_differently_or_lack_the_site():
    places = "Farm name,Plot,x,y\nnorth,P1,10,90\nsouth,P2,90,20\n"
    assert rows(joined("Farm,Sample,Clay\nsouth,P1,3\nsouth,P2,4\n", places)) == [[90, 20, 4]]
    numbered = "Field,Sample,x,y\n7,1,10,90\n7,2,11,91\n8,1,90,20\n"
    assert rows(joined("Field,Sample,Clay\n8,1,3\n7,2,4\n", numbered)) == [[90, 20, 3], [11, 91, 4]]
    projects = "Project,Well,x,y\nold,W1,1,2\nnew,W2,3,4\n"
    assert len(joined("Project,Well,lead\nnew,W1,3\nnew,W2,4\n", projects).values) == 2


@pytest.mark.parametrize("options", [{"x": "NATE", "y": "natn"}, {"roles": (("NATE", "x"), ("NATN", "y"))}])
def test_options_reach_the_locations(options):
    wells = [["Well", "Local X", "Local Y", "NATE", "NATN"], ["W1", 1, 2, 401, 302], ["W2", 3, 4, 403, 304]]
    text = "".join(f"{','.join(map(str, row))}\n" for row in wells)
    assert rows(joined("Well,lead\nW2,7\n", text, **options)) == [[403, 304, 7]]
    book = samples.workbook(Wells=wells, Lab=[["Well", "lead"], ["W2", 7]])
    assert rows(read(book, **options)) == rows(read(book, locations="Wells", **options)) == [[403, 304, 7]]


@pytest.mark.parametrize(
    ("heading", "zones"),
    [("ZONE_GDA2020", "53 54"), ("Huso", "29T 30T"), ("Z", "32 33"), ("EPSG", "32632 32633")],
)
def test_eastings_of_two_zones_are_refused(heading, zones):
    text = f"{heading},x,y,value\n{{}},770100,6500200,1\n{{}},219000,6501000,2\n".format(*zones.split())
    with pytest.raises(InputError, match="several UTM zones"):
        read(text)
    assert len(read(text, roles=((heading, "ignore"),)).values) == 2


def test_two_datums_get_a_note():
    assert "one system" in read("lon,lat,Datum,z\n-93,44,NAD27,1\n-93.1,44.1,NAD83,2\n").notes[0]


@pytest.mark.parametrize("heading", ["X (północ);Y (wschód)", "Nord;Øst", "X (N);Y (E)", "X_pohjoinen;Y_itä"])
def test_a_heading_that_says_north_is_y(heading):
    assert rows(read(f"{heading};Pb\n5789100;7501200;45\n")) == [[7501200, 5789100, 45]]


def test_sites_that_would_lie_in_their_system_if_swapped_get_a_note(tmp_path):
    (tmp_path / "f.csv").write_text("X,Y,Pb\n5789100,7501200,45\n5789160,7501290,15\n")
    study = {"format": 2, "threshold": 50, "crs": "EPSG:2178", "measurements": {"file": tmp_path / "f.csv"}}
    with pytest.warns(UserWarning, match="x and y swapped"):
        gfdash.load_study(study)


@pytest.mark.parametrize(
    ("heading", "cells", "expected"),
    [
        ("LONGITUD;LATITUD", ["4°12'18\"O"], [-4.205]),
        ("Länge;Breite", ["4°12'18\"O"], [4.205]),
        ("lon;lat", ["0°30'O", "0°15'E"], [-0.5, 0.25]),
    ],
)
def test_o_is_west_or_east_by_the_tables_language(heading, cells, expected):
    text = f"{heading};z\n" + "".join(f"{cell};41°15'N;3\n" for cell in cells)
    np.testing.assert_allclose(read(text).points[:, 0], expected)
    with pytest.raises(InputError, match="Write W or E"):
        read("lon;lat;z\n4°12'O;41°N;3\n")


@pytest.mark.parametrize(
    ("heading", "cell", "place"),
    [
        ("geo_point_2d", "47.21, 1.35", [1.35, 47.21]),
        ("Location 1", "(47.21,-1.35)", [-1.35, 47.21]),
        ("lon/lat", "1,35 47,21", [1.35, 47.21]),
        ("Coordinates", "-122.3, 47.21", [-122.3, 47.21]),
        ("coordinates", "[1.35, 47.21]", [1.35, 47.21]),
        ("XY", "150100 450200", [150100, 450200]),
    ],
)
def test_both_coordinates_in_one_cell(heading, cell, place):
    sites = read(f"name;{heading};value\nA;{cell};4\nB;;5\n")
    assert (rows(sites), sites.skipped) == ([[*place, 4]], ((3, "no coordinates"),))


@pytest.mark.parametrize("slip", ["93.3,44.2", "-93.3,-44.2"])
def test_a_lost_minus_is_left_out_and_listed(slip):
    places = f"A,-93.1,44.1\nB,{slip}\nC,-93.2,44.3\nD,-93.25,44.15\n"
    sites = read("site,lon,lat,z\n" + places.replace("\n", ",1\n"))
    assert (sites.names, sites.skipped[0][0]) == (("A", "C", "D"), 3)
    assert joined("site,z\nA,1\nB,2\nC,3\n", f"site,lon,lat\n{places}").names == ("A", "C")


@pytest.mark.parametrize(
    "longitudes", [(-0.3, -0.2, -0.25, 0.25), (179.2, 179.6, 179.4, -179.5), (-8, -2, -5, 6)]
)
def test_sites_on_both_sides_of_a_meridian_are_kept(longitudes):
    text = "".join(f"{lon},{51 + n / 10},1\n" for n, lon in enumerate(longitudes))
    assert len(read(f"lon,lat,z\n{text}").values) == 4


@pytest.mark.parametrize(
    ("heading", "cells", "expected"),
    [
        ("value,sd", ("50,1", "200,", "<5,2"), [1, 0, 0]),
        ("Pb,Pb Error,Zn,Zn Error", ("50,5,1,2", "60,6,1,2"), [5, 6]),
        ("Zn,Pb,Zn_2SD,Pb_2SD", ("1,50,2,8", "1,60,2,6"), [4, 3]),
        ("Pb (mg/kg),Uncertainty (%)", ("50,10", "60,20"), [5, 12]),
        ("Pb (mg/kg),Uncertainty (µg/kg)", ("50,100", "60,200"), [0.1, 0.2]),
        ("analyte,result,unit,error", ("Pb,50,ppm,5", "Pb,0.5,%,0.01", "Pb,9,ppm,-999"), [5, 100, 0]),
        ("value,SE", ("4,3", "5,2"), [3, 2]),
        ("value,variance", ("4,9", "5,4"), [3, 2]),
        ("result", ("4 ± 1.2", "5"), [1.2, 0]),
        ("value,GPS error", ("4,3", "5,3"), [0, 0]),
        ("Pb,Se,depth,depth sd", ("4,3,1,2", "5,3,1,2"), [0, 0]),
    ],
)
def test_each_result_keeps_its_own_error(tmp_path, heading, cells, expected):
    (tmp_path / "f.csv").write_text(
        f"x,y,{heading}\n" + "".join(f"{n},{n},{cell}\n" for n, cell in enumerate(cells))
    )
    given = {"file": tmp_path / "f.csv"} | ({"substance": "Pb"} if "Pb" in heading else {})
    study = load_study({"format": 2, "threshold": 5, "measurements": given})[0]
    assert [site.error or 0 for site in study.measurements.sites] == pytest.approx(expected)


@pytest.mark.filterwarnings("ignore")
@pytest.mark.parametrize(
    ("name", "options", "expected"),
    [
        ("shared_names_results.csv", {"locations": "shared_names_sites.csv"}, [120, 340, 200, 550, 580]),
        ("substance_code.csv", {}, "Which substance"),
        ("wide_units.csv", {"value": "Pb"}, [60, 5500, 220, 35]),
        ("invalid_rows.csv", {}, [31, 20, 26]),
        ("rounds.csv", {}, '"Round"'),
        ("two_zones.csv", {"value": "Cu_ppm"}, "several UTM zones"),
        ("expressed_as.csv", {}, "mixes"),
        ("ground.ags", {"substance": "Lead", "non_detect": "limit"}, [210, 4, 75]),
        (
            "two_grids_results.csv",
            {"locations": "two_grids_wells.csv", "x": "NATE", "y": "NATN"},
            [12, 40, 7],
        ),
        ("west_as_o.csv", {}, [31, 42, 22]),
        ("pair_in_one_cell.csv", {}, [4, 14, 24]),
        ("lost_minus.csv", {}, [30, 41, 11, 21, 18, 52, 27]),
        ("flag_u.csv", {}, '"Flag"'),
    ],
)
def test_reported_faults(shared, name, options, expected):
    path = shared / "faults/columns" / name
    if isinstance(expected, str):
        with pytest.raises(InputError, match=expected):
            gfdash.read(path, "sites", **options)
    else:
        assert gfdash.read(path, "sites", **options)["value"].tolist() == expected
