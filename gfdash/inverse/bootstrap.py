"""Intervals by resampling the observations."""

from collections.abc import Callable
from dataclasses import replace

import numpy as np

from gfdash.field.arrays import Floats
from gfdash.inverse.estimate import Estimate
from gfdash.inverse.linear import Tangents, fit_tangents
from gfdash.inverse.problem import Problem, Response

RESAMPLES = 200
LEVEL = 0.95


def bootstrap_intervals(
    response: Response,
    problem: Problem,
    estimate: Estimate,
    rng: np.random.Generator,
    progress: Callable[[float], None] | None = None,
) -> tuple[Floats, Floats]:
    """Percentile intervals (q, 2) for the means, and for the deviations. The response is taken as exact.

    Running SEM on every resample would take minutes. Each is fitted instead with the response linearised at
    each observation's imputed inputs, and its departure from the same fit to all the data moves the estimate.
    """
    tangents = Tangents.at(response, estimate.imputed, problem.conditions, problem.observations, problem.box)
    tangents = tangents[tangents.finite]
    spread, least_noise = None, estimate.noise
    if problem.noise is None:
        spread = problem.input_driven_spread(response, estimate.mean)
        least_noise = np.minimum(estimate.noise, (0.01 * spread) ** 2)
    whole = fit_tangents(tangents, estimate, least_noise, spread)
    start = replace(estimate, noise=whole.noise)
    count, fits = len(tangents.points), []
    for done in range(RESAMPLES):
        if progress:
            progress(done / RESAMPLES)
        fits.append(fit_tangents(tangents[rng.integers(count, size=count)], start, least_noise, spread))
    tails = [(1 - LEVEL) / 2, (1 + LEVEL) / 2]
    means = np.quantile([fit.mean - whole.mean for fit in fits], tails, axis=0) + estimate.mean
    deviations = np.quantile([fit.sd - whole.sd for fit in fits], tails, axis=0) + estimate.sd
    return problem.box.clip(means).T, np.clip(deviations, 0, problem.box.width).T
