from pathlib import Path
from typing import Any

import click

from gfdash.cli._shared import PATH, open_scenario, print_notes, print_result, reading_flags, study_argument
from gfdash.errors import InputError
from gfdash.files.options import options_from
from gfdash.study.document.parsing import given
from gfdash.workflows.answer.accounts import account_of
from gfdash.workflows.answer.prediction import map_table, sites_in


@click.command("map")
@study_argument
@click.option("--criterion", help="Add this criterion's score at each cell.")
@click.option("--at", type=PATH, help="A file of sites, to predict there instead of at the cells.")
@reading_flags("x", "y", "decimal", "sheet", "encoding", "date-order")
def command(study: Path, criterion: str | None, at: Path | None, **options: Any) -> None:
    """Print the estimate, its uncertainty and the chance of exceeding at each cell."""
    if at is None and given(options):
        raise InputError(f"--{next(iter(given(options)))} says how to read the file of --at. Give that too.")
    scenario = open_scenario(study)
    points, notes = (
        (None, account_of(scenario).size_notes())
        if at is None
        else sites_in(scenario, at, options_from(options))
    )
    print_notes(notes)
    print_result(map_table(scenario, criterion, points))
