from pathlib import Path

import click

from gfdash.cli._shared import given, open_scenario, print_result, study_argument
from gfdash.limits import MAX_REPLICATES
from gfdash.study.parsing import with_changes
from gfdash.study.replicates import run_replicates
from gfdash.study.scenario import Scenario


@click.command("run")
@study_argument
@click.option("--criterion", "criteria", multiple=True, help="One or more criteria; the study's by default.")
@click.argument("more", nargs=-1, metavar="")
@click.option("--budget", type=int, help="Sites in all, the start included.")
@click.option("--replicates", type=click.IntRange(1, MAX_REPLICATES), default=1, help="Paired runs of each.")
@click.option("--seed", type=int, help="Replaces the study's seed.")
def command(
    study: Path, criteria: tuple[str, ...], more: tuple[str, ...], replicates: int, **changes: int
) -> None:
    """Simulate sequential designs, and print a row for each site."""
    scenario = Scenario(with_changes(open_scenario(study).study, given(changes)))
    names = [name for word in (*criteria, *more) for name in word.split(",")]
    print_result(run_replicates(scenario, names, replicates))
