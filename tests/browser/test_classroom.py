"""A class plays together, and no click loses work unasked."""

import numpy as np
from numpy.testing import assert_allclose
from playwright.sync_api import expect
from scipy.special import ndtr

import gfdash
from gfdash.field.level_lines import LevelLine
from gfdash.study.scenario import Scenario
from tests.browser import actions as do
from tests.browser.test_accessibility import serious_faults
from tests.browser.test_compare import table
from tests.browser.test_explore import ASCII_GRID, heights, sites, stroke, upload
from tests.browser.test_lecture import example

NICKNAME = "<i>Zoë</i>&amp;"
PLAIN_HTTP = """Object.defineProperty(navigator, "clipboard", { value: undefined });
addEventListener("copy", () => (window.copied = String(getSelection())))"""


def reply(page, choice):
    page.get_by_role("alertdialog").get_by_role("button", name=choice).click()


def test_a_student_joins_by_phone_carries_on_after_a_reload_and_is_ranked(new_page, server):
    teacher, student = new_page(), new_page(viewport={"width": 390, "height": 664}, has_touch=True)
    teacher.add_init_script(PLAIN_HTTP)
    do.visit(teacher, server, study=example("ellipse", budget=3))
    do.press(teacher, "Beat the criterion")
    do.press(teacher, "Play with a class")
    expect(teacher.locator(".gf-caution")).to_contain_text("only on this computer")
    do.press(teacher, "Copy")
    student.goto(teacher.evaluate("copied").strip())
    student.get_by_label("Your nickname").fill(NICKNAME)
    do.press(student, "Join")
    for left, (x, y) in ("2 sites", (0.3, 0.3)), ("1 site", (0.5, 0.7)), ("spent", (0.8, 0.5)):
        assert "true" not in do.plotted(student, "left")
        student.touchscreen.tap(*do.map_pixel(student, "left", x, y))
        expect(student.locator(".gf-sentence")).to_contain_text(left)
        if left == "2 sites":
            student.reload()
    row = teacher.get_by_role("row").filter(has_text=NICKNAME)
    expect(row.get_by_role("cell").nth(2)).to_have_text("3")
    assert not serious_faults(teacher)
    do.press(teacher, "Reveal the truth")
    reply(teacher, "Reveal")
    expect(student.locator(".gf-class-verdict")).to_contain_text("You are in place")
    expect(student.locator(".gf-class-verdict")).to_be_in_viewport(ratio=1)
    assert_allclose(do.plotted(teacher, "left")["measured"]["x"][-3:], [0.3, 0.5, 0.8], atol=0.01)
    do.press(student, "Race the criteria site by site")
    expect(student.locator(".gf-count")).to_have_text("3 of 3 sites")
    do.settled(student)
    yours = next(line for line in table(student, ".gf-race-ranking") if "You" in line[0])
    expect(row.get_by_role("cell").nth(3)).to_have_text(yours[3])
    expect(student.get_by_role("row").filter(has_text="You")).to_be_in_viewport(ratio=1)


def test_no_click_loses_a_site_a_drawing_or_a_map_unasked(page, server):
    placed = [{"number": 1, "x": 0.2, "y": 0.2}, {"number": 2, "x": 0.8, "y": 0.3}]
    do.visit(page, server, study=example("ellipse", budget=12, placed=placed) | {"name": "Étang"})
    do.settled(page)
    page.mouse.move(*do.map_pixel(page, "left", 0.2, 0.2))
    page.mouse.down()
    page.mouse.move(*do.map_pixel(page, "left", 0.6, 0.6), steps=3)
    page.mouse.up()
    page.mouse.dblclick(*do.map_pixel(page, "left", 0.4, 0.4))
    expect(page.get_by_role("button", name="Reset zoom").first).to_be_hidden()
    do.click_map(page, "left", 0.7, 0.7)
    expect(page.get_by_role("alertdialog")).to_contain_text("1 site that you placed")
    reply(page, "Cancel")
    page.get_by_role("button", name="Draw the prior mean").click()
    stroke(page, (0.15, 0.8), (0.2, 0.8))
    for _ in range(3):  # asks, goes back, and asks again
        page.keyboard.press("Escape")
    reply(page, "Keep drawing")
    do.press(page, "Apply")
    page.wait_for_function("gfdash.study.ref.revision === 2")
    upload(page, "truth", "hill.asc", ASCII_GRID)
    do.press(page, "Apply")
    expect(page.locator("#upload-problem")).to_contain_text("your prior (Your drawing) do not fit")
    expect(page.locator("#upload-problem")).to_contain_text("2 sites")
    do.press(page, "Apply anyway")
    page.wait_for_function("gfdash.study.ref.revision === 3")
    with page.expect_download() as saving:
        do.press(page, "Download")
    assert saving.value.suggested_filename == "étang-study.json"
    do.press(page, "Present")
    page.wait_for_function("document.fullscreenElement")
    page.evaluate("document.exitFullscreen()")
    expect(page.get_by_label("Budget, in sites")).to_be_visible()
    expect(page.get_by_label("Budget, in sites")).to_have_value("12")


def test_the_line_and_the_chances_follow_the_slider_before_it_is_let_go(page, server):
    study = gfdash.example("lake")
    do.visit(page, server, study=study.document())
    do.pick(page, "What the right map shows", "Uncertainty")
    expect(page.locator("#map-right .gf-plot")).to_have_attribute("aria-label", "Map: Uncertainty σ(x)")
    mean, sigma, grid = heights(page), heights(page, "right"), Scenario(study).grid
    do.pick(page, "What the right map shows", "Chance")
    do.settled(page)
    thumb = page.get_by_role("slider", name="Threshold slider")
    thumb.hover(position={"x": 100, "y": 10})
    box = thumb.bounding_box()
    page.mouse.down()
    page.mouse.move(box["x"] + 60, box["y"] + 5)
    expect(page.locator("#map-left .gf-turn")).to_have_text(thumb.input_value())
    level = np.log(float(thumb.input_value()))
    drawn, wanted = sites(page, "estimate").astype(float), LevelLine.trace(grid, grid.from_image(mean), level)
    assert np.quantile(wanted.distance_to(drawn[np.isfinite(drawn[:, 0])]), 0.99) < 1  # metres
    assert abs(LevelLine(drawn).length / wanted.length - 1) < 0.03
    codes = page.evaluate(
        "[...gfdash.unpack(gfdash.mapIn(window['map-right']).spec.layer.codes, Uint16Array)]"
    )
    chances = grid.from_image(np.reshape(codes, grid.shape)) / 65534
    assert_allclose(chances, grid.from_image(ndtr((mean - level) / sigma)), atol=0.002)
    assert page.evaluate("gfdash.study.ref.revision") == 1
    page.mouse.up()
    page.wait_for_function("gfdash.study.ref.revision === 2")
    do.settled(page)
    assert len(sites(page, "next")) == 1
    assert heights(page).shape == grid.shape
