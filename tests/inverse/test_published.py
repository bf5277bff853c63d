"""A small version of the published tables. benchmarks/inverse_tables.py makes the whole of them."""

import numpy as np
import pytest

from gfdash.inverse.examples import COMPLETE, EXAMPLES, flood
from gfdash.study.document.schema.inverse import Trial
from gfdash.workflows.inverse.examples import Tally, sample_task, solve_sample, tally_samples, trial_payload


def tallies(trial, samples):
    parts = {part: sample_task(trial_payload(trial, 0), part, lambda _: None) for part in range(samples)}
    return tally_samples(trial, parts)


def test_flood_is_the_published_formula():
    level = 50 + (5000**0.5 / 300) ** 0.6 * 1000**0.6 * 30**-0.6 * 5**-0.3
    speed = 300**-0.4 * 5000**-0.3 * 1000**0.4 * 30**0.6 * 5**0.3
    assert flood(np.array([[30.0, 50.0]]), np.array([[1000.0]]))[0] == pytest.approx([level, speed])


@pytest.mark.parametrize("example", EXAMPLES)
def test_ecme_has_its_published_bias_over_a_hundred_samples(example):
    complete, ecme = tallies(Trial(example=example, methods=["ecme"]), 100)
    assert complete.gaps.max() < 0.5 and ecme.gaps.max() < 0.5
    assert all(("sign-change" in warnings) == (example == "nonlinear") for warnings in ecme.warnings)


@pytest.mark.parametrize("example", EXAMPLES)
def test_sem_and_kriging_sem_match_the_complete_data(example):
    complete, sem, kriging_sem = tallies(Trial(example=example, methods=["sem", "kriging-sem"]), 1)
    spread = np.array(EXAMPLES[example].published[COMPLETE][1])
    assert (np.abs(sem.values - complete.values) < 0.1 * spread).all()
    assert (np.abs(kriging_sem.values - complete.values) < 0.5 * spread).all()
    assert kriging_sem.calls == [100] and 700_000 < sem.calls[0] <= 750_050
    assert sem.warnings == kriging_sem.warnings == [{}]


def test_a_chain_stopped_early_is_reported():
    trial = Trial(iterations=20, prior_steps=0, coordinate_sweeps=1)
    assert "unsettled" in {caution.kind for caution in solve_sample(trial, "sem", 0, 0)[0].warnings}


def test_wild_runs_are_named_and_left_out_of_the_average():
    values = np.array([[0.4, 0.5, 0.1, 0.1], [7.2, 0.5, 5.8, 0.1], [0.6, 0.5, 0.1, 0.1]])
    tally = Tally(EXAMPLES["nonlinear"], "ecme", [1, 2, 3], values, np.zeros(3), [{}] * 3)
    assert tally.average == pytest.approx([0.5, 0.5, 0.1, 0.1])
    assert len(tally.notes()) == 1 and "sample 2 (means 7.2 and 0.5" in tally.notes()[0]
