"""Tempered sequential Monte Carlo, for parameters whose prior is standard normal."""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np
from scipy import linalg
from scipy.special import ndtri

from gfdash.field.arrays import Floats, Ints

Progress = Callable[[float], None]  # told the share that is done; it may raise, to cancel

_KEPT = 0.5  # of the effective sample, from one temperature to the next
_MOVES, _LAST_MOVES, _MOST_STAGES = 2, 3, 40
_EARLY = 0.3
_ACCEPTED, _LATE_STRIDE = 0.35, 0.65
_SURVIVING = 0.12  # with a smaller effective share, moves cannot mend the sample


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
    costly: bool = False,
) -> tuple[Floats, Floats]:
    """Equally weighted draws (count, dimensions) from the posterior, and their log likelihoods (count,).

    A `costly` likelihood gets one move in the early stages, where the target is nearly Gaussian.
    """
    from scipy.stats import qmc  # slow to import

    points = ndtri(qmc.Sobol(dimensions, rng=rng).random(count).clip(1e-9, 1 - 1e-9))
    scores, temperature, stride = log_likelihood(points), 0.0, 0.8
    for stage in range(1, _MOST_STAGES + 1):
        left = 1 - temperature
        step = left if stage == _MOST_STAGES else _next_step(scores, left)
        temperature = 1.0 if step == left else temperature + step
        weights = np.exp(step * (scores - scores.max()))
        moves = _LAST_MOVES if temperature == 1 else 1 if costly and temperature < _EARLY else _MOVES
        points, scores, stride = _renewed(
            log_likelihood, points, scores, weights, temperature, moves, stride, rng
        )
        if progress:
            progress(temperature**0.3)
        if temperature == 1:
            break
    return points, scores


def _renewed(
    log_likelihood: Callable[[Floats], Floats],
    points: Floats,
    scores: Floats,
    weights: Floats,
    temperature: float,
    moves: int,
    stride: float,
    rng: np.random.Generator,
) -> tuple[Floats, Floats, float]:
    """The points resampled and moved, their log likelihoods, and the stride for the next moves."""
    centre, root = _gaussian_fit(points, weights)
    kept = systematic(weights, len(points), rng.random())
    points, scores = points[kept], scores[kept]
    for _ in range(moves):
        # Crank-Nicolson steps leave the fitted Gaussian as it is, so they stay long in many dimensions.
        white = linalg.solve_triangular(root, (points - centre).T, lower=True).T
        moved = np.sqrt(1 - stride**2) * white + stride * rng.standard_normal(white.shape)
        offers = centre + moved @ root.T
        offered = log_likelihood(offers)
        odds = temperature * (offered - scores)
        odds += 0.5 * (points**2 - offers**2 + moved**2 - white**2).sum(axis=1)
        taken = np.log(rng.random(len(points))) < odds
        points[taken], scores[taken] = offers[taken], offered[taken]
        stride = float(np.clip(stride * np.exp(1.5 * (taken.mean() - _ACCEPTED)), 0.1, 1.0))
    return points, scores, stride


def likeliest_first(points: Floats, scores: Floats) -> Floats:
    return points[np.argsort(0.5 * (points**2).sum(axis=1) - scores, kind="stable")]


class Particles(NamedTuple):
    """`points` (count, dimensions), with their log likelihoods and their log weights (count,)."""

    points: Floats
    scores: Floats
    log_weights: Floats

    @property
    def weights(self) -> Floats:
        return np.exp(self.log_weights - self.log_weights.max())

    @property
    def draws(self) -> Floats:
        """Equally weighted, the likeliest first."""
        kept = systematic(self.weights, len(self.points))
        return likeliest_first(self.points[kept], self.scores[kept])

    def updated(self, log_likelihood: Callable[[Floats], Floats], rng: np.random.Generator) -> "Particles":
        """For a likelihood that has changed a little: reweighted, and moved only if few then count."""
        scores = log_likelihood(self.points)
        reweighted = Particles(self.points, scores, self.log_weights + scores - self.scores)
        weights, count = reweighted.weights, len(scores)
        effective = weights.sum() ** 2 / (weights @ weights) / count
        if effective >= _KEPT:
            return reweighted
        if effective < _SURVIVING:
            return Particles(*sample(log_likelihood, count, self.points.shape[1], rng), np.zeros(count))
        renewed = _renewed(log_likelihood, self.points, scores, weights, 1.0, _LAST_MOVES, _LATE_STRIDE, rng)
        return Particles(*renewed[:2], np.zeros(count))


def _gaussian_fit(points: Floats, weights: Floats) -> tuple[Floats, Floats]:
    """The mean, and a root of the covariance. Correlations are shrunk, since the sample is small."""
    weights = weights / weights.sum()
    centre = weights @ points
    covariance = (points - centre).T * weights @ (points - centre)
    shrink = min(0.9, points.shape[1] * float(weights @ weights))
    diagonal = np.diag(covariance.diagonal() + 1e-6)
    return centre, np.linalg.cholesky(1.1 * ((1 - shrink) * covariance + shrink * diagonal))
