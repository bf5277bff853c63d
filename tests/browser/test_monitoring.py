"""Wells over time: from the laboratory's file to the next round's results."""

import io

from PIL import Image
from playwright.sync_api import expect

from tests.browser import actions as do
from tests.workflows.test_monitoring import DATES, results


def test_wells_are_followed_over_time_and_visited_again(page, server):
    rows = [row | {"value": "<1"} if "detection_limit" in row else row for row in results(dates=DATES[:5])]
    lines = ["{name},{x},{y},{date},{value}".format(**row) for row in rows]
    do.visit(page, server, "campaign")
    do.press(page, "Add measurements")
    dialog = page.get_by_role("dialog")
    do.give_file(dialog, "wells.csv", "\n".join(["well,x,y,date,benzene", *lines]))
    expect(dialog).to_contain_text("followed over time")
    page.locator("#campaign-import-apply").click()
    page.locator("#campaign-ask").get_by_label("Legal limit").fill("100")
    do.press(page, "Set the limit")
    expect(page.locator("#campaign-ask")).to_be_hidden()
    page.get_by_role("button", name="See the answer").first.click()
    expect(page.locator("#campaign-time-summary")).to_contain_text("1 of 6 sites is rising: Front")
    expect(page.locator("#time-site-title")).to_have_text("Front")
    expect(page.locator("#campaign-map-title")).to_contain_text(f"Zones on {DATES[4]}")
    assert len(do.plotted(page, "campaign")["rising"]["x"]) == 1
    do.click_map(page, "campaign", 20, 50)
    expect(page.locator("#time-site-title")).to_contain_text("Source: complies 20")

    page.get_by_label("Date", exact=True).fill("2")
    expect(page.locator("#campaign-finding")).to_contain_text(f"100 on {DATES[2]}")
    do.press(page, "Play")
    expect(page.locator("#campaign-finding")).to_contain_text(f"100 on {DATES[4]}")
    film = do.downloaded(page, page.get_by_role("button", name="Save as an animation").click)
    assert Image.open(io.BytesIO(film)).n_frames == 5

    page.get_by_role("button", name="Choose sites").first.click()
    do.type_in(page, "Number of sites", 2)
    do.pick(page, "Always visit", "Clean")
    do.idle(page)
    page.keyboard.press("Escape")
    do.press(page, "Choose 2 sites")
    expect(page.locator(".gf-campaign-sites li strong")).to_have_text(["Clean", "Edge"])
    page.get_by_role("button", name="Enter results").first.click()
    page.locator("#campaign-form input").first.fill("7")
    do.press(page, "Save the results")
    page.get_by_label("Sampled on").fill(DATES[5])
    do.press(page, "Set the date")
    expect(page.locator("#time-slider output")).to_have_text(DATES[5])
