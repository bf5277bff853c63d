from pathlib import Path

import click

from gfdash.cli._shared import open_scenario, print_result, study_argument
from gfdash.workflows.answer.measured import summary_table


@click.command("summary")
@study_argument
def command(study: Path) -> None:
    """Print each limit's count of exceedances, maximum, mean and upper limit, from the results alone."""
    print_result(summary_table(open_scenario(study)))
