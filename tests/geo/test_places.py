"""Distances on the ground, whatever system the data came in."""

import json

import numpy as np
import pytest
from click.testing import CliRunner
from pyproj import CRS, Geod, Proj
from rasterio.transform import Affine

import gfdash
from gfdash import files
from gfdash.cli import cli
from gfdash.errors import InputError
from gfdash.geo import WGS84, transform_points
from gfdash.geo.crs import guess_notes, scale_factors, transform_or_nan
from gfdash.study.importing.loading import load_study
from tests.files import samples

MODIS = CRS.from_proj4("+proj=sinu +R=6371007.181").to_wkt("WKT1_GDAL")
SKEWED = {"MODIS": (MODIS, [-100, 45]), "EASE-Grid": ("EPSG:6933", [20, 60])}


def raster_at(folder, crs, place, size=100.0):
    west, north = transform_points(np.array([place]), WGS84, crs)[0] + [-10 * size, 10 * size]
    data = samples.tiff(np.ones((20, 20)), crs=crs, transform=Affine(size, 0, west, 0, -size, north))
    (folder / "map.tif").write_bytes(data)
    return {"file": str(folder / "map.tif")}


@pytest.mark.parametrize(("crs", "place"), [("EPSG:6933", [20, 60]), ("EPSG:2263", [-74, 40.7])])
def test_scale_factors_are_the_axes_of_tissots_ellipse(crs, place):
    theirs = Proj(crs).get_factors(*place)
    ours = scale_factors(transform_points(np.array([place]), WGS84, crs), crs)
    np.testing.assert_allclose(ours, [[theirs.tissot_semiminor, theirs.tissot_semimajor]], rtol=1e-4)


@pytest.mark.parametrize("in_degrees", [True, False])
@pytest.mark.parametrize(("crs", "place"), SKEWED.values(), ids=SKEWED)
def test_a_skewed_raster_gets_true_distances_and_sites_keep_their_system(tmp_path, crs, place, in_degrees):
    system = WGS84 if in_degrees else crs
    x, y = transform_points(np.array([place]), WGS84, system)[0]
    (tmp_path / "lab.csv").write_text(f"{'lon,lat' if in_degrees else 'x,y'},value\n{x},{y},1\n")
    result = gfdash.predict(
        {
            "format": 1,
            "threshold": 0,
            "trend": "known",
            "covariance": {"kernel": "exponential", "variance": 1, "range": 1000},
            "area": raster_at(tmp_path, crs, place),
            "measurements": {"file": str(tmp_path / "lab.csv")},
        }
    )
    cells = transform_points(np.column_stack([result["x"], result["y"]]), system, WGS84)
    metres = Geod(ellps="WGS84").inv(*cells.T, *np.tile(place, (len(cells), 1)).T)[2]
    np.testing.assert_allclose(-500 * np.log(1 - result["variance"]), metres, rtol=2e-3, atol=0.01)
    assert any("reprojected" in note for note in result.notes)


def test_a_wide_raster_in_degrees_is_projected_about_its_middle(tmp_path):
    data = samples.tiff(np.ones((14, 38)), crs=WGS84, transform=Affine(5, 0, -10, 0, -5, 80))
    (tmp_path / "map.tif").write_bytes(data)
    study = gfdash.load_study({"format": 1, "threshold": 0, "area": {"file": str(tmp_path / "map.tif")}})
    assert "+lat_0=45.00 +lon_0=85.00" in study.crs


def test_only_the_point_that_cannot_be_transformed_is_lost():
    points = np.array([[3.0, 45.0], [3.0, 95.0], [np.nan, 1.0], [3.1, 45.0]])
    assert np.isnan(transform_or_nan(points, WGS84, "EPSG:32631")[:, 0]).tolist() == [
        False,
        True,
        True,
        False,
    ]
    with pytest.raises(InputError, match="The point 93, 0 cannot"):
        transform_points(np.array([[3.0, 45.0], [93.0, 0.0]]), WGS84, "EPSG:32631")


@pytest.mark.parametrize("version", ["WKT1_GDAL", "WKT1_ESRI", "WKT2_2019"])
def test_a_guessed_datum_is_named(version):
    wkt = CRS.from_proj4("+proj=utm +zone=23 +south +ellps=intl").to_wkt(version)
    found = files.read_map(samples.tiff(np.eye(2), crs=wkt), "f")
    guess = "no shift to WGS 84" if version == "WKT1_ESRI" else f"({found.crs}). It could also be"
    assert "guessed" in found.notes[0] and guess in found.notes[0]
    shapes = samples.zipped(samples.shapefile_parts("point", [(1, 2)]) | {"area.prj": wkt})
    assert "guessed" in files.read_sites(shapes, "f").notes[0]
    assert "guessed" in load_study({"format": 1, "threshold": 0, "crs": wkt})[1][0]
    assert guess_notes(CRS.from_epsg(22523).to_wkt(version)) == ()


def test_an_outline_in_kml(shared):
    result = gfdash.predict(shared / "faults/outline.json")
    assert [result["x"].min(), result["y"].max()] == pytest.approx([5.70, 50.97], abs=2e-4)


MERCATOR = {
    "format": 1,
    "threshold": 0.5,
    "crs": "EPSG:3857",
    "area": {"x": [0, 900], "y": [8_400_000, 8_400_900], "nx": 8, "ny": 8},
    "covariance": {"variance": 1, "range": 300},
    "budget": 4,
    "measurements": {
        "sites": [{"x": 100 * n, "y": 8_400_000 + 90 * (7 * n % 10), "value": n % 3} for n in range(8)]
    },
}


@pytest.mark.parametrize(
    "command",
    [
        "map",
        "answer",
        "fit",
        "next --count 1",
        "plan --count 1",
        "run",
        "thin --drop 1",
        "evaluate --sites sites.csv",
        "report",
    ],
)
def test_every_command_warns_of_a_distorting_system(tmp_path, monkeypatch, command):
    monkeypatch.chdir(tmp_path)
    (tmp_path / "study.json").write_text(json.dumps(MERCATOR))
    (tmp_path / "sites.csv").write_text("x,y\n450,8400450\n")
    name, *flags = command.split()
    done = CliRunner().invoke(cli, [name, "study.json", *flags], catch_exceptions=False)
    assert (done.stdout if name == "report" else done.stderr).count("coordinate system distorts") == 1
