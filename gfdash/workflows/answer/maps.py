"""The maps of what is known: the estimate, the chance of exceeding, and three zones."""

from collections.abc import Callable
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from gfdash.field.arrays import Floats
from gfdash.field.level_lines import LevelLine
from gfdash.field.predictive import Predictive
from gfdash.storage.cache import remembered
from gfdash.study.document.validation import check_field
from gfdash.study.scenario import Scenario
from gfdash.study.wording import crossing
from gfdash.workflows.campaign.start import has_limit
from gfdash.workflows.map_layers import MapLayer, chance_layer, field_layer

MAPS = {"estimate": "Estimate", "chance": "Chance", "zones": "Zones", "uncertainty": "Uncertainty"}
_SKEWED = 5  # the largest result over the median
ZONES = {1: "Above", 0: "Undecided", -1: "Below"}


@dataclass(frozen=True, eq=False)
class Answer:
    """`mean` and `variance` (N,) are on the scenario's scale. The averaged model's `mean` is its median."""

    scenario: Scenario
    predictive: Predictive

    @classmethod
    def of(cls, scenario: Scenario) -> "Answer":
        check_field(scenario)
        return cls(scenario, scenario.predictive())

    def _kept(self, name: str, compute: Callable[[], Floats]) -> Floats:
        scenario = self.scenario
        key = f"campaign/{name}/{scenario.field_key}/{scenario.average.nonnegative}"
        return np.frombuffer(remembered(scenario.cache, key, lambda: compute().tobytes()))

    @cached_property
    def mean(self) -> Floats:
        if not self.scenario.study.averaged:
            return self.scenario.cell_moments[0, 0]
        return self._kept("median", lambda: self.predictive.median)

    @cached_property
    def variance(self) -> Floats:
        if not self.scenario.study.averaged:
            return self.scenario.cell_moments[1, 0]
        return self._kept("variance", lambda: self.predictive.variance)

    @cached_property
    def above(self) -> Floats:
        """The chance (N,) of exceeding the limit, whichever side is of concern."""
        threshold = self.scenario.study.threshold
        if not self.scenario.study.averaged:
            return self.predictive.above(threshold)
        return self._kept(f"above/{threshold!r}", lambda: self.predictive.above(threshold))

    @cached_property
    def beyond(self) -> Floats:
        return self.scenario.target.beyond_from(self.above)

    @cached_property
    def zones(self) -> Floats:
        """The keys of `ZONES` (N,) at the study's confidence."""
        confidence = self.scenario.study.campaign.confidence
        return (self.above > confidence).astype(float) - (self.above < 1 - confidence)

    @property
    def zone_shares(self) -> dict[str, float]:
        return {name: float(np.mean(self.zones == code)) for code, name in ZONES.items()}

    @property
    def misclassified(self) -> float:
        """The share of the area that the level line is expected to put on the wrong side."""
        return float(np.minimum(self.above, 1 - self.above).mean())

    @cached_property
    def line(self) -> LevelLine:
        return LevelLine.trace(self.scenario.grid, self.mean, self.scenario.target.threshold)

    def _on_a_log_scale(self, title: str) -> MapLayer | None:
        """For amounts that span orders of magnitude, where even colours would show only the peak."""
        study, values = self.scenario.study, self.scenario.values
        limit = [study.threshold] * has_limit(study)
        positive = np.append(values[values > 0], limit)
        if not len(values) or values.min() < 0 or not len(positive) or positive.min() <= 0:
            return None
        low, high = float(np.log(positive.min())), float(np.log(positive.max()))
        if high - float(np.log(np.median(positive))) < np.log(_SKEWED):
            return None
        logs = np.log(np.maximum(self.mean, positive.min() / 2))
        layer = MapLayer(title, logs, low - 0.1, high + 0.1, unit=study.units.value, log=True)
        return replace(layer, palette="diverging", middle=float(np.log(limit[0]))) if limit else layer

    def layer(self, name: str) -> MapLayer:
        """A map of `MAPS`. Those that need the limit are the estimate until it is given."""
        scenario, study = self.scenario, self.scenario.study
        if name == "uncertainty":
            deviation = np.sqrt(self.variance)
            top = float(deviation.max()) or 1.0
            return MapLayer("Uncertainty σ", deviation, 0.0, top, "uncertainty", unit=scenario.model_unit)
        title = f"Estimate: {study.campaign.quantity}".rstrip(": ")
        is_estimate = name not in ("chance", "zones") or not has_limit(study)
        if is_estimate and study.averaged and (layer := self._on_a_log_scale(title)):
            return layer
        if not has_limit(study):
            low, high = scenario.value_range
            high = high if high > low else low + 1
            return MapLayer(title, self.mean, low, high, unit=study.units.value, log=scenario.scale.log)
        if name == "chance":
            return chance_layer(f"Chance of {crossing(scenario)}", self.beyond)
        if name == "zones":
            title = f"Zones at {100 * study.campaign.confidence:g}% confidence"
            return MapLayer(title, self.zones, -1.5, 1.5, "zones")
        return field_layer(scenario, title, self.mean)
