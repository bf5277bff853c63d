"""A period's statistic: as each site measured it, and as a map of days."""

from dataclasses import dataclass

import numpy as np

from gfdash.field.spacetime.period import Period
from gfdash.storage.cache import remembered
from gfdash.study.scenario import Scenario
from gfdash.workflows.map_layers import MapLayer


@dataclass(frozen=True)
class Station:
    """Over the `days` of a period that a `site` measured: their `mean`, and those `above` the limit."""

    site: int
    days: int
    capture: float
    mean: float
    above: int


def stations(scenario: Scenario) -> list[Station]:
    """The worst first, and none without a period. A non-detect counts as half its limit."""
    if not (scenario.in_time and isinstance(period := scenario.when, Period)):
        return []
    found, threshold = [], scenario.study.threshold
    for site, series in scenario.monitored.series.items():
        if not (inside := period.holds(series.days)).any():
            continue
        numbers, values, below = series.numbers[inside], series.values[inside], series.sides[inside] < 0
        above = int(np.sum(~below & (values > threshold)))
        found.append(Station(site, len(values), len(values) / period.length, numbers.mean(), above))
    sign = 1 if scenario.study.side == "above" else -1
    return sorted(found, key=lambda one: (-one.above * (period.allowed is not None), -sign * one.mean))


def days_layer(scenario: Scenario) -> MapLayer | None:
    """The days above the limit, where that is the period's statistic."""
    period, threshold = scenario.study.period, scenario.study.threshold
    if period is None or period.allowed is None or (field := scenario.counted_period) is None:
        return None

    def compute() -> bytes:
        return np.median(field.days_above(scenario.grid.points, threshold, 1), axis=1).tobytes()

    days = np.frombuffer(remembered(scenario.cache, f"days/{scenario.field_key}/{threshold!r}", compute))
    title = f"Days above the limit, {period.span} ({period.allowed:,} allowed)"
    top = max(float(days.max()), 1.3 * period.allowed + 1)
    return MapLayer(title, days, 0.0, top, "diverging", period.allowed or 0.5, "days")
