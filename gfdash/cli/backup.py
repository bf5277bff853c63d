from pathlib import Path

import click

from gfdash.config import Config
from gfdash.storage.backup import back_up


@click.command("backup")
@click.argument("file", type=click.Path(path_type=Path))
def command(file: Path) -> None:
    """Write a verified copy of all stored studies to FILE. The server may be running."""
    studies = back_up(Config.from_environment(), file)
    click.echo(f"Backed up and verified {studies:,} {'study' if studies == 1 else 'studies'} in {file}.")
