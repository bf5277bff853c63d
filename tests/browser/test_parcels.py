import json

from playwright.sync_api import expect

from tests.browser import actions as user
from tests.workflows.parcels.ground import box, study_of


def step(page, name):
    page.get_by_role("navigation", name="Steps").get_by_role("button", name=name).click()


def test_parcels_from_a_file_to_the_verdicts_and_the_next_sites(page, server):
    shapes = {"Garden": box(0, 0, 100, 200), "Yard": box(150, 0, 250, 200), "Works": box(300, 0, 400, 200)}
    features = [
        {
            "type": "Feature",
            "properties": {"name": name},
            "geometry": {"type": "Polygon", "coordinates": [ring]},
        }
        for name, ring in shapes.items()
    ]
    user.visit(page, server, "campaign", study_of(None).document())
    step(page, "Bring the data")
    user.unfold(page, "Parcels")
    page.get_by_label("Side of a square").fill("100")
    user.press(page, "Use squares")
    expect(page.locator("#campaign-parcels-now")).to_contain_text("each of 8 squares of 100 m")
    user.press(page, "From a file")
    text = json.dumps({"type": "FeatureCollection", "crs": None, "features": features})
    user.give_file(page.get_by_role("dialog"), "plots.geojson", text)
    user.press(page, "Add to the study")
    expect(page.locator("#campaign-parcels-now")).to_contain_text("each of 3 parcels")

    step(page, "See the answer")
    expect(page.locator("#campaign-finding")).to_contain_text("1 is clean, 1 exceeds and 1 is undecided")
    table = page.locator("#parcels-short")
    table.get_by_role("columnheader", name="Mean").click()
    table.get_by_role("columnheader", name="Mean").click()
    expect(table.locator("[row-index='0'] [col-id='name']")).to_have_text("Works")

    step(page, "Choose sites")
    user.press(page, "Choose 10 sites")
    expect(page.locator("#campaign-list")).to_contain_text("In parcel Yard")
    expect(page.locator("#campaign-route-outlook")).to_contain_text("undecided")


def test_a_first_plan_becomes_the_first_round(page, server):
    user.visit(page, server, "plan", study_of({"size": 200}, measurements=None, covariance=None).document())
    expect(page.locator("#first-paragraph")).to_contain_text("find a round hot spot")
    user.pick(page, "Aim", "Show that a mean is within the limit")
    expect(page.locator("#first-problem")).to_contain_text("Give the standard deviation")
    user.pick(page, "Layout", "Stratified random")
    user.type_in(page, "Standard deviation", "30")
    user.type_in(page, "Margin", "30")
    expect(page.locator("#first-paragraph")).to_contain_text("8 samples will be taken in each of 2 parcels")
    user.press(page, "Make it the first round")
    expect(page.get_by_role("button", name="Field sheet")).to_be_visible()
    user.press(page, "Next: enter results")
    expect(page.locator("#campaign-form tbody tr")).to_have_count(16)
