"""The answer for one limit: its estimate, its chances, and whether it is in doubt at all."""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from gfdash.field.arrays import Floats
from gfdash.field.level_lines import LevelLine
from gfdash.field.predictive import Predictive
from gfdash.storage.cache import remembered
from gfdash.study.document.schema import Study
from gfdash.study.document.schema.limits import Limit
from gfdash.study.document.schema.measurements import Measurement
from gfdash.study.document.validation import check_field
from gfdash.study.resolving.selection import substance_of
from gfdash.study.scenario import Scenario
from gfdash.study.wording import counted, limit_in_words, quantity

_FAR = 0.05  # a limit is nowhere near while its chance is below this everywhere


def has_limit(study: Study) -> bool:
    return study.threshold != study.campaign.assumed_threshold


@dataclass(frozen=True, eq=False)
class LimitAnswer:
    """`scenario` has this limit as its plain threshold. A study without `limits` has no `limit`."""

    scenario: Scenario
    limit: Limit | None = None

    @property
    def depth_unit(self) -> str:
        return self.scenario.study.units.depth or ""

    @property
    def layer(self) -> tuple[float, float] | None:
        return self.limit.layer if self.limit else None

    @property
    def name(self) -> str:
        """Of the substance and its layer."""
        substance = substance_of(self.scenario.study)
        return f"{substance} at {layer_in_words(self.layer, self.depth_unit)}" if self.layer else substance

    @property
    def title(self) -> str:
        return f"{self.name} {self.scenario.study.side} {limit_in_words(self.scenario)}"

    @property
    def results(self) -> tuple[Measurement, ...]:
        measurements = self.scenario.study.measurements
        return measurements.sites + measurements.dropped

    @cached_property
    def never_detected(self) -> bool:
        results = self.results
        return bool(self.limit and results) and all(one.detection_limit is not None for one in results)

    @cached_property
    def too_coarse(self) -> list[float]:
        """The detection limits that lie above the limit."""
        threshold = self.scenario.study.threshold
        bounds = (one.detection_limit for one in self.results)
        return [bound for bound in bounds if bound is not None and bound > threshold]

    @property
    def is_absent(self) -> bool:
        """Never detected, by a method that could see the limit. That needs no model."""
        return self.never_detected and 2 * len(self.too_coarse) <= len(self.results)

    @cached_property
    def predictive(self) -> Predictive:
        check_field(self.scenario)
        return self.scenario.predictive()

    def _kept(self, name: str, compute: Callable[[], Floats]) -> Floats:
        scenario, predictive = self.scenario, self.predictive
        if len(predictive.weights) == 1:  # a closed form is quicker than the cache
            return compute()
        key = f"answer/{name}/{scenario.field_key}/{predictive.least.min()!r}"
        return np.frombuffer(remembered(scenario.cache, key, lambda: compute().tobytes()))

    @cached_property
    def estimate(self) -> Floats:
        """The median (N,), in the user's units."""
        return self._kept("median", lambda: self.predictive.median)

    @cached_property
    def deviation(self) -> Floats:
        """The standard deviation (N,), in the scenario's `model_unit`."""
        return self._kept("deviation", lambda: np.sqrt(self.predictive.moments_on(self.scenario.scale)[1]))

    @cached_property
    def above(self) -> Floats:
        """The model's chance (N,) of exceeding the limit, whichever side is of concern."""
        threshold = self.scenario.study.threshold
        return self._kept(f"above/{threshold!r}", lambda: self.predictive.above(threshold))

    @cached_property
    def on_scale(self) -> Floats:
        """The estimate (N,) on the study's scale."""
        return np.log(np.maximum(self.estimate, 1e-300)) if self.scenario.scale.log else self.estimate

    @cached_property
    def line(self) -> LevelLine:
        return LevelLine.trace(self.scenario.grid, self.on_scale, self.scenario.target.threshold)

    def chances(self, points: Floats | None = None) -> Floats:
        """Of breaking the limit (m,), at `points` (m, 2) or else at the cells."""
        scenario, study = self.scenario, self.scenario.study
        if self.is_absent:
            return np.full(
                scenario.grid.size if points is None else len(points), float(study.side == "below")
            )
        above = self.above if points is None else scenario.predictive(points).above(study.threshold)
        return scenario.target.beyond_from(above)

    @cached_property
    def is_far(self) -> bool:
        """Whether every result and the whole map keep well within the limit."""
        scenario = self.scenario
        if self.limit is None or self.never_detected or not len(scenario.values):
            return False
        detected = np.array([one.detection_limit is None for one in scenario.study.measurements.sites])
        broken = scenario.target.beyond(scenario.values) & (detected | (scenario.study.side == "below"))
        return not broken.any() and bool(self.chances().max() < _FAR)

    @property
    def is_open(self) -> bool:
        """Whether more samples could tell more about it."""
        return not (self.never_detected or self.is_far)

    @property
    def remark(self) -> str:
        """A few words for a table."""
        if not self.results:
            return "No results yet"
        if self.never_detected:
            return "Never detected" if self.is_absent else "Cannot be judged"
        return "Nowhere near the limit" if self.is_far else ""

    def warnings(self) -> list[str]:
        """Needs no fit."""
        if self.limit is None:
            return []
        if not self.results:
            return [f"{self.name}: there is no result yet, so its chances are a guess."]
        if not (bounds := self.too_coarse):
            return []
        highest = quantity(max(bounds), self.scenario.study.units.value, 6)
        told = (
            f"{self.name}: the detection limit of {len(bounds):,} of {counted(len(self.results), 'result')} "
            f"({'up to ' * (min(bounds) < max(bounds))}{highest}) is above the limit of "
            f"{limit_in_words(self.scenario)}, so they cannot decide the side. Ask for a finer method."
        )
        if self.never_detected and not self.is_absent:
            told += " Until then its chances are a guess, which the chance of breaking any limit includes."
        return [told]

    def notes(self) -> list[str]:
        if self.is_absent:
            taken = "broken" if self.scenario.study.side == "below" else "kept"
            samples = counted(len(self.results), "sample")
            return [
                f"{self.name} was never detected in {samples}, so its limit counts as {taken} everywhere."
            ]
        if self.is_far:
            return [f"{self.name} is nowhere near its limit of {limit_in_words(self.scenario)}."]
        return []


def layer_in_words(layer: tuple[float, float], unit: str) -> str:
    """
    >>> layer_in_words((0.0, 30.0), "cm")
    '0–30 cm'
    """
    return f"{layer[0]:g}–{layer[1]:g} {unit}".strip()
