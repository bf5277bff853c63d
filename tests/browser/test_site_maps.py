import base64
import io
import json
import re
import threading
from http.server import BaseHTTPRequestHandler, ThreadingHTTPServer
from xml.etree import ElementTree

import numpy as np
import pytest
from PIL import Image
from playwright.sync_api import expect
from scipy.spatial import KDTree

from gfdash.study.document.parsing import with_changes
from gfdash.study.importing.area import area_within
from gfdash.study.importing.backdrop import cell_bounds
from gfdash.study.scenario import Scenario
from gfdash.web.pages.campaign.figures import bare_map
from gfdash.workflows.campaign.site.backdrop import add_backdrop
from tests.browser import actions as user
from tests.browser.test_campaign import on_map, press, save
from tests.server import Server
from tests.workflows.campaign import aerial
from tests.workflows.campaign.support import ORIGIN, RD, RING, convert, planned, survey

_COLOUR = """([name, x, y]) => {
  const { ground, view } = gfdash.mapIn(document.getElementById(`map-${name}`));
  if (!view) return null;
  const [u, v] = [(x - view.x[0]) / (view.x[1] - view.x[0]), (view.y[1] - y) / (view.y[1] - view.y[0])];
  return [...ground.getContext("2d").getImageData(u * ground.width, v * ground.height, 1, 1).data];
}"""
_VIEW = "gfdash.mapIn(document.getElementById('map-campaign')).view"
_RECORD_TEXT = """
  const pen = CanvasRenderingContext2D.prototype, write = pen.fillText;
  window.written = new Set();
  pen.fillText = function (...given) { written.add(given[0]); write.apply(this, given); };
"""


def shows(page, place, colour, name="campaign"):
    """Wait until the map has this colour at a place."""
    near = f"(at) => ({_COLOUR})(at)?.every((part, i) => Math.abs(part - {[*colour, 255][:4]}[i]) < 16)"
    page.wait_for_function(near, arg=[name, *map(float, place)])


def test_a_first_boundary_is_drawn_over_a_plain_image_placed_by_two_points(page, server):
    user.visit(page, server, "campaign")
    press(page, "Start from a photograph")
    user.give_file(page.get_by_role("dialog"), "plan.png", aerial.saved_as("PNG"))
    image = page.get_by_alt_text("The image to place")
    expect(image).to_be_visible()
    for number, share in enumerate(([0.1, 0.2], [0.9, 0.7]), 1):
        box = image.bounding_box()
        image.click(position={"x": share[0] * box["width"], "y": share[1] * box["height"]})
        for axis, value in zip("xy", aerial.TOP_LEFT + np.multiply(share, [1200, -1000]), strict=True):
            page.get_by_label(f"Point {number}: {axis}").fill(str(value))
    page.get_by_label("Their EPSG code").fill("28992")
    user.press(page, "Add")
    page.wait_for_selector("#map-campaign .gf-ground:not([hidden])")
    shows(page, aerial.ROOF, (223, 61, 59))  # through a faint wash
    user.press(page, "Draw the boundary")
    for corner in RING[:-1]:
        user.click_map(page, "campaign", *corner)
    user.press(page, "Finish")
    shows(page, ORIGIN + np.array([900, 750]), aerial.GRASS)
    study = user.study_file(page)
    assert study["crs"] == RD
    np.testing.assert_allclose(study["area"]["outline"][0][0], RING, atol=6)


def test_a_photograph_and_an_overlay_lie_under_the_maps_and_are_fetched_once(page, server):
    study, _ = add_backdrop(survey(crs=RD), [("air.tif", aerial.geotiff())])
    study = with_changes(study, {"area": area_within([[RING]], 400)})
    photos = []
    page.on("request", lambda request: request.url.endswith("_api/photo") and photos.append(request))
    user.visit(page, server, "campaign", study.document())
    # Cells are 40 m wide, yet the colours end within a few metres of the slanting edge.
    for along in np.linspace(0.2, 0.8, 7):
        edge = RING[2] + along * (RING[3] - RING[2])
        shows(page, edge + np.array([0, 10]), aerial.GRASS)
        assert page.evaluate(_COLOUR, ["campaign", *(edge - np.array([0, 10])).tolist()])[2] > 100
    press(page, "Bring the data")
    user.unfold(page, "Photograph and site plan")
    expect(page.get_by_text("Web map")).to_be_hidden()
    press(page, "Add a photograph or overlay")
    user.give_file(page.get_by_role("dialog"), "plan.geojson", aerial.site_plan())
    user.pick(page, "No sampling on or near", "Gas <b>main</b>")
    page.get_by_label("Buffer").fill("25")
    user.press(page, "Make a zone")
    page.wait_for_function(
        "document.querySelector('#map-campaign .gf-plot').data.some(t => t.name === 'zone' && t.x.length)"
    )
    with page.expect_response("**/_api/edit"):
        page.get_by_label("Opacity of the colours").fill("0")
    shows(page, aerial.ROOF, aerial.ROOF_COLOUR)
    press(page, "Hand it over")
    picture = np.asarray(Image.open(io.BytesIO(save(page, "Map (PNG)"))).convert("RGB")).astype(int)
    roof, grass = (
        np.argwhere(np.abs(picture - c).max(axis=2) < 16) for c in (aerial.ROOF_COLOUR, aerial.GRASS)
    )
    assert len(roof) / len(grass) == pytest.approx(60**2 / (1000 * 800), rel=0.15)
    assert b"png;base64," in save(page, "Map (SVG)")
    page.get_by_role("link", name="Explore").click()
    user.settled(page)
    expect(page.get_by_label("Opacity of the colours")).to_have_count(2)
    slide = user.export(page, "Maps and curves").decode()
    maps = [Image.open(io.BytesIO(base64.b64decode(one))) for one in re.findall(r'png;base64,([^"]+)', slide)]
    assert (
        sum(np.abs(np.asarray(one)[..., :3] - aerial.ROOF_COLOUR).max(axis=2).min() < 16 for one in maps) == 2
    )
    page.evaluate("gfdash.actions.draw('prior_mean')")
    expect(page.locator(".gf-easel .gf-scenery")).to_have_count(2)
    assert len(photos) == 1


def test_a_route_starts_at_a_click_and_follows_dragged_and_added_sites(page, server):
    user.visit(page, server, "campaign", planned(survey(crs=RD, **{"units.distance": "m"})).document())
    press(page, "Choose sites")
    outlook = page.locator("#campaign-route-outlook")
    expect(outlook).to_contain_text("The 4 waiting sites")
    on_map(page, "placed", 4)
    user.idle(page)
    user.unfold(page, "Route")
    press(page, "Route them from a start")
    start = ORIGIN + np.array([-80, 100])
    page.wait_for_function(
        f"document.querySelector('#map-campaign .gf-plot').layout.xaxis.range[0] < {start[0]}"
    )
    user.click_map(page, "campaign", *start)
    path = on_map(page, "route", 6)
    np.testing.assert_allclose(path[[0, -1]], [start, start], atol=4)
    expect(page.locator("#map-campaign .gf-key")).to_contain_text(
        f"{np.hypot(*np.diff(path, axis=0).T).sum() / 1000:.3g} km, in straight lines"
    )
    before = outlook.inner_text().split(". ")[0]
    page.mouse.move(*user.map_pixel(page, "campaign", *path[2]))
    page.mouse.down()
    page.mouse.move(*user.map_pixel(page, "campaign", *(corner := ORIGIN + np.array([950, 30]))), steps=3)
    page.mouse.up()
    expect(outlook).not_to_contain_text(before)
    user.unfold(page, "Place sites by hand")
    press(page, "Add a site")
    user.click_map(page, "campaign", *(added := ORIGIN + np.array([300, 700])))
    path = on_map(page, "route", 7)
    assert all(np.hypot(*(path - place).T).min() < 4 for place in (corner, added))
    expect(page.get_by_role("button", name="Reset zoom")).to_be_hidden()
    press(page, "Move a site")  # by keyboard: the one nearest the middle goes a fifth of the map to the west
    middle = np.mean([page.evaluate(f"{_VIEW}.{axis}") for axis in "xy"], axis=1)
    west = middle - [0.2 * np.ptp(page.evaluate(f"{_VIEW}.x")), 0]
    taken = min(path[1:-1], key=lambda site: np.hypot(*(site - middle)))
    for key in "Enter", "Enter", *["ArrowLeft"] * 5, "Enter":
        page.keyboard.press(key)
    page.wait_for_function(
        f"document.querySelector('#map-campaign .gf-plot').data.find(t => t.name === 'placed')"
        f".x.some(x => Math.abs(x - {west[0]}) < 1)"
    )
    path = on_map(page, "route", 7)
    assert np.hypot(*(path - taken).T).min() > 4
    user.type_in(page, "Cost of distance", 0.01)
    stops = ElementTree.fromstring(save(page, "Sites for a GPS")).findall("{*}rte/{*}rtept")
    walked = convert([(float(stop.get("lon")), float(stop.get("lat"))) for stop in stops], "EPSG:4326", RD)
    np.testing.assert_allclose(walked, path, atol=0.5)
    assert user.study_file(page)["travel"]["distance_cost"] == 0.01


class _Tiles(BaseHTTPRequestHandler):
    """Green, with a red dot wherever the roof is."""

    def do_GET(self):
        self.server.referrers.add(self.headers["Referer"])
        z, x, y = map(int, re.findall(r"\d+", self.path))
        half = 20_037_508.34
        steps = (np.arange(256) + 0.5) / 256
        east, north = np.meshgrid(2 * half * (x + steps) / 2**z - half, half - 2 * half * (y + steps) / 2**z)
        near = np.hypot(east - self.server.roof[0], north - self.server.roof[1]) < 15
        self.send_response(200)
        self.send_header("Access-Control-Allow-Origin", "*")
        self.end_headers()
        colours = np.where(near[..., None], aerial.ROOF_COLOUR, aerial.GRASS)
        self.wfile.write(aerial.saved_as("PNG", colours.astype(np.uint8)))

    def log_message(self, *_):
        pass


def test_web_tiles_come_from_the_operators_server_once_they_are_switched_on(page, tmp_path):
    with ThreadingHTTPServer(("127.0.0.1", 0), _Tiles) as tiles:
        tiles.referrers, tiles.roof = set(), convert([aerial.ROOF], RD, "EPSG:3857")[0]
        threading.Thread(target=tiles.serve_forever, daemon=True).start()
        origin = f"http://127.0.0.1:{tiles.server_port}"
        settings = {"GFDASH_TILE_URL": origin + "/{z}/{x}/{y}.png", "GFDASH_TILE_ATTRIBUTION": "© Test tiles"}
        with Server(tmp_path, GFDASH_WEB_WORKERS="1", GFDASH_JOB_WORKERS="1", **settings) as server:
            policy = page.request.get(server.address).headers["content-security-policy"]
            assert re.findall(r"http\S+", policy) == [origin]
            page.add_init_script(_RECORD_TEXT)
            user.visit(page, server, "campaign", survey(crs=RD, **{"backdrop.opacity": 0}).document())
            press(page, "Bring the data")
            user.unfold(page, "Photograph and site plan")
            user.plotted(page, "campaign")
            assert not tiles.referrers
            page.get_by_role("switch", name="Web map").click()
            shows(page, aerial.ROOF, aerial.ROOF_COLOUR)
            for step in [16, 0], [-16, 0], [0, 16], [0, -16]:
                shows(page, aerial.ROOF + step, aerial.GRASS)
            assert {"© Test tiles", "N", "200 m"} <= set(page.evaluate("[...written]"))
            press(page, "Hand it over")
            report = save(page, "Report").decode()
            assert "© Test tiles" in report
            printed = Image.open(io.BytesIO(base64.b64decode(re.search(r"webp;base64,([^\"]+)", report)[1])))
            red = np.argwhere(
                np.abs(np.asarray(printed.convert("RGB")) - aerial.ROOF_COLOUR).max(axis=2) < 40
            )
            low, high = cell_bounds(Scenario(survey(crs=RD)).grid)
            share = (red.mean(axis=0)[::-1] + 0.5) / printed.size
            np.testing.assert_allclose(
                [low[0], high[1]] + share * (high - low) * [1, -1], aerial.ROOF, atol=2
            )
            assert tiles.referrers == {server.address}  # never the study's link
        tiles.shutdown()


def test_a_crowd_of_measurements_is_thinned_until_a_zoom_tells_them_apart(page, server):
    tracks = np.stack(np.meshgrid(np.arange(5.0, 1000, 50), np.linspace(0, 800, 1000)), axis=-1).reshape(
        -1, 2
    )
    points = np.vstack([tracks, [[980.0, 400.0]]]) + ORIGIN  # one lies on its own
    rows = [{"x": x, "y": y, "value": 1} for x, y in points.tolist()]
    spec = bare_map(Scenario(survey(**{"measurements.sites": rows})))
    user.visit(page, server, "campaign", survey().document())
    user.plotted(page, "campaign")
    page.evaluate("(spec) => gfdash.callbacks.campaignMap(JSON.parse(spec))", json.dumps(spec))

    def shown():
        trace = user.plotted(page, "campaign")["measured"]
        return np.column_stack([trace["x"], trace["y"]])

    assert 1000 < len(shown()) <= 2000
    assert KDTree(shown()).query(points)[0].max() < 20
    page.mouse.move(*user.map_pixel(page, "campaign", *points[-1]))
    expect(page.locator("#map-campaign .hovertext")).to_have_text("lead 1")
    assert page.evaluate(_COLOUR, ["campaign", *points[-1].tolist()])[:3] != [243, 239, 224]  # bare ground
    page.mouse.move(*user.map_pixel(page, "campaign", *ORIGIN + 100))
    page.mouse.down()
    page.mouse.move(*user.map_pixel(page, "campaign", *ORIGIN + 250), steps=3)
    page.mouse.up()
    expect(page.get_by_role("button", name="Reset zoom")).to_be_visible()
    inside = points[(np.abs(points - ORIGIN - 175) < 70).all(axis=1)]
    assert KDTree(shown()).query(inside)[0].max() < 1e-3
