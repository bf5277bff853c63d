import numpy as np
import pytest
from scipy.special import ndtr

from gfdash.design.parcels.look_ahead import LookAhead, sums_of
from gfdash.design.parcels.loss import BELLS, chance_below, doubt_left
from gfdash.field.covariance.kernels import Covariance
from gfdash.field.grid import Grid
from gfdash.field.kriging.model import Model, Scale
from gfdash.field.kriging.posterior import Posterior
from gfdash.field.simulation.draws import Support
from gfdash.field.simulation.means import means_of
from gfdash.field.simulation.supports import Supports, along_a_curve
from gfdash.field.single.field import Single
from gfdash.study.document.parsing import parse_study
from gfdash.study.scenario import Scenario

GRID = Grid.regular((0, 29), (0, 29), 30, 30)
COVARIANCE = Covariance("matern32", 0.8, 9.0, 0.1)
SITES = np.random.default_rng(1).uniform(0, 29, (14, 2))
VALUES = np.sin(SITES[:, 0] / 7) + SITES[:, 1] / 20


def block(west, south, side):
    points = GRID.points[
        ((GRID.points >= [west, south]) & (GRID.points < [west + side, south + side])).all(axis=1)
    ]
    return points[np.argsort(along_a_curve(points))]


def single(log=False):
    return Single(Posterior(Model(GRID, COVARIANCE), SITES, VALUES), Scale(log))


def dense(points, sites=SITES):
    gain = np.linalg.solve(
        COVARIANCE.between(sites, sites) + 0.1 * np.eye(len(sites)), COVARIANCE.between(sites, points)
    )
    return gain, COVARIANCE.between(points, points) - COVARIANCE.between(points, sites) @ gain


def test_a_gaussian_mean_is_that_of_block_kriging():
    sets = [block(0, 0, 3), block(10, 10, 8), block(0, 0, 30)]
    found = means_of(single(), Supports.of(sets), np.random.default_rng(0))
    for number, points in enumerate(sets):
        gain, covariance = dense(points)
        mean, spread = (VALUES @ gain).mean(), np.sqrt(covariance.mean())
        assert found.expected[number] == pytest.approx(mean, abs=1e-5)
        assert (found.high[number] - mean) / spread == pytest.approx(1.645, abs=0.02)
        assert found.above(np.full(3, mean + spread))[number] == pytest.approx(ndtr(-1), abs=0.005)


def test_a_lognormal_mean_is_not_the_mean_of_medians():
    gain, covariance = dense(points := block(18, 0, 10))
    found = means_of(single(log=True), Supports.of([points]), np.random.default_rng(0))
    expected = np.exp(VALUES @ gain + covariance.diagonal() / 2).mean()
    draws = np.exp(np.random.default_rng(0).multivariate_normal(VALUES @ gain, covariance, 40_000)).mean(
        axis=1
    )
    assert found.expected[0] == pytest.approx(expected, rel=1e-4)
    assert expected > 1.05 * np.exp(VALUES @ gain).mean()
    assert [found.low[0], found.high[0]] == pytest.approx(np.quantile(draws, [0.05, 0.95]), rel=0.02)


def test_thinned_means_of_the_averaged_model_agree_with_plain_draws_of_every_cell():
    rng = np.random.default_rng(2)
    points = rng.uniform(0, 29, (40, 2))
    values = np.exp(np.sin(points[:, 0] / 6) + 0.6 * rng.standard_normal(40))
    sites = [
        {"x": x, "y": y, "value": value}
        for (x, y), value in zip(points.tolist(), values.tolist(), strict=True)
    ]
    area = {"x": [0, 29], "y": [0, 29], "nx": 30, "ny": 30}
    field = Scenario(
        parse_study({"format": 2, "threshold": 1, "area": area, "measurements": {"sites": sites}})
    ).field
    sets = [block(west, south, 10) for west in (0, 10, 20) for south in (0, 10, 20)] * 4
    found = means_of(field, Supports.of(sets), rng)
    for number in (0, 4, 8):
        draws = field.draws(Support(sets[number], np.ones(100)), rng, 16_000).mean(axis=0)
        assert np.mean(draws < found.high[number]) == pytest.approx(0.95, abs=0.02)
        assert np.mean(draws < found.low[number]) == pytest.approx(0.05, abs=0.02)
        assert found.expected[number] == pytest.approx(draws.mean(), rel=0.02)


def test_the_look_ahead_leaves_the_variance_of_kriging_again():
    field, sets, offer = single(), [block(0, 0, 6), block(8, 4, 9)], np.array([[2.0, 3], [9, 9], [12, 6]])
    parcels = sums_of(field, [0], Supports.of(sets))
    look = LookAhead.of(field, [0], parcels, Supports.of_points(offer), np.array([0, 1, 1])).after(1).after(0)
    left = [dense(one, np.vstack([SITES, offer]))[1].mean() / dense(one)[1].mean() for one in sets]
    assert look.kept - look.explained()[:, 2] == pytest.approx(left, rel=1e-6)


def test_the_doubt_left_is_the_mean_over_results():
    after = (1.1 + np.sqrt(0.6) * np.random.default_rng(0).standard_normal(400_000)) / np.sqrt(0.4)
    bells = sum(weight * np.exp(-0.5 * ((after - centre) / width) ** 2) for centre, width, weight in BELLS)
    assert doubt_left(np.array(1.1), 0.4) == pytest.approx(bells.mean(), abs=0.003)
    assert chance_below(np.array(1.1), 0.4, 1.645) == pytest.approx(np.mean(after < 1.645), abs=0.003)
