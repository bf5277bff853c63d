"""What is assumed about the field before anything is measured."""

from __future__ import annotations

from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from gfdash.field.arrays import Floats
from gfdash.field.grid import Grid
from gfdash.field.kernels import Covariance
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


@dataclass(frozen=True, eq=False)
class Model:
    """A Gaussian field on `grid`. The prior mean and the covariance are on the model's scale."""

    grid: Grid
    covariance: Covariance
    prior: float | Raster = 0.0
    trend: str = "known"

    def prior_at(self, points: Floats) -> Floats:
        """The prior mean (m,) at points (m, 2)."""
        if isinstance(self.prior, Raster):
            return self.prior.sample(points)
        return np.full(len(points), float(self.prior))

    @cached_property
    def prior_mean(self) -> Floats:
        """The prior mean (N,) at the cells."""
        return self.prior_at(self.grid.points)

    def with_covariance(self, covariance: Covariance) -> Model:
        other = replace(self, covariance=covariance)
        if "prior_mean" in self.__dict__:
            other.__dict__["prior_mean"] = self.prior_mean
        return other

    def trend_for(self, sites: Floats) -> str:
        """The model's trend, or the next simpler one that `sites` (n, 2) can determine."""
        if self.trend == "known" or not len(sites):
            return "known"
        if self.trend == "linear" and len(sites) >= 3:
            spread = np.linalg.svd(sites - sites.mean(axis=0), compute_uv=False)
            if spread[1] > _COLLINEAR * self.grid.extent:
                return "linear"
        return "constant"

    def basis(self, points: Floats, trend: str) -> Floats:
        """The terms (m, p) of `trend` at points (m, 2), in centred and scaled coordinates."""
        terms = np.ones((TREND_TERMS[trend], len(points)))
        if trend == "linear":
            terms[1:] = ((points - self.grid.centre) / self.grid.extent).T
        return terms.T

    def covariance_to_cells(self, point: Floats) -> Floats:
        """The prior covariance (N,) between one point and every cell."""
        grid = self.grid
        return grid.from_image(self.covariance.of_lag(grid.x - point[0], (grid.y - point[1])[:, None]))
