"""The covariance in space and time: a sum over paces of change, each a product of a place and a time part."""

from __future__ import annotations

from dataclasses import dataclass
from typing import NamedTuple

import numpy as np
from scipy.spatial.distance import cdist

from gfdash.field.arrays import Floats
from gfdash.field.covariates import Terms
from gfdash.field.spacetime.record import DAY, SITE, YEAR

_FAR = 60.0  # ranges; beyond, exp() would give subnormal numbers, which are slow


def matern(scaled: Floats, smoothness: float) -> Floats:
    """From the exponential correlation at `smoothness` 0 to Matérn 3/2 at 1, as a mixture of the two."""
    s = np.minimum(scaled * (1 + 0.732 * smoothness), _FAR)
    return (1 + smoothness * s) * np.exp(-s)


class Spread(NamedTuple):
    """Variances that are `shared` by the whole area, by `near` places, and that are a site's `own`.

    `east` and `diagonal` stretch the `range` along those directions, by their logarithms.
    """

    shared: float
    near: float
    own: float
    range: float
    smoothness: float
    east: float
    diagonal: float

    def distances(self, first: Floats, second: Floats) -> Floats:
        """Between places (n, 2) and (m, 2), as if the range were the same in all directions."""
        size = np.hypot(self.east, self.diagonal) + 1e-12
        turn = np.array([[self.east, self.diagonal], [self.diagonal, -self.east]]) / size
        unit = np.cosh(size) * np.eye(2) - np.sinh(size) * turn
        origin = first[0] if len(first) else 0.0  # real coordinates are in the millions
        return cdist((first - origin) @ unit, (second - origin) @ unit)


class Memory(NamedTuple):
    """A correlation in time that fades over `days`, and that may come round `yearly`."""

    days: float
    smoothness: float = 0.0
    yearly: bool = False

    def of_lags(self, lags: Floats) -> Floats:
        if np.isinf(self.days):
            return np.ones(lags.shape)
        found = matern(np.abs(lags) / self.days, self.smoothness)
        if self.yearly:
            wave = np.cos(2 * np.pi / YEAR * lags)
            found *= 0.8 * wave + 0.2 * (2 * wave * wave - 1)
        return found


class Pace(NamedTuple):
    spread: Spread
    memory: Memory


@dataclass(frozen=True, eq=False)
class SpaceTimeCovariance:
    """Between locations (m, 4). The first of `paces` is what lasts, and has the covariates' `effects`.

    `noise` is the variance of one sample around the field. It and a site's own changes are multiplied by the
    site's `volatility`, which is indexed by its number; the last is for any other place.
    """

    paces: tuple[Pace, ...]
    noise: float
    terms: Terms
    effects: Floats
    volatility: Floats

    def volatility_at(self, locations: Floats) -> Floats:
        return self.volatility[locations[:, SITE].astype(int)]

    def in_space(self, first: Floats, second: Floats, only: int | None = None) -> Floats:
        """Each pace's covariance (paces, n, m) on one day, or `only` one's."""
        distances = self.paces[0].spread.distances(first[:, :DAY], second[:, :DAY])  # all are stretched alike
        rows, columns = np.nonzero(_identities(first)[:, None] == _identities(second))
        numbers = range(len(self.paces)) if only is None else [only]
        found = np.empty((len(numbers), *distances.shape))
        for part, number in zip(found, numbers, strict=True):
            spread = self.paces[number].spread
            np.multiply(matern(distances / spread.range, spread.smoothness), spread.near, out=part)
            part += spread.shared
            part[rows, columns] += spread.own * (self.volatility_at(first[rows]) if number else 1.0)
            if not number and self.effects.size:
                part += self._columns(first) * self.effects @ self._columns(second).T
        return found

    def run(self, length: int) -> float:
        """How many of a period's days count as one, in whether a place's own changes cross a level."""
        lags, sizes = np.arange(1 - length, length), [one.near + one.own for one, _ in self.paces[1:]]
        parts = [size * memory.of_lags(lags) for size, (_, memory) in zip(sizes, self.paces[1:], strict=True)]
        changing = np.sum(parts, axis=0) + self.noise * (lags == 0)
        changing -= np.average(changing, weights=length - np.abs(lags))
        return float((changing / (changing.max() or 1.0)) ** 2 @ (1 - np.abs(lags) / length))

    def _columns(self, locations: Floats) -> Floats:
        return self.terms.at(np.ascontiguousarray(locations[:, :DAY]))[0]

    def variances(self, locations: Floats) -> Floats:
        """Of each pace (paces, m)."""
        volatility = self.volatility_at(locations)
        found = np.array([one.shared + one.near + one.own * volatility for one, _ in self.paces])
        found[0] = sum(self.paces[0].spread[:3])
        if self.effects.size:
            found[0] += self._columns(locations) ** 2 @ self.effects
        return found

    def diagonal(self, locations: Floats) -> Floats:
        return self.variances(locations).sum(axis=0)

    def noise_at(self, locations: Floats, days: float = 1.0) -> Floats:
        """Of the mean of so many days, with what the gaps in a covariate hide."""
        noise = self.noise / days * self.volatility_at(locations)
        if self.effects.size:
            noise += self.terms.at(np.ascontiguousarray(locations[:, :DAY]))[1] @ self.effects
        return noise

    def between(self, first: Floats, second: Floats) -> Floats:
        """The noise-free covariance (n, m). Each part is worked out once for a site, or for a lag."""
        (sites, rows), (others, columns) = distinct_sites(first), distinct_sites(second)
        lags, lag_of = distinct_lags(first[:, DAY], second[:, DAY])
        found = np.zeros((len(first), len(second)))
        for number, (pace, table) in enumerate(zip(self.paces, self.in_space(sites, others), strict=True)):
            part = table.take(columns, axis=1).take(rows, axis=0)
            if number:
                part *= pace.memory.of_lags(lags).take(lag_of)
            found += part
        return found


def _identities(locations: Floats) -> Floats:
    """Equal (m,) for one site, or for one place that is no site."""
    return np.where(
        locations[:, SITE] >= 0, locations[:, SITE] + 1e300j, locations[:, 0] + 1j * locations[:, 1]
    )


def distinct_sites(locations: Floats) -> tuple[Floats, Floats]:
    """One of `locations` for each site or other place, and the position (m,) of each among those."""
    _, first, among = np.unique(locations[:, [0, 1, SITE]], axis=0, return_index=True, return_inverse=True)
    return locations[first], among.ravel()


def distinct_lags(first: Floats, second: Floats) -> tuple[Floats, Floats]:
    """Lags, and the position (n, m) among them of that between each two whole days."""
    lags = np.abs(first.astype(np.intp)[:, None] - second.astype(np.intp))
    if lags.max(initial=0) > lags.size:
        return lags.ravel().astype(float), np.arange(lags.size).reshape(lags.shape)
    return np.arange(lags.max(initial=0) + 1.0), lags
