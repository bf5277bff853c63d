"""A start for SEM found from the data, close to the answer since SEM can be slow to travel."""

from dataclasses import dataclass, replace

import numpy as np

from gfdash.field.arrays import Floats
from gfdash.inverse.linear import Tangents, fit_tangents
from gfdash.inverse.modes import climb, highest_peaks, scattered_starts
from gfdash.inverse.problem import Parameters, Problem, Response

LEAST_NOISE = 1e-4  # deviation, as a share of the output's spread: less is lost to rounding
# With fewer outputs than inputs, X given Y lies along a curved sheet as thin as the noise, on which no
# chain moves. Thickening it to this share of the spread changes a variance by a quarter of a percent.
SHEET_THICKNESS = 0.05
ROUNDS = 4


@dataclass(frozen=True, eq=False)
class Start:
    """`least_noise` (p,) is the known noise, or the floor under an estimated one."""

    parameters: Parameters
    least_noise: Floats
    peaks: Tangents | None = None


def broad_start(problem: Problem, spread: Floats) -> Start:
    """A distribution that fills the box."""
    least_noise = np.maximum(0.0 if problem.noise is None else problem.noise, (LEAST_NOISE * spread) ** 2)
    noise = (0.1 * spread) ** 2 if problem.noise is None else least_noise
    return Start(Parameters(problem.box.centre, np.diag((problem.box.width / 4) ** 2), noise), least_noise)


def automatic_start(
    response: Response, problem: Problem, rng: np.random.Generator, model_error: Floats | float = 0.0
) -> Start:
    """Alternately find each observation's likeliest inputs, and fit the model linearised there.

    `model_error` (p,) is the variance of the response's own error, which counts as noise.
    """
    count, inputs = len(problem.observations), len(problem.input_names)
    spread = problem.input_driven_spread(response, problem.box.centre)
    broad = broad_start(problem, spread)
    current = replace(broad.parameters, noise=broad.parameters.noise + model_error)
    starts = scattered_starts(response, problem, spread, rng)
    peaks = climb(response, problem, starts, current, (0.3 * spread) ** 2, steps=20)
    best = highest_peaks(peaks, current, problem)

    spread = problem.input_driven_spread(response, np.median(best.points, axis=0))
    least_noise = broad_start(problem, spread).least_noise + model_error
    if len(spread) < inputs:
        least_noise = np.maximum(least_noise, _sheet_noise(best))
    for _ in range(ROUNDS):
        guess = replace(current, noise=np.maximum(current.noise, (0.1 * spread) ** 2))
        fitted = fit_tangents(best, guess, least_noise, spread if problem.noise is None else None)
        current = _within_box(fitted, problem)
        peaks = climb(
            response, problem, peaks.points.reshape(-1, count, inputs), current, 0 * spread, steps=6
        )
        best = highest_peaks(peaks, current, problem)
    return Start(current, least_noise, peaks)


def _sheet_noise(best: Tangents) -> Floats:
    """Relative to what each output adds to the others, so that outputs which nearly agree stay distinct."""
    variances = best.slopes @ np.cov(best.points.T) @ best.slopes.mT
    sd = np.sqrt(variances.diagonal(axis1=1, axis2=2)) + 1e-150
    inverse = np.linalg.inv(variances / sd[:, :, None] / sd[:, None, :] + 1e-12 * np.eye(sd.shape[1]))
    return SHEET_THICKNESS**2 * np.median(sd**2 / inverse.diagonal(axis1=1, axis2=2), axis=0)


def _within_box(fitted: Parameters, problem: Problem) -> Parameters:
    """SEM never recovers from a variance of zero, so the start keeps some in every direction."""
    sd = np.clip(fitted.sd, 1e-5 * problem.box.width, problem.box.width / 2)
    correlation = 0.999 * fitted.correlation + 0.001 * np.eye(len(sd))
    return Parameters(problem.box.clip(fitted.mean), correlation * np.outer(sd, sd), fitted.noise)
