from pathlib import Path
from typing import Any

import click

from gfdash.cli._shared import PATH, print_result, reading_flags
from gfdash.files.options import options_from
from gfdash.study.importing.loading import read_file


@click.command("read")
@click.argument("file", type=PATH)
@click.option("--as", "kind", type=click.Choice(["sites", "map"]), required=True, help="What the file holds.")
@reading_flags()
def command(file: Path, kind: str, **options: Any) -> None:
    """Print a file as it is understood: x, y and value."""
    print_result(read_file(file, kind, options_from(options)))
