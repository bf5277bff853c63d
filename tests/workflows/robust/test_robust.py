import numpy as np
import pytest
from scipy.stats import ttest_rel

from gfdash.errors import InputError
from gfdash.study.document.examples import example
from gfdash.study.document.parsing import with_changes
from gfdash.study.importing.loading import load_study
from gfdash.study.resolving.simulation import Simulation
from gfdash.study.scenario import Scenario
from gfdash.workflows.plan.design import evaluate_sites
from gfdash.workflows.robust.survey import Survey, finished_run, line_up
from gfdash.workflows.robust.trials import Trials, check_trials, trial_scores, worlds
from tests.dense_robust import DenseLoss
from tests.memory import Memory


def scenario_of(changes=None):
    return Scenario(with_changes(example("robust"), changes or {}))


def survey_of(changes=None, rivals=()):
    scenario = scenario_of(changes)
    survey = Survey(Simulation(scenario), line_up(scenario.study, rivals), Memory())
    assert survey.advance() == ""
    return survey


@pytest.mark.parametrize(("kappa", "tau2", "loss"), [(0, 0.25, 0.23800), (0.5, 1, 0.25822)])
def test_the_reference_study(shared, kappa, tau2, loss):
    study = load_study(shared / "reference" / "robust.json")[0]
    scenario = Scenario(with_changes(study, {"robust.kappa": kappa, "robust.tau2": tau2}))
    sites = np.loadtxt(shared / "reference" / "robust_sites.csv", delimiter=",", skiprows=1)
    assert evaluate_sites(scenario, sites, "robust")[0] == pytest.approx(loss, rel=0.002)


def test_the_example_shows_the_published_pattern_and_agrees_with_evaluate():
    survey = survey_of(rivals=["sobol", "ic-thres"])
    table, sites = survey.loss_table(10), survey.snapshot(99).sites
    assert list(table) == ["tau2", "robust", "maximin", "sobol", "ic-thres"]
    assert (table["robust"] < table["maximin"]).all()
    assert (np.diff([table["robust"], table["maximin"]]) > 0).all()
    for row in 0, 8, 16:
        scenario = scenario_of({"robust.tau2": float(table["tau2"][row])})
        assert table["robust"][row] == pytest.approx(evaluate_sites(scenario, sites, "robust")[0])
    assert f"τ² = 0.25, the worst-case loss is {table['robust'][8]:.3g}," in survey.curves().sentence


def test_the_maps_show_why_the_next_site_wins():
    survey = survey_of()
    shot, grid = survey.snapshot(2), survey.scenario.grid
    assert grid.points[np.nanargmin(shot.losses.values)].tolist() == shot.next_sites[0].tolist()
    assert np.flatnonzero(np.isnan(shot.losses.values)).tolist() == sorted(grid.cell_of(shot.sites))
    assert 6 * (shot.trend_error.values**2).sum() == pytest.approx(0.25)
    assert (shot.trend_error.values[grid.cell_of(shot.raised)] > 0).all()
    assert survey.snapshot(2, "trend").chance.values[[0, -1]] == pytest.approx([50, 97.725], abs=1e-3)


def test_slow_work_is_taken_up_where_it_stopped():
    cache, simulation = Memory(), Simulation(scenario_of())
    early = Survey(simulation, ["robust", "maximin"], cache)
    assert early.advance(-1) == "Choosing sites for robust: 0 of 7…"
    assert len(early.snapshot(99).next_sites) == 3
    assert early.advance() == Survey(simulation, ["robust", "maximin"], cache).advance(-1) == ""


@pytest.mark.parametrize(
    ("changes", "words"),
    [
        ({"budget": 2, "start.count": 1}, "Too few sites"),
        ({"threshold": 50}, "threshold is so high"),
        ({"budget": 25, "start.count": 24}, "Every cell has a site"),
    ],
)
def test_a_loss_without_meaning_is_explained_and_not_plotted(changes, words):
    survey = survey_of(changes)
    assert words in survey.curves().sentence
    assert not survey.curves().losses
    assert np.isfinite(survey.snapshot(99).trend_error.values).all()


def test_an_estimated_trend_is_reported_and_no_doubt_still_gives_a_curve():
    curves = survey_of({"robust.theta": None, "robust.tau2": 0}).curves()
    assert "judges every design at θ" in curves.notes[0]
    assert curves.tau2[-1] == 1


def test_rivals_share_the_start_and_keep_to_the_allowed_sites():
    wells = [{"x": x, "y": y} for x, y in np.random.default_rng(0).random((9, 2)).tolist()]
    experiment = Simulation(scenario_of({"allowed_sites": wells})).experiment
    for name in "robust", "maximin":
        sites = finished_run(example("robust"), experiment, name, np.random.default_rng(0)).sites
        assert sites[:3].tolist() == experiment.start.tolist()
        assert len({tuple(site) for site in sites} & {(well["x"], well["y"]) for well in wells}) == 7


def test_simulated_surveys_average_to_the_integrated_loss():
    # The start is the whole budget: the four corners, in every replicate.
    changes = {"area.nx": 3, "area.ny": 2, "budget": 4, "start.count": 4, "robust.theta": [1.3, 0, 0]}
    scenario = scenario_of(changes | {"covariance.kernel": "exponential", "truth.trend_error": 1})
    scores = np.array([trial_scores(scenario, ["maximin"], field, lambda _: None) for field in range(1, 151)])
    losses = scores[:, :, 0, 0]
    simulation = Simulation(scenario)
    dense = DenseLoss(
        scenario.model, scenario.target, simulation.experiment.start, lambda p: np.full(len(p), 0.3)
    )
    for found, psi in zip(losses.T, [np.zeros(6), 2 * simulation.bend()], strict=False):
        assert abs(found.mean() - dense.integrated(psi)) < 3.5 * found.std() / np.sqrt(len(found))
    assert losses[:, 1].mean() > 2 * losses[:, 0].mean()


def test_only_clear_differences_are_marked():
    scores = np.random.default_rng(0).normal(size=(12, 3, 4, 2)) + np.array([0, -1, 0.5, 1])[:, None]
    trials = Trials(worlds(example("robust")), ["robust", "a", "b", "c"], scores)
    test = ttest_rel(scores[:, :, 1:], np.repeat(scores[:, :, :1], 3, axis=2))
    assert (trials.against_robust[:, 1:] == np.sign(test.statistic) * (test.pvalue < 0.05)).all()
    assert set(trials.against_robust.ravel()) == {-1, 0, 1}
    assert trials.table()["q_area"].tolist() == scores[..., 1].ravel().tolist()


def test_trials_of_a_threshold_out_of_reach_are_refused():
    with pytest.raises(InputError, match="threshold is so high"):
        check_trials(scenario_of({"threshold": 50}))


def test_the_doubt_about_the_trend_follows_the_variance_in_new_studies():
    changes = {"robust.tau2": None, "covariance.variance": 400, "threshold": 20, "robust.theta": [20, 20, 20]}
    assert survey_of(changes | {"format": 1}).curves().own_tau2 == 0.25
    survey = survey_of(changes | {"format": 2})
    assert survey.curves().own_tau2 == 20
    assert not any("τ² is large" in note for note in survey.snapshot(99).notes)


def test_an_averaged_study_has_maps_curves_and_trials():
    points = np.random.default_rng(0).random((10, 2)).tolist()
    sites = [{"x": x, "y": y, "value": 100 * np.exp(2 * x)} for x, y in points]
    changes = {"format": 2, "covariance": None, "robust": None, "trend": None, "measurements.sites": sites}
    survey = survey_of(changes | {"threshold": 270, "budget": 2, "start.count": 0})
    shot, east = survey.snapshot(99), survey.scenario.grid.points[:, 0]
    assert set(survey.curves().losses) == {"robust", "maximin"}
    assert shot.chance.values[east == 0].max() < 50 < shot.chance.values[east == 1].min()
    scores = trial_scores(survey.scenario, ["maximin"], 1, lambda _: None)
    assert np.isfinite(scores).all() and scores[0, 0, 1] < 0.5
