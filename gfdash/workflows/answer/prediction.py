"""The map of a study's real measurements."""

from pathlib import Path
from typing import Any

import numpy as np

from gfdash import files
from gfdash.design.criteria.base import Criterion
from gfdash.design.state import DesignState
from gfdash.errors import InputError
from gfdash.field.arrays import Floats
from gfdash.files.options import NO_OPTIONS
from gfdash.files.tables.dated_places import days_of, read_days
from gfdash.messages import counted
from gfdash.study.document.validation import check_field
from gfdash.study.importing.loading import read_bytes
from gfdash.study.resolving.notes import limit_notes
from gfdash.study.result import Result
from gfdash.study.scenario import Scenario
from gfdash.workflows.answer.accounts import account_of
from gfdash.workflows.answer.accounts.space_time import SpaceTimeAccount
from gfdash.workflows.answer.cautions import indecisive_notes
from gfdash.workflows.answer.exceedance import Answer


def field_notes(scenario: Scenario) -> list[str]:
    """All that is to be said of the maps."""
    return Answer.of(scenario).notes(
        lambda one: one.notes() + account_of(one).notes() + indecisive_notes(one)
    )


def sites_in(
    scenario: Scenario, path: Path, options: files.ReadOptions = NO_OPTIONS
) -> tuple[Floats, list[str]]:
    """A file's sites (m, 2) in the user's coordinates, with a column of days if they count, and notes."""
    table = files.read_sites(data := read_bytes(path), path.name, options, need_value=False)
    points, notes = scenario.frame.aligned_sites(table), table.all_notes(path.name)
    if scenario.study.date and (days := read_days(data, path.name, options, table.lines)) is not None:
        points = np.column_stack([points, days])
    return points, notes


def with_dates(scenario: Scenario, points: Floats, table: Any) -> Floats:
    """`points` (m, 2), with the days of the `table` that they came from, if it and the study have dates."""
    if not (scenario.study.date and hasattr(table, "keys") and "date" in table):
        return points
    return np.column_stack([points, days_of(table["date"], len(points))])


def _columns(scenario: Scenario, points: Floats | None) -> dict[str, Floats]:
    if scenario.study.limits:
        return Answer.of(scenario).columns(points)
    found, threshold = scenario.predictive(points), scenario.study.threshold
    mean, variance = found.moments_on(scenario.scale)
    columns = {"mean": mean, "variance": variance, "p_exceed": found.above(threshold)}
    return columns | account_of(scenario).columns(found, points)


def _scores(state: DesignState, criterion: Criterion) -> Floats:
    score, grid, sites = np.array(criterion.scores(state), dtype=float), state.grid, state.taken
    if criterion.acting(state).looks_ahead:
        cells = grid.cell_of(sites)
        offsets = np.abs(grid.points[cells] - sites) / grid.spacing
        score[cells[(cells >= 0) & (offsets < 1e-6).all(axis=1)]] = np.nan
    return np.where(np.isfinite(score), score, np.nan)


def map_table(scenario: Scenario, criterion: str | None = None, at: Floats | None = None) -> Result:
    """What `gfdash map` prints: at the cells, or `at` sites (m, 2) in the user's coordinates."""
    check_field(scenario)
    if at is not None and criterion is not None:
        raise InputError(
            "A criterion's score is given at the cells only. Leave out one of the two.", "criterion"
        )
    rule = None if criterion is None else scenario.study.criterion_named(criterion)
    points = None if at is None else np.hstack([scenario.frame.to_area(at[:, :2]), at[:, 2:]])
    x, y, *days = (scenario.frame.to_user(scenario.grid.points) if at is None else at).T
    columns, notes = {"x": x, "y": y, **_columns(scenario, points)}, field_notes(scenario)
    for own in days:
        columns["date"] = own.astype("M8[D]").astype(str)
        notes += [
            note for day in (own.min(), own.max()) for note in SpaceTimeAccount(scenario).date_notes(day)
        ]
    if points is not None and (outside := np.count_nonzero(scenario.grid.cell_of(points[:, :2]) < 0)):
        notes.append(f"Outside the area: {outside:,} of the {counted(len(points), 'site')} asked for.")
    if rule is not None:
        state = scenario.state()
        columns["score"] = _scores(state, rule)
        notes += rule.notes(state)
        notes += [f"Score: {note}" for note in limit_notes(scenario.study)]
    return Result(columns, notes)
