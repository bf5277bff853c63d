"""What is compared, and what changes from one run to the next."""

from __future__ import annotations

import hashlib
from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import Any

from gfdash.caps import MAX_REPLICATES, require_at_most
from gfdash.design.space_filling import DESIGNS
from gfdash.errors import InputError
from gfdash.storage.cache import Cache
from gfdash.study.document.edits import with_random_truth
from gfdash.study.document.parsing import with_changes
from gfdash.study.document.schema import Study
from gfdash.study.document.validation import check_simulation
from gfdash.study.resolving.simulation import YOU, Simulation, run_table
from gfdash.study.result import Result
from gfdash.study.scenario import PAGE_KEYS, Scenario
from gfdash.study.wording import counted
from gfdash.workflows.explore.playback import Playback

MAX_ROWS = 1_000_000  # criteria times replicates times budget


@dataclass(frozen=True, eq=False)
class Comparison:
    """Replicates 1 to `replicates` of each of `names`: criteria, space-filling designs or `YOU`."""

    scenario: Scenario
    names: Sequence[str]
    replicates: int

    @classmethod
    def of(cls, scenario: Scenario) -> Comparison:
        """The one that the study describes, and the Compare page shows."""
        settings = scenario.study.compare
        return cls(scenario, (*settings.criteria, *settings.baselines), settings.replicates)

    def full_name(self, name: str) -> str:
        if name in DESIGNS:
            return DESIGNS[name].name
        return "You" if name == YOU else self.scenario.study.criterion_named(name).name

    def short_name(self, name: str) -> str:
        """Such as IC-thres. The user's own names are kept whole."""
        if name in DESIGNS or name == YOU:
            return self.full_name(name).rpartition("(")[2].removesuffix(")")
        return self.scenario.study.criterion_named(name).short_name

    @property
    def truths_vary(self) -> bool:
        vary = self.scenario.study.compare.vary if self.replicates > 1 else None
        return vary == "truths" if vary else self.truths_vary_by_default

    @property
    def truths_vary_by_default(self) -> bool:
        """A fixed truth is set aside when nothing else would tell runs apart, except in format 1."""
        if self.scenario.fixed_truth is None:
            return True
        return self.replicates > 1 and self.scenario.study.format > 1 and not self._left_to_chance(False)

    @property
    def sets_truth_aside(self) -> bool:
        return self.truths_vary and self.scenario.fixed_truth is not None

    def _left_to_chance(self, truths_vary: bool) -> list[str]:
        """Besides the truth."""
        scenario, truth = self.scenario, self.scenario.study.truth
        as_it_stands = truth is not None and truth.packed is not None and not truths_vary
        noisy = not as_it_stands and scenario.model.covariance.noise > 0
        return ["start"] * bool(scenario.start_count) + ["noise"] * noisy

    @property
    def nothing_varies(self) -> bool:
        """Whether every run of a criterion is bound to be the same."""
        return not (self.truths_vary or self._left_to_chance(False))

    @cached_property
    def field_key(self) -> str:
        """The same for all comparisons that give a criterion the same runs."""
        return f"{self.scenario.key}/{'truths' if self.truths_vary else 'starts'}"

    @cached_property
    def key(self) -> str:
        return hashlib.sha256(repr((self.field_key, *self.names, self.replicates)).encode()).hexdigest()

    def check(self) -> None:
        for name in self.names:
            if name not in DESIGNS and not (name == YOU and self.scenario.study.placed):
                self.scenario.study.criterion_named(name)
        if self.replicates < 1:
            raise InputError(f"Ask for at least 1 replicate, not {self.replicates}.", "replicates")
        require_at_most(self.replicates, MAX_REPLICATES, "replicates", "replicates")
        check_simulation(self.scenario)
        if not self.scenario.budget:
            raise InputError("No place is left to measure. Check the zones and the allowed sites.", "budget")
        rows = len(self.names) * self.replicates * self.scenario.budget
        require_at_most(rows, MAX_ROWS, "simulated sites (criteria × replicates × budget)", "replicates")

    def document(self) -> dict[str, Any]:
        """The study that the runs follow, with no key that they do not depend on."""
        study = with_random_truth(self.scenario) if self.sets_truth_aside else self.scenario.study
        unused = PAGE_KEYS - {"criterion", "placed"} if YOU in self.names else PAGE_KEYS
        return {key: value for key, value in study.document().items() if key not in unused}

    def what_varies(self) -> str:
        if self.nothing_varies:
            return "With one truth, no start sites and no noise, every run of a criterion would be the same."
        others = " and ".join(self._left_to_chance(self.truths_vary))
        if not self.truths_vary:
            return f"Every run has the same truth, and its own {others}."
        measured = len(self.scenario.sites)
        source = f"that agrees with the {counted(measured, 'measurement')}" if measured else "from the model"
        aside = " in place of the study's" if self.sets_truth_aside else ""
        return f"Each run draws a new truth {source}{aside}{others and f', and has its own {others}'}."


def with_other_variation(scenario: Scenario) -> Study:
    """The study with many truths in place of one, or the other way round. Its own truth is kept."""
    comparison = Comparison.of(scenario)
    vary = "starts" if comparison.truths_vary else "truths"
    usual = "truths" if comparison.truths_vary_by_default else "starts"
    return with_changes(scenario.study, {"compare.vary": None if vary == usual else vary})


def race_table(simulation: Simulation, cache: Cache, seconds: float) -> Result:
    """The whole race, as `gfdash run --criterion ...` prints it, unless that takes over `seconds`."""
    study = simulation.scenario.study
    names = [*study.compare.criteria, *([YOU] if study.placed else [])]
    playbacks = [Playback(simulation, name, cache) for name in names]
    for playback in playbacks:
        playback.table(seconds / len(names))  # finishes the run, or says how far it got
    return run_table(simulation.scenario, [(each.name, 1, each.records[:, :6]) for each in playbacks])
