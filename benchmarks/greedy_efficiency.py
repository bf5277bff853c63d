"""Druilhet and Coly's first experiment: how good is the greedy design D⁰ of 10 sites on the ellipse?

python -m benchmarks.greedy_efficiency [--starts 200]
"""

import numpy as np
from threadpoolctl import threadpool_limits

from benchmarks.harness import Flags, print_head, print_row
from gfdash.design.criteria import REGISTRY
from gfdash.design.fixed.optimizers import OPTIMIZERS
from gfdash.design.fixed.planning import improved, plan_design
from gfdash.design.sequential.rounds import untaken
from gfdash.design.state import Candidates, DesignState
from gfdash.study.document.examples import example
from gfdash.study.document.parsing import with_changes
from gfdash.study.scenario import Scenario

SITES = 10
RANGES = 0.22, 0.03  # the example's, and one so short that the sites hardly inform each other


def experiment(state: DesignState, name: str, starts: int) -> list[str]:
    criterion, rng = REGISTRY[name], np.random.default_rng(0)
    free = untaken(state.grid, Candidates.of_grid(state.grid), state.measured.sites)
    found = {key: plan_design(state, criterion, SITES, rng, key).value for key in OPTIMIZERS}
    runs = [
        improved(state, criterion, rng.choice(free.points, SITES, replace=False), free, "exchange", rng)
        for _ in range(starts)
    ]
    before, after = np.array([(run.start_value, run.value) for run in runs]).T
    best = min(*found.values(), after.min())
    shares = (np.mean(values < found["greedy"]) for values in (before, after))
    efficiencies = (best / value for value in (*found.values(), np.median(before), np.median(after)))
    return [name, *(f"{share:.1%}" for share in shares), *(f"{value:.3f}" for value in efficiencies)]


def main() -> None:
    flags = Flags(__doc__)
    flags.add_argument("--starts", type=int, default=200, help="random starts for each criterion")
    given = flags.read(starts=1)
    small = {"area.nx": 10, "area.ny": 10} if given.quick else {}
    header = ["range", "criterion", "random starts that beat D⁰", "after exchange", "efficiency of D⁰"]
    header += [f"D⁰ + {key}" for key in OPTIMIZERS if key != "greedy"]
    header += ["median random start", "after exchange"]
    print_head(*header)
    with threadpool_limits(1):
        for reach in RANGES[:1] if given.quick else RANGES:
            state = Scenario(with_changes(example("ellipse"), small | {"covariance.range": reach})).state()
            for name in "mc-thres", "ic-thres":
                print_row(reach, *experiment(state, name, given.starts))


if __name__ == "__main__":
    main()
