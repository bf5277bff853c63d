"""What the runs of a comparison show, in figures and in words."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from gfdash.design.space_filling import DESIGNS
from gfdash.field.arrays import Floats
from gfdash.messages import joined
from gfdash.study.wording import counted, quantity
from gfdash.workflows.compare import statistics
from gfdash.workflows.compare.replicates import Runs
from gfdash.workflows.compare.statistics import Band, Ranking, band, enough_for

SCORE_NAMES = {
    "q_area": ("Misclassified area", "Q_area"),
    "q_dist": ("Distance between the lines", "Q_dist"),
    "q_mu": ("Value error on the lines", "Q_μ"),
}
FEWEST_FOR_VERDICT = 10  # with fewer, one odd run can make Student's interval mislead


@dataclass(frozen=True, eq=False)
class Summary:
    """At least one run of each name, judged by one `score`. Rows follow the comparison's names."""

    runs: Runs
    score: str = "q_area"

    @property
    def names(self) -> Sequence[str]:
        return self.runs.comparison.names

    def label(self, row: int) -> str:
        return self.runs.comparison.short_name(self.names[row])

    @property
    def unit(self) -> str:
        units = self.runs.comparison.scenario.study.units
        return {"q_area": "%", "q_dist": units.distance, "q_mu": units.value}[self.score]

    @property
    def noun(self) -> str:
        """For a simulated site, which comes on top of any real measurements."""
        return "more sample" if len(self.runs.comparison.scenario.sites) else "site"

    @cached_property
    def values(self) -> Floats:
        """(names, runs, budget + 1), in `unit`."""
        return self.runs.scores(self.score) * (100 if self.score == "q_area" else 1)

    @cached_property
    def ranking(self) -> Ranking:
        """When the budget is spent."""
        return statistics.rank(self.values[..., -1])

    @property
    def first_count(self) -> int:
        """The number of sites at which the criteria part ways."""
        scenario = self.runs.comparison.scenario
        return 0 if len(scenario.sites) else min(max(scenario.start_count, 1), scenario.budget - 1)

    def curve(self, row: int) -> Band:
        return band(self.values[row])

    def difference(self, row: int) -> Band:
        """From the leader, run by run."""
        return band(self.values[row] - self.values[self.ranking.order[0]])

    def undefined(self, row: int) -> int:
        """Runs that spent the budget and have no score."""
        return int(np.isnan(self.values[row, :, -1]).sum()) - len(self.runs.problems(self.names[row]))

    @cached_property
    def target(self) -> float:
        """Q_area, as a share."""
        given = self.runs.comparison.scenario.study.compare.target_percent
        return statistics.suggested_target(self.runs.scores("q_area")) if given is None else given / 100

    @cached_property
    def needed(self) -> Floats:
        """(names, runs). The start is measured whole, even if a part of it would have done."""
        needed = statistics.sites_needed(self.runs.scores("q_area"), self.target)
        return np.where(needed > 0, np.maximum(needed, self.first_count), 0)

    @cached_property
    def typical(self) -> Floats:
        """The sites (names,) that meet the target in half of the runs."""
        return enough_for(self.needed, 0.5)

    @cached_property
    def safe(self) -> Floats:
        """The sites (names,) that meet it in 9 runs of 10."""
        return enough_for(self.needed, 0.9)

    def misses(self, row: int) -> int:
        return int(np.isinf(self.needed[row]).sum())

    def share_on_target(self, row: int) -> Floats:
        """Percent of the runs (budget + 1,)."""
        return 100 * np.mean(self.needed[row, :, None] <= np.arange(self.values.shape[-1]), axis=0)

    @cached_property
    def distinct(self) -> int:
        """How many runs are no repeat of another. Baselines do not count: they vary of their own accord."""
        if self.runs.comparison.truths_vary:
            return self.runs.count
        rows = [row for row, name in enumerate(self.names) if name not in DESIGNS] or [0]
        scores = self.runs.scores("q_area")[rows, :, self.first_count :]
        return len({scores[:, run].tobytes() for run in range(self.runs.count)})

    def amount(self, value: float, digits: int = 3) -> str:
        return (
            f"{quantity(value, digits=digits)}%" if self.unit == "%" else quantity(value, self.unit, digits)
        )

    def _with_mean(self, row: int) -> str:
        return f"{self.label(row)} ({self.amount(self.ranking.means[row])})"

    def verdict(self) -> str:
        ranking, comparison = self.ranking, self.runs.comparison
        words, symbol = SCORE_NAMES[self.score]
        if self.runs.all_failed:
            return "No verdict: every run failed."
        if not ranking.order:
            return f"No verdict: {symbol} is undefined in too many runs. Judge by the misclassified area."
        paired, leader = int(ranking.shared.sum()), self._with_mean(ranking.order[0])
        basis = counted(paired, "truth" if comparison.truths_vary else "start")
        sites = counted(comparison.scenario.budget, self.noun)
        measure = f"mean {words.lower()} after {sites}"
        if len(ranking.order) == 1:
            return f"No verdict: only {leader} has a {measure}, over {basis}."
        if self.distinct == 1:
            return (
                f"No verdict: all runs came out alike, so they count as one, in which {leader} leads. "
                "Use random truths, or a random start."
            )
        if paired < FEWEST_FOR_VERDICT:
            return f"Too few runs to call: {leader} has the lowest {measure}, over only {basis}."
        if len(ranking.close) == 1:
            finding = f"{leader} is best, clearly ahead of {joined([*map(self._with_mean, ranking.beaten)])}"
        else:
            finding = f"Too close to call between {joined([*map(self._with_mean, ranking.close)])}"
        sentence = f"{finding}, by {measure}, over {basis}."
        if len(ranking.close) > 1 and ranking.beaten:
            sentence += f" Clearly behind the leader: {joined([*map(self._with_mean, ranking.beaten)])}."
        return sentence

    def answer(self) -> str:
        """How many sites the target takes, with the contender that needs the fewest."""
        if self.runs.all_failed:
            return ""
        scenario, q_area = self.runs.comparison.scenario, self.runs.scores("q_area")
        typical, safe = self.typical, self.safe
        final = band(q_area[..., -1].T).mean
        row = int(np.lexsort([final, typical, safe])[0])
        name, goal = self.label(row), f"{quantity(100 * self.target)}%"
        measured, noun = len(scenario.sites), self.noun
        budget = counted(scenario.budget, noun)
        reached = f"{self.runs.count - self.misses(row)} of {self.runs.count} runs"
        now = (
            f"About {quantity(100 * q_area[row, :, 0].mean(), digits=2)}% of your site is misclassified now. "
        )
        opening = now if measured else ""
        if np.isinf(typical[row]):
            return (
                f"{opening}Getting down to {goal} takes more than {budget}: {name} leaves "
                f"{quantity(100 * final[row], digits=2)}% on average, and gets there in {reached}. "
                "Raise the budget or the target."
            )
        if not safe[row]:
            return f"{opening}The target of {goal} is already met in 9 runs of 10, with no {noun}s."
        surely = (
            f"and {safe[row]:,.0f} to get there 9 times in 10"
            if np.isfinite(safe[row])
            else f"but even {scenario.budget:,} are enough in only {reached}"
        )
        aim = (
            f"To get down to {goal}, it needs" if measured else f"Getting down to {goal} misclassified takes"
        )
        return f"{opening}{aim} {counted(int(typical[row]), noun)} with {name} in a typical run, {surely}."

    def notes(self) -> list[str]:
        ranking, total, symbol = self.ranking, self.runs.count, SCORE_NAMES[self.score][1]
        notes = self.runs.notes()
        if 1 < self.distinct <= total / 2:
            notes.append(
                f"Only {self.distinct} of the {total} runs differ, as this start design has few layouts. "
                "A random start or random truths would be a wider test."
            )
        if any(map(self.undefined, range(len(self.names)))):
            notes.append(f"{symbol} is undefined where the truth or the estimate has no level line.")
        if ranking.order and (paired := int(ranking.shared.sum())) < total:
            notes.append(
                f"The means in the table and the verdict use the {paired} of {total} runs in which every "
                "ranked criterion has a score. That flatters one which often has none."
            )
        return notes
