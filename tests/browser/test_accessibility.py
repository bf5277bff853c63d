import pytest
from axe_playwright_python.sync_playwright import Axe

from gfdash.web.pages import all_pages
from tests.browser import actions as do
from tests.browser.conftest import MOVING

SMALL = {
    "format": 1,
    "threshold": 0.85,
    "area": {"x": [0, 1], "y": [0, 1], "nx": 9, "ny": 9},
    "truth": {"preset": "ellipse"},
    "criterion": "mc-thres",
    "budget": 6,
    "plan": {"count": 3, "optimizer": "greedy"},
    "inverse": {"trial": {"iterations": 10, "prior_steps": 30, "coordinate_sweeps": 20}},
}

VIOLATIONS = """async () => (await axe.run({ resultTypes: ["violations"] })).violations.map(
  ({ id, impact, nodes }) => ({ id, impact, nodes: nodes.map(({ html }) => ({ html })) }))"""
CUT_OFF = """() => {
  const shown = (node) => node.checkVisibility() && node.clientWidth > 4;
  const clipped = (node) =>
    getComputedStyle(node).overflowX !== "visible" && node.scrollWidth > node.clientWidth + 1;
  const faults = [...document.querySelectorAll("body :not(.js-plotly-plot, .js-plotly-plot *)")]
    .filter((node) => shown(node) && node.innerText && clipped(node))
    .map((node) => `clipped: ${node.innerText.slice(0, 60)}`);
  for (const plot of document.querySelectorAll(".js-plotly-plot, .gf-bar")) {
    const labels = [...plot.querySelectorAll("[class$=tick] text, .infolayer text, .gf-bar > *")];
    const boxes = labels.map((label) => label.getBoundingClientRect());
    const shared = (a, b, from, to) => Math.min(a[to], b[to]) - Math.max(a[from], b[from]);
    boxes.forEach((a, i) => boxes.slice(0, i).forEach((b, j) => {
      if (shared(a, b, "left", "right") > 2 && shared(a, b, "top", "bottom") > 4)
        faults.push(`overlap: ${labels[i].textContent} and ${labels[j].textContent}`);
    }));
  }
  return faults;
}"""


def serious_faults(page):
    do.at_rest(page)
    # A fade would be judged half-way. A job's progress bar never rests, and is not waited for.
    page.wait_for_function(
        "document.getAnimations().every("
        "(one) => one.playState !== 'running' || one.effect.getTiming().iterations === Infinity)"
    )
    if page.evaluate("!window.axe"):
        page.evaluate(Axe().axe_script)
    found = page.evaluate(VIOLATIONS)
    return [
        f"{fault['id']}: {node['html'][:160]}"
        for fault in found
        if fault["impact"] in ("serious", "critical")
        for node in fault["nodes"]
    ]


@pytest.mark.parametrize(("scheme", "width", "height"), [("light", 1366, 768), ("dark", 820, 1180)])
def test_no_page_has_a_serious_fault_a_clipped_label_or_a_sideways_scroll(
    new_page, server, scheme, width, height
):
    page, faults = new_page(color_scheme=scheme, viewport={"width": width, "height": height}, **MOVING), {}
    do.visit(page, server, study=SMALL)
    for each in all_pages():
        do.go_to(page, each.title)
        page.wait_for_selector(f".gf-page-{each.path}")
        page.evaluate("document.querySelectorAll('details').forEach((fold) => (fold.open = true))")
        faults[each.title] = serious_faults(page) + page.evaluate(CUT_OFF)
        assert page.evaluate("document.documentElement.scrollWidth <= innerWidth"), each.title
    assert not any(faults.values()), "\n".join(
        f"{title}: {fault}" for title in faults for fault in faults[title]
    )


@pytest.mark.parametrize(("x", "y"), [(150_000, 450_000), (2_000, -3_000)])
def test_long_labels_do_not_meet_at_a_maps_corner(page, server, x, y):
    area = {"x": [x + 10, x + 990], "y": [y + 10, y + 790], "nx": 50, "ny": 40}
    do.visit(page, server, study=SMALL | {"area": area})
    do.settled(page)
    page.wait_for_selector("#map-left .ytick text:visible")
    assert page.evaluate(CUT_OFF) == []


def test_no_dialog_has_a_serious_fault(new_page, server):
    page = new_page(**MOVING)
    do.visit(page, server, study=SMALL)
    for button in "Open", "Share", "Draw the truth", "Upload the truth":
        page.get_by_role("button", name=button, exact=True).click()
        page.get_by_role("dialog").wait_for()
        assert not (faults := serious_faults(page)), "\n".join(faults)
        page.keyboard.press("Escape")
        page.get_by_role("dialog").wait_for(state="detached")
