"""A round from cold (the fit, the map and ten sites) under both models, and a simulated survey under each.

python -m benchmarks.averaged_speed [--data DIR]
"""

from importlib import import_module
from pathlib import Path
from typing import Any

import numpy as np
from threadpoolctl import threadpool_limits

from benchmarks.campaign import dense_map, generated, meuse
from benchmarks.harness import Flags, in_fresh_process, peak_megabytes, print_head, print_row, timed
from gfdash.field.covariates import Covariate
from gfdash.field.raster import Raster
from gfdash.study.importing.loading import load_study
from gfdash.study.resolving.simulation import Simulation
from gfdash.study.scenario import Scenario
from gfdash.workflows.answer.exceedance import Answer
from gfdash.workflows.campaign.sampling.next_sites import choose_next


def averaged(document: dict[str, Any]) -> dict[str, Any]:
    return {key: document[key] for key in ("area", "measurements", "threshold")} | {"format": 2}


def one_round(document: dict[str, Any], covariates: int = 0) -> list[float]:
    """CPU seconds of the fit, the map and the sites, and the peak gigabytes. Imports are not timed."""
    import_module("scipy.stats")  # the sampler's, on its first use
    with threadpool_limits(1):
        scenario = Scenario(load_study(document)[0])
        grid, rng = scenario.grid, np.random.default_rng(0)
        maps = (Raster(grid.x, grid.y, rng.standard_normal(grid.shape)) for _ in range(covariates))
        scenario.covariates = tuple(Covariate("Noise", one) for one in maps)
        steps = (
            lambda: (scenario.model, scenario.field),
            lambda: Answer.of(scenario).chosen.above,
            lambda: choose_next(scenario, 10),
        )
        return [*(timed(step)[0] for step in steps), peak_megabytes() / 1024]


def one_dense_map(document: dict[str, Any]) -> float:
    given = {"covariance": {"kernel": "matern32", "variance": 1, "range": 400, "noise": 0.01}}
    with threadpool_limits(1):
        return timed(lambda: dense_map(Scenario(load_study(document | given)[0])))[0]


def one_survey(document: dict[str, Any]) -> float:
    """CPU seconds of a simulated survey, scored after each site."""
    with threadpool_limits(1):
        Simulation(Scenario(load_study(document | {"budget": 6})[0])).records("auto")  # imports and tables
        return timed(lambda: Simulation(Scenario(load_study(document)[0]), 2).records("auto"))[0]


def surveys(volcano: Path, budget: int) -> None:
    ground = {"file": volcano}
    study = {"format": 2, "area": ground, "truth": ground, "threshold": 150.5, "budget": budget}
    refitted = {"model": "single", "covariance": {"kernel": "matern32", "fit": True}}
    single, average = (in_fresh_process(one_survey, one) for one in (study | refitted, study))
    print_head(f"CPU seconds, volcano with {budget} sites", "refitted single model", "averaged", "ratio")
    print_row("A simulated survey", *(f"{one:.2f}" for one in (single, average, average / single)))


def main() -> None:
    given = Flags(__doc__, "meuse.csv, meuse_boundary.csv and volcano.asc").read()
    side, few, many = (12, 20, [30]) if given.quick else (316, 1_500, [5_000, 50_000])
    print_head("CPU seconds", "fit", "map", "ten sites", "total", "÷ baseline", "baseline", "peak GB")

    def row(
        label: str, document: dict[str, Any], baseline: tuple[str, float] | None, covariates: int = 0
    ) -> float:
        *seconds, peak = in_fresh_process(one_round, document, covariates)
        name, against = baseline or ("itself", sum(seconds))
        figures = (f"{one:.2f}" for one in (*seconds, sum(seconds), sum(seconds) / against))
        print_row(label, *figures, name, f"{peak:.2f}")
        return sum(seconds)

    if given.data and not given.quick:
        single = row("Meuse, single", meuse(given.data), None)
        plain = row("Meuse, averaged", averaged(meuse(given.data)), ("single", single))
        row("Meuse, five covariates", averaged(meuse(given.data)), ("none", plain), 5)
    document = generated(few, side)
    single = row(f"{few:,} sites, single", document, None)
    row(f"{few:,} sites, averaged", averaged(document), ("single", single))
    dense = f"one dense map of {few:,}", in_fresh_process(one_dense_map, document)
    for count in many:
        document = generated(count, side)
        if count > 5_000:
            row(f"{count:,} readings, single", document, dense)
        row(f"{count:,} readings, averaged", averaged(document), dense)
    if given.data:
        surveys(given.data / "volcano.asc", 7 if given.quick else 40)


if __name__ == "__main__":
    main()
