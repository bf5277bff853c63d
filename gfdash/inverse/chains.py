"""Metropolis-Hastings for Xᵢ given Yᵢ, with all n chains moved at once."""

import numpy as np

from gfdash.errors import InputError
from gfdash.field.arrays import Bools, Floats
from gfdash.inverse.modes import PeakMixture
from gfdash.inverse.problem import Parameters, Problem, Response

TARGET_ACCEPTANCE = 0.45


class Chains:
    """Each move leaves the law of X given Y unchanged, and returns the share of proposals it accepted."""

    def __init__(
        self, response: Response, problem: Problem, points: Floats, kappa: float, rng: np.random.Generator
    ) -> None:
        self._response, self._problem, self._rng = response, problem, rng
        self.points = points.copy()
        self.residuals = problem.observations - response(self.points, problem.conditions)
        if np.isnan(self.residuals).any():
            raise InputError("The simulator fails at the start. Start where it works, or narrow the bounds.")
        # √κ for each chain, since each observation pins its inputs down to a different degree.
        self._joint_steps = np.full(len(points), np.sqrt(kappa))
        self._coordinate_steps = np.full(points.shape[::-1], np.sqrt(kappa))

    def draw_from_prior(self, current: Parameters, steps: int) -> float:
        """Propose from N(μ, C). No proposal depends on the chain, so all are evaluated in one batch."""
        count, inputs = self.points.shape
        tried = current.mean + self._rng.standard_normal((steps, count, inputs)) @ current.factor.T
        residuals = self._residuals(tried, self._problem.box.holds(tried))
        return self._run_independent(tried, residuals, current, np.zeros((steps + 1, count)))

    def jump_between_peaks(self, current: Parameters, steps: int, mixture: PeakMixture) -> float:
        tried = np.array([mixture.draw(self._rng) for _ in range(steps)])
        residuals = self._residuals(tried, self._problem.box.holds(tried))
        visited = np.concatenate([tried, self.points[None]])
        surplus = (current.standardise(visited) ** 2).sum(axis=2)
        surplus += 2 * np.array([mixture.log_density(points) for points in visited])
        return self._run_independent(tried, residuals, current, surplus)

    def walk_jointly(self, current: Parameters, steps: int, tune: bool) -> float:
        """A random walk with covariance κC."""
        shape = (steps, *self.points.shape)
        moves = self._rng.standard_normal(shape) @ current.factor.T * self._joint_steps[:, None]
        rates = self._walk(current, moves).mean(axis=0)
        if tune:
            self._joint_steps = _tuned(self._joint_steps, rates, steps)
        return float(rates.mean())

    def walk_by_coordinate(self, current: Parameters, sweeps: int, tune: bool) -> float:
        """A random walk with variance κCⱼⱼ in each coordinate j in turn."""
        count, inputs = self.points.shape
        lengths = self._rng.standard_normal((sweeps, inputs, count)) * self._coordinate_steps
        moves = lengths[..., None] * np.diag(current.sd)[:, None, :]
        rates = self._walk(current, moves.reshape(-1, count, inputs)).reshape(lengths.shape).mean(axis=0)
        if tune:
            self._coordinate_steps = _tuned(self._coordinate_steps, rates, sweeps)
        return float(rates.mean())

    def _residuals(self, points: Floats, inside: Bools) -> Floats:
        """Y − H at points (..., n, q). Outside the box H is not called, and NaN rejects the proposal."""
        problem = self._problem
        residuals = np.full((*inside.shape, problem.observations.shape[1]), np.nan)
        rows = np.nonzero(inside)[-1]
        residuals[inside] = problem.observations[rows] - self._response(
            points[inside], problem.conditions[rows]
        )
        return residuals

    def _run_independent(
        self, tried: Floats, residuals: Floats, current: Parameters, surplus: Floats
    ) -> float:
        """`surplus` (steps + 1, n) is twice the log of proposal over prior; its last row is the chains'."""
        weights = 1 / current.noise
        energies = residuals**2 @ weights + surplus[:-1]
        energy = self.residuals**2 @ weights + surplus[-1]
        hurdles = energies - self._rng.exponential(2.0, energies.shape)
        accepted = np.empty(energies.shape, dtype=bool)
        for step in range(len(tried)):
            np.less(hurdles[step], energy, out=accepted[step])
            np.copyto(energy, energies[step], where=accepted[step])
        moved = np.flatnonzero(accepted.any(axis=0))
        last = len(tried) - 1 - accepted[::-1, moved].argmax(axis=0)
        self.points[moved], self.residuals[moved] = tried[last, moved], residuals[last, moved]
        return float(accepted.mean())

    def _walk(self, current: Parameters, moves: Floats) -> Bools:
        """Try symmetric moves (steps, n, q) in turn. Returns which were accepted, (steps, n)."""
        problem, points, weights = self._problem, self.points, 1 / current.noise
        # Whole arrays, as broadcasting a short row costs more than the comparison.
        lower, upper = (np.tile(side, (len(points), 1)) for side in (problem.box.lower, problem.box.upper))
        # The prior's part of the energy changes by 2·z·Δz + Δz², where z is the standardised point.
        standard_moves = moves @ current.whitener.T
        allowances = self._rng.exponential(2.0, moves.shape[:2]) - np.vecdot(standard_moves, standard_moves)
        pulls = 2 * standard_moves @ current.whitener
        allowances += pulls @ current.mean
        misfit = self.residuals**2 @ weights
        accepted = np.empty(moves.shape[:2], dtype=bool)
        for move, pull, allowance, accept in zip(moves, pulls, allowances, accepted, strict=True):
            tried = points + move
            if np.count_nonzero((tried < lower) | (tried > upper)):
                residuals = self._residuals(tried, problem.box.holds(tried))
            else:
                residuals = problem.observations - self._response(tried, problem.conditions)
            tried_misfit = np.dot(residuals * residuals, weights)
            np.less(tried_misfit - misfit + np.vecdot(pull, points), allowance, out=accept)
            np.copyto(misfit, tried_misfit, where=accept)
            np.copyto(points, tried, where=accept[:, None])
            np.copyto(self.residuals, residuals, where=accept[:, None])
        return accepted


def _tuned(steps: Floats, rates: Floats, trials: int) -> Floats:
    """A walk with step s on a normal of deviation σ accepts (2/π)·arctan(2σ/s) of its proposals."""
    rates = (rates * trials + TARGET_ACCEPTANCE) / (trials + 1)
    change = np.tan(np.pi / 2 * rates) / np.tan(np.pi / 2 * TARGET_ACCEPTANCE)
    return np.clip(steps * change ** (trials / (trials + 10)), 1e-9, 5.0)
