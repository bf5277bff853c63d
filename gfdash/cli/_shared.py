"""Arguments and output that the commands have in common."""

from collections.abc import Callable, Iterable
from pathlib import Path
from typing import Any

import click

from gfdash.study.importing.loading import load_study
from gfdash.study.resolving.monitored import require_dates
from gfdash.study.result import Result
from gfdash.study.scenario import Scenario

PATH = click.Path(path_type=Path)
study_argument = click.argument("study", type=PATH)

_READING = {
    "x": "The column of x or longitude, by name or number.",
    "y": "The column of y or latitude.",
    "value": "The column of values.",
    "decimal": "The decimal mark: point or comma.",
    "sheet": "The workbook's sheet.",
    "encoding": "The text encoding, such as cp1252.",
    "layout": "How a table holds a map: matrix, headed, indexed, numbered, axes or list.",
    "band": "The raster's band.",
    "non-detect": "What '<L' counts as: half, limit, zero, drop or censored.",
    "nodata": "The code for a missing value.",
    "substance": "The substance: a name in a long table, or a column of a wide one.",
    "locations": "A second file, or a sheet, with the coordinates of each named site.",
    "dates": "Which of a site's results to use: all, latest, mean or max.",
    "since": "The first date to use, such as 2024-01-01.",
    "until": "The last date to use.",
    "depth": "The layer, such as 0-30, in which a sample's midpoint must lie.",
    "negative": "What a negative number is: value or non-detect.",
    "date-order": "How to read 03/04/2024: day-first or month-first.",
    "roles": "What a column holds, such as Medium=ignore. Give it once for each column.",
}


def reading_flags(*names: str) -> Callable[[Any], Any]:
    """Flags that settle an ambiguous file, all of them by default. They are the fields of `ReadOptions`."""

    def decorate(function: Any) -> Any:
        for name in reversed(names or tuple(_READING)):
            kind = float if name == "nodata" else str
            flag = click.option(f"--{name}", type=kind, multiple=name == "roles", help=_READING[name])
            function = flag(function)
        return function

    return decorate


def print_notes(notes: Iterable[str]) -> None:
    for note in notes:
        click.echo(f"Note: {note}", err=True)


def print_result(result: Result) -> None:
    print_notes(result.notes)
    click.echo(result.to_csv(), nl=False)


def open_scenario(path: Path) -> Scenario:
    study, notes = load_study(path)
    print_notes(notes)
    require_dates(study)
    return Scenario(study)
