"""`auto` under the averaged model, against dense matrices and Monte Carlo."""

import numpy as np
import pytest
from scipy.special import ndtr, ndtri, owens_t

from gfdash.design.averaged_loss import expected_loss
from gfdash.design.criteria import criterion_named
from gfdash.design.mixture_state import state_of
from gfdash.design.sequential.rounds import choose_sites
from gfdash.design.target import Target
from gfdash.field.covariates import Covariate
from gfdash.field.observations import Observations
from gfdash.field.raster import Raster
from tests.dense import krige
from tests.field.test_averaged import GRID, fitted, skewed

AUTO = criterion_named("auto")


def dense_loss(average, cells):
    """What is expected to be left once `cells` are measured."""
    chances, shares = average.predictive(GRID.points).above(1.5), []
    for member in (average.members[index] for index in average.look_ahead_indices):
        matrix = krige(member.model, member.sites, member.values)[1] + member.model.covariance.noise * np.eye(
            GRID.size
        )
        explained = matrix[:, cells] @ np.linalg.solve(matrix[np.ix_(cells, cells)], matrix[cells])
        shares.append(explained.diagonal() / matrix.diagonal())
    q, doubt = np.mean(shares, axis=0).clip(1e-12, 1), np.minimum(chances, 1 - chances)
    return np.sum(
        2 * owens_t(ndtri(doubt), np.sqrt(1 / q - 1))
        + (0.07 + average.roughness**2) * np.sqrt(doubt) * (1 - q)
    )


def test_the_score_is_the_loss_left_under_the_average():
    average = fitted(Observations.of(*skewed(15)))
    state = state_of(average, Target(1.5)).with_pending(GRID.points[40])
    assert AUTO.value(state) == pytest.approx(dense_loss(average, [40]), rel=1e-4)
    scores, cells = AUTO.scores(state), [3, 41, 77, 150]
    assert scores[cells] == pytest.approx([dense_loss(average, [40, cell]) for cell in cells], rel=1e-3)
    assert GRID.cell_of(choose_sites(state, AUTO, 1))[0] == scores.argmin()


def test_the_first_sites_spread_over_the_area_and_a_covariates_range():
    image = np.random.default_rng(0).standard_normal(GRID.shape)
    average = fitted(Observations.of(np.zeros((0, 2)), []), (Covariate("", Raster(GRID.x, GRID.y, image)),))
    sites = choose_sites(state_of(average, Target(0.0)), AUTO, 8)
    ranks = np.searchsorted(np.sort(image.ravel()), image.ravel()[GRID.cell_of(sites)]) / GRID.size
    assert ranks.min() < 0.1 and ranks.max() > 0.9
    assert len({tuple(site > GRID.centre) for site in sites}) == 4


def test_the_expected_loss_with_costs():
    chances, explained = np.array([0.05, 0.3, 0.5, 0.9]), np.array([0.7, 0.2, 0.5, 0.4])
    news = np.random.default_rng(0).standard_normal((400_000, 1))
    later = ndtr((ndtri(chances) + np.sqrt(explained) * news) / np.sqrt(1 - explained))
    simulated = np.minimum(5 * later, 2 * (1 - later)).mean(axis=0)
    assert expected_loss(chances, explained, 5, 2) == pytest.approx(simulated, abs=0.003)
