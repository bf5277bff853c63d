"""Solving a published example: one sample with all that there is to see of each method, or many samples."""

from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from gfdash import files
from gfdash.field.arrays import Bools, Floats
from gfdash.field.sampling import seeded
from gfdash.inverse.estimate import Estimate, Watch
from gfdash.inverse.examples import COMPLETE, EXAMPLES, Example
from gfdash.inverse.methods import METHODS
from gfdash.inverse.problem import Problem
from gfdash.inverse.sem import Schedule
from gfdash.inverse.surrogate import AnySurrogate, Recipe
from gfdash.jobs import Report, run_locally, task
from gfdash.study.document.schema.inverse import Trial


def draw_sample(trial: Trial, seed: int, sample: int) -> tuple[Problem, Floats]:
    """The same for every method, so that they are compared on the same data."""
    return EXAMPLES[trial.example].sample(seeded(seed, branch=(sample,)))


_MAP_CELLS = 48
Progress = dict[str, Any]


def solve_sample(
    trial: Trial, method: str, seed: int, sample: int, watch: Watch | None = None
) -> tuple[Estimate, AnySurrogate | None]:
    example = EXAMPLES[trial.example]
    recipes = {
        "example": example.recipe,
        "unscaled": replace(example.recipe, log_columns=()),
        "barycentric": Recipe(neighbours=4),
        "auto": None,
    }
    steps = trial.prior_steps, trial.joint_steps, trial.coordinate_sweeps
    schedule = Schedule(trial.iterations, *steps, tune=trial.tune)
    problem, _ = draw_sample(trial, seed, sample)
    rng = seeded(seed, branch=(sample, METHODS.index(method)))
    return example.solve(method, problem, rng, schedule, recipes[trial.surrogate], trial.runs, watch)


def trial_payload(trial: Trial, seed: int) -> dict[str, Any]:
    return {"trial": trial.model_dump(mode="json"), "seed": seed}


@task("inverse-samples")
def sample_task(payload: dict[str, Any], part: int, report: Report) -> dict[str, Any]:
    """Every method on sample number `part`: its four estimates, its calls and its warnings."""
    trial, seed = Trial(**payload["trial"]), payload["seed"]
    _, inputs = draw_sample(trial, seed, part)
    found = {COMPLETE: {"values": [*inputs.mean(axis=0), *inputs.std(axis=0)], "calls": 0, "warnings": {}}}
    for method in trial.methods:
        estimate, _ = solve_sample(trial, method, seed, part, lambda _: report({}))
        warnings = {caution.kind: caution.message for caution in estimate.warnings}
        found[method] = {
            "values": [*estimate.mean, *estimate.sd],
            "calls": estimate.calls,
            "warnings": warnings,
        }
    return found


@dataclass(frozen=True, eq=False)
class Tally:
    """One method over many samples. `values` (samples, 4) holds mean 1, mean 2, sd 1 and sd 2."""

    example: Example
    method: str
    numbers: list[int]
    values: Floats
    calls: Floats
    warnings: list[dict[str, str]]

    @property
    def wild(self) -> Bools:
        """Runs that ended with a mean outside the box, or a deviation above half of its width."""
        box = self.example.box
        return ~box.holds(self.values[:, :2]) | (self.values[:, 2:] > box.width / 2).any(axis=1)

    @property
    def kept(self) -> Floats:
        """The values of the runs that are not wild, unless all are."""
        return self.values if self.wild.all() else self.values[~self.wild]

    @property
    def average(self) -> Floats:
        return self.kept.mean(axis=0)

    @property
    def spread(self) -> Floats:
        return self.kept.std(axis=0, ddof=min(1, len(self.kept) - 1))

    @property
    def gaps(self) -> Floats:
        """The averages' distances (4,) from the published ones, in published spreads."""
        average, spread = self.example.published[self.method]
        return np.abs(self.average - average) / spread

    def notes(self) -> list[str]:
        """Each wild run, and each kind of warning with how often it came up."""
        fate = "kept, as there is no other" if self.wild.all() else "left out of the averages"
        notes = [
            f"{self.method} ran wild on sample {number} (means {row[0]:.3g} and {row[1]:.3g}, "
            f"deviations {row[2]:.3g} and {row[3]:.3g}). It is {fate}."
            for number, row, wild in zip(self.numbers, self.values, self.wild, strict=True)
            if wild
        ]
        for kind in dict.fromkeys(kind for warnings in self.warnings for kind in warnings):
            messages = [warnings[kind] for warnings in self.warnings if kind in warnings]
            often = f"{self.method}, on {len(messages)} of {len(self.values)} samples, such as: "
            notes.append(messages[0] if len(self.values) == 1 else often + messages[0])
        return notes


def tally_samples(trial: Trial, parts: Mapping[int, dict[str, Any]]) -> list[Tally]:
    """The complete data first, then each method, from the finished parts of `sample_task`."""

    def column(method: str, key: str) -> list[Any]:
        return [part[method][key] for part in parts.values()]

    example, numbers = EXAMPLES[trial.example], [part + 1 for part in parts]
    return [
        Tally(
            example,
            name,
            numbers,
            np.array(column(name, "values")),
            np.array(column(name, "calls")),
            column(name, "warnings"),
        )
        for name in (COMPLETE, *trial.methods)
    ]


def run_samples(
    trial: Trial, seed: int, samples: int, progress: Callable[[int, int], None] | None = None
) -> list[Tally]:
    """At once, on every core."""
    parts = run_locally(sample_task, trial_payload(trial, seed), samples, progress)
    return tally_samples(trial, dict(enumerate(parts)))


def samples_csv(tallies: Sequence[Tally]) -> str:
    header = ["method", "sample", "mean_1", "mean_2", "sd_1", "sd_2", "calls", "wild"]
    rows = [
        [tally.method, number, *values, calls, int(wild)]
        for tally in tallies
        for number, values, calls, wild in zip(
            tally.numbers, tally.values, tally.calls, tally.wild, strict=True
        )
    ]
    return files.write_csv(header, rows)


def example_answer(tally: Tally) -> dict[str, Any]:
    """What the command line prints: averages over the samples."""
    return {
        "mean": tally.average[:2].tolist(),
        "sd": tally.average[2:].tolist(),
        "calls": round(tally.calls.mean()),
        "wild": int(tally.wild.sum()),
        "warnings": tally.notes(),
    }


def with_spreads(
    average: Sequence[float] | Floats, spread: Sequence[float] | Floats, decimals: int
) -> list[str]:
    """
    >>> with_spreads([29.634], [1.06], 2)
    ['29.63 (1.06)']
    """
    return [
        f"{value:.{decimals}f} ({width:.{decimals}f})" for value, width in zip(average, spread, strict=True)
    ]


@task("inverse-watch")
def watch_task(payload: dict[str, Any], part: int, report: Report) -> Progress:
    """Method number `part` on the first sample. Its reports have the result's keys, but for "maps"."""
    trial, seed = Trial(**payload["trial"]), payload["seed"]
    clouds: list[Floats] = []

    def progress(estimate: Estimate) -> Progress:
        return {
            "values": [*estimate.mean, *estimate.sd],
            "traces": np.hstack([estimate.trace_mean, estimate.trace_sd]).T,
            "clouds": clouds,  # (iterations, 2, n)
            "acceptance": estimate.acceptance,
            "calls": estimate.calls,
            "warnings": [caution.message for caution in estimate.warnings],
        }

    def watch(estimate: Estimate) -> None:
        clouds.append(estimate.imputed.T.round(4))
        report(progress(estimate))

    estimate, surrogate = solve_sample(trial, trial.methods[part], seed, 0, watch)
    return progress(estimate) | ({"maps": _maps(trial, seed, surrogate)} if surrogate else {})


def _maps(trial: Trial, seed: int, surrogate: AnySurrogate) -> dict[str, Any]:
    """Images (outputs, y, x) over the box, at the median condition."""
    example = EXAMPLES[trial.example]
    condition = float(np.median(draw_sample(trial, seed, 0)[0].conditions))
    x, y = example.box.from_unit((np.arange(_MAP_CELLS)[:, None] + 0.5) / _MAP_CELLS).T
    points = np.stack(np.meshgrid(x, y), axis=-1).reshape(-1, 2)
    true, predicted = (
        response(points, np.full((len(points), 1), condition)).T.reshape(-1, _MAP_CELLS, _MAP_CELLS)
        for response in (example.simulator, surrogate)
    )
    names = [*example.input_names, example.condition_name]
    return {
        "x": x,
        "y": y,
        "condition": condition,
        "true": true.round(5),
        "predicted": predicted.round(5),
        "error": (predicted - true).round(6),
        # Without the extremes, which would leave one colour for all the rest.
        "ranges": np.quantile(true, [0.02, 0.98], axis=(1, 2)).T,
        "reaches": np.quantile(np.abs(predicted - true), 0.95, axis=(1, 2)),
        "runs": surrogate.runs.inputs.T,
        "recipes": [recipe.describe(names) for recipe in surrogate.recipes],
    }


def by_method(trial: Trial, parts: Mapping[int, Progress]) -> dict[str, Progress]:
    return {trial.methods[part]: parts[part] for part in sorted(parts) if parts[part]}


def estimates_csv(trial: Trial, seed: int, methods: Mapping[str, Progress]) -> str:
    """Each method's result on the first sample, below that of the complete data."""
    names = EXAMPLES[trial.example].input_names
    header = ["method", *(f"{what}_{name}" for what in ("mean", "sd") for name in names), "calls"]
    rows = [[name, *found["values"], found["calls"]] for name, found in methods.items()]
    return files.write_csv(header, [[COMPLETE, *true_inputs(trial, seed)[1], 0], *rows])


def iterations_csv(trial: Trial, methods: Mapping[str, Progress]) -> str:
    """Iteration 0 is a method's start."""
    names = EXAMPLES[trial.example].input_names
    header = ["method", "iteration", *(f"{what}_{name}" for what in ("mean", "sd") for name in names)]
    rows = [
        [name, iteration, *values]
        for name, found in methods.items()
        for iteration, values in enumerate(zip(*found["traces"], strict=True))
    ]
    return files.write_csv(header, rows)


def film_length(trial: Trial, methods: Mapping[str, Progress]) -> tuple[int, int]:
    """The iteration that the furthest method has reached, and the last that there will be."""
    reached = max((len(progress["clouds"]) for progress in methods.values()), default=0)
    return reached, max(reached, trial.iterations)


def true_inputs(trial: Trial, seed: int) -> tuple[Floats, list[float]]:
    """The inputs (n, 2) that the methods do not see, and their means and deviations."""
    _, inputs = draw_sample(trial, seed, 0)
    return inputs, [*inputs.mean(axis=0), *inputs.std(axis=0)]
