"""Tempered sequential Monte Carlo, for parameters whose prior is standard normal."""

from collections.abc import Callable

import numpy as np
from scipy import linalg
from scipy.special import ndtri

from gfdash.field.arrays import Floats, Ints

Progress = Callable[[float], None]  # told the share that is done; it may raise, to cancel

_KEPT = 0.5  # of the effective sample, from one temperature to the next
_MOVES, _LAST_MOVES, _MOST_STAGES = 2, 3, 40
_ACCEPTED = 0.35


def systematic(weights: Floats, count: int, offset: float = 0.5) -> Ints:
    """`count` positions, each as often as its weight deserves.

    >>> systematic(np.array([3.0, 0.0, 1.0]), 4).tolist()
    [0, 0, 0, 2]
    """
    edges = np.cumsum(weights)
    return np.searchsorted(edges, (np.arange(count) + offset) / count * edges[-1], side="right")


def _next_step(scores: Floats, most: float) -> float:
    """The largest rise in temperature that keeps enough of the sample."""

    def keeps(step: float) -> bool:
        weights = np.exp(step * (scores - scores.max()))
        return bool(weights.sum() ** 2 >= _KEPT * len(scores) * (weights @ weights))

    if keeps(most):
        return most
    steps = most * 0.85 ** np.arange(1, 120)
    return float(next((step for step in steps if keeps(step)), steps[-1]))


def sample(
    log_likelihood: Callable[[Floats], Floats],
    count: int,
    dimensions: int,
    rng: np.random.Generator,
    progress: Progress | None = None,
) -> tuple[Floats, Floats]:
    """Equally weighted draws (count, dimensions) from the posterior, and their log likelihoods (count,)."""
    from scipy.stats import qmc  # slow to import

    points = ndtri(qmc.Sobol(dimensions, rng=rng).random(count).clip(1e-9, 1 - 1e-9))
    scores, temperature, stride = log_likelihood(points), 0.0, 0.8
    for stage in range(1, _MOST_STAGES + 1):
        left = 1 - temperature
        step = left if stage == _MOST_STAGES else _next_step(scores, left)
        temperature = 1.0 if step == left else temperature + step
        weights = np.exp(step * (scores - scores.max()))
        centre, root = _gaussian_fit(points, weights)
        kept = systematic(weights, count, rng.random())
        points, scores = points[kept], scores[kept]
        for _ in range(_LAST_MOVES if temperature == 1 else _MOVES):
            # Crank-Nicolson steps leave the fitted Gaussian as it is, so they stay long in many dimensions.
            white = linalg.solve_triangular(root, (points - centre).T, lower=True).T
            moved = np.sqrt(1 - stride**2) * white + stride * rng.standard_normal(white.shape)
            offers = centre + moved @ root.T
            offered = log_likelihood(offers)
            odds = temperature * (offered - scores)
            odds += 0.5 * (points**2 - offers**2 + moved**2 - white**2).sum(axis=1)
            taken = np.log(rng.random(count)) < odds
            points[taken], scores[taken] = offers[taken], offered[taken]
            stride = float(np.clip(stride * np.exp(1.5 * (taken.mean() - _ACCEPTED)), 0.1, 1.0))
        if progress:
            progress(temperature**0.3)
        if temperature == 1:
            break
    return points, scores


def _gaussian_fit(points: Floats, weights: Floats) -> tuple[Floats, Floats]:
    """The mean, and a root of the covariance. Correlations are shrunk, since the sample is small."""
    weights = weights / weights.sum()
    centre = weights @ points
    covariance = (points - centre).T * weights @ (points - centre)
    shrink = min(0.9, points.shape[1] * float(weights @ weights))
    diagonal = np.diag(covariance.diagonal() + 1e-6)
    return centre, np.linalg.cholesky(1.1 * ((1 - shrink) * covariance + shrink * diagonal))
