import numpy as np
import pytest

from gfdash.field.covariance.kernels import Covariance
from gfdash.field.grid import Grid
from gfdash.field.kriging.posterior import Posterior
from gfdash.field.simulation.random_fields import FieldSampler, PosteriorSampler
from tests.dense import awkward_case, krige, prior_covariance

DRAWS = 4000


def assert_covariance(departures, expected):
    """Every entry within 5.5 standard errors: chance alone fails under one such check in a thousand."""
    deviations = np.sqrt(expected.diagonal())
    error = np.sqrt((np.outer(deviations, deviations) ** 2 + expected**2) / len(departures))
    assert (np.abs(departures.T @ departures / len(departures) - expected) <= 5.5 * error + 1e-6).all()


@pytest.mark.parametrize("kernel", ["exponential", "matern52", "gaussian", "spherical"])
def test_draws_have_the_models_covariance(kernel):
    grid, covariance = Grid.regular((0, 2), (0, 1), 9, 6), Covariance(kernel, 2.0, 0.5, angle=30, ratio=0.5)
    draws = grid.from_image(FieldSampler(grid, covariance).draw(np.random.default_rng(0), DRAWS))
    assert_covariance(draws, prior_covariance(covariance, grid.points, grid.points))


@pytest.mark.parametrize("kernel", ["exponential", "matern32"])
def test_a_range_far_beyond_the_area_keeps_both_its_broad_shape_and_its_roughness(kernel):
    grid, covariance = Grid.regular((0, 1), (0, 1), 30, 30), Covariance(kernel, 1.0, 20.0)
    images = FieldSampler(grid, covariance).draw(np.random.default_rng(0), 600)
    assert images.var() == pytest.approx(1.0, rel=0.25)
    for lag in 1, 15:
        expected = 2 - 2 * prior_covariance(covariance, grid.points[:1], grid.points[lag : lag + 1])[0, 0]
        assert ((images[:, :, lag:] - images[:, :, :-lag]) ** 2).mean() == pytest.approx(expected, rel=0.25)


@pytest.mark.parametrize(
    ("kernel", "trend", "noise"), [("exponential", "linear", 0.0), ("matern52", "constant", 0.2)]
)
def test_conditional_draws_have_the_posteriors_mean_and_covariance(kernel, trend, noise):
    model, sites, values = awkward_case(6, kernel, trend, noise)
    sites[:2] = [[649_940, 6_860_100], [649_930, 6_860_120]]  # a pair outside the grid
    mean, covariance = krige(model, sites, values)
    draws = PosteriorSampler(Posterior(model, sites, values)).draw(np.random.default_rng(0), DRAWS)
    assert_covariance(draws - mean, covariance)


@pytest.mark.parametrize(
    ("shape", "covariance"),
    [
        ((20, 500), Covariance("matern32", 1.0, 90.0)),
        ((60, 60), Covariance("matern32", 1.0, 90.0, angle=45, ratio=0.1)),
        ((60, 60), Covariance("exponential", 1.0, 120.0, angle=30, ratio=0.1)),
    ],
)
def test_fine_detail_is_right_in_every_direction_on_narrow_areas_and_long_ranges(shape, covariance):
    grid = Grid.regular((0, shape[1] - 1), (0, shape[0] - 1), shape[1], shape[0])
    images = FieldSampler(grid, covariance).draw(np.random.default_rng(0), 8)
    for dx, dy in (1, 0), (0, 1), (1, 1):
        before, after = (np.roll(images, (sign * dy, sign * dx), (1, 2)) for sign in (1, -1))
        bends = (before - 2 * images + after)[:, 1:-1, 1:-1]
        expected = prior_covariance(covariance, np.zeros((1, 2)), np.outer(range(3), (dx, dy)))[0] @ [
            6,
            -8,
            2,
        ]
        assert (bends**2).mean() == pytest.approx(expected, rel=0.15)


def test_a_remembered_batch_is_what_would_be_drawn_and_leaves_the_generator_as_that_would(monkeypatch):
    grid, covariance = Grid.regular((0, 1), (0, 1), 6, 5), Covariance("matern32", 1.0, 0.3)
    other_grid, other_covariance = Grid.regular((0, 2), (0, 1), 6, 5), Covariance("matern32", 1.0, 0.2)

    def drawn():
        for case in (other_grid, covariance, 0), (grid, other_covariance, 0), (grid, covariance, 1):
            for *field, seed in (grid, covariance, 0), (grid, covariance, 0), case:
                rng = np.random.default_rng(seed)
                images = FieldSampler(*field).draw(rng, 60)
                yield [*images.ravel(), rng.random()]
                images[:] = 0

    remembered = list(drawn())
    monkeypatch.setattr(FieldSampler, "draw", FieldSampler._draw)
    assert remembered == list(drawn())
