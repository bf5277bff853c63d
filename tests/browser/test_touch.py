from playwright.sync_api import expect

from tests.browser import actions as do


def test_a_tap_places_a_site_on_a_tablet(new_page, server):
    page = new_page(viewport={"width": 820, "height": 1180}, has_touch=True)
    do.visit(page, server)
    do.settled(page)
    page.touchscreen.tap(*do.map_pixel(page, "left", 0.2, 0.8))
    expect(page.locator(".gf-count")).to_have_text("1 of 24 sites")
    (site,) = do.study_file(page)["placed"]
    assert abs(site["x"] - 0.2) < 0.01 and abs(site["y"] - 0.8) < 0.01
    page.get_by_role("button", name="Forget my sites").press("Enter")
    expect(page.get_by_role("button", name="Play")).to_be_focused()
    page.get_by_role("button", name="Settings").tap()
    expect(page.get_by_role("complementary", name="Settings")).to_be_focused()
