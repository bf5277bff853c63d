"""The averaged model against dense calculations, and its calibration on fields drawn from its own prior."""

from dataclasses import replace

import numpy as np
import pytest
from scipy import stats

from gfdash.field.averaged import smc
from gfdash.field.averaged.average import Average, draw_members, likelihood_of
from gfdash.field.averaged.priors import FIXED_DIMENSIONS, PRIORS, Parameters
from gfdash.field.averaged.warp import Warp
from gfdash.field.covariance.kernels import Covariance
from gfdash.field.covariates import Covariate
from gfdash.field.grid import Grid
from gfdash.field.kriging.model import Model
from gfdash.field.kriging.posterior import Posterior
from gfdash.field.observations import Observations
from gfdash.field.predictive import student_cdf
from gfdash.field.raster import Raster
from gfdash.field.simulation.draws import area_draws
from tests.dense import prior_covariance

GRID = Grid.regular((650_000, 650_900), (6_860_000, 6_860_700), 14, 11)
BASE = Model(GRID, Covariance("matern32", 1.0, 1.0), 0.0, "constant")
GAUSSIAN_NUGGET = replace(PRIORS, tails=0.0, misfit=0.0)
# The warp is anchored on the results, so only without it is there a prior to draw fields from.
UNWARPED = replace(GAUSSIAN_NUGGET, power=(1.0, 0.0), stretch=0.0)


def fitted(observations, covariates=(), priors=PRIORS, model=BASE, **options):
    likelihood = likelihood_of(model, observations, covariates)
    draws = draw_members(likelihood, priors=priors)
    return Average(likelihood, Parameters(draws, model.grid.extent, priors), **options)


def skewed(count=25, seed=0):
    rng = np.random.default_rng(seed)
    sites = GRID.points[0] + rng.random((count, 2)) * [900, 700]
    x, y = (sites - GRID.centre).T / 300
    return sites, np.exp(np.sin(x) + y / 2 + 0.3 * rng.standard_normal(count))


def with_nugget(covariance, points):
    return prior_covariance(covariance, points, points) + covariance.noise * np.eye(len(points))


def test_a_warp_rises_has_an_inverse_and_its_own_slope():
    rng, values = np.random.default_rng(0), np.linspace(-30, 300, 3001) + 1e-3
    for power in -1.5, -0.4, 0.0, 0.5, 1.0, 2.5:
        warp = Warp(power, -1.0, 5.0, 0.05, 20.0, (2.0, 7.0, 7.0, 40.0), np.exp(rng.normal(size=5)))
        assert (np.diff(warp(values)) > 0).all()
        assert warp.inverse(warp(values)) == pytest.approx(values, abs=1e-6)
        within = values[values < 99]
        assert warp.slope(within) == pytest.approx(
            (warp(within + 1e-5) - warp(within - 1e-5)) / 2e-5, rel=1e-4
        )
        assert np.isfinite(warp.inverse(np.array([-1e9, 1e9]))).all()


@pytest.mark.parametrize("freedom", [2.0, 9.0, 300.0])
def test_the_table_of_students_t(freedom):
    t = np.linspace(-60, 60, 9973)
    assert student_cdf(freedom, t) == pytest.approx(stats.t.cdf(t, freedom), abs=3e-7)


def test_the_weights_are_those_of_the_textbook_formula():
    sites, values = skewed()
    likelihood = likelihood_of(BASE, Observations.of(sites, values))
    members = Parameters(np.random.default_rng(1).standard_normal((12, FIXED_DIMENSIONS)), GRID.extent)
    expected, ones, count = [], np.ones(len(sites)), len(sites)
    for index in range(12):
        warp, matrix = likelihood.warps(members).take(index), with_nugget(members.covariance(index), sites)
        images, inverse = warp(values), np.linalg.inv(matrix)
        residuals = images - ones @ inverse @ images / (ones @ inverse @ ones)
        slopes = (warp(values + 1e-7) - warp(values - 1e-7)) / 2e-7
        expected.append(
            -np.linalg.slogdet(matrix)[1] / 2
            - np.log(ones @ inverse @ ones) / 2
            - (count - 1) / 2 * np.log(residuals @ inverse @ residuals)
            + (count - 1) / count * np.log(slopes).sum()
        )
    assert np.ptp(expected) > 5
    assert np.ptp(likelihood(members) - expected) < 0.01  # the trend's prior is wide, not flat


def test_the_sampler_finds_a_known_posterior():
    centre, spread = np.array([2.0, -1.0, 0.0]), np.array([0.02, 0.3, 100.0])
    draws, _ = smc.sample(
        lambda u: -0.5 * (((u - centre) / spread) ** 2).sum(axis=1), 2048, 3, np.random.default_rng(0)
    )
    variance = 1 / (1 + spread**-2)
    assert (draws.mean(axis=0) - centre * variance / spread**2) / variance**0.5 == pytest.approx(0, abs=0.12)
    assert draws.var(axis=0) == pytest.approx(variance, rel=0.15)


def test_chances_are_the_mean_of_the_members_students_t():
    sites, values = skewed()
    average, threshold, chances = fitted(Observations.of(sites, values), priors=GAUSSIAN_NUGGET), 1.7, []
    for member in average.members:
        covariance, images = member.model.covariance, member.warp(values)
        system = np.block([[with_nugget(covariance, sites), np.ones((25, 1))], [np.ones((1, 25)), 0]])
        right = np.vstack([prior_covariance(covariance, sites, GRID.points), np.ones(GRID.size)])
        weights = np.linalg.solve(system, right)
        variance = covariance.variance + covariance.noise - (weights * right).sum(axis=0)
        scale = images @ np.linalg.inv(system)[:25, :25] @ images / 24
        assert scale == pytest.approx(1, rel=0.01)
        chances.append(stats.t.sf(member.warp(threshold), 24, images @ weights[:25], np.sqrt(variance)))
    assert len({member.model.covariance for member in average.members}) > 20
    assert average.predictive(GRID.points).above(threshold) == pytest.approx(
        np.mean(chances, axis=0), abs=1e-4
    )


def test_quantiles_and_moments_agree_with_draws():
    found = fitted(Observations.of(*skewed()), nonnegative=True).predictive(GRID.points[::17])
    rng = np.random.default_rng(0)
    draws = np.vstack([
        warp.inverse(centre + spread * rng.standard_t(found.freedom, (8000, len(centre))))
        for warp, centre, spread in zip(found.warps, found.centres, found.spreads, strict=True)
    ]).clip(found.least, found.most)  # fmt: skip
    for chance in 0.05, 0.5, 0.95:
        positive = found.quantile(chance) > 0
        assert (draws <= found.quantile(chance)).mean(axis=0)[positive] == pytest.approx(chance, abs=0.004)
        assert found.above(found.quantile(chance))[positive] == pytest.approx(1 - chance, abs=1e-5)
    assert found.mean == pytest.approx(draws.mean(axis=0), rel=0.01)
    assert np.sqrt(found.variance) == pytest.approx(draws.std(axis=0), rel=0.1)


def test_on_fields_from_its_own_prior_the_chances_and_the_interval_come_true():
    rng, ranks, area_ranks, wrong = np.random.default_rng(0), [], [], []
    truths = Parameters(rng.standard_normal((100, FIXED_DIMENSIONS)), GRID.extent, UNWARPED)
    for index in range(100):
        field = np.linalg.cholesky(with_nugget(truths.covariance(index), GRID.points)) @ rng.standard_normal(
            GRID.size
        )
        cells = rng.permutation(GRID.size)
        seen, unseen = cells[:12], cells[12:]
        average = fitted(Observations.of(GRID.points[seen], field[seen]), priors=UNWARPED, most_members=12)
        found, threshold = average.predictive(GRID.points), float(np.mean(np.sort(field[seen])[7:9]))
        chances = found.above(threshold)
        ranks.append(found.above(field)[unseen])
        wrong.append(
            np.mean((chances > 0.5) != (field > threshold)) - np.minimum(chances, 1 - chances).mean()
        )
        area_ranks.append(
            np.mean(area_draws(average, found, threshold, rng, 240) < np.mean(field > threshold))
        )

    def within_chance(scores, expected):
        return abs(np.mean(scores) - expected) < 3 * stats.sem(scores)

    for level in 0.5, 0.9, 0.98:
        assert within_chance((np.abs(np.array(ranks) - 0.5) < level / 2).mean(axis=1), level)
    assert within_chance(wrong, 0)
    assert stats.binomtest(int(np.sum(np.abs(np.array(area_ranks) - 0.5) < 0.45)), 100, 0.9).pvalue > 0.003
    assert stats.kstest(area_ranks, "uniform").pvalue > 0.003


def test_the_areas_spread_from_a_sample_of_cells_is_that_of_all(monkeypatch):
    grid = Grid.regular((650_000, 650_900), (6_860_000, 6_860_700), 36, 28)
    average = fitted(Observations.of(*skewed(60)), model=replace(BASE, grid=grid), most_members=8)
    found = average.predictive(grid.points)
    sampled = area_draws(average, found, 1.5, np.random.default_rng(0), 4000)
    monkeypatch.setattr("gfdash.field.simulation.draws._CELLS", grid.size)
    whole = area_draws(average, found, 1.5, np.random.default_rng(1), 4000)
    assert sampled.mean() == pytest.approx(found.above(1.5).mean(), abs=0.003)
    assert sampled.std() == pytest.approx(whole.std(), rel=0.1)


def test_units_and_the_order_of_results_change_nothing():
    sites, values = skewed()
    first = fitted(Observations.of(sites, values)).predictive(GRID.points)
    second = fitted(Observations.of(sites[::-1], 1e6 * values[::-1])).predictive(GRID.points)
    assert second.above(1.5e6) == pytest.approx(first.above(1.5), abs=1e-4)


def test_the_nugget_is_ground_unless_the_laboratory_explains_it():
    rng = np.random.default_rng(0)
    sites = GRID.points[0] + rng.random((70, 2)) * [900, 700]
    truth = 100 + (sites[:, 0] - GRID.centre[0]) / 30
    values, again = truth * (1 + 0.1 * rng.standard_normal((2, 70)))

    def width(observations, points):
        found = fitted(observations).predictive(points)
        return float(np.mean(found.quantile(0.95) - found.quantile(0.05)))

    assert width(Observations.of(sites, values), GRID.points) == pytest.approx(2 * 1.645 * 10, rel=0.25)
    assert width(Observations.of(sites, values), sites) == 0
    assert 0 < width(Observations.of(sites, values, lab_error=0.1), sites) < 20
    twice = Observations.of(np.vstack([sites, sites]), np.append(values, again))
    assert twice.relative_error == pytest.approx(0.1, rel=0.2)
    assert width(twice, GRID.points) < 20
    on_two_dates = replace(twice, occasions=np.repeat([0, 1], 70))
    assert on_two_dates.relative_error == 0
    assert width(on_two_dates, sites) == pytest.approx(2 * 1.645 * 10, rel=0.25)


def test_a_place_is_left_out_whole():
    sites, values = skewed()
    close = np.vstack([sites, sites[:5] + 0.01]), np.append(values, 1.01 * values[:5])
    average = fitted(Observations.of(*close), priors=GAUSSIAN_NUGGET)
    left, member = average.left_out(), average.members[0]
    assert len(np.unique(left.places)) == 25
    for row in np.flatnonzero(np.bincount(left.places)[left.places] == 2)[:3]:
        others = left.places != left.places[row]
        found = Posterior(member.model, member.sites[others], member.values[others]).at(left.sites[[row]])
        assert left.predictive.centres[0, row] == pytest.approx(found.mean[0], rel=1e-4)
        assert left.predictive.spreads[0, row] ** 2 == pytest.approx(
            found.variance[0] + found.noise[0], rel=1e-4
        )


def test_a_covariate_is_used_if_it_helps_and_its_gaps_widen_the_interval():
    rng = np.random.default_rng(0)
    helpful, *useless = rng.standard_normal((6, *GRID.shape))
    field = (10 + 2 * helpful + 0.3 * rng.standard_normal(GRID.shape)).ravel()
    helpful[:, -3:] = np.nan
    covariates = tuple(Covariate("", Raster(GRID.x, GRID.y, image)) for image in (helpful, *useless))
    seen = rng.permutation(GRID.size)[:40]
    average = fitted(Observations.of(GRID.points[seen], field[seen]), covariates)
    used = (average.parameters.effects > 0).mean(axis=0)
    assert used[0] == 1 and used[1:].mean() < PRIORS.useful / 6**0.5
    found, gap = average.predictive(GRID.points), np.isnan(helpful).ravel()
    unseen = ~np.isin(np.arange(GRID.size), seen)
    assert np.sqrt(np.mean((found.median - field)[unseen & ~gap] ** 2)) < 0.5
    assert np.sqrt(found.variance[unseen & gap]).mean() == pytest.approx(2, rel=0.35)
    assert np.sqrt(found.variance[unseen & ~gap]).mean() < 0.6


def test_rough_ground_gets_heavier_tails_than_smooth():
    sites, _ = skewed(60)
    smooth, rough = np.sin((sites - GRID.centre).sum(axis=1) / 300), np.random.default_rng(0).normal(size=60)
    found = [fitted(Observations.of(sites, one)).predictive(GRID.points).freedom for one in (smooth, rough)]
    assert found[0] > 3 * found[1] and found[1] < 6


def test_the_areas_interval_allows_for_a_shift_of_the_whole_map():
    average = fitted(Observations.of(*skewed(30)))
    cells = average.predictive(GRID.points)

    def shares(misfit):
        parameters = replace(average.parameters, priors=replace(average.parameters.priors, misfit=misfit))
        return replace(average, parameters=parameters).share_draws(
            cells, 1.5, "above", np.random.default_rng(0)
        )

    scores = stats.norm.ppf(cells.above(1.5))
    moved = (stats.norm.cdf(scores + 0.1).mean() - stats.norm.cdf(scores - 0.1).mean()) / 2
    assert np.std(shares(0.1) - shares(0.0)) == pytest.approx(moved, rel=0.06)
