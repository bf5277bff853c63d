import json

import numpy as np
import pytest
from scipy import stats

from gfdash.field.statistics import kaplan_meier, statistics_of


def test_the_limits_are_students():
    values = np.random.default_rng(0).lognormal(size=9)
    found, interval = statistics_of(values), stats.ttest_1samp(values, 0).confidence_interval(0.9)
    assert (found.lower, found.upper) == pytest.approx(interval)
    assert (found.count, found.detects, found.maximum) == (9, 9, values.max())


def test_kaplan_meier_is_the_plain_mean_without_non_detects():
    values = np.random.default_rng(1).integers(0, 9, 30).astype(float)
    assert kaplan_meier(values, np.zeros(30, dtype=bool)) == pytest.approx((values.mean(), stats.sem(values)))


def test_kaplan_meier_agrees_with_scipy_on_the_flipped_values():
    rng = np.random.default_rng(2)
    values, limits = rng.lognormal(size=60).round(1), rng.choice([0.0, 0.5, 1.0, 2.0], 60)
    below = values < limits
    values = np.where(below, limits, values)
    curve = stats.ecdf(stats.CensoredData.right_censored(-values, below)).cdf
    masses, least = np.diff(curve.probabilities, prepend=0), values[~below].min()
    expected = -curve.quantiles @ masses + (1 - masses.sum()) * least
    assert statistics_of(values, below).mean == pytest.approx(expected)


@pytest.mark.parametrize(
    ("values", "below", "mean"),
    [([], [], np.nan), ([3], [0], 3), ([1, 2], [1, 1], np.nan), ([1, 1, 4], [1, 1, 0], 4)],
)
def test_too_few_detects_give_no_upper_limit(values, below, mean):
    found = statistics_of(np.array(values), np.array(below))
    assert found.mean == pytest.approx(mean, nan_ok=True)
    assert np.isnan(found.upper)


def test_the_figures_match_envstats(shared):
    expected = json.loads((shared / "reference/statistics.json").read_text())
    zinc = statistics_of(np.genfromtxt(shared / "data/meuse.csv", delimiter=",", names=True)["zinc"])
    assert (zinc.mean, zinc.upper) == pytest.approx(
        [expected["meuse_zinc"][key] for key in ("mean", "t_ucl")]
    )
    table = np.genfromtxt(shared / "data/missouri_tcdd.csv", delimiter=",", names=True)
    found = statistics_of(table["tcdd"], table["censored"] == 1)
    figures = found.count, found.detects, found.mean, found.error, found.upper
    assert figures == pytest.approx(list(expected["missouri_tcdd"].values()))
