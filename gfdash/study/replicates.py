"""Runs of several criteria, paired over replicates."""

from collections.abc import Sequence

from gfdash.study.results import Result
from gfdash.study.scenario import Scenario
from gfdash.study.simulation import Simulation, own_run, run_table


def run_replicates(scenario: Scenario, criteria: Sequence[str] = (), replicates: int = 1) -> Result:
    simulations = [Simulation(scenario, replicate) for replicate in range(1, replicates + 1)]
    names = criteria or [own_run(scenario)]
    runs = [(name, each.replicate, each.records(name)) for name in names for each in simulations]
    return run_table(scenario, runs, scenario.notes())
