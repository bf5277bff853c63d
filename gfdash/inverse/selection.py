"""Choosing a surrogate by repeated half-sampling."""

from collections.abc import Callable
from dataclasses import replace

import numpy as np

from gfdash.errors import InputError
from gfdash.field.arrays import Bools, Floats
from gfdash.inverse.kriged import MAX_LIKELIHOOD_RUNS, TRENDS, trend_terms
from gfdash.inverse.runs import Runs, require_run_count
from gfdash.inverse.surrogate import (
    KERNEL_NAMES,
    AnySurrogate,
    Fitted,
    Recipe,
    Surrogate,
    SurrogatePerCondition,
    split_by_condition,
)

HALVINGS = 10
LOG_SCALE_RATIO = 3.0  # a positive variable that spans this factor is also tried on a log scale
CLEAR_GAIN = 0.9  # a log scale must cut the error to this share
EXACT = 1e-9  # errors below this are rounding, and the simplest recipe wins

Ranking = list[tuple[Recipe, float]]


def choose_surrogate(
    runs: Runs,
    rng: np.random.Generator,
    per_condition: bool = False,
    progress: Callable[[float], None] | None = None,
) -> tuple[AnySurrogate, list[Ranking]]:
    """The best surrogate of successful runs, and for each output the recipes tried, best first."""
    groups = split_by_condition(runs) if per_condition else [runs]
    sample = min(groups, key=len)
    try:
        require_run_count(len(sample), sample.sites.shape[1])
    except InputError as error:
        if len(groups) == 1:
            raise
        raise InputError(
            f"The runs are spread over {len(groups)} conditions. {error} Or use one surrogate for all."
        ) from None
    can_log_sites = _spans_a_factor(runs.sites)[: sample.sites.shape[1]]
    sample = sample[rng.permutation(len(sample))[:MAX_LIKELIHOOD_RUNS]]
    rankings = []
    for output, can_log in enumerate(_spans_a_factor(runs.outputs)):
        if progress:
            progress(output / runs.outputs.shape[1])
        rankings.append(_rank(sample.sites, sample.outputs[:, [output]], can_log_sites, can_log, rng))
    kind = SurrogatePerCondition if per_condition else Surrogate
    return kind(runs, [ranking[0][0] for ranking in rankings]), rankings


def half_sampling_error(recipe: Recipe, sites: Floats, values: Floats, orders: Floats) -> float:
    """The mean error on one half of the runs from the other, for each order (repeats, N) of the runs.

    It is relative to the output's deviation. Relative to each value, it would depend on where the scale has
    its zero, and be unbounded for an output that crosses it.
    """
    fitted, half = Fitted(recipe, sites, values), len(sites) // 2
    errors = [fitted.held_out(order[half:], order[:half]) - values[order[:half]] for order in orders]
    return float(np.abs(errors).mean() / (values.std() or 1.0))


def _rank(
    sites: Floats, values: Floats, can_log_sites: Bools, can_log: bool, rng: np.random.Generator
) -> Ranking:
    orders = np.array([rng.permutation(len(sites)) for _ in range(HALVINGS)])
    errors: dict[Recipe, float] = {}

    def error(recipe: Recipe) -> float:
        if recipe not in errors:
            errors[recipe] = half_sampling_error(recipe, sites, values, orders)
        return max(errors[recipe], EXACT)

    # The scales are settled first, with one all-round model, to keep the number of fits small.
    scales = Recipe("matern52", "linear")
    for _ in range(len(can_log_sites) + 1):
        changes = [
            replace(scales, log_columns=tuple(sorted({*scales.log_columns, int(column)})))
            for column in np.flatnonzero(can_log_sites)
        ]
        if can_log:
            everything = tuple(np.flatnonzero(can_log_sites).tolist())
            changes += [
                replace(scales, log_output=True),
                replace(scales, log_columns=everything, log_output=True),
            ]
        best = min([scales, *changes], key=error)
        if error(best) > CLEAR_GAIN * error(scales):
            break
        scales = best

    unit = (sites - sites.mean(axis=0)) / np.where(sites.std(axis=0) > 0, sites.std(axis=0), 1)
    trends = [trend for trend in TRENDS if trend_terms(unit, trend).shape[1] < 0.4 * len(sites)]
    recipes = [replace(scales, kernel=kernel, trend=trend) for trend in trends for kernel in KERNEL_NAMES]
    recipes += [replace(scales, neighbours=count) for count in (2, 4, 8)]
    return [(recipe, errors[recipe]) for recipe in sorted(recipes, key=error)]


def _spans_a_factor(columns: Floats) -> Bools:
    return (columns.min(axis=0) > 0) & (columns.max(axis=0) > LOG_SCALE_RATIO * columns.min(axis=0))
