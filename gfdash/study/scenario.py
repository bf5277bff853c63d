"""A study with its model fitted: the maps, the left-out errors and the start of the next round."""

from __future__ import annotations

import hashlib
from dataclasses import replace
from functools import cached_property

import numpy as np

from gfdash.design.mixture_state import state_of
from gfdash.design.sequential.run import Refit
from gfdash.design.state import DesignState
from gfdash.field.arrays import Floats, Progress
from gfdash.field.averaged.average import Average, likelihood_of
from gfdash.field.averaged.marginal_likelihood import MarginalLikelihood
from gfdash.field.averaged.priors import Parameters
from gfdash.field.covariance.kernels import Covariance
from gfdash.field.diagnostics.cross_validation import LeftOut
from gfdash.field.interface import Field
from gfdash.field.kriging.model import Model
from gfdash.field.observations import Observations
from gfdash.field.predictive import Predictive
from gfdash.field.single.fitting import Fit, fit_covariance
from gfdash.field.spacetime.history import History
from gfdash.field.spacetime.period import Period, PeriodField
from gfdash.field.spacetime.priors import Family
from gfdash.field.spacetime.snapshot import Snapshot
from gfdash.storage.cache import Cache, MemoryCache, key_of, remembered
from gfdash.study.document.schema import Study
from gfdash.study.resolving.composites import composite_notes
from gfdash.study.resolving.covariates import covariate_notes
from gfdash.study.resolving.estimators import is_in_time
from gfdash.study.resolving.fits import cached_draws, cached_fit
from gfdash.study.resolving.inputs import Inputs
from gfdash.study.resolving.monitored import Monitored
from gfdash.study.resolving.notes import density_notes, fit_notes, limit_notes, system_notes
from gfdash.study.resolving.observations import own_variances, takes_bounds
from gfdash.study.resolving.space_time import family_of, fitted_history, view_of, when_of

# Each page's own settings, on which no map depends.
PAGE_KEYS = {
    "name",
    "criterion",
    "placed",
    "compare",
    "plan",
    "campaign",
    "inverse",
    "travel",
    "backdrop",
    "costs",
}


class Scenario(Inputs):
    """Everything is worked out on first use and never changes, so requests can share one.

    `values`, `target`, `prior` and `model` are on the study's `scale`. `field` and `predictive` are in the
    user's units, and each of the field's members has a scale of its own.
    """

    def __init__(self, study: Study, cache: Cache | None = None, progress: Progress | None = None) -> None:
        super().__init__(study)
        self.progress = progress
        # Several limits on one substance share its fit through the cache.
        self.cache: Cache | None = MemoryCache() if cache is None and study.limits else cache

    @cached_property
    def key(self) -> str:
        """A hash of the code and of all that the pages share: no criterion, and no page's own settings."""
        return key_of(self.study.model_dump_json(exclude=PAGE_KEYS), takes_bounds(self.study))

    @cached_property
    def maps_key(self) -> str:
        """A hash of the area, the prior and the truth. When they change, a run is worth watching afresh."""
        content = self.study.model_dump_json(include={"area", "prior_mean", "truth"})
        return hashlib.sha256(content.encode()).hexdigest()[:16]

    @cached_property
    def by_limit(self) -> tuple[Scenario, ...]:
        """An ordinary scenario for each of `limits`, on this area. Those of one substance share its fit."""
        scenarios = tuple(Scenario(one, self.cache, self.progress) for one in self._limit_studies)
        for one in scenarios:
            one.grid, one.boundary = self.grid, self.boundary
        return scenarios

    def likelihood(self, observations: Observations) -> MarginalLikelihood:
        return likelihood_of(
            self.unfitted_model, observations, self.covariates, self.mixed[1], self.study.threshold
        )

    def average_of(self, observations: Observations, cache: Cache | None = None) -> Average:
        likelihood = self.likelihood(observations)
        draws = cached_draws(likelihood, self.study.seed, cache, self.progress)
        return Average(likelihood, Parameters(draws, self.grid.extent), self._are_amounts(observations))

    def _are_amounts(self, observations: Observations) -> bool:
        """Results that are never negative, against a limit that is not, are taken for amounts."""
        return bool(
            min(observations.values.min(initial=0), self.study.threshold, self.known_values.min()) >= 0
        )

    @cached_property
    def monitored(self) -> Monitored:
        """The results by site and date."""
        return Monitored.of(self.study)

    @cached_property
    def in_time(self) -> bool:
        """Whether the space-time model is in use. It needs a dated result."""
        return is_in_time(self.study)

    @cached_property
    def family(self) -> Family:
        record = self.monitored.record(self.observations, self.points_of(self.monitored.sites))
        return family_of(
            record, self.likelihood(self.observations).terms, self.unfitted_model.covariance.sill
        )

    @cached_property
    def history(self) -> History:
        """The space-time model, fitted to every date."""
        amounts = self._are_amounts(self.observations)
        return fitted_history(self.family, amounts, self.study.seed, self.cache, self.progress)

    @property
    def when(self) -> float | Period:
        return when_of(self.study, self.family.record)

    @cached_property
    def view(self) -> Field:
        """That model on the study's date or over its period."""
        return view_of(self.history, self.grid, self.when, self.cache, self.progress)

    @property
    def snapshot(self) -> Snapshot:
        """The same, for a study with a date."""
        assert isinstance(self.view, Snapshot)
        return self.view

    @property
    def counted_period(self) -> PeriodField | None:
        """The same, for a study that counts the days above the limit."""
        if not (self.in_time and self.study.period and self.study.period.allowed is not None):
            return None
        assert isinstance(self.view, PeriodField)
        return self.view

    @cached_property
    def average(self) -> Average:
        """The averaged model, fitted to the real measurements."""
        return self.average_of(self.observations, self.cache)

    @property
    def _kernel_to_fit(self) -> str | None:
        kernel = self.covariance_settings.kernel
        return None if kernel == "auto" else kernel

    @cached_property
    def errors(self) -> Floats:
        """The variances (n,) that the results state for themselves, on the study's scale."""
        return own_variances(self.study, self.scale)

    def fitted_to(self, model: Model, sites: Floats, values: Floats) -> Fit:
        """`sites` begin with the real ones."""
        errors = np.pad(self.errors, (0, len(sites) - len(self.errors)))
        return fit_covariance(model, sites, values, self._kernel_to_fit, errors)

    @cached_property
    def fit(self) -> Fit | None:
        """The covariance fitted to the real measurements, when the study asks for that."""
        if not self.covariance_settings.fit or not len(self.sites):
            return None
        return cached_fit(
            self.unfitted_model, self.sites, self.values, self.errors, self._kernel_to_fit, self.cache
        )

    @property
    def refit(self) -> Refit | None:
        """How a simulation estimates the covariance after each round."""

        def covariance(model: Model, sites: Floats, values: Floats) -> Covariance:
            nothing_new = len(sites) == len(self.sites)
            return self.model.stationary if nothing_new else self.fitted_to(model, sites, values).covariance

        return covariance if self.covariance_settings.fit else None

    @cached_property
    def model(self) -> Model:
        """The study's own covariance, fitted if it asks for that. A model that learns its own starts here."""
        return self.unfitted_model.with_covariance(self.fit.covariance) if self.fit else self.unfitted_model

    @property
    def field(self) -> Field:
        """The fitted model."""
        return self.estimator.field(self)

    @property
    def spatial_field(self) -> Field:
        """The same without dates."""
        return self.estimator.spatial_field(self)

    @cached_property
    def field_key(self) -> str:
        """A hash of all that the maps depend on, which is not the limit or where sites may go."""
        return self.estimator.field_key(self)

    @cached_property
    def _cell_moments(self) -> Floats:
        key = f"maps/{self.field_key}"
        kept = remembered(self.cache, key, lambda: self.field.moments(None, self.progress).tobytes())
        return np.frombuffer(kept).reshape(2, -1, self.grid.size)

    def predictive(self, points: Floats | None = None) -> Predictive:
        """What is known at points (m, 2) of the area, or else at the cells, in the user's units."""
        if points is None:
            return self.field.mixture(self._cell_moments, self.grid.points)
        return self.field.predictive(points)

    @cached_property
    def left_out(self) -> LeftOut:
        """Each result as the other places predict it. Needs at least one."""
        return self.field.left_out()

    def state(self) -> DesignState:
        """The start of the next real round."""
        budget = len(self.sites) + self.budget
        state = state_of(self.field, self.target, budget=budget, options=self.options)
        if self.study.period:  # its members hold no sites, yet a station's place is taken
            state = replace(state, readings=np.unique(self.sites, axis=0))
        elif self.study.date:
            state = replace(state, wells=np.unique(self.sites, axis=0))
        if "_cell_moments" in self.__dict__:
            state.memo["chances"] = self.target.beyond_from(self.predictive().above(self.study.threshold))
        return state

    def notes(self) -> list[str]:
        """What the user should know about how the study was understood."""
        return [
            *system_notes(self.frame, self.grid),
            *fit_notes(self.covariance_settings, self.fit, simulated=self.study.truth is not None),
            *self.estimator.notes(self.study),
            *density_notes(self.study, self.estimator.global_rows),
            *limit_notes(self.study),
            *self._layout_notes(),
            *composite_notes(self.study),
            *covariate_notes(self.study, self.grid, self.sites, self._ignored_covariates),
        ]

    @property
    def _ignored_covariates(self) -> list[str]:
        """Those that the averaged model mostly leaves out, if it is fitted already."""
        if "average" not in self.__dict__:
            return []
        chances = (self.average.parameters.effects > 0).mean(axis=0)
        return [one.name for one, chance in zip(self.covariates, chances, strict=False) if chance < 0.5]
