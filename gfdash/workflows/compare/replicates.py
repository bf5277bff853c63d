"""Runs of several criteria, paired over replicates."""

from __future__ import annotations

import sys
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from gfdash.design.criteria import passed
from gfdash.design.space_filling import DESIGNS
from gfdash.errors import InputError
from gfdash.field.arrays import Floats
from gfdash.jobs import run_locally
from gfdash.study.resolving.simulation import YOU, own_run, run_table
from gfdash.study.result import Result
from gfdash.study.scenario import Scenario
from gfdash.study.wording import counted
from gfdash.workflows.compare.comparison import Comparison
from gfdash.workflows.compare.statistics import band
from gfdash.workflows.compare.tasks import Outcome, Work, payload_for, records_of, run_part

SCORES = ("q_dist", "q_mu", "q_area")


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


@dataclass(frozen=True, eq=False)
class Runs:
    """`outcomes` has replicates 1, 2, … of each name. Only those that all names have are used."""

    comparison: Comparison
    outcomes: Mapping[str, Sequence[Outcome]]

    @cached_property
    def count(self) -> int:
        return min(self.comparison.replicates, *(len(self.outcomes[name]) for name in self.comparison.names))

    def of(self, name: str) -> Sequence[Outcome]:
        return self.outcomes[name][: self.count]

    @cached_property
    def _scores(self) -> Floats:
        names, budget = self.comparison.names, self.comparison.scenario.budget
        scores = np.full((len(names), self.count, budget + 1, len(SCORES)), np.nan)
        for place, name in enumerate(names):
            for replicate, records in enumerate(map(records_of, self.of(name))):
                scores[place, replicate, : len(records)] = records[:, 3:]
        return scores

    def scores(self, score: str) -> Floats:
        """(names, runs, budget + 1), from 0 sites on. NaN where it is undefined, or the run had failed."""
        return self._scores[..., SCORES.index(score)]

    def travelled(self, name: str) -> Floats:
        """The mean distance (budget + 1,) from site to site so far. NaN beyond where every run had failed."""
        ways = np.full((self.count, self.comparison.scenario.budget + 1), np.nan)
        for way, records in zip(ways, map(records_of, self.of(name)), strict=True):
            steps = np.nan_to_num(np.hypot(*np.diff(records[:, :2], axis=0).T))
            way[: len(records)] = np.append(0, steps.cumsum())
        return band(ways).mean

    def problems(self, name: str) -> list[str]:
        """The reason for each of its runs that failed."""
        return [outcome["problem"] for outcome in self.of(name) if outcome["problem"]]

    @property
    def all_failed(self) -> bool:
        return all(len(self.problems(name)) == self.count for name in self.comparison.names)

    def failures(self) -> list[str]:
        sentences = []
        for name in self.comparison.names:
            if problems := self.problems(name):
                share = f" in {len(problems)} of {self.count} runs" if self.count > 1 else ""
                sentences.append(f"{self.comparison.short_name(name)} failed{share}. {problems[0]}")
        return sentences

    def notes(self) -> list[str]:
        firsts = (outcome for name in self.comparison.names for outcome in self.of(name)[:1])
        scenario, notes = self.comparison.scenario, [note for first in firsts for note in first["notes"]]
        if scenario.study.explore.reach and DESIGNS.keys() & self.comparison.names:
            notes.append(
                "A baseline goes on to the nearest site of its design, even beyond the sensor's reach."
            )
        return [*scenario.notes(), *notes]

    def table(self, notes: Sequence[str] = ()) -> Result:
        """What `gfdash run` prints. A run that failed has rows up to its last site."""
        runs = [
            (name, replicate, records_of(outcome)[1:])
            for name in self.comparison.names
            for replicate, outcome in enumerate(self.of(name), 1)
        ]
        return run_table(self.comparison.scenario, runs, [*self.notes(), *notes, *self.failures()])


def run_comparison(comparison: Comparison) -> Runs:
    """All of it, now, on every core."""
    comparison.check()
    names = comparison.names
    work: Work = [(number, names) for number in range(1, comparison.replicates + 1)]
    if comparison.replicates == 1:
        work = [(1, [name]) for name in names]
    progress = _show_progress if len(work) > 1 and sys.stderr and sys.stderr.isatty() else None
    payload = payload_for(comparison, work)
    if passed():  # no other process knows the script's functions
        parts = [run_part(payload, part, lambda _snapshot: None) for part in range(len(work))]
    else:
        parts = run_locally(run_part, payload, len(work), progress)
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
