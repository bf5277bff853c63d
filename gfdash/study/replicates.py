"""Runs of several criteria, paired over replicates."""

import sys
from collections.abc import Sequence

from gfdash.errors import InputError
from gfdash.study.compare.comparison import Comparison
from gfdash.study.compare.runs import Runs
from gfdash.study.compare.work import Work, payload_for, run_part
from gfdash.study.jobs import run_locally
from gfdash.study.results import Result
from gfdash.study.scenario import Scenario
from gfdash.study.simulation import YOU, own_run
from gfdash.study.wording import counted


def run_replicates(scenario: Scenario, criteria: Sequence[str] = (), replicates: int = 1) -> Result:
    """A row for each criterion, replicate and site. Space-filling designs may stand among the `criteria`.

    Without any, one replicate is the run that Explore shows, and several are those of the Compare page.
    """
    usual = Comparison.of(scenario).names if replicates > 1 else [own_run(scenario)]
    comparison = Comparison(scenario, tuple(dict.fromkeys(criteria or usual)), replicates)
    runs = run_comparison(comparison)
    if runs.all_failed:
        raise InputError(" ".join(runs.failures()), "criterion")
    notes = _notes(comparison)
    if not criteria and replicates > 1:
        notes.append(f"No criterion was named, so these are the Compare page's: {', '.join(usual)}.")
    return runs.table(notes)


def run_comparison(comparison: Comparison) -> Runs:
    """All of it, now, on every core."""
    comparison.check()
    names = comparison.names
    work: Work = [(number, names) for number in range(1, comparison.replicates + 1)]
    if comparison.replicates == 1:
        work = [(1, [name]) for name in names]
    progress = _show_progress if len(work) > 1 and sys.stderr and sys.stderr.isatty() else None
    parts = run_locally(run_part, payload_for(comparison, work), len(work), progress)
    return Runs(comparison, {name: [part[name] for part in parts if name in part] for name in names})


def _show_progress(done: int, total: int) -> None:
    print(
        f"\r{done:,} of {total:,} runs done", end="\n" if done == total else "", file=sys.stderr, flush=True
    )


def _notes(comparison: Comparison) -> list[str]:
    study, notes = comparison.scenario.study, []
    if study.truth is None:
        given = ", given the measurements" if study.measurements.sites else ""
        notes.append(f"The study has no truth, so one is drawn from the model{given}.")
    if comparison.replicates > 1:
        notes.append(comparison.what_varies())
    if study.placed and YOU not in comparison.names:
        notes.append(
            f"These runs leave out the {counted(len(study.placed), 'site')} placed by hand. "
            f"Add the criterion '{YOU}' for the run with them."
        )
    return notes
