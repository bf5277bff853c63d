from dataclasses import replace

import numpy as np
import pytest
from numpy.testing import assert_allclose
from scipy.special import ndtr, ndtri, owens_t

import gfdash
from gfdash.design.criteria import REGISTRY, weighted
from gfdash.design.fixed.evaluation import value_with
from gfdash.design.fixed.planning import weighted_layout
from gfdash.design.robust.assumptions import Assumptions
from gfdash.design.sequential.rounds import choose_sites, untaken
from gfdash.design.state import Candidates
from gfdash.field.covariance.kernels import QuickMatern
from gfdash.study.scenario import Scenario
from tests.design.criteria.test_own import AVERAGED

PENDING = np.array([[3.3, 4.1], [9.6, 9.2]])


@pytest.fixture(scope="module")
def scenario():
    with pytest.MonkeyPatch.context() as patch:
        patch.setattr(QuickMatern, "_is_quick", False)  # single precision would blur the comparisons
        yield Scenario(gfdash.load_study(AVERAGED))


def dense(scenario, pending):
    """Each guiding member's covariance at the cells, by the bordered kriging system, and its noise."""
    field, cells = scenario.field, scenario.grid.points
    for index in field.look_ahead_indices:
        member = field.members[index]
        k, sites = member.model.covariance, np.vstack([member.sites, pending])
        ones = np.ones((len(sites), 1))
        system = np.block([[k.between(sites, sites) + k.noise * np.eye(len(sites)), ones], [ones.T, 0]])
        right = np.vstack([k.between(sites, cells), np.ones(len(cells))])
        yield k.between(cells, cells) - right.T @ np.linalg.solve(system, right), k.noise, member.warp


@pytest.mark.parametrize("pending", [PENDING[:0], PENDING[:1], PENDING])
def test_weights_are_the_averages_and_variances_the_mean_of_its_members(scenario, pending):
    p = gfdash.predict(scenario.study)["p_exceed"]
    weight, variance, gains = 1 - 2 * abs(0.5 - p), [], []
    for covariance, noise, warp in dense(scenario, pending):
        variance.append(covariance.diagonal() / warp.slope(2.5) ** 2)
        gains.append(weight @ covariance**2 / (covariance.diagonal() + noise) / warp.slope(2.5) ** 2)
    assert len(variance) > 2
    variance, state = np.mean(variance, axis=0), scenario.state().with_sites(pending)
    left = weight @ variance - np.mean(gains, axis=0)
    assert_allclose(REGISTRY["mc-exc"].scores(state), p * variance, rtol=1e-6, atol=1e-12)
    assert_allclose(REGISTRY["ic-thres"].scores(state), left, rtol=1e-6)
    free = untaken(state.grid, Candidates.of_grid(state.grid), state.taken)
    for offer in free, Candidates(free.points):
        assert (
            choose_sites(state, REGISTRY["ic-thres"], 1, offer) == free.points[left[free.cells].argmin()]
        ).all()


def test_sur_takes_the_averages_chance_and_the_members_mean_share(scenario):
    shares = []
    for covariance, noise, _ in dense(scenario, PENDING[:0]):
        whole = covariance + noise * np.eye(len(covariance))
        shares.append(whole**2 / np.outer(whole.diagonal(), whole.diagonal()))
    q, h = (
        np.mean(shares, axis=0).clip(0, 1),
        ndtri(gfdash.predict(scenario.study)["p_exceed"].clip(1e-15, 1 - 1e-15)),
    )
    left = (2 * owens_t(h, np.sqrt((1 - q) / (1 + q)))).sum(axis=1)
    assert_allclose(REGISTRY["sur"].scores(scenario.state()), left, rtol=1e-5)


def test_the_common_scale_agrees_with_the_chance(scenario):
    state = scenario.state()
    mean, variance = state.moments()
    assert np.corrcoef(ndtr((mean - 2.5) / np.sqrt(variance)), state.chances)[0, 1] > 0.97


@pytest.mark.parametrize("name", REGISTRY)
def test_no_criterion_hangs_on_the_first_member(scenario, name):
    state = scenario.state()
    other = state.measured.with_model(scenario.field.members[-1].model)
    swapped = replace(state, measured=other, posterior=other, memo={})
    assert value_with(swapped, REGISTRY[name], PENDING) == pytest.approx(
        value_with(state, REGISTRY[name], PENDING)
    )


def test_without_an_fft_a_sum_is_searched_nearly_as_well(scenario, monkeypatch):
    criterion = REGISTRY["ic-thres"]
    gains = criterion.value(scenario.state()) - criterion.scores(scenario.state())
    monkeypatch.setattr(weighted, "has_fft", lambda posterior: False)
    monkeypatch.setattr(weighted, "_ALL_PAIRS", 0)
    monkeypatch.setattr(weighted, "look_ahead", None)
    assert gains[scenario.grid.cell_of(choose_sites(scenario.state(), criterion, 1))[0]] > 0.99 * gains.max()


@pytest.mark.parametrize("name", ["mc-thres", "ic-thres"])
def test_a_plans_swaps_are_valued_under_every_member(scenario, name):
    state, criterion = scenario.state(), REGISTRY[name]
    free = untaken(state.grid, Candidates.of_grid(state.grid), state.taken)
    layout = weighted_layout(state, criterion, free.points[[5, 90]], 0.0, free)[0]
    for slot in 0, 1:
        target, value = layout.best_swap(slot)
        layout.swap(slot, target, value)
        afresh = value_with(state, criterion, layout.points[layout.chosen])
        assert (value, layout.value) == pytest.approx((afresh, afresh), rel=1e-6)


def test_robust_reads_its_settings_in_the_users_units(scenario):
    state = replace(scenario.state(), options={"robust": {"tau2": 0.04, "theta": [2.5]}})
    for one in Assumptions.each(state):
        assert one.probability(PENDING) == pytest.approx(0.5)  # the stated mean is the threshold
        assert (*one.theta, one.tau2 / one.stretch**2) == pytest.approx((2.5, 0.04))
