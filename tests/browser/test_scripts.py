"""What a page downloads, and what it makes the browser do."""

import gzip
import json
from importlib import resources

import pytest
from playwright.sync_api import expect

from gfdash.web.pages import all_pages
from gfdash.web.server.bundles import ASSETS
from tests.browser import actions as do
from tests.browser.test_accessibility import CUT_OFF, SMALL
from tests.conftest import ROOT


def test_the_grids_script_comes_only_with_a_grid_in_view(page, server):
    asked = []
    page.on("request", lambda request: asked.append(request.url))
    do.visit(page, server, study=ROOT / "tests/fixtures/campaign-format-1.json")
    page.get_by_role("navigation").first.get_by_role("link", name="Campaign").click()
    do.plotted(page, "campaign")
    assert not [url for url in asked if "ag_grid" in url or "dash_table" in url]
    page.route("**/dash_ag_grid.*", lambda route: route.abort(), times=1)
    page.locator(".gf-campaign-steps button").first.click()
    expect(page.get_by_text("script did not load")).to_be_visible()
    expect(page.locator("#campaign-table .ag-root .ag-row").first).to_be_visible()
    expect(page.get_by_text("script did not load")).to_be_hidden()


def test_no_style_makes_the_browser_restyle_a_whole_page_for_each_change_of_a_map(page, server):
    """One :has() rule that ends in any element is enough for that."""
    do.visit(page, server, "campaign", ROOT / "tests/fixtures/campaign-format-1.json")
    do.plotted(page, "campaign")
    do.idle(page)
    page.context.browser.start_tracing(page=page, categories=["devtools.timeline"])
    page.evaluate("""() => {
      const added = gfdash.element("p", { class: "gf-campaign-pen" });
      document.querySelector("#map-campaign .gf-plot").append(added);
      added.getBoundingClientRect();
    }""")
    events = json.loads(page.context.browser.stop_tracing())["traceEvents"]
    restyled = [one["args"].get("elementCount", 0) for one in events if one["name"] == "UpdateLayoutTree"]
    assert 0 < max(restyled) < page.locator("body *").count() / 8


def test_the_shipped_plotly_is_the_version_that_the_python_package_writes_for():
    (ours,) = ASSETS.glob("vendor/plotly-*.js.gz")
    theirs = resources.files("plotly").joinpath("package_data/plotly.min.js").read_bytes()
    version = theirs[:100].split(b"plotly.js v")[1].split()[0]
    assert b"v" + version in gzip.decompress(ours.read_bytes())[:100]


def test_no_label_is_cut_off_in_the_systems_font(page, server):
    page.route("**/*.woff2", lambda route: route.abort())
    do.visit(page, server, study=SMALL)
    faults = {}
    for each in all_pages():
        do.go_to(page, each.title)
        page.wait_for_selector(f".gf-page-{each.path}")
        do.at_rest(page)
        faults[each.title] = page.evaluate(CUT_OFF)
        assert page.evaluate("document.documentElement.scrollWidth <= innerWidth"), each.title
    assert not any(faults.values()), faults


@pytest.mark.parametrize("_", range(2))
def test_a_tests_page_finds_nothing_that_another_stored(page, server, _):
    page.goto(server.address + "healthz")
    assert page.evaluate("localStorage.length + sessionStorage.length") == 0
    page.evaluate("localStorage.left = sessionStorage.left = 'behind'")
