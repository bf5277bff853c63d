"""Later results without a depth or a date, layers that meet, composites, and the export of all results."""

from dataclasses import replace

import pytest

from gfdash.errors import AmbiguousFileError
from gfdash.files import ReadOptions
from gfdash.study.document.parsing import with_changes
from gfdash.study.importing.loading import load_study
from gfdash.study.resolving.limit_studies import limit_studies
from gfdash.study.resolving.selection import results_of, rows_from
from gfdash.study.scenario import Scenario
from gfdash.workflows.answer.sizes import has_size
from gfdash.workflows.campaign.deliveries.delivery import take_in
from gfdash.workflows.campaign.deliveries.exports import measurements_csv
from gfdash.workflows.campaign.deliveries.measurements import choose_results
from gfdash.workflows.campaign.deliveries.uploads import upload_of
from gfdash.workflows.campaign.limit_edits import Row, with_rows
from gfdash.workflows.campaign.start import empty_campaign
from tests.workflows.campaign.support import add, intake

LAYERS = "name,x,y,depth (cm),lead\nA,0,0,0-10,1\nA,0,0,10-30,2\nB,90,0,0-4,3\nB,90,0,20-30,4\nC,0,90,5,5\n"
WELLS = "name,x,y,date,lead\nA,0,0,2020-05-01,<10\nA,0,0,2021-05-01,30\n"
WELLS += "B,90,0,2020-05-01,7\nC,0,90,2021-05-01,8\n"


def first(text, **options):
    return add(empty_campaign(), "measurements", text, options=ReadOptions(**options))


def values(study):
    return sorted(site.value for site in study.measurements.sites)


def everything(study):
    results = results_of(study)
    rows = rows_from(results, results.rows, named=True)
    units = dict(zip(results.substances, results.units, strict=True))
    return sorted(repr(sorted((row | {"round": 0}).items())) for row in rows), units, results.depth_unit


@pytest.fixture
def layered():
    return with_rows(first(LAYERS, depth="0-5", value="lead"), [Row("lead", "0-5, 5-30", threshold="3")])


def test_a_sample_on_the_line_between_two_layers_is_in_the_upper_alone(layered):
    assert list(map(values, limit_studies(layered))) == [[1, 3, 5], [2, 4]]
    assert values(choose_results(first(LAYERS, depth="0-5", value="lead"), depth="5-5")) == [1, 5]


def test_the_layers_of_a_real_survey_share_no_result(shared):
    limits = [{"substance": "pb_ppm", "threshold": 50, "depth": layer} for layer in ("0-5", "5-30", "30-300")]
    study = load_study(
        {"format": 2, "limits": limits, "measurements": {"file": shared / "data/soil_three_depths.csv"}}
    )[0]
    assert sum(len(own.measurements.sites) for own in limit_studies(study)) == 490


def test_a_later_result_without_a_depth_is_asked_about(layered):
    text = "name,x,y,lead\nD,50,50,9\n"
    with pytest.raises(AmbiguousFileError, match="no depth for 1 result") as asked:
        add(layered, "measurements", text)
    assert (asked.value.option, asked.value.choices) == ("depth", ("0-5", "5-30"))
    lower = add(layered, "measurements", text, options=ReadOptions(depth="5-30"))
    assert list(map(values, limit_studies(lower))) == [[1, 3, 5], [2, 4, 9]]
    assert intake(lower, "measurements", text, options=ReadOptions(depth="5-30")).changes_nothing
    both = add(lower, "measurements", text, options=ReadOptions(depth="0-5"))
    assert list(map(values, limit_studies(both))) == [[1, 3, 5, 9], [2, 4, 9]]


def test_the_answer_about_a_depth_leaves_the_map_on_its_layer_and_one_layer_needs_none():
    text = "name,x,y,lead\nD,50,50,9\n"
    after = add(
        first(LAYERS, depth="0-5", value="lead"), "measurements", text, options=ReadOptions(depth="10-30")
    )
    assert (values(after), values(choose_results(after, depth="5-30"))) == ([1, 3, 5], [2, 4, 9])
    topsoil = first("x,y,depth,lead\n0,0,0-10,1\n90,90,0-20,2\n", depth="0-30", value="lead")
    assert values(add(topsoil, "measurements", text)) == [1, 2, 9]


@pytest.mark.parametrize(("result", "value"), [("<10", 5), ("30", 30)])
def test_an_undated_result_is_new_though_its_well_once_had_that_value(result, value):
    text = f"name,lead\nA,{result}\n"
    taken = intake(first(WELLS, dates="latest"), "measurements", text)
    assert values(taken.study) == sorted([value, 7, 8]) and "later than 2021-05-01" in taken.cautions[0]
    assert (
        len(results_of(taken.study).rows) == 5 and intake(taken.study, "measurements", text).changes_nothing
    )


def test_an_undated_result_counts_only_in_a_period_that_outlasts_the_earlier_rounds():
    study = add(first(WELLS, dates="latest"), "measurements", "name,lead\nB,99\n")
    assert values(choose_results(study, until="2020-12-31")) == [5, 7]
    assert values(choose_results(study, until="2021-05-01")) == [7, 8, 30]
    assert values(choose_results(study, until="2022-01-01")) == [8, 30, 99]
    early = choose_results(study, until="2020-12-31")
    assert "while Until is 2020-12-31" in intake(early, "measurements", "name,lead\nC,1\n").cautions[0]


def test_the_export_holds_every_result_and_reads_back_whole():
    text = "name,x,y,date,depth (cm),analyte,result,unit,sd,increments\n" + "".join(
        f"{place},{rest}\n"
        for place in ("A,0,0", "B,90,0", "C,0,90")
        for rest in (
            "2020-05-01,0-10,Lead,<0.5,mg/kg,,",
            "2021-05-01,0-10,Lead,1.022 J,mg/kg,0.1,",
            "2021-05-01,40-60,Lead,>90,mg/kg,,",
            "2021-05-01,0-10,Benzene,12,ug/l,,",
        )
    )
    study = first(
        f"{text}D,,,2021-05-01,0-10,Lead,4,mg/kg,,40 40; 60 50.5\n",
        substance="Lead",
        dates="mean",
        depth="0-30",
    )
    study = with_rows(study, [Row("Lead", "0-30, 30-60", threshold="3"), Row("Benzene", threshold="5")])
    study = add(study, "measurements", "name,date,depth (cm),analyte,result\nB,2022-01-01,0-10,Benzene,3\n")
    exported = measurements_csv(Scenario(study))
    assert exported.count("\n") == 1 + 14 and intake(study, "measurements", exported).changes_nothing
    assert everything(first(exported, substance="Lead", dates="all", depth="0-30")) == everything(study)


def test_the_locations_give_the_unit_of_x_and_y_and_their_roles_can_be_changed():
    wells = b"Well,Local X,Local Y,NATE,NATN,CoordUnits\nA,0,0,500,700,metres\nB,9,5,509,705,\n"
    upload = upload_of("measurements", [("wells.csv", wells), ("lab.csv", b"Well,lead\nA,1\nB,2\n")])
    study = take_in(
        empty_campaign(), replace(upload, options=ReadOptions(roles=(("NATE", "x"), ("NATN", "y"))))
    ).study
    assert has_size(Scenario(study)) and study.units.distance == "m"
    assert [(site.x, site.y) for site in study.measurements.sites] == [(500, 700), (509, 705)]
    assert first("x (ft),y (ft),lead\n0,0,1\n9,5,2\n").units.distance == "ft"
    assert not has_size(Scenario(first("x,y,lead\n0,0,1\n9,5,2\n")))


@pytest.mark.parametrize(
    "text",
    [
        "name,increments,lead\nC1,0 0; 4 0; 2 6,7\nP,9 9,3\n",
        'name,x,y,geometry,lead\nC1,,,"MULTIPOINT ((0 0), (4 0), (2 6))",7\nP,9,9,,3\n',
        "composite,x,y,lead\nC1,0,0,7\nC1,4,0,7\nC1,2,6,7\n,9,9,3\n",
        "Composite ID,point,x,y,lead\nC1,a,0,0,7\nC1,b,4,0,\nC1,c,2,6,\nC2,d,9,9,3\n",
    ],
)
def test_a_composite_is_read_from_a_list_or_from_a_row_for_each_increment(text):
    taken = intake(empty_campaign(), "measurements", text)
    mixed, plain = taken.study.measurements.sites
    assert (mixed.name, mixed.x, mixed.y, mixed.value, mixed.increments) == (
        "C1",
        2,
        2,
        7,
        ((0, 0), (4, 0), (2, 6)),
    )
    assert (plain.x, plain.value, plain.increments, taken.cautions) == (9, 3, (), [])


def test_samples_with_results_of_their_own_and_a_count_of_increments_are_no_composite():
    sites = first(
        "composite,x,y,increments,parcel,lead\nC1,0,0,30,A,7\nC1,4,0,30,A,8\n", value="lead"
    ).measurements.sites
    assert [(site.value, site.increments, site.parcel) for site in sites] == [(7, (), ""), (8, (), "")]


def test_increments_follow_their_sites_into_the_studys_system():
    study = with_changes(first("x,y,lead\n155000,463000,1\n155900,463900,2\n"), {"crs": "EPSG:28992"})
    text = "name,increments (lon lat),lead\nC,5.3872 52.1552; 5.3900 52.1560,7\n"
    site = add(study, "measurements", text).measurements.sites[-1]
    assert site.increments[0] == pytest.approx((155_000, 463_000), abs=10)  # the grid's origin at Amersfoort


PARCELS = [
    {"name": name, "rings": [[[x, 0], [x + 40, 0], [x + 40, 40], [x, 40]]]}
    for name, x in (("Garden 1", 0), ("Garden 2", 50))
]


@pytest.mark.parametrize(
    ("text", "expected"),
    [
        ("parcel,lead\ngarden 2,7\n", [("garden 2", "Garden 2")]),
        ("sample,parcel,x,y,lead\nS1,Garden 1,5,5,6\nS2,Garden 2,,,7\n", [("S1", ""), ("S2", "Garden 2")]),
        (
            "name,parcel,type,x,y,lead\nS1,Garden 1,grab,5,5,6\nS2,Garden 2,composite,60,9,7\n",
            [("S1", ""), ("S2", "Garden 2")],
        ),
    ],
)
def test_a_row_covers_its_parcel_if_it_has_no_place_or_is_marked_as_a_composite(text, expected):
    study = with_changes(first("x,y,lead\n1,1,1\n89,39,2\n"), {"parcels": PARCELS})
    after = add(study, "measurements", text)
    added = after.measurements.sites[2:]
    assert [(site.name, site.parcel) for site in added] == expected and 50 < added[-1].x < 90
    assert everything(add(study, "measurements", measurements_csv(Scenario(after)))) == everything(after)


def test_a_study_file_may_have_only_composites_of_its_parcels(tmp_path):
    (tmp_path / "lab.csv").write_text("parcel,lead\nGarden 1,5\nGarden 2,7\n")
    study = load_study(
        {"format": 2, "threshold": 6, "parcels": PARCELS, "measurements": {"file": tmp_path / "lab.csv"}}
    )[0]
    assert [(site.parcel, site.value) for site in study.measurements.sites] == [
        ("Garden 1", 5),
        ("Garden 2", 7),
    ]


@pytest.mark.parametrize(
    ("heading", "earlier", "later", "warned"),
    [
        ("Hoedanigheid", "N", "NO3", True),
        ("Basis", "dry", "Wet", True),
        ("Basis", "dry", "dry weight", False),
        ("Weather", "dry", "wet", False),
    ],
)
def test_a_later_delivery_on_another_basis_is_pointed_out(heading, earlier, later, warned):
    head = f"x,y,parameter,result,unit,{heading}\n"
    study = first(head + "".join(f"{x},{x % 7},Nitrate,{x + 1},mg/kg,{earlier}\n" for x in (0, 40, 90)))
    cautions = intake(study, "measurements", f"{head}20,3,Nitrate,9,mg/kg,{later}\n").cautions
    assert any("would be mapped together" in text for text in cautions) == warned
