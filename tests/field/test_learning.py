"""How the averaged model learns: from a few results, on noisy ground, and site by site."""

from dataclasses import replace

import numpy as np
import pytest
from scipy import stats

import gfdash
from gfdash.field.averaged import smc
from gfdash.field.averaged.priors import FIXED_DIMENSIONS, PRIORS, Parameters
from gfdash.field.observations import Observations
from tests.field.test_averaged import GRID, fitted, skewed

PLACES = np.random.default_rng(0).random((12, 2)) * 100


def answer(values, threshold=10, **keys):
    sites = [{"x": x, "y": y, "value": float(value)} for (x, y), value in zip(PLACES, values, strict=False)]
    area = {"x": [0, 100], "y": [0, 100], "nx": 8, "ny": 8}
    return gfdash.answer(
        {"format": 2, "area": area, "threshold": threshold, "measurements": {"sites": sites}} | keys
    )


def test_two_results_that_nearly_agree_prove_no_more_than_two_that_do():
    same, close = answer([5, 5]), answer([5, 5.1])
    assert close["share"] == pytest.approx(same["share"], abs=0.02)
    assert close["share"] > 0.1 and close["high"] > 0.3
    assert answer([5, 5.1], 2, side="below")["high"] > 0.3
    assert answer([0.01, 0.02])["share"] > 0.01


def test_the_guessed_variance_fades_without_a_jump():
    values = 5 + 0.1 * np.random.default_rng(1).random(12)
    shares = np.array([answer(values[:count])["share"] for count in (3, 4, 5, 6, 12)])
    assert (np.diff(shares) < 0).all() and (shares[1:4] > shares[:3] / 10).all()
    assert shares[-1] < 1e-3


def test_the_nuggets_prior_is_the_mixture_that_it_claims():
    rng = np.random.default_rng(0)
    members = Parameters(rng.standard_normal((20_000, FIXED_DIMENSIONS)), 1.0)
    small = PRIORS.nugget[0] * PRIORS.smoother**members.kernel * rng.lognormal(0, PRIORS.nugget[1], 20_000)
    large = PRIORS.large_nugget[0] * rng.lognormal(0, PRIORS.large_nugget[1], 20_000)
    expected = np.where(rng.random(20_000) < PRIORS.noisy, large, small)
    for kernel in range(3):
        own = members.kernel == kernel
        assert stats.ks_2samp(members.nugget[own], expected[own]).pvalue > 1e-3


def test_on_pure_noise_it_claims_about_its_real_error_and_is_never_sure():
    rng, wrong, doubts = np.random.default_rng(0), [], []
    for _ in range(20):
        field, cells = rng.standard_normal(GRID.size), rng.permutation(GRID.size)
        average = fitted(Observations.of(GRID.points[cells[:20]], field[cells[:20]]), most_members=12)
        chances = average.predictive(GRID.points[cells[20:]]).above(0.6)
        wrong.append((chances > 0.5) != (field[cells[20:]] > 0.6))
        doubts.append(np.minimum(chances, 1 - chances))
    assert 0.8 < np.mean(wrong) / np.mean(doubts) < 1.25
    assert np.mean(np.array(doubts) < 0.01) < 0.002


def test_updated_particles_follow_a_known_posterior():
    rng = np.random.default_rng(0)
    readings = np.array([1.5, -1.0]) + rng.standard_normal((30, 2))
    particles, moves = smc.Particles(rng.standard_normal((4096, 2)), np.zeros(4096), np.zeros(4096)), 0
    for count in range(1, 31):
        particles = particles.updated(
            lambda points, seen=readings[:count]: -0.5 * ((points[:, None] - seen) ** 2).sum(axis=(1, 2)), rng
        )
        moves += not particles.log_weights.any()
        mean = readings[:count].sum(axis=0) / (count + 1)
        assert (particles.draws.mean(axis=0) - mean) * np.sqrt(count + 1) == pytest.approx(0, abs=0.1)
        assert particles.draws.var(axis=0) * (count + 1) == pytest.approx(1, abs=0.15)
    assert 0 < moves < 15


def test_a_survey_gives_the_same_numbers_by_any_way_and_those_of_a_fresh_fit():
    sites, values = skewed(28)
    start = fitted(Observations.of(sites[:3], values[:3]))
    walker, sites, values = start.learner(0), sites[3:], values[3:]
    walked = [walker(sites[:count], values[:count]) for count in range(26)]
    for count in 25, 14:
        for learner in start.learner(0), walker:
            found = learner(sites[:count], values[:count])
            assert np.array_equal(found.parameters.draws, walked[count].parameters.draws)
    assert not np.array_equal(walker(sites[:14], values[:14][::-1]).parameters.draws, found.parameters.draws)
    reweighted, fresh = replace(walked[19], most_members=32), fitted(walked[19].observations)
    chances = [one.predictive(GRID.points).above(1.5) for one in (reweighted, fresh)]
    assert np.abs(chances[0] - chances[1]).mean() < 0.02
