"""A teacher's ten minutes, and playing safely with a real campaign."""

import io
import re

import numpy as np
from numpy.testing import assert_allclose
from PIL import Image
from playwright.sync_api import expect

import gfdash
from tests.browser import actions as do
from tests.browser.test_compare import table
from tests.study.test_what_if import CAMPAIGN


def example(name, **changes):
    return gfdash.example(name).document() | changes


def to_the_end(page):
    do.settled(page)
    page.get_by_role("button", name="Play").focus()
    page.keyboard.press("End")
    do.settled(page)


def curves(page, name):
    traces = page.evaluate("document.querySelector('.gf-curves .gf-plot').data")
    return [trace for trace in traces if trace["name"] == name]


def test_a_what_if_leaves_the_campaign_until_applied_and_undo_outlasts_a_reload(page, server):
    do.visit(page, server, study=CAMPAIGN)
    campaign, threshold = page.url.replace("/explore", "/campaign"), page.get_by_label("Threshold T")
    do.type_in(page, "Threshold T", 4.5)
    banner = page.get_by_role("region", name="What-if copy")
    expect(banner).to_contain_text("threshold 3 → 4.5")
    page.goto(campaign)
    page.wait_for_function("window.gfdash?.study?.ref")
    assert do.study_file(page)["threshold"] == 3
    page.go_back()
    do.press(page, "Apply to the campaign")
    expect(banner).to_have_count(0)
    page.reload()
    do.press(page, "Undo")
    expect(banner).to_be_visible()
    page.keyboard.press("Control+z")
    expect(threshold).to_have_value("3")
    expect(page.get_by_role("button", name="Undo")).to_be_disabled()
    do.press(page, "Redo")
    expect(threshold).to_have_value("4.5")


def test_a_game_asks_before_it_is_left_and_ends_in_a_race(page, server):
    do.visit(page, server, study=example("ellipse", budget=4))
    do.press(page, "Beat the criterion")
    page.get_by_role("heading", name="Beat the criterion").wait_for()  # Explore invites a click too
    expect(page.locator(".gf-story")).to_contain_text("Click a map")
    for left, (x, y) in zip(
        ("3 sites", "2 sites", "1 site"), [(0.3, 0.3), (0.5, 0.7), (0.8, 0.5)], strict=True
    ):
        assert "true" not in do.plotted(page, "left")
        do.click_map(page, "left", x, y)
        expect(page.locator(".gf-sentence")).to_contain_text(left)
    do.press(page, "Start again on a random truth")
    do.press(page, "Cancel")
    do.press(page, "Reveal the truth")
    do.press(page, "Reveal")
    expect(page.locator(".gf-count")).to_have_text("3 of 3 sites")
    do.settled(page)
    assert_allclose(do.plotted(page, "race-3")["placed"]["x"], [0.3, 0.5, 0.8], atol=0.01)
    run = gfdash.run(gfdash.load_study(do.study_file(page)), ["you"])
    yours = next(row for row in table(page, ".gf-race-ranking") if "You" in row[0])
    assert yours[3] == f"{run['q_area'][-1]:.2%}"
    do.press(page, "Step back")
    expect(page.locator(".gf-story")).to_contain_text(re.compile("After 2 sites.*You placed 2 of these"))


def test_a_covariate_lowers_the_curves_which_go_on_a_log_scale_and_into_a_figure(page, server):
    do.visit(page, server, study=example("river", budget=10))
    to_the_end(page)
    without = curves(page, "Q_area")[0]["y"]
    page.get_by_label("Use the covariate").click()
    expect(page.get_by_text("Before", exact=True)).to_be_visible()
    page.get_by_label("Log scale").check()
    assert curves(page, "earlier")[2]["y"] == without
    assert curves(page, "Q_area")[0]["y"][-1] < without[-1] / 3
    assert len(curves(page, "stated")[0]["y"]) == 10
    assert page.evaluate("document.querySelector('.gf-curves .gf-plot').layout.yaxis3.type") == "log"
    for item, words in ("Maps and curves", "10 of 10 sites"), ("Left figure", "Estimate"):
        assert words in do.svg_text(page, item)
    card, plot = (page.locator(part).first.bounding_box() for part in (".gf-pair .gf-card", ".nsewdrag"))
    assert plot["width"] * plot["height"] > 0.55 * card["width"] * card["height"]
    do.unfold(page, "More settings")
    do.choose(page, "Model", "Averaged")
    expect(page.locator("summary", has_text="Covariance")).to_be_hidden()
    do.press(page, "Present")
    expect(page.locator("#settings")).to_be_hidden()


def test_a_rough_truth_is_shaded_where_it_is_misclassified(page, server):
    rough = {"kernel": "exponential", "variance": 0.5, "range": 0.02}
    do.visit(page, server, study=example("random", covariance=rough))
    page.wait_for_function("document.querySelector('#map-left .gf-plot')?.data?.[1].name === 'shade'")
    shown = do.plotted(page, "left")
    assert "true" not in shown
    shaded = np.mean(np.array(shown["shade"]["z"], dtype=float) == 1)
    expect(page.locator(".gf-curves-heads")).to_contain_text(f"{shaded:.1%}")
    do.press(page, "True line")
    assert "true" in do.plotted(page, "left")


def test_boats_race_against_distance_and_become_an_animation(page, server):
    do.visit(page, server, "compare", example("boat", budget=3, compare={"criteria": ["mc-thres", "ic-var"]}))
    to_the_end(page)
    page.locator(".gf-race").get_by_label("By distance").check()
    trail = do.plotted(page, "race-1")["trail"]
    legs = np.hypot(np.diff(trail["x"]), np.diff(trail["y"]))
    assert_allclose(curves(page, "Q_area")[1]["x"], [0, *legs.cumsum()], rtol=1e-5)
    with Image.open(io.BytesIO(do.export(page, "Animation"))) as gif:
        assert (gif.format, gif.size, gif.n_frames) == ("GIF", (1280, 720), 3)
