import csv
import io
import json

import numpy as np
import pytest
from playwright.sync_api import expect

from gfdash.files import write_csv
from gfdash.study.document.schema.inverse import Trial
from gfdash.workflows.inverse.examples import draw_sample
from tests.browser.actions import downloaded, export, give_file, press, type_in, visit
from tests.browser.conftest import MOVING

QUICK = {"example": "nonlinear", "iterations": 10, "prior_steps": 30, "coordinate_sweeps": 20}


def study(**inverse):
    return {"format": 1, "threshold": 0, "inverse": inverse}


def drawn(page, chart, condition="data.length"):
    plot = f"document.querySelector('#inverse-{chart} .js-plotly-plot')"
    page.wait_for_function(f"{plot}?.data && {plot}.{condition}")
    return page.evaluate(f"{plot}.data")


def test_watching_an_example_then_many_samples(new_page, server):
    page = new_page(**MOVING)
    visit(page, server, "inverse", study(trial=QUICK, samples=500))
    expect(page.locator("#inverse-watch-status")).to_have_text("Finished: 3 of 3 methods.")
    expect(page.locator("#inverse-warnings")).to_contain_text("ecme: The slope of y1 in x2 changed sign")
    _, inputs = draw_sample(Trial(**QUICK), 0, 0)
    paths = {line["name"]: line["y"] for line in drawn(page, "traces", "data[3]?.y.length === 11")[:4]}
    assert paths["sem"][0] == 0.2 and paths["ecme"][-1] > inputs[:, 0].mean() + 0.05
    assert paths["kriging-sem"][-1] == pytest.approx(inputs[:, 0].mean(), abs=0.01)
    assert drawn(page, "clouds")[3]["x"] == pytest.approx(inputs[:, 0], abs=0.05)
    true, predicted, error = (
        np.array(drawn(page, f"map-{name}")[0]["z"]) for name in ("true", "predicted", "error")
    )
    assert predicted - true == pytest.approx(error, abs=1e-4) and error.std() < 0.1 * true.std()
    estimates = list(csv.DictReader(io.StringIO(export(page, "Each method's estimates").decode())))
    assert float(estimates[0]["mean_x1"]) == pytest.approx(inputs[:, 0].mean()) and len(estimates) == 4
    steps = csv.DictReader(io.StringIO(export(page, "Every iteration").decode()))
    assert [float(row["mean_x1"]) for row in steps if row["method"] == "sem"] == pytest.approx(
        paths["sem"], rel=1e-3
    )
    page.get_by_role("slider", name="Iteration").press("Home")
    assert drawn(page, "traces", "data[2].y.length === 1")[2]["y"] == [0.2]

    page.get_by_text("Many samples").click()
    press(page, "Run the samples")
    page.locator("#inverse-many-cancel").click()
    expect(page.locator("#inverse-many-status")).to_contain_text("Cancelled")
    type_in(page, "Samples", 2)
    expect(page.locator("#inverse-many-status")).to_be_empty()
    press(page, "Run the samples")
    expect(page.locator("#inverse-many-table")).to_contain_text("over 2 samples")
    rows = list(csv.DictReader(io.StringIO(export(page, "Every sample").decode())))
    boxes = {box["name"]: box["y"] for box in drawn(page, "distributions", "data[1]?.y.length === 2")[:5]}
    assert boxes["sem"] == [float(row["mean_1"]) for row in rows if row["method"] == "sem"]


def test_a_simulator_run_elsewhere(page, server):
    def fill(label, text):
        page.get_by_label(label, exact=True).fill(text)
        with page.expect_response(lambda answer: "inverse-cell" in (answer.request.post_data or "")):
            page.get_by_label(label, exact=True).press("Enter")

    visit(
        page,
        server,
        "inverse",
        study(design_runs=20, variables=[{"name": "x1"}, {"name": "y", "role": "output"}]),
    )
    press(page, "Add input")
    expect(page.get_by_label("Name, row 2")).to_have_value("x2")
    fill("Name, row 2", "<b>rate")
    press(page, "Remove row 1")
    expect(page.get_by_label("Name, row 1")).to_have_value("<b>rate")
    fill("Lower bound, row 1", "soon")
    expect(page.get_by_role("alert")).to_contain_text("Type a number for the lower bound of <b>rate")
    fill("Lower bound, row 1", "0,5")
    fill("Upper bound, row 1", "0.25")
    expect(page.get_by_role("alert")).to_contain_text("0.25, must be above its lower bound, 0.5")
    fill("Upper bound, row 1", "2.5")
    fill("Upper bound, row 1", "9")
    page.get_by_role("button", name="Undo").click()
    expect(page.get_by_label("Upper bound, row 1")).to_have_value("2.5")
    header, *design = downloaded(page, lambda: press(page, "Download the design")).decode().splitlines()
    rates = np.array([float(line.rstrip(",")) for line in design])
    assert header == "<b>rate,y" and np.sort(rates) == pytest.approx(np.linspace(0.55, 2.45, 20))

    results = np.where(np.arange(20) == 4, np.nan, np.exp(rates))
    give_file(
        page.locator("#inverse-runs"), "runs.csv", write_csv(["y", "speed"], zip(results, rates, strict=True))
    )
    expect(page.get_by_role("alert")).to_contain_text('There is no column "<b>rate"')
    assert downloaded(page, lambda: press(page, "Download the design")).decode().splitlines()[1:] == design
    expect(page.get_by_role("alert")).to_be_visible()  # it outlasts the upload
    give_file(
        page.locator("#inverse-runs"),
        "runs.csv",
        write_csv(["y", "<b>rate"], zip(results, rates, strict=True)),
    )
    expect(page.locator("#inverse-runs")).to_contain_text(
        "1 failed run, with an empty cell: line 6 of runs.csv"
    )
    points = drawn(page, "validation-0")[1]
    assert len(points["x"]) == 19 and points["y"] == pytest.approx(points["x"], rel=0.01)

    inputs = np.random.default_rng(0).normal(1.5, 0.2, 30)
    seen = "y;site\n" + "".join(f"{value:.3f};A\n".replace(".", ",") for value in np.exp(inputs))
    give_file(page.locator("#inverse-observations"), "seen.csv", seen)
    page.get_by_role("combobox", name="Is the decimal mark a point or a comma?").click()
    page.get_by_role("option", name="comma").click()
    expect(page.locator("#inverse-observations")).to_contain_text("seen.csv: 30 rows")
    press(page, "Estimate")
    expect(page.locator("#inverse-estimate-status")).not_to_be_empty()
    page.reload()
    expect(page.get_by_label("Lower bound, row 1")).to_have_value("0.5")
    expect(page.locator("#inverse-estimate-result td").first).to_have_text("<b>rate")
    answer = json.loads(export(page, "Estimate (JSON)"))
    assert [*answer["mean"], *answer["sd"]] == pytest.approx([inputs.mean(), inputs.std()], rel=0.01)
    (row,) = csv.DictReader(io.StringIO(export(page, "Estimate (CSV)").decode()))
    assert float(row["mean_low"]) < float(row["mean"]) == answer["mean"][0] < float(row["mean_high"])
