import json
from pathlib import Path

import click

from gfdash.cli._shared import open_scenario, print_notes, study_argument
from gfdash.study.resolving.notes import limit_notes
from gfdash.workflows.answer.model_check import fit_summary


@click.command("fit")
@study_argument
def command(study: Path) -> None:
    """Fit the model, and print what it learned with its error at left-out places."""
    scenario = open_scenario(study)
    summary, notes = fit_summary(scenario)
    print_notes(limit_notes(scenario.study) + notes)
    click.echo(json.dumps(summary, indent=1))
