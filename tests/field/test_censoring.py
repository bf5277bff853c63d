"""Bounds, against rejection sampling and SciPy's multivariate normal."""

from dataclasses import replace

import numpy as np
import pytest
from scipy import stats

from gfdash.field.averaged.average import likelihood_of
from gfdash.field.averaged.censoring import log_chance_of_bounds, pseudo_measurements
from gfdash.field.averaged.priors import FIXED_DIMENSIONS, Parameters
from gfdash.field.covariance.kernels import Covariance
from gfdash.field.observations import Observations
from tests.field.test_averaged import BASE, GRID, fitted, skewed, with_nugget

SIDES = np.array([-1, -1, 1, -1, -1])
BOUNDS = np.array([0.0, -0.3, 0.2, 1.0, 8.0])


def five_sites_and_one_more(seed):
    return with_nugget(Covariance("matern32", 1.0, 0.5, 0.05), np.random.default_rng(seed).random((6, 2)))


@pytest.mark.parametrize("seed", range(3))
def test_pseudo_measurements_give_the_moments_of_rejection_sampling(seed):
    matrix = five_sites_and_one_more(seed)
    draws = np.random.default_rng(0).multivariate_normal(np.full(6, 0.1), matrix, 1_000_000)
    kept = draws[(SIDES * (draws[:, :5] - BOUNDS) > 0).all(axis=1)]
    values, errors = pseudo_measurements(np.full(5, 0.1), matrix[:5, :5], BOUNDS, SIDES)
    weights = np.linalg.solve(matrix[:5, :5] + np.diag(errors), matrix[:5])
    assert 0.1 + (values - 0.1) @ weights == pytest.approx(kept.mean(axis=0), abs=0.03)
    assert np.sqrt((matrix - matrix[:, :5] @ weights).diagonal()) == pytest.approx(kept.std(axis=0), abs=0.03)


def test_the_chance_of_the_bounds():
    matrices = np.array([five_sites_and_one_more(seed)[:5, :5] for seed in range(6)])
    exact = [
        stats.multivariate_normal(cov=one * np.outer(SIDES, SIDES)).logcdf(-SIDES * BOUNDS)
        for one in matrices
    ]
    assert log_chance_of_bounds(np.tile(-BOUNDS, (6, 1)), matrices, SIDES) == pytest.approx(exact, abs=0.15)


def censored(count=25, share=0.3):
    sites, values = skewed(count)
    limit = np.quantile(values, share)
    return (
        replace(Observations.of(sites, np.maximum(values, limit)), sides=-(values < limit).astype(int)),
        values,
        limit,
    )


def test_a_members_weight_is_the_density_of_the_numbers_times_the_chance_of_the_bounds():
    observed, _, _ = censored(14)
    likelihood, known = likelihood_of(BASE, observed), observed.sides == 0
    members = Parameters(0.7 * np.random.default_rng(1).standard_normal((6, FIXED_DIMENSIONS)), GRID.extent)
    found, variances = likelihood.evaluate(members)
    expected = []
    for index, variance in enumerate(variances):
        warp = likelihood.warps(members).take(index)
        images, matrix = warp(observed.values), with_nugget(members.covariance(index), observed.sites) + 9
        numbers, cross = matrix[np.ix_(known, known)], matrix[np.ix_(known, ~known)]
        weights = np.linalg.solve(numbers, cross)
        rest = stats.multivariate_normal(
            images[known] @ weights, variance * (matrix[np.ix_(~known, ~known)] - cross.T @ weights)
        )
        density = -np.linalg.slogdet(numbers)[1] / 2 + np.log(warp.slope(observed.values[known])).sum()
        density -= known.sum() / 2 * np.log(images[known] @ np.linalg.solve(numbers, images[known]))
        expected.append(density + rest.logcdf(images[~known]))
    assert np.ptp(expected) > 2 and np.ptp(found - expected) < 0.2


def test_a_non_detect_is_below_its_limit_and_says_nothing_of_a_lower_one():
    observed, values, limit = censored(40, 0.5)
    found = fitted(observed, nonnegative=True).predictive(observed.sites[observed.sides < 0])
    assert (found.above(limit) == 0).all() and (found.quantile(0.95) <= limit).all()
    chances = found.above(0.6 * limit)
    assert chances.min() > 0 and chances.max() < 1
    assert np.corrcoef(found.median, values[observed.sides < 0])[0, 1] > 0.3


@pytest.mark.parametrize("side", [-1, 1])
def test_bounds_alone_give_a_finite_map_on_their_side(side):
    observed = replace(Observations.of(skewed()[0], np.full(25, 0.5)), sides=np.full(25, side))
    found = fitted(observed, nonnegative=True).predictive(GRID.points)
    assert abs(found.above(0.5).mean() - (side > 0)) < 0.1
    assert found.quantile(0.05).min() >= 0 and np.isfinite([found.quantile(0.95), found.variance]).all()
