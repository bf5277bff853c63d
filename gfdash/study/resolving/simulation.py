"""Simulated surveys of a study: its truth, its start and its noise, all set by the seed."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import replace
from functools import cached_property

import numpy as np

from gfdash.design.sequential.rounds import untaken
from gfdash.design.sequential.run import Experiment, Run, start_run
from gfdash.design.sequential.scores import Scorer
from gfdash.design.space_filling import space_filling
from gfdash.field.arrays import Floats
from gfdash.field.covariance.kernels import Covariance
from gfdash.field.interface import Field
from gfdash.field.kriging.posterior import Posterior
from gfdash.field.level_lines import LevelLine
from gfdash.field.raster import Raster
from gfdash.field.sampling import seeded
from gfdash.field.simulation.random_fields import PosteriorSampler
from gfdash.study.document.presets import unit_coordinates
from gfdash.study.document.schema.maps import Truth
from gfdash.study.document.validation import check_simulation
from gfdash.study.resolving.simulated_parcels import SimulatedParcels
from gfdash.study.result import Result
from gfdash.study.scenario import Scenario

YOU = "you"  # stands for the study's own criterion together with the sites that the user placed
RUN_COLUMNS = ("criterion", "replicate", "n", "x", "y", "value", "q_dist", "q_mu", "q_area")
_TRUTH, _START, _NOISE = range(3)


class Simulation:
    """One replicate of a study, counted from 1. Every criterion meets the same truth, start and noise.

    A random truth differs between replicates unless `same_truth`; the start and the noise always do.
    """

    def __init__(self, scenario: Scenario, replicate: int = 1, same_truth: bool = False) -> None:
        check_simulation(scenario)
        self.scenario, self.replicate, self.same_truth = scenario, replicate, same_truth
        self._settings = scenario.study.truth or Truth(random=True)

    def _rng(self, stream: int) -> np.random.Generator:
        replicate = 1 if stream == _TRUTH and self.same_truth else self.replicate
        return seeded(self.scenario.study.seed, replicate, stream)

    @cached_property
    def truth(self) -> Raster:
        """On the model's scale."""
        scenario, grid = self.scenario, self.scenario.grid
        truth = scenario.fixed_truth or Raster.on_grid(grid, self._drawn())
        if not self._settings.trend_error:
            return truth
        size = self._settings.trend_error * np.sqrt(self.scenario.model.covariance.sill)
        return Raster.on_grid(grid, truth.sample(grid.points) + size * self.bend())

    def _drawn(self) -> Floats:
        """A field given the real measurements, from the model with the truth's factors applied."""
        scenario, settings, fitted = self.scenario, self._settings, self.scenario.spatial_field
        if (study := scenario.estimator.truth_study(scenario.study)) is not scenario.study:
            other = Scenario(study, scenario.cache)
            return other.scale.to_user(Simulation(other, self.replicate, self.same_truth)._drawn())
        if fitted.includes_nugget and len(scenario.sites):
            return self._drawn_from_members(fitted)
        covariance = misjudged(scenario.model.stationary, settings.variance_factor, settings.range_factor)
        posterior = fitted.members[0].posterior if len(scenario.sites) else Posterior(scenario.model)
        posterior = posterior.with_model(self.scenario.model.with_covariance(covariance))
        field = PosteriorSampler(posterior).draw(self._rng(_TRUTH))[0]
        theta = scenario.study.robust.theta
        if theta and not len(scenario.sites):
            # θ states the true trend. It adds to a prior map, and replaces a flat prior.
            flat = 0.0 if isinstance(scenario.prior, Raster) else scenario.prior
            field += theta[0] - flat + scenario.grid.points[:, : len(theta) - 1] @ theta[1:]
        return field

    def _drawn_from_members(self, fitted: Field) -> Floats:
        """A member at random, and then its field with the nugget, which is part of the ground."""
        settings, rng = self._settings, self._rng(_TRUTH)
        member = fitted.members[int(rng.integers(len(fitted.members)))]
        covariance = misjudged(member.model.stationary, settings.variance_factor, settings.range_factor)
        field = PosteriorSampler(member.posterior.with_model(member.model.with_covariance(covariance))).draw(
            rng
        )[0]
        field += np.sqrt(covariance.noise) * rng.standard_normal(len(field))
        anywhere = fitted.mixture(np.zeros((2, len(fitted.members), 1)))
        return member.warp.inverse(field).clip(anywhere.least, anywhere.most)

    def bend(self) -> Floats:
        """A smooth shape (N,) of unit size that no constant or linear trend can absorb."""
        grid = self.scenario.grid
        u, v = (grid.from_image(image) for image in unit_coordinates(grid))
        shape = np.cos(2 * np.pi * u) + np.cos(2 * np.pi * v) + 4 * (u - 0.5) * (v - 0.5)
        basis = np.column_stack([np.ones_like(u), u, v])
        shape -= basis @ np.linalg.lstsq(basis, shape)[0]
        return shape / max(float(shape.std()), 1e-6)

    def _start(self) -> Floats:
        scenario, grid = self.scenario, self.scenario.grid
        if not scenario.start_count:
            return np.zeros((0, 2))
        free = untaken(grid, scenario.offer, scenario.sites)
        allowed = np.zeros(grid.size, dtype=bool)
        allowed[slice(None) if free.cells is None else free.cells] = True
        design, count = scenario.start_design, min(scenario.start_count, int(allowed.sum()))
        sites = space_filling(
            design, grid, count, self._rng(_START), scenario.model.stationary, allowed, scenario.sites
        )
        if free.cells is None:
            for site in sites:
                nearest = np.hypot(*(free.points - site).T).argmin()
                site[:] = free.points[nearest]
                free = free.take(np.arange(len(free)) != nearest)
        return sites

    @cached_property
    def experiment(self) -> Experiment:
        scenario = self.scenario
        # An uploaded or drawn truth is measured as it stands.
        noise = self.scenario.model.covariance.noise if self._settings.packed is None else 0.0
        return Experiment(
            model=scenario.unfitted_model,
            target=scenario.target,
            truth=self.truth,
            start=self._start(),
            budget=scenario.budget,
            batch=scenario.study.batch,
            errors=np.sqrt(noise) * self._rng(_NOISE).standard_normal(scenario.budget),
            known_sites=scenario.sites,
            known_values=scenario.values,
            known_errors=scenario.errors,
            candidates=scenario.candidates,
            refit=scenario.refit,
            options=scenario.options,
            learner=scenario.spatial_field.learner(scenario.study.seed),
            reach=scenario.study.explore.reach,
            own_round=self.parcels.round if self.parcels else None,
        )

    @cached_property
    def parcels(self) -> SimulatedParcels | None:
        return SimulatedParcels(self.scenario, self.scenario.parcels) if self.scenario.parcels else None

    @cached_property
    def scorer(self) -> Scorer:
        scenario = self.scenario
        return Scorer(scenario.grid, self.truth.sample(scenario.grid.points), scenario.target, scenario.scale)

    def run(self, name: str) -> Run:
        """A fresh run of a criterion, or of `YOU`."""
        study = self.scenario.study
        if name != YOU:
            return start_run(self.experiment, study.criterion_named(name))
        placed = {site.number - 1: np.array([site.x, site.y]) for site in study.placed}
        # One that a change of area has left outside is chosen by the criterion again.
        inside = {place: at for place, at in placed.items() if self.scenario.grid.cell_of(at[None])[0] >= 0}
        return start_run(self.experiment, study.criterion_named(study.criterion), inside)

    def record(self, run: Run, line: LevelLine | None = None) -> list[float]:
        """x, y (in the area's coordinates), value, q_dist, q_mu and q_area after a run's latest site."""
        value = float(self.scenario.scale.to_user(run.values[-1]))
        return [*run.sites[-1].tolist(), value, *self.scorer.quality(run.estimate, line)]

    def records(self, name: str) -> Floats:
        """A whole run: one `record` for each site, (budget, 6)."""
        run = self.run(name)
        return np.array([self.record(run) for _ in run]).reshape(-1, 6)


def misjudged(nominal: Covariance, variance_factor: float, range_factor: float) -> Covariance:
    """The covariance of a truth that breaks the model."""
    return replace(nominal, variance=nominal.variance * variance_factor, range=nominal.range * range_factor)


def own_run(scenario: Scenario) -> str:
    """The run that Explore shows."""
    return YOU if scenario.study.placed else scenario.study.criterion


def run_table(
    scenario: Scenario, runs: Sequence[tuple[str, int, Floats]], notes: Sequence[str] = ()
) -> Result:
    """The table of `gfdash run`, from each run's criterion, replicate and records."""
    records = np.vstack([np.zeros((0, 6)), *(run[2] for run in runs)])
    records[:, :2] = scenario.frame.to_user(records[:, :2])
    labels = [(name, replicate, n + 1) for name, replicate, rows in runs for n in range(len(rows))]
    rows = [(*label, *record) for label, record in zip(labels, records.tolist(), strict=True)]
    return Result.of_rows(RUN_COLUMNS, rows, notes)
