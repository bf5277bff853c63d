"""One fitted covariance beside an average over many, on the same few measurements along a line.

It is the averaged model in small: only the kernel, the range and the variance are in doubt.
"""

from dataclasses import dataclass
from functools import cache

import numpy as np
from scipy.special import ndtr, softmax, stdtr

from gfdash.field.arrays import Floats
from gfdash.field.covariance.kernels import KERNELS
from gfdash.field.sampling import seeded
from gfdash.workflows.learn.transect import truth_at

FEWEST_SITES, MOST_SITES = 4, 16
RANGES = np.geomspace(0.2, 8, 17)
_KERNELS = "exponential", "matern32", "matern52", "gaussian"
_NUGGET, _TRIALS = 1e-6, 100


class _Members:
    """Ordinary kriging at `x` (m,) from the truth at `sites` (n,), under each of k kernels and ranges."""

    def __init__(self, sites: Floats, x: Floats) -> None:
        lags, count = np.abs(sites[:, None] - np.append(sites, x)) / RANGES[:, None, None], len(sites)
        links = np.concatenate([KERNELS[name].correlation(lags) for name in _KERNELS])
        factors = np.linalg.cholesky(links[:, :, :count] + _NUGGET * np.eye(count))
        inverses = np.linalg.inv(factors)
        ones, values, rows = inverses.sum(axis=2), inverses @ truth_at(sites), inverses @ links[:, :, count:]
        information = (ones**2).sum(axis=1, keepdims=True)
        level = (ones * values).sum(axis=1, keepdims=True) / information
        residuals, self.freedom = values - level * ones, count - 1
        squares = (residuals**2).sum(axis=1, keepdims=True)
        unit = (
            1 + _NUGGET - (rows**2).sum(axis=1) + (1 - np.einsum("kn,knm->km", ones, rows)) ** 2 / information
        )
        self.means = level + np.einsum("kn,knm->km", residuals, rows)
        self.spreads = np.sqrt(squares / self.freedom * unit)
        deviance = np.log(information * squares**self.freedom)[:, 0] - 2 * np.log(
            np.einsum("kii->ki", inverses)
        ).sum(1)
        self.weights = softmax(-deviance / 2)

    def chances_below(self, levels: Floats) -> Floats:
        """For `levels` (2, m): the first by the best single fit alone, and the second by the average."""
        best = self.weights.argmax()
        single = ndtr((levels[0] - self.means[best]) / self.spreads[best])
        return np.array([single, self.weights @ stdtr(self.freedom, (levels[1] - self.means) / self.spreads)])

    def quantiles(self, chance: float) -> Floats:
        """Of both models (2, m), by bisection."""
        levels = np.zeros((2, self.means.shape[1]))
        for step in 8 / 2 ** np.arange(14):
            levels += np.where(self.chances_below(levels) < chance, step, -step)
        return levels


def _sites(count: int, draw: int) -> Floats:
    return 10 * seeded(draw).random(MOST_SITES)[:count]


def _covered(members: _Members, x: Floats) -> Floats:
    """The share (2,) of `x` where each model's 90% interval holds the truth."""
    return (np.abs(members.chances_below(np.tile(truth_at(x), (2, 1))) - 0.5) <= 0.45).mean(axis=1)


@cache
def usual_coverage(count: int) -> Floats:
    """Of both models (2,), over many random sets of this many sites."""
    x = np.linspace(0.2, 9.8, 25)
    return np.mean([_covered(_Members(_sites(count, draw), x), x) for draw in range(_TRIALS)], axis=0)


@dataclass(frozen=True, eq=False)
class TwoModels:
    """`single` and `averaged` (2, m) bound each model's 90% interval. `weights` are those of `RANGES`."""

    x: Floats
    truth: Floats
    sites: Floats
    values: Floats
    single: Floats
    averaged: Floats
    fitted_range: float
    weights: Floats
    sentence: str


def two_models(count: int, draw: int) -> TwoModels:
    """With the first `count` sites of the random set numbered `draw`."""
    count, x = int(np.clip(count, FEWEST_SITES, MOST_SITES)), np.linspace(0, 10, 201)
    members = _Members(sites := _sites(count, draw), x)
    single, averaged = np.stack([members.quantiles(0.05), members.quantiles(0.95)], axis=1)
    here, usual = _covered(members, x), usual_coverage(count)
    sentence = (
        f"Here the one fit's 90% interval holds the truth along {here[0]:.0%} of the line, and the average's "
        f"along {here[1]:.0%}. Over {_TRIALS} sets of {count} sites: {usual[0]:.0%} and {usual[1]:.0%}."
    )
    fitted, weights = RANGES[members.weights.argmax() % len(RANGES)], members.weights.reshape(-1, len(RANGES))
    return TwoModels(
        x, truth_at(x), sites, truth_at(sites), single, averaged, fitted, weights.sum(0), sentence
    )
