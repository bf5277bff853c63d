"""Stochastic EM: draw the unseen inputs, then fit the completed sample."""

from dataclasses import dataclass, replace

import numpy as np

from gfdash.field.arrays import Floats
from gfdash.inverse.cautions import chain_cautions
from gfdash.inverse.chains import Chains
from gfdash.inverse.estimate import Estimate, Watch
from gfdash.inverse.modes import PeakMixture, highest_peaks
from gfdash.inverse.problem import Parameters, Problem, Response
from gfdash.inverse.start import Start


@dataclass(frozen=True)
class Schedule:
    """Steps of each proposal in an iteration. The defaults are the published ones."""

    iterations: int = 50
    prior_steps: int = 100
    joint_steps: int = 0
    coordinate_sweeps: int = 100
    peak_jumps: int = 0  # these need a start that has found the peaks
    kappa: float = 0.1
    tune: bool = True  # adapt κ during the warm-up

    @property
    def warm_up(self) -> int:
        return self.iterations * 2 // 5


def automatic_schedule(problem: Problem) -> Schedule:
    """Jumps between peaks are close to exact draws, so short walks do, unless the peaks are ridges."""
    ridges = len(problem.output_names) < len(problem.input_names)
    return Schedule(100, 20 if ridges else 5, 20 if ridges else 3, 10 if ridges else 3, peak_jumps=3)


def sem(
    response: Response,
    problem: Problem,
    start: Start,
    schedule: Schedule,
    rng: np.random.Generator,
    watch: Watch | None = None,
) -> Estimate:
    """The mean of the parameters after the warm-up."""
    path = [start.parameters]
    if start.peaks is None:
        points = np.tile(problem.box.clip(start.parameters.mean), (len(problem.observations), 1))
    else:
        points = highest_peaks(start.peaks, start.parameters, problem).points
    chains = Chains(response, problem, points, schedule.kappa, rng)
    rates = []
    for iteration in range(schedule.iterations):
        current, tune = path[-1], schedule.tune and iteration < schedule.warm_up
        rate = {}
        if schedule.prior_steps:
            rate["prior"] = chains.draw_from_prior(current, schedule.prior_steps)
        if schedule.peak_jumps and start.peaks is not None:
            mixture = PeakMixture.around(start.peaks, current, problem)
            rate["peaks"] = chains.jump_between_peaks(current, schedule.peak_jumps, mixture)
        if schedule.joint_steps:
            rate["joint"] = chains.walk_jointly(current, schedule.joint_steps, tune)
        if schedule.coordinate_sweeps:
            rate["coordinate"] = chains.walk_by_coordinate(current, schedule.coordinate_sweeps, tune)
        rates.append(rate)
        path.append(_fit_completed(chains, problem, start.least_noise))
        if watch:
            watch(Estimate.from_path(path, chains.points, rate))
    keep = schedule.iterations - schedule.warm_up
    acceptance = {name: float(np.mean([rate[name] for rate in rates[-keep:]])) for name in rates[0]}
    estimate = Estimate.from_path(path, chains.points, acceptance, keep)
    return replace(estimate, warnings=tuple(chain_cautions(problem, estimate, keep, chains.residuals)))


def _fit_completed(chains: Chains, problem: Problem, least_noise: Floats) -> Parameters:
    mean = chains.points.mean(axis=0)
    centred = chains.points - mean
    covariance = centred.T @ centred / len(centred) + np.diag((1e-7 * problem.box.width) ** 2)
    if problem.noise is None:
        return Parameters(mean, covariance, np.maximum((chains.residuals**2).mean(axis=0), least_noise))
    return Parameters(mean, covariance, least_noise)
