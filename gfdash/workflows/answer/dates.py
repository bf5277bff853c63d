"""The dates of a study with a time axis: its rounds of sampling, and the same study on another date."""

from dataclasses import dataclass

import numpy as np

from gfdash.files.tables.laboratory.results import date_of
from gfdash.study.document.parsing import with_changes
from gfdash.study.scenario import Scenario
from gfdash.study.wording import counted

_FORECASTS = 4  # rounds


@dataclass(frozen=True)
class Stop:
    """A round of sampling, from its `first` day until the `day` that is mapped. A forecast has no `first`."""

    day: float
    first: float | None

    @property
    def date(self) -> str:
        return date_of(self.day)


def stops(scenario: Scenario) -> list[Stop]:
    """Every round, and a few to come at the usual interval."""
    record = scenario.family.record
    found = [Stop(last, first) for first, last in record.rounds.tolist()]
    return found + [Stop(found[-1].day + round(n * record.interval), None) for n in range(1, _FORECASTS + 1)]


def evenly(every: list[Stop], most: int) -> list[Stop]:
    """With the first and the last."""
    return [every[place] for place in np.unique(np.linspace(0, len(every) - 1, most).round().astype(int))]


def on_date(scenario: Scenario, date: str, **changes: object) -> Scenario:
    """It shares the area and the fit."""
    study = with_changes(scenario.study, {"date": date, "period": None, **changes})
    other = Scenario(study, scenario.cache, scenario.progress)
    other.grid, other.monitored = scenario.grid, scenario.monitored
    return other


def date_in(scenario: Scenario) -> str:
    """The date that the answer is for, or "" if it is for no one date."""
    when = scenario.when if scenario.in_time else None
    return date_of(when) if isinstance(when, float) else ""


def when_in_words(scenario: Scenario) -> str:
    """To follow what is mapped, or what is said of it. It is "" without a time axis."""
    if (period := scenario.study.period) is None or not scenario.in_time:
        return date_in(scenario) and f" on {date_in(scenario)}"
    if period.allowed is None:
        return f" as the mean of {period.span}"
    days = f"more than {counted(period.allowed, 'day')}" if period.allowed else "any day"
    return f" on {days} of {period.span}"
