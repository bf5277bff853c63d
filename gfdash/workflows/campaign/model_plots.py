"""The charts of the model's check: the variogram, the left-out predictions, and their reliability."""

import numpy as np

from gfdash.field.diagnostics.validation import CrossValidation
from gfdash.study.scenario import Scenario
from gfdash.study.wording import limit_in_words
from gfdash.workflows.answer.accounts import account_of
from gfdash.workflows.answer.plots import Plot, Series, some_dots

_WIDE = 12  # results that span this factor get logarithmic axes


def _variogram(scenario: Scenario) -> Plot:
    series, caption = account_of(scenario).variogram()
    distance = f"Distance, {scenario.study.units.distance}".rstrip(", ")
    return Plot("Variogram", caption, distance, "Semivariance", series, from_zero=True)


def _predictions(scenario: Scenario, check: CrossValidation) -> Plot:
    rows = some_dots(np.flatnonzero(check.sides == 0))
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
