"""The single model's answers, in the same form as the averaged model's."""

from __future__ import annotations

from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from gfdash.caps import MAX_MEASUREMENTS
from gfdash.field.arrays import Floats
from gfdash.field.covariates import Covariate, Drift, Terms
from gfdash.field.diagnostics.cross_validation import LeftOut, checked_groups, leave_places_out, places_of
from gfdash.field.kriging.local import Neighbourhoods, block_means, moments
from gfdash.field.kriging.model import Model, Scale
from gfdash.field.kriging.posterior import Posterior
from gfdash.field.predictive import Predictive
from gfdash.field.raster import Raster

_BLOCKS = 1_500


def with_drift(model: Model, covariates: tuple[Covariate, ...], sites: Floats, values: Floats) -> Model:
    """The model with `covariates` as external drift. A plain regression says how much their gaps hide."""
    terms = Terms(covariates, model.grid)
    if not len(terms.owners):
        return model
    basis = np.column_stack([np.ones(len(sites)), terms.at(sites)[0]])
    slopes = np.full(len(terms.owners), np.sqrt(model.covariance.variance))
    if len(sites) > basis.shape[1] + 1:
        # The intercept absorbs a flat prior, whose rounding would else tie cached results to the threshold.
        rest = values - model.prior_at(sites) if isinstance(model.prior, Raster) else values
        slopes = np.abs(np.linalg.lstsq(basis, rest)[0][1:]) + 1e-100
    return replace(model, drift=Drift(terms, slopes, shrunk=False))


@dataclass(frozen=True, eq=False)
class Single:
    """One covariance on one scale. Its noise is taken for measurement error, and left out of predictions."""

    exact: Posterior
    scale: Scale

    @property
    def is_local(self) -> bool:
        return len(self.exact.sites) > MAX_MEASUREMENTS

    @cached_property
    def posterior(self) -> Posterior:
        return block_means(self.exact, _BLOCKS) if self.is_local else self.exact

    def moments(self, points: Floats | None = None) -> Floats:
        """μ and σ² (2, m) on the model's scale, at points (m, 2) or else at the cells."""
        model = self.exact.model
        if points is None and not self.is_local and model.drift is None:
            return np.stack([self.exact.mean, self.exact.variance])
        points = model.grid.points if points is None else points
        return Neighbourhoods(self.exact).moments(points) if self.is_local else moments(self.exact, points)

    def mixture(self, mean: Floats, variance: Floats) -> Predictive:
        endless, sure = np.full(len(mean), np.inf), np.zeros(len(mean), dtype=bool)
        spreads = np.sqrt(variance)[None]
        return Predictive([self.scale], np.ones(1), mean[None], spreads, np.inf, -endless, endless, sure)

    def left_out(self) -> LeftOut:
        groups = checked_groups(self.exact.sites)
        rows = np.concatenate(groups)
        sites, values = self.exact.sites[rows], self.scale.to_user(self.exact.values[rows])
        places = places_of(sites, self.exact.model.grid.extent)
        found = leave_places_out(self.exact, groups, places)
        return LeftOut(sites, values, np.zeros(len(rows), dtype=int), places, self.mixture(*found))
