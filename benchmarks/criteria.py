"""How many sites each criterion needs to match what ic-var reaches with the whole budget, as a share of it.

python -m benchmarks.criteria --data DIR [--runs 30] [--jobs 2] [--cache DIR]

Brackets hold 95% intervals from resampling the paired runs. The constants of auto were chosen on seeds from
1000 up.
"""

import argparse
from collections.abc import Iterator
from concurrent.futures import ProcessPoolExecutor
from dataclasses import replace
from functools import partial
from pathlib import Path

import numpy as np
from threadpoolctl import threadpool_limits

from benchmarks.criteria_fields import START_SITES, Field, fields
from benchmarks.harness import Flags, print_head, print_row
from gfdash.design.criteria import criterion_named
from gfdash.design.sequential.run import Run
from gfdash.design.sequential.scores import Scorer
from gfdash.field.arrays import Floats
from gfdash.field.kriging.model import Scale

BASELINE = "ic-var"
CRITERIA = ["auto", "mc-thres", "ic-thres", "timse", "sur"]
RESAMPLES = 1000


def q_areas(field: Field, criterion: str, seed: int, fitted: bool) -> Iterator[float]:
    """Q_area after each site of one run."""
    experiment, grid = field.experiment(seed, fitted), field.model.grid
    scorer = Scorer(grid, grid.from_image(experiment.truth.values), experiment.target, Scale())
    return (scorer.q_area(posterior.mean) for posterior in Run(experiment, criterion_named(criterion)))


def resamplings(runs: int) -> Floats:
    """Weights (1 + RESAMPLES, runs): the plain mean, then bootstrap means."""
    counts = np.random.default_rng(0).multinomial(runs, np.full(runs, 1 / runs), RESAMPLES)
    return np.vstack([np.ones(runs), counts]) / runs


def sites_needed(steps: Iterator[tuple[float, ...]], weights: Floats, goals: Floats) -> Floats:
    """For each row of `weights`, the first count whose mean Q_area meets its goal, or else infinity."""
    needed = np.full(len(goals), np.inf)
    for count, scores in enumerate(steps, start=1):
        needed[np.isinf(needed) & (weights @ scores <= goals)] = count
        if np.isfinite(needed).all():
            break
    return needed


def compare(options: argparse.Namespace, case: tuple[str, bool]) -> tuple[float, dict[str, Floats]]:
    """The baseline's final Q_area, and each criterion's share of the budget (1 + RESAMPLES,)."""
    key, fitted = case
    field, weights = fields(options.data)[key], resamplings(options.runs)
    if options.quick:
        field = replace(field, budget=START_SITES + 1)
    seeds = range(options.first_seed, options.first_seed + options.runs)

    def outcome(name: str, goals: Floats | None = None) -> Floats:
        path = options.cache and options.cache / f"{key}_{fitted}_{name}_{seeds.start}_{seeds.stop}.npy"
        if path and path.exists():
            return np.load(path)
        steps = zip(*(q_areas(field, name, seed, fitted) for seed in seeds), strict=True)
        found = weights @ list(steps)[-1] if goals is None else sites_needed(steps, weights, goals)
        if path:
            np.save(path, found)
        return found

    with threadpool_limits(1):
        goals = outcome(BASELINE)
        return goals[0], {name: outcome(name, goals) / field.budget for name in options.criteria}


def with_interval(values: Floats, style: str = ".2f") -> str:
    low, high = np.quantile(values[1:], [0.025, 0.975], method="nearest")
    value, low, high = (format(one, style) if np.isfinite(one) else "> 1" for one in (values[0], low, high))
    return f"{value} ({low} to {high})"


def row(name: str, goal: float, shares: dict[str, Floats]) -> list[str]:
    first, *others = shares
    cells = [name, f"{goal:.2%}", *map(with_interval, shares.values())]
    if not others:
        return [*cells, ""]
    best = min(others, key=lambda other: shares[other][0])
    # A criterion that never gets there counts as the whole budget.
    return [*cells, with_interval(np.minimum(shares[first], 1) - np.minimum(shares[best], 1), "+.2f")]


def main() -> None:
    every_field = ["volcano", "walker", *fields(None)]
    flags = Flags(__doc__, "volcano.asc and walker_lake.asc")
    flags.add_argument("--runs", type=int, default=30)
    flags.add_argument("--first-seed", type=int, default=0)
    flags.add_argument("--fields", nargs="+", choices=every_field)
    flags.add_argument("--criteria", nargs="+", default=CRITERIA, help="the first is compared with the rest")
    flags.add_argument("--jobs", type=int, default=1, help="processes")
    flags.add_argument("--cache", type=Path, help="a folder for finished results; empty it when code changes")
    options = flags.read(runs=2, cache=None)
    known = fields(options.data)
    keys = options.fields or list(known)
    if not set(keys) <= set(known):
        flags.error("the real fields need --data")
    if options.cache:
        options.cache.mkdir(parents=True, exist_ok=True)
    with ProcessPoolExecutor(options.jobs) as pool:
        results = pool.map(partial(compare, options), [(key, fit) for fit in (False, True) for key in keys])
        for title in ("covariance given", "covariance fitted"):
            names = [f"`{name}`" for name in options.criteria]
            print_head(f"field, {title}", "Q_area to reach", *names, f"{names[0]} − best other")
            for key in keys:
                print_row(*row(known[key].name, *next(results)))


if __name__ == "__main__":
    main()
