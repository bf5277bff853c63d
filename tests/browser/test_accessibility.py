import pytest
from axe_playwright_python.sync_playwright import Axe

from gfdash.web.pages import all_pages
from tests.browser import actions as do

SMALL = {
    "format": 1,
    "threshold": 0.85,
    "area": {"x": [0, 1], "y": [0, 1], "nx": 9, "ny": 9},
    "truth": {"preset": "ellipse"},
    "criterion": "mc-thres",
    "budget": 6,
    "plan": {"count": 3, "optimizer": "greedy"},
}


def serious_faults(page):
    page.wait_for_function("!document.querySelector('[data-dash-is-loading=true], [aria-busy=true]')")
    # A fade would be judged half-way. A job's progress bar never rests, and is not waited for.
    page.wait_for_function(
        "document.getAnimations().every("
        "(one) => one.playState !== 'running' || one.effect.getTiming().iterations === Infinity)"
    )
    found = Axe().run(page).response["violations"]
    return [
        f"{fault['id']}: {node['html'][:160]}"
        for fault in found
        if fault["impact"] in ("serious", "critical")
        for node in fault["nodes"]
    ]


@pytest.mark.parametrize(("scheme", "width", "height"), [("light", 1366, 768), ("dark", 820, 1180)])
def test_no_page_has_a_serious_fault_or_scrolls_sideways(new_page, server, scheme, width, height):
    page, faults = new_page(color_scheme=scheme, viewport={"width": width, "height": height}), {}
    do.visit(page, server, study=SMALL)
    for each in all_pages():
        page.get_by_role("navigation").first.get_by_role("link", name=each.title).click()
        page.wait_for_selector(f".gf-page-{each.path}")
        page.evaluate("document.querySelectorAll('details').forEach((fold) => (fold.open = true))")
        faults[each.title] = serious_faults(page)
        assert page.evaluate("document.documentElement.scrollWidth <= innerWidth"), each.title
    assert not any(faults.values()), "\n".join(
        f"{title}: {fault}" for title in faults for fault in faults[title]
    )


def test_no_dialog_has_a_serious_fault(page, server):
    do.visit(page, server, study=SMALL)
    for button in "Open", "Share", "Draw the truth", "Upload the truth":
        page.get_by_role("button", name=button, exact=True).click()
        page.get_by_role("dialog").wait_for()
        assert not (faults := serious_faults(page)), "\n".join(faults)
        page.keyboard.press("Escape")
        page.get_by_role("dialog").wait_for(state="detached")
