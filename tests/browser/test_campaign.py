import csv
import io
import json
import re

import numpy as np
import pytest
import rasterio
from playwright.sync_api import expect

from gfdash import files, geo
from gfdash.study.document.parsing import parse_study
from gfdash.workflows.campaign.sampling.next_sites import next_table
from tests.browser import actions as user
from tests.workflows.campaign.support import (
    ORIGIN,
    RD,
    RING,
    SITES,
    convert,
    geojson,
    lab_file,
    places,
    survey,
)


def press(page, name):
    page.get_by_role("button", name=name).first.click()


def save(page, name):
    return user.downloaded(page, lambda: press(page, name))


def confirm_import(page, told):
    dialog = page.get_by_role("dialog")
    expect(dialog).to_contain_text(told)
    press(page, "Add to the study")
    expect(dialog).to_be_hidden()


def paste(page, opener, text):
    press(page, opener)
    page.get_by_label("Or paste from a spreadsheet").fill(text)


def upload(page, opener, name, content):
    press(page, opener)
    user.give_file(page.get_by_role("dialog"), name, content)


def set_limit(page, limit):
    box = page.get_by_placeholder("In your results")
    box.fill(str(limit))
    box.press("Enter")
    expect(box).to_be_hidden()


def on_map(page, kind, count):
    traces = "document.querySelector('#map-campaign .gf-plot')?.data"
    page.wait_for_function(f"{traces}?.some(t => t.name === '{kind}' && t.x.length === {count})")
    trace = user.plotted(page, "campaign")[kind]
    return np.column_stack([trace["x"], trace["y"]])


def test_a_campaign_in_degrees_from_pasted_rows_to_a_shared_link(page, new_page, server):
    user.visit(page, server, "campaign")
    simulation = page.url
    paste(
        page, "Add measurements", lab_file(convert(SITES), "lon,lat,lead") + "5.32,52.04,<4\n5.32,52.041,\n"
    )
    confirm_import(page, "Line 33 of Pasted text is left out")
    set_limit(page, 20)
    assert page.url != simulation
    upload(page, "Boundary", "site.geojson", geojson(convert(RING)))
    confirm_import(page, "An area of")

    cell = page.locator('[row-id="0"] [col-id="value"]')
    for typed, then in (
        ("many", page.get_by_text("Type a number")),
        ("<6", page.get_by_text("2 results below")),
    ):
        cell.dblclick()
        cell.locator("input").fill(typed)
        page.keyboard.press("Enter")
        expect(then).to_be_visible()
    page.keyboard.press("Control+z")
    expect(page.get_by_text("1 result below")).to_be_visible()
    page.locator('[row-id="1"]').get_by_role("checkbox").click()
    press(page, "Remove ticked")
    on_map(page, "measured", 30)

    user.unfold(page, "Where you cannot sample")
    press(page, "Draw a zone")
    zone = ORIGIN + np.array([[30, 30], [480, 30], [480, 740], [30, 740]])
    for corner in convert(zone, RD, "EPSG:32631"):
        user.click_map(page, "campaign", *corner)
    on_map(page, "next", 4)
    press(page, "Finish")
    expect(page.get_by_text("1 zone.")).to_be_visible()

    press(page, "Choose sites")
    user.type_in(page, "Number of sites", 4)
    before = parse_study(user.study_file(page))
    assert np.abs(convert(before.no_sampling[0][0][:4], before.crs, RD) - zone).max() < 8
    press(page, "Choose 4 sites")
    first = on_map(page, "placed", 4)
    press(page, "Other formats")
    listed = user.downloaded(page, page.get_by_role("menuitem", name="CSV").click)
    assert listed.decode() == next_table(before).to_csv()
    press(page, "Reject R1-02")
    assert on_map(page, "rejected", 1).tolist() == [first[1].tolist()]
    assert np.delete(on_map(page, "placed", 4), 1, axis=0).tolist() == np.delete(first, 1, axis=0).tolist()

    press(page, "Next: enter results")
    page.get_by_label("Result of R1-01").fill("21,5")
    place, moved = page.get_by_label("Longitude of R1-01"), page.get_by_label("A sample was taken elsewhere")
    expect(place).to_be_hidden()
    moved.check()
    place.fill("5")
    moved.uncheck()
    expect(place).to_be_visible()  # or it would be saved unseen
    place.fill("")
    # The draft is stored a frame after the keystroke, which only a script can outrun.
    page.wait_for_function("JSON.stringify([{...localStorage}, {...sessionStorage}]).includes('21,5')")
    page.reload()
    expect(page.get_by_label("Result of R1-01")).to_have_value("21,5")
    press(page, "Save the results")
    assert np.hypot(*(on_map(page, "measured", 31) - first[0]).T).min() < 0.1
    expect(page.get_by_label("Result of R1-01")).to_be_hidden()
    expect(page.get_by_label("Result of R1-05")).to_have_value("")
    press(page, "Undo round 1")
    on_map(page, "placed", 4)

    press(page, "Hand it over")
    press(page, "Get a view-only link")
    expect(page.get_by_role("textbox", name="View-only link")).to_have_value(re.compile("study="))
    guest = new_page()
    guest.goto(page.get_by_role("textbox", name="View-only link").input_value())
    expect(guest.locator("#campaign-finding")).to_contain_text("lies above 20")
    press(guest, "Choose sites")
    expect(guest.get_by_role("button", name="Reject R1-01")).to_be_disabled()
    assert b"<name>R1-05</name>" in save(guest, "Sites for a GPS")


def test_zinc_on_the_meuse_over_two_rounds(page, server, shared):
    user.visit(page, server, "campaign")
    upload(page, "Add measurements", "meuse.csv", (shared / "data" / "meuse.csv").read_bytes())
    expect(page.get_by_text("Which should the map show first")).to_be_visible()
    user.answer(page, "Result", "zinc")
    confirm_import(page, "The map uses 155 of zinc")
    set_limit(page, 500)
    boundary = (shared / "data" / "meuse_boundary.csv").read_bytes()
    upload(page, "Boundary", "meuse_boundary.csv", boundary)
    confirm_import(page, "An area of")

    press(page, "Next: check the model")
    expect(page.locator("#campaign-verdict")).to_contain_text("Each of 155 places")
    expect(page.locator("#campaign-facts")).to_contain_text("Nugget")
    expect(page.get_by_label("Log transform")).to_be_hidden()
    user.unfold(page, "Model settings")
    press(page, "Use a single model")
    press(page, "Use the log transform")
    expect(page.locator("#campaign-facts")).to_contain_text("Logarithms")
    user.choose(page, "Smoothness (kernel)", "Gaussian")
    expect(page.locator("#campaign-facts")).to_contain_text("Gaussian")
    facts = dict(
        line.split("\t") for line in page.locator("#campaign-facts table").inner_text().strip().splitlines()
    )
    fitted = [float(facts[name]) for name in ("Range", "Variance", "Noise")]
    assert fitted == pytest.approx([431.9, 1.0396, 0.11605], rel=0.01)

    press(page, "Choose sites")
    press(page, "Choose 10 sites")
    sites = on_map(page, "placed", 10)
    assert geo.contains(files.read_outline(boundary, "").polygons, sites).all()
    press(page, "Prepare them for a GPS")
    page.get_by_label("EPSG code").fill("28992")
    expect(page.get_by_role("dialog")).to_contain_text("Netherlands")
    press(page, "That is the right place")
    waypoints = files.read_sites(save(page, "Sites for a GPS"), "", need_value=False).points
    assert np.abs(waypoints - [5.74, 50.975]).max() < 0.03  # the flood plain near Stein
    assert convert(waypoints, "EPSG:4326", RD) == pytest.approx(sites, abs=0.01)

    press(page, "Next: enter results")
    results = lab_file(sites + 7, "x,y,zinc", np.linspace(300, 750, 10))
    upload(page, "Upload or paste results", "round1.csv", results)
    confirm_import(page, "Waiting sites answered: 10 of 10")
    upload(page, "Upload or paste results", "round1.csv", results)
    expect(page.get_by_role("dialog")).to_contain_text("Nothing new")
    expect(page.get_by_role("button", name="Add to the study")).to_be_disabled()
    page.keyboard.press("Escape")
    press(page, "Choose sites")
    press(page, "Choose 10 sites")
    expect(page.get_by_role("button", name="Reject R2-20")).to_be_visible()

    press(page, "Hand it over")
    line = json.loads(save(page, "Level line"))["features"]
    vertices = convert(np.vstack([one["geometry"]["coordinates"] for one in line]), "EPSG:4326", RD)
    measured = parse_study(user.study_file(page)).measurements.sites
    with rasterio.MemoryFile(save(page, "Maps (GeoTIFF)")) as memory, memory.open() as tiff:
        assert (tiff.crs.to_epsg(), tuple(tiff.bounds)) == (28992, (178_440, 329_600, 181_560, 333_760))
        on_line, at_sites = (np.array(list(tiff.sample(at)))[:, 0] for at in (vertices, places(measured)))
    assert np.nanmedian(on_line) == pytest.approx(500, rel=0.02)
    assert np.corrcoef(np.log([at_sites, [site.value for site in measured]]))[0, 1] > 0.85
    report = save(page, "Report").decode()
    assert "of 165 results" in report and "R2-20" in report and "As given, 496 ha" in report


def test_an_old_study_is_offered_the_averaged_model_and_slow_work_can_be_cancelled(page, server):
    study = survey(**{"area.nx": 20, "area.ny": 16}).document() | {"format": 1}
    user.visit(page, server, "campaign", study)
    press(page, "See what a better model says")
    promised = page.locator("#campaign-offer tr", has_text="Above the limit").locator("td").last.inner_text()
    press(page, "Use the averaged model")
    expect(page.locator("#campaign-facts")).to_contain_text("Nugget")
    press(page, "See the answer")
    expect(page.locator("#campaign-finding")).to_contain_text(f"About {promised} of the area lies")
    press(page, "Metres")
    expect(page.locator("#campaign-finding")).to_contain_text(" ha (")

    press(page, "Choose sites")
    user.type_in(page, "Number of sites", 150)
    press(page, "Choose 150 sites")
    work = page.locator("#campaign-work")
    work.get_by_role("button", name="Cancel").click()
    expect(work).to_contain_text("Cancelled")
    assert not parse_study(user.study_file(page)).campaign.pending
    work.get_by_role("button", name="Resume").click()
    on_map(page, "placed", 150)
    expect(work).to_be_hidden()


def test_a_slow_fit_shows_the_sites_first_and_then_the_answer(page, server):
    points = np.random.default_rng(0).uniform(0, 100, (600, 2)).round(1)
    sites = [{"x": x, "y": y, "value": x} for x, y in points.tolist()]
    area = {"x": [5, 95], "y": [5, 95], "nx": 10, "ny": 10}
    study = {"format": 2, "threshold": 70, "area": area, "measurements": {"sites": sites}}
    user.visit(page, server, "campaign", study)
    expect(page.locator("#campaign-work")).to_be_visible()
    on_map(page, "measured", 600)
    expect(page.locator("#campaign-finding")).to_contain_text("of 600 sites exceed")
    expect(page.locator("#campaign-finding")).to_contain_text("About 30% of the area", timeout=180_000)
    expect(page.locator("#campaign-map-title")).to_contain_text("Zones")
    expect(page.locator("#campaign-work")).to_be_hidden()


def test_files_as_people_save_them(page, server, shared):
    def cases(pattern):
        for path in sorted((shared / "inputs").glob(pattern)):
            if ".expected" not in path.name:
                rows = list(csv.reader(io.StringIO(path.with_suffix(".expected.csv").read_text())))
                yield path, np.array(sorted([float(cell) for cell in row] for row in rows[1:]))

    user.visit(page, server, "campaign", {"format": 1, "threshold": 1})
    dialog = page.get_by_role("dialog")
    press(page, "Add measurements")
    for path, expected in cases("sites_*"):
        user.give_file(dialog, path.name, path.read_bytes())
        expect(dialog).to_contain_text(f"{path.name}: {len(expected)} new")
        rows = [line.split("\t")[1:] for line in dialog.locator("tbody").inner_text().strip().splitlines()]
        read = [[float(cell.lstrip("<")) / (1 + cell.startswith("<")) for cell in row] for row in rows]
        assert np.array(sorted(read)) == pytest.approx(expected), path.name
    page.keyboard.press("Escape")

    press(page, "Boundary")
    for path, expected in cases("map_*"):
        user.give_file(dialog, path.name, path.read_bytes())
        expect(dialog).to_contain_text(f"{path.name}: An area of {len(expected)} cells")
    page.keyboard.press("Escape")

    user.unfold(page, "Covariates and prior map")
    press(page, "Upload the prior mean")
    for path, expected in cases("map_*"):
        user.give_file(dialog, path.name, path.read_bytes())
        expect(dialog).to_contain_text(path.name)
        shown = user.plotted(page, "upload")["map"]
        cells = [
            [shown["x0"] + i * shown["dx"], shown["y0"] + j * shown["dy"], value]
            for j, row in enumerate(shown["z"])
            for i, value in enumerate(row)
            if value is not None
        ]
        assert np.array(sorted(cells)) == pytest.approx(expected, abs=np.ptp(expected[:, 2]) / 65534), (
            path.name
        )
