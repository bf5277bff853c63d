import numpy as np
import pytest

import gfdash
from gfdash.geo import WGS84, crs_label, parse_crs, transform_points
from gfdash.geo.datums import shift_notes
from gfdash.study.importing.loading import load_study
from gfdash.study.scenario import Scenario
from gfdash.workflows.campaign.deliveries.delivery import take_in
from gfdash.workflows.campaign.deliveries.uploads import Upload


def notes(code, *lon_lat):
    crs = f"EPSG:{code}"
    return " ".join(shift_notes(transform_points(np.array(lon_lat), WGS84, crs), crs))


@pytest.mark.parametrize(
    ("code", "place"),
    [
        *((27700, (-1.5, 52.5)), (28992, (5.4, 52.1)), (32631, (3, 45)), (2263, (-73.9, 40.7))),
        *((3857, (3, 45)), (25832, (9, 30)), (4547, (114, 30)), (31467, (9, 50))),
    ],
)
def test_a_good_shift_or_none_needed_goes_without_saying(code, place):
    assert notes(code, place) == ""


def test_a_place_with_no_known_shift_is_said_to_be_rough():
    assert "none is applied" in notes(2435, (114.2, 30.5))  # Beijing 1954, at Wuhan
    offshore = notes(27700, (2.5, 53.2))
    assert "is known here" in offshore and "off by about 130 m" in offshore
    assert "part of this area" in notes(27700, (1.5, 52.8), (2.5, 53.2))


def test_a_rough_shift_gives_its_accuracy():
    assert "only good to about 35 m" in notes(21037, (38.5, -12.5))


def test_a_study_says_so_of_its_own_system_and_of_a_files(tmp_path):
    area = {"x": [700000, 701000], "y": [380000, 381000], "nx": 10, "ny": 10}
    offshore = gfdash.load_study({"format": 2, "crs": "EPSG:27700", "area": area, "threshold": 1})
    assert sum("No datum shift" in note for note in Scenario(offshore).notes()) == 1
    (file := tmp_path / "lab.csv").write_text("lon,lat,zinc\n114.2,30.5,1\n114.21,30.5,2\n114.2,30.51,3\n")
    study, said = load_study({"format": 2, "threshold": 1, "measurements": {"file": file, "crs": "4214"}})
    upload = Upload("measurements", file.read_bytes(), file.name, crs="4214")
    for texts in said, take_in(gfdash.example(), upload).cautions:
        assert sum("datum shift from Beijing 1954" in note for note in texts) == 1
    assert not any("datum" in note for note in Scenario(study).notes())


def test_esri_codes():
    assert {parse_crs(text) for text in ("ESRI:102100", "EPSG:102100", "900913", "esri:3857")} == {
        "EPSG:3857"
    }
    assert crs_label(parse_crs("EPSG:102003")) == "USA Contiguous Albers Equal Area Conic (ESRI:102003)"
