"""The dates of a study with a time axis: its rounds of sampling, and the same study on another date."""

from dataclasses import dataclass

import numpy as np

from gfdash.files.tables.laboratory.results import date_of
from gfdash.study.document.parsing import with_changes
from gfdash.study.document.schema import Study
from gfdash.study.document.schema.monitoring import LATEST
from gfdash.study.resolving.selection import with_selection
from gfdash.study.scenario import Scenario
from gfdash.study.wording import counted
from gfdash.workflows.answer.trends import every_date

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
    whole_year = (period.since[4:], period.until[4:], period.since[:4]) == (
        "-01-01",
        "-12-31",
        period.until[:4],
    )
    span = period.since[:4] if whole_year else f"{period.since} to {period.until}"
    if period.allowed is None:
        return f" as the mean of {span}"
    days = f"more than {counted(period.allowed, 'day')}" if period.allowed else "any day"
    return f" on {days} of {span}"


def statistic_in_words(study: Study) -> str:
    """What a period's field is.

    >>> period = {"from": "2005-01-01", "until": "2005-12-31", "statistic": "days-above", "allowed": 35}
    >>> statistic_in_words(Study(format=2, threshold=50, period=period))
    '36th highest day'
    """
    if study.period is None or study.period.allowed is None:
        return "mean"
    rank = study.period.allowed + 1
    ending = "th" if 10 < rank % 100 < 14 else {1: "st", 2: "nd", 3: "rd"}.get(rank % 10, "th")
    return f"{rank}{ending} highest day" if rank > 1 else "highest day"


def is_offered(scenario: Scenario) -> bool:
    """Whether a study without a time axis has the record for one."""
    kept = scenario.study.measurements
    if scenario.study.dated or scenario.study.model == "single":
        return False
    return bool(kept.table or any(site.date for site in kept.sites)) and every_date(scenario).is_repeated


def over_time(study: Study) -> Study:
    """With every date's results, and an answer for the latest."""
    study = with_selection(study, dates=None) if study.measurements.dates != "all" else study
    return study if study.dated else with_changes(study, {"date": LATEST, "model": None})


def without_time(study: Study) -> Study:
    return with_changes(study, {"date": None, "period": None})
