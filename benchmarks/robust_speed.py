"""One robust step, against a dense eigendecomposition for each candidate, and what thinning gives up.

python -m benchmarks.robust_speed [--data DIR]
"""

import time
from collections.abc import Callable
from dataclasses import replace
from functools import partial
from pathlib import Path

import numpy as np
from scipy.linalg import null_space
from scipy.optimize import brentq
from threadpoolctl import threadpool_limits

from benchmarks.harness import Flags, print_head, print_row, timed
from benchmarks.robust_experiments import COAL_TARGET, ROBUST, SQUARE, SQUARE_TARGET, coal_cores
from gfdash.design.robust.assumptions import Assumptions
from gfdash.design.robust.loss import Area, Design
from gfdash.design.sequential.rounds import choose_sites, untaken
from gfdash.design.state import Candidates, DesignState
from gfdash.design.target import Target
from gfdash.field.arrays import Floats
from gfdash.field.covariance.kernels import Covariance
from gfdash.field.grid import Grid
from gfdash.field.kriging.model import Model
from gfdash.field.kriging.posterior import Posterior


def dense_loss(design: Design) -> float:
    """The worst-case loss from the whole Hessian's eigenvectors. It leaves the hard case out."""
    loss, change = design.expansion
    space, tau2 = null_space(design.constraints.T), design.area.assumptions.tau2
    hessian = np.block([[change.corner, change.border], [change.border.T, np.diag(change.diagonal)]])
    values, vectors = np.linalg.eigh(space.T @ hessian @ space)
    squares = (change.gradient @ space @ vectors) ** 2
    least = max(values[-1], 0.0) + 1e-14
    shift = brentq(lambda s: (squares / (s - values) ** 2).sum() - tau2, least, least + 1e6)
    return loss + 0.5 * float((squares / (shift - values)).sum() + shift * tau2)


def every_loss(state: DesignState, loss: Callable[[Design], float]) -> Floats:
    """With no thinning."""
    grid, sites = state.grid, state.posterior.sites
    area, free = Area(Assumptions.of(state), grid.size), untaken(grid, Candidates.of_grid(grid), sites)
    return np.array([loss(Design(area, np.vstack([sites, point]))) for point in free.points])


def survey(model: Model, target: Target, count: int, kappa: float = 0.0, seed: int = 0) -> DesignState:
    rng = np.random.default_rng(seed)
    sites = model.grid.points[rng.choice(model.grid.size, count, replace=False)]
    between = model.covariance.between(sites, sites) + model.covariance.noise * np.eye(count)
    values = target.threshold + np.linalg.cholesky(between) @ rng.normal(size=count)
    return DesignState.of(
        Posterior(model, sites, values), target, options={"robust": {"kappa": kappa, "tau2": 0.25}}
    )


def square(side: int) -> Model:
    return Model(
        Grid.regular((0, 1), (0, 1), side, side), Covariance("matern32", 1, 0.2, 0.01), 1.0, "linear"
    )


def step(state: DesignState) -> tuple[float, float]:
    """The CPU time to choose a site and draw the map, and the loss with that site."""
    state, began = replace(state, memo={}), time.process_time()
    site = choose_sites(state, ROBUST, 1)[0]
    ROBUST.surface(state)
    return time.process_time() - began, ROBUST.value(state.with_pending(site))


def speeds(data: Path | None, quick: bool) -> None:
    cases = [("25 cells", survey(SQUARE, SQUARE_TARGET, 6))]
    if data:
        cores = coal_cores(data)[0]
        settings = [(10, 0)] if quick else [(10, 0), (30, 0.5), (100, 0)]
        cases += [
            (f"{cores.grid.size} coal cores", survey(cores, COAL_TARGET, *setting)) for setting in settings
        ]
    squares = [(20, 30, 0), (100, 20, 0), (100, 20, 0.5), (100, 150, 0), (100, 499, 0), (1000, 20, 0)]
    for side, *setting in [] if quick else squares:
        cases.append((f"{side} x {side}", survey(square(side), SQUARE_TARGET, *setting)))
    print_head("area", "sites", "κ", "step (s)", "dense (s)", "dense / step", "losses differ by")
    for name, state in cases:
        seconds, loss = min(step(state) for _ in range(3))
        baseline = ["thinned", "", ""]
        if state.grid.size <= 400:
            dense, losses = timed(partial(every_loss, state, dense_loss))
            baseline = [f"{dense:.3f}", f"{dense / seconds:.1f}", f"{abs(loss / losses.min() - 1):.0e}"]
        sites, kappa = len(state.posterior.sites), state.options["robust"]["kappa"]
        print_row(name, sites, f"{kappa:g}", f"{seconds:.3f}", *baseline)


def thinning(side: int, surveys: int) -> None:
    print_head("area", "sites", "loss above the best cell's, median", "worst", "a median cell's, median")
    for count in 8, 30:
        chosen, typical = [], []
        for seed in range(surveys):
            state = survey(square(side), SQUARE_TARGET, count, seed=seed)
            losses = every_loss(state, lambda design: design.worst_case().loss)
            chosen.append(step(state)[1] / losses.min() - 1)
            typical.append(np.median(losses) / losses.min() - 1)
        shares = np.median(chosen), max(chosen), np.median(typical)
        print_row(f"{side} x {side}", count, *(f"{abs(share):.2%}" for share in shares))


def main() -> None:
    given = Flags(__doc__, "coalash.csv").read()
    with threadpool_limits(1):
        speeds(given.data, given.quick)
        thinning(*((7, 1) if given.quick else (40, 6)))


if __name__ == "__main__":
    main()
