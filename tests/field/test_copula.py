import numpy as np
import pytest
from scipy.special import ndtr, ndtri
from scipy.stats import multivariate_normal

from gfdash.field.simulation.copula import Copula, score_correlation


def correlation_of(count, rng, shared=1.5):
    loadings = np.column_stack([np.full(count, shared), rng.normal(size=(count, 2)), 0.6 * np.eye(count)])
    loadings /= np.linalg.norm(loadings, axis=1)[:, None]
    return loadings @ loadings.T


def one_limit_each(correlation):
    return Copula(correlation, np.arange(len(correlation)), np.ones(len(correlation), dtype=bool))


def broken_in_draws(copula, chances, rng, count=200_000):
    """(k, count) at one point."""
    scores = rng.multivariate_normal(np.zeros(len(copula.correlation)), copula.correlation, count).T
    ranks = ndtr(scores[copula.fields])
    return np.where(copula.above[:, None], 1 - ranks, ranks) < chances[:, None]


@pytest.mark.parametrize("count", [2, 3, 5])
def test_any_limit_matches_scipys_multivariate_normal(count):
    rng = np.random.default_rng(count)
    correlation, chances = correlation_of(count, rng), rng.beta(0.6, 1.5, (count, 12))
    expected = 1 - multivariate_normal(cov=correlation, seed=0).cdf(-ndtri(chances).T)
    assert one_limit_each(correlation).any_broken(chances) == pytest.approx(expected, abs=2e-3)


def test_twenty_limits_on_both_sides_match_monte_carlo():
    rng = np.random.default_rng(0)
    copula = Copula(correlation_of(14, rng), np.arange(20) % 14, rng.random(20) < 0.7)
    chances = rng.beta(0.4, 6, (20, 5))
    expected = [broken_in_draws(copula, one, rng).any(axis=0).mean() for one in chances.T]
    assert copula.any_broken(chances) == pytest.approx(expected, abs=6e-3)


def test_limits_on_one_field_are_perfectly_dependent():
    chances, same = np.array([[0.3, 0.0, 0.7], [0.1, 0.2, 0.6]]), np.zeros(2, dtype=int)
    assert Copula(np.eye(1), same, np.array([True, True])).any_broken(chances) == pytest.approx(
        [0.3, 0.2, 0.7]
    )
    assert Copula(np.eye(1), same, np.array([True, False])).any_broken(chances) == pytest.approx(
        [0.4, 0.2, 1]
    )


def test_the_chance_keeps_to_its_bounds_and_a_limit_out_of_reach_changes_nothing():
    rng = np.random.default_rng(1)
    copula, chances = one_limit_each(correlation_of(4, rng, shared=6)), rng.beta(0.1, 0.3, (4, 300))
    chances[3], chances[0, :5], chances[:, 5] = 0.0, 1.0, 0.0
    found = copula.any_broken(chances)
    assert (found >= chances.max(axis=0)).all() and (found <= np.minimum(chances.sum(axis=0), 1)).all()
    assert found == pytest.approx(copula.take(np.arange(3)).any_broken(chances[:3]), abs=1e-12)
    assert found[7] == pytest.approx(copula.any_broken(chances[:, [7]])[0], abs=1e-12)


def test_deciding_is_the_slope_of_the_chance_of_any():
    rng = np.random.default_rng(2)
    correlation, chances = correlation_of(3, rng), rng.uniform(0.1, 0.7, (3, 6))
    normal = multivariate_normal(cov=correlation, seed=0)
    for limit, found in enumerate(one_limit_each(correlation).deciding(chances)):
        step = 0.01 * np.eye(3)[:, [limit]]
        slope = (normal.cdf(-ndtri(chances - step).T) - normal.cdf(-ndtri(chances + step).T)) / 0.02
        assert found == pytest.approx(slope, abs=0.02)


def test_ground_that_one_limit_condemns_needs_no_other():
    copula = Copula(np.eye(2), np.array([0, 1, 1]), np.ones(3, dtype=bool))
    chances = np.array([[1.0, 0.0], [0.5, 0.5], [0.3, 0.3]])
    assert copula.deciding(chances)[1:] == pytest.approx(np.array([[0, 1], [0, 1]]), abs=1e-9)
    assert copula.influence(chances)[:, 1] == pytest.approx([0, 1, 0], abs=1e-9)


def test_correlation_comes_from_shared_sites_and_shrinks_when_they_are_few():
    rng = np.random.default_rng(3)
    sites, scores = rng.random((400, 2)), rng.multivariate_normal([0, 0], [[1, 0.8], [0.8, 1]], 400)
    first, second = (np.column_stack([sites, column]) for column in scores.T)
    assert score_correlation([first[:350], second[::-1]])[0, 1] == pytest.approx(0.8, abs=0.04)
    assert 0 < score_correlation([first[:6], second])[0, 1] < 0.8 * np.corrcoef(scores[:6].T)[0, 1]
    assert score_correlation([first[:200], second[197:]])[0, 1] == 0


def test_pairs_that_contradict_each_other_still_give_a_correlation():
    rng = np.random.default_rng(4)
    a, b, c = (np.column_stack([rng.random((50, 2)), rng.normal(size=50)]) for _ in range(3))
    found = score_correlation([np.vstack([a, b]), np.vstack([a, c]), np.vstack([b, c * [1, 1, -1]])])
    assert np.linalg.eigvalsh(found).min() > 0 and found.diagonal() == pytest.approx(1)
