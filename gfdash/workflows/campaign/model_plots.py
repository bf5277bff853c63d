"""The charts of the model's check: the variogram, the left-out predictions, and their reliability."""

from dataclasses import replace

import numpy as np

from gfdash.field.arrays import Ints
from gfdash.field.averaged.learned import Learned
from gfdash.field.diagnostics.validation import CrossValidation
from gfdash.field.diagnostics.variogram import empirical_variogram, model_variogram
from gfdash.field.seeds import seeded
from gfdash.study.scenario import Scenario
from gfdash.study.wording import limit_in_words
from gfdash.workflows.answer.plots import Plot, Series
from gfdash.workflows.campaign.model_check import learned_by

_MOST_DOTS = 1_500
_WIDE = 12  # results that span this factor get logarithmic axes


def _some(rows: Ints) -> Ints:
    return rows if len(rows) <= _MOST_DOTS else seeded(0).choice(rows, _MOST_DOTS, replace=False)


def _single_variogram(scenario: Scenario) -> list[Series]:
    model, rows = scenario.model, _some(np.arange(len(scenario.sites)))
    found = empirical_variogram(model, scenario.sites[rows], scenario.values[rows])
    lags = np.linspace(0, found.cutoff, 80)
    return [
        Series("line", lags, model_variogram(model.covariance, lags)),
        Series("dots", found.lags, found.semivariance),
    ]


def _averaged_variogram(learned: Learned) -> list[Series]:
    member, observed = learned.average.members[0], learned.average.observations
    rows, values = _some(np.flatnonzero(observed.row_sides == 0)), member.warp(observed.row_values)
    round_model = member.model.with_covariance(replace(member.model.covariance, ratio=1.0))
    found = empirical_variogram(round_model, member.sites[rows], values[rows])
    lags = found.cutoff * np.linspace(0, 1, 40) ** 1.5
    low, middle, high = learned.variogram_band(lags)
    return [
        Series("band", np.append(lags, lags[::-1]), np.append(low, high[::-1])),
        Series("line", lags, middle),
        Series("dots", found.lags, found.semivariance / values.var()),
    ]


def _variogram(scenario: Scenario) -> Plot:
    caption = "How values differ with distance. The first dots matter most."
    if learned := learned_by(scenario):
        series = _averaged_variogram(learned)
        caption = "As a share of the results' variance. The band holds 90% of models."
        caption += " Dots omit non-detects and zeros." * learned.average.likelihood.censored
    elif scenario.study.averaged:
        series = [Series("dots", np.zeros(0), np.zeros(0))]
    else:
        series = _single_variogram(scenario)
    distance = f"Distance, {scenario.study.units.distance}".rstrip(", ")
    return Plot("Variogram", caption, distance, "Semivariance", series, from_zero=True)


def _predictions(scenario: Scenario, check: CrossValidation) -> Plot:
    rows = _some(np.flatnonzero(check.sides == 0))
    both = np.concatenate([check.values[rows], check.medians[rows]])
    ends = np.array([both.min(), both.max()]) if len(both) else both
    return Plot(
        "Each place, left out",
        "Predicted from the other places. Dots should lie along the line.",
        f"Predicted, {scenario.study.units.value}".rstrip(", "),
        "Measured",
        [Series("line", ends, ends), Series("dots", check.medians[rows], check.values[rows])],
        log=scenario.scale.log or bool(len(both) and 0 < _WIDE * ends[0] < ends[1]),
    )


def _reliability(scenario: Scenario, check: CrossValidation) -> Plot:
    found, ends = check.reliability(), np.array([0.0, 100.0])
    gaps = np.full(len(found.stated), np.nan)
    whiskers = ([found.stated, found.stated, gaps], [found.low, found.high, gaps])
    return Plot(
        "Do the chances come true?",
        f"Of exceeding {limit_in_words(scenario)}. Most bars should touch the line.",
        "Stated chance, %",
        "Came true, %",
        [
            Series("line", ends, ends),
            Series("whiskers", *(100 * np.column_stack(one).ravel() for one in whiskers)),
            Series("dots", 100 * found.stated, 100 * found.happened),
        ],
    )


def check_plots(scenario: Scenario, check: CrossValidation) -> list[Plot]:
    return [_variogram(scenario), _predictions(scenario, check), _reliability(scenario, check)]
