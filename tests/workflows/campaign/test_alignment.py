import json
from itertools import permutations

import numpy as np
import pytest

from gfdash import files
from gfdash.errors import InputError
from gfdash.field.raster import Raster
from gfdash.study.document.examples import example
from gfdash.study.document.parsing import with_changes
from gfdash.study.importing.loading import load_study, study_from_upload
from gfdash.study.scenario import Scenario
from gfdash.workflows.answer.limit import has_limit
from gfdash.workflows.answer.sizes import area_unit
from gfdash.workflows.campaign.sampling.next_sites import next_table
from gfdash.workflows.campaign.site import location
from gfdash.workflows.campaign.start import with_limit
from tests.workflows.campaign.support import (
    ORIGIN,
    RD,
    RING,
    RING_HECTARES,
    SITES,
    add,
    convert,
    field,
    geojson,
    intake,
    lab_file,
    places,
    planned,
    survey,
    table,
)

FEET = "EPSG:2263"
DEGREES = lab_file(convert(SITES), "lon,lat,lead")


def hectares(study):
    scenario = Scenario(study)
    cell, unit = area_unit(scenario)
    return cell * scenario.grid.size * {"ha": 1, "acres": 0.404686}[unit]


def holds_its_sites(study):
    scenario = Scenario(study)
    return (scenario.grid.cell_of(scenario.sites) >= 0).all()


def test_data_boundary_and_limit_give_one_clean_study_in_any_order():
    steps = [
        lambda study: add(study, "measurements", lab_file()),
        lambda study: add(study, "area", table("x,y", *RING.T)),
        lambda study: with_limit(study, 20),
    ]
    first, *others = (c(b(a(example("lake")))).document() for a, b, c in permutations(steps))
    assert all(other == first for other in others)
    assert not {"truth", "prior_mean", "transform", "units.value", "budget"} & set(first)
    assert (first["threshold"], first["format"], first.get("covariance")) == (20, 2, None)


def test_no_site_is_chosen_for_a_limit_that_was_never_given():
    study = add(example(), "measurements", lab_file())
    assert not has_limit(study)
    with pytest.raises(InputError, match="limit first"):
        planned(study)
    assert has_limit(with_limit(study, study.threshold))


@pytest.mark.parametrize("boundary_first", [True, False])
@pytest.mark.parametrize("boundary_crs", ["EPSG:4326", RD, "EPSG:3857"])
@pytest.mark.parametrize("in_degrees", [True, False])
def test_layers_in_different_systems_align(in_degrees, boundary_crs, boundary_first):
    sites = ("measurements", DEGREES, "") if in_degrees else ("measurements", lab_file(), "28992")
    layers = [sites, ("area", geojson(convert(RING, RD, boundary_crs), boundary_crs), "")]
    study = example()
    for kind, text, crs in layers[:: -1 if boundary_first else 1]:
        study = add(study, kind, text, crs=crs)
    assert (study.degrees, study.units.distance) == (in_degrees, "m")
    assert places(study.measurements.sites).tolist() == (convert(SITES) if in_degrees else SITES).tolist()
    assert holds_its_sites(study)
    assert hectares(study) == pytest.approx(RING_HECTARES, rel=0.01)


def test_plain_coordinates_and_degrees_ask_for_the_missing_system():
    plain, boundary = add(example(), "measurements", lab_file()), geojson(convert(RING))
    with pytest.raises(InputError, match="EPSG") as refusal:
        add(plain, "area", boundary)
    assert refusal.value.key == "crs"
    assert holds_its_sites(add(plain, "area", boundary, study_crs="28992"))
    with pytest.raises(InputError, match="names no coordinate system"):
        add(add(example(), "area", boundary), "measurements", lab_file())


@pytest.mark.parametrize("kind", ["measurements", "area", "zones", "allowed"])
def test_swapped_axes_do_not_overlap(kind):
    swapped = lab_file(SITES[:, ::-1]) if kind == "measurements" else table("x,y", *RING.T[::-1])
    with pytest.raises(InputError, match="does not overlap"):
        add(survey(), kind, swapped)


def test_degrees_headed_x_and_y_are_questioned_and_can_be_projected_later():
    taken = intake(example(), "measurements", lab_file(convert(SITES)))
    assert any("4326" in caution for caution in taken.cautions)
    study = location.locate(planned(with_limit(taken.study, 20)), "4326")
    assert study.degrees and holds_its_sites(study)
    assert np.ptp(Scenario(study).sites[:, 0]) == pytest.approx(np.ptp(SITES[:, 0]), rel=0.03)
    assert np.abs(places(study.campaign.pending) - convert(SITES).mean(axis=0)).max() < 0.02


def test_the_start_of_a_route_follows_the_sites_into_degrees():
    study = add(example(), "area", geojson(RING, RD))
    study = with_changes(study, {"travel": {"start": ORIGIN.tolist(), "site_cost": 1, "distance_cost": 1}})
    start = add(study, "measurements", DEGREES).travel.start
    assert start == pytest.approx(convert([ORIGIN])[0], abs=1e-8)


def test_the_check_of_a_system_tells_a_wrong_code():
    sentence, doubts = location.whereabouts(Scenario(location.locate(survey(), "28992")))
    assert "52.04" in sentence and "Netherlands" in sentence and not doubts
    assert "probably wrong" in location.whereabouts(Scenario(location.locate(survey(), "2154")))[1][0]


def test_feet_are_named_and_degrees_are_measured_in_metres():
    ring = (RING - ORIGIN) / 0.3048006 + [1_000_000, 200_000]
    study = add(example(), "area", geojson(ring, FEET))
    assert study.units.distance == "ft"
    assert hectares(study) == pytest.approx(RING_HECTARES, rel=0.01)
    sites = convert((SITES - ORIGIN) / 0.3048006 + [1_000_000, 200_000], FEET)
    study = add(study, "measurements", lab_file(sites, "lon,lat,lead"))
    assert study.units.distance == "m" and holds_its_sites(study)


def test_web_mercator_does_not_inflate_the_area():
    study = add(example(), "area", geojson(convert(RING, RD, "EPSG:3857"), "EPSG:3857"))
    assert hectares(study) == pytest.approx(RING_HECTARES, rel=0.01)


def test_vertices_on_a_lattice_are_an_outline_and_a_lattice_of_values_is_a_map():
    corners = "x,y,z\n0,0,1\n20,0,1\n20,10,1\n10,10,1\n10,20,1\n0,20,1\n"
    assert add(example(), "area", "x,y\n0,0\n20,0\n20,20\n0,20\n").area.outline
    assert add(example(), "area", corners).area.outline
    cells = "x,y,z\n" + "".join(f"{x},{y},1\n" for x in (0, 10, 20) for y in (0, 10, 20))
    assert add(example(), "area", cells).area.nx == 3


LON, LAT = (5.31, 5.335), (52.037, 52.047)
RASTER = Raster(np.linspace(*LON, 26), np.linspace(*LAT, 11), np.ones((11, 26)))
RANGES = {"x": LON, "y": LAT, "nx": 30, "ny": 20}


@pytest.mark.parametrize(
    "keys",
    [
        {"area": RANGES},
        {"area": RANGES, "crs": "EPSG:4326"},
        {"area": RANGES, "prior_mean": {"file": "plain.tif"}},
        {"area": {"file": "degrees.tif"}},
        {"area": {"file": "plain.tif"}},
        {"area": {"file": "boundary.geojson"}},
        {"area": {"file": "boundary.csv", "crs": "EPSG:28992"}},
        {},
    ],
    ids=str,
)
def test_a_study_file_in_degrees_is_worked_in_metres_and_answers_in_degrees(tmp_path, keys):
    (tmp_path / "lab.csv").write_text(DEGREES)
    (tmp_path / "degrees.tif").write_bytes(files.write_geotiff(RASTER, "EPSG:4326"))
    (tmp_path / "plain.tif").write_bytes(files.write_geotiff(RASTER))
    (tmp_path / "boundary.geojson").write_text(geojson(convert(RING)))
    (tmp_path / "boundary.csv").write_text(table("x,y", *RING.T))
    document = {"format": 1, "threshold": 20, "measurements": {"file": "lab.csv"}} | keys
    (tmp_path / "study.json").write_text(json.dumps(document))
    study = load_study(tmp_path / "study.json")[0]
    assert holds_its_sites(study)
    found = next_table(study, 3, spacing=120)
    chosen = np.column_stack([found["x"], found["y"]])
    assert (np.abs(chosen - [np.mean(LON), np.mean(LAT)]) < [0.013, 0.0055]).all()
    gaps = np.hypot(*(convert(chosen, "EPSG:4326", RD)[:, None] - SITES).T)
    assert gaps.min() > 119.8


def test_an_uploaded_study_may_be_wholly_in_degrees():
    sites = [{"x": x, "y": y, "value": v} for (x, y), v in zip(convert(SITES), field(SITES), strict=True)]
    document = {
        "format": 1,
        "threshold": 20,
        "degrees": True,
        "area": RANGES,
        "measurements": {"sites": sites},
    }
    study = study_from_upload(json.dumps(document).encode(), "study.json")
    assert study.crs == "EPSG:32631" and holds_its_sites(study)
