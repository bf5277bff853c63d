"""The methods and the sampler against answers in closed form."""

import numpy as np
import pytest
from scipy import optimize, stats

from gfdash.inverse.bootstrap import bootstrap_intervals
from gfdash.inverse.chains import Chains
from gfdash.inverse.estimate import Estimate
from gfdash.inverse.linear import Tangents, fit_tangents
from gfdash.inverse.methods import METHODS, invert
from gfdash.inverse.modes import PeakMixture, climb, scattered_starts
from gfdash.inverse.problem import Box, Parameters, Problem
from gfdash.inverse.sem import Schedule, sem
from gfdash.inverse.start import Start

MATRIX = np.array([[1.0, 0.5], [-1.0, 2.0], [0.3, 1.0]])
TRUTH = Parameters(np.array([1.0, -2.0]), np.array([[1.0, 0.3], [0.3, 0.25]]), np.array([0.2, 0.3, 0.1]))
BOUNDS = [(-6, 8), (-6, 2)]


def linear(x, d):
    return x @ MATRIX.T + d


def problem_of(observed, conditions, bounds=BOUNDS, noise=TRUTH.noise):
    names = [f"x{j}" for j in range(len(bounds))], [f"y{k}" for k in range(observed.shape[1])]
    return Problem(observed, conditions, Box(*np.array(bounds, dtype=float).T), noise, *names)


@pytest.fixture(scope="module")
def sample():
    """A problem, and its maximum-likelihood answer: least squares' moments, less least squares' own error."""
    rng = np.random.default_rng(0)
    inputs, conditions = rng.multivariate_normal(TRUTH.mean, TRUTH.covariance, 200), rng.random((200, 1))
    observed = linear(inputs, conditions) + rng.normal(0, np.sqrt(TRUTH.noise), (200, 3))
    error = np.linalg.inv(MATRIX.T / TRUTH.noise @ MATRIX)
    solved = (observed - conditions) / TRUTH.noise @ MATRIX @ error
    exact = Parameters(solved.mean(axis=0), np.cov(solved.T, ddof=0) - error, TRUTH.noise)
    return problem_of(observed, conditions), exact


def assert_close(found, exact, deviations):
    assert np.abs((found.mean - exact.mean) / exact.sd).max() < deviations
    assert np.abs((found.covariance - exact.covariance) / np.outer(exact.sd, exact.sd)).max() < 2 * deviations


@pytest.mark.parametrize("method", METHODS)
def test_every_method_finds_the_exact_answer_for_a_linear_simulator(sample, method):
    problem, exact = sample
    settings = {"conditions": problem.conditions, "noise": TRUTH.noise, "runs": 30, "vectorized": True}
    found = invert(linear, problem.observations, BOUNDS, method=method, **settings)
    # The stochastic methods average 60 draws of 200 inputs, each uncertain by about 0.4 deviations.
    assert_close(found, exact, 1e-6 if method == "ecme" else 0.02)
    assert not found.warnings


@pytest.mark.parametrize("steps", [(60, 0, 0), (0, 20, 0), (0, 0, 10)], ids=["prior", "joint", "coordinate"])
def test_each_proposal_alone_reaches_the_exact_answer_from_afar(sample, steps):
    problem, exact = sample
    start = Start(Parameters(np.array([3.0, 0.0]), 4 * np.eye(2), TRUTH.noise), TRUTH.noise)
    found = sem(linear, problem, start, Schedule(100, *steps), np.random.default_rng(1))
    assert_close(found, exact, 0.02)
    assert steps[0] or 0.3 < max(found.acceptance.values()) < 0.6


@pytest.mark.parametrize("method", ["ecme", "sem"])
def test_unknown_noise_matches_a_plain_maximum_of_the_likelihood(sample, method):
    problem, _ = sample
    shifted = problem.observations - problem.conditions

    def unpack(v):
        factor = np.array([[v[2], 0], [v[3], v[4]]])
        return Parameters(v[:2], factor @ factor.T, np.array([0.2, v[5] ** 2, v[6] ** 2]))

    def deviance(p):
        covariance = MATRIX @ p.covariance @ MATRIX.T + np.diag(p.noise)
        return -2 * stats.multivariate_normal(MATRIX @ p.mean, covariance).logpdf(shifted).sum()

    best = optimize.minimize(lambda v: deviance(unpack(v)), [1, -2, 1, 0.3, 0.4, 0.5, 0.3])
    found = invert(
        linear, problem.observations, BOUNDS, conditions=problem.conditions, method=method, vectorized=True
    )
    # Three variances have a ridge of equal likelihood here, so it is the likelihood that must match.
    assert deviance(found) < best.fun + (0.01 if method == "ecme" else 1.0)


def test_the_linearised_fit_is_exact_for_a_linear_simulator(sample):
    problem, exact = sample
    anywhere = np.random.default_rng(2).normal(size=(200, 2))
    tangents = Tangents.at(linear, anywhere, problem.conditions, problem.observations, problem.box)
    assert_close(
        fit_tangents(tangents, Parameters(np.zeros(2), np.eye(2), TRUTH.noise), TRUTH.noise, None),
        exact,
        1e-4,
    )


def test_bootstrap_intervals_have_the_width_of_normal_theory(sample):
    problem, exact = sample
    estimate = Estimate.from_path([exact], np.tile(exact.mean, (200, 1)), {})
    means, deviations = bootstrap_intervals(linear, problem, estimate, np.random.default_rng(3))
    seen = (exact.covariance + np.linalg.inv(MATRIX.T / TRUTH.noise @ MATRIX)).diagonal()
    assert np.ptp(means, axis=1) == pytest.approx(3.92 * np.sqrt(seen / 200), rel=0.25)
    assert np.ptp(deviations, axis=1) == pytest.approx(3.92 * seen / exact.sd / np.sqrt(400), rel=0.25)
    assert ((means[:, 0] < exact.mean) & (exact.mean < means[:, 1])).all()


def test_chains_share_themselves_rightly_between_two_narrow_peaks():
    def folded(x, d):
        return np.where(x > 0, x, -3 * x)

    count, rng = 3000, np.random.default_rng(4)
    current = Parameters(np.array([0.3]), np.eye(1), np.array([1e-8]))
    problem = problem_of(np.ones((count, 1)), np.zeros((count, 0)), [(-3, 3)], current.noise)
    starts = scattered_starts(folded, problem, np.ones(1), rng)
    peaks = climb(folded, problem, starts, current, np.array([0.1]), steps=20)
    chains = Chains(folded, problem, np.ones((count, 1)), 0.1, rng)
    chains.jump_between_peaks(current, 20, PeakMixture.around(peaks, current, problem))
    left, right = stats.norm(0.3).pdf([-1 / 3, 1]) / [3, 1]
    assert (chains.points < 0).mean() == pytest.approx(left / (left + right), abs=0.03)
    assert chains.residuals.std() == pytest.approx(1e-4, rel=0.05)


def test_proposals_outside_the_box_are_rejected_without_a_call():
    def identity(x, d):
        assert (x >= 0).all()
        return x

    count, current = 3000, Parameters(np.zeros(1), np.eye(1), np.ones(1))
    problem = problem_of(np.zeros((count, 1)), np.zeros((count, 0)), [(0, 9)], current.noise)
    chains = Chains(identity, problem, np.ones((count, 1)), 1.0, np.random.default_rng(5))
    for move in (
        lambda: chains.walk_by_coordinate(current, 40, False),
        lambda: chains.draw_from_prior(current, 20),
    ):
        move()
        assert stats.kstest(chains.points[:, 0], stats.halfnorm(scale=0.5**0.5).cdf).pvalue > 0.001
