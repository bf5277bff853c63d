"""One sequential step with 20 sites, against blocked dense NumPy and on ever larger grids.

python -m benchmarks.engine
"""

import time

import numpy as np
from threadpoolctl import threadpool_limits

from benchmarks.harness import Flags, in_fresh_process, peak_megabytes, print_head, print_row, timed
from gfdash.design.criteria import REGISTRY
from gfdash.design.sequential.run import Experiment, Run
from gfdash.design.sequential.scores import Scorer
from gfdash.design.target import WEIGHTS, Target
from gfdash.field.arrays import Floats
from gfdash.field.covariance.kernels import Covariance
from gfdash.field.grid import Grid
from gfdash.field.kriging.model import Model, Scale
from gfdash.field.kriging.posterior import Posterior
from gfdash.field.raster import Raster
from gfdash.field.simulation.random_fields import PosteriorSampler

SITES, SEEDS, TARGET = 20, range(5), Target(0.3)


def run_at_19_sites(side: int, criterion: str, seed: int) -> tuple[Run, Scorer, Floats]:
    """A run, its scorer, and the site that will be its twentieth."""
    rng, grid = np.random.default_rng(seed), Grid.regular((0, 1), (0, 1), side, side)
    model = Model(grid, Covariance("matern32", 0.49, 0.25), 0.0, "constant")
    truth, sites = PosteriorSampler(Posterior(model)).draw(rng)[0], rng.random((SITES, 2))
    run = Run(Experiment(model, TARGET, Raster.on_grid(grid, truth), sites, SITES + 1), REGISTRY[criterion])
    run.resume(sites[:-1])
    return run, Scorer(grid, truth, TARGET, Scale()), sites[-1]


def step(side: int, criterion: str, seed: int, scored: bool = True) -> tuple[float, Run, Floats]:
    """Seconds to take in a measurement, update the maps, score them if asked, and choose the next site."""
    run, scorer, site = run_at_19_sites(side, criterion, seed)

    def work() -> Floats:
        run.measure(site)
        if scored:
            scorer.quality(run.posterior.mean)
        return run.next_sites()[0]

    seconds, chosen = timed(work, time.perf_counter)
    return seconds, run, chosen


def dense_choice(run: Run) -> Floats:
    """The look-ahead from all N² covariances, 200 rows at a time."""
    cells, covariance = run.posterior.cells, run.posterior.model.covariance
    weight, gains = run.state.weight(WEIGHTS["thres"]), np.empty(len(cells.points))
    for first in range(0, len(gains), 200):
        rows = slice(first, first + 200)
        block = covariance.between(cells.points[rows], cells.points)
        block += cells.trend_rows[:, rows].T @ cells.trend_rows - cells.site_rows[:, rows].T @ cells.site_rows
        gains[rows] = block**2 @ weight / cells.variance[rows]
    return cells.points[gains.argmax()]


def against_dense(side: int) -> None:
    ours, theirs, same = [], [], 0
    for seed in SEEDS:
        repeats = [step(side, "ic-thres", seed, scored=False) for _ in range(5)]
        _, run, chosen = repeats[0]
        seconds, dense = timed(lambda run=run: dense_choice(run), time.perf_counter)
        ours.append(np.median([repeat[0] for repeat in repeats]))
        theirs.append(seconds)
        same += bool((dense == chosen).all())
    quick, slow = np.median(ours), np.median(theirs)
    print_head(f"look-ahead, {side} x {side} cells", "ms", "times faster", "same site")
    print_row("blocked dense NumPy, the choice alone", f"{1e3 * slow:,.0f}", 1, "")
    print_row(
        "gfdash, update and choice", f"{1e3 * quick:.1f}", f"{slow / quick:.0f}", f"{same} of {len(SEEDS)}"
    )


def at_size(side: int) -> tuple[float, float, float]:
    """Seconds for a max step and a look-ahead step, and the peak memory in MB."""
    with threadpool_limits(1):
        times = [
            np.median([step(side, name, seed)[0] for seed in SEEDS]) for name in ("mc-thres", "ic-thres")
        ]
    return times[0], times[1], peak_megabytes()


def main() -> None:
    sides = (10, 32) if Flags(__doc__).read().quick else (100, 316, 1000)
    with threadpool_limits(1):
        against_dense(sides[0])
    print_head("cells", "max step, ms", "÷ row above", "look-ahead step, ms", "÷ row above", "peak MB")
    before = None, None
    for side in sides:
        *times, peak = in_fresh_process(at_size, side)
        cells = []
        for now, then in zip(times, before, strict=True):
            cells += [f"{1e3 * now:,.1f}", f"{now / then:.1f}" if then else ""]
        print_row(f"{side} x {side}", *cells, f"{peak:,.0f}")
        before = times


if __name__ == "__main__":
    main()
