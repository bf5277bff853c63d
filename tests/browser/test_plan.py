import numpy as np
from numpy.testing import assert_allclose
from playwright.sync_api import expect

from gfdash.study.document.parsing import parse_study
from gfdash.study.scenario import Scenario
from gfdash.workflows.plan.design import plan_table
from gfdash.workflows.plan.thinning import thin_table
from tests.browser import actions as do
from tests.dense import krige

STUDY = {
    "format": 1,
    "area": {"x": [0, 1100], "y": [0, 900], "nx": 12, "ny": 10},
    "covariance": {"kernel": "matern52", "variance": 0.5, "range": 250},
    "threshold": 1,
    "measurements": {"sites": [{"x": 330, "y": 440, "value": 1.4}]},
    "criterion": "ic-var",
    "plan": {"count": 4, "optimizer": "best-swap"},
}


def sites(page, kind="site"):
    trace = do.plotted(page, "plan-after")[kind]
    return list(zip(trace["x"], trace["y"], strict=True))


def shows(page, planned, pinned):
    page.wait_for_function(
        """(wanted) => String(document.querySelector('#map-plan-after .gf-plot')?.data
            ?.slice(-2).map((trace) => trace.x.length)) === wanted""",
        arg=f"{planned},{pinned}",
    )


def test_a_plan_is_made_edited_optimised_again_and_exported(page, server):
    do.visit(page, server, "plan", STUDY)
    shows(page, 4, 0)
    first = sites(page)
    variance = krige(Scenario(parse_study(STUDY)).model, np.array([(330, 440), *first]), np.zeros(5))[
        1
    ].diagonal()
    assert_allclose(np.ravel(do.plotted(page, "plan-after")["map"]["z"]), variance, atol=1e-4)
    page.wait_for_selector("#plan-trace .scatterlayer .trace", state="attached")
    trace = page.evaluate("document.querySelector('#plan-trace .js-plotly-plot').data[1].y")
    assert trace[0] > trace[-1]
    assert_allclose(trace[-1], variance.sum(), rtol=1e-6)
    expect(page.locator("#plan-swaps tbody tr")).to_have_count(len(trace) - 2)
    expect(page.locator("#plan-rivals .point")).to_have_count(13)
    expect(page.locator("#plan-random")).to_contain_text("200 random designs")

    do.click_map(page, "plan-after", *first[1])
    shows(page, 3, 1)
    do.click_map(page, "plan-before", 10, 890)
    shows(page, 3, 2)
    page.get_by_text("Removes", exact=True).click()
    do.click_map(page, "plan-after", *first[0])
    shows(page, 2, 2)
    assert (sites(page), sites(page, "pinned")) == (first[2:], [first[1], (0, 900)])
    expect(page.locator("#plan-sentence")).to_contain_text("worse than the optimiser's own plan")

    page.get_by_label("Site number, or x, y").fill("600, 0")
    page.keyboard.press("Enter")
    shows(page, 2, 3)
    page.get_by_role("button", name="Optimise around the pins").click()
    expect(page.locator("#plan-sentence")).to_contain_text("With this plan of 5 sites")
    assert sites(page, "pinned") == [first[1], (0, 900), (600, 0)]
    again = plan_table(Scenario(parse_study(do.study_file(page))))
    assert do.export(page, "Sites (CSV)").decode() == again.to_csv()
    assert "Efficiency" in do.svg_text(page, "Efficiency chart")

    do.type_in(page, "Sites to place", 500)
    expect(page.get_by_role("alert")).to_contain_text("room for only 119")
    expect(page.locator("#plan-results")).to_be_hidden()
    do.type_in(page, "Sites to place", 6)
    shows(page, 3, 3)
    expect(page.locator("#map-plan-after .heatmaplayer image")).to_be_visible()


def test_a_slow_plan_shows_progress_and_can_be_cancelled(page, server):
    slow = {"area": STUDY["area"] | {"nx": 110, "ny": 90}, "plan": {"count": 150, "optimizer": "best-swap"}}
    do.visit(page, server, "plan", STUDY | slow)
    expect(page.locator("#plan-job-status")).to_contain_text("Planning…")
    expect(page.locator("#map-plan-before .heatmaplayer image")).to_be_visible()
    expect(page.locator("#plan-trace")).to_be_hidden()
    do.press(page, "Cancel")
    expect(page.locator("#plan-job-status")).to_have_text("Cancelled.")
    do.click_map(page, "plan-before", 500, 500)
    expect(page.get_by_role("alert")).to_contain_text("The search has not finished")
    do.type_in(page, "Sites to place", 14)
    shows(page, 14, 0)
    expect(page.get_by_role("button", name="Cancel")).to_be_hidden()
    expect(page.get_by_text("Thin the network")).to_be_hidden()


def test_a_network_is_thinned_around_a_protected_station(page, server):
    points = np.random.default_rng(0).uniform(0, [1100, 900], (14, 2)).round().tolist()
    wells = [{"x": x, "y": y, "value": x / 500, "name": f"W{n}"} for n, (x, y) in enumerate(points)]
    do.visit(page, server, "plan", STUDY | {"measurements": {"sites": wells}})
    page.get_by_text("Thin the network").click()
    do.type_in(page, "Stations to close", 4)
    sentence = page.locator("#thin-sentence")
    expect(sentence).to_contain_text("With 4 of the 14 stations closed,")
    first = thin_table(parse_study(do.study_file(page)))
    do.click_map(page, "thin-loss", first["x"][0], first["y"][0])
    expect(page.locator("#thin-list tbody tr")).to_have_count(13)
    expect(page.locator("#plan-thin-controls .mantine-Pill-label")).to_have_text(first["name"][:1].tolist())
    do.pick(page, "Protected stations", first["name"][1])
    expect(page.locator("#thin-list tbody tr")).to_have_count(12)
    page.keyboard.press("Escape")
    do.type_in(page, "New ones to open", 2)
    expect(sentence).to_contain_text("closed and 2 opened")
    assert len(do.plotted(page, "thin-loss")["next"]["x"]) == 2
    second = thin_table(parse_study(do.study_file(page)))
    assert not set(first["name"][:2]) & set(second["name"])
    assert do.export(page, "Stations to close").decode() == second.to_csv()
    assert "The error added as more stations close" in do.svg_text(page, "Loss curve")
    do.type_in(page, "Stations to close", 13)
    expect(page.get_by_role("alert")).to_contain_text("At most 12 of the 14 stations can close")
    page.get_by_text("Add sites").click()
    shows(page, 4, 0)
