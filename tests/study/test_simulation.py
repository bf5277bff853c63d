import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal

import gfdash
from gfdash.design.criteria import REGISTRY
from gfdash.field.raster import Raster
from gfdash.study.document.schema.maps import Truth
from gfdash.study.resolving.simulation import YOU, Simulation
from gfdash.study.scenario import Scenario
from gfdash.workflows.explore.playback import Playback
from tests.memory import Memory

NOISY = {
    "format": 1,
    "threshold": 0.2,
    "prior_mean": 0,
    "area": {"x": [0, 1], "y": [0, 1], "nx": 14, "ny": 12},
    "covariance": {"variance": 1, "range": 0.3, "noise": 0.04},
    "budget": 11,
}


def simulation(replicate=1, **changes):
    return Simulation(Scenario(gfdash.load_study(NOISY, **changes)), replicate)


@pytest.mark.parametrize("name", REGISTRY)
def test_every_criterion_spends_the_budget_on_distinct_cells_in_batches_on_either_side(name):
    records = simulation(batch=3, side="below").records(name)
    assert len(np.unique(records[:, :2], axis=0)) == 11
    assert np.isfinite(records[:, [0, 1, 2, 5]]).all()


def test_criteria_share_the_truth_the_start_and_the_noise_and_replicates_do_not():
    first = simulation()
    one, other = first.records("mc-thres"), first.records("ic-var")
    assert_array_equal(one[:4], other[:4])
    errors = [records[:, 2] - first.truth.sample(records[:, :2]) for records in (one, other)]
    assert_allclose(*errors, atol=1e-12)
    assert 0.05 < errors[0].std() < 0.5
    assert not np.allclose(simulation(2).truth.values, first.truth.values)


def test_an_uploaded_truth_is_measured_as_it_stands_and_in_the_users_units():
    raster = Raster(
        np.linspace(0, 1, 14), np.linspace(0, 1, 12), np.random.default_rng(0).lognormal(size=(12, 14))
    )
    changes = {"truth": Truth.of(raster, "t"), "transform": "log", "threshold": 1, "prior_mean": 1}
    records = simulation(**changes).records("mc-thres")
    assert_allclose(records[:, 2], raster.sample(records[:, :2]), rtol=1e-12)


def test_a_drawn_truth_passes_through_exact_measurements():
    sites = [{"x": 0, "y": 0, "value": 3}, {"x": 1, "y": 1, "value": -2}]
    truth = simulation(measurements={"sites": sites}, covariance={"variance": 1, "range": 0.3}).truth.values
    assert_allclose([truth[0, 0], truth[-1, -1]], [3, -2], atol=1e-5)


@pytest.mark.parametrize(
    "changes", [{}, {"batch": 3}, {"covariance": {"fit": True}}, {"start": {"count": 0}}]
)
def test_a_run_picked_up_from_the_cache_at_every_step_equals_an_unbroken_one(changes):
    placed = [{"number": 8, "x": 0.31, "y": 0.77}]
    shared, cache = simulation(criterion="ic-thres", placed=placed, **changes), Memory()
    for step in range(len(shared.experiment.round_ends)):
        playback = Playback(shared, YOU, cache)
        playback.step(step, ["mean", "gain"])
        playback.save()
    assert_array_equal(playback.records[:, :6], shared.records(YOU))
    assert playback.records[7, :2].tolist() == [0.31, 0.77]


def test_a_failing_criterion_ends_its_run_with_a_message(monkeypatch):
    working = type(REGISTRY["mc-var"]).merit

    def merit(self, state, candidates):
        return 1 / 0 if len(state.posterior.sites) == 6 else working(self, state, candidates)

    monkeypatch.setattr(type(REGISTRY["mc-var"]), "merit", merit)
    step = Playback(simulation(), "mc-var", Memory()).step(7, ["mean"])
    assert (step.count, len(step.next_sites)) == (6, 0)
    assert "failed" in step.problem
