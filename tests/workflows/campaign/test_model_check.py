import json

import numpy as np
import pytest
from click.testing import CliRunner

from gfdash.cli import cli
from gfdash.field.covariance.kernels import Covariance
from gfdash.study.document.parsing import parse_study
from gfdash.study.importing.loading import load_study, study_text
from gfdash.study.scenario import Scenario
from gfdash.workflows.answer import cautions, model_check
from gfdash.workflows.answer.accounts import account_of
from gfdash.workflows.answer.exceedance import Answer
from gfdash.workflows.campaign import model_plots, upgrade
from gfdash.workflows.campaign.start import with_automatic_fit
from tests.dense import prior_covariance

AREA = {"x": [0, 1000], "y": [0, 1000], "nx": 12, "ny": 12}


def scenario_of(sites, values, threshold, rows=(), **keys):
    listed = [{"x": x, "y": y, "value": value} for x, y, value in np.column_stack([sites, values]).tolist()]
    study = {"format": 1, "area": AREA, "threshold": threshold, "measurements": {"sites": [*listed, *rows]}}
    return Scenario(parse_study(study | keys))


def drawn(truth, count, spread=1000):
    rng = np.random.default_rng(0)
    sites = rng.uniform(0, spread, (count, 2))
    matrix = prior_covariance(truth, sites, sites) + (truth.noise + 1e-9) * np.eye(count)
    return sites, np.linalg.cholesky(matrix) @ rng.normal(size=count)


@pytest.mark.parametrize("model", ["single", "averaged"])
@pytest.mark.parametrize("offset", [0, 0.3])
def test_field_duplicates_do_not_make_random_values_look_predictable(model, offset):
    rng = np.random.default_rng(0)
    sites, values = rng.uniform(0, 1000, (30, 2)), rng.normal(50, 10, 30)
    twice = np.vstack([sites, sites + offset]), np.append(values, values + rng.normal(0, 0.4, 30))
    scenario = scenario_of(*twice, 55, model=model)
    assert model_check.fit_summary(scenario)[0]["loo_rmse"] == pytest.approx(values.std(), rel=0.2)
    found = model_check.judge(scenario)
    assert found.level != "good" and "Each of 30 places" in found.evidence


def test_equal_repeats_of_rounded_results_count_towards_the_noise():
    sites, values = drawn(Covariance("matern32", 100, 300), 40)
    results = (values + np.random.default_rng(1).normal(0, 0.4, (3, 40))).round()
    scenario = scenario_of(np.tile(sites, (3, 1)), results.ravel(), 0)
    assert scenario.model.covariance.noise == pytest.approx(results.var(axis=0, ddof=1).mean(), rel=0.15)


@pytest.mark.parametrize("model", ["single", "averaged"])
@pytest.mark.parametrize(
    "bound", [{"value": 40, "detection_limit": 80}, {"value": 20, "over_range": True}], ids=["<80", ">20"]
)
def test_bounds_that_straddle_the_limit_are_said_to_decide_nothing(model, bound):
    rows = [{"x": 90 * i, "y": 500, **bound} for i in range(6)]
    scenario = scenario_of([[0, 0], [900, 900]], [90, 95], 30, rows, model=model)
    found = model_check.judge(scenario)
    assert found.unsafe and found.headline.startswith("6 of 8 results cannot decide the side")
    beyond = 80 if "detection_limit" in bound else 20
    assert not cautions.indecisive_notes(scenario_of([[0, 0]], [90], beyond, rows, model="averaged"))


def test_a_negative_estimate_of_amounts_is_noted_with_its_share():
    sites, values = [[400, 500], [500, 500], [600, 500]], np.array([1, 90, 1])
    smooth = {"covariance": {"kernel": "gaussian", "variance": 1000, "range": 200}}
    scenario = scenario_of(sites, values, 50, **smooth)
    assert (
        f"negative on {np.mean(Answer.of(scenario).chosen.estimate < 0):.0%} "
        in account_of(scenario).notes()[0]
    )
    assert not account_of(scenario_of(sites, values - 2, 50, **smooth)).notes()


def test_only_a_fixed_covariance_is_told_to_fit():
    sites, values = drawn(Covariance("matern32", 1, 200), 40)
    fixed = scenario_of(sites, values, 0, covariance={"variance": 0.01, "range": 200})
    assert "Fit the covariance" in model_check.judge(fixed).headline
    for model in "single", "averaged":
        assert "fit" not in account_of(scenario_of(sites, values, 0, model=model)).remedy.lower()


def test_a_check_within_one_cluster_does_not_vouch_for_the_whole_area():
    given = {"kernel": "matern32", "variance": 1, "range": 40, "noise": 0.01}
    found = model_check.judge(scenario_of(*drawn(Covariance(**given), 150, spread=200), 0, covariance=given))
    assert found.level == "caution" and "half of the area" in found.headline


def test_a_fitted_noise_that_the_map_leaves_out_gets_no_green_light():
    given = {"kernel": "matern32", "variance": 1, "range": 200, "noise": 0.2}
    data = drawn(Covariance(**given), 120)
    assert model_check.judge(scenario_of(*data, 0, covariance=given)).level == "good"
    assert "fitted noise" in model_check.judge(scenario_of(*data, 0)).headline


def test_gfdash_fit_finds_the_range_nugget_direction_and_scale_of_a_known_field(tmp_path):
    truth = Covariance("matern32", 1, 200, noise=0.1, angle=45, ratio=0.3)
    sites, values = drawn(truth, 150)
    scenario = scenario_of(sites, np.exp(values), 1, format=2)
    (path := tmp_path / "study.json").write_text(study_text(scenario.study))
    printed = json.loads(CliRunner().invoke(cli, ["fit", str(path)]).stdout)
    assert list(printed) == ["kernel", "variance", "range", "noise", "loo_rmse", "fitted", "averaged"]
    found = printed["averaged"]
    # (1 + s)·exp(−s) = 0.05 at s = 4.744
    for name, right in (
        ("practical_range", 200 * 4.744 / 3**0.5),
        ("elongation", 1 / 0.3),
    ):
        low, median, high = found[name].values()
        assert low < median < high and 0.5 < median / right < 2, name
    # Without close pairs a rougher kernel explains the nugget as well, so only its interval is determined.
    assert found["nugget_share"]["low"] < 1 / 11 < found["nugget_share"]["high"] < 2 / 11
    assert found["angle"] == pytest.approx(45, abs=12) and abs(found["power"]) < 0.25

    check = model_check.check_model(scenario)
    facts = dict(model_check.model_facts(scenario, check))
    assert facts["Direction"].startswith("NE–SW") and facts["Scale"] == "Close to logarithms"
    band, _, dots = model_plots.check_plots(scenario, check.left_out)[0].series
    (lags, _), (low, high) = np.split(band.x, 2), np.split(band.y, 2)
    inside = (np.interp(dots.x, lags, low) < dots.y) & (dots.y < np.interp(dots.x, lags, high[::-1]))
    assert inside.mean() > 0.7


@pytest.mark.parametrize("seed", range(3))
def test_close_pairs_determine_the_nugget(seed):
    rng, truth = np.random.default_rng(seed), Covariance("matern32", 1, 200, noise=0.1)
    sites = rng.uniform(0, 1000, (70, 2))
    sites = np.vstack([sites, sites[:40] + np.array([0.5, 0])])
    matrix = prior_covariance(truth, sites, sites) + truth.noise * np.eye(len(sites))
    values = np.linalg.cholesky(matrix) @ rng.normal(size=len(sites))
    found = model_check.fit_summary(scenario_of(sites, values, 0, format=2, lab_error=0))[0]["averaged"]
    low, median, high = found["nugget_share"].values()
    assert low < 1 / 11 < high and 0.5 < median * 11 < 2


def test_the_offer_shows_what_one_click_then_gives():
    sites, values = drawn(Covariance("matern32", 1, 300, 0.2), 20)
    rows = [{"x": 5, "y": 5, "value": 0.5, "detection_limit": 0.5}]
    old = scenario_of(sites, np.exp(values), 1, rows, transform="log", covariance={"fit": True})
    new = Scenario(upgrade.upgraded(old.study))
    assert upgrade.is_offered(old.study) and new.study.averaged and new.study.format == 2
    assert new.observations.sides[-1] == -1 and not any("does not use" in note for note in new.notes())
    assert upgrade.what_would_change(old, new)[-1][1:] == tuple(
        f"{Answer.of(one).misclassified:.0%}" for one in (old, new)
    )
    chosen = with_automatic_fit(new.study)
    assert not (chosen.averaged or upgrade.is_offered(chosen) or upgrade.is_offered(new.study))


def test_the_known_faults_of_the_single_model(shared):
    def run(command, name):
        return CliRunner().invoke(cli, [command, str(shared / "faults" / f"{name}.json")])

    duplicates = Scenario(load_study(shared / "faults" / "duplicates.json")[0])
    assert model_check.fit_summary(duplicates)[0]["loo_rmse"] == pytest.approx(11, abs=1)
    assert model_check.judge(duplicates).level != "good"
    assert json.loads(run("fit", "rounded_repeats").stdout)["noise"] == pytest.approx(4.3, abs=0.2)
    for command in "fit", "map":
        assert "26 of 30 results cannot decide the side" in run(command, "coarse_method").stderr
        assert "lines 2, 3" in run(command, "zeros").stderr
        assert "estimate is negative" in run(command, "negative_map").stderr
        assert "fit the covariance" not in run(command, "advice").stderr.lower()
