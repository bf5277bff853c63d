from pathlib import Path

import click

from gfdash.cli._shared import open_scenario, print_result, study_argument
from gfdash.workflows.answer.parcels import parcels_table


@click.command("parcels")
@study_argument
@click.option(
    "--classical", is_flag=True, help="Add the figures from each parcel's own samples, and remarks."
)
def command(study: Path, classical: bool) -> None:
    """Print each parcel's mean, its 95% upper confidence limit, and the verdict."""
    print_result(parcels_table(open_scenario(study), classical))
