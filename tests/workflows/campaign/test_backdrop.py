import base64
import io

import numpy as np
import pytest
import rasterio
from PIL import Image
from pyproj import CRS, Proj

from gfdash import geo
from gfdash.errors import InputError
from gfdash.study.document.parsing import with_changes
from gfdash.study.importing.backdrop import encoded, north_of, overlay_shapes, photo_shares
from gfdash.study.resolving.frame import Frame
from gfdash.study.scenario import Scenario
from gfdash.workflows.campaign.report.document import report_html
from gfdash.workflows.campaign.report.printed_ground import printed_ground
from gfdash.workflows.campaign.site import backdrop
from gfdash.workflows.campaign.start import empty_campaign
from tests.workflows.campaign import aerial
from tests.workflows.campaign.support import ORIGIN, RD, SITES, add, convert, lab_file, planned, survey

PNG = ("air.png", aerial.saved_as("PNG"))
WORLD = ("air.pgw", aerial.WORLD_FILE)


@pytest.fixture(scope="module")
def study():
    return survey(crs=RD)


def printed_roof(study):
    """Where the roof lies on a printed map, on the Dutch grid."""
    scenario = Scenario(study)
    content = base64.b64decode(printed_ground(scenario).photo.partition(",")[2])
    image = np.asarray(Image.open(io.BytesIO(content)))
    down, across = (np.argwhere(image[..., 0] > 140).mean(axis=0) + 0.5) / image.shape[:2]
    grid = scenario.grid
    (dx, dy), (ny, nx) = grid.spacing, grid.shape
    at = [grid.x[0] + (across * nx - 0.5) * dx, grid.y[-1] - (down * ny - 0.5) * dy]
    return convert([at], study.crs, RD)[0]


def in_degrees():
    """The photograph as a GeoTIFF in degrees, with the roof's centre in the same place."""
    lon, lat = convert([aerial.ROOF])[0]
    return aerial.geotiff(
        transform=rasterio.Affine(3e-5, 0, lon - 405 * 3e-5, 0, -2e-5, lat + 345 * 2e-5), crs="EPSG:4326"
    )


@pytest.mark.parametrize(
    "given",
    [
        [("air.tif", aerial.geotiff())],
        [("air.tif", in_degrees())],
        [PNG, WORLD],
        [("AIR.JGW", aerial.WORLD_FILE), ("AIR.JPG", aerial.saved_as("JPEG"))],
    ],
)
def test_the_roof_is_printed_in_its_place(study, given):
    np.testing.assert_allclose(printed_roof(backdrop.add_backdrop(study, given)[0]), aerial.ROOF, atol=1)


@pytest.mark.parametrize("crs", [RD, "EPSG:4326"])
def test_two_points_place_an_image_that_lies_on_its_side(study, crs):
    turned = ("air.png", aerial.saved_as("PNG", np.rot90(aerial.pixels())))
    with pytest.raises(backdrop.UnplacedError):
        backdrop.add_backdrop(study, [turned])
    shares = np.array([[0.1, 0.2], [0.8, 0.9]])
    typed = convert(aerial.TOP_LEFT + shares * [1200, -1000], RD, crs).tolist()
    known = [(v, 1 - u, f"{x:.8f}", f"{y:.8f}") for (u, v), (x, y) in zip(shares, typed, strict=True)]
    placed, _ = backdrop.add_backdrop(study, [turned], crs, known)
    np.testing.assert_allclose(printed_roof(placed), aerial.ROOF, atol=1)
    with pytest.raises(InputError, match="too close"):
        backdrop.add_backdrop(study, [turned], crs, [known[0], (0.21, 0.9, *known[1][2:])])


def test_a_photograph_starts_a_study_and_stays_put_when_the_data_brings_another_system():
    prj = ("air.prj", CRS(RD).to_wkt("WKT1_ESRI").encode())
    study, notes = backdrop.add_backdrop(empty_campaign(), [PNG, WORLD, prj])
    grid = Scenario(study).grid
    assert study.crs == RD and "whole image" in notes[0]
    assert grid.size * grid.cell_area == pytest.approx(1200 * 1000)
    utm = convert(SITES, RD, "EPSG:32631")
    moved = add(study, "measurements", lab_file(utm), crs="EPSG:32631")
    assert moved.crs == "EPSG:32631"
    np.testing.assert_allclose(printed_roof(moved), aerial.ROOF, atol=1)


def test_a_large_photograph_keeps_its_detail_around_the_area(study):
    strip = np.zeros((600, 9000), dtype=np.uint8)
    tiff = aerial.geotiff(strip, rasterio.Affine(2, 0, ORIGIN[0] - 9000, 0, -2, ORIGIN[1] + 1000))
    placed, notes = backdrop.add_backdrop(study, [("strip.tif", tiff)])
    (photo,) = placed.backdrop.photos
    size = Image.open(io.BytesIO(base64.b64decode(photo.image))).size
    ends = photo_shares(photo, Frame(RD), ORIGIN + np.array([[0, 0], [1000, 800]]))
    assert notes == ["strip.tif was cropped to the area's surroundings."]
    assert (np.abs(ends - 0.5) < 0.5).all()
    np.testing.assert_allclose(np.diff(ends, axis=0)[0] * size, [500, -400])


@pytest.mark.parametrize(
    ("given", "told"),
    [
        ([WORLD], "Choose the image too"),
        ([PNG, ("b.png", PNG[1])], "one image at a time"),
        ([PNG, ("air.pgw", b"2 0 0 -2 950000 450000")], "does not overlap"),
    ],
)
def test_files_that_do_not_fit_are_refused(study, given, told):
    with pytest.raises(InputError, match=told):
        backdrop.add_backdrop(study, given)


def test_a_world_file_in_degrees_is_not_taken_for_a_tiny_site():
    given = [PNG, ("air.pgw", b"0.00003 0 0 -0.00002 5.3 52.04")]
    with pytest.raises(InputError, match="look like degrees"):
        backdrop.add_backdrop(empty_campaign(), given)
    assert backdrop.add_backdrop(empty_campaign(), given, "4326")[0].degrees


@pytest.fixture(scope="module")
def with_plan(study):
    return backdrop.add_backdrop(study, [("plan.geojson", aerial.site_plan())])[0]


def test_a_zone_closes_the_ground_within_its_buffer(with_plan):
    scenario = Scenario(with_plan)
    keys = {label: key for key, label in backdrop.zone_choices(with_plan).items()}
    points = scenario.grid.points
    from_roof = np.abs(points - aerial.ROOF).max(axis=1)
    expected = {
        ("Gas <b>main</b>", 35): np.abs(points[:, 1] - aerial.PIPE[0, 1]) < 35,
        ("Well", 60): np.hypot(*(points - ORIGIN - (200, 700)).T) < 60,
        ("Yard", 5): (from_roof < 105) & (from_roof > 35) & (np.hypot(*(points - aerial.ROOF).T) < 145),
    }
    for (label, buffer), closed in expected.items():
        zones = backdrop.with_buffered_zone(scenario, keys[label], buffer).no_sampling
        assert closed.any() and (geo.contains(zones, points) == closed).all()
    everything = backdrop.with_buffered_zone(scenario, keys["All of plan.geojson"], 150)
    assert all(abs(site.y - aerial.PIPE[0, 1]) > 150 for site in planned(everything).campaign.pending)
    with pytest.raises(InputError, match="Give a buffer"):
        backdrop.with_buffered_zone(scenario, keys["Well"], 0)


@pytest.mark.parametrize(
    "parts", [[], [0, 1, 2], [0, 0, 1, 5, 2, 12], [0, 7, 13], [0, 1, -1, 1, 1, 7, 2, 2, 7]]
)
def test_a_damaged_overlay_is_named(with_plan, parts):
    damaged = with_plan.backdrop.overlays[0].model_copy(
        update={"parts": encoded(np.array(parts, "<i4").tobytes())}
    )
    with pytest.raises(InputError, match="damaged"):
        overlay_shapes(damaged, Frame(RD))


def test_the_report_shows_the_backdrop_and_its_labels_as_text(with_plan):
    study = with_changes(backdrop.add_backdrop(with_plan, [PNG, WORLD])[0], {"backdrop.opacity": 0.35})
    page = report_html(Scenario(study))
    assert page.count("data:image/webp") == page.count('opacity="0.35"') == 3
    assert "Gas &lt;b&gt;main" in page and "<b>main" not in page


@pytest.mark.parametrize(("crs", "lon", "lat"), [("EPSG:32631", 5.9, 60), ("EPSG:3413", 20, 75)])
def test_the_arrow_points_to_true_north(crs, lon, lat):
    point = convert([[lon, lat]], "EPSG:4326", crs)[0]
    assert north_of(Frame(crs), point) == pytest.approx(
        -Proj(crs).get_factors(lon, lat).meridian_convergence, abs=0.01
    )
