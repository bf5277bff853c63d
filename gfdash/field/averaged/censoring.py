"""Results that are only known to lie below or above a bound, by expectation propagation (EP)."""

import numpy as np
from scipy import linalg
from scipy.special import log_ndtr

from gfdash.field.arrays import Floats, Ints

_SWEEPS, _DAMPING, _SETTLED = 60, 0.6, 1e-4
_LEAST_PRECISION = 1e-8  # of a pseudo-measurement, beside the prior's: a bound far away says nothing


def _truncation(margin: Floats) -> tuple[Floats, Floats, Floats]:
    """A standard normal is known to exceed −margin: the log chance of that, its mean, its lost variance."""
    margin = np.maximum(margin, -1e3)
    log_chance = log_ndtr(margin)
    shift = np.exp(-0.5 * margin * margin - log_chance) / np.sqrt(2 * np.pi)
    return log_chance, shift, np.clip(shift * (shift + margin), 0.0, 1 - 1e-6)


def log_chance_of_bounds(margins: Floats, covariance: Floats, sides: Ints) -> Floats:
    """log P(sides·Y > 0) for k Gaussians Y at once, with means `margins` (k, c) and `covariance` (k, c, c).

    One sweep of EP: each bound is taken in turn, and what is left is Gaussian with the same two moments.
    """
    total, means = np.zeros(len(margins)), margins.copy()
    links = np.zeros(covariance.shape)  # row j is what bound j took from the covariance
    for i, side in enumerate(sides):
        column = covariance[:, i, i:] - (links[:, None, :i, i] @ links[:, :i, i:])[:, 0]
        spread = np.sqrt(np.maximum(column[:, 0], 1e-12 * covariance[:, i, i]))
        log_chance, shift, lost = _truncation(side * means[:, i] / spread)
        total += log_chance
        means[:, i:] += column * (side * shift / spread)[:, None]
        links[:, i, i:] = column * (np.sqrt(lost) / spread)[:, None]
    return total


def pseudo_measurements(
    mean: Floats, covariance: Floats, bounds: Floats, sides: Ints
) -> tuple[Floats, Floats]:
    """Values (c,) and error variances (c,) that stand in for sides·(Y − bounds) > 0, Y ~ N(mean, covariance).

    >>> value, error = pseudo_measurements(np.zeros(1), np.eye(1), np.zeros(1), np.array([1]))
    >>> float((value / (1 + error))[0].round(3))  # the mean of a half-normal
    0.798
    """
    least = _LEAST_PRECISION / covariance.diagonal()
    precision, pull, before = least.copy(), np.zeros(len(mean)), np.zeros(len(mean))
    for _ in range(_SWEEPS):
        # Each value's distribution given all the other bounds is a leave-one-out prediction.
        root = np.sqrt(precision)
        factor = linalg.cholesky(np.eye(len(mean)) + root[:, None] * covariance * root, lower=True)
        rows = linalg.solve_triangular(factor, root[:, None] * covariance, lower=True)
        joint = covariance - rows.T @ rows
        centre, variance = joint @ pull, np.maximum(joint.diagonal(), 1e-12 * covariance.diagonal())
        if pull.any() and (np.abs(centre - before) < _SETTLED * np.sqrt(variance)).all():
            break
        cavity = variance / np.maximum(1 - precision * variance, 1e-9)
        middle, spread = cavity * (centre / variance - pull), np.sqrt(cavity)
        _, shift, lost = _truncation(sides * (middle + mean - bounds) / spread)
        wanted = np.maximum(lost / (1 - lost) / cavity, least)
        pull += _DAMPING * (wanted * middle + sides * shift / (spread * (1 - lost)) - pull)
        precision += _DAMPING * (wanted - precision)
        before = centre
    return mean + pull / precision, 1 / precision
