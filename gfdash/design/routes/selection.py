"""Sites that give the most information for the journey to them.

k sites are worth log(gain) − travel cost / (k · site cost): travel that adds 1% to the cost of the sites has
to add 1% to their gain, since the money could otherwise buy that many more of them.

Adding one site at a time never pays for the journey to a distant patch that is worth many sites. So whole
trips are built from several first sites and improved by swaps, on a stand-in for the criterion. The criterion
then adjusts the best trip, and weighs it against its own choice.
"""

from __future__ import annotations

from copy import copy
from dataclasses import dataclass, replace

import numpy as np
from scipy.spatial.distance import cdist

from gfdash.design.progress import Progress, between, choose_reporting, unheard
from gfdash.design.routes.coverage import Coverage
from gfdash.design.routes.tour import detours, legs, short_tour
from gfdash.design.sequential.rounds import Round, distance_to_nearest
from gfdash.design.spreading import evenly_among
from gfdash.design.state import Candidates
from gfdash.field.arrays import Floats, blocks

_POOL, _NEIGHBOURS, _YARDSTICK = 400, 20, 30  # places
_SCORED_AT_ONCE = 100  # places: beyond it, criteria score only a shortlist
_FIRST_SITES, _SWEEPS = 10, 4
_BATCH = 40  # sites that are planned together
_TINY = 1e-300


@dataclass(frozen=True, eq=False)
class _Trip:
    """A round trip through `stops` (n, 2). Each unit of its length takes `toll` off the sites' worth."""

    stops: Floats
    toll: float

    def through(self, sites: Floats, untangled: bool = True) -> _Trip:
        """With each of `sites` (k, 2) in the leg where it adds least."""
        stops = self.stops
        for site in sites:
            stops = np.insert(stops, detours(stops, site[None]).argmin() + 1, site, axis=0)
        return replace(self, stops=stops[short_tour(stops, thorough=False)] if untangled else stops)

    def without(self, site: Floats) -> _Trip:
        last = np.flatnonzero((self.stops == site).all(axis=1))[-1]
        return replace(self, stops=np.delete(self.stops, last, axis=0))

    def worth(self, gain: Floats | float) -> Floats:
        return np.log(np.maximum(gain, _TINY)) - self.toll * legs(self.stops).sum()

    def tolls(self, points: Floats) -> Floats:
        """For the detour to each of `points` (m, 2)."""
        return self.toll * detours(self.stops, points).min(axis=0)


def _merits(choosing: Round, points: Floats) -> Floats:
    parts = blocks(len(points), 1, _SCORED_AT_ONCE)
    return np.concatenate([choosing.merit(Candidates(points[part])) for part in parts])


def _gains(choosing: Round, points: Floats, yardstick: Floats) -> Floats:
    """The merits (m,) of `points`, counted from the worst place of the `yardstick`, if there is one."""
    merits = _merits(choosing, np.vstack([points, yardstick]))
    known = np.isfinite(merits)
    floor = merits[len(points) :].min(initial=0.0, where=known[len(points) :])
    return np.where(known, np.maximum(merits - floor, 0.0), 0.0)[: len(points)]


class _Search:
    """Trips among the places of `pool` (m, 2), judged by the stand-in. A design is a list of places."""

    def __init__(self, pool: Floats, coverage: Coverage, trip: _Trip, spacing: float) -> None:
        self.pool, self.coverage, self.trip = pool, coverage, trip
        self.clash = cdist(pool, pool) < max(spacing * (1 - 1e-12), _TINY)

    def _best(self, merit: Floats, others: list[int]) -> int | None:
        merit = np.where(self.clash[others].any(axis=0), -np.inf, merit)
        return int(merit.argmax()) if np.isfinite(merit.max()) else None

    def grown(self, design: list[int], count: int, usual_gain: float) -> list[int]:
        """Add places as if a whole design gained `usual_gain`. It stops short if room runs out."""
        trip = self.trip.through(self.pool[design], untangled=False)
        while len(design) < count:
            merit = self.coverage.of(design)[1] - usual_gain * trip.tolls(self.pool)
            if (place := self._best(merit, design)) is None:
                break
            design, trip = [*design, place], trip.through(self.pool[[place]], untangled=False)
        return design

    def swapped(self, design: list[int]) -> tuple[float, list[int]]:
        """Move each site in turn to the place that leaves the greatest worth. Gives that worth too."""
        trip, idle = self.trip.through(self.pool[design]), 0
        for step in range(1, _SWEEPS * len(design) + 1):
            old, *others = design
            rest, (gain, more) = trip.without(self.pool[old]), self.coverage.of(others)
            new = self._best(rest.worth(gain + more) - rest.tolls(self.pool), others)
            if new is None or new == old:
                design, idle = [*others, old], idle + 1
            else:
                design, idle, trip = [*others, new], 1, rest.through(self.pool[[new]], step % 5 == 0)
            if idle == len(design):
                break
        return float(trip.through(self.pool[:0]).worth(self.coverage.of(design)[0])), design

    def best_from(self, design: list[int]) -> list[int]:
        best = self.swapped(design)
        for first in [[], *([place] for place in self.grown([], _FIRST_SITES, 0.0))]:
            if len(rival := self.grown(first, len(design), self.coverage.of(best[1])[0])) == len(design):
                best = max(best, self.swapped(rival))
        return best[1]


def _adjusted(
    choosing: Round, sites: Floats, trip: _Trip, gain: float, reach: float, yardstick: Floats
) -> Floats:
    """Each of `sites` (k, 2), which `gain` so much in all, moved to the best free place within `reach`."""
    choosing, sites = copy(choosing), sites.copy()
    free, trip = choosing.free().points, trip.through(sites)
    for slot, site in enumerate(sites):
        near, others = free[np.hypot(*(free - site).T) <= reach], np.delete(sites, slot, axis=0)
        near = near[distance_to_nearest(near, others) >= max(choosing.spacing, _TINY)]
        near, trip = np.vstack([site, evenly_among(near, _NEIGHBOURS)]), trip.without(site)
        sites[slot] = near[np.argmax(_gains(choosing, near, yardstick) - gain * trip.tolls(near))]
        trip = trip.through(sites[[slot]], untangled=False)
        choosing.add(sites[slot])
    return sites


def _worth(choosing: Round, sites: Floats, trip: _Trip, yardstick: Floats) -> float:
    """Of `sites` (k, 2), by the criterion's own gains."""
    choosing, gain = copy(choosing), 0.0
    for site in sites:
        gain += _gains(choosing, site[None], yardstick)[0]
        choosing.add(site)
    return float(trip.through(sites).worth(gain))


def _batch(choosing: Round, count: int, trip: _Trip, progress: Progress) -> Floats:
    plain = choose_reporting(copy(choosing), count, between(progress, 0, 0.3))
    spread = evenly_among(choosing.free().points, _POOL)
    pool = np.vstack([plain, spread[distance_to_nearest(spread, plain) > 0]])
    gains, yardstick = _merits(choosing, pool), pool[:0]
    if not (gains >= -1e-3 * np.abs(gains).max()).all() or not np.isfinite(gains).all():
        yardstick = evenly_among(pool, _YARDSTICK)  # such merits are losses, and 0 means nothing
        gains = _gains(choosing, pool, yardstick)
    progress(0.4)
    coverage = Coverage(choosing.state.posterior, pool, np.maximum(gains, 0.0))
    design = _Search(pool, coverage, trip, choosing.spacing).best_from(list(range(count)))
    progress(0.7)
    reach = 1.01 * float(np.median(np.sort(cdist(spread, spread))[:, min(1, len(spread) - 1)]))
    thrifty = _adjusted(choosing, pool[design], trip, coverage.of(design)[0], reach, yardstick)
    return max(thrifty, plain, key=lambda sites: _worth(choosing, sites, trip, yardstick))


def choose_with_travel(
    choosing: Round,
    count: int,
    stops: Floats,
    site_cost: float,
    distance_cost: float,
    progress: Progress = unheard,
) -> Floats:
    """`count` more sites (count, 2) for the round trip through `stops` (n, 2), which begin with the start."""
    # Free sites would make any travel endlessly dear, so a site costs at least a step to the next cell.
    price = distance_cost / max(site_cost, distance_cost * min(choosing.state.grid.spacing))
    choosing, trip, batches = copy(choosing), _Trip(stops, 0.0), [np.zeros((0, 2))]
    for part in blocks(count, 1, _BATCH):
        for site in batches[-1]:
            choosing.add(site)
        size, shares = part.stop - part.start, between(progress, part.start / count, part.stop / count)
        trip = replace(trip.through(batches[-1]), toll=price / size)
        batches.append(_batch(choosing, size, trip, shares))
    return np.vstack(batches)
