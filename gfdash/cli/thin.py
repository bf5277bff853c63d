from pathlib import Path
from typing import Any

import click

from gfdash.cli._shared import open_scenario, print_result, study_argument
from gfdash.workflows.plan.thinning import thin_table


@click.command("thin")
@study_argument
@click.option("--drop", type=click.IntRange(1), help="Stations to close; a fifth of them by default.")
@click.option("--criterion", help="What the network is for; the study's by default.")
@click.option("--protect", multiple=True, help="The name of a station that must stay. Repeat it for more.")
@click.option(
    "--release", multiple=True, help="A rising or high station that may close after all. Repeat it for more."
)
@click.option("--halve", type=click.IntRange(1), help="Stations to visit in every second round only.")
def command(study: Path, **settings: Any) -> None:
    """Choose the stations to give up, the least useful first."""
    print_result(thin_table(open_scenario(study).study, **settings))
