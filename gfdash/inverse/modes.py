"""The inputs that best explain each observation.

With little noise, X given Y sits in narrow peaks that a random walk neither finds nor leaves. They are
found here by Gauss-Newton steps from all over the box, and offered to the chains as a proposal.
"""

from __future__ import annotations

from dataclasses import dataclass, replace

import numpy as np
from scipy.special import logsumexp
from scipy.stats import qmc

from gfdash.errors import InputError
from gfdash.field.arrays import Floats
from gfdash.inverse.linear import Tangents, jacobians
from gfdash.inverse.problem import Parameters, Problem, Response

REGIONS = 8
TRIALS_PER_REGION = 8
STEP_LENGTHS = (1.0, 0.3, 0.05)
COOLING = 0.1


def scattered_starts(
    response: Response, problem: Problem, spread: Floats, rng: np.random.Generator
) -> Floats:
    """For each observation, the best of a few trial inputs in each region of the box: (regions, n, q)."""
    count, inputs = len(problem.observations), len(problem.input_names)
    regions = [qmc.Sobol(inputs, rng=rng).random(REGIONS * TRIALS_PER_REGION)]
    while len(regions) < REGIONS:  # halve every region along its longest side
        ordered = [region[region[:, np.ptp(region, axis=0).argmax()].argsort()] for region in regions]
        regions = [half for region in ordered for half in np.split(region, 2)]
    trials = problem.box.from_unit(np.array(regions))
    misfits = np.empty((REGIONS, TRIALS_PER_REGION, count))
    for index in np.ndindex(REGIONS, TRIALS_PER_REGION):
        values = response(np.tile(trials[index], (count, 1)), problem.conditions)
        misfits[index] = (((problem.observations - values) / spread) ** 2).sum(axis=1)
    misfits[np.isnan(misfits)] = np.inf
    starts = np.take_along_axis(trials, misfits.argmin(axis=1)[:, :, None], axis=1)
    least = misfits.min(axis=1)
    if (hopeless := np.isinf(least).all(axis=0)).any():
        raise InputError(
            f"The simulator failed at every input tried for observation {hopeless.argmax() + 1}. "
            "Check its conditions, and narrow the bounds to where the simulator works."
        )
    return np.where(np.isinf(least)[:, :, None], starts[least.argmin(axis=0), np.arange(count)], starts)


def climb(
    response: Response, problem: Problem, starts: Floats, current: Parameters, blur: Floats, steps: int
) -> Tangents:
    """The tangents at the peaks above `starts` (k, n, q), as k·n rows.

    The noise begins widened by the variances `blur` (p,), which fade, so that narrow valleys are no obstacle.
    """
    box, points = problem.box, starts.reshape(-1, starts.shape[2]).copy()
    conditions = np.tile(problem.conditions, (len(starts), 1))
    observed = np.tile(problem.observations, (len(starts), 1))
    values = response(points, conditions)
    climbing = np.arange(len(points))
    for step in range(steps):
        blurred = replace(current, noise=current.noise + blur * COOLING**step)
        rows = climbing
        slopes = np.nan_to_num(jacobians(response, points[rows], conditions[rows], values[rows], box))
        here = Tangents(points[rows], slopes, observed[rows] - values[rows])
        moves, before = _newton_moves(here, blurred, problem), _energy(here.points, here.residuals, blurred)
        gains = np.zeros(len(points))
        for length in STEP_LENGTHS:
            tried = box.clip(points[rows] + length * moves)
            tried_values = response(tried, conditions[rows])
            gain = before - _energy(tried, observed[rows] - tried_values, blurred)
            better = gain > 0
            moved = rows[better]
            points[moved], values[moved], gains[moved] = tried[better], tried_values[better], gain[better]
            rows, moves, before = rows[~better], moves[~better], before[~better]
        if (blurred.noise < 2 * current.noise).all():
            climbing = np.flatnonzero(gains > 1e-3)
            if not len(climbing):
                break
    slopes = np.nan_to_num(jacobians(response, points, conditions, values, box))
    return Tangents(points, slopes, observed - values)


def _energy(points: Floats, residuals: Floats, current: Parameters) -> Floats:
    """Minus twice the log density of X given Y, up to a constant."""
    return (current.standardise(points) ** 2).sum(axis=1) + residuals**2 @ (1 / current.noise)


def _quadratic(tangents: Tangents, current: Parameters) -> tuple[Floats, Floats]:
    """The log density's gradient (m, q) and curvature (m, q, q), with inputs measured in deviations."""
    sd, whitener = np.sqrt(current.noise), current.whitener * current.sd
    slopes = tangents.slopes * current.sd / sd[:, None]
    gradient = np.vecmat(tangents.residuals / sd, slopes) - current.standardise(tangents.points) @ whitener
    curvature = slopes.mT @ slopes + whitener.T @ whitener
    return gradient, curvature * (1 + 1e-13 * np.eye(len(whitener)))


def _newton_moves(tangents: Tangents, current: Parameters, problem: Problem) -> Floats:
    gradient, curvature = _quadratic(tangents, current)
    points, box = tangents.points, problem.box
    free = ~(((points <= box.lower) & (gradient < 0)) | ((points >= box.upper) & (gradient > 0)))
    curvature = np.where(free[:, :, None] & free[:, None, :], curvature, np.eye(points.shape[1]))
    moves = np.linalg.solve(curvature, (gradient * free)[:, :, None])[:, :, 0] * current.sd
    return moves / np.maximum(1.0, 2 * np.abs(moves / box.width).max(axis=1, keepdims=True))


@dataclass(frozen=True, eq=False)
class PeakMixture:
    """For each observation, a mixture of the normal approximations at its k peaks."""

    centres: Floats  # (k, n, q)
    roots: Floats  # (k, n, q, q): multiplying an offset from the centre by one standardises it
    log_heights: Floats  # (k, n): the density at each centre
    log_weights: Floats  # (k, n)

    @classmethod
    def around(cls, peaks: Tangents, current: Parameters, problem: Problem) -> PeakMixture:
        count, inputs = len(problem.observations), len(current.mean)
        factors = np.linalg.cholesky(_quadratic(peaks, current)[1])
        centres = problem.box.clip(peaks.points + _newton_moves(peaks, current, problem))
        residuals = peaks.residuals - np.matvec(peaks.slopes, centres - peaks.points)
        # A tangent can promise a fit that the curved response never gives: trust it only so far.
        promised, found = _energy(centres, residuals, current), peaks.residuals**2 @ (1 / current.noise)
        log_heights = -0.5 * np.maximum(promised, found - 4 * len(current.noise)).reshape(-1, count)
        log_widths = -np.log(factors.diagonal(axis1=1, axis2=2)).sum(axis=1).reshape(-1, count)
        total = logsumexp(log_heights + log_widths, axis=0)
        return cls(
            centres.reshape(-1, count, inputs),
            (factors / current.sd[:, None]).reshape(-1, count, inputs, inputs),
            log_heights - total,
            log_heights + log_widths - total,
        )

    def draw(self, rng: np.random.Generator) -> Floats:
        """One point (n, q) for each observation."""
        chosen = (self.log_weights + rng.gumbel(size=self.log_weights.shape)).argmax(axis=0)
        index = chosen, np.arange(len(chosen))
        normal = rng.standard_normal(self.centres.shape[1:])
        return self.centres[index] + np.linalg.solve(self.roots[index].mT, normal[:, :, None])[:, :, 0]

    def log_density(self, points: Floats) -> Floats:
        """(n,), up to a constant."""
        distances = (np.vecmat(points - self.centres, self.roots) ** 2).sum(axis=2)
        return np.logaddexp.reduce(self.log_heights - 0.5 * distances, axis=0)


def highest_peaks(peaks: Tangents, current: Parameters, problem: Problem) -> Tangents:
    """Of k·n peaks, each observation's best."""
    count = len(problem.observations)
    best = _energy(peaks.points, peaks.residuals, current).reshape(-1, count).argmin(axis=0)
    return peaks[best * count + np.arange(count)]
