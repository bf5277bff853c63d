from playwright.sync_api import expect

import gfdash
from gfdash.design.criteria import REGISTRY
from gfdash.study.document.examples import EXAMPLES
from tests.browser import actions as do

STUDY = {"format": 2, **EXAMPLES["islands"], "criterion": "mc-thres", "budget": 9}
NAME = "<b>Mine</b>"


def test_a_campaigns_aim_and_an_empty_choice_follow_undo(page, server):
    sites = [{"x": x, "y": y, "value": x + y} for x in range(3) for y in range(3)]
    study = {"format": 2, "threshold": 2.5, "covariance": {"range": 2}, "measurements": {"sites": sites}}
    do.visit(page, server, "campaign", study)
    page.get_by_text("Bring the data").first.click()
    unit = page.get_by_role("combobox", name="Unit of x and y")
    do.idle(page)
    page.evaluate("document.querySelector('#campaign-unit').closest('details')?.setAttribute('open', '')")
    unit.click()
    page.get_by_role("option", name="Metres", exact=True).click()
    do.press(page, "Undo")
    expect(unit).to_have_value("")

    page.get_by_role("button", name="Choose sites").first.click()
    do.unfold(page, "More options")
    do.choose(page, "What the sites are for", "Find the worst spots")
    do.unfold(page, "Choose among all criteria")
    expect(page.get_by_role("combobox", name="Criterion", exact=True)).to_have_value(REGISTRY["mc-high"].name)
    do.choose(page, "Criterion", "Straddle")
    aim = page.get_by_role("combobox", name="What the sites are for")
    expect(aim).to_have_value(REGISTRY["straddle"].name)
    do.press(page, "Undo")
    expect(aim).to_have_value("Find the worst spots")


def test_a_typed_criterion_is_drawn_saved_raced_and_deleted(page, server):
    do.visit(page, server, "explore", STUDY)
    do.settled(page)
    do.press(page, "Your own…")
    formula = page.get_by_label("Weight w(x)", exact=True)
    expect(formula).to_have_value("1 - 2*abs(0.5 - p)")
    assert do.plotted(page, "draft")["next"]["x"] == do.plotted(page, "left")["next"]["x"]

    formula.fill("p*sigm")
    expect(page.locator("#formula-slip")).to_contain_text("Did you mean 'sigma'?")
    expect(page.locator("#formula-slip mark")).to_have_text("sigm")
    page.keyboard.press("Escape")
    do.press(page, "Your own…")
    expect(formula).to_have_value("p*sigm")
    formula.fill("mu - T")
    expect(page.locator("#formula-slip")).to_contain_text("is negative")
    formula.fill("x^9*y^9")
    page.wait_for_function("document.querySelector('#map-draft .gf-plot').data?.at(-1).y[0] === 1")
    page.get_by_label("Name", exact=True).fill(NAME)
    formula.fill("p*(1 - p)*distance")
    page.get_by_label("Total").check()
    do.press(page, "Save and use")
    expect(page.get_by_role("combobox", name="Criterion", exact=True)).to_have_value(NAME)
    do.settled(page)
    study = do.study_file(page)
    (own,) = study["own_criteria"]
    assert (own["weight"], own["reduce"]) == ("p*(1 - p)*distance", "sum")
    assert do.plotted(page, "left")["next"]["x"] == [gfdash.run(study)["x"][6]]

    do.press(page, "All criteria")
    expect(page.locator(".gf-criteria .gf-formula")).to_have_count(len(REGISTRY) + 1)
    expect(page.get_by_role("img", name="c(x) of ic-thres")).to_be_visible()
    page.get_by_label("Race Level line, worst cell").uncheck()
    page.get_by_label("Race Area beyond T, least deviation").check()
    do.press(page, "Race the 4 ticked")
    expect(page.locator(".gf-race-maps h2")).to_have_count(4)
    do.play_to_the_end(page, 9)
    expect(page.locator(".gf-race-ranking")).to_contain_text(NAME)
    expect(page.locator(".gf-race-ranking")).to_contain_text("Vorob'ev")
    expect(page.locator(".gf-race-ranking")).not_to_contain_text("Failed")

    do.press(page, "All criteria")
    do.press(page, f"Delete {NAME}")
    expect(page.locator(".gf-criteria .gf-formula")).to_have_count(len(REGISTRY))
    do.press(page, "Close")
    expect(page.locator(".gf-race-maps h2")).to_have_count(3)
