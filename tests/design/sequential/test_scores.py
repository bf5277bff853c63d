import numpy as np
import pytest

from gfdash.design.sequential.scores import Scorer
from gfdash.design.target import Target
from gfdash.field.grid import Grid
from gfdash.field.kriging.model import Scale

GRID = Grid.regular((-1, 1), (-1, 1), 201, 161)
RADIUS = np.hypot(*GRID.points.T)


def test_concentric_circles():
    quality = Scorer(GRID, 0.5 - RADIUS, Target(0.0), Scale()).quality(3 * (0.7 - RADIUS))
    assert quality.q_dist == pytest.approx(0.2, rel=1e-3)
    assert quality.q_mu == pytest.approx((0.2 + 0.6) / 2, rel=1e-3)
    assert quality.q_area == pytest.approx(np.pi * (0.7**2 - 0.5**2) / (GRID.size * GRID.cell_area), rel=5e-3)


def test_q_mu_is_in_the_users_units_under_the_log_transform():
    quality = Scorer(GRID, 0.5 - RADIUS, Target(0.0), Scale(log=True)).quality(0.7 - RADIUS)
    assert quality.q_mu == pytest.approx((1 - np.exp(-0.2) + np.exp(0.2) - 1) / 2, rel=1e-3)


def test_a_rough_truth_is_at_no_distance_from_itself():
    truth = np.random.default_rng(0).standard_cauchy(GRID.size)
    assert Scorer(GRID, truth, Target(0.0), Scale()).quality(truth * (1 + 1e-15)) == (0, 0, 0)


def test_lines_stop_at_the_mask():
    grid = Grid(GRID.x, GRID.y, GRID.to_image(RADIUS < 0.9) & (GRID.x > 0))
    radius = np.hypot(*grid.points.T)
    quality = Scorer(grid, 0.5 - radius, Target(0.0), Scale()).quality(0.7 - radius)
    assert quality[:2] == pytest.approx((0.2, 0.2), rel=1e-3)


def test_a_missing_line_leaves_a_gap_and_not_a_zero():
    quality = Scorer(GRID, 0.5 - RADIUS, Target(0.0), Scale()).quality(np.full(GRID.size, -1.0))
    assert np.isnan(quality[:2]).all()
    assert quality.q_area == np.mean(RADIUS < 0.5)


def test_components_found():
    left, right = (0.2 - np.hypot(*(GRID.points - [x, 0]).T) for x in (-0.5, 0.5))
    scorer = Scorer(GRID, np.maximum(left, right), Target(0.0), Scale())
    assert scorer.components(left) == (1, 2)
