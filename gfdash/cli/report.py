from pathlib import Path

import click

from gfdash.cli._shared import open_scenario, study_argument
from gfdash.workflows.campaign.report.document import report_html


@click.command("report")
@study_argument
def command(study: Path) -> None:
    """Print the report, as one HTML file: the finding, the map and the advice, then the data and method."""
    click.echo(report_html(open_scenario(study)))
