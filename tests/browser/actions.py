"""What a user does on any page, and what the page then shows."""

import json
from pathlib import Path
from xml.etree import ElementTree

from playwright.sync_api import expect

from gfdash.config import Config
from gfdash.storage.store import Store
from gfdash.study.importing.loading import load_study
from tests.browser.conftest import PATIENCE_MS


def visit(page, server, path="explore", study=None):
    """Open a page, on a new copy of `study` (JSON data or a path) if one is given."""
    if study is not None:
        saved = Store(Config(data_dir=server.folder)).create(load_study(study)[0].document())
        path += f"?study={saved.link}"
    page.goto(server.address + path)
    page.wait_for_function("window.gfdash?.study?.ref && 'react' in Plotly")


def go_to(page, title):
    """Follow the header to a page, which may be under More."""
    header = page.get_by_role("navigation").first
    if header.get_by_role("link", name=title).count():
        header.get_by_role("link", name=title).click()
    else:
        header.get_by_role("button", name="More").click()
        page.get_by_role("menuitem", name=title).click()


def saved(page):
    """Wait until no edit is on its way."""
    page.wait_for_function("window.gfdash?.study?.pending === 0")


def settled(page):
    """Wait until a player shows the wanted step of the present study."""
    saved(page)
    page.wait_for_function("'react' in Plotly")
    page.wait_for_selector("[aria-busy=false]:not(.gf-stale)")


def idle(page):
    """Wait until Dash has no callback under way or still to come."""
    page.wait_for_function("!dash_stores[0].getState().isLoading")


def at_rest(page):
    """Wait until nothing on the page is being loaded, or is still marked so."""
    page.wait_for_function(
        "!window.dash_stores?.[0].getState().isLoading"  # a class's pages have no Dash
        " && !document.querySelector('[data-dash-is-loading=true], [aria-busy=true]')"
    )


def first_of(page, held):
    """Wait until a route has put something into the list `held`."""
    for _ in range(PATIENCE_MS // 50):
        if not held:
            page.wait_for_timeout(50)
    return held[0]


def _edit(page, act):
    with page.expect_response("**/_api/edit"):
        act()
    saved(page)


def press(page, name):
    page.get_by_role("button", name=name, exact=True).click()


def type_in(page, label, text):
    box = page.get_by_label(label, exact=True)
    box.fill(str(text))
    _edit(page, lambda: box.press("Enter"))


def pick(page, label, option):
    """Choose in a select that is not a setting of the study."""
    page.get_by_role("combobox", name=label, exact=True).click()
    page.get_by_role("option", name=option).click()


def choose(page, label, option):
    _edit(page, lambda: pick(page, label, option))


def unfold(page, title):
    summary = page.locator("summary", has_text=title)
    around = summary.locator("xpath=../ancestor::details[not(@open)]/summary")
    summary.first.wait_for(state="attached")
    if around.count():
        around.click()
    summary.click()


def error_beside(page, label):
    return page.locator(".mantine-InputWrapper-root", has=page.get_by_label(label, exact=True)).locator(
        ".mantine-InputWrapper-error"
    )


def give_file(scope, name, content):
    """Hand a file to the upload control within the locator `scope`."""
    content = content.encode() if isinstance(content, str) else content
    scope.locator("input[type=file]").set_input_files(
        {"name": name, "mimeType": "application/octet-stream", "buffer": content}
    )


def downloaded(page, act):
    with page.expect_download() as waiting:
        act()
    return Path(waiting.value.path()).read_bytes()


def export(page, item):
    page.get_by_role("button", name="Export").click()
    return downloaded(page, page.get_by_role("menuitem", name=item).click)


def svg_text(page, item):
    return "".join(ElementTree.fromstring(export(page, item)).itertext())


def study_file(page):
    return json.loads(downloaded(page, page.get_by_role("button", name="Download", exact=True).first.click))


def plotted(page, name):
    """The traces of a map: the heatmap as "map", and lines and points by their kind."""
    plot = f"document.querySelector('#map-{name} .gf-plot')"
    page.wait_for_function(f"{plot}?.data")
    traces = page.evaluate(f"{plot}.data")
    return {"map": traces[0]} | {trace["name"]: trace for trace in traces[1:]}


def map_pixel(page, name, x, y):
    area = page.locator(f"#map-{name} .nsewdrag")
    area.scroll_into_view_if_needed()
    box = area.bounding_box()
    layout = page.evaluate(f"document.querySelector('#map-{name} .gf-plot').layout")
    (left, right), (low, high) = layout["xaxis"]["range"], layout["yaxis"]["range"]
    return box["x"] + box["width"] * (x - left) / (right - left), box["y"] + box["height"] * (high - y) / (
        high - low
    )


def click_map(page, name, x, y):
    page.mouse.click(*map_pixel(page, name, x, y))


def play_to_the_end(page, sites):
    page.get_by_label("Speed").select_option(label="Fastest")
    page.get_by_role("button", name="Play").click()
    expect(page.locator(".gf-count")).to_have_text(f"{sites} of {sites} sites")
    settled(page)


def skip_to_the_end(page, sites):
    """Where the playing itself is not in question: each step that is drawn costs a tenth of a second."""
    settled(page)
    page.get_by_label("Step", exact=True).press("End")
    expect(page.locator(".gf-count")).to_have_text(f"{sites} of {sites} sites")
    settled(page)


def answer(page, question, choice):
    """An open question of the import dialog."""
    page.get_by_role("radiogroup", name=question, exact=True).get_by_label(choice, exact=True).click()
