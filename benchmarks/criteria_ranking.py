"""Druilhet and Coly's second experiment: four criteria from 4 to 20 sites, on the ellipse and on the islands.

python -m benchmarks.criteria_ranking [--starts 100]

Bold marks the leader and those too close to it to call.
"""

import numpy as np

from benchmarks.harness import Flags, print_head, print_row
from gfdash.field.arrays import Floats
from gfdash.study.document.examples import example
from gfdash.study.document.parsing import with_changes
from gfdash.study.resolving.simulation import Simulation
from gfdash.study.scenario import Scenario
from gfdash.workflows.compare.comparison import Comparison
from gfdash.workflows.compare.replicates import Runs, run_comparison
from gfdash.workflows.compare.statistics import rank
from gfdash.workflows.compare.tasks import records_of

CRITERIA = "mc-thres", "ic-thres", "timse", "tmmse"
COUNTS = 6, 8, 12, 16, 20
SETTING = {"start.design": "lhs", "start.count": 4, "budget": COUNTS[-1]}


def components_found(runs: Runs) -> Floats:
    """(criteria, runs, counts)"""
    found = np.zeros((len(CRITERIA), runs.count, len(COUNTS)))
    for replicate in range(runs.count):
        simulation = Simulation(runs.comparison.scenario, replicate + 1)
        for row, name in enumerate(CRITERIA):
            run, sites = simulation.run(name), records_of(runs.of(name)[replicate])[1:, :2]
            for column, count in enumerate(COUNTS):
                run.resume(sites[:count])
                found[row, replicate, column] = simulation.scorer.components(run.posterior.mean)[0]
    return found


def cells(scores: Floats, digits: int, sign: int = 1) -> list[str]:
    """The means of scores (criteria, runs), and how many runs had to be left out."""
    ranking = rank(sign * scores)
    means = [f"{sign * mean:.{digits}f}" for mean in ranking.means]
    marked = [f"**{mean}**" if row in ranking.close else mean for row, mean in enumerate(means)]
    return [*marked, str(np.count_nonzero(~ranking.shared))]


def main() -> None:
    flags = Flags(__doc__)
    flags.add_argument("--starts", type=int, default=100, help="Latin hypercube starts of 4 sites")
    starts = flags.read(starts=2).starts
    print_head("field", "score", "sites", *CRITERIA, "runs without a score")
    for field in "ellipse", "islands":
        runs = run_comparison(Comparison(Scenario(with_changes(example(field), SETTING)), CRITERIA, starts))
        scores = [
            ("Q_area, %", 100 * runs.scores("q_area")[..., COUNTS], 2, 1),
            ("Q_dist", runs.scores("q_dist")[..., COUNTS], 4, 1),
            ("Q_μ", runs.scores("q_mu")[..., COUNTS], 3, 1),
        ]
        if field == "islands":
            scores.append(("islands found, of 4", components_found(runs), 2, -1))
        for title, values, digits, sign in scores:
            for column, count in enumerate(COUNTS):
                print_row(field, title, count, *cells(values[..., column], digits, sign))


if __name__ == "__main__":
    main()
