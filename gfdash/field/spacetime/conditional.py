"""What the record leaves unknown of one day, or of a period's mean, as a Gaussian field in space alone."""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import dataclass, field
from functools import cached_property

import numpy as np
from scipy import linalg

from gfdash.field.arrays import Floats, Ints, blocks
from gfdash.field.covariance.kernels import Covariance
from gfdash.field.grid import Grid
from gfdash.field.kriging.model import Model
from gfdash.field.member import Member
from gfdash.field.predictive import Transform
from gfdash.field.spacetime.covariance import SpaceTimeCovariance
from gfdash.field.spacetime.record import Record

_KEPT_SETS, _KEPT_ENTRIES = 6, 4_000_000  # sets of points whose rows are kept, and the most in one


@dataclass(frozen=True, eq=False)
class Conditional:
    """The covariance between places, given n values at the sites `site_of` (n,) of the record.

    `factor` is the Cholesky factor of the values' covariance. For each pace, `reach` (paces, n) is their
    correlation in time with what is mapped, and `persistence` (paces,) is that of the latter with itself.
    It is the mean of so many `days`.
    """

    prior: SpaceTimeCovariance
    record: Record
    site_of: Ints
    factor: Floats
    reach: Floats
    persistence: Floats
    days: float = 1.0
    _recent: dict[bytes, Floats] = field(default_factory=dict, init=False, repr=False)

    @property
    def noise(self) -> float:
        return self.prior.noise / self.days

    @property
    def sill(self) -> float:
        return float(self.persistence @ [pace.spread.near + pace.spread.own for pace in self.prior.paces])

    @property
    def stationary(self) -> Covariance | None:
        return None

    def _located(self, points: Floats) -> Floats:
        return self.record.located(points, 0.0)

    def _solved(self, cross: Floats) -> Floats:
        return linalg.solve_triangular(self.factor, cross, lower=True, check_finite=False)

    @cached_property
    def _compact(self) -> Floats | None:
        """However many the dates, a place meets them only through its covariance with each site."""
        paces, sites, count = len(self.reach), len(self.record.sites), len(self.site_of)
        if paces * sites >= count:
            return None
        loadings = np.zeros((count, paces, sites))
        loadings[np.arange(count), :, self.site_of] = self.reach.T
        return np.asarray(np.linalg.qr(self._solved(loadings.reshape(count, -1)), mode="r"))

    def _rows(self, points: Floats) -> Floats:
        """V (r, m), where the record explains VᵀV of the covariance."""
        if not len(self.site_of):
            return np.zeros((0, len(points)))
        if (found := self._recent.get(key := points.tobytes())) is not None:
            return found
        links = self.prior.in_space(self.record.sites, self._located(points))
        if self._compact is None:
            cross = np.zeros((len(self.site_of), len(points)))
            for link, reach in zip(links, self.reach, strict=True):
                cross += link[self.site_of] * reach[:, None]
            found = self._solved(cross)
        else:
            found = self._compact @ links.reshape(-1, len(points))
        if len(points) > 8:
            if len(self._recent) >= _KEPT_SETS:
                self._recent.clear()
            self._recent[key] = found
        return found

    def _blocks(self, count: int) -> list[slice]:
        width = max(len(self.reach) * len(self.record.sites), len(self.site_of) * (self._compact is None))
        return list(blocks(count, width, _KEPT_ENTRIES))

    def between(self, first: Floats, second: Floats) -> Floats:
        if not (len(first) and len(second)):
            return np.zeros((len(first), len(second)))
        here, there = self._located(first), self._located(second)
        found = np.empty((len(first), len(second)))
        for some in blocks(len(first), len(second) * len(self.reach)):
            found[some] = np.tensordot(self.persistence, self.prior.in_space(here[some], there), 1)
        for some in self._blocks(len(first)):
            rows = self._rows(first[some])
            for others in self._blocks(len(second)):
                found[some, others] -= rows.T @ self._rows(second[others])
        return found

    def diagonal(self, locations: Floats) -> Floats:
        found = self.persistence @ self.prior.variances(self._located(locations))
        for some in self._blocks(len(locations)):
            found[some] -= np.square(self._rows(locations[some])).sum(axis=0)
        return np.maximum(found, 0.0)

    def noise_at(self, points: Floats) -> Floats:
        return self.prior.noise_at(self._located(points), self.days)


@dataclass(frozen=True, eq=False, kw_only=True)
class _Informed(Model):
    centres: Callable[[Floats], Floats]
    noises: Callable[[Floats], Floats]

    def prior_at(self, points: Floats) -> Floats:
        return self.centres(points) if len(points) else np.zeros(0)

    def noise_at(self, points: Floats) -> Floats:
        return self.noises(points) if len(points) else np.zeros(0)


def informed_member(
    warp: Transform, grid: Grid, left: Conditional, centres: Callable[[Floats], Floats]
) -> Member:
    """A member with the whole record in its prior, and so with no site: any may be visited again."""
    model = _Informed(grid, left, centres=centres, noises=left.noise_at)
    return Member(warp, model, np.zeros((0, 2)), np.zeros(0), np.zeros(0))
