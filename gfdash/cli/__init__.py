"""The command line. Each public module of this package holds one command, named after it."""

import atexit
import errno
import gc
import importlib
import os
import pkgutil
import sys
from typing import Any

import click

from gfdash.caps import ONE_BLAS_THREAD
from gfdash.errors import AmbiguousFileError, InputError


class _Commands(click.Group):
    """Imports a command only when it is used, so that none pays for the dashboard's libraries."""

    def list_commands(self, ctx: click.Context) -> list[str]:
        return sorted(
            found.name for found in pkgutil.iter_modules(__path__) if not found.name.startswith("_")
        )

    def get_command(self, ctx: click.Context, cmd_name: str) -> click.Command | None:
        if cmd_name not in self.list_commands(ctx):
            return None
        collecting = gc.isenabled()
        gc.disable()  # imports make no garbage, and searching for some takes a tenth of the start-up
        try:
            return importlib.import_module(f"{__name__}.{cmd_name}").command
        finally:
            if collecting:
                gc.enable()

    def invoke(self, ctx: click.Context) -> Any:
        try:
            return super().invoke(ctx)
        except InputError as error:
            hint = ""
            if isinstance(error, AmbiguousFileError) and error.option:
                hint = f" Give --{error.option.replace('_', '-')} with one of: {', '.join(error.choices)}."
            click.echo(f"Error: {error}{hint}", err=True)
            ctx.exit(2)
        except OSError as error:
            if error.errno != errno.ENOSPC:
                raise
            raise click.ClickException("The disk is full, so the output is incomplete.") from None


@click.group(
    cls=_Commands, invoke_without_command=True, context_settings={"help_option_names": ["-h", "--help"]}
)
@click.version_option(package_name="gfdash")
@click.pass_context
def cli(ctx: click.Context) -> None:
    """Where to measure next, to find where a field crosses a threshold.

    Without a command, it serves the dashboard.
    """
    if ctx.invoked_subcommand is None:
        ctx.invoke(importlib.import_module(f"{__name__}.serve").command)


def main() -> None:
    for variable, threads in ONE_BLAS_THREAD.items():  # before NumPy loads
        os.environ.setdefault(variable, threads)
    if hasattr(sys.stdout, "reconfigure"):
        sys.stdout.reconfigure(encoding="utf-8", newline="\n")
    atexit.register(gc.freeze)  # spares the interpreter its last collection
    cli(prog_name="gfdash")
