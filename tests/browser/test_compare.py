import csv
import json
import re

import numpy as np
import pytest
from click.testing import CliRunner
from playwright.sync_api import expect

from gfdash.cli import cli
from gfdash.design.robust.search import MAX_SITES
from gfdash.study.document.examples import EXAMPLES
from tests.browser import actions as do
from tests.workflows.compare.support import SMALL, western_strip


def printed(study, folder, *flags):
    (folder / "study.json").write_text(json.dumps(study))
    return CliRunner().invoke(cli, ["run", str(folder / "study.json"), *flags]).stdout_bytes


def table(page, selector):
    return [row.locator("td").all_inner_texts() for row in page.locator(f"{selector} tbody tr").all()]


def test_a_race_with_the_users_own_design(page, server, tmp_path):
    placed = [{"number": 7, "x": 0.25, "y": 0.7}]
    study = {"format": 1, **EXAMPLES["islands"], "budget": 10, "placed": placed}
    do.visit(page, server, "compare", study)
    do.play_to_the_end(page, 10)
    exported = do.export(page, "The race")
    assert exported == printed(study, tmp_path, "--criterion", "mc-thres", "ic-thres", "tmmse", "you")
    rows = list(csv.DictReader(exported.decode().splitlines()))
    maps = [do.plotted(page, f"race-{place}") for place in range(4)]
    assert maps[1]["site"]["x"] == [float(row["x"]) for row in rows if row["criterion"] == "ic-thres"]
    assert maps[3]["placed"]["x"] == [0.25]
    assert len({(shown["map"]["zmin"], shown["map"]["zmax"]) for shown in maps}) == 1
    final = sorted(100 * float(row["q_area"]) for row in rows if row["n"] == "10")
    ranking = table(page, ".gf-race-ranking")
    assert [float(row[3].rstrip("%")) for row in ranking] == pytest.approx(final, rel=0.005)
    assert all(row[4].endswith(" of 4") for row in ranking)
    assert page.locator(".gf-race-maps h2").evaluate_all(
        "titles => titles.every((title) => title.innerText && title.scrollWidth <= title.clientWidth)"
    )
    assert page.locator(".gf-main").evaluate("main => main.scrollHeight <= main.clientHeight")

    page.mouse.move(*do.map_pixel(page, "race-0", 0.1, 0.1))
    page.mouse.down()
    page.mouse.move(*do.map_pixel(page, "race-0", 0.5, 0.5), steps=3)
    page.mouse.up()
    page.get_by_text("Criterion c(x)").click()
    expect(page.get_by_role("img", name="Map: Criterion c(x)")).to_have_count(4)
    for place in range(4):
        shares = np.array(do.plotted(page, f"race-{place}")["map"]["z"])
        assert (shares.min(), shares.max()) == pytest.approx((0, 100))
        zoom = page.evaluate(f"document.querySelector('#map-race-{place} .gf-plot').layout.xaxis.range")
        assert zoom == pytest.approx([0.1, 0.5], abs=0.03)


def test_a_job_survives_a_reload_is_cancelled_and_finishes_with_fewer_runs(page, server, tmp_path):
    do.visit(page, server, "compare", SMALL | {"budget": 25, "compare": {"replicates": 500}})
    page.get_by_text("Many runs", exact=True).click()
    do.press(page, "Run")
    expect(page.locator("#compare-verdict")).to_contain_text("So far")
    page.reload()
    expect(page.locator("#compare-status")).to_contain_text("Running")
    late = []

    def hold_the_first_cancel(route):
        if late or "compare-cancel.n_clicks" not in route.request.post_data_json["changedPropIds"]:
            return route.continue_()
        late.append(route)
        route.fetch()

    # On a slow line, a newer call replaces the one that carried Cancel.
    page.route("**/_dash-update-component*", hold_the_first_cancel)
    do.press(page, "Cancel")
    for score in 2, 0:
        page.locator("#compare-score label").nth(score).click()
    expect(page.locator("#compare-status")).to_contain_text("Cancelled after")
    expect(page.locator("#compare-verdict")).to_contain_text("of the 500 runs. Press Run for the rest")
    runs = int(re.search(r"rests on (\d+)", page.locator("#compare-verdict").inner_text())[1]) + 5
    do.type_in(page, "Runs", runs)
    do.press(page, "Run")
    expect(page.locator("#compare-status")).to_have_text(f"Finished: {runs} of {runs} runs.")
    late[0].fulfill(status=204)
    page.unroute_all(behavior="wait")
    expect(page.get_by_role("button", name="Run", exact=True)).to_be_disabled()
    exported = do.export(page, "Many runs")
    assert exported == printed(do.study_file(page), tmp_path, "--replicates", str(runs))
    q_area = np.array([float(row["q_area"]) for row in csv.DictReader(exported.decode().splitlines())])
    wanted = 100 * q_area.reshape(3, runs, 25).mean(axis=1)[:, 2:]
    lines = "document.querySelector('#compare-curves .js-plotly-plot').data.filter((t) => t.name !== 'band')"
    # Plotly redraws some time after the status has changed.
    page.wait_for_function(
        f"(y) => {lines}[0].y.every((v, i) => Math.abs(v / y[i] - 1) < 1e-5)", arg=wanted[0].tolist()
    )
    np.testing.assert_allclose([trace["y"] for trace in page.evaluate(lines)], wanted, rtol=1e-5)


def test_a_viewer_learns_how_many_more_samples_although_a_criterion_fails(page, server):
    too_many_for_robust = western_strip(MAX_SITES + 1)
    compare = {"criteria": ["robust", "mc-thres"], "baselines": ["halton"], "replicates": 10}
    do.visit(page, server, "compare", SMALL | {"measurements": too_many_for_robust, "compare": compare})
    do.press(page, "Share")
    expect(page.get_by_label("View-only link")).not_to_have_value("")
    page.goto(page.get_by_label("View-only link").input_value())
    do.play_to_the_end(page, 6)
    ranking = table(page, ".gf-race-ranking")
    assert "MC-thres" in ranking[0][0]
    assert ranking[1][1] == "Failed"
    expect(page.locator(".gf-race-maps .gf-problem").first).to_contain_text("limited to")
    page.get_by_text("Many runs", exact=True).click()
    expect(page.locator("#compare-varies")).to_contain_text("agrees with the")
    do.press(page, "Run")
    expect(page.locator("#compare-status")).to_have_text("Finished: 10 of 10 runs.")
    verdict = page.locator("#compare-verdict")
    expect(verdict).to_contain_text("Robust failed in 10 of 10 runs")
    expect(verdict).to_contain_text("of your site is misclassified now")
    assert [row[-1] for row in table(page, "#compare-table")] == ["none", "none", "10 failed"]
