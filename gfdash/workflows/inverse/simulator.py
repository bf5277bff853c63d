"""From a simulator's runs to a validated surrogate, and on to the estimate."""

from collections.abc import Callable, Sequence
from pathlib import Path
from typing import Any

import numpy as np

from gfdash import files
from gfdash.errors import InputError
from gfdash.field.sampling import seeded
from gfdash.inverse import cautions
from gfdash.inverse.bootstrap import bootstrap_intervals
from gfdash.inverse.estimate import Estimate
from gfdash.inverse.methods import kriging_sem
from gfdash.inverse.problem import require_variables
from gfdash.inverse.runs import Runs
from gfdash.inverse.selection import Ranking, choose_surrogate
from gfdash.inverse.sem import automatic_schedule
from gfdash.inverse.surrogate import AnySurrogate
from gfdash.jobs import Report, run_locally, task
from gfdash.study.document.schema.inverse import Inverse, Role, Variable
from gfdash.study.importing.loading import read_bytes
from gfdash.workflows.inverse.tables import incomplete_note, names_of, problem_of, read_upload, runs_of

_CHOOSING, _SAMPLING, _RESAMPLING = range(3)


def validation_payload(setup: Inverse, seed: int) -> dict[str, Any]:
    """Only what the surrogate depends on. Raises if the runs cannot give one."""
    _runs(setup)
    payload = setup.model_dump(mode="json", include={"runs", "per_condition"})
    variables = [variable.model_dump(include={"name", "role"}) for variable in setup.variables]
    return {"setup": payload | {"variables": variables}, "seed": seed}


def estimation_payload(setup: Inverse, seed: int) -> dict[str, Any]:
    """Raises if the tables cannot give an estimate."""
    if setup.observations is None:
        raise InputError("Upload the observations first.")
    problem_of(setup.observations, setup.variables, _runs(setup))
    payload = setup.model_dump(mode="json", include={"runs", "observations", "per_condition"})
    variables = [variable.model_dump(exclude={"lower", "upper"}) for variable in setup.variables]
    return {"setup": payload | {"variables": variables}, "seed": seed}


def _runs(setup: Inverse) -> Runs:
    if setup.runs is None:
        raise InputError("Upload the results of the runs first.")
    return runs_of(setup.runs, setup.variables)


def _surrogate(
    setup: Inverse, seed: int, progress: Callable[[float], None]
) -> tuple[AnySurrogate, list[Ranking]]:
    return choose_surrogate(_runs(setup), seeded(seed, branch=(_CHOOSING,)), setup.per_condition, progress)


def _stage(report: Report, name: str, first: float, last: float) -> Callable[[float], None]:
    return lambda share: report({"stage": name, "share": first + share * (last - first)})


@task("inverse-validation")
def validation_task(payload: dict[str, Any], part: int, report: Report) -> dict[str, Any]:
    """For each output, the recipes by half-sampling error, and each run predicted from the rest."""
    setup = Inverse(**payload["setup"])
    surrogate, rankings = _surrogate(setup, payload["seed"], _stage(report, "Choosing a surrogate", 0, 1))
    runs, errors, names = surrogate.runs, surrogate.errors(), names_of(setup.variables, "output")
    arguments = names_of(setup.variables, "input", "condition")
    explained = cautions.explained_shares(runs, errors)
    varying = bool(np.ptp(runs.conditions, axis=0).any())
    warnings = [
        *cautions.validation_cautions(names, explained),
        *cautions.too_few_outputs(runs.inputs.shape[1], len(names), varying),
    ]
    outputs = [
        {
            "name": name,
            "run": runs.outputs[:, k],
            "predicted": runs.outputs[:, k] - errors[:, k],
            "explained": explained[k],
            "ranking": [(recipe.describe(arguments), error) for recipe, error in rankings[k]],
        }
        for k, name in enumerate(names)
    ]
    return {"outputs": outputs, "warnings": [caution.message for caution in warnings]}


@task("inverse-estimation")
def estimation_task(payload: dict[str, Any], part: int, report: Report) -> dict[str, Any]:
    """The `answer` that is printed and exported, and what the page draws besides."""
    setup, seed = Inverse(**payload["setup"]), payload["seed"]
    assert setup.runs and setup.observations
    surrogate, _ = _surrogate(setup, seed, _stage(report, "Choosing a surrogate", 0, 0.3))
    problem = problem_of(setup.observations, setup.variables, surrogate.runs)
    problem, strays = cautions.without_strays(problem, surrogate.runs)
    sampling, iterations = (
        _stage(report, "Drawing the inputs", 0.35, 0.75),
        automatic_schedule(problem).iterations,
    )

    def watch(estimate: Estimate) -> None:
        sampling((len(estimate.trace_mean) - 1) / iterations)

    conditions = names_of(setup.variables, "condition")
    estimate = kriging_sem(surrogate, problem, conditions, seeded(seed, branch=(_SAMPLING,)), watch)
    resampling = _stage(report, "Resampling for the intervals", 0.75, 1)
    intervals = bootstrap_intervals(
        surrogate, problem, estimate, seeded(seed, branch=(_RESAMPLING,)), resampling
    )
    left_out = incomplete_note(setup.runs, "runs") + incomplete_note(setup.observations, "observations")
    answer = {
        "mean": estimate.mean,
        "sd": estimate.sd,
        "calls": len(setup.runs.rows),
        "inputs": problem.input_names,
        "mean_interval": intervals[0],
        "sd_interval": intervals[1],
        "correlation": estimate.correlation,
        "noise": estimate.noise if problem.noise is None else problem.noise,
        "warnings": [caution.message for caution in (*strays, *estimate.warnings)] + left_out,
    }
    return {
        "answer": answer,
        "trace_mean": estimate.trace_mean,
        "trace_sd": estimate.trace_sd,
        "imputed": estimate.imputed,
        "acceptance": estimate.acceptance,
    }


def estimate_csv(answer: dict[str, Any]) -> str:
    """A row for each input. The warnings go with the figures, in the first row."""
    names = answer["inputs"]
    header = ["input", "mean", "mean_low", "mean_high", "sd", "sd_low", "sd_high"]
    rows = [
        [
            name,
            answer["mean"][j],
            *answer["mean_interval"][j],
            answer["sd"][j],
            *answer["sd_interval"][j],
            *answer["correlation"][j],
            "" if j else " ".join(answer["warnings"]),
        ]
        for j, name in enumerate(names)
    ]
    return files.write_csv([*header, *(f"correlation_{name}" for name in names), "warnings"], rows)


def variables_from(
    inputs: Sequence[str], conditions: Sequence[str], outputs: Sequence[str], noise: Sequence[float] = ()
) -> tuple[Variable, ...]:
    """One noise variance stands for every output."""
    if len(noise) not in (0, 1, len(outputs)):
        raise InputError(
            f"Give one noise variance for each of the {len(outputs)} output(s), not {len(noise)}."
        )
    if not all(0 <= variance < 1e60 for variance in noise):
        raise InputError("A noise variance must be zero or a positive number.")
    variances = dict(zip(outputs, [*noise] * len(outputs), strict=False))
    roles: dict[Role, Sequence[str]] = {"input": inputs, "condition": conditions, "output": outputs}
    require_variables(len(inputs) + len(conditions), len(outputs))
    return tuple(
        Variable(name=name[:200], role=role, noise=variances.get(name))
        for role in roles
        for name in roles[role]
    )


def invert_files(
    runs: Path, observations: Path, variables: tuple[Variable, ...], seed: int, options: files.ReadOptions
) -> tuple[dict[str, Any], list[str]]:
    """The answer for two files on the user's machine, and the readers' notes."""
    made = read_upload("runs", read_bytes(runs), runs.name, variables, options)
    seen = read_upload("observations", read_bytes(observations), observations.name, variables, options)
    payload = estimation_payload(Inverse(variables=variables, runs=made, observations=seen), seed)
    return run_locally(estimation_task, payload, 1)[0]["answer"], [*made.notes, *seen.notes]
