"""Both published tables of the inverse methods, beside ours. It fails if an average misses its target.

python -m benchmarks.inverse_tables [--samples 100] [--seed 0]
"""

import sys
import time

from benchmarks.harness import Flags, print_head, print_row
from gfdash.inverse.examples import EXAMPLES
from gfdash.study.document.schema.inverse import Trial
from gfdash.workflows.inverse.examples import Tally, run_samples, with_spreads

TARGET = 0.5  # published spreads
QUICK_TRIAL = {"runs": 20, "iterations": 5, "prior_steps": 10, "coordinate_sweeps": 10}


def print_ours(label: str, tally: Tally, decimals: int) -> None:
    calls = f"{tally.calls.mean():,.0f}" if tally.calls.any() else ""
    cells = with_spreads(tally.average, tally.spread, decimals)
    print_row(label, "ours", *cells, calls, tally.wild.sum(), f"{tally.gaps.max():.2f}")


def main() -> int:
    flags = Flags(__doc__)
    flags.add_argument("--samples", type=int, default=100)
    flags.add_argument("--seed", type=int, default=0)
    given = flags.read(samples=2)
    settings = QUICK_TRIAL if given.quick else {}
    began, worst = time.perf_counter(), 0.0
    for name, example in EXAMPLES.items():
        tallies = run_samples(Trial(example=name, **settings), given.seed, given.samples)
        worst = max(worst, *(tally.gaps.max() for tally in tallies))
        print(f"\n{name}, {given.samples} samples")
        print_head("method", "", "mean 1", "mean 2", "sd 1", "sd 2", "calls of H", "wild", "largest gap")
        for tally in tallies:
            print_ours(tally.method, tally, example.decimals)
            print_row(
                "", "published", *with_spreads(*example.published[tally.method], example.decimals), "", "", ""
            )
        notes = [note for tally in tallies for note in tally.notes()]
        if example.recipe.log_columns:
            trial = Trial(example=name, methods=["kriging-sem"], surrogate="unscaled", **settings)
            unscaled = run_samples(trial, given.seed, given.samples)[-1]
            print_ours("kriging-sem, no log scale", unscaled, example.decimals)
            notes += [f"With no log scale: {note}" for note in unscaled.notes()]
        print("".join(f"\n- {note}" for note in notes))
    print(f"\nThe largest gap is {worst:.2f} published spreads, against a target of {TARGET}.")
    print(f"{time.perf_counter() - began:.0f} s in all.")
    return int(worst > TARGET and not given.quick)


if __name__ == "__main__":
    sys.exit(main())
