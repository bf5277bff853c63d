"""The space-time model against dense kriging, Monte Carlo and SciPy."""

from dataclasses import replace
from functools import partial

import numpy as np
import pytest
from numpy.testing import assert_allclose
from scipy import stats
from scipy.linalg import expm

from gfdash.design.target import Target
from gfdash.design.thinning.closure import Closure
from gfdash.design.thinning.frequency import Skipping
from gfdash.design.thinning.network import Network
from gfdash.field.covariates import Terms
from gfdash.field.grid import Grid
from gfdash.field.kriging.model import Model
from gfdash.field.kriging.posterior import Posterior
from gfdash.field.observations import Observations
from gfdash.field.spacetime import record as records
from gfdash.field.spacetime.adjustments import Adjustments, truncation
from gfdash.field.spacetime.fitting import draw_members, score
from gfdash.field.spacetime.history import History, Solution
from gfdash.field.spacetime.period import Period, PeriodField, daily_predictions
from gfdash.field.spacetime.priors import PRIORS, Family
from gfdash.field.spacetime.record import Record
from gfdash.field.spacetime.snapshot import Snapshot
from gfdash.field.spacetime.trends import Series

GRID = Grid.regular((0, 100), (0, 100), 6, 6)
GAUSSIAN = replace(PRIORS, tails=np.inf)


def family_of(sites=6, days=40, below=0.0):
    """Daily amounts with a level for each site, weather for all, and a fifth of them missing."""
    rng = np.random.default_rng(1)
    places, weather = (
        rng.uniform(0, 100, (sites, 2)),
        np.convolve(rng.normal(size=days + 2), [0.2] * 3, "valid"),
    )
    site, day = np.nonzero(rng.random((sites, days)) < 0.8)
    values = np.exp(3 + places[site, 0] / 120 + weather[day] + rng.normal(0, 0.15, len(site)))
    locations, sides = np.column_stack([places[site], day, site]).astype(float), -1 * (values < below)
    observed = Observations(locations, np.maximum(values, below), sides, np.zeros(len(site), dtype=int))
    return Family(Record(observed), Terms((), GRID), 0.0, 0.0, GAUSSIAN)


@pytest.fixture(scope="module")
def history():
    return History(family := family_of(), draw_members(family)[:1], nonnegative=True)


def by_formula(covariance, first, second):
    total, same = 0.0, (first[:, None, [0, 1, 3]] == second[:, [0, 1, 3]]).all(axis=2)
    for number, (spread, memory) in enumerate(covariance.paces):
        stretch = expm(-np.array([[spread.east, spread.diagonal], [spread.diagonal, -spread.east]]))
        r = np.linalg.norm((first[:, None, :2] - second[:, :2]) @ stretch, axis=2) / spread.range
        t = np.abs(first[:, 2, None] - second[:, 2]) / memory.days
        r, t = r * (1 + 0.732 * spread.smoothness), t * (1 + 0.732 * memory.smoothness)
        own = spread.own * same * (covariance.volatility[first[:, 3, None].astype(int)] if number else 1)
        in_space = spread.shared + spread.near * (1 + spread.smoothness * r) * np.exp(-r) + own
        total += in_space * (1 + memory.smoothness * t) * np.exp(-t)
    return total


def dense(one, locations):
    """The mean and the covariance of samples."""
    among = by_formula(one.covariance, one.locations, one.locations) + np.diag(one.noise)
    cross = by_formula(one.covariance, one.locations, locations)
    weights = np.linalg.solve(among, cross)
    left = by_formula(one.covariance, locations, locations) - cross.T @ weights
    return one.level + one.values @ weights, left + np.diag(one.covariance.noise_at(locations))


@pytest.mark.parametrize("day", [17.0, 55.0])
def test_a_date_is_dense_kriging_in_space_and_time(history, day):
    points = np.vstack([GRID.points, history.record.sites[:, :2]])
    field, locations = Snapshot(history, GRID, day), history.record.located(points, day)
    mean, covariance = dense(history.solutions(0)[0], locations)
    for asked in points, locations[:, :3]:
        assert_allclose(field.moments(asked)[:, 0], [mean, covariance.diagonal()], rtol=1e-6)
    posterior = field.members[0].posterior
    at = posterior.at(points)
    assert_allclose(posterior.covariance(at, at) + np.diag(at.noise), covariance, atol=1e-7)


def test_a_forecast_widens(history):
    spreads = [
        Snapshot(history, GRID, day).moments(history.record.sites[:, :2])[1, 0] for day in (40, 45, 80)
    ]
    assert (np.diff(spreads, axis=0) > 0).all()


def test_a_site_is_left_out_on_all_its_dates(history):
    one, found = history.solutions(0)[0], history.left_out(0.0).predictive
    own = one.locations[:, 3] == 2
    others = replace(one, rows=one.rows[~own], values=one.values[~own], noise=one.noise[~own])
    mean, covariance = dense(others, one.locations[own])
    assert_allclose(
        [found.centres[0, own], found.spreads[0, own] ** 2], [mean, covariance.diagonal()], rtol=1e-5
    )


def test_the_score_is_the_gradient_of_the_likelihood():
    family = family_of(4, 12)
    group = Adjustments.first(family, np.arange(len(family.record.days)))
    draw = np.random.default_rng(0).normal(0, 0.5, family.dimensions)

    def likelihood(draw):
        one = Solution.of(group, draw)
        jacobian = np.log(one.warp.slope(family.record.observations.row_values)).sum()
        return stats.multivariate_normal(cov=one.matrix()).logpdf(one.values) + jacobian

    wanted = [(likelihood(draw + step) - likelihood(draw - step)) / 2e-4 for step in 1e-4 * np.eye(len(draw))]
    assert_allclose(score(group, draw)[0], wanted, atol=2e-3)


def test_a_truncated_normal_is_scipys():
    low, high = np.array([-1.0, 0.3, 8.0, -30.0, -2.0]), np.array([2.0, 0.5, 9.0, -25.0, 900.0])
    mean, lost, density = truncation(low, high)
    assert_allclose([mean, 1 - lost], stats.truncnorm.stats(low, high), rtol=1e-5)
    assert_allclose(density, stats.truncnorm.pdf(high, low, high), atol=1e-9)


def test_non_detects_are_predicted_below_their_limit_and_above_nothing():
    family = family_of(6, 20, below=24.0)
    history, observed = History(family, draw_members(family), True), family.record.observations
    found = history.mixture(history.moments(observed.row_sites[observed.row_sides < 0])).median
    truth = family_of(6, 20).record.observations
    hidden = truth.row_values[truth.row_values < 24]
    assert len(found) > 20 and np.mean(found < 24) > 0.85
    assert abs(np.log(found).mean() - np.log(hidden).mean()) < 0.5 * abs(np.log(12) - np.log(hidden).mean())


def test_a_long_record_is_mapped_from_windows_much_as_from_all_of_it(history, monkeypatch):
    whole = {day: Snapshot(history, GRID, day).moments()[:, 0] for day in (0.0, 21.0, 41.0)}
    monkeypatch.setattr(records, "WINDOW_ROWS", 90)
    windowed = history.given(history.record.observations)
    assert len(windowed.by_window(np.arange(40.0))) > 4
    for day, (wanted, exact) in whole.items():
        mean, variance = Snapshot(windowed, GRID, day).moments()[:, 0]
        assert (np.abs(mean - wanted) < 0.5 * np.sqrt(exact)).all()
        assert_allclose(variance, exact, rtol=0.25)


@pytest.mark.parametrize("allowed", [None, 8])
def test_a_period_agrees_with_joint_draws_of_its_days(history, allowed):
    period, one, record = Period(0.0, 39.0, allowed), history.solutions(0)[0], history.record
    field = PeriodField(history, GRID, period, partial(daily_predictions, history, period))
    for point in GRID.points[14], record.sites[3, :2]:
        days = record.located(np.column_stack([np.tile(point, (40, 1)), np.arange(40)]), 0)
        drawn = one.warp.inverse(np.random.default_rng(0).multivariate_normal(*dense(one, days), 4_000))
        own, rows = record.rows_at(days)
        drawn[:, own] = record.observations.row_values[rows]
        statistic = drawn.mean(axis=1) if allowed is None else np.sort(drawn)[:, -allowed - 1]
        found, wanted = field.predictive(point[None]), np.quantile(statistic, [0.05, 0.5, 0.95])
        slack = 0.2 * np.ptp(wanted) + 0.005 * wanted[1]
        assert_allclose([found.quantile(chance)[0] for chance in (0.05, 0.5, 0.95)], wanted, atol=slack)
        counts = field.days_above(point[None], 35.0)[0], (drawn > 35).sum(axis=1)
        assert_allclose(*(np.quantile(count, [0.1, 0.5, 0.9]) for count in counts), atol=1.5)


def test_skipping_loses_what_a_stations_own_past_cannot_tell(history):
    """With the others known on every round, against kriging the same residuals by the full covariance."""
    one, sites = history.solutions(0)[0], history.record.sites
    model = Model(GRID, one.without_results(), 0.0, "constant")
    closure = Closure.none(Network(Posterior(model, sites[:, :2]), Target(0), np.zeros((6, 1)), np.ones(1)))
    rounds = np.vstack([sites * [1, 1, 0, 1] + [0, 0, lag, 0] for lag in (0, *range(1, 16, 2))])
    whole = by_formula(one.covariance, rounds, rounds) + np.diag(one.covariance.noise_at(rounds))
    residuals = np.kron(np.eye(9), closure.precision[2])
    among = residuals @ whole @ residuals.T
    wanted = 1 / np.linalg.inv(among)[0, 0] / among[0, 0] / 2
    assert Skipping.of(one.covariance, sites, 1.0).shares(closure, np.array([2])) == pytest.approx(wanted)


@pytest.mark.parametrize("seed", range(5))
def test_a_trend_is_kendalls_and_sens(seed):
    rng = np.random.default_rng(seed)
    days, values = (
        np.cumsum(rng.integers(20, 200, 15)).astype(float),
        rng.poisson(3 + np.arange(15) / 4) * 1.0,
    )
    found, ties = Series.of(days, values, np.zeros(15)).trend, np.unique(values, return_counts=True)[1]
    s = np.triu(np.sign(values - values[:, None])).sum()
    variance = (15 * 14 * 35 - ties @ ((ties - 1) * (2 * ties + 5))) / 18
    wanted = (
        s,
        2 * stats.norm.sf((abs(s) - 1) / variance**0.5),
        stats.theilslopes(values, days / 365.25).slope,
    )
    assert_allclose(found, wanted, atol=1e-12)


def test_a_pair_counts_only_where_its_order_is_certain():
    # <5 ties with 3, <2 and <10. <2 lies below 3, and 7 above all but <10.
    series = Series.of(np.arange(5.0), np.array([5.0, 3, 2, 10, 7]), np.array([-1, 0, -1, -1, 0]))
    assert series.trend.s == -1 + 3
    falling_limits = Series.of(np.arange(8.0), 80 / 2 ** np.arange(8), -np.ones(8))
    assert falling_limits.trend == (0, 1, 0)


def test_the_date_of_compliance_and_its_interval():
    days, rng = 91.0 * np.arange(8), np.random.default_rng(0)

    def compliance(rate, noise, side="above", limit=10.0):
        values = 400 * np.exp(rate * days + rng.normal(0, noise, 8))
        return Series.of(days, values, np.zeros(8)).compliance(limit, side)

    truth, found = np.log(40) / 0.003, [compliance(-0.003, 0.2) for _ in range(400)]
    assert compliance(-0.003, 1e-9).day == round(truth) == compliance(0.003, 1e-9, "below", 16_000).day
    assert np.mean([one.earliest <= truth <= one.latest for one in found]) == pytest.approx(0.9, abs=0.04)
    assert np.mean([compliance(0, 0.2) is not None for _ in range(400)]) < 0.05
    assert compliance(-0.003, 0.01, limit=300.0) is None  # it complies already
