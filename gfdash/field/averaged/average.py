"""The averaged model: many covariances and transforms, each weighted by how well it explains the results."""

from __future__ import annotations

from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np
from scipy.spatial import KDTree
from scipy.special import ndtri

from gfdash.field.arrays import Floats, Ints
from gfdash.field.averaged import smc
from gfdash.field.averaged.censoring import pseudo_measurements
from gfdash.field.averaged.marginal_likelihood import EXACT_ROWS, MarginalLikelihood
from gfdash.field.averaged.priors import FIRST_SITES, FIXED_DIMENSIONS, PRIORS, Parameters, Priors
from gfdash.field.averaged.warp import Warp
from gfdash.field.composites.linearisation import with_composites
from gfdash.field.composites.locations import Composites
from gfdash.field.covariates import Covariate, Drift, Terms
from gfdash.field.diagnostics.cross_validation import LeftOut, checked_groups, leave_places_out, places_of
from gfdash.field.grid import Grid
from gfdash.field.interface import Field, Learner
from gfdash.field.kriging.local import moments
from gfdash.field.kriging.model import Model
from gfdash.field.kriging.posterior import Posterior
from gfdash.field.member import GLOBAL_ROWS, Member
from gfdash.field.observations import Observations
from gfdash.field.predictive import Predictive, Stacked
from gfdash.field.raster import Raster
from gfdash.field.sampling import seeded
from gfdash.field.single.likelihood import neighbourhoods

PRIOR_MAP = "the prior map"
PARTICLES = 128
_MANY_ROWS = 120  # beyond, a likelihood is costly, and the members are much alike
MOST_MEMBERS, _ENOUGH_MEMBERS, FEWEST_MEMBERS = 32, (12, 8), 4  # enough: up to _MANY_ROWS, and beyond
_SLIGHT_EFFORT, _MOST_EFFORT = 30e6, 300e6  # cells times sites times members, for the most and for enough
_SURVEY_MEMBERS = 6  # a simulated survey makes a map after every site
_CROWDED = 20_000  # readings, which leave the members so alike that two make the maps
_MISFIT = 0.15  # spreads by which a covariate's relation may be off at the limit
_BOUND_ROWS = 400  # bounds are settled among this many neighbours
_REACH = 10  # estimates stay within this many times the results' range of them
_SAME_PLACE = 1e-6  # of a cell
_LOOK_AHEAD_MEMBERS, _LOOK_AHEAD_SITES = 8, 450  # the most, and the most sites that they hold in all
_FEW_FOR_TAILS, _HEAVIEST = 35, 3.0  # so many sites double what the tails gain; the least degrees of freedom
_ROUGHNESSES, _CORES = (0.1, 0.6), (0.88, 1.0)  # the spread is too wide on smooth ground, but not on rough
_PEAKED = 1.5  # the power of the typical miss in the spread
_CAMPAIGN = 60  # sites; the allowances were chosen on campaigns up to this size, and fade beyond it
_MISSES_ASSUMED, _TYPICAL_MISSES = 5, (0.75, 1.2)
_STREAM = 14


def likelihood_of(
    model: Model,
    observations: Observations,
    covariates: tuple[Covariate, ...] = (),
    composites: Composites | None = None,
    limit: float | None = None,
) -> MarginalLikelihood:
    """`model` gives the area, any prior map, and a guess at the variance, all in the user's units."""
    if isinstance(prior := model.prior, Raster):
        covariates += (Covariate(PRIOR_MAP, Raster(prior.x, prior.y, prior.filled)),)
    terms = Terms(covariates, model.grid, flexible=True)
    return MarginalLikelihood(model, observations.with_zeros_as_bounds(), terms, composites, limit)


def draw_members(
    likelihood: MarginalLikelihood,
    seed: int = 0,
    progress: smc.Progress | None = None,
    priors: Priors = PRIORS,
) -> Floats:
    """Draws (PARTICLES, dimensions) from the posterior of the parameters, the likeliest first."""
    extent, dimensions = likelihood.model.grid.extent, FIXED_DIMENSIONS + len(likelihood.terms.covariates)
    draws, scores = smc.sample(
        lambda draws: likelihood(Parameters(draws, extent, priors)),
        PARTICLES,
        dimensions,
        seeded(seed, _STREAM),
        progress,
        costly=len(likelihood.observations.row_sites) > _MANY_ROWS,
    )
    return smc.likeliest_first(draws, scores)


@dataclass(frozen=True, eq=False)
class Average(Field):
    """The posterior `parameters` of the averaged model, and the few members that stand for them in maps."""

    likelihood: MarginalLikelihood
    parameters: Parameters
    nonnegative: bool = False  # the quantity cannot be below 0
    most_members: int = MOST_MEMBERS

    def given(self, observations: Observations, most_members: int | None = None) -> Average:
        likelihood = replace(self.likelihood, observations=observations.with_zeros_as_bounds())
        return replace(self, likelihood=likelihood, most_members=most_members or self.most_members)

    def learner(self, seed: int) -> Learner:
        from gfdash.field.averaged.sequence import AverageSequence  # which builds on this module

        return AverageSequence(replace(self, most_members=_SURVEY_MEMBERS), seed)

    @property
    def grid(self) -> Grid:
        return self.likelihood.model.grid

    @property
    def observations(self) -> Observations:
        return self.likelihood.observations

    @property
    def is_local(self) -> bool:
        return len(self.observations.row_sites) > GLOBAL_ROWS

    @cached_property
    def _chosen(self) -> Parameters:
        """An even sample of the draws. Sorting them first makes it a stratified one."""
        rows = min(len(self.observations.row_sites), GLOBAL_ROWS)
        effort = max(self.grid.size, 10 * rows) * (rows + 40) * (1 + rows / 500)
        enough = np.clip(_MOST_EFFORT / effort, FEWEST_MEMBERS, _ENOUGH_MEMBERS[rows > _MANY_ROWS])
        count = int(min(max(_SLIGHT_EFFORT / effort, enough), self.most_members))
        if len(self.observations.row_sites) > _CROWDED:
            count = min(count, 2)
        every = self.parameters if rows else replace(self.parameters, priors=FIRST_SITES)
        order = np.lexsort([every.nugget + every.fine_share, every.kernel, every.effects.any(axis=1)])
        return every.take(np.sort(order[smc.systematic(np.ones(len(order)), count)]))

    @cached_property
    def _warps(self) -> Warp:
        return self.likelihood.warps(self._chosen)

    @cached_property
    def _images(self) -> Floats:
        return self._warps(self.observations.row_values)

    @cached_property
    def members(self) -> list[Member]:
        warps, variances = self._warps, self.likelihood.evaluate(self._chosen)[1]
        return [self._member(index, warps.take(index), float(one)) for index, one in enumerate(variances)]

    @property
    def freedom(self) -> float:
        """Infinite with bounds, where each member has a variance of its own instead."""
        if self.likelihood.censored or self.is_local:
            return np.inf
        return self.likelihood.freedom(len(self.observations.row_sites))

    @cached_property
    def _tails(self) -> tuple[float, float]:
        """The degrees of freedom of a prediction, and the factor on its spread.

        Real nuggets have outliers, so the tails grow with the nugget's share of what lies between sites.
        """
        tails, count = self.parameters.priors.tails, len(self.observations.row_sites)
        if not tails or self.likelihood.needs_guess:
            return self.freedom, 1.0
        added = np.sqrt(self.roughness) * tails * (1 + _FEW_FOR_TAILS / count)
        freedom = max(round(1 / (1 / self.freedom + added), 1), _HEAVIEST)
        core = float(np.interp(self.roughness, _ROUGHNESSES, _CORES))
        share = (1 - self.likelihood.leaning) ** 2 * min(_CAMPAIGN / count, 1.0)
        return freedom, (core * self._typical_miss**_PEAKED) ** share

    @property
    def _typical_miss(self) -> float:
        """The mean size of the left-out errors, over that which the members expect.

        A few steep places set a variance that is too large for the rest, and most cells are of the rest.
        """
        if self.likelihood.censored or self.is_local:
            return 1.0
        errors = (member.exact.kriging.leave_one_out() for member in self.members)
        sizes = np.mean([np.abs(miss) / np.sqrt(variance) for miss, variance in errors], axis=0)
        typical = (np.nansum(sizes) / np.sqrt(2 / np.pi) + _MISSES_ASSUMED) / (len(sizes) + _MISSES_ASSUMED)
        return float(np.clip(typical, *_TYPICAL_MISSES))

    @cached_property
    def roughness(self) -> float:
        """The nugget's share of the variation between neighbouring sites."""
        gap = np.array([0.4 * self.grid.extent / np.sqrt(len(self.observations.row_sites) + 1)])
        shares = [
            one.noise / (one.noise + one.variance - one.of_distance(gap / one.range)[0])
            for one in (member.model.stationary for member in self.members)
        ]
        return float(np.mean(shares))

    def _model(self, index: int, warp: Warp, variance: float) -> Model:
        likelihood, chosen, base = self.likelihood, self._chosen, self.likelihood.model
        prior: Raster | float = 0.0
        if isinstance(base.prior, Raster) and (chosen.believes[index] or not len(self.observations.values)):
            prior = Raster(base.prior.x, base.prior.y, warp(base.prior.filled))
        elif not len(self.observations.values):
            prior = float(warp(base.prior))  # type: ignore[arg-type]
        slopes = np.sqrt(variance * chosen.effects[index, likelihood.terms.owners])
        return Model(
            base.grid,
            chosen.covariance(index, variance),
            prior,
            likelihood.trend,
            Drift(likelihood.terms, slopes, shrunk=True) if slopes.any() else None,
            np.sqrt(variance * likelihood.trend_variance) if likelihood.censored else np.inf,
        )

    def _member(self, index: int, warp: Warp, variance: float) -> Member:
        observed = self.observations
        sites, values = observed.row_sites, self._images[index]
        errors = observed.errors(warp) * np.ones(len(values))
        member = Member(warp, self._model(index, warp, variance), sites, values, errors)
        if composites := self.likelihood.composites:
            member = with_composites(member, composites, least=self.bounds[0])
        if self.likelihood.censored:
            return _with_pseudo_measurements(member, observed.row_sides)
        if len(sites) > EXACT_ROWS and not (self.is_local or composites):
            # The likelihood saw only some groups of the sites, and the variance can use them all.
            variance *= member.exact.kriging.squares / self.freedom
            return replace(member, model=self._model(index, warp, variance))
        return member

    @cached_property
    def prior_agreement(self) -> float:
        """The correlation that the members' trends give between the field and the prior map."""
        points, found = self.grid.points[:: self.grid.size // 2_000 + 1], []
        for member in self.members:
            drawn, posterior = member.warp(self.likelihood.model.prior_at(points)), member.posterior
            trend = (
                member.model.prior_at(points)
                + member.model.basis(points, posterior.trend) @ posterior.kriging.coefficients
            )
            spread = drawn.std() * np.sqrt(trend.var() + member.model.covariance.sill)
            found.append(np.mean((drawn - drawn.mean()) * trend) / spread if np.ptp(drawn) else 1.0)
        return float(np.mean(found))

    @property
    def look_ahead_indices(self) -> list[int]:
        """Fewer, as more sites leave them more alike."""
        most = np.clip(len(self.members) // 3, 3, _LOOK_AHEAD_MEMBERS)
        count = int(np.clip(_LOOK_AHEAD_SITES // (len(self.observations.row_sites) + 1), 2, most))
        return np.unique(smc.systematic(np.ones(len(self.members)), count)).tolist()

    def typical_error(self, index: int) -> float:
        observed = self.observations
        if not (observed.relative_error and len(observed.values)):
            return 0.0
        return float(np.median(observed.lab_errors(self.members[index].warp)))

    def left_out(self) -> LeftOut:
        observed = self.observations
        groups = checked_groups(observed.row_sites)
        rows = np.concatenate(groups)
        sites, sides = observed.row_sites[rows], observed.row_sides[rows]
        places = places_of(sites, self.grid.extent)
        found = np.array([leave_places_out(member.exact, groups, places) for member in self.members])
        for moments_, member in zip(found, self.members, strict=True):
            # A bound's pseudo-measurement has a noise that the result itself does not have.
            added = member.errors[rows] - observed.errors(member.warp, rows)
            least = np.minimum(
                member.model.covariance.noise, member.model.noise_at(sites)
            )  # composites have less
            moments_[1] = np.maximum(moments_[1] - added, least)
        predictive = self.mixture(found.swapaxes(0, 1))
        return LeftOut(sites, observed.row_values[rows], sides, places, predictive)

    @cached_property
    def _tree(self) -> KDTree:
        return KDTree(self.observations.row_sites)

    def _own_rows(self, points: Floats) -> tuple[Ints, Ints]:
        """The points that are the very site of one row, and those rows."""
        if not len(self.observations.row_sites):
            return np.zeros(0, dtype=int), np.zeros(0, dtype=int)
        if points is self.grid.points:
            return self._own_cells
        return self._nearest_rows(points)

    @cached_property
    def _own_cells(self) -> tuple[Ints, Ints]:
        cells = np.unique(self.grid.cell_of(self.observations.row_sites))
        own, rows = self._nearest_rows(self.grid.points[cells := cells[cells >= 0]])
        return cells[own], rows

    def _nearest_rows(self, points: Floats) -> tuple[Ints, Ints]:
        reach = _SAME_PLACE * min(self.grid.spacing)
        gaps, rows = self._tree.query(points, k=2, distance_upper_bound=reach)
        own = np.flatnonzero(np.isfinite(gaps[:, 0]) & np.isinf(gaps[:, 1]))
        return own, rows[own, 0]

    def moments(self, points: Floats | None = None, progress: smc.Progress | None = None) -> Floats:
        """Of a sample that is analysed without error."""
        points = self.grid.points if points is None else points
        centres, variances = found = np.empty((2, len(self.members), len(points)))
        own, rows = self._own_rows(points)
        for index, member in enumerate(self.members):
            mean, variance = (
                member.neighbourhoods.moments(points) if self.is_local else moments(member.exact, points)
            )
            nugget, error = member.model.covariance.noise, member.errors[rows]
            # A result also tells of the nugget at its own site, as far as the laboratory's error lets it.
            told = nugget / (nugget + error)
            mean[own] += told * (member.values[rows] - mean[own])
            variance[own] = (1 - told) ** 2 * variance[own] + told * error - nugget
            centres[index], variances[index] = mean, np.maximum(variance + nugget, 0.0)
            if progress:
                progress((index + 1) / len(self.members))
        return found

    def share_draws(self, cells: Predictive, threshold: float, side: str, rng: np.random.Generator) -> Floats:
        """A transform and a covariate's relation have few terms, and all cells share what those miss."""
        draws, count = super().share_draws(cells, threshold, side, rng), len(self.observations.row_sites)
        misfit = max(
            self.parameters.priors.misfit * np.sqrt(_CAMPAIGN / max(count, _CAMPAIGN)),
            _MISFIT * float(self._chosen.effects.any(axis=1).mean()),
        )
        density = np.exp(-0.5 * ndtri(cells.above(threshold)) ** 2).mean() / np.sqrt(2 * np.pi)
        shifts = misfit * density * rng.standard_normal(len(draws))
        return (draws + (shifts if side == "above" else -shifts)).clip(0, 1)

    @property
    def bounds(self) -> tuple[float, float]:
        """What estimates stay between, however heavy a member's tail."""
        values, least, most = self.observations.row_values, -np.inf, np.inf
        if not self.likelihood.needs_guess or (self.likelihood.censored and values.min() > 0):
            reach = _REACH * max(float(np.ptp(values)), self.likelihood.needs_guess * float(values.max()))
            reach += (
                _REACH
                * (not self.likelihood.needs_guess)
                * self.likelihood.leaning
                * np.sqrt(self.likelihood.guess)
            )
            least, most = float(values.min()) - reach, float(values.max()) + reach
        return max(least, 0.0) if self.nonnegative else least, most

    def mixture(self, found: Floats, points: Floats | None = None) -> Predictive:
        (centres, variances), observed, count = found, self.observations, found.shape[2]
        least, most = (np.full(count, bound) for bound in self.bounds)
        sure = np.zeros(count, dtype=bool)
        if points is not None and observed.exact_rows.any():
            own, rows = self._own_rows(points)
            own, rows = own[observed.exact_rows[rows]], rows[observed.exact_rows[rows]]
            sides, values = observed.row_sides[rows], observed.row_values[rows]
            sure[own] = True
            least[own[sides >= 0]], most[own[sides <= 0]] = values[sides >= 0], values[sides <= 0]
        weights = np.full(len(self.members), 1 / len(self.members))
        warps = Stacked.of([member.warp for member in self.members], self._warps)
        freedom, factor = self._tails
        return Predictive(warps, weights, centres, factor * np.sqrt(variances), freedom, least, most, sure)


def _with_pseudo_measurements(member: Member, sides: Ints) -> Member:
    """`member.values` holds the bounds where `sides` is not 0."""
    values, errors, count = member.values.copy(), member.errors.copy(), len(sides)
    groups = [np.arange(count)] if count <= _BOUND_ROWS else neighbourhoods(member.sites, _BOUND_ROWS)[:-1]
    for group in groups:
        numbers, bounds = group[sides[group] == 0], group[sides[group] != 0]
        if not len(bounds):
            continue
        known = Posterior(member.model, member.sites[numbers], values[numbers], errors[numbers])
        known.trend = member.model.trend  # its prior determines it, even with no number
        at = known.at(member.sites[bounds])
        covariance = known.covariance(at, at) + np.diag(at.noise + errors[bounds])
        values[bounds], added = pseudo_measurements(at.mean, covariance, values[bounds], sides[bounds])
        errors[bounds] += added
    return replace(member, values=values, errors=errors)
