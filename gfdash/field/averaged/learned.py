"""What the averaged model has learned, in terms that hold across its kernels and scales."""

from dataclasses import dataclass
from functools import cached_property
from typing import NamedTuple

import numpy as np
from scipy.spatial import KDTree

from gfdash.field.arrays import Floats
from gfdash.field.averaged.average import Average
from gfdash.field.averaged.warp import Warp
from gfdash.field.covariance.kernels import Covariance

_UNRELATED = 0.05  # the correlation at the practical range
_AGREED = 0.75  # how well the members' directions must agree, from 0 to 1
_DIRECTIONS = np.linspace(0, np.pi, 12, endpoint=False)[:, None]


class Interval(NamedTuple):
    """The 5%, 50% and 95% points of a posterior."""

    low: float
    median: float
    high: float

    @classmethod
    def of(cls, draws: Floats) -> "Interval":
        return cls(*np.quantile(draws, [0.05, 0.5, 0.95]).tolist())


def practical_range(covariance: Covariance) -> float:
    """The distance along the main axis at which the correlation, without the nugget, falls to 5%.

    >>> round(practical_range(Covariance("exponential", 2.0, 100.0)))
    300
    """
    ranges = np.geomspace(10, 1e-3, 400)
    return float(
        covariance.range * np.interp(_UNRELATED * covariance.variance, covariance.of_distance(ranges), ranges)
    )


@dataclass(frozen=True, eq=False)
class Learned:
    average: Average

    @cached_property
    def _covariances(self) -> list[Covariance]:
        parameters = self.average.parameters
        return [parameters.covariance(index) for index in range(len(parameters.draws))]

    @cached_property
    def _warps(self) -> Warp:
        return self.average.likelihood.warps(self.average.parameters)

    @property
    def practical_range(self) -> Interval:
        return Interval.of(np.array([practical_range(one) for one in self._covariances]))

    @property
    def nugget_share(self) -> Interval:
        """Of the sill. Nested variation finer than the sites' spacing looks the same, so it counts."""
        every, places = self.average.parameters, np.unique(self.average.observations.row_sites, axis=0)
        gaps = KDTree(places).query(places[:: len(places) // 2_000 + 1], k=2)[0][:, 1]
        fine_range = every.fine_range * every.range * np.sqrt(every.ratio)
        unresolved = every.fine_share * -np.expm1(-np.median(gaps) / fine_range)
        return Interval.of((every.nugget + unresolved) / (1 + every.nugget))

    @property
    def elongation(self) -> Interval:
        """The longest range over the shortest."""
        return Interval.of(1 / self.average.parameters.ratio)

    @property
    def angle(self) -> float | None:
        """Of the longest range, in degrees anticlockwise from east. None unless the members agree on it."""
        mean = np.exp(2j * np.radians(self.average.parameters.angle)).mean()
        return float(np.degrees(np.angle(mean)) / 2 % 180) if abs(mean) > _AGREED else None

    @property
    def _spread(self) -> Floats:
        """A low and a high result."""
        return np.quantile(np.unique(self.average.observations.row_values), [0.1, 0.9])

    @property
    def compression(self) -> float:
        """How many times more a difference counts among low results than among high ones."""
        slopes = self._warps.slope(self._spread)
        return float(np.median(slopes[:, 0] / slopes[:, 1]))

    @property
    def power(self) -> float | None:
        """Of the plain Box-Cox transform that compresses as much. None unless the results are positive."""
        low, high = self._spread
        return float(1 - np.log(self.compression) / np.log(high / low)) if 0 < low < high else None

    def variogram_band(self, lags: Floats) -> Floats:
        """The 5%, 50% and 95% points (3, m) of the semivariance at `lags` (m,), over all directions.

        Members differ in scale, so each is divided by the variance of the results on its own.
        """
        average, observed, warps = self.average, self.average.observations, self._warps
        some = slice(None, None, len(observed.row_values) // 2_000 + 1)
        dx, dy = lags * np.cos(_DIRECTIONS), lags * np.sin(_DIRECTIONS)
        shapes = np.array([1 + one.noise - one.of_lag(dx, dy).mean(axis=0) for one in self._covariances])
        curves = average.likelihood.evaluate(average.parameters)[1][:, None] * shapes
        curves += observed.errors(warps, some).mean(axis=-1, keepdims=True)
        curves /= warps(observed.row_values[some]).var(axis=1, keepdims=True)
        return np.quantile(curves, [0.05, 0.5, 0.95], axis=0)
