import numpy as np
import pytest
from numpy.testing import assert_allclose
from scipy.stats import multivariate_normal, norm

from gfdash.design.criteria import REGISTRY, sur
from gfdash.design.criteria.vorob import expected_deviation, vorobev_level
from gfdash.design.sequential.rounds import choose_sites
from gfdash.design.state import DesignState
from gfdash.design.target import Target
from gfdash.field.covariance.kernels import Covariance
from gfdash.field.grid import Grid
from gfdash.field.kriging.model import Model
from gfdash.field.kriging.posterior import Posterior
from tests.dense import krige

VOROB = REGISTRY["vorob"]


def case(side="above", noise=0.05, cells=9):
    rng = np.random.default_rng(4)
    model = Model(
        Grid.regular((0, 1), (0, 1), cells, cells), Covariance("matern32", 1.0, 0.3, noise), trend="constant"
    )
    return DesignState.of(Posterior(model, rng.random((6, 2)), rng.normal(size=6)), Target(0.9, side))


@pytest.mark.parametrize("h", [-2.0, -0.4, 0.0, 0.3, 1.5])
@pytest.mark.parametrize("level", [-0.4, 0.0, 0.8])
def test_a_cells_deviation_is_two_quadrants_of_a_bivariate_normal(h, level):
    for q in 0.01, 0.4, 0.95:
        turn, rho = (level * np.sqrt(1 - q) - h) / np.sqrt(q), np.sqrt(q)
        both = multivariate_normal([0, 0], [[1, rho], [rho, 1]]).cdf([-h, turn])
        wanted = norm.cdf(-h) + norm.cdf(turn) - 2 * both
        assert expected_deviation(np.array(h), level, np.array(q)) == pytest.approx(wanted, abs=1e-7)
    ends = expected_deviation(np.array(h), level, np.array([0.0, 1.0]))
    assert ends == pytest.approx(
        [0.5 if h == level else norm.cdf(h if h < level else -h), 0], abs=1e-3 if h == level else 1e-7
    )


def test_the_set_has_the_expected_area():
    p = case(cells=30).chances
    assert abs(np.count_nonzero(p >= vorobev_level(p)) - p.sum()) <= 1


@pytest.mark.parametrize(("side", "noise"), [("above", 0.05), ("below", 0.0)])
def test_scores_and_a_batchs_value_match_simulated_surveys(side, noise):
    state, rng, sign = case(side, noise), np.random.default_rng(0), 1 if side == "above" else -1
    mean, covariance = krige(state.measured.model, state.measured.sites, state.measured.values)[:2]
    truths = rng.multivariate_normal(mean, covariance, 40_000, method="eigh")
    level = vorobev_level(norm.cdf(sign * (mean - 0.9) / np.sqrt(covariance.diagonal())))
    scores, batch = VOROB.scores(state), VOROB.value(state.with_sites(state.grid.points[[12, 60]]))
    for cells, claimed in ([3], scores[3]), ([40], scores[40]), ([12, 60], batch):
        gain = np.linalg.solve(
            covariance[np.ix_(cells, cells)] + noise * np.eye(len(cells)), covariance[cells]
        )
        results = truths[:, cells] + np.sqrt(noise) * rng.standard_normal((len(truths), len(cells)))
        sigma = np.sqrt((covariance - covariance[:, cells] @ gain).diagonal().clip(1e-20))
        in_set = sign * (mean + (results - mean[cells]) @ gain - 0.9) / sigma >= norm.ppf(level)
        areas = (in_set != (sign * (truths - 0.9) > 0)).sum(axis=1)
        assert abs(claimed - areas.mean()) < 4 * areas.std() / len(areas) ** 0.5


def test_the_map_is_the_sum_over_every_pair_of_cells():
    state = case(cells=15)
    mean, covariance = krige(state.measured.model, state.measured.sites, state.measured.values)[:2]
    variance = covariance.diagonal()
    h, q = (mean - 0.9) / np.sqrt(variance), covariance**2 / variance / (variance + 0.05)[:, None]
    wanted = expected_deviation(h, norm.ppf(vorobev_level(norm.cdf(h))), q).sum(axis=1)
    assert_allclose(VOROB.scores(state), wanted, rtol=1e-6)
    assert state.grid.cell_of(choose_sites(state, VOROB, 1))[0] == wanted.argmin()


def test_the_shortlist_keeps_nearly_all_of_the_best_gain(monkeypatch):
    monkeypatch.setattr(sur, "_ALL_PAIRS", 0)
    state = case(cells=30)
    gains = VOROB.value(state) - VOROB.scores(state)
    assert gains[state.grid.cell_of(choose_sites(state, VOROB, 1))[0]] > 0.98 * gains.max()
