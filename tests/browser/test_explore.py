import csv
import io
import json
import re

import numpy as np
import pytest
from numpy.testing import assert_allclose
from playwright.sync_api import expect

import gfdash
from gfdash.workflows.map_layers import LAYERS
from tests.browser import actions as do
from tests.server import Server

X, Y = np.meshgrid(500_005 + 10 * np.arange(40), 4_200_005 + 10 * np.arange(30))
HILL = 100 + 80 * np.exp(-(((X - 500_250) / 110) ** 2) - ((Y - 4_200_120) / 80) ** 2)
ASCII_GRID = "ncols 40\nnrows 30\nxllcorner 500000\nyllcorner 4200000\ncellsize 10\n" + "\n".join(
    " ".join(map(str, row)) for row in HILL[::-1]
)


@pytest.fixture
def explore(page, server):
    do.visit(page, server)
    do.settled(page)
    return page


def heights(page, side="left"):
    return np.array(do.plotted(page, side)["map"]["z"], dtype=float)


def sites(page, kind="site"):
    trace = do.plotted(page, "left")[kind]
    return np.column_stack([trace["x"], trace["y"]])


def curves(page):
    return page.evaluate("document.querySelector('.gf-curves .gf-plot').data.map((trace) => trace.y)")


def upload(page, role, name, content):
    page.get_by_role("button", name=f"Upload the {role}").click()
    do.give_file(page.get_by_role("dialog"), name, content)


def apply_upload(page):
    page.get_by_role("button", name="Apply").click()
    expect(page.get_by_role("dialog")).to_be_hidden()
    page.wait_for_function("gfdash.study.ref.revision > 1")
    do.settled(page)


def stroke(page, start, end):
    box = page.locator(".gf-easel canvas").bounding_box()
    first, last = ((box["x"] + u * box["width"], box["y"] + (1 - v) * box["height"]) for u, v in (start, end))
    page.mouse.move(*first)
    page.mouse.down()
    page.mouse.move(*last, steps=6)
    page.mouse.up()


def canvas_colour(page, u, v):
    script = "(c, [u, v]) => [...c.getContext('2d').getImageData(u * c.width, (1 - v) * c.height, 1, 1).data]"
    return page.locator(".gf-easel canvas").evaluate(script, [u, v])


def apply_drawing(page):
    page.get_by_role("button", name="Apply").click()
    expect(page.locator(".gf-editor")).to_have_count(0)
    do.settled(page)


def test_the_first_visit_fits_the_screen_and_plays_the_same_run_as_python(explore):
    assert explore.evaluate("(m => m.scrollHeight <= m.clientHeight)(document.querySelector('main'))")
    colours = [do.plotted(explore, "left")["map"][end] for end in ("zmin", "zmax")]
    do.play_to_the_end(explore, 24)
    run = gfdash.run(gfdash.example("ellipse"))
    assert_allclose(sites(explore), np.column_stack([run["x"], run["y"]]), rtol=0, atol=1e-12)
    assert [do.plotted(explore, "left")["map"][end] for end in ("zmin", "zmax")] == colours
    assert_allclose(curves(explore)[:3], [run["q_dist"], run["q_mu"], 100 * run["q_area"]], rtol=1e-9)
    assert do.export(explore, "Sites and scores").decode() == run.to_csv()
    assert do.export(explore, "Left map").startswith(b"\x89PNG")


def test_draw_a_prior_and_play(explore):
    explore.get_by_role("button", name="Draw the prior mean").click()
    explore.get_by_role("button", name="Flatten").click()
    flat, requests = canvas_colour(explore, 0.3, 0.8), []
    explore.on("request", lambda request: requests.append(request.url))
    stroke(explore, (0.15, 0.8), (0.45, 0.8))
    red, _, blue, _ = canvas_colour(explore, 0.3, 0.8)
    assert red > blue + 20
    assert not [url for url in requests if "frames" not in url]
    explore.get_by_role("button", name="Undo").click()
    assert canvas_colour(explore, 0.3, 0.8) == flat
    stroke(explore, (0.15, 0.8), (0.45, 0.8))
    explore.get_by_label("Lower").check()
    stroke(explore, (0.6, 0.2), (0.9, 0.2))
    apply_drawing(explore)
    prior = heights(explore)
    assert prior[47, 18] > 1.0
    assert prior[12, 45] < 0.3
    assert prior[30, 30] == pytest.approx(0.85 / 2, abs=1e-3)
    do.play_to_the_end(explore, 24)
    assert len(sites(explore)) == 24
    assert heights(explore)[28, 32] > 1.5  # the ellipse that the drawing knew nothing of


def test_a_finger_paints_the_area(new_page, server):
    page = new_page(has_touch=True)
    do.visit(page, server)
    do.unfold(page, "Area and units")
    page.get_by_role("button", name="Paint the area").click()
    page.locator(".gf-easel canvas").tap()
    apply_drawing(page)
    assert np.isnan(heights(page)[30, 30])
    assert np.isfinite(heights(page)[5, 5])


def test_upload_a_raster_as_the_truth_and_find_its_level_line(explore):
    upload(explore, "truth", "hill.asc", ASCII_GRID)
    assert_allclose(heights(explore, "upload"), HILL, atol=1e-3)
    assert explore.evaluate("gfdash.study.ref.revision") == 1
    apply_upload(explore)
    assert 100 < float(explore.get_by_label("Threshold T").input_value()) < 180
    do.type_in(explore, "Threshold T", "140,5")
    do.type_in(explore, "Budget, in sites", 40)
    do.skip_to_the_end(explore, 40)
    assert np.mean((heights(explore) > 140.5) != (HILL > 140.5)) < 0.01
    shown = do.plotted(explore, "left")["map"]
    assert (shown["x0"], shown["y0"], shown["dx"]) == (500_005, 4_200_005, 10)


def test_the_volcano(explore, shared):
    upload(explore, "truth", "volcano.asc", (shared / "data/volcano.asc").read_bytes())
    apply_upload(explore)
    do.type_in(explore, "Threshold T", 150.5)
    do.type_in(explore, "Budget, in sites", 40)
    do.skip_to_the_end(explore, 40)
    truth = np.loadtxt(shared / "data/volcano.asc", skiprows=6)[::-1]
    assert np.mean((heights(explore) > 150.5) != (truth > 150.5)) < 0.035


def test_an_ambiguous_upload_asks_and_an_unreadable_one_says_why(explore):
    upload(explore, "prior mean", "empty.csv", "")
    expect(explore.locator("#upload-problem")).to_contain_text("empty")
    rows = "".join(f"{x},{y},{x + y},{10 * x - y}\n" for x in range(5) for y in range(4))
    do.give_file(explore.get_by_role("dialog"), "two.csv", "x,y,lead,zinc\n" + rows)
    explore.locator("#upload-questions").get_by_role("combobox").click()
    explore.get_by_role("option", name="zinc").click()
    apply_upload(explore)
    assert_allclose(heights(explore), 10 * np.arange(5) - np.arange(4)[:, None], atol=1e-3)


def test_keys_scrubbing_layers_and_zoom(explore):
    for key, count in ("ArrowRight", 1), ("End", 24), ("ArrowLeft", 23), ("Home", 0):
        explore.keyboard.press(key)
        do.settled(explore)
        assert len(sites(explore)) == count
    explore.mouse.move(*do.map_pixel(explore, "left", 0.2, 0.2))
    explore.mouse.down()
    explore.mouse.move(*do.map_pixel(explore, "left", 0.6, 0.6), steps=5)
    explore.mouse.up()
    explore.get_by_label("Step", exact=True).fill("7")
    do.settled(explore)
    assert len(sites(explore)) == 7
    zoomed = explore.evaluate("document.querySelector('#map-right .gf-plot').layout.xaxis.range")
    assert zoomed == pytest.approx([0.2, 0.6], abs=0.02)
    shown = {}
    for name, (title, _) in LAYERS.items():
        do.pick(explore, "What the right map shows", title)
        expect(explore.locator("#map-right .gf-plot")).to_have_attribute("aria-label", f"Map: {title}")
        shown[name] = heights(explore, "right")
    assert_allclose(shown["error"], shown["mean"] - shown["truth"], atol=1e-4)
    assert_allclose(shown["criterion"], shown["weight"] * shown["sigma"] ** 2, atol=1e-5)
    row, column = np.unravel_index(shown["gain"].argmax(), shown["gain"].shape)
    assert_allclose(sites(explore, "next"), [[column / 59, row / 59]])


def test_a_click_places_the_next_site_and_the_criterion_carries_on(explore):
    explore.keyboard.press("ArrowRight")
    do.settled(explore)
    first = sites(explore)
    do.click_map(explore, "right", 0.1, 0.9)
    expect(explore.locator(".gf-count")).to_have_text("2 of 24 sites")
    do.settled(explore)
    assert_allclose(sites(explore, "placed"), [[0.1, 0.9]], atol=0.01)
    do.skip_to_the_end(explore, 24)
    assert len(sites(explore)) == 23
    assert (sites(explore)[0] == first[0]).all()
    rows = list(csv.DictReader(io.StringIO(do.export(explore, "Sites and scores").decode())))
    assert float(rows[1]["y"]) == sites(explore, "placed")[0, 1]


def test_a_site_can_be_placed_from_the_keyboard(explore):
    explore.locator("#map-left").focus()
    for key in "Enter", "ArrowRight", "ArrowRight", "ArrowUp", "Enter":
        explore.keyboard.press(key)
    expect(explore.locator(".gf-count")).to_have_text("1 of 24 sites")
    do.settled(explore)
    assert_allclose(sites(explore, "placed"), [[0.58, 0.54]], atol=0.005)


def test_bad_input_is_explained_beside_its_cause_and_changes_nothing(explore):
    before = do.study_file(explore)
    do.unfold(explore, "Covariance")
    for label, text, words in [
        ("Threshold T", 9, "outside the field's range"),
        ("Range", 0, "greater than 0"),
        ("Variance", "1,000", "must be a number"),
        ("Budget, in sites", 3601, "3,600 cells"),
    ]:
        do.type_in(explore, label, text)
        expect(do.error_beside(explore, label)).to_contain_text(words)
    assert do.study_file(explore) == before
    do.type_in(explore, "Variance", "2e-1")
    expect(explore.locator(".mantine-InputWrapper-error")).to_have_count(0)
    expect(explore.get_by_label("Threshold T")).to_have_value("0.85")
    assert do.study_file(explore)["covariance"]["variance"] == 0.2


def test_the_log_transform_refuses_values_of_zero_or_less(page, server):
    do.visit(page, server, study=gfdash.example("random").document())
    do.unfold(page, "Trend and transform")
    page.get_by_label("Log transform").click()
    expect(page.locator(".mantine-Switch-root", has_text="Log transform")).to_contain_text("values above 0")
    expect(page.get_by_label("Log transform")).not_to_be_checked()


def test_slow_answers_neither_stall_the_play_nor_bring_a_stale_frame(explore):
    explore.evaluate(
        """() => {
          const quick = window.fetch;
          window.fetch = async (...request) => {
            const response = await quick(...request);
            await gfdash.sleep(500);
            return response;
          };
          const react = Plotly.react;
          window.drawn = [];
          Plotly.react = (plot, data, ...rest) => {
            const { zmin, zmax, colorscale } = data[0];
            if (plot.closest("#map-left")) drawn.push(zmin + colorscale[4][0] * (zmax - zmin));
            return react(plot, data, ...rest);
          };
          gfdash.study.watch(() => gfdash.study.pending && drawn.push("edit"));
        }"""
    )
    explore.get_by_label("Speed").select_option(label="4 steps/s")
    explore.get_by_role("button", name="Play").click()
    explore.wait_for_function("drawn.length >= 2")
    do.type_in(explore, "Threshold T", 1.3)
    explore.get_by_label("Speed").select_option(label="Fastest")
    expect(explore.locator(".gf-count")).to_have_text("24 of 24 sites")
    do.settled(explore)
    drawn = explore.evaluate("drawn")
    later = [threshold for threshold in drawn[drawn.index("edit") :] if threshold != "edit"]
    assert later
    assert_allclose(later, 1.3)


def test_a_study_survives_reload_and_restart_and_stays_with_its_visitor(new_page, tmp_path):
    first, second = new_page(), new_page()
    with Server(tmp_path, GFDASH_WEB_WORKERS="1", GFDASH_JOB_WORKERS="1") as server:
        do.visit(first, server, "")
        do.type_in(first, "Threshold T", 1.1)
        do.visit(second, server, "")
        expect(second.get_by_label("Threshold T")).to_have_value("0.85")
        server.stop()
        first.get_by_label("Budget, in sites").fill("9")
        first.keyboard.press("Enter")
        expect(first.locator(".gf-notice")).to_contain_text("not answering")
        server.start()
        do.play_to_the_end(first, 9)
        expect(first.locator(".gf-notice")).to_have_count(0)
        first.reload()
        expect(first.get_by_label("Threshold T")).to_have_value("1.1")
        expect(first.locator(".gf-count")).to_have_text("9 of 9 sites")


def test_a_downloaded_study_reopens_whole_and_may_name_no_file(explore, new_page, server):
    upload(explore, "truth", "hill.asc", ASCII_GRID)
    apply_upload(explore)
    document, other = do.study_file(explore), new_page()
    do.visit(other, server)
    other.get_by_role("button", name="Open").click()
    do.give_file(
        other.get_by_role("dialog"), "s.json", json.dumps(document | {"truth": {"file": "hill.asc"}})
    )
    expect(other.locator("#open-problem")).to_contain_text("names another file")
    do.give_file(other.get_by_role("dialog"), "s.json", json.dumps(document))
    expect(other.get_by_label("Name of the study")).to_have_value("hill.asc")
    do.settled(other)
    assert_allclose(heights(other), heights(explore))
    assert do.study_file(other) == document


def test_an_example_opens_as_a_new_study_with_its_units(explore):
    address = explore.url
    do.pick(explore, "Example", "A plume in a lake")
    expect(explore.locator(".gf-sentence")).to_contain_text(
        re.compile(r"5 mg/L, the nearest site is [\d,]+ m away")
    )
    assert explore.url != address
    assert np.isnan(heights(explore)[0, 0])
    explore.go_back()
    expect(explore.get_by_label("Threshold T")).to_have_value("0.85")
