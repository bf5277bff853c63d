"""The map of a study's real measurements."""

from pathlib import Path

import numpy as np

from gfdash import files
from gfdash.caps import MAX_MEASUREMENTS
from gfdash.design.criteria.base import Criterion
from gfdash.design.state import DesignState
from gfdash.errors import InputError
from gfdash.field.arrays import Floats
from gfdash.field.kriging.posterior import MAX_ROW_ENTRIES
from gfdash.files.options import NO_OPTIONS
from gfdash.messages import counted
from gfdash.study.document.validation import check_field
from gfdash.study.importing.loading import read_bytes
from gfdash.study.resolving.notes import limit_notes
from gfdash.study.result import Result
from gfdash.study.scenario import Scenario
from gfdash.workflows.answer.accounts import account_of
from gfdash.workflows.answer.cautions import indecisive_notes
from gfdash.workflows.answer.exceedance import Answer


def size_notes(scenario: Scenario) -> list[str]:
    """What to say before starting on a map that takes long."""
    cells, sites = scenario.grid.size, len(scenario.sites)
    if cells * sites <= MAX_ROW_ENTRIES or scenario.study.averaged or sites > MAX_MEASUREMENTS:
        return []
    return [f"{cells:,} cells with {sites:,} measurements are worked out in blocks, which can take minutes."]


def likeliest_member_notes(state: DesignState, criterion: Criterion) -> list[str]:
    if state.average is None or criterion.id == "auto":
        return []
    return [f"{criterion.name} needs a single covariance, so it uses the averaged model's likeliest member."]


def field_notes(scenario: Scenario) -> list[str]:
    """All that is to be said of the maps."""
    return Answer.of(scenario).notes(
        lambda one: one.notes() + account_of(one).notes() + indecisive_notes(one)
    )


def sites_in(
    scenario: Scenario, path: Path, options: files.ReadOptions = NO_OPTIONS
) -> tuple[Floats, list[str]]:
    """A file's sites (m, 2) in the user's coordinates, and notes on reading it."""
    table = files.read_sites(read_bytes(path), path.name, options, need_value=False)
    return scenario.frame.aligned_sites(table), table.all_notes(path.name)


def _columns(scenario: Scenario, points: Floats | None) -> dict[str, Floats]:
    if scenario.study.limits:
        return Answer.of(scenario).columns(points)
    found, threshold = scenario.predictive(points), scenario.study.threshold
    mean, variance = found.moments_on(scenario.scale)
    columns = {"mean": mean, "variance": variance, "p_exceed": found.above(threshold)}
    if scenario.field.is_gaussian:
        return columns
    return columns | {"estimate": found.median, "low": found.quantile(0.05), "high": found.quantile(0.95)}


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
    points = None if at is None else scenario.frame.to_area(at)
    x, y = (scenario.frame.to_user(scenario.grid.points) if at is None else at).T
    columns, notes = {"x": x, "y": y, **_columns(scenario, points)}, field_notes(scenario)
    if points is not None and (outside := np.count_nonzero(scenario.grid.cell_of(points) < 0)):
        notes.append(f"Outside the area: {outside:,} of the {counted(len(points), 'site')} asked for.")
    if rule is not None:
        state = scenario.state()
        columns["score"] = _scores(state, rule)
        notes += rule.notes(state) + likeliest_member_notes(state, rule)
        notes += [f"Score: {note}" for note in limit_notes(scenario.study)]
    return Result(columns, notes)
