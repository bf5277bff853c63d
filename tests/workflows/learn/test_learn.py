import numpy as np
import pytest
from numpy.testing import assert_allclose
from scipy.stats import norm

from gfdash.design.criteria import REGISTRY
from gfdash.field.covariance.kernels import Covariance
from gfdash.field.grid import Grid
from gfdash.field.kriging.model import Model
from gfdash.workflows.learn.overconfidence import two_models, usual_coverage
from gfdash.workflows.learn.transect import FIRST_SITES, transect, with_next_site
from gfdash.workflows.learn.two_lines import two_lines
from gfdash.workflows.learn.weights import GAPS, SIGMAS, weight_curves
from tests.dense import CORRELATIONS, krige


def test_the_band_is_a_normal_density_along_both_sweeps():
    band = next(curve for curve in weight_curves(0.3, 0.4, 0.2, True) if curve.name == "Band around T")
    assert_allclose(band.by_gap, 0.16 * norm.pdf(GAPS, scale=0.5))
    assert_allclose(band.by_sigma, SIGMAS**2 * norm.pdf(0.2, scale=np.hypot(SIGMAS, 0.3)))


@pytest.mark.parametrize("name", REGISTRY)
def test_every_criterion_can_measure_along_the_line(name):
    sites = with_next_site(FIRST_SITES, name)
    shown = transect(sites, name)
    new = np.abs(shown.x - sites[-1]).argmin()
    assert len(set(sites)) == 4
    assert_allclose([shown.mean[new], shown.sigma[new]], [shown.truth[new], 0], atol=1e-5)
    assert np.isfinite([shown.surface, transect([], name).surface]).all()


def test_without_an_estimated_line_only_the_area_is_scored():
    quality = two_lines(0.0, 0.0, 1.0, True).quality
    assert np.isnan([quality.q_dist, quality.q_mu]).all()
    assert_allclose(quality.q_area, np.pi * (2**2 + 0.6**2) / 70, rtol=0.02)


def test_the_one_fit_is_ordinary_kriging_and_is_too_sure():
    shown, line = two_models(8, 0), Grid.regular((0, 10), (0, 0), 201, 1)
    sites, misses = np.column_stack([shown.sites, np.zeros(8)]), []
    for kernel in CORRELATIONS:
        model = Model(line, Covariance(kernel, 1.0, shown.fitted_range, 1e-6), trend="constant")
        misses.append(np.abs(krige(model, sites, shown.values)[0] - shown.single.mean(axis=0)).max())
    assert min(misses) < 2e-3
    single, averaged = usual_coverage(8)
    assert single < 0.8 and abs(averaged - 0.9) < abs(single - 0.9) / 2
