"""Neighbourhoods and block means against the exact posterior."""

import numpy as np
import pytest
from scipy.special import ndtr

from gfdash.field.covariance.kernels import Covariance
from gfdash.field.grid import Grid
from gfdash.field.kriging.local import Neighbourhoods, block_means, moments
from gfdash.field.kriging.model import Model
from gfdash.field.kriging.posterior import Posterior

GRID = Grid.regular((0, 1000), (0, 1000), 50, 50)


def readings(covariance, layout, count=3000):
    rng = np.random.default_rng(0)
    sites = rng.uniform(0, 1000, (count, 2))
    if layout == "tracks":
        sites[:, 1] = np.round(sites[:, 1] / 100) * 100 + rng.normal(0, 1, count)
    elif layout == "clusters":
        sites[500:] = sites[rng.integers(6, size=count - 500)] + rng.normal(0, 15, (count - 500, 2))
    matrix = covariance.between(sites, sites) + covariance.noise * np.eye(count)
    return Posterior(
        Model(GRID, covariance, 0.0, "constant"),
        sites,
        np.linalg.cholesky(matrix) @ rng.standard_normal(count),
    )


def chances(mean, variance):
    return ndtr((mean - np.median(mean)) / np.sqrt(variance))


@pytest.mark.parametrize(
    ("covariance", "layout"),
    [
        (Covariance("matern32", 1.0, 80.0, 0.01), "scattered"),
        (Covariance("exponential", 1.0, 200.0, 0.5, angle=30, ratio=0.5), "tracks"),
        (Covariance("matern52", 1.0, 60.0, 0.1), "clusters"),
        (Covariance("matern32", 1.0, 200.0, 2.0), "scattered"),
    ],
)
def test_at_3000_sites_the_chances_are_within_a_hundredth(covariance, layout):
    exact = readings(covariance, layout)
    points = GRID.points[::3]
    assert (
        np.abs(chances(*Neighbourhoods(exact).moments(points)) - chances(*moments(exact, points))).mean()
        < 0.01
    )


def test_there_is_no_seam_between_neighbourhoods():
    exact = readings(Covariance("matern52", 1.0, 150.0, 1.0), "scattered", 1200)
    line = np.column_stack([np.linspace(100, 900, 4000), np.linspace(300, 420, 4000)])
    misses = Neighbourhoods(exact).moments(line)[0] - moments(exact, line)[0]
    assert np.abs(misses).max() > 0.005 and np.abs(np.diff(misses)).max() < 0.05 * np.abs(misses).max()


def test_block_means_carry_the_noise_of_a_mean():
    exact = readings(Covariance("matern32", 1.0, 200.0, 0.5), "scattered", 2000)
    coarse = block_means(exact, 400)
    assert 250 < len(coarse.sites) <= 400
    (mean, variance), (rough, spread) = moments(exact, GRID.points[::3]), moments(coarse, GRID.points[::3])
    assert spread.mean() == pytest.approx(variance.mean(), rel=0.15)
    assert np.mean((rough - mean) ** 2) < 0.15 * variance.mean()
