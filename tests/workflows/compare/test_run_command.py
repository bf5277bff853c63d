import csv
import json
import sys

import numpy as np
import pytest
from click.testing import CliRunner

from gfdash.cli import cli
from gfdash.design.criteria.weighted import SumCriterion
from gfdash.design.space_filling import DESIGNS
from gfdash.jobs import local
from gfdash.study.resolving.simulation import Simulation
from gfdash.workflows.compare.replicates import run_replicates
from tests.workflows.compare.support import SMALL, small


@pytest.fixture(autouse=True)
def _one_core(monkeypatch):
    monkeypatch.setattr(local, "core_count", lambda: 1)


@pytest.fixture
def run(tmp_path):
    def invoke(flags, **changes):
        path = tmp_path / "study.json"
        path.write_text(
            json.dumps({key: value for key, value in (SMALL | changes).items() if value is not None})
        )
        words = flags.split() if "STUDY" in flags else ["STUDY", *flags.split()]
        return CliRunner().invoke(cli, ["run", *(str(path) if word == "STUDY" else word for word in words)])

    return invoke


def names(result):
    return list(dict.fromkeys(row["criterion"] for row in csv.DictReader(result.stdout.splitlines())))


def by_run(result, column, *shape):
    return result[column].reshape(*shape, -1)


def test_criteria_can_be_listed_in_any_way_and_keep_their_order(run):
    expected = run("--criterion tmmse --criterion mc-var --criterion mc-thres")
    assert names(expected) == ["tmmse", "mc-var", "mc-thres"]
    for flags in (
        "--criterion tmmse mc-var mc-thres",
        "--criterion tmmse mc-var --criterion mc-thres tmmse",
        "--criterion=tmmse mc-var,mc-thres STUDY",
    ):
        assert run(flags).stdout == expected.stdout


def test_without_a_criterion_it_is_explores_run_or_the_compare_pages(run):
    placed = [{"number": 4, "x": 0.123, "y": 0.5}]
    assert names(run("", criterion="mc-var")) == ["mc-var"]
    assert "you,1,4,0.123,0.5," in run("", placed=placed).stdout
    named = run("--criterion mc-var", placed=placed, truth=None)
    assert "0.123,0.5," not in named.stdout
    assert "leave out the 1 site placed" in named.stderr
    assert "no truth, so one is drawn" in named.stderr
    many = run("--replicates 2", compare={"criteria": ["mc-exc"], "baselines": ["halton"]})
    assert names(many) == ["mc-exc", "halton"]


@pytest.mark.parametrize(
    ("flags", "message"),
    [
        ("--criterion mc-thres ic-thresh --replicates 500", "Did you mean 'ic-thres'"),
        ("--criterion you", "no criterion 'you'"),
        ("--replicates 501", "limit of 500"),
        ("--replicates 0", "at least 1"),
        ("--budget 257", "256 cells"),
        (f"--criterion {' '.join(DESIGNS)} --replicates 500 --budget 200", "limit of 1,000,000"),
    ],
)
def test_bad_input_is_refused_before_any_run(run, monkeypatch, flags, message):
    monkeypatch.delattr(Simulation, "experiment")
    result = run(flags)
    assert (result.exit_code, result.stdout) == (2, "")
    assert message in result.stderr


def test_one_failing_criterion_does_not_stop_the_rest(run, monkeypatch):
    sound = run("--criterion mc-thres --replicates 2").stdout
    monkeypatch.setattr(SumCriterion, "merit", lambda *_: 1 / 0)
    result = run("--criterion mc-thres ic-thres --replicates 2")
    assert result.exit_code == 0
    assert result.stdout.startswith(sound)
    assert result.stdout.count("ic-thres,") == 2 * 3  # the starts
    assert "IC-thres failed in 2 of 2 runs. It raised ZeroDivisionError" in result.stderr
    assert "Traceback" not in result.stderr
    alone = run("--criterion ic-thres timse")
    assert (alone.exit_code, alone.stdout) == (2, "")


def test_replicates_are_paired_and_equal_a_plain_loop_on_any_number_of_cores(monkeypatch, capsys):
    monkeypatch.setattr(local, "core_count", lambda: 2)
    monkeypatch.setattr(local, "HEAD_START_SECONDS", 0)
    monkeypatch.setattr(sys.stderr, "isatty", lambda: True)
    scenario, criteria = small(), ["mc-thres", "ic-thres"]
    result = run_replicates(scenario, criteria, 3)
    plain = [Simulation(scenario, number).records(name) for name in criteria for number in (1, 2, 3)]
    np.testing.assert_array_equal(np.column_stack(list(result.values())[3:]), np.vstack(plain))
    starts = by_run(result, "value", 2, 3)[..., :3]
    assert (starts[0] == starts[1]).all()
    assert len(np.unique(starts)) == 9
    assert capsys.readouterr().err.endswith("3 of 3 runs done\n")


@pytest.mark.parametrize(
    ("truth", "vary", "truths"),
    [
        ({"random": True}, None, 3),
        ({"random": True}, "starts", 1),
        ({"preset": "ellipse"}, None, 1),
        ({"preset": "ellipse"}, "truths", 3),
    ],
)
def test_the_study_says_whether_the_truth_varies(truth, vary, truths):
    everywhere = {"area.nx": 3, "area.ny": 3, "budget": 9, "covariance.noise": 0}
    result = run_replicates(small(everywhere | {"truth": truth, "compare.vary": vary}), ["mc-var"], 3)
    assert len(np.unique(np.sort(by_run(result, "value", 3)), axis=0)) == truths


def test_a_baseline_spends_the_budget_on_its_design_whatever_the_truth():
    changes = {"area.nx": 12, "area.ny": 12, "covariance.noise": 0}
    lhs, other = (run_replicates(small(changes | {"threshold": level}), ["lhs"]) for level in (0.2, 0.9))
    assert lhs["x"].tolist() == other["x"].tolist()
    assert sorted(np.round(lhs["x"] * 11) // 2) == list(range(6))  # one in each strip of two columns
    sites = np.column_stack([lhs["x"], lhs["y"]])
    assert lhs["value"] == pytest.approx(Simulation(small(changes)).truth.sample(sites))
    assert np.hypot(*(sites - sites[0]).T).argmax() == 1
