"""What makes a record Gaussian: a volatility for each site, a weight for each result, and bounds as values."""

from __future__ import annotations

from dataclasses import dataclass, replace

import numpy as np
from scipy import linalg

from gfdash.field.arrays import Floats, Ints
from gfdash.field.averaged.censoring import _truncation
from gfdash.field.averaged.warp import Warp
from gfdash.field.spacetime.covariance import SpaceTimeCovariance
from gfdash.field.spacetime.priors import Family
from gfdash.field.spacetime.record import DAY, SITE

_DAMPING, _LEAST_PRECISION, _JITTER = 0.6, 1e-4, 1e-7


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
    stands as a value at `offsets` from it, with the variance `added`, by expectation propagation.
    """

    family: Family
    rows: Ints
    volatility: Floats
    inflation: Floats
    offsets: Floats
    added: Floats

    @classmethod
    def first(cls, family: Family, rows: Ints) -> Adjustments:
        sides = family.record.observations.row_sides[rows]
        return cls(
            family, rows, family.even_volatility, np.ones(len(rows)), 0.2 * sides, 0.05 * np.abs(sides)
        )

    @property
    def locations(self) -> Floats:
        return self.family.record.locations[self.rows]

    def covariance(self, draw: Floats) -> SpaceTimeCovariance:
        return replace(self.family.covariance(draw), volatility=self.volatility)

    def values(self, warp: Warp, level: float) -> Floats:
        """The departures (n,) from the overall level."""
        return warp(self.family.record.observations.row_values[self.rows]) - level + self.offsets

    def noise(self, covariance: SpaceTimeCovariance, warp: Warp) -> Floats:
        """The variance (n,) of each value around the field."""
        errors = self.family.record.observations.errors(warp, self.rows)
        return covariance.noise_at(self.locations) * self.inflation + errors + self.added + _JITTER

    def updated(self, covariance: SpaceTimeCovariance, precision: Floats, dual: Floats) -> Adjustments:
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
        seen = np.bincount(sites, seen, count) + np.bincount(owners, own * dual[first] * dual[second], count)
        expected = np.bincount(sites, expected, count) + np.bincount(
            owners, own * precision[first, second], count
        )
        volatility = (priors.sites_alike + self.volatility * seen) / (priors.sites_alike + expected)
        offsets, added, bounds = self.offsets.copy(), self.added.copy(), np.flatnonzero(sides)
        if len(bounds):
            parts = sides, offsets, added, dual, diagonal
            offsets[bounds], added[bounds] = _propagated(*(part[bounds] for part in parts))
        return Adjustments(self.family, self.rows, volatility, inflation, offsets, added)


def _propagated(
    sides: Ints, offsets: Floats, added: Floats, dual: Floats, diagonal: Floats
) -> tuple[Floats, Floats]:
    """One damped sweep. Each bound is held against what all the other results predict of it."""
    middle, cavity = offsets - dual / diagonal, np.maximum(1 / diagonal - added, _JITTER)
    _, shift, lost = _truncation(sides * middle / np.sqrt(cavity))
    wanted = np.maximum(lost / (1 - lost), _LEAST_PRECISION) / cavity
    pull = wanted * middle + sides * shift / (np.sqrt(cavity) * (1 - lost))
    precision = (1 - _DAMPING) / added + _DAMPING * wanted
    return ((1 - _DAMPING) * offsets / added + _DAMPING * pull) / precision, 1 / precision
