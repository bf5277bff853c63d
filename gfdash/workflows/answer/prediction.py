"""The map of a study's real measurements."""

from pathlib import Path

import numpy as np

from gfdash import files
from gfdash.caps import MAX_MEASUREMENTS
from gfdash.design.criteria import criterion_named
from gfdash.design.criteria.base import Criterion
from gfdash.design.situation import Situation
from gfdash.errors import InputError
from gfdash.field.arrays import Floats
from gfdash.field.kriging.model import TREND_TERMS
from gfdash.field.kriging.posterior import MAX_ROW_ENTRIES, Posterior
from gfdash.files.options import NO_OPTIONS
from gfdash.messages import counted
from gfdash.study.document.validation import check_field
from gfdash.study.importing.loading import read_bytes
from gfdash.study.resolving.notes import limit_notes
from gfdash.study.result import Result
from gfdash.study.scenario import Scenario
from gfdash.workflows.answer.cautions import result_notes
from gfdash.workflows.answer.covariate_use import prior_map_notes
from gfdash.workflows.answer.joint import JointAnswer

_IMPLAUSIBLE = 30  # standard deviations between a value and its prediction from the earlier ones


def posterior_notes(posterior: Posterior) -> list[str]:
    """Where the model had to be simplified for the measurements at hand, or does not suit them."""
    if posterior.model.covariance.fine_share:  # a member of the averaged model, which always has room
        return []
    notes, wanted = [], posterior.model.trend
    if TREND_TERMS[posterior.trend] < TREND_TERMS[wanted] and (len(posterior.sites) or wanted == "linear"):
        need = "3 sites that are not in line" if wanted == "linear" else "1 site"
        simpler = (
            "a constant is estimated" if posterior.trend == "constant" else "the prior mean is taken as known"
        )
        notes.append(f"A {wanted} trend needs {need}. Until then, {simpler}.")
    if repeats := len(posterior.sites) - len(posterior.distinct_sites):
        notes.append(f"With no noise in the model, repeated sites count as their mean ({repeats} merged).")
    if np.abs(posterior.kriging.white_residuals).max(initial=0) > _IMPLAUSIBLE:
        notes.append(
            "The measurements vary far more than this covariance allows, so the map may overshoot. "
            "Allow for noise or a rougher kernel, or use the averaged model."
        )
    return notes


def size_notes(scenario: Scenario) -> list[str]:
    """What to say before starting on a map that takes long."""
    cells, sites = scenario.grid.size, len(scenario.sites)
    if cells * sites <= MAX_ROW_ENTRIES or scenario.study.averaged or sites > MAX_MEASUREMENTS:
        return []
    return [f"{cells:,} cells with {sites:,} measurements are worked out in blocks, which can take minutes."]


def likeliest_member_notes(situation: Situation, criterion: Criterion) -> list[str]:
    if situation.average is None or criterion.id == "auto":
        return []
    return [f"{criterion.name} needs a single covariance, so it uses the averaged model's likeliest member."]


def field_notes(scenario: Scenario) -> list[str]:
    """All that is to be said of the maps."""
    if scenario.study.limits:
        return JointAnswer.of(scenario).notes(field_notes)
    own = prior_map_notes(scenario) if scenario.study.averaged else posterior_notes(scenario.posterior())
    return scenario.notes() + own + result_notes(scenario)


def sites_in(
    scenario: Scenario, path: Path, options: files.ReadOptions = NO_OPTIONS
) -> tuple[Floats, list[str]]:
    """A file's sites (m, 2) in the user's coordinates, and notes on reading it."""
    table = files.read_sites(read_bytes(path), path.name, options, need_value=False)
    return scenario.frame.aligned_sites(table), table.all_notes(path.name)


def _columns(scenario: Scenario, points: Floats | None) -> dict[str, Floats]:
    if scenario.study.limits:
        return JointAnswer.of(scenario).columns(points)
    found, threshold = scenario.predictive(points), scenario.study.threshold
    if not scenario.study.averaged:
        mean, variance = scenario.cell_moments[:, 0] if points is None else scenario.single().moments(points)
        return {"mean": mean, "variance": variance, "p_exceed": found.above(threshold)}
    return {
        "mean": found.mean,
        "variance": found.variance,
        "p_exceed": found.above(threshold),
        "estimate": found.median,
        "low": found.quantile(0.05),
        "high": found.quantile(0.95),
    }


def _scores(situation: Situation, criterion: Criterion) -> Floats:
    score, grid, sites = np.array(criterion.scores(situation), dtype=float), situation.grid, situation.taken
    if criterion.acting(situation).looks_ahead:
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
    rule = None if criterion is None else criterion_named(criterion)
    points = None if at is None else scenario.frame.to_area(at)
    x, y = (scenario.frame.to_user(scenario.grid.points) if at is None else at).T
    columns, notes = {"x": x, "y": y, **_columns(scenario, points)}, field_notes(scenario)
    if points is not None and (outside := np.count_nonzero(scenario.grid.cell_of(points) < 0)):
        notes.append(f"Outside the area: {outside:,} of the {counted(len(points), 'site')} asked for.")
    if rule is not None:
        situation = scenario.situation()
        columns["score"] = _scores(situation, rule)
        notes += rule.notes(situation) + likeliest_member_notes(situation, rule)
        notes += [f"Score: {note}" for note in limit_notes(scenario.study)]
    return Result(columns, notes)
