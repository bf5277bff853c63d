from pathlib import Path

import click

from gfdash.caps import MAX_REPLICATES
from gfdash.cli._shared import open_scenario, print_result, study_argument
from gfdash.study.document.parsing import given, with_changes
from gfdash.study.scenario import Scenario
from gfdash.workflows.compare.replicates import run_replicates


class _SeveralCriteria(click.Command):
    """Reads `--criterion a b` as `--criterion a --criterion b`, which keeps the order as typed."""

    def parse_args(self, ctx: click.Context, args: list[str]) -> list[str]:
        spelt: list[str] = []
        listing = False
        for before, word in zip(["", *args], args, strict=False):
            # The study may come after the list.
            more = listing and not word.startswith("-") and not Path(word).suffix and "/" not in word
            spelt += ["--criterion", word] if more else [word]
            listing = more or before == "--criterion" or word.startswith("--criterion=")
        return super().parse_args(ctx, spelt)


@click.command("run", cls=_SeveralCriteria)
@study_argument
@click.option(
    "--criterion",
    "criteria",
    multiple=True,
    metavar="ID...",
    help="Criteria, or space-filling designs as baselines. By default the study's own criterion, "
    "or with --replicates those of its Compare page.",
)
@click.option("--budget", type=int, help="Sites in all, the start included.")
@click.option("--replicates", type=int, default=1, help=f"Paired runs of each, up to {MAX_REPLICATES}.")
@click.option("--seed", type=int, help="Replaces the study's seed.")
def command(study: Path, criteria: tuple[str, ...], replicates: int, **changes: int) -> None:
    """Simulate sequential designs, and print a row for each site."""
    scenario = Scenario(with_changes(open_scenario(study).study, given(changes)))
    names = [name for word in criteria for name in word.split(",")]
    print_result(run_replicates(scenario, names, replicates))
