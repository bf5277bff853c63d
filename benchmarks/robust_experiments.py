"""Robust designs against maximin: the published 25-cell experiment, wrong models, and the coal cores.

python -m benchmarks.robust_experiments cells
python -m benchmarks.robust_experiments wrong
python -m benchmarks.robust_experiments coal --data DIR
"""

from collections.abc import Iterable
from dataclasses import replace
from pathlib import Path

import numpy as np

from benchmarks.harness import Flags, print_head, print_row
from gfdash.design.criteria import criterion_named
from gfdash.design.robust.assumptions import Assumptions
from gfdash.design.sequential.rounds import choose_sites
from gfdash.design.sequential.run import Experiment, Run
from gfdash.design.space_filling import space_filling
from gfdash.design.state import DesignState
from gfdash.design.target import Target
from gfdash.field.arrays import Floats
from gfdash.field.covariance.kernels import Covariance
from gfdash.field.grid import Grid
from gfdash.field.kriging.model import Model
from gfdash.field.kriging.posterior import Posterior
from gfdash.field.raster import Raster
from gfdash.field.simulation.random_fields import FieldSampler
from gfdash.study.document.examples import example
from gfdash.study.document.parsing import with_changes
from gfdash.study.scenario import Scenario
from gfdash.workflows.robust.trials import trial_scores, worlds

ROBUST = criterion_named("robust")
SQUARE = Model(Grid.regular((0, 1), (0, 1), 5, 5), Covariance("gaussian", 1.0, 1.0, 0.01), 1.0, "linear")
SQUARE_TARGET, SQUARE_THETA = Target(1.0), [1.0, 1.0, 1.0]
COAL_TARGET = Target(10.0)
# Hu (2017): τ², then the worst-case loss of the robust and of the maximin design.
PUBLISHED = [(0.25, 0.3607, 0.3984), (0.5, 0.3896, 0.4130), (0.8, 0.4157, 0.4262), (1.0, 0.4304, 0.4337)]


def state_of(model: Model, target: Target, sites: Floats, theta: list[float], tau2: float) -> DesignState:
    return DesignState.of(Posterior(model, sites), target, options={"robust": {"tau2": tau2, "theta": theta}})


def surveyed(experiment: Experiment, criterion: str, tau2: float = 0.0) -> Floats:
    """The sites of a sequential survey, in which θ is estimated as it goes."""
    *_, last = Run(replace(experiment, options={"robust": {"tau2": tau2}}), criterion_named(criterion))
    return last.sites


def maximin(model: Model, count: int, rng: np.random.Generator, start: Floats | None = None) -> Floats:
    sites = space_filling("maximin", model.grid, count, rng, model.covariance, existing=start)
    return sites if start is None else np.vstack([start, sites])


def mean_and_error(values: Iterable[float]) -> str:
    array = np.array(list(values))
    return f"{array.mean():.4f} ± {array.std(ddof=1) / np.sqrt(len(array)):.4f}"


def cells(replicates: int, rng: np.random.Generator) -> None:
    grid, start = SQUARE.grid, maximin(SQUARE, 3, rng)
    grown, whole = maximin(SQUARE, 4, rng, start), maximin(SQUARE, 7, rng)
    mean = SQUARE_THETA[0] + grid.points @ SQUARE_THETA[1:]
    experiments = [
        Experiment(
            SQUARE,
            SQUARE_TARGET,
            Raster.on_grid(grid, mean + field.ravel()),
            start,
            budget=7,
            errors=np.sqrt(SQUARE.covariance.noise) * rng.normal(size=7),
        )
        for field in FieldSampler(grid, SQUARE.covariance).draw(rng, replicates)
    ]
    print(f"Start: {start.tolist()}. Every design is judged at the true θ = (1, 1, 1), with κ = 0.")
    print_head(
        "τ²",
        f"robust, θ by GLS ({replicates} fields)",
        "robust, θ given",
        "maximin, same start",
        "maximin, all 7",
        "published robust",
        "published maximin",
    )
    for tau2, *published in PUBLISHED:
        begun = state_of(SQUARE, SQUARE_TARGET, start, SQUARE_THETA, tau2)
        designs = [np.vstack([start, choose_sites(begun, ROBUST, 4)]), grown, whole]
        designs += [surveyed(experiment, "robust", tau2) for experiment in experiments]
        losses = [ROBUST.value(state_of(SQUARE, SQUARE_TARGET, s, SQUARE_THETA, tau2)) for s in designs]
        print_row(
            f"{tau2:g}", mean_and_error(losses[3:]), *(f"{loss:.4f}" for loss in (*losses[:3], *published))
        )


def wrong(replicates: int, seed: int) -> None:
    """The Robust page's simulation, on the 25-cell example."""
    scenario, names = (
        Scenario(with_changes(example("robust"), {"seed": seed})),
        ["robust", "maximin", "ic-thres"],
    )
    scores = np.array(
        [trial_scores(scenario, names, field + 1, lambda _: None) for field in range(replicates)]
    )
    print_head("truth", "design", "mean of (z − ẑ)²/z²", "share on the wrong side of T")
    for i, world in enumerate(worlds(scenario.study)):
        for j, name in enumerate(names):
            print_row(world.detail or "as the model says", name, *map(mean_and_error, scores[:, i, j].T))


def coal_cores(data: Path) -> tuple[Model, Floats]:
    """A model whose cells are the 208 cores, and their ash content (208,)."""
    x, y, ash = np.loadtxt(data / "coalash.csv", delimiter=",", skiprows=1, unpack=True)
    image = np.full((int(y.max()), int(x.max())), np.nan)
    image[y.astype(int) - 1, x.astype(int) - 1] = ash
    grid = Raster(np.arange(1, x.max() + 1), np.arange(1, y.max() + 1), image).grid
    return Model(grid, Covariance("exponential", 0.5, 3.0, 1.0), 10.0, "linear"), grid.from_image(image)


def coal(data: Path, replicates: int, rng: np.random.Generator, budget: int, first: int = 5) -> None:
    model, ash = coal_cores(data)
    grid = model.grid
    theta = Assumptions.of(DesignState.of(Posterior(model, grid.points, ash), COAL_TARGET)).theta
    starts = [space_filling("lhs", grid, first, rng, model.covariance) for _ in range(replicates)]
    experiments = [Experiment(model, COAL_TARGET, Raster.on_grid(grid, ash), s, budget) for s in starts]
    designs = {
        "robust (τ² = 0.25)": [surveyed(experiment, "robust", 0.25) for experiment in experiments],
        "maximin": [maximin(model, budget - first, rng, start) for start in starts],
        "ic-thres": [surveyed(experiment, "ic-thres") for experiment in experiments],
    }

    def misjudged(sites: Floats) -> float:
        taken = grid.cell_of(sites)
        wrong = COAL_TARGET.beyond(Posterior(model, sites, ash[taken]).mean) != COAL_TARGET.beyond(ash)
        return float(np.delete(wrong, taken).mean())

    print(
        f"{first} cores grown to {budget}, from {replicates} Latin hypercube starts. "
        f"Judged at θ = {np.round(theta, 3).tolist()}, from all {grid.size} cores."
    )
    sizes = (0.0, 0.25, 1.0)
    print_head("design", *(f"loss at τ² = {tau2:g}" for tau2 in sizes), "other cores on the wrong side of T")
    for name, found in designs.items():
        losses = [
            mean_and_error(ROBUST.value(state_of(model, COAL_TARGET, s, theta, tau2)) for s in found)
            for tau2 in sizes
        ]
        print_row(name, *losses, mean_and_error(map(misjudged, found)))


def main() -> None:
    flags = Flags(__doc__, "coalash.csv")
    flags.add_argument("experiment", choices=["cells", "wrong", "coal"], nargs="?", default="cells")
    flags.add_argument("--replicates", type=int, help="by default 100 fields, 400 fields, and 20 starts")
    flags.add_argument("--seed", type=int, default=0)
    options = flags.read(replicates=2)
    rng = np.random.default_rng(options.seed)
    if options.experiment == "cells":
        cells(options.replicates or 100, rng)
    elif options.experiment == "wrong":
        wrong(options.replicates or 400, options.seed)
    elif options.data is None:
        flags.error("The coal experiment needs --data, the folder that holds coalash.csv.")
    else:
        coal(options.data, options.replicates or 20, rng, budget=6 if options.quick else 20)


if __name__ == "__main__":
    main()
