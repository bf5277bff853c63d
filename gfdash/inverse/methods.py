"""The three methods with nothing to set: the start, the surrogate and the sampler come from the data."""

from collections.abc import Callable, Sequence
from dataclasses import replace
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from gfdash.errors import InputError
from gfdash.field.arrays import Floats
from gfdash.field.sampling import seeded
from gfdash.inverse import cautions
from gfdash.inverse.ecme import ecme
from gfdash.inverse.estimate import Caution, Estimate, Watch
from gfdash.inverse.linear import Tangents
from gfdash.inverse.problem import Box, Problem, Response, robust_sd
from gfdash.inverse.runs import Runs, run_design
from gfdash.inverse.selection import choose_surrogate
from gfdash.inverse.sem import automatic_schedule, sem
from gfdash.inverse.simulator import Simulator
from gfdash.inverse.start import automatic_start, broad_start
from gfdash.inverse.surrogate import AnySurrogate

METHODS = ("ecme", "sem", "kriging-sem")


def invert(
    simulator: Callable[..., Any],
    observations: ArrayLike,
    bounds: ArrayLike,
    *,
    conditions: ArrayLike | None = None,
    noise: ArrayLike | None = None,
    method: str = "kriging-sem",
    runs: int = 100,
    per_condition: bool = False,
    vectorized: bool = False,
    seed: int = 0,
) -> Estimate:
    """The normal distribution of a simulator's inputs that explains its observed outputs.

    Parameters
    ----------
    simulator
        ``simulator(x, d)``, or ``simulator(x)`` without `conditions`, returns the p outputs of one point.
    observations
        The observed outputs (n, p).
    bounds
        A (lower, upper) pair for each input. The simulator is only called within them.
    conditions
        What is known of each observation (n, c).
    noise
        The variance of each output's error. It is estimated if left out.
    method
        "kriging-sem", "sem" or "ecme".
    runs, per_condition
        "kriging-sem" calls the simulator `runs` times, or as often at each distinct condition.
    vectorized
        Whether the simulator takes rows of points.
    seed
        The same seed gives the same estimate.

    Returns
    -------
    Estimate
        With `mean`, `sd`, `covariance`, `noise`, `calls` and `warnings`, each of which has a `message`.

    Raises
    ------
    InputError
        If an argument is not valid, or the simulator fails or returns the wrong shape.

    Examples
    --------
    >>> lengths = np.random.default_rng(1).normal(5.0, 0.5, 200)
    >>> found = invert(lambda x: x[0] ** 3, lengths**3, [(2, 8)], noise=1e-4, runs=20)
    >>> bool(abs(found.mean[0] - lengths.mean()) < 0.001), found.calls
    (True, 20)
    """
    require_method(method)
    runs, rng = _whole(runs, "runs"), seeded(_whole(seed, "seed"))
    problem = _problem(observations, bounds, conditions, noise)
    counted = Simulator(simulator, len(problem.output_names), vectorized)
    try:
        if method == "ecme":
            estimate = _automatic_ecme(counted, problem)
        elif method == "sem":
            estimate = _automatic_sem(counted, problem, rng)
        else:
            made = run_design(counted, problem, runs, rng, per_condition)
            estimate = _from_runs(made, problem, per_condition, rng)
    except InputError as error:
        if counted.fault is None:
            raise
        raise InputError(
            f"The simulator has only raised errors, such as {counted.fault!r}. {error}"
        ) from counted.fault
    return replace(estimate, calls=counted.calls)


def require_method(method: str) -> None:
    if method not in METHODS:
        raise InputError(f"There is no method {method!r}. Choose from {', '.join(METHODS)}.")


def kriging_sem(
    surrogate: AnySurrogate,
    problem: Problem,
    condition_names: Sequence[str],
    rng: np.random.Generator,
    watch: Watch | None = None,
) -> Estimate:
    """SEM on a surrogate. Its typical error counts as noise, so a poor output cannot overrule the rest."""
    errors = surrogate.errors()
    estimate = _automatic_sem(surrogate, problem, rng, robust_sd(errors) ** 2, watch)
    return with_surrogate_cautions(estimate, surrogate, problem, condition_names)


def with_surrogate_cautions(
    estimate: Estimate, surrogate: AnySurrogate, problem: Problem, condition_names: Sequence[str]
) -> Estimate:
    spread = problem.input_driven_spread(surrogate, estimate.mean)
    warnings = (
        *cautions.local_error_cautions(problem, surrogate.runs, surrogate.errors(), estimate, spread),
        *cautions.reach_cautions(problem, surrogate.runs, estimate.noise, condition_names),
        *estimate.warnings,
    )
    return replace(estimate, warnings=warnings, calls=len(surrogate.runs))


def _from_runs(made: Runs, problem: Problem, per_condition: bool, rng: np.random.Generator) -> Estimate:
    surrogate, _ = choose_surrogate(made[made.succeeded], rng, per_condition)
    problem, left_out = cautions.without_strays(problem, surrogate.runs)
    if failed := (np.flatnonzero(~made.succeeded) + 1).tolist():
        message = f"{len(failed)} of {len(made)} runs failed and were left out: {cautions.listed(failed)}."
        left_out.append(Caution("failed-runs", message))
    estimate = kriging_sem(surrogate, problem, _numbered("d", problem.conditions.shape[1]), rng)
    return replace(estimate, warnings=(*left_out, *estimate.warnings))


def _automatic_ecme(response: Response, problem: Problem) -> Estimate:
    spread = problem.input_driven_spread(response, problem.box.centre)
    estimate = ecme(response, problem, broad_start(problem, spread).parameters)
    return replace(estimate, warnings=(*estimate.warnings, *cautions.overshoot_cautions(problem, estimate)))


def _automatic_sem(
    response: Response,
    problem: Problem,
    rng: np.random.Generator,
    model_error: Floats | float = 0.0,
    watch: Watch | None = None,
) -> Estimate:
    start = automatic_start(response, problem, rng, model_error)
    estimate = sem(response, problem, start, automatic_schedule(problem), rng, watch)
    tangents = Tangents.at(response, estimate.imputed, problem.conditions, problem.observations, problem.box)
    doubts = cautions.identifiability_cautions(problem, estimate, tangents[tangents.finite])
    return replace(estimate, warnings=(*doubts, *estimate.warnings))


def _problem(
    observations: ArrayLike, bounds: ArrayLike, conditions: ArrayLike | None, noise: ArrayLike | None
) -> Problem:
    observed = _columns(observations, "observations")
    limits = np.atleast_2d(_numbers(bounds, "bounds"))
    if limits.shape[1:] != (2,):
        raise InputError("Give the bounds as one (lower, upper) pair for each input.")
    variances = None if noise is None else _numbers(noise, "noise")
    if variances is not None and variances.size == 1:
        variances = np.full(observed.shape[1], variances.item())
    return Problem(
        observed,
        observed[:, :0] if conditions is None else _columns(conditions, "conditions"),
        Box(*limits.T),
        variances,
        _numbered("x", len(limits)),
        _numbered("y", observed.shape[1]),
    )


def _whole(number: object, name: str) -> int:
    if isinstance(number, int | np.integer) or (isinstance(number, float) and number.is_integer()):
        return int(number)
    raise InputError(f"'{name}' must be a whole number, not {number!r}.", name)


def _numbers(values: ArrayLike, what: str) -> Floats:
    try:
        return np.asarray(values, dtype=float)
    except (TypeError, ValueError):
        raise InputError(f"The {what} must be numbers, in rows of equal length.") from None


def _columns(values: ArrayLike, what: str) -> Floats:
    array = _numbers(values, what)
    if array.ndim not in (1, 2):
        raise InputError(f"The {what} must be a list, or a table with a row for each observation.")
    return array[:, None] if array.ndim == 1 else array


def _numbered(letter: str, count: int) -> list[str]:
    return [f"{letter}{number}" for number in range(1, count + 1)]
