import numpy as np
import pytest
from numpy.testing import assert_allclose

from gfdash.field.covariance.kernels import KERNELS, Covariance
from gfdash.field.grid import Grid
from gfdash.field.kriging import posterior as posterior_module
from gfdash.field.kriging.model import Model
from gfdash.field.kriging.posterior import Posterior
from tests.dense import awkward_case, krige

SQUARE = Grid.regular((0, 1), (0, 1), 21, 21)


def grown(model, sites, values):
    posterior = Posterior(model)
    for site, value in zip(sites, values, strict=True):
        assert np.isfinite(posterior.mean).all()
        posterior = posterior.add(site, value)
    return posterior


@pytest.mark.parametrize("kernel", KERNELS)
@pytest.mark.parametrize("trend", ["known", "constant", "linear"])
@pytest.mark.parametrize("noise", [0.0, 0.3])
def test_batch_and_incremental_match_dense_kriging(kernel, trend, noise):
    model, sites, values = awkward_case(1, kernel, trend, noise)
    mean, covariance = krige(model, sites, values)
    for posterior in Posterior(model, sites, values), grown(model, sites, values):
        assert_allclose(posterior.mean, mean, atol=1e-8)
        assert_allclose(posterior.variance, covariance.diagonal(), atol=1e-8)
        for some in slice(3), slice(30):
            assert_allclose(
                posterior.covariance(posterior.cells.take(some), posterior.cells), covariance[some], atol=1e-8
            )


def test_maps_made_in_blocks_equal_those_from_stored_rows(monkeypatch):
    model, sites, values = awkward_case(2, trend="linear")
    mean, covariance = krige(model, sites, values)
    monkeypatch.setattr(posterior_module, "MAX_ROW_ENTRIES", 3 * model.grid.size)
    posterior = grown(model, sites, values)
    assert not posterior.keeps_rows
    assert_allclose(posterior.mean, mean, atol=1e-8)
    assert_allclose(posterior.variance, covariance.diagonal(), atol=1e-8)


def test_two_children_of_one_posterior_do_not_disturb_each_other():
    model, sites, values = awkward_case(3)
    parent = grown(model, sites[:5], values[:5])
    first, second = parent.add(sites[5], values[5]), parent.add(sites[6], values[6])
    assert_allclose(first.mean, krige(model, sites[:6], values[:6])[0], atol=1e-8)
    others = [0, 1, 2, 3, 4, 6]
    assert_allclose(second.mean, krige(model, sites[others], values[others])[0], atol=1e-8)


def test_a_pending_site_lowers_the_variance_and_keeps_the_mean():
    model, sites, values = awkward_case(4, noise=0.1)
    before = Posterior(model, sites[:6], values[:6])
    after = before.add(sites[6])
    assert_allclose(after.mean, before.mean, atol=1e-9)
    assert_allclose(after.variance, krige(model, sites, values)[1].diagonal(), atol=1e-8)


@pytest.mark.parametrize("offset", [0.0, 1e-9, 1e-6])
def test_noise_free_repeats_count_as_their_mean(offset):
    model = Model(SQUARE, Covariance("gaussian", 1.0, 0.3), trend="constant")
    sites, values = np.array([[0.2, 0.2], [0.8, 0.5], [0.2 + offset, 0.2]]), np.array([1.0, 0.0, 3.0])
    expected = krige(model, sites[:2], np.array([2.0, 0.0]))[0]
    assert_allclose(Posterior(model, sites, values).mean, expected, atol=1e-5)
    assert_allclose(grown(model, sites, values).mean, expected, atol=1e-5)


def test_a_very_smooth_kernel_with_many_sites_still_recovers_a_smooth_field():
    model = Model(SQUARE, Covariance("gaussian", 1.0, 0.6), trend="constant")
    sites = np.random.default_rng(0).random((150, 2))

    def smooth(points):
        return np.sin(2 * points[:, 0]) * np.cos(points[:, 1])

    for posterior in Posterior(model, sites, smooth(sites)), grown(model, sites, smooth(sites)):
        assert_allclose(posterior.mean, smooth(SQUARE.points), atol=1e-3)
        assert 0 <= posterior.variance.min() <= posterior.variance.max() < 1e-5


def test_the_trend_is_simpler_until_the_sites_determine_it():
    posterior, trends = Posterior(Model(SQUARE, Covariance("matern32", 1.0, 0.3), trend="linear")), []
    for site in (0.1, 0.1), (0.5, 0.5), (0.9, 0.9), (0.9, 0.1):
        trends.append(posterior.trend)
        posterior = posterior.add(np.array(site), 1.0)
    assert [*trends, posterior.trend] == ["known", "constant", "constant", "constant", "linear"]


def test_leave_one_out_equals_refitting_without_each_site():
    model, sites, values = awkward_case(5, trend="linear", noise=0.2)
    errors, variances = Posterior(model, sites, values).kriging.leave_one_out()
    for i in range(len(sites)):
        mean, variance = krige(model, np.delete(sites, i, 0), np.delete(values, i), sites[i : i + 1])
        assert_allclose([errors[i], variances[i]], [values[i] - mean[0], variance[0, 0] + 0.2], rtol=1e-8)


def test_a_dense_transect_is_not_chained_into_one_site():
    model = Model(Grid.regular((0, 1), (0, 0), 11, 1), Covariance("matern32", 25.0, 15.0), trend="constant")
    along = np.linspace(0, 1, 300)
    posterior = Posterior(model, np.column_stack([along, 0 * along]), 10 * along)
    assert len(posterior.distinct_sites) < 300
    assert_allclose(posterior.mean, np.arange(11), atol=0.02)
