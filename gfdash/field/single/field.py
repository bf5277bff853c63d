"""The single model as a field of one member."""

from __future__ import annotations

from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from gfdash.caps import MAX_MEASUREMENTS
from gfdash.field.arrays import Floats, Progress, blocks
from gfdash.field.covariates import Covariate, Drift, Terms
from gfdash.field.diagnostics.cross_validation import LeftOut, checked_groups, leave_places_out, places_of
from gfdash.field.interface import Field
from gfdash.field.kriging.local import Neighbourhoods, moments
from gfdash.field.kriging.model import Model, Scale
from gfdash.field.kriging.posterior import Posterior
from gfdash.field.member import Member
from gfdash.field.observations import Observations
from gfdash.field.predictive import Predictive
from gfdash.field.raster import Raster
from gfdash.field.simulation.random_fields import PosteriorSampler

_BLOCKS, _DRAWS = 1_500, 400
_CELLS, _LATTICE = 5_000, 40_000  # the most that maps are drawn on, in the area and around it


def with_drift(model: Model, covariates: tuple[Covariate, ...], sites: Floats, values: Floats) -> Model:
    """The model with `covariates` as external drift. A plain regression says how much their gaps hide."""
    terms = Terms(covariates, model.grid)
    if not len(terms.owners):
        return model
    basis = np.column_stack([np.ones(len(sites)), terms.at(sites)[0]])
    slopes = np.full(len(terms.owners), np.sqrt(model.covariance.sill))
    if len(sites) > basis.shape[1] + 1:
        # The intercept absorbs a flat prior, whose rounding would else tie cached results to the threshold.
        rest = values - model.prior_at(sites) if isinstance(model.prior, Raster) else values
        slopes = np.abs(np.linalg.lstsq(basis, rest)[0][1:]) + 1e-100
    return replace(model, drift=Drift(terms, slopes, shrunk=False))


@dataclass(frozen=True, eq=False)
class Single(Field):
    """One covariance on one scale. Its noise is taken for measurement error, and left out of predictions."""

    exact: Posterior
    scale: Scale

    freedom, is_gaussian, includes_nugget = np.inf, True, False

    @property
    def is_local(self) -> bool:
        return len(self.exact.sites) > MAX_MEASUREMENTS

    @cached_property
    def members(self) -> list[Member]:
        exact, most = self.exact, _BLOCKS if self.is_local else MAX_MEASUREMENTS
        return [Member(self.scale, exact.model, exact.sites, exact.values, exact.errors, most)]

    def given(self, observations: Observations, most_members: int | None = None) -> Single:
        values = self.scale.to_model(observations.values)
        own = observations.own_errors
        errors = None if own is None else (np.nan_to_num(own) * self.scale.slope(observations.values)) ** 2
        return replace(self, exact=Posterior(self.exact.model, observations.sites, values, errors))

    def moments(self, points: Floats | None = None, progress: Progress | None = None) -> Floats:
        model = self.exact.model
        if points is None and not self.is_local and model.drift is None:
            return np.stack([self.exact.mean, self.exact.variance])[:, None]
        points = model.grid.points if points is None else points
        found = Neighbourhoods(self.exact).moments(points) if self.is_local else moments(self.exact, points)
        return found[:, None]

    def mixture(self, found: Floats, points: Floats | None = None) -> Predictive:
        endless, sure = np.full(found.shape[2], np.inf), np.zeros(found.shape[2], dtype=bool)
        spreads = np.sqrt(found[1])
        return Predictive([self.scale], np.ones(1), found[0], spreads, np.inf, -endless, endless, sure)

    def share_draws(self, cells: Predictive, threshold: float, side: str, rng: np.random.Generator) -> Floats:
        """Whole maps by FFT. Those on a thinned grid are centred on the full grid's expectation."""
        grid, posterior = self.grid, self.members[0].posterior
        if grid.size > (most := max(min(_CELLS, _LATTICE * grid.size // grid.mask.size), 500)):
            grid = grid.thinned(most)[0]
        posterior = posterior.with_model(replace(posterior.model, grid=grid))
        sampler, level = PosteriorSampler(posterior), self.scale(threshold)
        parts = blocks(_DRAWS, grid.mask.size, 4_000_000)
        above = np.concatenate([(sampler.draw(rng, p.stop - p.start) > level).mean(axis=1) for p in parts])
        thinned = self.mixture(np.stack([posterior.mean, posterior.variance])[:, None])
        above += cells.above(threshold).mean() - thinned.above(threshold).mean()
        return above if side == "above" else 1 - above

    def left_out(self) -> LeftOut:
        groups = checked_groups(self.exact.sites)
        rows = np.concatenate(groups)
        sites, values = self.exact.sites[rows], self.scale.to_user(self.exact.values[rows])
        places = places_of(sites, self.exact.model.grid.extent)
        found = leave_places_out(self.exact, groups, places)
        return LeftOut(sites, values, np.zeros(len(rows), dtype=int), places, self.mixture(found[:, None]))
