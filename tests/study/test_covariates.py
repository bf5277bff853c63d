"""Covariates from each kind of file, and what is said about them."""

import json
from itertools import pairwise

import numpy as np
import pytest
import shapely
from numpy.testing import assert_allclose, assert_array_equal
from rasterio.transform import Affine

from gfdash import files, geo
from gfdash.errors import InputError
from gfdash.field.raster import Raster
from gfdash.study.importing.alignment import with_crs
from gfdash.study.importing.loading import load_study, study_from_upload, study_text
from gfdash.study.resolving.covariates import covariate_notes, mapped_covariates
from gfdash.study.scenario import Scenario
from tests.files import samples

RD, ORIGIN = "EPSG:28992", np.array([150_000.0, 450_000.0])
AREA = {"x": [150_010, 150_990], "y": [450_010, 450_790], "nx": 50, "ny": 40}
SITES = ORIGIN + np.random.default_rng(0).uniform([-100, 20], [980, 780], (12, 2))  # some lie outside
X, Y = ORIGIN[0] + np.arange(-200, 1201, 25.0), ORIGIN[1] + np.arange(-200, 1001, 25.0)
NAMED = {"type": "name", "properties": {"name": RD}}


def plane(points):
    return (points - ORIGIN) @ [0.01, 0.03]


def image(of):
    return of(np.stack(np.meshgrid(X, Y), axis=-1))


def tiff(values, shift=0):
    return files.write_geotiff(Raster(X + shift, Y, values.astype(float)), RD)


def strips(*properties):
    boxes = (
        shapely.box(west, 449_800, east, 451_000)
        for west, east in pairwise(150_000 + np.array([-200, 300, 600, 1200]))
    )
    features = [
        {"type": "Feature", "geometry": box.__geo_interface__, "properties": known}
        for box, known in zip(boxes, properties, strict=True)
    ]
    return json.dumps({"type": "FeatureCollection", "crs": NAMED, "features": features}).encode()


def readings(points, values, header="x,y,EC (mS/m)"):
    return files.write_csv(header.split(","), np.c_[points, values].tolist()).encode()


@pytest.fixture
def load(tmp_path):
    """A scenario from covariates, each of them a file's bytes, those with keys, or inline keys."""

    def make(*covariates, **changes):
        entries = []
        for number, one in enumerate(covariates):
            if not isinstance(one, dict):
                data, keys = one if isinstance(one, tuple) else (one, {})
                (path := tmp_path / f"{'abcdef'[number]}.dat").write_bytes(data)
                one = {"file": str(path)} | keys
            entries.append(one)
        sites = [{"x": x, "y": y, "value": 1} for x, y in SITES.tolist()]
        document = {"format": 2, "threshold": 1, "crs": RD, "area": AREA, "measurements": {"sites": sites}}
        return Scenario(load_study(document | {"covariates": entries} | changes)[0])

    return make


def everywhere(scenario):
    return np.vstack([scenario.grid.points, scenario.sites])


def notes(scenario):
    return " ".join(covariate_notes(scenario.study, scenario.grid, scenario.sites))


@pytest.mark.parametrize("crs", [RD, "EPSG:4326", "EPSG:3035"])
def test_a_raster_in_any_system_has_its_values_at_cells_and_sites(load, crs):
    ends = geo.transform_points(ORIGIN + np.array([[-500, -500], [1500, 1500]]), RD, crs)
    x, y = np.linspace(*ends, 60).T
    centres = geo.transform_points(np.stack(np.meshgrid(x, y), axis=-1).reshape(-1, 2), crs, RD)
    raster = Raster(x, y, plane(centres).reshape(60, 60))
    scenario = load((files.write_geotiff({"a": raster, "height": raster}, crs), {"band": "height"}))
    (found,) = scenario.covariates
    assert (found.name, found.kind) == ("height", "number")
    assert_allclose(found.at(everywhere(scenario)), plane(everywhere(scenario)), atol=1e-4)
    again = study_from_upload(study_text(scenario.study).encode(), "study.json")
    assert_array_equal(Scenario(again).covariates[0].at(SITES), found.at(SITES))


def test_a_few_codes_are_classes_and_rounded_heights_are_not(load):
    codes = image(lambda at: np.array([311, 112, 512, 211, 231, 411])[(at[..., 0] // 100 % 6).astype(int)])
    kinds = [
        one.kind
        for one in load(
            tiff(codes), tiff(image(plane) // 3), (tiff(image(plane) % 7 // 1), {"kind": "class"})
        ).covariates
    ]
    assert kinds == ["class", "number", "class"]


def test_a_large_raster_keeps_its_detail_and_its_classes_near_the_area(load):
    codes = np.random.default_rng(0).choice(np.uint8([1, 5, 9]), (1100, 1100))
    place = Affine(20, 0, ORIGIN[0] - 10_000, 0, -20, ORIGIN[1] + 10_000)
    scenario = load(samples.tiff(codes, transform=place, crs=RD))
    (found,) = scenario.covariates
    assert found.kind == "class" and found.raster.values.size < 30_000
    assert_array_equal(found.at(scenario.grid.points), codes[460:500, 500:550][::-1].ravel())


def test_polygons_give_classes_by_the_attribute_that_tells_them_apart(load):
    soils = [
        {"fid": n, "Shape_Area": n + 0.5, "code": len(s), "soil": s}
        for n, s in enumerate(["peat", "loess", "peat"])
    ]
    scenario = load(strips(*soils))
    (found,) = mapped_covariates(scenario.study, scenario.grid)
    points = everywhere(scenario)
    expected = np.where(np.abs(points[:, 0] - 150_450) < 150, "loess", "peat")
    assert (found.covariate.name, found.covariate.kind) == ("soil", "class")
    assert [found.label(code) for code in found.covariate.at(points)] == expected.tolist()


def test_polygons_that_tile_the_area_are_classes_by_their_names(load):
    (found,) = load(strips(*({"fid": n, "name": name} for n, name in enumerate("abc")))).study.covariates
    assert (found.kind, found.values) == ("class", ("a", "b", "c"))


def test_two_attributes_are_asked_about_and_numbers_stay_numbers(load):
    data = strips({"soil": "a", "clay": 0.5}, {"soil": "a", "clay": None}, {"soil": "b", "clay": 2.5})
    with pytest.raises(InputError, match='Add "value" to "covariates"'):
        load(data)
    (found,) = load((data, {"value": "clay"})).covariates
    assert found.kind == "number"
    assert_allclose(found.at(ORIGIN + np.array([[100, 9], [450, 9], [900, 9]])), [0.5, np.nan, 2.5])


@pytest.mark.parametrize("source", ["file", "file in degrees", "inline"])
@pytest.mark.parametrize(
    ("key", "wkt"),
    [
        ("points", "POINT (-3000 200)"),
        ("lines", "LINESTRING (0 0, 500 300, 450 900)"),
        ("polygons", "POLYGON ((100 100, 700 150, 400 600, 100 100), (350 250, 450 250, 400 350, 350 250))"),
    ],
)
def test_distances_agree_with_geos(load, key, wkt, source):
    shape = shapely.transform(shapely.from_wkt(wkt), lambda points: points + ORIGIN)
    stored = (
        shapely.transform(shape, lambda at: geo.transform_points(at, RD, geo.WGS84))
        if "degrees" in source
        else shape
    )
    geometry = stored.__geo_interface__
    data = json.dumps(geometry | ({"crs": NAMED} if source == "file" else {})).encode()
    scenario = load({key: [geometry["coordinates"]]} if source == "inline" else data)
    points = shapely.points(everywhere(scenario))
    expected = shapely.distance(shape.boundary if key == "polygons" else shape, points)
    expected *= np.where(shapely.contains(shape, points), -1, 1)
    # Lines are followed in twelfths of a cell, and a site is interpolated between thirds of one.
    errors = np.abs(scenario.covariates[0].at(everywhere(scenario)) - expected)
    assert errors[: -len(SITES)].max() < 20 / 24 and errors.max() < 20 / 6


def test_a_few_points_are_sources_whatever_numbers_they_carry(load):
    data = readings(SITES[:2], [30, 45], "x,y,height")
    assert load(data).covariates[0].name == "Distance to a"
    assert load((readings(SITES, plane(SITES)), {"distance": True})).study.covariates[0].points


def test_a_source_without_coordinates_is_named_in_a_note(tmp_path):
    (tmp_path / "stacks.csv").write_text("x,y\n1,2\nn/a,3\n4,5\n")
    area = {"x": [0, 9], "y": [0, 9], "nx": 4, "ny": 4}
    named = [{"file": str(tmp_path / "stacks.csv")}]
    study, told = load_study({"format": 2, "threshold": 1, "area": area, "covariates": named})
    assert len(study.covariates[0].points) == 2 and "Line 3 of stacks.csv is left out" in told[0]


def test_readings_along_tracks_are_kriged_with_a_variance_that_tells_the_error(load):
    rng = np.random.default_rng(1)
    waves, phases = rng.standard_t(3, (2, 300)) / 150, rng.uniform(0, 2 * np.pi, 300)

    def field(points):
        return np.cos((points - ORIGIN) @ waves + phases).sum(axis=1) / np.sqrt(150)

    tracks = ORIGIN + np.stack(np.meshgrid(np.arange(-100, 1000, 3.1), np.arange(10, 800, 120)), -1).reshape(
        -1, 2
    )
    tracks += rng.normal(0, 0.3, tracks.shape)
    logged = np.c_[field(tracks) + rng.normal(0, 0.2, len(tracks)), rng.uniform(2, 3, len(tracks))]
    scenario = load(readings(tracks, logged, "x,y,EC (mS/m),Speed"))
    (found,), cells = scenario.covariates, scenario.grid.points
    errors, variance = found.at(cells) - field(cells), found.variance.sample(cells)
    on_track = (cells[:, 1] - 450_010) % 120 == 0
    assert found.name == "EC (mS/m)" and errors[on_track].std() < 0.1 and errors.std() < 0.35
    assert 0.5 < np.mean(errors**2 / variance) < 2
    assert variance[on_track].mean() < variance[~on_track].mean() / 4


def test_a_list_of_cells_is_a_map(load):
    points = np.stack(np.meshgrid(X, Y), axis=-1).reshape(-1, 2)
    (found,) = load(readings(points, plane(points))).covariates
    assert found.variance is None
    assert_allclose(found.at(SITES), plane(SITES))


def test_those_that_cannot_be_used_are_named_and_the_order_is_kept(load):
    values = image(plane)
    scenario = load(
        tiff(values),
        {"name": "stack", "points": [ORIGIN.tolist()]},
        tiff(values, 9000),
        tiff(0 * values),
        tiff(-np.exp(values / 9)),
    )
    assert [one.name for one in scenario.study.covariates] == ["a", "stack", "c", "d", "e"]
    assert [one.name for one in scenario.covariates] == ["a", "stack"]
    assert all(
        words in notes(scenario) for words in ('"c" misses the area', '"d" is constant', '"e" repeats "a"')
    )


def test_gaps_drop_nothing_and_widen_the_uncertainty(load):
    values = np.where(X < 150_500, image(plane), np.nan)
    sites = [{"x": x, "y": y, "value": plane(np.array([x, y]))} for x, y in SITES.tolist()]
    single = {"covariance": {"variance": 0.1, "range": 1}, "measurements": {"sites": sites}}
    scenario = load(tiff(values), **single)
    variance, east = scenario.predictive().variance, scenario.grid.points[:, 0] > 150_500
    assert len(variance) == 2000 and variance[east].min() > 10 * variance[~east].max()
    assert "covers 50% of the area" in notes(scenario)


def test_values_and_classes_unlike_those_sampled_are_pointed_out(load):
    west = {"sites": [{"x": 150_000 + x, "y": 450_400, "value": x} for x in (10, 50, 200)]}
    scenario = load(
        tiff(image(lambda at: at[..., 0] - 150_000)),
        strips({"s": "a"}, {"s": "b"}, {"s": "a"}),
        measurements=west,
    )
    assert 'On 70% of the area the map relies on values of "a" far beyond those sampled (10 to 200)' in notes(
        scenario
    )
    assert 'On 30% of the area the map relies on classes of "s" in which nothing is measured ("b")' in notes(
        scenario
    )
    assert covariate_notes(scenario.study, scenario.grid, scenario.sites, ignored=("a", "s")) == []


def test_a_covariate_stays_in_place_when_the_study_is_projected(load):
    area = {"x": [5.0, 5.02], "y": [52.0, 52.01], "nx": 20, "ny": 20}
    plain = load({"points": [[5.0, 52.0]]}, crs=None, area=area, measurements={})
    scenario = Scenario(with_crs(plain.study, geo.WGS84))
    place = scenario.frame.to_area(np.array([[5.0, 52.005]]))
    assert scenario.covariates[0].at(place) == pytest.approx([0.005 * 111_267], rel=1e-3)


@pytest.mark.parametrize(
    ("covariates", "cause"),
    [
        ([{"name": "nothing"}], "exactly one source"),
        ([{"file": "a.tif", "bands": 2}], "covariates.band"),
        ([{"file": "a.tif"}] * 21, "limit of 20"),
        ([(b"1,2,3,4\n5,6,7,8\n", {"kind": "colour"})], "number"),
        ([(strips({}, {}, {}), {"kind": "class"})], "no polygons with an attribute"),
    ],
)
def test_bad_entries_name_their_cause(load, covariates, cause):
    with pytest.raises(InputError, match=cause):
        load(*covariates)
