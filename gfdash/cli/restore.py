from pathlib import Path

import click

from gfdash.config import Config
from gfdash.storage.backup import restore


@click.command("restore")
@click.argument("file", type=click.Path(path_type=Path))
def command(file: Path) -> None:
    """Replace all stored studies with those of the backup FILE. Stop the server first."""
    studies, former = restore(Config.from_environment(), file)
    click.echo(f"Verified and restored {studies:,} {'study' if studies == 1 else 'studies'} from {file}.")
    if former:
        click.echo(f"The database as it was is kept in {former}.")
