"""What robustness buys and costs: whole surveys of random fields that keep to the model, or break it."""

from __future__ import annotations

from collections.abc import Iterable, Sequence
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from gfdash.design.robust import cautions
from gfdash.design.robust.assumptions import Assumptions
from gfdash.design.robust.loss import Area
from gfdash.design.robust.search import require_few_enough
from gfdash.design.robust.terms import relative_error
from gfdash.field.arrays import Floats, Ints
from gfdash.field.kriging.posterior import Posterior
from gfdash.field.raster import Raster
from gfdash.field.sampling import seeded
from gfdash.field.simulation.random_fields import FieldSampler
from gfdash.jobs import Report, task
from gfdash.study.document.parsing import parse_study
from gfdash.study.document.schema import Study
from gfdash.study.document.schema.maps import Truth
from gfdash.study.resolving.simulation import Simulation, misjudged
from gfdash.study.result import Result
from gfdash.study.scenario import PAGE_KEYS, Scenario
from gfdash.workflows.compare.statistics import band
from gfdash.workflows.robust.survey import finished_run

_STREAM = 7102  # of random numbers, apart from those of a simulation
_CHECKED_CELLS = 2_000


@dataclass(frozen=True)
class World:
    """How the truth departs from the model, in the terms of a study's `truth`."""

    name: str
    trend_error: float = 0.0
    variance_factor: float = 1.0
    range_factor: float = 1.0

    @property
    def detail(self) -> str:
        factors = {"variance": self.variance_factor, "range": self.range_factor}
        parts = [f"{name} ×{factor:g}" for name, factor in factors.items() if factor != 1]
        return f"bent by {self.trend_error:g} σ" if self.trend_error else ", ".join(parts)


def worlds(study: Study) -> list[World]:
    """The study's own departures, and stock ones where its truth keeps to the model.

    >>> [world.detail for world in worlds(parse_study({"format": 1, "threshold": 0}))]
    ['', 'bent by 0.5 σ', 'variance ×2, range ×0.5']
    """
    truth = study.truth or Truth(random=True)
    factors = truth.variance_factor, truth.range_factor
    return [
        World("Model right"),
        World("Mean wrong", truth.trend_error or 0.5),
        World("Covariance wrong", 0.0, *((2.0, 0.5) if factors == (1, 1) else factors)),
    ]


def trial_scores(scenario: Scenario, names: Sequence[str], replicate: int, report: Report) -> Floats:
    """(worlds, designs, 2): the mean of (z − ẑ)²/z² over the unmeasured cells, and Q_area.

    All worlds and designs share a replicate's start and random numbers. Real measurements give the trend
    and keep their sites, but take the simulated field's values, since z is that field's chance beyond T.
    Under the averaged model, its members take turns to be the model.
    """
    simulation, state = Simulation(scenario, replicate), scenario.state()
    each = Assumptions.each(state)
    nominal_model = each[(replicate - 1) % len(each)]
    model, target, sites = nominal_model.model, nominal_model.target, state.measured.sites
    grid, nominal, known = scenario.grid, model.stationary, len(sites)
    assumed = model.prior_mean + nominal_model.departure(grid.points)
    all_worlds = worlds(scenario.study)
    scores = np.zeros((len(all_worlds), len(names), 2))
    for world, world_scores in zip(all_worlds, scores, strict=True):
        rng = seeded(scenario.study.seed, replicate, _STREAM)
        errors = np.sqrt(nominal.noise) * rng.standard_normal(known + scenario.budget)
        mean = assumed + world.trend_error * np.sqrt(nominal.variance) * simulation.bend()
        covariance = misjudged(nominal, world.variance_factor, world.range_factor)
        field = mean + grid.from_image(FieldSampler(grid, covariance).draw(rng))[0]
        truth, chance = Raster.on_grid(grid, field), target.probability(mean, np.array(covariance.variance))
        experiment = replace(
            simulation.experiment,
            model=model,
            target=target,
            refit=None,
            options=nominal_model.on_own_scale(state.options),
            learner=None,
            truth=truth,
            errors=errors[known:],
            known_sites=sites,
            known_values=truth.sample(sites) + errors[:known],
            known_errors=None,
        )
        for name, row in zip(names, world_scores, strict=True):
            report({})
            rng = seeded(scenario.study.seed, replicate, _STREAM, 1)
            posterior = finished_run(scenario.study, experiment, name, rng).posterior
            unmeasured = _unmeasured(posterior)
            estimate = target.probability(posterior.mean, posterior.variance)
            row[0] = relative_error(chance, estimate)[unmeasured].sum() / max(len(unmeasured), 1)
            row[1] = np.mean(target.beyond(posterior.mean) != target.beyond(field))
    return scores


def _unmeasured(posterior: Posterior) -> Ints:
    grid = posterior.model.grid
    return np.setdiff1d(np.arange(grid.size), grid.cell_of(posterior.sites))


def trials_payload(scenario: Scenario, names: Sequence[str]) -> dict[str, Any]:
    document = {key: value for key, value in scenario.study.document().items() if key not in PAGE_KEYS}
    return {"study": document, "names": list(names)}


def check_trials(scenario: Scenario) -> None:
    """Refuse at once what every trial would fail on, or give no meaning to."""
    Simulation(scenario)
    require_few_enough(len(scenario.sites) + scenario.budget)
    cautions.require_reachable(Area(Assumptions.of(scenario.state()), _CHECKED_CELLS))


@task("robust-trials")
def trial_task(payload: dict[str, Any], part: int, report: Report) -> dict[str, Any]:
    return {
        "scores": trial_scores(Scenario(parse_study(payload["study"])), payload["names"], part + 1, report)
    }


@dataclass(frozen=True, eq=False)
class Trials:
    """`scores` (fields, worlds, designs, 2), from the first design, the robust one, and its rivals."""

    worlds: list[World]
    names: Sequence[str]
    scores: Floats

    @classmethod
    def of(cls, study: Study, names: Sequence[str], parts: Iterable[dict[str, Any]]) -> Trials:
        found = worlds(study)
        return cls(
            found, names, np.array([part["scores"] for part in parts]).reshape(-1, len(found), len(names), 2)
        )

    @property
    def means(self) -> Floats:
        return self.scores.mean(axis=0)

    @property
    def errors(self) -> Floats:
        """The standard errors of the means. Needs two fields."""
        return self.scores.std(axis=0, ddof=1) / np.sqrt(len(self.scores))

    @property
    def against_robust(self) -> Floats:
        """(worlds, designs, 2): +1 or −1 where a design's mean is clearly above or below the robust one's.

        Clearly means outside the 95% interval of the differences, field by field. Needs two fields.
        """
        gaps = band(self.scores - self.scores[:, :, :1])
        return np.sign(gaps.mean) * (np.abs(gaps.mean) > gaps.margin)

    def table(self) -> Result:
        rows = [
            (field + 1, f"{world.name} {world.detail}".strip(), name, *self.scores[field, i, j])
            for field in range(len(self.scores))
            for i, world in enumerate(self.worlds)
            for j, name in enumerate(self.names)
        ]
        return Result.of_rows(("replicate", "truth", "design", "loss", "q_area"), rows)
