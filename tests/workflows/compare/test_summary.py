import base64
import json

import numpy as np
import pytest

from gfdash.jobs import local
from gfdash.study.scenario import Scenario
from gfdash.web.pages.compare import findings
from gfdash.workflows.compare.comparison import Comparison, with_other_variation
from gfdash.workflows.compare.replicates import Runs, run_comparison
from gfdash.workflows.compare.summary import Summary
from tests.workflows.compare.support import small, western_strip

NAMES = "mc-thres", "ic-thres", "tmmse"


@pytest.fixture(autouse=True)
def _one_core(monkeypatch):
    monkeypatch.setattr(local, "core_count", lambda: 1)


def invented(q_area, changes=None):
    """Runs with the given scores (3, runs, 7), in which no level line ever shows."""

    def outcome(scores):
        records = np.column_stack([np.full((7, 5), np.nan), scores])
        return {"packed": base64.b64encode(records.tobytes()).decode(), "problem": "", "notes": []}

    outcomes = {name: list(map(outcome, runs)) for name, runs in zip(NAMES, q_area, strict=True)}
    return Runs(Comparison(small(changes), NAMES, q_area.shape[1]), outcomes)


def ending_at(*means, runs=20):
    wobble = 0.01 * (-1) ** np.arange(runs) * np.array([[1], [-1], [0]])
    return np.repeat((np.array(means)[:, None] + wobble)[..., None], 7, axis=2)


@pytest.mark.parametrize(
    ("q_area", "verdict"),
    [
        (
            ending_at(0.2, 0.1, 0.3),
            "IC-thres (10%) is best, clearly ahead of MC-thres (20%) and TMMSE (30%), "
            "by mean misclassified area after 6 sites, over 20 truths.",
        ),
        (
            ending_at(0.101, 0.1, 0.3),
            "Too close to call between IC-thres (10%) and MC-thres (10.1%), "
            "by mean misclassified area after 6 sites, over 20 truths. "
            "Clearly behind the leader: TMMSE (30%).",
        ),
        (
            ending_at(0.2, 0.1, 0.3, runs=8),
            "Too few runs to call: IC-thres (10%) has the lowest mean misclassified area "
            "after 6 sites, over only 8 truths.",
        ),
    ],
)
def test_the_verdict(q_area, verdict):
    assert Summary(invented(q_area)).verdict() == verdict


def test_repeats_of_one_run_give_no_verdict():
    scenario = small({"truth": {"preset": "ellipse"}, "start.count": 0, "covariance.noise": 0})
    comparison = Comparison(scenario, ("mc-thres", "mc-var", "random"), 10)
    assert comparison.nothing_varies
    assert Summary(run_comparison(comparison)).verdict().startswith("No verdict: all runs came out alike")
    switched = Scenario(with_other_variation(scenario))
    assert Comparison.of(switched).truths_vary
    assert Scenario(with_other_variation(switched)).study.truth == scenario.study.truth


def test_undefined_scores_are_counted_and_never_drawn_as_zero():
    summary = Summary(invented(ending_at(0.2, 0.1, 0.3)), "q_dist")
    found = json.loads(json.dumps(findings.of(summary, running=False), allow_nan=False))
    assert found["verdict"].startswith("No verdict: Q_dist is undefined")
    assert {row[-1] for row in found["rows"]} == {"20 undefined"}
    assert {y for trace in found["figures"]["curves"][1]["data"] for y in trace["y"]} == {None}


@pytest.mark.parametrize(
    ("target", "answer"),
    [
        (50, "The target of 50% is already met in 9 runs of 10, with no more samples."),
        (25, "it needs 2 more samples with IC-thres in a typical run, and 4 to get there 9 times in 10."),
        (
            12,
            "it needs 3 more samples with IC-thres in a typical run, "
            "but even 6 are enough in only 6 of 10 runs.",
        ),
        (
            5,
            "takes more than 6 more samples: IC-thres leaves 14% on average, and gets there in 0 of 10 runs.",
        ),
    ],
)
def test_how_many_more_samples(target, answer):
    q_area = np.full((3, 10, 7), 0.4)
    q_area[1, :6], q_area[1, 6:] = [0.4, 0.3, 0.2, 0.1, 0.1, 0.1, 0.1], [0.4, 0.3, 0.3, 0.3, 0.2, 0.2, 0.2]
    measured = {"measurements": {"sites": [{"x": 0.5, "y": 0.5, "value": 1}]}}
    said = Summary(invented(q_area, measured | {"compare.target_percent": target})).answer()
    assert said.startswith("About 40% of your site is misclassified now.")
    assert answer in said


def test_truths_are_conditional_on_real_measurements():
    scenario = small(
        {"measurements": western_strip(12), "budget": 1, "start.count": 0, "area.nx": 12, "area.ny": 12}
    )
    posterior = scenario.field.members[0].posterior
    chance = scenario.target.probability(posterior.mean, posterior.variance)
    now = run_comparison(Comparison(scenario, ["mc-var"], 100)).scores("q_area")[0, :, 0]
    assert now.mean() == pytest.approx(np.minimum(chance, 1 - chance).mean(), abs=3 * now.std() / 10)
