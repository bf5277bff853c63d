from pathlib import Path

import click

from gfdash.cli._shared import open_scenario, print_result, study_argument
from gfdash.workflows.answer.trends import trends_table


@click.command("trends")
@study_argument
def command(study: Path) -> None:
    """Print each site's latest result, trend and date of compliance, the worst first."""
    print_result(trends_table(open_scenario(study)))
