"""What a page downloads."""

import gzip
from importlib import resources

from playwright.sync_api import expect

from gfdash.web.pages import all_pages
from gfdash.web.server.bundles import ASSETS
from tests.browser import actions as do
from tests.browser.test_accessibility import CUT_OFF, SMALL
from tests.conftest import ROOT


def test_the_grids_script_comes_only_with_a_grid(page, server):
    asked = []
    page.on("request", lambda request: asked.append(request.url))
    do.visit(page, server, study=ROOT / "tests/fixtures/campaign-format-1.json")
    assert not [url for url in asked if "ag_grid" in url or "dash_table" in url]
    page.get_by_role("navigation").first.get_by_role("link", name="Campaign").click()
    expect(page.locator("#campaign-table .ag-root")).to_be_attached()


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
        page.wait_for_function("!document.querySelector('[data-dash-is-loading=true], [aria-busy=true]')")
        faults[each.title] = page.evaluate(CUT_OFF)
        assert page.evaluate("document.documentElement.scrollWidth <= innerWidth"), each.title
    assert not any(faults.values()), faults
