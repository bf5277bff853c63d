"""What is assumed about the field before anything is measured."""

from __future__ import annotations

from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from gfdash.errors import InputError
from gfdash.field.arrays import Bools, Floats
from gfdash.field.covariance import CovarianceFunction
from gfdash.field.covariance.kernels import Covariance
from gfdash.field.covariates import Drift
from gfdash.field.grid import Grid
from gfdash.field.raster import Raster

TREND_TERMS = {"known": 0, "constant": 1, "linear": 3}
_COLLINEAR = 1e-6  # spread across the sites' main axis, as a share of the area's extent


@dataclass(frozen=True)
class Scale:
    """The map between the user's units and the model's scale."""

    log: bool = False

    def to_model(self, values: Floats | float) -> Floats:
        return np.log(values) if self.log else np.asarray(values, dtype=float)

    def to_user(self, values: Floats | float) -> Floats:
        return np.exp(np.minimum(values, 700.0)) if self.log else np.asarray(values, dtype=float)

    def slope(self, values: Floats | float) -> Floats:
        return 1 / np.asarray(values, dtype=float) if self.log else np.ones_like(values, dtype=float)

    __call__, inverse = to_model, to_user


@dataclass(frozen=True, eq=False)
class Model:
    """A Gaussian field on `grid`. The prior mean and the covariance are on the model's scale.

    `drift` adds covariates to the trend. `trend_deviation` is the prior standard deviation of the trend's own
    coefficients, which are otherwise free.
    """

    grid: Grid
    covariance: CovarianceFunction
    prior: float | Raster = 0.0
    trend: str = "known"
    drift: Drift | None = None
    trend_deviation: float = np.inf

    @property
    def stationary(self) -> Covariance:
        """The covariance, for methods that work on lags."""
        if (covariance := self.covariance.stationary) is None:
            raise InputError("This needs a stationary covariance, and the study's model has none.", "model")
        return covariance

    def prior_at(self, points: Floats) -> Floats:
        """The prior mean (m,) at points (m, 2)."""
        if isinstance(self.prior, Raster):
            return self.prior.sample(points[:, :2])
        return np.full(len(points), float(self.prior))

    @cached_property
    def prior_mean(self) -> Floats:
        """The prior mean (N,) at the cells."""
        return self.prior_at(self.grid.points)

    def with_covariance(self, covariance: CovarianceFunction) -> Model:
        other = replace(self, covariance=covariance)
        if "prior_mean" in self.__dict__:
            other.__dict__["prior_mean"] = self.prior_mean
        return other

    def trend_for(self, sites: Floats) -> str:
        """The model's trend, or the next simpler one that `sites` (n, 2) can determine."""
        if self.trend == "known" or not len(sites):
            return "known"
        if self.trend == "linear" and len(sites) >= 3:
            spread = np.linalg.svd((sites - sites.mean(axis=0))[:, :2], compute_uv=False)
            if spread[1] > _COLLINEAR * self.grid.extent:
                return "linear"
        return "constant"

    def basis(self, points: Floats, trend: str) -> Floats:
        """The terms (m, p) at points (m, 2): those of `trend`, centred and scaled, then the drift's."""
        terms = np.ones((TREND_TERMS[trend], len(points)))
        if trend == "linear":
            terms[1:] = ((points[:, :2] - self.grid.centre) / self.grid.extent).T
        return terms.T if self.drift is None else np.hstack([terms.T, self.drift.columns(points[:, :2])])

    def ridge(self, sites: Floats, trend: str) -> Floats | None:
        """One over the prior standard deviation (p,) of each term of `basis`; None if all are free."""
        ridge = np.full(TREND_TERMS[trend], 1 / self.trend_deviation)
        if (drift := self.drift) is not None and drift.shrunk:
            ridge = np.append(ridge, 1 / drift.slopes[drift.used])
        elif drift is not None:
            free = _determined(self.basis(sites, trend))[len(ridge) :]
            ridge = np.append(ridge, ~free / np.sqrt(self.covariance.sill))
        return ridge if ridge.any() else None

    def noise_at(self, points: Floats) -> Floats:
        """The variance (m,) of a result around the field: the noise, and what a covariate's gaps hide."""
        noise = np.full(len(points), self.covariance.noise)
        if (drift := self.drift) is not None:
            noise += drift.doubt(points[:, :2]) @ drift.slopes[drift.used] ** 2
        return noise

    def covariance_to_cells(self, point: Floats) -> Floats:
        """The prior covariance (N,) between one point and every cell."""
        grid = self.grid
        if (covariance := self.covariance.stationary) is None:
            return self.covariance.between(point[None], grid.points)[0]
        return grid.from_image(covariance.of_lag(grid.x - point[0], (grid.y - point[1])[:, None]))


def _determined(basis: Floats) -> Bools:
    """Which columns (p,) the sites tell from those before them, with two sites to spare."""
    found, kept = np.zeros(basis.shape[1], dtype=bool), np.zeros((len(basis), 0))
    for number, column in enumerate(basis.T):
        rest = column - kept @ (kept.T @ column)
        if kept.shape[1] + 2 < len(basis) and (size := np.linalg.norm(rest)) > 1e-6 * np.sqrt(len(basis)):
            found[number], kept = True, np.column_stack([kept, rest / size])
    return found
