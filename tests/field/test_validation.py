from dataclasses import replace
from itertools import combinations

import numpy as np
import pytest
from scipy.stats import norm, truncnorm

from gfdash.field.covariance.kernels import Covariance
from gfdash.field.diagnostics.validation import CrossValidation, suggests_log, verdict
from gfdash.field.diagnostics.variogram import empirical_variogram, model_variogram
from gfdash.field.grid import Grid
from gfdash.field.kriging.model import Model, Scale
from gfdash.field.kriging.posterior import Posterior
from gfdash.field.single.field import Single
from tests.dense import awkward_case, krige, prior_covariance

TRUTH = Covariance("matern32", 1.0, 0.2, 0.05)
MODEL = Model(Grid.regular((0, 1), (0, 1), 5, 5), TRUTH, 0.0, "constant")


def leave_one_out(posterior, threshold=0.0):
    return CrossValidation.of(Single(posterior, Scale(False)).left_out(), threshold)


def drawn(count, seed=0):
    rng = np.random.default_rng(seed)
    sites = rng.random((count, 2))
    factor = np.linalg.cholesky(prior_covariance(TRUTH, sites, sites) + 0.05 * np.eye(count))
    return sites, factor @ rng.normal(size=count)


@pytest.mark.parametrize("trend", ["known", "constant", "linear"])
def test_leave_one_out_equals_kriging_without_each_site(trend):
    model, sites, values = awkward_case(1, trend=trend, noise=0.3)
    check = leave_one_out(Posterior(model, sites, values))
    for i in range(len(sites)):
        mean, variance = krige(model, np.delete(sites, i, 0), np.delete(values, i), sites[i : i + 1])
        assert check.medians[i] == pytest.approx(mean[0])
        assert check.below[i] == pytest.approx(norm.cdf(values[i], mean[0], np.sqrt(variance[0, 0] + 0.3)))


def test_meuse_matches_gstat(shared):
    table = np.loadtxt(shared / "data/meuse.csv", delimiter=",", skiprows=1)
    model = MODEL.with_covariance(Covariance("spherical", 0.59, 897, 0.05))
    check = leave_one_out(Posterior(model, table[:, :2], np.log(table[:, 5])))
    assert np.sqrt(np.mean(check.errors**2)) == pytest.approx(0.391749, abs=1e-6)
    assert suggests_log(table[:, 5])


@pytest.mark.parametrize(("count", "left"), [(1, 0), (2, 2)])
def test_too_few_sites_give_a_caution(count, left):
    sites, values = MODEL.grid.points[:count], np.arange(count)
    check = leave_one_out(Posterior(MODEL, sites, values))
    assert len(check) == left
    assert verdict(check).level == "caution"
    assert empirical_variogram(MODEL, sites, values).pairs.sum() == count // 2


def test_a_site_that_alone_sets_the_slope_is_left_out_of_the_check():
    sites = np.array([[0, 0], [0.3, 0], [0.6, 0], [1, 0], [0.5, 1]])
    check = leave_one_out(Posterior(replace(MODEL, trend="linear"), sites, np.array([1.0, 2, 0, 3, 5])))
    assert check.sites.tolist() == sites[:4].tolist()


@pytest.mark.parametrize(
    ("factor", "level", "words"),
    [
        (1, "good", "Each of 200 places"),
        (1.6, "caution", "too sure"),
        (3, "poor", "too sure"),
        (0.5, "caution", "overst"),
    ],
)
def test_the_verdict_follows_the_size_of_the_errors(factor, level, words):
    sites, values = drawn(200)
    found = verdict(leave_one_out(Posterior(MODEL, sites, factor * values)))
    assert found.level == level and words in found.sentence


@pytest.mark.parametrize("count", [8, 20, 49])
def test_few_places_get_no_green_light_however_often_they_are_sampled(count):
    for seed in range(5):
        sites, values = drawn(count, seed)
        found = verdict(leave_one_out(Posterior(MODEL, np.tile(sites, (3, 1)), np.tile(values, 3))))
        assert found.level != "good" and f"Each of {count} places" in found.evidence


def test_a_limit_that_no_result_crosses_is_not_said_to_be_checked():
    check = leave_one_out(Posterior(MODEL, *drawn(200)), threshold=9)
    assert "too few places are above the limit (0)" in verdict(check).headline
    assert verdict(check, has_limit=False).level == "good"


def perfect(count, seed=0):
    """Standard normal errors about scattered medians, against a threshold of 0."""
    rng = np.random.default_rng(seed)
    medians, z, places = rng.normal(0, 2, count), rng.normal(size=count), np.arange(float(count))
    return CrossValidation(
        0.0, places, places, medians + z, 0 * z, places, medians, norm.cdf(z), norm.cdf(medians)
    )


def test_true_chances_lie_on_the_diagonal_and_their_bars_hold_it_nine_times_in_ten():
    large = perfect(100_000).reliability()
    assert large.happened == pytest.approx(large.stated, abs=0.015) and large.places.sum() == 100_000
    small = [perfect(300, seed).reliability() for seed in range(200)]
    held = np.concatenate([(one.low <= one.stated) & (one.stated <= one.high) for one in small])
    assert held.mean() == pytest.approx(0.9, abs=0.04)


def test_sure_calls_that_fail_are_found_though_the_errors_are_of_the_right_size():
    check = perfect(400)
    found = verdict(replace(check, above=norm.cdf(4 * check.medians)))
    assert verdict(check).level == "good" and found.unsafe and "on the other side" in found.headline


def test_bounds_do_not_make_a_right_model_look_timid():
    check = perfect(50_000)
    low = check.values < 1
    below = np.where(low, norm.cdf(1 - check.medians), check.below)
    bounded = replace(check, values=np.maximum(check.values, 1), sides=-1.0 * low, below=below)
    assert (bounded.error_ratio, bounded.coverage) == pytest.approx((1, 0.9), abs=0.01)
    first = np.flatnonzero(low)[0]
    assert bounded.squares[first] == pytest.approx(truncnorm(-np.inf, 1 - check.medians[first]).moment(2))
    assert bounded.reliability().places.sum() == np.count_nonzero(~low)  # <1 says nothing against 0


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
