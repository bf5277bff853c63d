"""The finished runs of a comparison."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from gfdash.field.arrays import Floats
from gfdash.study.compare.comparison import Comparison, short_name
from gfdash.study.compare.work import Outcome, records_of
from gfdash.study.results import Result
from gfdash.study.simulation import run_table

SCORES = ("q_dist", "q_mu", "q_area")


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
                sentences.append(f"{short_name(name)} failed{share}. {problems[0]}")
        return sentences

    def notes(self) -> list[str]:
        firsts = (outcome for name in self.comparison.names for outcome in self.of(name)[:1])
        return [*self.comparison.scenario.notes(), *(note for first in firsts for note in first["notes"])]

    def table(self, notes: Sequence[str] = ()) -> Result:
        """What `gfdash run` prints. A run that failed has rows up to its last site."""
        runs = [
            (name, replicate, records_of(outcome)[1:])
            for name in self.comparison.names
            for replicate, outcome in enumerate(self.of(name), 1)
        ]
        return run_table(self.comparison.scenario, runs, [*self.notes(), *notes, *self.failures()])
