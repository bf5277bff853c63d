import json

import numpy as np
import pytest
from click.testing import CliRunner
from scipy import stats

import gfdash
from gfdash.cli.parcels import command
from gfdash.geo import transform_points
from tests.workflows.parcels.ground import POINTS, SITES, box, parcel, points_of, study_of

STRIPS = [
    parcel("East", 300, 0, 400, 200),
    parcel("Middle", 150, 0, 250, 200),
    parcel("West", 0, 0, 100, 200),
]


def test_the_command_gives_each_parcel_a_verdict_in_the_order_of_the_study(tmp_path):
    (tmp_path / "study.json").write_text(json.dumps((study := study_of(STRIPS)).document()))
    printed, found = CliRunner().invoke(command, [str(tmp_path / "study.json")]).stdout, gfdash.parcels(study)
    assert printed == found.to_csv()
    assert printed.startswith("name,area,samples,mean,low,high,ucl,p_exceed,verdict\nEast,20000")
    assert found["verdict"].tolist() == ["exceeds", "undecided", "clean"]
    cells = gfdash.predict(study)
    assert found["mean"][2] == pytest.approx(cells["mean"][cells["x"] < 100].mean())


def test_low_values_may_be_the_concern_and_a_parcel_may_have_its_own_limit():
    assert gfdash.parcels(study_of(STRIPS, side="below"))["verdict"].tolist() == [
        "clean",
        "undecided",
        "exceeds",
    ]
    own = [STRIPS[0] | {"threshold": 400}, STRIPS[0] | {"name": "Again"}]
    assert gfdash.parcels(study_of(own))["verdict"].tolist() == ["clean", "exceeds"]


def test_the_classical_figures_use_only_a_parcels_own_samples():
    hot = [*SITES, {"x": 50, "y": 50, "value": 310}]
    found = gfdash.parcels(
        study_of([*STRIPS, parcel("Bare", 380, 0, 400, 20)], measurements={"sites": hot}), classical=True
    )
    own = [site["value"] for site in hot if site["x"] < 100]
    assert (found["samples"][2], found["max"][2]) == (len(own), 310)
    assert found["t_ucl"][2] == pytest.approx(
        stats.ttest_1samp(own, 0, alternative="less").confidence_interval().high
    )
    assert found["remark"].tolist() == ["", "", "a result far beyond the limit", "no sample of its own"]


@pytest.mark.parametrize("size", [25, 70, 7.5, 1000])
def test_squares_share_out_the_area_and_the_samples(size):
    on_borders = [*SITES, {"x": 25, "y": 70, "value": 30}, {"x": 400, "y": 200, "value": 180}]
    found = gfdash.parcels(study_of({"size": size}, measurements={"sites": on_borders}))
    assert found["area"].sum() == pytest.approx(80_000, rel=0.01)
    assert found["samples"].sum() == len(on_borders)
    assert len(set(found["name"])) == len(found["name"]) == np.ceil(400 / size) * np.ceil(200 / size)


def test_the_whole_area_is_one_parcel():
    found = gfdash.parcels(study_of("area"))
    assert (found["area"].tolist(), found["samples"].tolist()) == ([80_000], [len(SITES)])


def test_awkward_parcels_work_or_get_a_note():
    given = [
        {"name": "Ring", "rings": [box(0, 0, 400, 200), box(100, 0.5, 399, 199.5)]},
        parcel("Twin", 0, 0, 100, 200),
        parcel("Twin", 350, 0, 450, 100),
        parcel("Away", 900, 0, 950, 50),
        parcel("Tiny", 21, 21, 23, 23),
        {"name": "Bow", "rings": [[[200, 0], [300, 100], [300, 0], [200, 100]]]},
    ]
    found = gfdash.parcels(study := study_of(given))
    assert found["name"].tolist() == ["Ring", "Twin", "Twin (2)", "Away", "Tiny", "Bow"]
    assert found["area"][1:] == pytest.approx([20_000, 5_000, 0, 4, 5_000])
    assert found["mean"][0] == pytest.approx(found["mean"][1])
    assert found["mean"][4] == pytest.approx(gfdash.predict(study, at=[(22, 22)])["mean"][0], rel=0.01)
    assert np.isnan([found["mean"][3], found["p_exceed"][3]]).all()
    assert found["verdict"][3] == "undecided"
    for told in "share the name", "Parcels overlap", 'not judged: "Away"', 'part inside: "Twin (2)"':
        assert any(told in note for note in found.notes)


@pytest.mark.parametrize(
    ("parcels", "told"),
    [
        ({"size": 1e-9}, "limit of 5,000"),
        ([STRIPS[0]] * 5001, "limit of 5,000"),
        ({"size": 0}, "'parcels.size' must be greater than 0"),
        ([{"name": "A"}], "'parcels.0.rings' is required"),
        ([{"name": "Line", "rings": [[[0, 0], [1, 1], [2, 2]]]}], '"Line" encloses no area'),
        ([parcel("Away", 900, 0, 950, 50)], "No parcel lies in the area"),
        (None, "no parcels"),
    ],
)
def test_bad_parcels_are_refused_with_the_cause(parcels, told):
    with pytest.raises(gfdash.InputError, match=told):
        gfdash.parcels(study_of(parcels))


def test_a_file_in_degrees_brings_names_pieces_and_limits(tmp_path):
    origin = np.array([180_000, 330_000])

    def piece(*corners):
        return [transform_points(np.array(box(*corners)) + origin, "EPSG:28992", "EPSG:4326").tolist()]

    def feature(pieces, **properties):
        return {
            "type": "Feature",
            "properties": properties,
            "geometry": {"type": "MultiPolygon", "coordinates": pieces},
        }

    features = [
        feature([piece(0, 0, 50, 100), piece(60, 0, 100, 100)], Owner=7, threshold=None),
        feature([piece(300, 0, 400, 200)], Owner="Mill", threshold="400"),
    ]
    (path := tmp_path / "plots.geojson").write_text(
        json.dumps({"type": "FeatureCollection", "features": features})
    )
    sites = [site | {"x": site["x"] + origin[0], "y": site["y"] + origin[1]} for site in SITES]
    keys = {"area": None, "crs": "EPSG:28992", "measurements": {"sites": sites}}
    found = gfdash.parcels(study_of({"file": str(path), "name": "owner"}, **keys))
    assert (found["name"].tolist(), found["verdict"].tolist()) == (["7", "Mill"], ["clean", "clean"])
    assert found["area"] == pytest.approx([9_000, 20_000], rel=1e-4)
    with pytest.raises(gfdash.InputError, match=r'no field "title"\. Choose "Owner"'):
        study_of({"file": str(path), "name": "title"}, **keys)


def two_substances(tmp_path, parcels, **changes):
    rows = [f"{x},{y},{20 + x / 2.5},{20 + y / 1.25}" for x, y in POINTS.tolist()]
    (tmp_path / "lab.csv").write_text("\n".join(["x,y,lead,zinc", *rows]))
    limits = [{"substance": name, "threshold": 100} for name in ("lead", "zinc")]
    return study_of(
        parcels, threshold=None, limits=limits, measurements={"file": str(tmp_path / "lab.csv")}, **changes
    )


def test_a_parcel_is_clean_only_within_every_limit(tmp_path):
    corners = [parcel("SW", 0, 0, 120, 60), parcel("NW", 0, 140, 120, 200), parcel("SE", 280, 0, 400, 60)]
    found = gfdash.parcels(study := two_substances(tmp_path, corners))
    assert found["verdict"].tolist() == ["clean", "exceeds", "exceeds"]
    assert [title[:4] for title in found["limit"][1:]] == ["zinc", "lead"]
    assert found["ucl"][1] == found["ucl_2"][1] > found["ucl_1"][1]
    assert "breaking a limit" in gfdash.next_sites(study, 2)["reason"][0]
    eased = two_substances(tmp_path, [corners[1] | {"thresholds": {"Zinc": 300}}])
    assert gfdash.parcels(eased)["verdict"].tolist() == ["clean"]
    with pytest.raises(gfdash.InputError, match="which substance"):
        gfdash.parcels(two_substances(tmp_path, [corners[1] | {"threshold": 300}]))


def test_next_sites_go_to_the_parcel_in_doubt_and_name_it():
    found = gfdash.next_sites(study_of(STRIPS), 5, spacing=15)
    points = points_of(found)
    assert (np.abs(points[:, 0] - 200) < 50).all()
    assert all(reason.startswith("In parcel Middle,") for reason in found["reason"])
    gaps = np.hypot(*(points[:, None] - np.vstack([points, POINTS])).T)
    assert np.sort(gaps, axis=0)[1].min() >= 15


@pytest.mark.parametrize("travel", [None, {"site_cost": 1, "distance_cost": 1, "start": [0, 0]}])
def test_every_parcel_gets_its_least_number_first(travel):
    study = study_of({"size": 100}, sign_off={"least": 4}, travel=travel)
    lacking = np.maximum(4 - gfdash.parcels(study)["samples"], 0)
    columns, rows = (points_of(gfdash.next_sites(study, int(lacking.sum()))) // 100).astype(int).T
    assert np.bincount(4 * rows + columns, minlength=8).tolist() == lacking.tolist()
    assert (
        f"It takes {lacking.sum() - 2} more sites to have 4 in every parcel."
        in gfdash.next_sites(study, 2).notes
    )


def test_sites_reach_a_parcel_smaller_than_a_cell_and_keep_out_of_zones():
    study = study_of([parcel("Bed", 196, 96, 204, 104)], no_sampling=[[box(190, 90, 200, 110)]])
    points = points_of(gfdash.next_sites(study, 2))
    assert ((points > [200, 96]) & (points < [204, 104])).all()


def test_a_long_round_draws_new_pools_and_repeats_no_site():
    points = points_of(gfdash.next_sites(study_of({"size": 20}, sign_off={"least": 1}), 230))
    assert len(np.unique(points, axis=0)) == 230
    assert len(np.unique(np.vstack([points, POINTS]) // 20, axis=0)) == 200


def test_parcels_are_judged_on_a_date():
    def visit(date, factor):
        return [
            site | {"name": f"W{n}", "date": date, "value": site["value"] * factor}
            for n, site in enumerate(SITES[:12])
        ]

    sites = [*visit("2020-06-01", 4), *visit("2021-06-01", 2), *visit("2022-06-01", 1)]
    keys = {"covariance": None, "measurements": {"sites": sites}, "threshold": 260}
    then, now = (
        study_of([parcel("Bed", 180, 80, 220, 120)], date=date, **keys) for date in ("2020-06-01", "latest")
    )
    assert [gfdash.parcels(study)["verdict"][0] for study in (then, now)] == ["exceeds", "clean"]
    corner = gfdash.load_study(now, parcels=[parcel("Corner", 30, 40, 40, 50)])
    found = gfdash.parcels(corner, classical=True)
    assert (found["samples"][0], found["max"][0]) == (1, SITES[0]["value"])
    assert gfdash.next_sites(corner, 1)["name"].tolist() == ["W0"]


def test_parcels_and_increments_in_degrees_move_with_the_study():
    sites = [site | {"x": 5 + site["x"] / 7e4, "y": 51 + site["y"] / 1.1e5} for site in SITES]
    sites.append({"increments": [[5.0005, 51.0005], [5.001, 51.0002]], "value": 40})
    keys = {"area": None, "units": None, "degrees": True, "measurements": {"sites": sites}}
    found = gfdash.parcels(study_of([parcel("Plot", 5, 51, 5.002, 51.001)], **keys))
    assert found["area"][0] == pytest.approx(140.4 * 111.2, rel=0.01)
    assert found["samples"][0] == 1 + np.sum((POINTS < [140, 110]).all(axis=1))
