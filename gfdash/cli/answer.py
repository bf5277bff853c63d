import json
from pathlib import Path

import click

from gfdash.cli._shared import open_scenario, print_notes, study_argument
from gfdash.workflows.answer.extents import answer_summary


@click.command("answer")
@study_argument
def command(study: Path) -> None:
    """Print the share of the area beyond the limit, its 90% interval, and the share on the wrong side."""
    summary, notes = answer_summary(open_scenario(study))
    print_notes(notes)
    click.echo(json.dumps(summary, indent=1))
