import numpy as np
import pytest

from gfdash.design.lookahead import LookAhead
from gfdash.field.covariance.convolution import Convolver
from gfdash.field.covariance.kernels import KERNELS, Covariance
from gfdash.field.grid import Grid
from gfdash.field.kriging.model import Model
from gfdash.field.kriging.posterior import Posterior


@pytest.mark.parametrize(("angle", "ratio"), [(0, 0.5), (90, 0.5), (30, 1), (30, 0.5)])
@pytest.mark.parametrize(("nx", "ny"), [(13, 9), (1, 7), (8, 1)])
def test_single_precision_agrees_with_the_dense_sum(angle, ratio, nx, ny):
    rng = np.random.default_rng(0)
    grid = Grid.regular((0, nx - 1), (0, 2 * (ny - 1)), nx, ny, rng.random((ny, nx)) < 0.8)
    covariance = Covariance("matern32", 1.0, 4.0, angle=angle, ratio=ratio)
    values = rng.normal(size=(3, grid.size))
    dense, convolve = covariance.between(grid.points, grid.points), Convolver(grid, covariance, np.float32)
    assert convolve(values) == pytest.approx(values @ dense, abs=1e-5)
    assert convolve(values[0], squared=True) == pytest.approx(values[0] @ dense**2, abs=1e-5)


@pytest.mark.parametrize("kernel", KERNELS)
@pytest.mark.parametrize("reach", [0.03, 0.3, 3])
def test_the_rough_look_ahead_stays_within_its_error_bound_on_the_largest_grid_for_products(kernel, reach):
    rng = np.random.default_rng(1)
    model = Model(
        Grid.regular((0, 1), (0, 1), 128, 128), Covariance(kernel, 2.0, reach, 1e-4), trend="linear"
    )
    posterior, weight = Posterior(model, rng.random((8, 2))), np.ones(model.grid.size)
    rough = LookAhead.compute(posterior, weight, rough=True)
    assert np.abs(rough.sums - LookAhead.compute(posterior, weight).sums).max() < rough.error
