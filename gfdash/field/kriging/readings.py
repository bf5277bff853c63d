"""A map from many readings of a covariate, by ordinary kriging."""

import numpy as np
from scipy.spatial import KDTree

from gfdash.field.arrays import Floats
from gfdash.field.covariance.kernels import Covariance
from gfdash.field.grid import Grid
from gfdash.field.kriging.local import Neighbourhoods, moments
from gfdash.field.kriging.model import Model
from gfdash.field.kriging.posterior import Posterior
from gfdash.field.raster import Raster
from gfdash.field.single.fitting import fit_covariance

_FITTED, _ALL_AT_ONCE = 300, 600  # readings
_UNINFORMED = 0.98  # of the variance


def kriged(points: Floats, values: Floats, grid: Grid) -> tuple[Raster, Raster]:
    """The map of `values` (n,) at `points` (n, 2), and its variance. Where they tell nothing, it has a gap.

    Skewed amounts are kriged as logarithms: the map is then the median, with its variance to first order.
    """
    log = values.min() > 0 and _skewness(values) > max(1.0, 2 * abs(_skewness(np.log(values))))
    values = np.log(values) if log else values
    start = Covariance("matern32", float(values.var()), grid.extent / 5)
    model, chosen = Model(grid, start, float(values.mean()), "constant"), _sample(points)
    covariance = fit_covariance(model, points[chosen], values[chosen]).covariance
    posterior = Posterior(model.with_covariance(covariance), points, values)
    local = len(points) > _ALL_AT_ONCE
    mean, variance = (
        Neighbourhoods(posterior).moments(grid.points) if local else moments(posterior, grid.points)
    )
    mean[variance > _UNINFORMED * covariance.variance] = np.nan
    if log:
        mean = np.exp(mean)
        variance = np.nan_to_num(variance * mean**2, nan=values.var() * np.exp(2 * values.mean()))
    return Raster.on_grid(grid, mean), Raster.on_grid(grid, variance)


def _skewness(values: Floats) -> float:
    return float(np.mean(((values - values.mean()) / (values.std() or 1.0)) ** 3))


def _sample(points: Floats) -> Floats:
    """The readings to fit to. Some bring their neighbours, so that the nugget shows."""
    if len(points) <= _FITTED:
        return np.arange(len(points))
    chosen = np.random.default_rng(0).permutation(len(points))[: _FITTED * 4 // 5]
    return np.union1d(chosen, KDTree(points).query(points[chosen[: _FITTED // 5]], k=2)[1])
