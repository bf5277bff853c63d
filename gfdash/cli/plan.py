from pathlib import Path
from typing import Any

import click

from gfdash.caps import MAX_MEASUREMENTS
from gfdash.cli._shared import open_scenario, print_result, study_argument
from gfdash.design.fixed.optimizers import OPTIMIZERS
from gfdash.study.document.parsing import given
from gfdash.study.scenario import Scenario
from gfdash.workflows.plan.design import plan_table
from gfdash.workflows.plan.edits import with_plan_settings


@click.command("plan")
@study_argument
@click.option(
    "--count", type=click.IntRange(1, MAX_MEASUREMENTS), help="Sites to choose, pinned ones included."
)
@click.option("--criterion", help="What the sites should reduce; the study's by default.")
@click.option("--optimizer", type=click.Choice(list(OPTIMIZERS)), help="How to search; anneal by default.")
def command(study: Path, **settings: Any) -> None:
    """Choose several sites at once, around the measurements."""
    print_result(plan_table(Scenario(with_plan_settings(open_scenario(study), given(settings)))))
