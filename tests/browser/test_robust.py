import csv
import io

import numpy as np
import pytest
from playwright.sync_api import expect

from gfdash.study.document.examples import example
from tests.browser import actions as do


def curves(page):
    traces = page.evaluate("document.querySelector('#robust-curves .js-plotly-plot').data")
    return {trace["name"]: np.array(trace["y"]) for trace in traces}


def rows(content):
    return list(csv.DictReader(io.StringIO(content.decode())))


def test_weighing_a_robust_design_against_others(page, server):
    do.visit(page, server, "robust", example("robust").document())
    sentence = page.locator("#robust-sentence")
    expect(sentence).to_contain_text("With 7 sites and τ² = 0.25")
    expect(page.get_by_text("What it is not for.")).to_be_visible()

    page.get_by_role("slider", name="Step", exact=True).press("ArrowLeft")
    expect(page.locator("#robust-count")).to_have_text("6 of 7 sites")
    expect(page.locator("#map-robust-losses .gf-key-next")).to_be_visible()
    shown = do.plotted(page, "robust-losses")
    losses = np.array(shown["map"]["z"], dtype=float)
    row, column = np.unravel_index(np.nanargmin(losses), losses.shape)
    assert (shown["next"]["x"], shown["next"]["y"]) == ([column / 4], [row / 4])

    do.pick(page, "Compare with", "Sobol")
    expect(page.locator("#robust-curves .legendtext")).to_have_count(3)
    page.keyboard.press("Escape")
    plotted = curves(page)
    assert (plotted["robust"] < plotted["maximin"]).all()
    assert plotted["robust"][8] == pytest.approx(np.nanmin(losses), rel=1e-4)
    assert [float(row["sobol"]) for row in rows(do.export(page, "Loss against"))] == plotted["sobol"].tolist()
    sites = rows(do.export(page, "Sites of each design"))
    assert [row["design"] for row in sites] == ["robust"] * 7 + ["maximin"] * 7 + ["sobol"] * 7
    assert [float(row["x"]) for row in sites[:7]] == [*shown["site"]["x"], *shown["next"]["x"]]
    assert "τ²" in do.svg_text(page, "Loss curves")

    do.type_in(page, "Bend in the true mean, in σ", 1.5)
    do.pick(page, "Fields to simulate", "10 fields")
    page.get_by_role("button", name="Simulate").click()
    expect(page.locator("#robust-trials-status")).to_contain_text("Finished: 10 of 10 fields")
    expect(page.locator("#robust-trials thead")).to_contain_text("bent by 1.5 σ")
    fields = rows(do.export(page, "Simulated fields"))
    own = [float(row["loss"]) for row in fields if (row["design"], row["truth"]) == ("robust", "Model right")]
    expect(page.locator("#robust-trials tbody td").first).to_contain_text(f"{np.mean(own):.3g}")

    do.type_in(page, "Threshold T", 50)
    expect(sentence).to_contain_text("The threshold is so high")
    expect(page.locator("#robust-trials table")).to_have_count(0)
