"""Results that state their own measurement error, under both models."""

from dataclasses import replace

import numpy as np
import pytest

import gfdash
from gfdash.field.averaged.warp import Warp
from gfdash.field.covariance.kernels import Covariance
from gfdash.field.grid import Grid
from gfdash.field.kriging.model import Model
from gfdash.field.observations import Observations
from gfdash.field.single.fitting import fit_covariance

AREA = {"x": [0, 100], "y": [0, 100], "nx": 11, "ny": 11}


def study_of(rows, **keys):
    sites = [dict(zip(("x", "y", "value", "error"), row, strict=False)) for row in rows]
    return {"format": 2, "area": AREA, "threshold": 50, "measurements": {"sites": sites}} | keys


def test_results_of_one_sample_count_by_their_precision():
    sites, nan = np.repeat([[0.0, 0.0], [1.0, 0.0], [2.0, 0.0]], 2, axis=0), np.nan
    plain = Observations.of(sites, np.array([10.0, 20.0, 10.0, 20.0, 10.0, 20.0]))
    stated = replace(plain, own_errors=np.array([1.0, 2.0, nan, 2.0, 0.0, 2.0]))
    assert stated.row_values == pytest.approx([12, 10, 10])
    assert stated.errors(Warp()) == pytest.approx([0.8, 0, 0])
    assert stated.exact_rows.tolist() == [False, True, True] and not stated.duplicates
    with_laboratory = replace(stated, lab_error=0.1)
    assert with_laboratory.row_values == pytest.approx([12, 12, 10])
    assert with_laboratory.errors(Warp(unit=2.0)) == pytest.approx(
        [0.2, (0.8**2 * 1.2**2 + 0.2**2 * 4) / 4, 0]
    )
    assert stated.take(np.array([1])).extended(sites[2:3], [3.0]).errors(Warp()) == pytest.approx([4, 0])


@pytest.mark.parametrize("transform", ["none", "log"])
def test_the_single_model_adds_it_to_the_noise(transform):
    covariance = {"kernel": "exponential", "variance": 4.0, "range": 30.0, "noise": 1.0}
    keys = {"model": "single", "covariance": covariance, "trend": "known", "transform": transform}
    found = gfdash.predict(study_of([(50, 50, 60, 3)], **keys), at=[[50, 50]])
    error = 9 if transform == "none" else (3 / 60) ** 2
    assert found["variance"][0] == pytest.approx(4 - 16 / (5 + error))


def test_a_fit_does_not_count_it_as_noise_again():
    rng, grid = np.random.default_rng(0), Grid.regular((0, 1), (0, 1), 5, 5)
    sites, truth = rng.random((200, 2)), Covariance("matern32", 4.0, 0.2, 0.1)
    errors = np.where(np.arange(200) % 2, 3.0, 0.0)
    values = np.linalg.cholesky(truth.between(sites, sites) + np.diag(0.1 + errors)) @ rng.normal(size=200)
    model = Model(grid, truth, trend="constant")
    assert fit_covariance(model, sites, values, "matern32").covariance.noise > 1
    assert fit_covariance(model, sites, values, "matern32", errors).covariance.noise < 0.25


def test_the_averaged_model_doubts_a_rough_reading_and_keeps_to_an_exact_one():
    rows = [(x, y, 30 + x / 10 + y / 20) for x in range(0, 101, 25) for y in range(0, 101, 25)]
    at = [[40, 40], [41, 40], [25, 25]]
    exact, rough = (gfdash.predict(study_of([*rows, (40, 40, 55, error)]), at=at) for error in (None, 20))
    assert exact["p_exceed"][0] == 1 and exact["estimate"][1] > 38
    assert rough["p_exceed"][0] < 0.05 and rough["estimate"][1] == pytest.approx(36.1, abs=1)
    assert rough["low"][0] < rough["high"][0] and rough["low"][2] == rough["high"][2] == 33.75
