"""What sur's shortlist saves and gives up, against its exact score at every cell.

python -m benchmarks.sur_shortlist [--side 100] [--truths 2]
"""

import time

import numpy as np
from threadpoolctl import threadpool_limits

from benchmarks.harness import Flags, print_head, print_row
from gfdash.design.criteria import REGISTRY
from gfdash.design.sequential.rounds import choose_sites
from gfdash.design.space_filling import space_filling
from gfdash.design.state import DesignState
from gfdash.design.target import Target
from gfdash.field.covariance.kernels import Covariance
from gfdash.field.grid import Grid
from gfdash.field.kriging.model import Model
from gfdash.field.kriging.posterior import Posterior
from gfdash.field.simulation.random_fields import PosteriorSampler

SUR = REGISTRY["sur"]
CHECKED = (5, 15, 40)  # numbers of sites


def survey(model: Model, seed: int) -> list[tuple[float, float, float]]:
    """Along one run of sur: the share of the best gain, and the seconds to choose and to score every cell."""
    rng, grid, found = np.random.default_rng(seed), model.grid, []
    truth = PosteriorSampler(Posterior(model)).draw(rng)[0]
    sites = space_filling("maximin-lhs", grid, CHECKED[0], rng, model.covariance)
    posterior = Posterior(model, sites, truth[grid.cell_of(sites)])
    while len(posterior.sites) <= CHECKED[-1]:
        state, began = DesignState.of(posterior, Target(0.5)), time.process_time()
        cell = grid.cell_of(choose_sites(state, SUR, 1))[0]
        chosen = time.process_time()
        if len(posterior.sites) in CHECKED:
            gains = SUR.value(state) - SUR.scores(state)
            found.append((gains[cell] / gains.max(), chosen - began, time.process_time() - chosen))
        posterior = posterior.add(grid.points[cell], truth[cell])
    return found


def main() -> None:
    flags = Flags(__doc__)
    flags.add_argument("--side", type=int, default=100, help="cells along each side of the square")
    flags.add_argument("--truths", type=int, default=2, help="for each kernel")
    given = flags.read(side=12, truths=1)
    grid = Grid.regular((0, 1), (0, 1), given.side, given.side)
    print_head(
        "kernel", "share of best gain", "worst", "choice (ms)", "slowest (ms)", "exact map (s)", "ratio"
    )
    with threadpool_limits(1):
        for kernel, reach in ("exponential", 0.3), ("matern32", 0.2), ("matern52", 0.1), ("gaussian", 0.18):
            model = Model(grid, Covariance(kernel, 1.0, reach), trend="constant")
            share, quick, exact = np.array(
                [row for seed in range(given.truths) for row in survey(model, seed)]
            ).T
            shares = f"{share.mean():.2%}", f"{share.min():.2%}"
            times = f"{1e3 * quick.mean():.0f}", f"{1e3 * quick.max():.0f}", f"{exact.mean():.1f}"
            print_row(kernel, *shares, *times, f"{exact.sum() / quick.sum():.0f}")


if __name__ == "__main__":
    main()
