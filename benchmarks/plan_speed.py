"""Fixed designs: exchange against working out each design afresh, then every optimiser on harder cases.

python -m benchmarks.plan_speed [--data DIR]
"""

import argparse
import time
from pathlib import Path

import numpy as np
from scipy.linalg import solve_triangular
from threadpoolctl import threadpool_limits

from gfdash.design.criteria import REGISTRY
from gfdash.design.fixed.optimizers import OPTIMIZERS, TRIES
from gfdash.design.fixed.planning import plan_design
from gfdash.design.situation import Situation
from gfdash.field.arrays import Floats
from gfdash.study.examples import example
from gfdash.study.loading import load_study
from gfdash.study.parsing import with_changes
from gfdash.study.scenario import Scenario

PAIR = "mc-thres", "ic-thres"


def ellipse(side: int) -> Situation:
    return Scenario(with_changes(example("ellipse"), {"area.nx": side, "area.ny": side})).situation()


def plain_exchange(situation: Situation, name: str, sites: Floats, rng: np.random.Generator) -> float:
    """Simple kriging of every design in NumPy, with no other overhead."""
    covariance, cells = situation.measured.model.covariance, situation.grid.points
    weight, reduce = situation.weight(REGISTRY[name].weight), np.max if name.startswith("mc") else np.sum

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


def against_recomputing() -> None:
    print(
        f"| {TRIES:,} tries, 10 sites, 50 x 50 | exchange (s) | afresh (s) | ratio | value | value afresh |"
    )
    print("| --- " * 6 + "|")
    for name in PAIR:
        situation, began = ellipse(50), time.process_time()
        design = plan_design(situation, REGISTRY[name], 10, np.random.default_rng(0), "exchange")
        quick = time.process_time() - began
        value = plain_exchange(situation, name, design.start, np.random.default_rng(0))
        slow = time.process_time() - began - quick
        print(
            f"| {name} | {quick:.2f} | {slow:.2f} | {slow / quick:.0f} | {design.value:.4g} | {value:.4g} |"
        )


def optimizers(data: Path | None) -> None:
    cases = [("ellipse, 50 x 50", ellipse(50), 10), ("ellipse, 100 x 100", ellipse(100), 50)]
    cases.append(("ellipse, 1000 x 1000", ellipse(1000), 10))
    if data:
        meuse = Scenario(load_study(data.parent / "reference" / "meuse.json")[0])
        cases.append(("Meuse, 155 measurements", meuse.situation(), 10))
    print("| value as a share of greedy's (seconds) | sites | criterion | " + " | ".join(OPTIMIZERS) + " |")
    print("| --- " * (3 + len(OPTIMIZERS)) + "|")
    for label, situation, count in cases:
        for name in PAIR:
            results = []
            for optimizer in OPTIMIZERS:
                began = time.process_time()
                design = plan_design(situation, REGISTRY[name], count, np.random.default_rng(0), optimizer)
                results.append(f"{design.value / design.start_value:.3f} ({time.process_time() - began:.2f})")
            print(f"| {label} | {count} | {name} | {' | '.join(results)} |", flush=True)


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawTextHelpFormatter)
    parser.add_argument("--data", type=Path, help="the folder of public data, beside the reference studies")
    data = parser.parse_args().data
    with threadpool_limits(1):
        against_recomputing()
        print()
        optimizers(data)


if __name__ == "__main__":
    main()
