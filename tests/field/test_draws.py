"""`Field.draws`, and a covariance that changes across the area, against dense calculations."""

from dataclasses import dataclass, replace

import numpy as np
import pytest
from scipy import stats

from gfdash.errors import InputError
from gfdash.field.covariance.kernels import Covariance, QuickMatern
from gfdash.field.kriging.local import moments
from gfdash.field.kriging.model import Scale
from gfdash.field.kriging.posterior import Posterior
from gfdash.field.observations import Observations
from gfdash.field.simulation.draws import Support
from gfdash.field.single.field import Single
from tests.dense import awkward_case, krige, prior_covariance
from tests.field.test_averaged import GRID, fitted, skewed

DRAWS = 40_000


def scale_at(points):
    return np.exp((points[:, 0] - 650_300) / 400)


@dataclass(frozen=True)
class Scaled:
    plain: Covariance
    noise, sill, stationary = 0.3, 2.5, None

    def between(self, first, second):
        return np.outer(scale_at(first), scale_at(second)) * self.plain.between(first, second)

    def diagonal(self, locations):
        return scale_at(locations) ** 2 * self.plain.variance


def scaled_case():
    """A model, its sites and values, and its mean and covariance at the cells under a vague constant."""
    model, sites, values = awkward_case(0)
    every = np.vstack([sites, model.grid.points])
    matrix = (
        np.outer(scale_at(every), scale_at(every)) * prior_covariance(model.covariance, every, every) + 1e7
    )
    weights = np.linalg.solve(matrix[:7, :7] + 0.3 * np.eye(7), matrix[:7, 7:])
    mean = model.prior_mean + (values - model.prior_at(sites)) @ weights
    dense = matrix[7:, 7:] - matrix[7:, :7] @ weights
    return model.with_covariance(Scaled(model.covariance)), sites, values, mean, dense


def drawn(field, points):
    return field.draws(Support(points, np.ones(len(points))), np.random.default_rng(0), DRAWS)


def assert_moments(draws, mean, covariance):
    spread, error = np.sqrt(covariance.diagonal()), 4 / np.sqrt(draws.shape[1])
    assert (draws.mean(axis=1) - mean) / spread == pytest.approx(0, abs=error)
    assert (np.cov(draws) - covariance) / np.outer(spread, spread) == pytest.approx(0, abs=1.5 * error)


def test_a_changing_variance_is_kriged_at_once_and_site_by_site():
    model, sites, values, mean, dense = scaled_case()
    grown = Posterior(model, sites[:2], values[:2])
    grown.prepare_rows()
    for site, value in zip(sites[2:], values[2:], strict=True):
        grown = grown.add(site, value)
    for posterior in Posterior(model, sites, values), grown:
        assert posterior.mean == pytest.approx(mean, abs=1e-5)
        assert moments(posterior, model.grid.points)[1] == pytest.approx(dense.diagonal(), abs=1e-5)
        cells = posterior.cells
        assert posterior.covariance(cells.take(slice(3)), cells) == pytest.approx(dense[:3], abs=1e-5)
    with pytest.raises(InputError, match="stationary"):
        model.stationary  # noqa: B018


def test_draws_under_a_changing_variance():
    model, sites, values, mean, dense = scaled_case()
    some = np.array([0, 1, 12, 90, 91])
    draws = drawn(Single(Posterior(model, sites, values), Scale()), model.grid.points[some])
    assert_moments(draws, mean[some], dense[np.ix_(some, some)])


def test_the_single_models_draws_are_transformed_back_and_have_no_noise():
    model, sites, values = awkward_case(1, noise=0.4)
    points = np.vstack([model.grid.points[[5, 6, 100]], sites[:1]])
    draws = drawn(Single(Posterior(model, sites, values), Scale(log=True)), points)
    assert_moments(np.log(draws), *krige(model, sites, values, points))


def test_the_averages_draws_follow_each_members_joint_t_with_its_nugget():
    sites, values = skewed()
    average, points = fitted(Observations.of(sites, values), most_members=4), GRID.points[[60, 61, 75]]
    draws = drawn(average, np.vstack([points, sites[:1]]))
    assert draws[3] == pytest.approx(values[0])
    for member, own in zip(average.members, np.split(draws[:3], 4, axis=1), strict=True):
        mean, covariance = krige(member.model, member.sites, member.values, points)
        covariance += member.model.covariance.noise * np.eye(3)
        white = np.linalg.solve(np.linalg.cholesky(covariance), member.warp(own) - mean[:, None])
        assert stats.kstest((white**2).mean(axis=0), stats.f(3, 24).cdf).pvalue > 1e-3
        assert_moments(white, np.zeros(3), 24 / 22 * np.eye(3))


@pytest.mark.parametrize("kernel", ["exponential", "matern32", "matern52"])
@pytest.mark.parametrize(("noise", "error"), [(1e-6, 1e-6), (3e-4, 2e-3), (0.1, 1e-4)])
def test_single_precision_stays_far_within_a_predictions_spread(kernel, noise, error):
    model, sites, _ = awkward_case(2, kernel, count=200)
    covariance = QuickMatern(kernel, 2.5, 130, noise, 35, 0.6, 0.02 * (noise > 1e-6), 0.2)
    matrix = prior_covariance(covariance, sites, sites) + noise * np.eye(200)
    values = np.linalg.cholesky(matrix) @ np.random.default_rng(0).standard_normal(200)
    model = replace(model, covariance=covariance, prior=0.0)
    mean, dense = krige(model, sites, values)
    whole = dense.diagonal() + noise
    for copies in 1, 4:  # few points are solved for, and many are multiplied by the inverse
        found = moments(Posterior(model, sites, values), np.tile(model.grid.points, (copies, 1)))[
            :, : len(mean)
        ]
        assert (found[0] - mean) / np.sqrt(whole) == pytest.approx(0, abs=error)
        assert (found[1] + noise) / whole == pytest.approx(1, abs=error)
