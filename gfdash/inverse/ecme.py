"""ECME on a linearised simulator, linearised again at each new mean."""

from dataclasses import replace

import numpy as np

from gfdash.errors import InputError
from gfdash.field.arrays import Floats
from gfdash.inverse.estimate import Caution, Estimate, Watch
from gfdash.inverse.linear import Tangents
from gfdash.inverse.problem import Parameters, Problem, Response

MAX_LINEARISATIONS = 20
LINEARISATION_TOLERANCE = 1e-3  # change in the parameters, in deviations
MAX_STEPS = 1000
STEP_TOLERANCE = 1e-7
RANK_TOLERANCE = 1e-6  # well above the error of a finite difference


def ecme(response: Response, problem: Problem, start: Parameters, watch: Watch | None = None) -> Estimate:
    """Each linearisation calls the response n(q + 1) times."""
    path = [start]
    lowest = highest = np.zeros(1)
    point = problem.box.clip(start.mean)
    for _ in range(MAX_LINEARISATIONS):
        # A mean that overshoots the box is followed halfway to the wall, where a flat slope could trap it.
        inside = problem.box.clip(path[-1].mean)
        point = np.where(inside == path[-1].mean, inside, (point + inside) / 2)
        tangents = _linearise(response, problem, point)
        slopes = _comparable(tangents.slopes, problem)
        _require_full_rank(slopes, problem)
        lowest, highest = np.minimum(lowest, slopes), np.maximum(highest, slopes)
        path.append(_maximise(tangents, path[-1], estimate_noise=problem.noise is None))
        estimate = Estimate.from_path(path, _expected_inputs(tangents, path[-1]), {})
        if watch:
            watch(estimate)
        if settled := _change(*path[-2:]) < LINEARISATION_TOLERANCE:
            break
    warnings = []
    flipped = ((lowest < -RANK_TOLERANCE) & (highest > RANK_TOLERANCE)).any(axis=0)
    if flipped.any():
        pairs = [f"{problem.output_names[k]} in {problem.input_names[j]}" for k, j in np.argwhere(flipped)]
        message = f"The slope of {' and of '.join(pairs)} changed sign between linearisations"
        warnings.append(
            Caution("sign-change", f"{message}, so the answer may mislead. Use sem or kriging-sem.")
        )
    if not settled:
        message = f"The estimate had not settled after {MAX_LINEARISATIONS} linearisations."
        warnings.append(Caution("unsettled", f"{message} Use sem or kriging-sem."))
    return replace(estimate, warnings=tuple(warnings))


def _linearise(response: Response, problem: Problem, point: Floats) -> Tangents:
    points = np.tile(point, (len(problem.observations), 1))
    tangents = Tangents.at(response, points, problem.conditions, problem.observations, problem.box)
    if not tangents.finite.all():
        raise InputError(
            f"The simulator fails at {_describe(problem, point)}, where ecme must linearise it. "
            "Narrow the bounds, or use sem or kriging-sem."
        )
    return tangents


def _describe(problem: Problem, point: Floats) -> str:
    return ", ".join(f"{name} = {value:.6g}" for name, value in zip(problem.input_names, point, strict=True))


def _comparable(slopes: Floats, problem: Problem) -> Floats:
    """Slopes (n, p, q) without units: across the box, as a share of each output's steepest."""
    across = slopes * problem.box.width
    steepest = np.abs(across).max(axis=(0, 2), keepdims=True)
    return across / np.where(steepest > 0, steepest, 1.0)


def _require_full_rank(slopes: Floats, problem: Problem) -> None:
    inputs = slopes.shape[2]
    rank = np.linalg.matrix_rank(slopes.reshape(-1, inputs), rtol=RANK_TOLERANCE)
    if rank < inputs:
        raise InputError(
            f"The outputs cannot tell the inputs ({', '.join(problem.input_names)}) apart: "
            f"the stacked Jacobian has rank {rank}, not {inputs}. "
            "Observe more outputs, vary the conditions or fix an input."
        )


def _maximise(tangents: Tangents, current: Parameters, estimate_noise: bool) -> Parameters:
    count = len(tangents.points)
    precisions, _ = tangents.precisions(current.covariance, current.noise)
    for _ in range(MAX_STEPS):
        in_covariance, in_noise, _ = tangents.scores(precisions, current.mean)
        covariance = current.covariance + current.covariance @ in_covariance @ current.covariance / count
        covariance = (covariance + covariance.T) / 2
        # Rounding must not take a vanishing variance below zero.
        np.fill_diagonal(covariance, np.maximum(covariance.diagonal(), 1e-12 * current.sd**2))
        noise = current.noise
        if estimate_noise:
            noise = np.maximum(noise + noise**2 * in_noise / count, 1e-3 * noise)
        precisions, _ = tangents.precisions(covariance, noise)
        mean = tangents.best_mean(precisions, current.mean, current.sd)
        previous, current = current, Parameters(mean, covariance, noise)
        if _change(previous, current) < STEP_TOLERANCE or (current.sd < 1e-9 * np.abs(mean) + 1e-100).any():
            break
    return current


def _change(old: Parameters, new: Parameters) -> float:
    in_mean = np.abs(new.mean - old.mean) / new.sd
    in_covariance = np.abs(new.covariance - old.covariance) / np.outer(new.sd, new.sd)
    return max(in_mean.max(), in_covariance.max())


def _expected_inputs(tangents: Tangents, fitted: Parameters) -> Floats:
    precisions, _ = tangents.precisions(fitted.covariance, fitted.noise)
    pulls = np.vecmat(np.matvec(precisions, tangents.departures(fitted.mean)), tangents.slopes)
    return fitted.mean + pulls @ fitted.covariance
