"""Criteria under the averaged model: the whole average against its best single fit, and the cost of a site.

python -m benchmarks.criteria_averaged --data DIR [--runs 12]

A run adds rounds of 5 sites to a start of 10, up to 40. ± is one standard error of the paired difference.
"""

from dataclasses import dataclass, replace
from functools import partial
from pathlib import Path

import numpy as np
from threadpoolctl import threadpool_limits

import gfdash
from benchmarks.harness import Flags, print_head, print_row, timed
from gfdash.design.criteria import REGISTRY
from gfdash.design.criteria.base import Criterion
from gfdash.design.sequential.rounds import choose_sites
from gfdash.design.sequential.run import start_run
from gfdash.design.state import Candidates, DesignState
from gfdash.field.arrays import Floats
from gfdash.field.raster import Raster
from gfdash.files import read_map
from gfdash.study.document.schema.maps import Truth
from gfdash.study.resolving.simulation import Simulation
from gfdash.study.scenario import Scenario

FIELDS = {"volcano": (150.5, 2), "walker_lake": (434.0, 7)}  # the threshold, and the stride of the cells
COMPARED, OTHERS = ["mc-thres", "ic-thres", "sur"], ["vorob", "auto"]
TIMED = ["mc-thres", "straddle", "ic-thres", "auto", "sur", "vorob", "robust"]


@dataclass(frozen=True, kw_only=True)
class BestFitAlone(Criterion):
    def merit(self, state: DesignState, candidates: Candidates) -> Floats:
        alone = DesignState(
            state.measured, state.posterior, state.target, state.budget, state.options, state.memo
        )
        return REGISTRY[self.id].merit(alone, candidates)


def scenario_of(folder: Path, name: str, budget: int, model: str = "averaged", stride: int = 0) -> Scenario:
    threshold, step = FIELDS[name][0], stride or FIELDS[name][1]
    whole = read_map((folder / f"{name}.asc").read_bytes(), f"{name}.asc").raster
    truth = Truth.of(Raster(whole.x[::step], whole.y[::step], whole.values[::step, ::step]), name)
    start = {"design": "lhs", "count": 10}
    study = {
        "format": 2,
        "threshold": threshold,
        "model": model,
        "start": start,
        "batch": 5,
        "budget": budget,
    }
    return Scenario(
        gfdash.load_study(study | {"truth": truth.model_dump(exclude_unset=True, exclude_none=True)})
    )


def misclassified(simulations: list[Simulation], criterion: Criterion) -> Floats:
    """Q_area (runs,) at the end, in percent."""
    found = []
    for simulation in simulations:
        run = start_run(simulation.experiment, criterion)
        while len(sites := run.next_sites()):
            run.resume(np.vstack([run.sites, sites]))
        found.append(100 * simulation.scorer.q_area(run.estimate))
    return np.array(found)


def print_quality(folder: Path, fields: list[str], runs: int, budget: int) -> None:
    print_head("field", "criterion", "Q_area, %: whole average", "best fit alone", "difference")
    for field in fields:
        scenario = scenario_of(folder, field, budget)
        simulations = [Simulation(scenario, number) for number in range(1, runs + 1)]
        for name in [*COMPARED, *OTHERS]:
            whole, cells = misclassified(simulations, REGISTRY[name]), ["", ""]
            if name in COMPARED:
                words = dict.fromkeys(("name", "description", "formula", "advice", "reason", "colour"), "")
                alone = misclassified(simulations, BestFitAlone(id=name, **words))
                error = (whole - alone).std(ddof=1) / runs**0.5
                cells = [f"{alone.mean():.2f}", f"{(whole - alone).mean():+.2f} ± {error:.2f}"]
            print_row(field, f"`{name}`", f"{whole.mean():.2f}", *cells)


def print_costs(folder: Path, names: list[str], budget: int) -> None:
    print_head("criterion", "cost", "single model, s", "averaged model, s")
    states = []
    for model in "single", "averaged":
        run = Simulation(scenario_of(folder, "volcano", budget, model, stride=1)).run("mc-thres")
        while len(sites := run.next_sites()):
            run.resume(np.vstack([run.sites, sites]))
        states.append(run.state)
    for name in names:
        fresh = [replace(state, memo={"chances": state.chances}) for state in states]
        seconds = [timed(partial(choose_sites, state, REGISTRY[name], 1))[0] for state in fresh]
        print_row(f"`{name}`", REGISTRY[name].cost, *(f"{one:.3f}" for one in seconds))


def main() -> None:
    flags = Flags(__doc__, "volcano.asc and walker_lake.asc")
    flags.add_argument("--runs", type=int, default=12)
    flags.add_argument("--budget", type=int, default=40)
    options = flags.read(runs=2, budget=11)
    if options.data is None:
        flags.error("the fields need --data")
    with threadpool_limits(1):
        print_costs(options.data, TIMED[:2] if options.quick else TIMED, options.budget)
        print_quality(
            options.data, ["volcano"] if options.quick else list(FIELDS), options.runs, options.budget
        )


if __name__ == "__main__":
    main()
