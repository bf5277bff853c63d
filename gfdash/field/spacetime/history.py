"""The fitted space-time model: what is known of any place on any day."""

from __future__ import annotations

from dataclasses import dataclass, field, replace
from functools import cached_property

import numpy as np
from scipy import linalg, sparse

from gfdash.field.arrays import Floats, Ints, blocks
from gfdash.field.averaged.warp import Warp
from gfdash.field.diagnostics.cross_validation import LeftOut
from gfdash.field.observations import Observations
from gfdash.field.predictive import Predictive
from gfdash.field.spacetime.adjustments import Adjustments, inverse_of
from gfdash.field.spacetime.conditional import Conditional
from gfdash.field.spacetime.covariance import SpaceTimeCovariance
from gfdash.field.spacetime.priors import Family
from gfdash.field.spacetime.record import DAY, NO_SITE, SITE, WINDOW_ROWS, Record

_REACH = 10  # estimates stay within this many times the results' range of them
_MEMBER_ROWS = 2_400  # members times rows: with more results the members differ less
_NEAR_ROWS = 600
_SWEEPS, _SWEEPS_WITH_BOUNDS, _FEW_ROWS = 3, 6, 400


@dataclass(frozen=True, eq=False)
class Solution:
    """One member given some `rows` (n,) of the record, which depart from `level` by `values`."""

    warp: Warp
    level: float
    covariance: SpaceTimeCovariance
    record: Record
    rows: Ints
    values: Floats
    noise: Floats

    @classmethod
    def of(cls, adjustments: Adjustments, draw: Floats) -> Solution:
        (warp, level), covariance = adjustments.family.warp(draw), adjustments.covariance(draw)
        values, noise = adjustments.values(warp, level), adjustments.noise(covariance, warp)
        return cls(warp, level, covariance, adjustments.family.record, adjustments.rows, values, noise)

    @cached_property
    def locations(self) -> Floats:
        return self.record.locations[self.rows]

    def matrix(self) -> Floats:
        matrix = self.covariance.between(self.locations, self.locations)
        matrix[np.diag_indices_from(matrix)] += self.noise
        return matrix

    @cached_property
    def factor(self) -> Floats:
        return linalg.cholesky(self.matrix().T, lower=True, overwrite_a=True, check_finite=False)

    def whitened(self, cross: Floats) -> Floats:
        return linalg.solve_triangular(self.factor, cross, lower=True, check_finite=False)

    @cached_property
    def white_values(self) -> Floats:
        return self.whitened(self.values)

    @cached_property
    def _dual(self) -> Floats:
        return linalg.solve_triangular(
            self.factor, self.white_values, lower=True, trans="T", check_finite=False
        )

    def _reach(self, days: Floats) -> Floats:
        """Each pace's correlation (paces, n, d) between the rows' days and these."""
        lags = self.locations[:, DAY, None] - days
        return np.array([pace.memory.of_lags(lags) for pace in self.covariance.paces])

    def loadings(self, days: Floats) -> Floats:
        """The weight (paces, s, d) that a place's covariance with each site has in its mean on each day."""
        where = self.record.site_of[self.rows], np.arange(len(self.rows))
        by_site = sparse.csr_array((self._dual, where), shape=(len(self.record.sites), len(self.rows)))
        return np.array([by_site @ reach for reach in self._reach(days)])

    def means(self, day: float, points: Floats) -> Floats:
        """At points (m, 2) on one day."""
        record, loadings = self.record, self.loadings(np.array([day])).ravel()
        found = np.empty(len(points))
        for some in blocks(len(points), len(loadings)):
            links = self.covariance.in_space(record.sites, record.located(points[some], day))
            found[some] = self.level + loadings @ links.reshape(len(loadings), -1)
        return found

    def on(self, day: float) -> Conditional:
        reach, site_of = self._reach(np.array([day]))[..., 0], self.record.site_of[self.rows]
        return Conditional(self.covariance, self.record, site_of, self.factor, reach, np.ones(len(reach)))

    def without_results(self) -> Conditional:
        """The covariance between places on any one day."""
        paces, none = len(self.covariance.paces), np.zeros(0, dtype=int)
        return Conditional(
            self.covariance, self.record, none, np.zeros((0, 0)), np.zeros((paces, 0)), np.ones(paces)
        )

    def left_out(self, places: Ints) -> Floats:
        """The mean and variance (2, n) of each row, from the rows at other `places` (n,)."""
        precision, found = inverse_of(self.matrix()), np.empty((2, len(places)))
        plain = self.covariance.noise_at(self.locations)
        for place in np.unique(places):
            own = np.flatnonzero(places == place)
            covariance = np.linalg.inv(precision[np.ix_(own, own)])
            found[0, own] = self.level + self.values[own] - covariance @ self._dual[own]
            found[1, own] = np.maximum(covariance.diagonal() - self.noise[own], 0.0) + plain[own]
        return found

    def moments(self, locations: Floats) -> Floats:
        """The mean and variance (2, m) of a sample at each of `locations` (m, 4)."""
        found, covariance = np.empty((2, len(locations))), self.covariance
        for block in blocks(len(locations), len(self.values)):
            some = locations[block]
            rows = self.whitened(covariance.between(some, self.locations).T)
            left = np.maximum(covariance.diagonal(some) - np.einsum("ij,ij->j", rows, rows), 0.0)
            found[:, block] = self.level + self.white_values @ rows, left + covariance.noise_at(some)
        return found


def members_for(record: Record) -> int:
    """The mode and whole pairs of draws."""
    return 1 + 2 * (_MEMBER_ROWS // len(record.days) // 2)


def _settled(adjustments: Adjustments, draw: Floats, sweeps: int) -> Adjustments:
    for _ in range(sweeps):
        solution = Solution.of(adjustments, draw)
        precision = inverse_of(solution.matrix())
        adjustments = adjustments.updated(
            solution.covariance, solution.warp, precision, precision @ solution.values
        )
    return adjustments


@dataclass(frozen=True, eq=False)
class History:
    """`draws` are those of `draw_members`. With `nonnegative`, the quantity cannot be below 0."""

    family: Family
    draws: Floats
    nonnegative: bool = False
    _recent: dict[int, list[Solution]] = field(default_factory=dict, init=False, repr=False)

    @property
    def record(self) -> Record:
        return self.family.record

    @cached_property
    def member_draws(self) -> Floats:
        return self.draws[: members_for(self.family.fitted_to or self.record)]

    @cached_property
    def warps(self) -> list[Warp]:
        return [self.family.warp(draw)[0] for draw in self.member_draws]

    def solutions(self, window: int) -> list[Solution]:
        """One for each member. Only the last window is kept, since each is large."""
        if (found := self._recent.get(window)) is None:
            rows = self.record.window(window)
            bounds, few = self.record.observations.row_sides[rows].any(), len(rows) <= _FEW_ROWS
            sweeps = (_SWEEPS_WITH_BOUNDS if bounds else _SWEEPS) * (1 + few)
            shared = _settled(Adjustments.first(self.family, rows), self.draws[0], sweeps)
            found = [Solution.of(_settled(shared, draw, 3 * few), draw) for draw in self.member_draws]
            self._recent.clear()
            self._recent[window] = found
        return found

    def solutions_on(self, day: float) -> list[Solution]:
        return self.solutions(int(self.record.window_of(np.array([day]))[0]))

    def given(self, observations: Observations, most_members: int | None = None) -> History:
        family = replace(
            self.family, record=Record(observations), fitted_to=self.family.fitted_to or self.record
        )
        return replace(self, family=family, draws=self.draws[:most_members])

    def left_out(self, day: float) -> LeftOut:
        """The results that `day` is mapped from, with each place left out on all its dates."""
        solutions, observed = self.solutions_on(day), self.record.observations
        rows, sites = solutions[0].rows, solutions[0].locations[:, :DAY]
        places = np.unique(sites, axis=0, return_inverse=True)[1].ravel()
        found = np.stack([one.left_out(places) for one in solutions], axis=1)
        return LeftOut(
            sites, observed.row_values[rows], observed.row_sides[rows], places, self.mixture(found)
        )

    def at_site(self, point: Floats, site: int, days: Floats) -> Predictive:
        """A sample at one site on each of `days`. In a long record its own and its neighbours' rows do."""
        record = self.record
        locations = np.column_stack([np.tile(point, (len(days), 1)), days, np.full(len(days), site)])
        if site > record.sites[:, SITE].max():  # all its results are left out
            locations[:, SITE] = NO_SITE
        if record.is_one_window:
            return self.mixture(self.moments(locations))
        own = np.flatnonzero(record.locations[:, SITE] == site)
        others = np.argsort(np.hypot(*(record.locations[:, :DAY] - point).T), kind="stable")[:_NEAR_ROWS]
        rows = np.union1d(own[:: len(own) // WINDOW_ROWS + 1], np.setdiff1d(others, own))
        settled = _settled(Adjustments.first(self.family, rows), self.draws[0], _SWEEPS)
        return self.mixture(Solution.of(settled, self.draws[0]).moments(locations)[:, None])

    def joint_draws(self, points: Floats, rng: np.random.Generator, count: int) -> Floats:
        """About `count` draws (m, draws) of samples at `points` (m, 3), from the last day's window."""
        locations, draws = self.record.located(points, 0.0), []
        for one in (solutions := self.solutions_on(points[:, DAY].max())):
            rows = one.whitened(one.covariance.between(one.locations, locations))
            left = one.covariance.between(locations, locations) - rows.T @ rows
            root = linalg.cholesky(left + np.diag(one.covariance.noise_at(locations) + 1e-8), lower=True)
            errors = root @ rng.standard_normal((len(points), -(-count // len(solutions))))
            draws.append(one.warp.inverse(one.level + (one.white_values @ rows)[:, None] + errors))
        return np.hstack(draws).clip(*self.bounds)

    def by_window(self, days: Floats) -> list[tuple[int, Ints]]:
        """Each window that holds some of `days` (m,), and their positions."""
        windows = self.record.window_of(days)
        return [(int(one), np.flatnonzero(windows == one)) for one in np.unique(windows)]

    def moments(self, locations: Floats) -> Floats:
        """Each member's centre and squared spread (2, k, m) of one more sample at `locations` (m, 4)."""
        found = np.empty((2, len(self.warps), len(locations)))
        for window, some in self.by_window(locations[:, DAY]):
            for index, solution in enumerate(self.solutions(window)):
                found[:, index, some] = solution.moments(locations[some])
        return found

    @cached_property
    def bounds(self) -> tuple[float, float]:
        """What estimates stay between, however heavy a member's tail."""
        values = self.record.observations.row_values
        reach = _REACH * max(float(np.ptp(values)), float(np.abs(values).max())) or np.inf
        return 0.0 if self.nonnegative else float(values.min()) - reach, float(values.max()) + reach

    def mixture(self, found: Floats) -> Predictive:
        """From `moments`."""
        (centres, variances), freedom = found, self.family.priors.tails
        least, most = (np.full(found.shape[2], bound) for bound in self.bounds)
        warps = self.warps[: len(centres)]
        weights, sure = np.full(len(warps), 1 / len(warps)), np.zeros(len(least), dtype=bool)
        return Predictive(warps, weights, centres, np.sqrt(variances), freedom, least, most, sure)
