"""The results of a monitoring network, and the parts of them that are solved together."""

from __future__ import annotations

from dataclasses import dataclass
from functools import cached_property

import numpy as np
from scipy.spatial import KDTree

from gfdash.field.arrays import Floats, Ints
from gfdash.field.observations import Observations

DAY, SITE = 2, 3  # the columns of a location after x and y: days since 1970, and the site's number
NO_SITE = -1.0
YEAR = 365.25
WINDOW_ROWS = 1_600  # beyond, a date is mapped from the results around it and a sample of the rest
_WHOLE_ROWS, _GROUP_ROWS = 600, 400  # beyond the first, the likelihood is summed over groups of the second
_FEWEST_VISITS = 3  # of each site in a window, where there are so many sites


@dataclass(frozen=True, eq=False)
class Record:
    """`observations` at locations (n, 4): x, y, the day, and the number of the site.

    Nested wells are sites of their own at one place. Everything is for the r rows of the observations.
    """

    observations: Observations

    @property
    def locations(self) -> Floats:
        return self.observations.row_sites

    @cached_property
    def days(self) -> Floats:
        return self.locations[:, DAY]

    @cached_property
    def _sites(self) -> tuple[Floats, Ints, Ints]:
        return np.unique(self.locations[:, SITE], return_index=True, return_inverse=True)

    @cached_property
    def sites(self) -> Floats:
        """A location (s, 4) of each site."""
        return self.locations[self._sites[1]]

    @property
    def site_of(self) -> Ints:
        return self._sites[2]

    @cached_property
    def step(self) -> float:
        """The usual number of days from one visit of a site to the next."""
        order = np.lexsort([self.days, self.site_of])
        gaps = np.diff(self.days[order])[np.diff(self.site_of[order]) == 0]
        return float(np.median(gaps[gaps > 0])) if gaps.any() else float(np.ptp(self.days)) or YEAR / 4

    @cached_property
    def rounds(self) -> Floats:
        """The first and last day (r, 2) of each round of sampling, which may take a third of a step."""
        found: list[list[float]] = []
        for day in np.unique(self.days).tolist():
            if not found or day - found[-1][0] > self.step / 3:
                found.append([day, day])
            found[-1][1] = day
        return np.array(found)

    @property
    def interval(self) -> float:
        """The usual days from one round to the next, lately. Where sites take turns, it is under a step."""
        if len(self.rounds) < 2:
            return self.step
        busy = np.diff(np.searchsorted(np.sort(self.days), self.rounds[:, 1], "right"), prepend=0)
        ends = self.rounds[busy >= 0.25 * np.median(busy[-12:]), 1]  # a lone repeat sample is no round
        return float(np.median(np.diff(ends)[-8:])) if len(ends) > 1 else self.step

    @cached_property
    def span(self) -> float:
        """The record's length in days. A short one says nothing against slower change."""
        return max(float(np.ptp(self.days)), 6 * self.step)

    @cached_property
    def extent(self) -> float:
        """The diagonal of the sites' bounding box."""
        return float(np.hypot(*np.ptp(self.sites[:, :DAY], axis=0)))

    @cached_property
    def _tree(self) -> KDTree:
        return KDTree(self.sites[:, :DAY])

    def located(self, points: Floats, day: float) -> Floats:
        """Locations (m, 4) from `points` that may lack the site, or the day too.

        A point is a site if it is at that site's place, unless nested wells share it.
        """
        if points.shape[1] > SITE:
            return points
        gaps, nearest = self._tree.query(points[:, :DAY], k=2, distance_upper_bound=1e-6 * self.extent + 1e-9)
        own = np.isfinite(gaps[:, 0]) & np.isinf(gaps[:, 1])
        numbers = np.where(own, np.append(self.sites[:, SITE], NO_SITE)[nearest[:, 0]], NO_SITE)
        days = points[:, DAY] if points.shape[1] > DAY else np.full(len(points), day)
        return np.column_stack([points[:, :DAY], days, numbers])

    def rows_at(self, locations: Floats) -> tuple[Ints, Ints]:
        """The `locations` (m, 4) that are the site and day of one row, and those rows."""
        keys, first, counts = np.unique(self.locations[:, SITE] + 1j * self.days, True, False, True)
        asked = locations[:, SITE] + 1j * locations[:, DAY]
        places = np.searchsorted(keys, asked).clip(max=len(keys) - 1)
        own = np.flatnonzero((keys[places] == asked) & (counts[places] == 1))
        return own, first[places[own]]

    def visit_ranks(self, distances: Floats) -> Ints:
        """Each row's rank (r,) among those of its site, from 0 for the least of `distances`."""
        order, ranks = np.lexsort([distances, self.site_of]), np.empty(len(distances), dtype=int)
        ranks[order] = np.arange(len(order)) - np.searchsorted(self.site_of[order], self.site_of[order])
        return ranks

    @cached_property
    def groups(self) -> list[Ints]:
        """Rows for the likelihood. Wide groups show how places differ, and long ones how they change."""
        if len(self.days) <= _WHOLE_ROWS:
            return [np.arange(len(self.days))]
        places, visits = self.sites[:, :DAY], len(self.days) / len(self.sites)
        axis = np.linalg.svd(places - places.mean(axis=0), full_matrices=False)[2][0]
        along = np.argsort(places @ axis, kind="stable")
        found = []
        for share, width in (0.3, 100), (1.0, 100), (0.2, 12), (0.8, 12):
            centre = places[along[int(min(share, 0.8) * len(along))]]
            count = max(width, round(_GROUP_ROWS / visits))
            near = np.argsort(np.hypot(*(places - centre).T), kind="stable")[:count]
            rows = np.flatnonzero(np.isin(self.site_of, near))
            if width == 12:
                # Runs of three visits, spread over the whole record.
                runs = (self.days[rows] - self.days.min()) // (3 * self.step)
                order = (runs * 0.618034 + share) % 1
            else:
                order = np.abs(self.days[rows] - np.quantile(self.days[rows], share))
            found.append(np.sort(rows[np.argsort(order, kind="stable")[:_GROUP_ROWS]]))
        return found

    @property
    def _window_rows(self) -> int:
        return min(max(WINDOW_ROWS, _FEWEST_VISITS * len(self.sites)), 2 * WINDOW_ROWS)

    @property
    def is_one_window(self) -> bool:
        return len(self.days) <= self._window_rows

    @cached_property
    def _window_starts(self) -> Floats:
        """The first day of each window's own stretch, which holds a third of its rows."""
        if self.is_one_window:
            return self.days.min(keepdims=True)
        return np.unique(np.sort(self.days)[::-1][self._window_rows // 3 :: self._window_rows // 3])

    def window_of(self, days: Floats) -> Ints:
        return np.searchsorted(self._window_starts, days, side="right") * (not self.is_one_window)

    def window(self, number: int) -> Ints:
        """The rows that a window's days are mapped from: its own, and ever fewer of those farther off."""
        if self.is_one_window:
            return np.arange(len(self.days))
        first, last = np.concatenate([[-np.inf], self._window_starts, [np.inf]])[number : number + 2]
        distances = np.maximum(first - self.days, self.days - last + 1).clip(0)
        ranks = self.visit_ranks(np.where(distances > 0, distances, np.inf)) + 1.0
        # Sites skip different visits, so that between them they still see every season.
        chance = (ranks * 0.618034 + self.site_of * 0.754878) % 1 + 0.02
        order = np.where(distances > 0, np.where(ranks > 2, ranks**1.5 * chance + 2, ranks), 0.0)
        return np.sort(np.argsort(order, kind="stable")[: self._window_rows])
