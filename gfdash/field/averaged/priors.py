"""The priors of the averaged model, as a map from standard normal draws to its members' parameters."""

from __future__ import annotations

from dataclasses import dataclass
from functools import cache, cached_property

import numpy as np
from scipy.special import ndtr, ndtri

from gfdash.field.arrays import Floats, Ints
from gfdash.field.covariance.kernels import MATERN, Covariance, MaternBatch, QuickMatern

MEMBER_KERNELS = tuple(MATERN)
KNOTS = (0.12, 0.35, 0.6, 0.8, 0.93)  # the share of the results below each bend of a warp

# The columns of a draw. The warp's stretches follow them, and then one for each covariate.
_KERNEL, _RANGE, _NUGGET, _EAST, _DIAGONAL, _FINE_SHARE, _FINE_RANGE = range(7)
_POWER, _SHIFT, _VARIANCE, _BELIEF, _STRETCH = range(7, 12)
FIXED_DIMENSIONS = _STRETCH + len(KNOTS) + 1
_HIDDEN = 0.15  # a nested structure this far below the nugget changes nothing, and is left out for speed
_LOG_NUGGETS = np.linspace(np.log(1e-6), np.log(1e3), 200)


@dataclass(frozen=True)
class Priors:
    """A pair is the median and the log standard deviation of a log-normal, unless it says otherwise."""

    kernels: tuple[float, ...] = (0.25, 0.35, 0.4)  # the chance of each of MEMBER_KERNELS
    range: tuple[float, float] = (0.17, 0.7)  # over the area's diagonal
    nugget: tuple[float, float] = (0.03, 2.1)  # over the variance of the rest
    smoother: float = 0.3  # the nugget's factor for each step to a smoother kernel
    noisy: float = 0.3  # the chance of ground whose nugget is rather `large_nugget`, under any kernel
    large_nugget: tuple[float, float] = (1.0, 1.0)
    anisotropy: float = 0.45  # the log of the ratio of ranges is half-normal, at any angle
    fine: tuple[float, float] = (0.005, 2.0)  # the nested structure's variance over the broad one's
    fine_range: tuple[float, float] = (0.2, 0.7)  # over the broad one's
    power: tuple[float, float] = (0.25, 0.6)  # of Box-Cox: a normal's mean and standard deviation
    shift: tuple[float, float] = (2.0, 1.1)  # of its origin below the least value, over the low ones' spread
    stretch: float = 0.3  # the log standard deviation of the warp's slope between knots
    tails: float = 0.1  # one over the degrees of freedom of ground that is all nugget, with many sites
    misfit: float = 0.1  # the spreads by which the whole map may be off at the limit
    useful: float = 0.5  # the chance that a covariate matters, when it is the only one
    effect: tuple[float, float] = (1.0, 1.6)  # its variance over the field's, if so
    belief: float = 0.75  # the chance that a prior map is right as drawn


PRIORS = Priors()
# The first sites have to span each covariate's range, or the results could never show that it helps.
FIRST_SITES = Priors(useful=np.inf, effect=(4.0, 0.5))


def _log_normal(pair: tuple[float, float], draws: Floats) -> Floats:
    return pair[0] * np.exp(pair[1] * draws)


@cache
def _nugget_scores(priors: Priors) -> Floats:
    """The normal score (kernels, n) of each of _LOG_NUGGETS under the mixture of two log-normals."""
    (small, spread), (large, large_spread) = priors.nugget, priors.large_nugget
    medians = small * priors.smoother ** np.arange(len(MEMBER_KERNELS))[:, None]
    below = (1 - priors.noisy) * ndtr((_LOG_NUGGETS - np.log(medians)) / spread)
    return ndtri(below + priors.noisy * ndtr((_LOG_NUGGETS - np.log(large)) / large_spread))


@dataclass(frozen=True, eq=False)
class Parameters:
    """Of k members, from `draws` (k, FIXED_DIMENSIONS + covariates). Each is (k,) unless stated."""

    draws: Floats
    extent: float
    priors: Priors = PRIORS

    def take(self, index: Ints | slice) -> Parameters:
        return Parameters(self.draws[index], self.extent, self.priors)

    @cached_property
    def kernel(self) -> Ints:
        return np.searchsorted(np.cumsum(self.priors.kernels)[:-1], ndtr(self.draws[:, _KERNEL]))

    @cached_property
    def ratio(self) -> Floats:
        """The shortest range over the longest."""
        tail = np.exp(-0.5 * (self.draws[:, _EAST] ** 2 + self.draws[:, _DIAGONAL] ** 2))
        return np.exp(self.priors.anisotropy * ndtri(np.maximum(tail, 1e-9) / 2))

    @cached_property
    def angle(self) -> Floats:
        """Of the longest range, in degrees anticlockwise from east."""
        return np.degrees(np.arctan2(self.draws[:, _DIAGONAL], self.draws[:, _EAST])) / 2 % 180

    @cached_property
    def range(self) -> Floats:
        """The longest. The prior is on the geometric mean of both."""
        return self.extent * _log_normal(self.priors.range, self.draws[:, _RANGE]) / np.sqrt(self.ratio)

    @cached_property
    def nugget(self) -> Floats:
        logs = [
            np.interp(self.draws[:, _NUGGET], scores, _LOG_NUGGETS) for scores in _nugget_scores(self.priors)
        ]
        return np.exp(np.choose(self.kernel, logs))

    @cached_property
    def fine_share(self) -> Floats:
        odds = _log_normal(self.priors.fine, self.draws[:, _FINE_SHARE])
        return np.where(odds > _HIDDEN * self.nugget, odds / (1 + odds), 0.0)

    @cached_property
    def fine_range(self) -> Floats:
        return _log_normal(self.priors.fine_range, self.draws[:, _FINE_RANGE])

    @property
    def power(self) -> Floats:
        return np.clip(self.priors.power[0] + self.priors.power[1] * self.draws[:, _POWER], -1.5, 2.5)

    @property
    def shift(self) -> Floats:
        return _log_normal(self.priors.shift, self.draws[:, _SHIFT]).clip(0.05, 1e3)

    @property
    def stretches(self) -> Floats:
        """The warp's slopes (knots + 1, k, 1)."""
        return np.exp(self.priors.stretch * self.draws[:, _STRETCH:FIXED_DIMENSIONS]).T[..., None]

    @property
    def variance_quantile(self) -> Floats:
        """Needed only with bounds, where the variance cannot be integrated out."""
        return ndtr(self.draws[:, _VARIANCE]).clip(1e-9, 1 - 1e-9)

    @property
    def believes(self) -> Floats:
        """Whether the prior map is the member's mean."""
        return ndtr(self.draws[:, _BELIEF]) < self.priors.belief

    @cached_property
    def effects(self) -> Floats:
        """The variance (k, covariates) of each slope over the field's; 0 where the covariate is left out."""
        draws = self.draws[:, FIXED_DIMENSIONS:]
        # The more maps are offered, the less is expected of each.
        useful = min(self.priors.useful / max(draws.shape[1], 1) ** 0.5, 1.0)
        tail = ndtr(-draws) / useful
        return np.where(tail < 1, _log_normal(self.priors.effect, -ndtri(tail.clip(1e-6, 1 - 1e-9))), 0.0)

    def covariance(self, index: int, variance: float = 1.0) -> Covariance:
        parts = self.range, variance * self.nugget, self.angle, self.ratio, self.fine_share, self.fine_range
        return QuickMatern(
            MEMBER_KERNELS[self.kernel[index]], variance, *(float(part[index]) for part in parts)
        )

    @cached_property
    def batch(self) -> MaternBatch:
        return MaternBatch(self.kernel, self.range, self.angle, self.ratio, self.fine_share, self.fine_range)
