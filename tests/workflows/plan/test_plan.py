import json

import numpy as np
import pytest
from click.testing import CliRunner
from numpy.testing import assert_allclose, assert_array_equal

from gfdash.cli import cli
from gfdash.design.criteria import REGISTRY
from gfdash.design.fixed import planning
from gfdash.errors import InputError
from gfdash.study.document.parsing import parse_study, with_changes
from gfdash.study.resolving.frame import site_points
from gfdash.study.scenario import Scenario
from gfdash.workflows.plan import exports
from gfdash.workflows.plan.edits import click_plan, replan, type_plan
from gfdash.workflows.plan.review import review_plan, shown_sites
from tests.dense import krige
from tests.memory import Memory

MEASURED = [(130, 240, 1.4), (820, 130, 0.2), (460, 770, 0.9), (910, 680, 1.6)]
STUDY = {
    "format": 1,
    "area": {"x": [0, 1000], "y": [0, 800], "nx": 11, "ny": 9},
    "covariance": {"kernel": "matern52", "variance": 0.5, "range": 250, "noise": 0.02},
    "threshold": 1,
    "measurements": {"sites": [{"x": x, "y": y, "value": value} for x, y, value in MEASURED]},
    "criterion": "ic-thres",
    "plan": {"count": 4},
}


@pytest.fixture(autouse=True)
def _fewer_tries(monkeypatch):
    monkeypatch.setattr(planning, "TRIES", 500)
    monkeypatch.setattr(planning, "_RECOMPUTED_TRIES", 20)


@pytest.fixture
def gfdash(tmp_path):
    def run(command, *arguments, study=STUDY, sites=None):
        (tmp_path / "study.json").write_text(json.dumps(study))
        if sites is not None:
            (tmp_path / "sites.csv").write_text(sites)
            arguments += ("--sites", str(tmp_path / "sites.csv"))
        return CliRunner().invoke(cli, [command, str(tmp_path / "study.json"), *arguments])

    return run


def scenario_of(**changes):
    return Scenario(parse_study(STUDY | changes))


def clicked(scenario, x, y, remove=False):
    return Scenario(click_plan(scenario, shown_sites(scenario, Memory()), x, y, 20, remove))


@pytest.mark.parametrize("name", REGISTRY)
def test_evaluate_gives_the_value_that_plan_reports(gfdash, name):
    planned = gfdash("plan", "--count", "3", "--criterion", name)
    assert [line.split(",")[0] for line in planned.stdout.split()] == ["order", "1", "2", "3"]
    value = float(gfdash("evaluate", "--criterion", name, sites=planned.stdout).stdout)
    assert f"{name} is {value:.6g};" in planned.stderr


def test_evaluate_does_not_snap_sites_and_ignores_their_values(gfdash):
    sites = np.array([*(row[:2] for row in MEASURED), (333.3, 444.4), (1020, 5)])
    variance = krige(scenario_of().model, sites, np.zeros(6))[1].diagonal()
    for name, expected in ("ic-var", variance.sum()), ("mc-var", variance.max()):
        result = gfdash("evaluate", "--criterion", name, sites="x,y,value\n333.3,444.4,99\n1020,5,\n")
        assert_allclose(float(result.stdout), expected, rtol=1e-9)


@pytest.mark.parametrize(
    ("arguments", "sites", "message"),
    [
        (["plan", "--count", "96"], None, "room for only 95"),
        (["plan", "--criterion", "ic-tres"], None, "Did you mean 'ic-thres'"),
        (["evaluate"], "x,y\n650000,6860000\n", "None of the sites is near the area"),
    ],
)
def test_bad_input_exits_2_with_the_cause(gfdash, arguments, sites, message):
    result = gfdash(*arguments, sites=sites)
    assert (result.exit_code, result.stdout) == (2, "")
    assert message in result.stderr


def test_a_click_changes_one_site_and_the_command_prints_what_the_page_shows(gfdash):
    scenario = scenario_of()
    first = site_points(shown_sites(scenario, Memory()))
    assert gfdash("plan").stdout == exports.sites_csv(scenario, Memory())
    scenario = clicked(clicked(clicked(scenario, *first[1] + 8), 12, 790), *first[0], remove=True)
    sites = shown_sites(scenario, Memory())
    assert_array_equal(site_points(sites), [*first[1:], (0, 800)])
    assert [site.pinned for site in sites] == [True, False, False, True]
    assert gfdash("plan", study=scenario.study.document()).stdout == exports.sites_csv(scenario, Memory())
    review = review_plan(scenario, Memory())
    assert review.rivals["Your plan"] < review.rivals["Annealing"]
    assert "worse than the optimiser's own plan" in review.sentence

    again = shown_sites(Scenario(replan(scenario)), Memory())
    assert_array_equal(site_points(again[:2]), [first[1], (0, 800)])
    assert [site.pinned for site in again] == [True, True, False, False]
    only_pins = Scenario(with_changes(scenario.study, {"plan.count": 2}))
    assert review_plan(only_pins, Memory()).sites == again[:2]
    assert_array_equal(site_points(shown_sites(Scenario(replan(scenario, keep_pins=False)), Memory())), first)


def test_typing_does_what_a_click_does():
    scenario = scenario_of()
    shown = shown_sites(scenario, Memory())
    assert type_plan(scenario, shown, " 12; 790") == clicked(scenario, 12, 790).study
    assert type_plan(scenario, shown, "2", True) == clicked(scenario, shown[1].x, shown[1].y, True).study
    for text in "", "0", "5", "1.5", "nan 3", "0,5 0,3", "here":
        with pytest.raises(InputError, match="from 1 to 4"):
            type_plan(scenario, shown, text)


def test_plans_and_clicks_keep_to_the_places_that_may_be_sampled():
    zone = [[[[-50, -50], [550, -50], [550, 850], [-50, 850]]]]
    fenced = scenario_of(no_sampling=zone)
    assert site_points(review_plan(fenced, Memory()).sites)[:, 0].min() > 550
    for point, message in ((100, 600), "nothing may be"), ((2000, 0), "outside"), ((830, 120), "already has"):
        with pytest.raises(InputError, match=message):
            clicked(fenced, *point)
    wells = [(33.0 + 170 * place, 51.0 + 97 * place**2 % 700) for place in range(6)]
    listed = scenario_of(allowed_sites=[{"x": x, "y": y} for x, y in wells])
    used = {(site.x, site.y) for site in review_plan(listed, Memory()).sites}
    x, y = spare = min(set(wells) - used)
    assert {(site.x, site.y) for site in clicked(listed, x + 30, y).study.plan.sites} == used | {spare}


@pytest.mark.parametrize(("name", "threshold"), [("straddle", 9), ("ic-thres", 1e6), ("robust", 1)])
def test_a_review_has_no_nan_even_when_efficiency_has_no_meaning(name, threshold):
    review = review_plan(scenario_of(criterion=name, threshold=threshold), Memory())
    assert all(0 < share <= 1 for share in (*review.rivals.values(), *review.random))
    assert np.isfinite(review.after.values).all()
    assert "nan" not in review.sentence
