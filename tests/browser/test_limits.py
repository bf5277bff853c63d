import json

import pytest
from playwright.sync_api import expect

from tests.browser import actions as user
from tests.workflows.campaign.limits.support import LEAD, alone, metals, site_study, undetected


def step(page, name):
    page.get_by_role("navigation", name="Steps").get_by_role("button", name=name).click()


def test_limits_in_layers_from_the_table_to_the_sites(page, server):
    rows = metals(depth=(0, 30)) + metals(depth=(30, 100)) + undetected("mercury", 0.1)
    user.visit(page, server, "campaign", alone(site_study([LEAD], rows), 1).document())
    step(page, "Bring the data")
    user.press(page, "Set several limits")
    dialog = page.get_by_role("dialog")
    expect(dialog.get_by_label("Limit, row 1")).to_have_value("110")
    dialog.get_by_label("Layers, in cm, row 1").fill("0-30, 30-100")
    dialog.get_by_label("Limit, row 2").fill("0.115")
    dialog.get_by_label("Unit, row 2").fill("g/l")
    dialog.get_by_label("Limit, row 3").fill("1")
    user.press(page, "Add a row")
    expect(dialog.get_by_label("Limit, row 4")).to_have_value("")
    user.press(page, "Save the limits")
    expect(dialog.get_by_role("alert")).to_contain_text("does not convert")
    dialog.get_by_label("Unit, row 2").fill("g/kg")
    user.press(page, "Save the limits")
    expect(page.get_by_role("button", name="Edit the 4 limits")).to_be_visible()
    user.pick(page, "Shown in the table, and on other pages", "zinc above 115 mg/kg")
    expect(page.get_by_label("What is measured")).to_have_value("zinc")

    step(page, "See the answer")
    expect(page.locator("#campaign-finding")).to_contain_text("breaks at least one limit")
    expect(page.locator("#campaign-map-title")).to_have_text("Chance of breaking any limit")
    for text in ("Never detected", "All layers", "m³", "modelled separately"):
        expect(page.locator("#campaign-limits-card")).to_contain_text(text)
    user.pick(page, "More maps", "Which limit drives")
    expect(page.locator("#map-campaign")).to_contain_text("zinc")

    step(page, "Choose sites")
    user.press(page, "Choose 10 sites")
    expect(page.locator("#campaign-list")).to_contain_text("zinc above 115 mg/kg most in doubt")

    step(page, "Enter results")
    boxes = page.locator("#campaign-form tbody tr").first.get_by_role("textbox")
    expect(boxes).to_have_count(4)
    boxes.nth(2).fill("123.25")
    user.press(page, "Save the results")
    expect(boxes).to_have_count(3)  # the site stays open for its other limits
    assert 123.25 in [site["value"] for site in user.study_file(page)["measurements"]["sites"]]


def test_costs_say_when_to_stop_and_what_to_clean(page, server):
    user.visit(page, server, "campaign", alone(site_study([LEAD]), 1).document())
    expect(page.locator("#campaign-outlook")).to_contain_text("With 10 more samples")
    user.unfold(page, "Costs")
    user.type_in(page, "A sample, with all its analyses", 40)
    user.type_in(page, "Needless clean-up", 1)
    user.type_in(page, "Missed contamination", 4)
    expect(page.locator("#campaign-recommendation")).to_contain_text("more samples should pay for themselves")
    expect(page.locator("#map-campaign")).to_contain_text("To clean")
    outline = json.loads(user.downloaded(page, lambda: user.press(page, "Outline to clean (GeoJSON)")))
    assert outline["features"][0]["properties"]["chance_above"] == pytest.approx(0.2)
    user.type_in(page, "A sample, with all its analyses", 9000)
    expect(page.locator("#campaign-recommendation")).not_to_contain_text("pay for themselves")
