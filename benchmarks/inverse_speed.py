"""One kriging-sem run at the published settings, against a plain vectorised version, and samples over cores.

python -m benchmarks.inverse_speed
"""

import time
from collections.abc import Callable
from functools import partial
from itertools import combinations_with_replacement

import numpy as np
from scipy import optimize
from threadpoolctl import threadpool_limits

from benchmarks.harness import Flags, print_head, print_row, timed
from benchmarks.inverse_tables import QUICK_TRIAL
from gfdash.config import core_count
from gfdash.field.arrays import Floats
from gfdash.inverse.examples import EXAMPLES, NOISE
from gfdash.inverse.runs import run_design
from gfdash.inverse.sem import Schedule
from gfdash.study.document.schema.inverse import Trial
from gfdash.workflows.inverse.examples import draw_sample, run_samples, solve_sample


def plain_kriging(sites: Floats, values: Floats, power: int, degree: int) -> Callable[[Floats], Floats]:
    terms = [
        list(term) for size in range(degree + 1) for term in combinations_with_replacement(range(3), size)
    ]

    def basis(points: Floats) -> Floats:
        return np.column_stack([points[:, term].prod(axis=1) for term in terms])

    def kernel(points: Floats, logs: Floats) -> Floats:
        return np.exp(-(np.abs(points[:, None] - sites) ** power) @ np.exp(logs))

    def fit(logs: Floats) -> tuple[float, Floats, Floats]:
        matrix, trend = kernel(sites, logs) + 1e-8 * np.eye(len(sites)), basis(sites)
        weighted = np.linalg.solve(matrix, trend)
        coefficients = np.linalg.solve(trend.T @ weighted, weighted.T @ values)
        dual = np.linalg.solve(matrix, values - trend @ coefficients)
        deviance = len(sites) * np.log(dual @ (values - trend @ coefficients)) + np.linalg.slogdet(matrix)[1]
        return deviance, coefficients, dual

    logs = optimize.minimize(lambda logs: fit(logs)[0], np.zeros(3), bounds=[(-6, 6)] * 3).x
    _, coefficients, dual = fit(logs)
    return lambda points: basis(points) @ coefficients + kernel(points, logs) @ dual


def plain_kriging_sem(trial: Trial, sample: int) -> Floats:
    """The means, by the method as it is written down: vectorised over the observations, a step at a time."""
    example, rng = EXAMPLES[trial.example], np.random.default_rng(sample)
    problem, _ = draw_sample(trial, 0, sample)
    runs, count = run_design(example.simulator, problem, trial.runs, rng), len(problem.observations)
    low, width = runs.sites.min(axis=0), np.ptp(runs.sites, axis=0)
    shape = (2, 1) if example.recipe.kernel == "gaussian" else (1, 2)
    surrogates = [plain_kriging((runs.sites - low) / width, column, *shape) for column in runs.outputs.T]

    def misfit(points: Floats) -> Floats:
        unit = (np.hstack([points, problem.conditions]) - low) / width
        residuals = problem.observations - np.column_stack([surrogate(unit) for surrogate in surrogates])
        return np.where(example.box.holds(points), (residuals**2 / NOISE).sum(axis=1), np.inf)

    mean, covariance = example.start.mean, example.start.covariance
    points, means = np.tile(mean, (count, 1)), []
    current = misfit(points)
    for _ in range(trial.iterations):
        factor, precision = np.linalg.cholesky(covariance), np.linalg.inv(covariance)
        for step in range(trial.prior_steps + 2 * trial.coordinate_sweeps):
            tried, rise = points.copy(), np.zeros(count)
            if step < trial.prior_steps:
                tried = mean + rng.standard_normal((count, 2)) @ factor.T
            else:
                tried[:, step % 2] += np.sqrt(0.1 * covariance[step % 2, step % 2]) * rng.standard_normal(
                    count
                )
                rise = ((tried - points) @ precision * (tried + points - 2 * mean)).sum(axis=1)
            proposed = misfit(tried)
            accept = proposed - current + rise < rng.exponential(2.0, count)
            points[accept], current[accept] = tried[accept], proposed[accept]
        mean, covariance = points.mean(axis=0), np.cov(points.T, ddof=0)
        means.append(mean)
    return np.mean(means[Schedule(trial.iterations).warm_up :], axis=0)


def main() -> None:
    repeats, samples, settings = (1, 2, QUICK_TRIAL) if Flags(__doc__).read().quick else (5, 16, {})
    print_head("work", "baseline", "baseline (s)", "gfdash (s)", "ratio")
    for name in EXAMPLES:
        trial = Trial(example=name, methods=["kriging-sem"], **settings)
        ways = partial(plain_kriging_sem, trial), partial(solve_sample, trial, "kriging-sem", 0)
        plain, ours = np.median([[timed(partial(way, n))[0] for way in ways] for n in range(repeats)], axis=0)
        print_row(
            f"one run of {name}, CPU", "plain version", f"{plain:.2f}", f"{ours:.2f}", f"{ours / plain:.2f}"
        )
    alone, _ = timed(
        lambda: [solve_sample(trial, "kriging-sem", 0, n) for n in range(samples)], time.perf_counter
    )
    spread, _ = timed(partial(run_samples, trial, 0, samples), time.perf_counter)
    work = f"{samples} samples on {core_count()} cores, elapsed"
    print_row(work, "one core", f"{alone:.2f}", f"{spread:.2f}", f"{spread / alone:.2f}")


if __name__ == "__main__":
    with threadpool_limits(1):
        main()
