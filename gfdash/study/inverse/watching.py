"""One sample of an example, with everything that there is to see of each method."""

from collections.abc import Mapping
from typing import Any

import numpy as np

from gfdash.field.arrays import Floats
from gfdash.inverse.estimate import Estimate
from gfdash.inverse.examples import EXAMPLES
from gfdash.inverse.surrogate import AnySurrogate
from gfdash.study.inverse.trials import draw_sample, solve_sample
from gfdash.study.jobs import Report, task
from gfdash.study.schema.inverse import Trial

_MAP_CELLS = 48
Progress = dict[str, Any]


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


def film_length(trial: Trial, methods: Mapping[str, Progress]) -> tuple[int, int]:
    """The iteration that the furthest method has reached, and the last that there will be."""
    reached = max((len(progress["clouds"]) for progress in methods.values()), default=0)
    return reached, max(reached, trial.iterations)


def true_inputs(trial: Trial, seed: int) -> tuple[Floats, list[float]]:
    """The inputs (n, 2) that the methods do not see, and their means and deviations."""
    _, inputs = draw_sample(trial, seed, 0)
    return inputs, [*inputs.mean(axis=0), *inputs.std(axis=0)]
