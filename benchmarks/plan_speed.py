"""Fixed designs: exchange against working out each design afresh, then every optimiser on harder cases.

python -m benchmarks.plan_speed [--data DIR]
"""

from functools import partial
from pathlib import Path

import numpy as np
from scipy.linalg import solve_triangular
from threadpoolctl import threadpool_limits

from benchmarks.harness import Flags, print_head, print_row, timed
from gfdash.design.criteria import REGISTRY
from gfdash.design.fixed.optimizers import OPTIMIZERS, TRIES
from gfdash.design.fixed.planning import FixedDesign, plan_design
from gfdash.design.state import DesignState
from gfdash.field.arrays import Floats
from gfdash.study.document.examples import example
from gfdash.study.document.parsing import with_changes
from gfdash.study.importing.loading import load_study
from gfdash.study.scenario import Scenario


def ellipse(side: int) -> DesignState:
    return Scenario(with_changes(example("ellipse"), {"area.nx": side, "area.ny": side})).state()


def meuse(data: Path) -> DesignState:
    study = {
        "format": 1,
        "threshold": 500,
        "transform": "log",
        "area": {"file": data / "meuse_river_distance.asc"},
        "measurements": {"file": data / "meuse.csv", "value": "zinc"},
        "covariance": {"kernel": "spherical", "variance": 0.59, "range": 897, "noise": 0.05},
    }
    return Scenario(load_study(study)[0]).state()


def timed_plan(state: DesignState, name: str, count: int, optimizer: str) -> tuple[float, FixedDesign]:
    return timed(partial(plan_design, state, REGISTRY[name], count, np.random.default_rng(0), optimizer))


def plain_exchange(state: DesignState, name: str, sites: Floats, rng: np.random.Generator) -> float:
    """Simple kriging of every design in NumPy, with no other overhead."""
    covariance, cells = state.measured.model.covariance, state.grid.points
    weight, reduce = state.weight(REGISTRY[name].weight), np.max if name.startswith("mc") else np.sum

    def value(design: Floats) -> float:
        factor = np.linalg.cholesky(covariance.between(design, design) + 1e-10 * np.eye(len(design)))
        rows = solve_triangular(factor, covariance.between(cells, design).T, lower=True, check_finite=False)
        return float(reduce(weight * (covariance.variance - np.einsum("ij,ij->j", rows, rows))))

    least = value(sites)
    for _ in range(TRIES):
        trial = sites.copy()
        trial[rng.integers(len(sites))] = cells[rng.integers(len(cells))]
        if (found := value(trial)) < least:
            sites, least = trial, found
    return least


def against_recomputing(names: list[str], side: int) -> None:
    title = f"{TRIES:,} tries, 10 sites, {side} x {side}"
    print_head(title, "exchange (s)", "afresh (s)", "ratio", "value", "value afresh")
    for name in names:
        state = ellipse(side)
        quick, design = timed_plan(state, name, 10, "exchange")
        slow, value = timed(partial(plain_exchange, state, name, design.start, np.random.default_rng(0)))
        print_row(
            name, f"{quick:.2f}", f"{slow:.2f}", f"{slow / quick:.0f}", f"{design.value:.4g}", f"{value:.4g}"
        )


def optimizers(names: list[str], cases: list[tuple[str, DesignState, int]]) -> None:
    print_head("value as a share of greedy's (seconds)", "sites", "criterion", *OPTIMIZERS)
    for label, state, count in cases:
        for name in names:
            plans = [timed_plan(state, name, count, optimizer) for optimizer in OPTIMIZERS]
            shares = (f"{design.value / design.start_value:.3f} ({seconds:.2f})" for seconds, design in plans)
            print_row(label, count, name, *shares)


def main() -> None:
    given = Flags(__doc__, "meuse.csv and meuse_river_distance.asc").read()
    names = ["ic-thres"] if given.quick else ["mc-thres", "ic-thres"]
    sizes = [(10, 3)] if given.quick else [(50, 10), (100, 50), (1000, 10)]
    cases = [(f"ellipse, {side} x {side}", ellipse(side), count) for side, count in sizes]
    if given.data:
        cases.append(("Meuse", meuse(given.data), 10))
    with threadpool_limits(1):
        against_recomputing(names, sizes[0][0])
        optimizers(names, cases)


if __name__ == "__main__":
    main()
