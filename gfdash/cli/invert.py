import json
from pathlib import Path
from typing import Any

import click

from gfdash.caps import MAX_REPLICATES
from gfdash.cli._shared import PATH, print_notes, reading_flags
from gfdash.errors import InputError
from gfdash.files.options import options_from
from gfdash.inverse.examples import EXAMPLES
from gfdash.inverse.methods import METHODS
from gfdash.study.document.parsing import given
from gfdash.study.document.schema.inverse import Trial
from gfdash.workflows.inverse.examples import example_answer, run_samples
from gfdash.workflows.inverse.simulator import invert_files, variables_from


@click.command("invert")
@click.option("--example", type=click.Choice(list(EXAMPLES)), help="A published example.")
@click.option("--method", type=click.Choice(METHODS), default="kriging-sem", show_default=True)
@click.option(
    "--replicates", type=click.IntRange(1, MAX_REPLICATES), help="Samples of the example to average."
)
@click.option("--runs", type=PATH, help="A table of your simulator's inputs, conditions and outputs.")
@click.option("--observations", type=PATH, help="A table of the observed conditions and outputs.")
@click.option("--inputs", metavar="A,B", help="The columns whose distribution is sought.")
@click.option("--conditions", metavar="D", help="The columns that are known for each observation, if any.")
@click.option("--outputs", metavar="U,V", help="The columns that are observed.")
@click.option("--noise", metavar="R,R", help="The variance of each output's error; estimated by default.")
@click.option("--seed", type=int, default=0, show_default=True)
@reading_flags("decimal", "sheet", "encoding")
def command(example: str | None, method: Any, replicates: int | None, seed: int, **own: Any) -> None:
    """Estimate the distribution of a simulator's inputs, and print it as JSON."""
    if example:
        if given(own):
            raise InputError(
                f"--{next(iter(given(own)))} is for your own simulator. Leave out it or --example."
            )
        trial = Trial.model_validate({"example": example, "methods": [method]})
        answer = example_answer(run_samples(trial, seed, replicates or 1)[-1])
    else:
        if missing := [
            f"--{name}" for name in ("runs", "observations", "inputs", "outputs") if not own[name]
        ]:
            raise InputError(
                f"Give {', '.join(missing)} for your own simulator, or --example for a published one."
            )
        if replicates or method != "kriging-sem":
            raise InputError(
                "--replicates and other methods need a simulator to call. Use them with --example."
            )
        answer = _own_answer(seed, **own)
    for warning in answer["warnings"]:
        click.echo(f"Warning: {warning}", err=True)
    click.echo(json.dumps(answer, ensure_ascii=False))


def _own_answer(
    seed: int, runs: Path, observations: Path, noise: str | None, **options: Any
) -> dict[str, Any]:
    inputs, conditions, outputs = (_words(options.pop(role)) for role in ("inputs", "conditions", "outputs"))
    try:
        variances = [float(word) for word in _words(noise)]
    except ValueError:
        raise InputError(
            "--noise takes variances with a decimal point and commas between: 1e-5,0.04."
        ) from None
    variables = variables_from(inputs, conditions, outputs, variances)
    answer, notes = invert_files(runs, observations, variables, seed, options_from(options))
    print_notes(notes)
    return answer


def _words(text: str | None) -> list[str]:
    return [word.strip() for word in (text or "").split(",") if word.strip()]
