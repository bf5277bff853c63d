"""The robust loss with full matrices and numerical integrals, written apart from the engine."""

import numpy as np
from scipy.special import ndtr

from gfdash.design.state import DesignState
from gfdash.design.target import Target
from gfdash.field.covariance.kernels import Covariance
from gfdash.field.grid import Grid
from gfdash.field.kriging.model import Model
from gfdash.field.kriging.posterior import Posterior
from tests.dense import prior_covariance

SQUARE = Model(Grid.regular((0, 1), (0, 1), 5, 5), Covariance("gaussian", 1.0, 1.0, 0.01), 1.0, "linear")
SEVEN = np.array([[0, 0], [0.5, 0], [1, 0], [0.5, 0.5], [0, 1], [0.5, 1], [1, 1]])
AT_ONE = Target(1.0)


def state_of(model, sites, values=None, target=AT_ONE, **options):
    return DesignState.of(Posterior(model, sites, values), target, options={"robust": options})


class DenseLoss:
    """`trend` gives the true mean's departure from the prior at points. ψ has one value for each cell."""

    def __init__(self, model, target, sites, trend, kappa=0.0):
        self.model, self.target, self.sites, self.kappa = model, target, sites, kappa
        points, count = model.grid.points, len(sites)
        self.homes = np.linalg.norm(sites[:, None] - points, axis=2).argmin(axis=1)
        self.others = np.setdiff1d(np.arange(len(points)), self.homes)
        cells, terms = points[self.others], {"known": 0, "constant": 1, "linear": 3}[model.trend]
        self.basis, at_sites = (
            np.column_stack([np.ones(len(p)), (p - points[0]) / model.grid.extent])[:, :terms]
            for p in (points, sites)
        )
        self.between = prior_covariance(model.covariance, sites, sites)
        noisy = self.between + model.covariance.noise * np.eye(count)
        right = np.vstack([prior_covariance(model.covariance, sites, cells), self.basis[self.others].T])
        solved = np.linalg.solve(np.block([[noisy, at_sites], [at_sites.T, np.zeros((terms, terms))]]), right)
        self.weights = solved[:count]
        self.claimed = np.sqrt(model.covariance.variance - (right * solved).sum(axis=0))
        self.gap = model.prior_at(cells) - target.threshold
        self.trend_at_sites, self.trend_at_cells = trend(sites), trend(cells)
        self.sign = 1 if target.side == "above" else -1

    def _errors(self, psi, factor, predictions):
        """(z − ẑ)² / z² for predictions (..., cells) of the departure from the prior."""
        mean = self.gap + self.trend_at_cells + psi[self.others] / np.sqrt(len(self.sites))
        z = ndtr(self.sign * mean / np.sqrt(self.model.covariance.variance * factor))
        estimate = ndtr(self.sign * (self.gap + predictions) / self.claimed)
        return ((z - estimate) / np.maximum(z, 0.01)) ** 2

    def _site_means(self, psi):
        return self.trend_at_sites + psi[self.homes] / np.sqrt(len(self.sites))

    def integrated(self, psi):
        """For κ = 0, by the trapezium rule over each prediction's normal distribution."""
        noisy = self.between + self.model.covariance.noise * np.eye(len(self.sites))
        spread = np.sqrt(np.diag(self.weights.T @ noisy @ self.weights))
        u = np.linspace(-8, 8, 801)
        errors = self._errors(psi, 1.0, self._site_means(psi) @ self.weights + u[:, None] * spread)
        return np.average(errors.mean(axis=1), weights=np.exp(-(u**2) / 2))

    def simulated(self, psi, draws, rng):
        """The mean over simulated surveys, and its standard error."""
        count = len(self.sites)
        factor = np.exp(rng.uniform(-1, 1, (draws, 1)) * 3**0.5 * self.kappa / count**0.5)
        field = rng.multivariate_normal(np.zeros(count), self.between, draws) * np.sqrt(factor)
        data = self._site_means(psi) + field + rng.normal(size=field.shape) * self.model.covariance.noise**0.5
        losses = self._errors(psi, factor, data @ self.weights).mean(axis=1)
        return losses.mean(), losses.std() / draws**0.5
