"""Textbook kriging with full matrices, written apart from the engine so that it can check it."""

import numpy as np

from gfdash.field.covariance.kernels import Covariance
from gfdash.field.grid import Grid
from gfdash.field.kriging.model import Model
from gfdash.field.raster import Raster

CORRELATIONS = {
    "exponential": lambda r: np.exp(-r),
    "matern32": lambda r: (1 + 3**0.5 * r) * np.exp(-(3**0.5) * r),
    "matern52": lambda r: (1 + 5**0.5 * r + 5 * r**2 / 3) * np.exp(-(5**0.5) * r),
    "gaussian": lambda r: np.exp(-(r**2) / 2),
    "spherical": lambda r: np.where(r < 1, 1 - 1.5 * r + 0.5 * r**3, 0),
}


def prior_covariance(covariance, a, b):
    lag = (a[:, None, 0] - b[:, 0]) + 1j * (a[:, None, 1] - b[:, 1])
    lag = lag * np.exp(-1j * np.radians(covariance.angle))
    r = np.hypot(lag.real, lag.imag / covariance.ratio) / covariance.range
    fine = covariance.fine_share * np.exp(-r / covariance.fine_range)
    return covariance.variance * ((1 - covariance.fine_share) * CORRELATIONS[covariance.kernel](r) + fine)


def krige(model, sites, values, points=None):
    """Mean (m,) and full covariance (m, m) from the bordered kriging system."""
    points = model.grid.points if points is None else points
    terms = {"known": 0, "constant": 1, "linear": 3}[model.trend]

    def basis(p):
        return np.column_stack([np.ones(len(p)), (p - sites[0]) / model.grid.extent])[:, :terms]

    between = prior_covariance(model.covariance, sites, sites) + model.covariance.noise * np.eye(len(sites))
    system = np.block([[between, basis(sites)], [basis(sites).T, np.zeros((terms, terms))]])
    right = np.vstack([prior_covariance(model.covariance, sites, points), basis(points).T])
    solved = np.linalg.solve(system, right)
    mean = model.prior_at(points) + (values - model.prior_at(sites)) @ solved[: len(sites)]
    return mean, prior_covariance(model.covariance, points, points) - right.T @ solved


def awkward_case(seed, kernel="matern32", trend="constant", noise=0.0, count=7):
    """A masked, oblong, anisotropic model in real coordinates, with sites off the cell centres."""
    rng = np.random.default_rng(seed)
    grid = Grid.regular((650_000, 650_600), (6_860_000, 6_860_400), 16, 13, rng.random((13, 16)) > 0.15)
    covariance = Covariance(kernel, 2.5, 300 if kernel == "spherical" else 130, noise, angle=35, ratio=0.6)
    prior = Raster(grid.x, grid.y, rng.normal(size=grid.shape) * 0.3)
    sites = rng.random((count, 2)) * [600, 400] + [650_000, 6_860_000]
    return Model(grid, covariance, prior, trend), sites, rng.normal(size=count) * 1.5
