"""A sequential design, simulated against a known truth."""

from __future__ import annotations

from collections.abc import Callable, Iterator, Mapping
from copy import copy
from dataclasses import dataclass, field, replace
from functools import cached_property
from typing import Any

import numpy as np
from scipy.special import ndtr

from gfdash.design.criteria.base import Criterion
from gfdash.design.mixture_state import state_of
from gfdash.design.sequential.rounds import Round
from gfdash.design.state import Candidates, DesignState
from gfdash.design.target import Target
from gfdash.field.arrays import Floats
from gfdash.field.covariance.kernels import Covariance
from gfdash.field.interface import Field, Learner
from gfdash.field.kriging.model import Model
from gfdash.field.kriging.posterior import Posterior
from gfdash.field.level_lines import LevelLine
from gfdash.field.observations import Observations
from gfdash.field.predictive import Predictive
from gfdash.field.raster import Raster

Refit = Callable[[Model, Floats, Floats], Covariance]

_ENDS = np.array([-4.0, 4.0])
_SCORES = np.sinh(np.linspace(-1.75, 1.75, 15))  # closest where the chance changes fastest
_MOST_SEARCHED = 12_000  # cells of a mixture, whose quantiles have to be searched for


@dataclass(frozen=True, eq=False)
class Quantiles:
    """Each cell's `values` (k, N) at the normal `scores` (k,). Between them the score is close to linear."""

    scores: Floats
    values: Floats


@dataclass(frozen=True, eq=False)
class Experiment:
    """What all criteria share in one simulated survey. Values are on the model's scale."""

    model: Model
    target: Target
    truth: Raster
    start: Floats  # (k, 2), measured first
    budget: int  # simulated sites in all, the start included
    batch: int = 1
    errors: Floats | None = None  # (budget,) the measurement error of each site, by its place in the order
    known_sites: Floats = field(default_factory=lambda: np.zeros((0, 2)))  # real measurements
    known_values: Floats = field(default_factory=lambda: np.zeros(0))
    known_errors: Floats | None = None  # the variances that they state for themselves
    candidates: Candidates | None = None
    refit: Refit | None = None  # estimates the covariance after each round
    options: Mapping[str, Any] = field(default_factory=dict)
    learner: Learner | None = None  # each run takes a copy, since it may remember its last step
    reach: float | None = None  # of a mobile sensor, from one site to the next
    own_round: Callable[[DesignState, Candidates | None, int], Round] | None = None  # in place of `auto`'s

    @cached_property
    def round_ends(self) -> list[int]:
        """The number of simulated sites after the start and after each round."""
        return [*range(len(self.start), self.budget, self.batch), self.budget]

    def measure(self, site: Floats, place: int) -> float:
        """The result at `site`, taken as the survey's site number `place` (from 0)."""
        error = 0.0 if self.errors is None else self.errors[place]
        return float(self.truth.sample(site[None])[0] + error)


class Run:
    """One criterion working through an experiment.

    `placed` fixes some sites by their place in the order (from 0); the criterion chooses the others.
    """

    def __init__(
        self, experiment: Experiment, criterion: Criterion, placed: Mapping[int, Floats] | None = None
    ) -> None:
        self.experiment, self.criterion, self.placed = experiment, criterion, placed or {}
        self.count = 0
        self._begin()

    def _begin(self) -> None:
        experiment = self.experiment
        known = experiment.known_sites, experiment.known_values, experiment.known_errors
        self._adopt(self._refitted(Posterior(experiment.model, *known)))

    def _adopt(self, posterior: Posterior) -> None:
        experiment = self.experiment
        self.posterior = posterior
        self.state = DesignState.of(
            posterior,
            experiment.target,
            budget=len(experiment.known_sites) + experiment.budget,
            options=experiment.options,
        )

    def _refitted(self, posterior: Posterior) -> Posterior:
        refit, model = self.experiment.refit, self.experiment.model
        if refit is None:
            return posterior
        covariance = refit(model, posterior.sites, posterior.values)
        return posterior.with_model(model.with_covariance(covariance))

    @property
    def sites(self) -> Floats:
        """The simulated sites so far (count, 2)."""
        return self.posterior.sites[len(self.experiment.known_sites) :]

    @property
    def values(self) -> Floats:
        return self.posterior.values[len(self.experiment.known_sites) :]

    @property
    def estimate(self) -> Floats:
        """The map (N,) on the experiment's scale."""
        return self.posterior.mean

    @property
    def line(self) -> LevelLine:
        """Where the estimate crosses the threshold."""
        memo, experiment = self.state.memo, self.experiment
        if LevelLine not in memo:
            memo[LevelLine] = LevelLine.trace(
                experiment.model.grid, self.estimate, experiment.target.threshold
            )
        return memo[LevelLine]

    @property
    def deviation(self) -> Floats:
        """Its standard deviation (N,)."""
        return np.sqrt(self.posterior.variance)

    @property
    def prior_deviation(self) -> float | None:
        """Before any result, if the model states one on the experiment's scale."""
        return float(np.sqrt(self.posterior.model.covariance.sill))

    def quantiles(self) -> Quantiles | None:
        """On the scale of the estimate, to redraw it at any threshold. None if they would take long."""
        return Quantiles(_ENDS, self.estimate + _ENDS[:, None] * self.deviation)

    def pooled_with(self, sites: Floats, values: Floats, real: Observations) -> DesignState:
        """The state with another run's results too, and no new fit. `real` are the study's own."""
        own = self.posterior
        every = np.vstack([own.sites, sites]), np.append(own.values, values)
        pooled = Posterior(own.model, *every, np.pad(own.errors, (0, len(sites))))
        return replace(self.state, measured=pooled, posterior=pooled, memo={})

    @property
    def stated_error(self) -> float:
        """The share of the area that the model itself expects on the wrong side."""
        chances = self.state.chances
        return float(np.minimum(chances, 1 - chances).mean())

    def measure(self, site: Floats) -> None:
        """Take one measurement. The covariance is refitted when it ends a round."""
        if self.experiment.refit is None and self.posterior.keeps_rows:
            self.posterior.prepare_rows()
        posterior = self.posterior.add(site, self.experiment.measure(site, self.count))
        self.count += 1
        self._adopt(self._refitted(posterior) if self.count in self.experiment.round_ends else posterior)

    def resume(self, sites: Floats) -> None:
        """Jump to the end of the round that `sites` complete, as if each had been measured in turn."""
        new = sites[self.count :]
        if self.experiment.refit is None and self.posterior.keeps_rows:
            # Row by row, so that the arithmetic is the same as in an unbroken run.
            for site in new:
                self.measure(site)
        elif len(new):
            values = [self.experiment.measure(site, self.count + i) for i, site in enumerate(new)]
            known = np.vstack([self.posterior.sites, new]), np.append(self.posterior.values, values)
            self.count, errors = len(sites), np.pad(self.posterior.errors, (0, len(new)))
            self._adopt(self._refitted(Posterior(self.experiment.model, *known, errors)))

    def next_sites(self) -> Floats:
        """The sites (k, 2) of the coming round: the start first, and none once the budget is spent."""
        experiment = self.experiment
        if self.count < len(experiment.start):
            return experiment.start[self.count :]
        size = min(experiment.batch, experiment.budget - self.count)
        if experiment.own_round and self.criterion.id == "auto":
            round_ = experiment.own_round(self.state, experiment.candidates, size)
        else:
            round_ = Round(self.state, self.criterion, experiment.candidates, size=size)
        sites: list[Floats] = []
        for place in range(self.count, self.count + size):
            if sites:
                round_.add(sites[-1])
            trail = [*self.sites[-1:], *sites]
            if place in self.placed:
                sites.append(self.placed[place])
            elif experiment.reach and trail:
                sites.append(round_.choose_within(experiment.reach, trail[-1]))
            else:
                sites.append(round_.choose())
        return np.array(sites).reshape(-1, 2)

    def __iter__(self) -> Iterator[Posterior]:
        """Spend the budget, giving the posterior after each site."""
        while len(sites := self.next_sites()):
            for site in sites:
                self.measure(site)
                yield self.posterior


class AveragedRun(Run):
    """Under the averaged model, which learns from each site. Values are in the user's units."""

    def __init__(
        self, experiment: Experiment, criterion: Criterion, placed: Mapping[int, Floats] | None = None
    ) -> None:
        assert experiment.learner is not None
        self._learner = copy(experiment.learner)
        super().__init__(experiment, criterion, placed)

    def _begin(self) -> None:
        self._values = np.zeros(0)
        self._move_to(np.zeros((0, 2)))

    def _move_to(self, sites: Floats) -> None:
        new = [self.experiment.measure(sites[place], place) for place in range(self.count, len(sites))]
        self._sites, self._values, self.count = sites, np.append(self._values, new), len(sites)
        for name in "_average", "_predictive", "state", "estimate":
            self.__dict__.pop(name, None)

    @cached_property
    def _average(self) -> Field:
        return self._learner(self._sites, self._values)

    @cached_property
    def _predictive(self) -> Predictive:
        return self._average.predictive(self._average.grid.points)

    @cached_property
    def state(self) -> DesignState:  # type: ignore[override]
        experiment, target = self.experiment, self.experiment.target
        budget = len(experiment.known_sites) + experiment.budget
        memo = {"chances": target.beyond_from(self._predictive.above(target.threshold))}
        return state_of(self._average, target, budget=budget, options=experiment.options, memo=memo)

    @property
    def posterior(self) -> Posterior:  # type: ignore[override]
        return self.state.measured

    @property
    def sites(self) -> Floats:
        return self._sites

    @property
    def values(self) -> Floats:
        return self._values

    @cached_property
    def estimate(self) -> Floats:
        return self._predictive.median

    @property
    def deviation(self) -> Floats:
        return np.sqrt(self._predictive.variance)

    @property
    def prior_deviation(self) -> None:
        return None

    def quantiles(self) -> Quantiles | None:
        if self._average.grid.size > _MOST_SEARCHED:
            return None
        return Quantiles(_SCORES, np.array([self._predictive.quantile(one) for one in ndtr(_SCORES)]))

    def pooled_with(self, sites: Floats, values: Floats, real: Observations) -> DesignState:
        every = real.extended(np.vstack([self.sites, sites]), np.append(self.values, values))
        return state_of(self._average.given(every), self.experiment.target, options=self.experiment.options)

    def measure(self, site: Floats) -> None:
        self._move_to(np.vstack([self._sites, site]))

    def resume(self, sites: Floats) -> None:
        if len(sites) > self.count:
            self._move_to(sites)


def start_run(
    experiment: Experiment, criterion: Criterion, placed: Mapping[int, Floats] | None = None
) -> Run:
    return (Run if experiment.learner is None else AveragedRun)(experiment, criterion, placed)
