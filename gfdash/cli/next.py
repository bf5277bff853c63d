from pathlib import Path

import click

from gfdash.caps import MAX_MEASUREMENTS
from gfdash.cli._shared import open_scenario, print_result, study_argument
from gfdash.workflows.campaign.sampling.next_sites import next_table


@click.command("next")
@study_argument
@click.option("--count", type=click.IntRange(1, MAX_MEASUREMENTS), help="Sites to choose; 10 by default.")
@click.option("--criterion", help="How to choose them; auto by default.")
@click.option("--spacing", type=float, help="The least distance to any other site, in the area's unit.")
def command(study: Path, count: int | None, criterion: str | None, spacing: float | None) -> None:
    """Choose the next sites to measure. Those that await results count as taken."""
    print_result(next_table(open_scenario(study).study, count, criterion, spacing))
