"""Edits of a campaign's time axis."""

from dataclasses import replace

import numpy as np

from gfdash.errors import InputError
from gfdash.files.tables.cells.dates import read_dates
from gfdash.files.tables.cells.numerals import typed_number
from gfdash.files.tables.laboratory.results import date_of
from gfdash.messages import quoted
from gfdash.study.document.parsing import with_changes
from gfdash.study.document.schema import Study
from gfdash.study.document.schema.monitoring import LATEST
from gfdash.study.resolving.monitored import Monitored
from gfdash.study.resolving.selection import results_of, with_results, with_selection
from gfdash.study.scenario import Scenario
from gfdash.workflows.answer.trends import every_date


def typed_day(text: object, what: str) -> float:
    written = str(text or "").strip()
    if not written:
        raise InputError(f"Give {what}, such as 2024-05-31.")
    if len(written) < 6 or np.isnan(day := read_dates([written], None, True, [])[0]):
        raise InputError(f"{quoted(written)} is not a date. Write {what} as in 2024-05-31.")
    return float(day)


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
    return with_changes(study, {"date": None, "period": None}) if study.dated else study


def with_time_by_default(before: Study, after: Study) -> Study:
    """A campaign whose first results are of the same sites on several dates starts with a time axis."""
    kept = after.measurements
    is_new = not len(results_of(before).rows) and after.averaged and "dates" not in kept.model_fields_set
    return over_time(after) if is_new and Monitored.of(after).is_repeated else after


def with_date(study: Study, text: object) -> Study:
    latest = str(text or "").strip().casefold() in ("", LATEST)
    return with_changes(
        study, {"period": None, "date": LATEST if latest else date_of(typed_day(text, "the date"))}
    )


def with_period(study: Study, since: object, until: object, allowed: object) -> Study:
    """The mean, unless a number of days is `allowed`."""
    period: dict[str, object] = {
        "from": date_of(typed_day(since, "the first day")),
        "until": date_of(typed_day(until, "the last day")),
        "statistic": "mean",
    }
    if str(allowed or "").strip():
        period |= {"statistic": "days-above", "allowed": typed_number(allowed, "the days allowed")}
    return with_changes(study, {"date": None, "period": period})


def undated_round(study: Study) -> int | None:
    """The first round that has results without a date."""
    rows = results_of(study).rows
    return min(rows["round"][np.isnan(rows["date"])].tolist(), default=None)


def with_missing_date(study: Study, text: object) -> Study:
    """For the undated results of that round, of every substance."""
    results, day = results_of(study), typed_day(text, "the date of sampling")
    rows = results.rows.copy()
    rows["date"][np.isnan(rows["date"]) & (rows["round"] == undated_round(study))] = day
    return with_results(study, replace(results, rows=rows))
