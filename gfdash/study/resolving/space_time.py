"""The space-time model of a study, fitted once for all its dates."""

from collections.abc import Callable
from dataclasses import replace
from functools import partial

import numpy as np

from gfdash.field.arrays import Floats, Progress
from gfdash.field.covariates import Terms
from gfdash.field.grid import Grid
from gfdash.field.interface import Field
from gfdash.field.spacetime.fitting import DRAWS, draw_members
from gfdash.field.spacetime.history import History
from gfdash.field.spacetime.period import Period, PeriodField, daily_predictions
from gfdash.field.spacetime.priors import Family
from gfdash.field.spacetime.record import Record
from gfdash.field.spacetime.snapshot import Snapshot
from gfdash.files.tables.laboratory.results import day_of
from gfdash.storage.cache import Cache, key_of, remembered
from gfdash.study.document.schema import Study
from gfdash.study.document.schema.monitoring import LATEST

_KEPT = 4  # histories, each with the factors of one window, so that another date costs only its map
_recent: dict[str, History] = {}
_ANY_GRID = Grid.regular((0, 1), (0, 1), 2, 2)


def family_of(record: Record, terms: Terms, guess: float) -> Family:
    """Without what it will not use, so that a change of limit or area costs no fit."""
    extent, values = terms.grid.extent, record.observations.row_values
    family = Family(record, terms if terms.covariates else replace(terms, grid=_ANY_GRID), extent, guess)
    needs_guess = not family.learns_warp and values.min() <= 0
    return replace(family, extent=0.0 if record.extent else extent, guess=guess * bool(needs_guess))


def history_key(family: Family, seed: int) -> str:
    return f"history/{key_of(family, seed)}"


def fitted_history(
    family: Family, nonnegative: bool, seed: int, cache: Cache | None, progress: Progress | None
) -> History:
    key = history_key(family, seed)
    known = _recent.pop(own := f"{key}/{nonnegative}", None)
    fit: Callable[[], Floats] = (
        (lambda: known.draws) if known else partial(draw_members, family, seed, progress)
    )
    draws = np.frombuffer(remembered(cache, key, lambda: fit().tobytes())).reshape(DRAWS, -1)
    history = _recent[own] = known or History(family, draws, nonnegative)
    for old in list(_recent)[:-_KEPT]:
        _recent.pop(old, None)
    return history


def when_of(study: Study, record: Record) -> float | Period:
    """The day or the period that the study asks about."""
    if period := study.period:
        return Period(day_of(period.since), day_of(period.until), period.allowed)
    return float(record.days.max()) if study.date in (None, LATEST) else day_of(study.date)


def view_of(
    history: History, grid: Grid, when: float | Period, cache: Cache | None, progress: Progress | None
) -> Field:
    if not isinstance(period := when, Period):
        return Snapshot(history, grid, period)

    def predictions() -> Floats:
        key = f"period/{key_of(history.family, history.draws, period.first, period.last)}"
        return np.frombuffer(
            remembered(cache, key, lambda: daily_predictions(history, period, progress).tobytes())
        )

    return PeriodField(history, grid, period, predictions)
