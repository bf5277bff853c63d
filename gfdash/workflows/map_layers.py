"""The maps that can be shown of a run, in the user's units."""

from collections.abc import Callable
from dataclasses import dataclass
from typing import Literal

import numpy as np

from gfdash.design.criteria.base import Criterion
from gfdash.design.criteria.weighted import look_ahead
from gfdash.design.sequential.run import Run
from gfdash.design.state import DesignState
from gfdash.errors import InputError
from gfdash.field.arrays import Floats
from gfdash.study.scenario import Scenario

Palette = Literal["diverging", "sequential", "uncertainty", "zones"]
_QUICK_RESCORING = 2_000_000  # covariances; a colour needs less care than a choice


@dataclass(frozen=True, eq=False)
class MapLayer:
    """Cell `values` (N,) and their colour scale, which turns at `middle` if it diverges.

    With `log`, the numbers are logarithms and are labelled in the user's units.
    """

    title: str
    values: Floats
    low: float
    high: float
    palette: Palette = "sequential"
    middle: float | None = None
    unit: str = ""
    log: bool = False
    classes: tuple[tuple[str, str], ...] = ()  # for "zones": each whole value's name and colour, from `low`


@dataclass(frozen=True, eq=False)
class Moment:
    """What layers are made from. `truth` (N,) is on the scenario's scale."""

    scenario: Scenario
    run: Run
    truth: Floats | None = None

    @property
    def state(self) -> DesignState:
        return self.run.state

    @property
    def criterion(self) -> Criterion:
        return self.run.criterion

    @property
    def true_values(self) -> Floats:
        return np.full(self.scenario.grid.size, np.nan) if self.truth is None else self.truth


def field_layer(scenario: Scenario, title: str, values: Floats, truth: Floats | None = None) -> MapLayer:
    """Values on the model's scale, coloured around the threshold on a scale that a run does not change."""
    low, high = scenario.value_range if truth is None else (float(truth.min()), float(truth.max()))
    middle = scenario.target.threshold
    least = 0.05 * (high - low) or 1.0
    low, high = min(low, middle - least), max(high, middle + least)
    return MapLayer(
        title, values, low, high, "diverging", middle, scenario.study.units.value, scenario.scale.log
    )


def amount_layer(title: str, values: Floats) -> MapLayer:
    """Values where more is more interesting, on a scale of their own."""
    finite = values[np.isfinite(values)]
    low, high = (float(finite.min()), float(finite.max())) if len(finite) else (0.0, 1.0)
    if high - low <= 1e-9 * high:  # flat: mid-scale, and not a glare of the top colour
        high *= 2.5
    low = 0.0 if 0 <= low < 0.5 * high else low
    return MapLayer(title, values, low, high if high > low else low + 1)


def chance_layer(title: str, chances: Floats) -> MapLayer:
    return MapLayer(title, 100 * chances, 0.0, 100.0, "diverging", 50.0, "%")


def _mean(at: Moment, title: str) -> MapLayer:
    return field_layer(at.scenario, title, at.run.estimate, at.truth)


def _truth(at: Moment, title: str) -> MapLayer:
    return field_layer(at.scenario, title, at.true_values, at.truth)


def _criterion(at: Moment, title: str) -> MapLayer:
    return amount_layer(title, at.criterion.surface(at.state))


def _weight(at: Moment, title: str) -> MapLayer:
    return amount_layer(title, at.state.weight(at.criterion.acting(at.state).weight))


def _gain(at: Moment, title: str) -> MapLayer:
    ahead = look_ahead(at.state, at.criterion.acting(at.state).weight)
    return amount_layer(title, ahead.gains(1e-4, _QUICK_RESCORING))


def _sigma(at: Moment, title: str) -> MapLayer:
    scenario, deviation = at.scenario, at.run.deviation
    top = at.run.prior_deviation or float(np.std(at.true_values))
    return MapLayer(title, deviation, 0.0, 1.1 * top or 1.0, "uncertainty", unit=scenario.model_unit)


def _probability(at: Moment, title: str) -> MapLayer:
    return chance_layer(title, at.state.chances)


def _error(at: Moment, title: str) -> MapLayer:
    to_user, truth = at.scenario.scale.to_user, at.scenario.scale.to_user(at.true_values)
    reach = float(np.ptp(truth)) / 3 or 1.0
    error = to_user(at.run.estimate) - truth
    return MapLayer(title, error, -reach, reach, "diverging", 0.0, at.scenario.study.units.value)


LAYERS: dict[str, tuple[str, Callable[[Moment, str], MapLayer]]] = {
    "mean": ("Estimate μ(x)", _mean),
    "criterion": ("Criterion c(x)", _criterion),
    "sigma": ("Uncertainty σ(x)", _sigma),
    "probability": ("Chance beyond T, p(x)", _probability),
    "weight": ("Weight w(x)", _weight),
    "gain": ("Look-ahead gain", _gain),
    "truth": ("Truth y(x)", _truth),
    "error": ("Error μ(x) − y(x)", _error),
}


def layer_of(name: str, at: Moment, notes: list[str]) -> MapLayer:
    """A layer of `LAYERS`. One that cannot be made is empty, and the reason joins `notes`."""
    title, make = LAYERS[name]
    try:
        return make(at, title)
    except InputError as error:
        notes.append(str(error))
        return amount_layer(title, np.full(at.scenario.grid.size, np.nan))
