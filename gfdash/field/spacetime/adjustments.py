"""What makes a record Gaussian: each site's volatility, each result's weight, and bounds as values."""

from __future__ import annotations

from dataclasses import dataclass, replace

import numpy as np
from scipy import linalg
from scipy.special import log_ndtr

from gfdash.field.arrays import Floats, Ints
from gfdash.field.averaged.warp import Warp
from gfdash.field.spacetime.covariance import SpaceTimeCovariance
from gfdash.field.spacetime.priors import Family
from gfdash.field.spacetime.record import DAY, SITE

_DAMPING, _LEAST_PRECISION, _JITTER = 0.6, 1e-4, 1e-7
_FARTHEST, _NO_FLOOR = 300.0, 1e6  # standard deviations, and a depth on the model's scale


def inverse_of(matrix: Floats) -> Floats:
    """Of a covariance, which is overwritten."""
    factor = linalg.cholesky(matrix.T, lower=True, overwrite_a=True, check_finite=False)
    lower = linalg.lapack.dpotri(factor, lower=1, overwrite_c=1)[0]
    inverse = lower + lower.T
    np.fill_diagonal(inverse, lower.diagonal())
    return inverse


@dataclass(frozen=True, eq=False)
class Adjustments:
    """For some `rows` (n,) of the family's record.

    An outlier's noise is multiplied by its one of `inflation`, which makes the noise Student's t. A bound
    stands as a value at `offsets` from it, with the variance `added`, by expectation propagation. An amount
    is not below 0 either, and `floors` say how fast the log likelihood grows with its `depths`.
    """

    family: Family
    rows: Ints
    volatility: Floats
    inflation: Floats
    offsets: Floats
    added: Floats
    floors: Floats

    @classmethod
    def first(cls, family: Family, rows: Ints) -> Adjustments:
        sides = family.record.observations.row_sides[rows]
        return cls(
            family,
            rows,
            family.even_volatility,
            np.ones(len(rows)),
            0.2 * sides,
            0.05 * np.abs(sides),
            0.0 * sides,
        )

    @property
    def locations(self) -> Floats:
        return self.family.record.locations[self.rows]

    def covariance(self, draw: Floats) -> SpaceTimeCovariance:
        return replace(self.family.covariance(draw), volatility=self.volatility)

    def values(self, warp: Warp, level: float) -> Floats:
        """The departures (n,) from the overall level."""
        return warp(self.family.record.observations.row_values[self.rows]) - level + self.offsets

    def depths(self, warp: Warp) -> Floats:
        """How far (n,) each non-detect can lie below its limit, on the scale of `warp`."""
        observed = self.family.record.observations
        values, below = observed.row_values[self.rows], observed.row_sides[self.rows] < 0
        floored = below & (values > 0) & (observed.row_values.min() > 0)
        return np.where(floored, warp(values) - warp(0.0), _NO_FLOOR)

    def noise(self, covariance: SpaceTimeCovariance, warp: Warp) -> Floats:
        """The variance (n,) of each value around the field."""
        errors = self.family.record.observations.errors(warp, self.rows)
        return covariance.noise_at(self.locations) * self.inflation + errors + self.added + _JITTER

    def updated(
        self, covariance: SpaceTimeCovariance, warp: Warp, precision: Floats, dual: Floats
    ) -> Adjustments:
        """One step towards the fixed point, from the values' `precision` (n, n) and its product with them."""
        priors, locations, diagonal = self.family.priors, self.locations, precision.diagonal()
        sides = self.family.record.observations.row_sides[self.rows]
        # A scale is what its part explains, over what it is expected to (MacKay's update), shrunk towards 1.
        noise = covariance.noise * covariance.volatility_at(locations) * self.inflation
        seen, expected = noise * dual**2, noise * diagonal
        inflation = (priors.outliers + self.inflation * seen) / (priors.outliers + expected)
        sites, count = locations[:, SITE].astype(int), len(self.volatility)
        first, second = np.nonzero(sites[:, None] == sites)
        lags, owners = locations[first, DAY] - locations[second, DAY], sites[first]
        own = self.volatility[owners] * sum(
            spread.own * memory.of_lags(lags) for spread, memory in covariance.paces[1:]
        )
        shown = np.bincount(sites, seen, count) + np.bincount(owners, own * dual[first] * dual[second], count)
        due = np.bincount(sites, expected, count) + np.bincount(owners, own * precision[first, second], count)
        volatility = (priors.sites_alike + self.volatility * shown) / (priors.sites_alike + due)
        offsets, added, floors = self.offsets.copy(), self.added.copy(), self.floors.copy()
        if len(bounds := np.flatnonzero(sides)):
            parts = sides, self.depths(warp), offsets, added, dual, diagonal
            offsets[bounds], added[bounds], floors[bounds] = _propagated(*(part[bounds] for part in parts))
        return Adjustments(self.family, self.rows, volatility, inflation, offsets, added, floors)


def truncation(low: Floats, high: Floats) -> tuple[Floats, Floats, Floats]:
    """A standard normal is known to lie between these: its mean, its lost variance, its density at `high`."""
    flip = np.where(low + high > 0, -1, 1)  # chances keep their digits only on the lower side
    first, last = log_ndtr(np.sort([flip * low, flip * high], axis=0))
    log_chance = last + np.log(-np.expm1(np.minimum(first - last, -1e-12)))
    at_low, at_high = (np.exp(-end * end / 2 - log_chance) / np.sqrt(2 * np.pi) for end in (low, high))
    mean = at_low - at_high
    return mean, np.clip(mean**2 - low * at_low + high * at_high, 0.0, 1 - 1e-6), at_high


def _propagated(
    sides: Ints, depths: Floats, offsets: Floats, added: Floats, dual: Floats, diagonal: Floats
) -> tuple[Floats, Floats, Floats]:
    """One damped sweep. Each bound is held against what all the other results predict of it."""
    middle, cavity = offsets - dual / diagonal, np.maximum(1 / diagonal - added, _JITTER)
    spread = np.sqrt(cavity)
    low = np.clip(-sides * middle / spread, -_FARTHEST, _FARTHEST)
    shift, lost, at_floor = truncation(low, low + np.minimum(depths / spread, 3 * _FARTHEST))
    wanted = np.maximum(lost / (1 - lost), _LEAST_PRECISION) / cavity
    pull = wanted * middle + sides * shift / (spread * (1 - lost))
    precision = (1 - _DAMPING) / added + _DAMPING * wanted
    return ((1 - _DAMPING) * offsets / added + _DAMPING * pull) / precision, 1 / precision, at_floor / spread
