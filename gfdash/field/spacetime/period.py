"""A statistic of a period's daily values, as a field like any other.

A day that was not measured is its prediction, plus an error that all such days at that place share, plus one
of its own. The shared error is that of the period's mean, and moves the statistic as far on a member's scale.

The limit is broken on more than k days just where the (k + 1)th highest day is above it. So that day's value
is the field, which keeps the study's limit and unit, and the count of days is given beside it.
"""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import dataclass, field, replace
from functools import cached_property, partial
from typing import NamedTuple

import numpy as np
from scipy import linalg, sparse
from scipy.special import ndtr

from gfdash.field.arrays import Bools, Floats, Ints, Progress, blocks
from gfdash.field.diagnostics.cross_validation import LeftOut
from gfdash.field.grid import Grid
from gfdash.field.interface import Field
from gfdash.field.member import Member
from gfdash.field.observations import Observations
from gfdash.field.predictive import Predictive, student_quantile
from gfdash.field.spacetime.conditional import Conditional, informed_member
from gfdash.field.spacetime.history import History, Solution
from gfdash.field.spacetime.record import DAY, SITE, Record

_MEMBERS = 3
_UNSEEN_DAYS = 120  # stand for the days on which nothing was measured
_SAMPLED_DAYS, _SAMPLED_WINDOWS = 12, 3  # on which the variance of a day is worked out
_GROUPS = 1_200  # of results, from which the error of the period's mean is worked out
_NODES, _NODE_WEIGHTS = np.array([-(3**0.5), 0.0, 3**0.5]), np.array([1, 4, 1]) / 6  # Gauss-Hermite
_HALVINGS, _BLOCK_ENTRIES, _TINY = 20, 200_000, 1e-9
_COUNT_DRAWS = 39


@dataclass(frozen=True)
class Period:
    """From the `first` day to the `last`. Its statistic is the mean, unless some days above are `allowed`."""

    first: float
    last: float
    allowed: int | None = None

    @property
    def length(self) -> int:
        return int(self.last - self.first) + 1

    def holds(self, days: Floats) -> Bools:
        return (self.first <= days) & (days <= self.last)

    def days_in(self, record: Record) -> tuple[Floats, Floats]:
        """Every day with a result and some of the others, and how many days each stands for."""
        seen = np.unique(record.days[self.holds(record.days)])
        rest = np.setdiff1d(np.arange(self.first, self.last + 1), seen)
        some = _evenly(rest, _UNSEEN_DAYS)
        weights = np.append(np.ones(len(seen)), np.full(len(some), len(rest) / max(len(some), 1)))
        order = np.argsort(days := np.append(seen, some))
        return days[order], weights[order]


def _evenly(items: Floats, most: int) -> Floats:
    count = min(len(items), most)
    return items[((np.arange(count) + 0.5) * len(items) / max(count, 1)).astype(int)]


def _measured(record: Record, days: Floats) -> tuple[Ints, tuple[Ints, Ints]]:
    """The rows on these days, and the site and the day of each."""
    rows = np.flatnonzero(np.isin(record.days, days))
    return rows, (record.site_of[rows], np.searchsorted(days, record.days[rows]))


def daily_predictions(history: History, period: Period, progress: Progress | None = None) -> Floats:
    """The one pass over the record that a period needs, flat so that it can be cached.

    For each member and site: each pace's loading on each day, each day's mean, and the variance of a day that
    was not measured there.
    """
    record, days = history.record, period.days_in(history.record)[0]
    sites, members = record.sites, min(len(history.warps), _MEMBERS)
    unseen = np.ones((len(sites), len(days)), dtype=bool)
    unseen[_measured(record, days)[1]] = False
    sampled = np.zeros_like(unseen)
    for site, own in enumerate(unseen):
        sampled[site, _evenly(np.flatnonzero(own), _SAMPLED_DAYS)] = True
    paces = len(history.family.covariance(history.draws[0]).paces)
    daily, variances = np.zeros((members, paces + 1, len(sites), len(days))), np.zeros((members, len(sites)))
    for done, (window, some) in enumerate(windows := history.by_window(days)):
        at, when = np.nonzero(sampled[:, some])
        locations = sites[at]
        locations[:, DAY] = days[some][when]
        for index, solution in enumerate(history.solutions(window)[:members]):
            loadings, links = solution.loadings(days[some]), solution.covariance.in_space(sites, sites)
            daily[index, :paces][..., some] = loadings
            daily[index, paces][:, some] = solution.level + np.tensordot(links, loadings, ([0, 1], [0, 1]))
            variances[index] += np.bincount(at, solution.moments(locations)[1], len(sites))
        if progress:
            progress((done + 1) / len(windows))
    return np.append(daily, variances / np.maximum(sampled.sum(axis=1), 1))


def _groups(record: Record, period: Period) -> Ints:
    """Runs of a site's visits that are taken by their mean. They grow with the distance from the period."""
    if len(record.days) <= _GROUPS:
        return np.arange(len(record.days))
    each, sides = _GROUPS // len(record.sites), (record.days > period.last) * 1 - (record.days < period.first)
    runs = np.zeros(len(sides))
    for side in -1, 0, 1:
        own = sides == side
        ranks = record.visit_ranks(np.where(own, (side or 1) * record.days, np.inf))
        counts = np.maximum(np.bincount(record.site_of, own)[record.site_of], 1)
        found = np.minimum(np.log2(ranks + 1) // 1, each // 4) if side else ranks * (each // 2) // counts
        runs[own] = found[own]
    return np.unique(np.column_stack([record.site_of, sides, runs]), axis=0, return_inverse=True)[1].ravel()


def _error_of_mean(solution: Solution, period: Period) -> tuple[Conditional, Floats]:
    """Of the field, and the variance (s,) of the mean of each site's own samples, some of which are known."""
    record, covariance = solution.record, solution.covariance
    groups, (days, day_of) = _groups(record, period), np.unique(record.days, return_inverse=True)
    counts, site_of = np.bincount(groups), record.site_of[np.unique(groups, return_index=True)[1]]
    means = sparse.csc_array((1 / counts[groups], (groups, day_of)))
    noise = covariance.noise_at(record.locations) + record.observations.errors(solution.warp)
    matrix, reach, persistence = np.diag(np.bincount(groups, noise) / counts**2 + 1e-7), [], []
    lags = np.arange(1 - period.length, period.length)
    in_space = covariance.in_space(record.sites, record.sites)
    for (_, memory), links in zip(covariance.paces, in_space, strict=True):
        in_time, to_period = np.zeros(matrix.shape), np.zeros(len(days))
        for some in blocks(len(days), max(len(days), period.length)):
            in_time += means[:, some] @ (means @ memory.of_lags(days[:, None] - days[some])).T
            to_period[some] = memory.of_lags(days[some, None] - period.first - lags[lags >= 0]).mean(axis=1)
        matrix += links[np.ix_(site_of, site_of)] * in_time
        reach.append(means @ to_period)
        persistence.append(memory.of_lags(lags) @ (period.length - np.abs(lags)) / period.length**2)
    factor = linalg.cholesky(matrix, lower=True, check_finite=False)
    left = Conditional(
        covariance, record, site_of, factor, np.array(reach), np.array(persistence), period.length
    )
    own, inside = left.noise_at(record.sites), np.bincount(groups, period.holds(record.days)) > 0
    cross = np.einsum("pgs,pg->gs", in_space[:, site_of], left.reach)
    cross[inside, site_of[inside]] += own[site_of[inside]]
    known = np.square(linalg.solve_triangular(factor, cross, lower=True, check_finite=False)).sum(axis=0)
    return left, np.maximum(left.persistence @ covariance.variances(record.sites) + own - known, 0.0)


class _Days(NamedTuple):
    """On a member's scale at m places: the `means` (m, d) of days that stand for `weights` (d,) days.

    Where a day is `unseen` it has an error of its `own` (m, 1), a standard deviation, and one that those days
    share, whose variance is `shared` (m,). Their own errors are alike over a `run` of days.
    """

    means: Floats
    weights: Floats
    unseen: Bools
    own: Floats
    shared: Floats
    run: float

    def _margins(self, level: Floats | float, shift: Floats | float) -> Floats:
        gaps = self.means - np.reshape(level, (-1, 1))
        return np.where(
            self.unseen, (gaps + np.reshape(shift, (-1, 1))) / self.own, np.where(gaps > 0, 40, -40)
        )

    def above(self, level: Floats | float, shift: Floats | float = 0.0) -> Floats:
        """The days (m,) expected above `level`, with the unseen ones moved by `shift`."""
        return ndtr(self._margins(level, shift)) @ self.weights

    def doubt(self, level: Floats | float) -> Floats:
        """The standard deviation (m,) of the shift, widened for the chance in which days fall above."""
        margins = self._margins(level, 0.0)
        chances, density = ndtr(margins), np.exp(-(margins**2) / 2) @ self.weights / np.sqrt(2 * np.pi)
        days = np.maximum(self.unseen @ self.weights, 1.0)
        scatter = (chances * (1 - chances)) @ self.weights / np.maximum(density, _TINY) ** 2 - 1 / days
        return np.sqrt(self.shared + self.own[:, 0] ** 2 * np.clip(self.run * scatter, 0.0, 1.0))

    def level_of(self, count: float, shift: Floats | float = 0.0) -> Floats:
        """The level (m,) above which so many days are expected."""
        reach = 6 * self.own[:, 0] + np.abs(shift) + _TINY
        low, high = self.means.min(axis=1) - reach, self.means.max(axis=1) + reach
        for _ in range(_HALVINGS):
            over = self.above(middle := (low + high) / 2, shift) > count
            low, high = np.where(over, middle, low), np.where(over, high, middle)
        return (low + high) / 2


@dataclass(frozen=True, eq=False)
class PeriodField(Field):
    """`predictions` gives `daily_predictions`, which may be cached."""

    history: History
    area: Grid
    period: Period
    predictions: Callable[[], Floats]
    _recent: dict[tuple[int, bytes], Floats] = field(default_factory=dict, init=False, repr=False)

    @property
    def grid(self) -> Grid:
        return self.area

    @property
    def freedom(self) -> float:
        return self.history.family.priors.tails

    @property
    def _middle(self) -> float:
        return (self.period.first + self.period.last) // 2

    @cached_property
    def _solutions(self) -> list[Solution]:
        return self.history.solutions_on(self._middle)[:_MEMBERS]

    @cached_property
    def _days(self) -> tuple[Floats, Floats]:
        return self.period.days_in(self.history.record)

    @cached_property
    def _daily(self) -> tuple[Floats, Floats]:
        found, shape = self.predictions(), (len(self._solutions), len(self.history.record.sites))
        daily, variances = np.split(found, [len(found) - shape[0] * shape[1]])
        return daily.reshape(shape[0], -1, shape[1], len(self._days[0])), variances.reshape(shape)

    @cached_property
    def _errors(self) -> list[tuple[Conditional, Floats]]:
        return [_error_of_mean(one, self.period) for one in self._solutions]

    @cached_property
    def _typical_days(self) -> list[list[Conditional]]:
        every = np.arange(self.period.first, self.period.last + 1)
        days = _evenly(every, _SAMPLED_DAYS if len(self.history.by_window(every)) == 1 else _SAMPLED_WINDOWS)
        return [[one.on(day) for one in self.history.solutions_on(day)[:_MEMBERS]] for day in days]

    @cached_property
    def members(self) -> list[Member]:
        def centres(index: int, points: Floats) -> Floats:
            return self._moments(index, points)[0]

        return [
            informed_member(one.warp, self.area, left, partial(centres, index))
            for index, (one, (left, _)) in enumerate(zip(self._solutions, self._errors, strict=True))
        ]

    @cached_property
    def _results(self) -> tuple[Floats, Floats]:
        """The least and the most (s, d) that each site can have had on each day."""
        record, days = self.history.record, self._days[0]
        (rows, where), observed = _measured(record, days), record.observations
        least, most = (np.full((len(record.sites), len(days)), end) for end in (-np.inf, np.inf))
        values, sides = observed.row_values[rows], observed.row_sides[rows]
        for kept in sides != 0, sides == 0:  # a number overrules a bound of the same day
            cells = where[0][kept], where[1][kept]
            least[cells] = np.where(sides >= 0, values, -np.inf)[kept]
            most[cells] = np.where(sides <= 0, values, np.inf)[kept]
        return least, most

    def _sites_among(self, points: Floats) -> tuple[Floats, Ints, Ints]:
        """The points' locations, the points that are sites, and those sites."""
        record = self.history.record
        locations = record.located(points, self._middle)
        own = np.flatnonzero(locations[:, SITE] >= 0)
        return locations, own, np.searchsorted(record.sites[:, SITE], locations[own, SITE])

    def _days_at(self, index: int, points: Floats) -> _Days:
        solution, (left, of_sites), weights = self._solutions[index], self._errors[index], self._days[1]
        (daily, at_sites), (locations, own, sites) = self._daily, self._sites_among(points)
        links = solution.covariance.in_space(solution.record.sites, locations)
        means = solution.level + np.tensordot(links, daily[index, :-1], ([0, 1], [0, 1]))
        typical = [one[index].diagonal(points) + one[index].noise_at(points) for one in self._typical_days]
        variance, unseen = np.mean(typical, axis=0), np.ones(means.shape, dtype=bool)
        least, most = (end[sites] for end in self._results)
        unseen[own], variance[own] = np.isinf(least) & np.isinf(most), at_sites[index, sites]
        images = [
            np.where(np.isinf(end), end, solution.warp(np.where(np.isinf(end), 0, end)))
            for end in (least, most)
        ]
        means[own] = daily[index, -1, sites].clip(*images)
        share = np.maximum(unseen @ weights / weights.sum(), _TINY)
        shared = left.diagonal(points) + left.noise_at(points)
        shared[own] = of_sites[sites]
        shared = np.minimum(shared / share**2, variance)
        spread = np.sqrt(np.maximum(variance - shared, 0.01 * variance + _TINY))[:, None]
        return _Days(means, weights, unseen, spread, shared, solution.covariance.run(self.period.length))

    def _parts(self, count: int) -> list[slice]:
        return list(blocks(count, len(self._days[0]), _BLOCK_ENTRIES))

    def _statistic(self, index: int, points: Floats) -> Floats:
        days, warp = self._days_at(index, points), self._solutions[index].warp
        shares = days.weights / days.weights.sum()
        if self.period.allowed is None:
            values = [warp.inverse(days.means + node * days.own * days.unseen) for node in _NODES]
            mean = _NODE_WEIGHTS @ (np.clip(values, *self.history.bounds) @ shares)
            return np.array([warp(mean), days.shared * (days.unseen @ shares) ** 2])
        centre = days.level_of(count := self.period.allowed + 0.5)
        spread = days.doubt(centre)
        if len(own := np.flatnonzero(~days.unseen.all(axis=1))):  # measured days do not move with the rest
            some = days._replace(means=days.means[own], unseen=days.unseen[own], own=days.own[own])
            spread[own] = (some.level_of(count, spread[own]) - some.level_of(count, -spread[own])) / 2
        return np.array([centre, spread**2])

    def _moments(self, index: int, points: Floats) -> Floats:
        if (found := self._recent.get(key := (index, points.tobytes()))) is None:
            if len(self._recent) > 8 * _MEMBERS:
                self._recent.clear()
            parts = [self._statistic(index, points[some]) for some in self._parts(len(points))]
            found = self._recent[key] = np.hstack([np.zeros((2, 0)), *parts])
        return found

    def moments(self, points: Floats | None = None, progress: Progress | None = None) -> Floats:
        points = self.area.points if points is None else points
        found = np.empty((2, len(self._solutions), len(points)))
        for some in self._parts(len(points)):
            for index in range(len(self._solutions)):
                found[:, index, some] = self._moments(index, points[some])
            if progress:
                progress(some.stop / len(points))
        return found

    def mixture(self, found: Floats, points: Floats | None = None) -> Predictive:
        predictive = self.history.mixture(found)
        if points is not None:
            # The measured days alone may settle it, or bound it.
            _, own, sites = self._sites_among(points)
            ends = [end[sites].clip(*self.history.bounds) for end in self._results]
            weights, allowed = self._days[1], self.period.allowed
            for bound, values in zip((predictive.least, predictive.most), ends, strict=True):
                if allowed is None:
                    bound[own] = values @ weights / weights.sum()
                else:
                    order = np.argsort(-values, axis=1)
                    rank = (np.cumsum(weights[order], axis=1) > allowed + 0.5).argmax(axis=1)
                    bound[own] = np.take_along_axis(values, order, axis=1)[np.arange(len(own)), rank]
            predictive.sure[own] = True
        return predictive

    def days_above(self, points: Floats, threshold: float, draws: int = _COUNT_DRAWS) -> Floats:
        """Equally likely numbers of days above `threshold`: at each point, `draws` for each member."""
        scores = student_quantile(self.freedom, (np.arange(draws) + 0.5) / draws)
        found = np.empty((len(points), len(self._solutions), len(scores)))
        for some in self._parts(len(points)):
            for index, solution in enumerate(self._solutions):
                days, level = self._days_at(index, points[some]), solution.warp(threshold)
                doubt = days.doubt(level)
                found[some, index] = np.transpose([days.above(level, score * doubt) for score in scores])
        return found.reshape(len(points), -1)

    def left_out(self) -> LeftOut:
        return self.history.left_out(self._middle)

    def given(self, observations: Observations, most_members: int | None = None) -> PeriodField:
        located = replace(observations, sites=self.history.record.located(observations.sites, self._middle))
        history = self.history.given(located, most_members)
        return replace(self, history=history, predictions=partial(daily_predictions, history, self.period))
