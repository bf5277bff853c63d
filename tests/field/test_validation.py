from dataclasses import replace
from itertools import combinations

import numpy as np
import pytest

from gfdash.field.grid import Grid
from gfdash.field.kernels import Covariance
from gfdash.field.model import Model
from gfdash.field.posterior import Posterior
from gfdash.field.validation import leave_one_out, suggests_log, verdict
from gfdash.field.variogram import empirical_variogram, model_variogram
from tests.dense import awkward_case, krige, prior_covariance

TRUTH = Covariance("matern32", 1.0, 0.2, 0.05)
MODEL = Model(Grid.regular((0, 1), (0, 1), 5, 5), TRUTH, 0.0, "constant")


@pytest.mark.parametrize("trend", ["known", "constant", "linear"])
def test_leave_one_out_equals_kriging_without_each_site(trend):
    model, sites, values = awkward_case(1, trend=trend, noise=0.3)
    check = leave_one_out(Posterior(model, sites, values))
    for i in range(len(sites)):
        mean, variance = krige(model, np.delete(sites, i, 0), np.delete(values, i), sites[i : i + 1])
        assert check.predictions[i] == pytest.approx(mean[0])
        assert check.standardised[i] == pytest.approx((values[i] - mean[0]) / np.sqrt(variance[0, 0] + 0.3))


def test_meuse_matches_gstat(shared):
    table = np.loadtxt(shared / "data/meuse.csv", delimiter=",", skiprows=1)
    model = MODEL.with_covariance(Covariance("spherical", 0.59, 897, 0.05))
    check = leave_one_out(Posterior(model, table[:, :2], np.log(table[:, 5])))
    assert check.rmse == pytest.approx(0.391749, abs=1e-6)
    assert suggests_log(table[:, 5])


@pytest.mark.parametrize(("count", "left"), [(0, 0), (1, 0), (2, 2)])
def test_too_few_sites_give_a_caution(count, left):
    sites, values = MODEL.grid.points[:count], np.arange(count)
    check = leave_one_out(Posterior(MODEL, sites, values))
    assert len(check) == left and (check.rmse is None) == (not left)
    assert verdict(check).level == "caution"
    assert empirical_variogram(MODEL, sites, values).pairs.sum() == count // 2


def test_a_site_that_alone_sets_the_slope_is_left_out_of_the_check():
    sites = np.array([[0, 0], [0.3, 0], [0.6, 0], [1, 0], [0.5, 1]])
    check = leave_one_out(Posterior(replace(MODEL, trend="linear"), sites, np.array([1.0, 2, 0, 3, 5])))
    assert check.sites.tolist() == sites[:4].tolist()


@pytest.mark.parametrize(
    ("factor", "level", "words"),
    [
        (1, "good", "trusted"),
        (1.6, "caution", "too sure"),
        (3, "poor", "too sure"),
        (0.5, "caution", "overst"),
    ],
)
def test_the_verdict_follows_the_size_of_the_errors(factor, level, words):
    rng = np.random.default_rng(0)
    sites = rng.random((200, 2))
    values = np.linalg.cholesky(prior_covariance(TRUTH, sites, sites) + 0.05 * np.eye(200)) @ rng.normal(
        size=200
    )
    found = verdict(leave_one_out(Posterior(MODEL, sites, factor * values)))
    assert found.level == level and words in found.sentence


def test_the_log_is_suggested_only_for_skewed_positive_values():
    normal = np.random.default_rng(0).normal(size=100)
    assert suggests_log(np.exp(normal))
    assert not any(map(suggests_log, [10 + normal, np.exp(normal) - 1, np.ones(20), np.zeros(0)]))


def test_the_variogram_averages_every_pair_of_residuals():
    rng = np.random.default_rng(0)
    sites, values = rng.random((25, 2)), rng.normal(size=25)
    basis = np.column_stack([np.ones(25), sites])
    residuals = values - basis @ np.linalg.solve(basis.T @ basis, basis.T @ values)
    stretched = replace(TRUTH, angle=90, ratio=0.5)
    pairs = np.array(
        [
            (np.hypot(*(sites[i] - sites[j]) * [2, 1]), (residuals[i] - residuals[j]) ** 2 / 2)
            for i, j in combinations(range(25), 2)
        ]
    )
    found = empirical_variogram(Model(MODEL.grid, stretched, 0.0, "linear"), sites, values, 4, cutoff=1.0)
    for number in range(4):
        inside = pairs[pairs[:, 0] // 0.25 == number]
        assert found.pairs[number] == len(inside)
        assert [found.lags[number], found.semivariance[number]] == pytest.approx(inside.mean(axis=0))
    along = prior_covariance(stretched, np.zeros((1, 2)), np.array([[0, 0.3]]))[0]
    assert model_variogram(stretched, np.array([0.3])) == pytest.approx(1.05 - along)
