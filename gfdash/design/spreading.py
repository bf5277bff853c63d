"""Designs that spread sites by distance or by covariance, among a pool of points.

A design takes the pool (m, 2) and the existing sites (n, 2), and gives `count` positions in the pool.
"""

import numpy as np
from scipy.spatial import KDTree
from scipy.spatial.distance import cdist

from gfdash.design.sequential.rounds import distance_to_nearest
from gfdash.field.arrays import Floats, Ints
from gfdash.field.covariance.kernels import Covariance
from gfdash.field.kriging.system import solve_lower, stable_cholesky

_MOST_SWAPPED = 60  # sites; larger designs keep their greedy start
_SWEEPS = 4
_STARTS, _CENTRINGS = 3, 15
_NUGGET = 1e-8  # of the variance: keeps the determinant of a very smooth kernel above rounding


def _tie_breaker(size: int, rng: np.random.Generator) -> Floats:
    """Factors just above 1, so that the seed settles a lattice's many ties, and rounding does not."""
    return 1 + 1e-6 * rng.random(size)


def evenly_among(points: Floats, most: int) -> Floats:
    """About `most` of `points` (m, 2) at even steps: the most central one in each square of a lattice."""
    if len(points) <= most:
        return points
    offsets = points - points.min(axis=0)
    side = offsets.max() / np.sqrt(most)

    def squares() -> Floats:
        return np.floor(offsets / side + 1e-6) @ [1, 1e6]

    for _ in range(3):
        side *= np.sqrt(len(np.unique(squares())) / most)
    order = np.argsort(np.hypot(*((offsets / side + 1e-6) % 1 - 0.5).T).round(6), kind="stable")
    return points[order[np.unique(squares()[order], return_index=True)[1]]]


def maximin(pool: Floats, existing: Floats, count: int, rng: np.random.Generator) -> Ints:
    """Add the farthest point each time, then move each site to the point farthest from the others."""
    x, y = np.ascontiguousarray(pool.T)
    ties = _tie_breaker(len(pool), rng)

    def squared_to(point: int) -> Floats:
        return (x - x[point]) ** 2 + (y - y[point]) ** 2

    fixed = distance_to_nearest(pool, existing) ** 2
    room = fixed.copy()
    chosen = np.empty(count, dtype=int)
    for place in range(count):
        chosen[place] = np.argmax(room * ties) if place or len(existing) else rng.integers(len(pool))
        np.minimum(room, squared_to(chosen[place]), out=room)
        room[chosen[place]] = -1
    if count > _MOST_SWAPPED or count + len(existing) < 2:
        return chosen
    rows = np.array([squared_to(point) for point in chosen])
    rows[np.arange(count), chosen] = -1
    for _ in range(_SWEEPS):
        before = chosen.copy()
        for place in range(count):
            rows[place] = fixed
            chosen[place] = np.argmax(rows.min(axis=0) * ties)
            rows[place] = squared_to(chosen[place])
            rows[place, chosen[place]] = -1
        if (before == chosen).all():
            break
    return chosen


def minimax(pool: Floats, existing: Floats, count: int, rng: np.random.Generator) -> Ints:
    """Move each site to the middle of the points it serves, then ever less far towards the farthest one."""
    fixed = distance_to_nearest(pool, existing)
    centres = pool[maximin(pool, existing, count, rng)]
    best, least = centres, np.inf
    centring, shrinking = (8, 24) if count <= _MOST_SWAPPED else (5, 8)
    for step in range(centring + shrinking):
        distance, owner = _nearest(pool, centres)
        reach = np.minimum(distance, fixed).max()
        if reach < least:
            best, least = centres, reach
        served = distance < fixed
        # A high power of the distance leans on the farthest points, and treats equally far ones alike.
        pull = served * (1.0 if step < centring else (distance / max(reach, 1e-300) * served) ** 16)
        goal = _centres(pool, owner, pull, centres)
        centres = centres + (goal - centres) * (1.0 if step < centring else 2 / (step + 4))
    ties = 1e-7 * np.ptp(pool, axis=0).max() * rng.standard_normal(best.shape)
    return _nearest(best + ties, pool)[1]


def coverage(pool: Floats, existing: Floats, count: int, rng: np.random.Generator) -> Ints:
    """k-means around the existing sites, the best of a few starts: each site lies amid the area it serves."""
    # The shake settles a lattice's ties by the seed, and not by rounding.
    shaken = pool + 1e-6 * np.ptp(pool, axis=0).max() * rng.standard_normal(pool.shape)
    fixed = distance_to_nearest(shaken, existing)
    best, least = pool[:count], np.inf
    for _ in range(_STARTS if count <= _MOST_SWAPPED else 1):
        centres = shaken[maximin(pool, existing, count, rng)]
        for _ in range(_CENTRINGS):
            distance, owner = _nearest(shaken, centres)
            centres = _centres(shaken, owner, 1.0 * (distance < fixed), centres)
        if (spread := np.square(np.minimum(distance, fixed)).sum()) < least * (1 - 1e-9):
            best, least = centres, spread
    return _nearest(best, shaken)[1]


def _centres(pool: Floats, owner: Ints, weight: Floats, before: Floats) -> Floats:
    """The weighted centre (k, 2) of each site's points. A site that has none stays where it was."""
    total = np.bincount(owner, weight, len(before))[:, None]
    sums = np.column_stack([np.bincount(owner, weight * axis, len(before)) for axis in pool.T])
    return np.divide(sums, total, out=before.copy(), where=total > 0)


def _nearest(points: Floats, targets: Floats) -> tuple[Floats, Ints]:
    if min(len(points), len(targets)) > _MOST_SWAPPED:
        return KDTree(targets).query(points)
    distances = cdist(points, targets)
    nearest = distances.argmin(axis=1)
    return distances[np.arange(len(points)), nearest], nearest


def entropy(
    pool: Floats, existing: Floats, count: int, rng: np.random.Generator, covariance: Covariance
) -> Ints:
    """Pivoted Cholesky, then each site moves to the point of largest variance given the others."""
    nugget = _NUGGET + covariance.noise / covariance.variance

    def correlation(first: Floats, second: Floats) -> Floats:
        return covariance.between(first, second) / covariance.variance

    factor, _ = stable_cholesky(correlation(existing, existing) + nugget * np.eye(len(existing)))
    known = solve_lower(factor, correlation(existing, pool))
    start = 1 + nugget - np.einsum("ij,ij->j", known, known)
    # Beyond the range all points have the same variance, and distance decides between them.
    ties = _tie_breaker(len(pool), rng) / np.ptp(pool, axis=0).max().clip(1e-300) * 1e-9
    fixed = distance_to_nearest(pool, existing).clip(max=2 * np.ptp(pool, axis=0).max())
    links, gaps, rows = np.empty((3, count, len(pool)))
    chosen = np.empty(count, dtype=int)

    def put(place: int, point: int) -> None:
        chosen[place] = point
        links[place] = correlation(pool[[point]], pool)[0] - known[:, point] @ known
        links[place, point] += nugget
        gaps[place] = cdist(pool[[point]], pool)[0]

    def best(variance: Floats, room: Floats, taken: Ints) -> int:
        merit = variance + room * ties
        merit[taken] = -np.inf
        return int(np.argmax(merit >= merit.max() - 1e-14))

    variance, room = start.copy(), fixed
    for place in range(count):
        free_choice = not place and not len(existing)
        put(place, int(rng.integers(len(pool))) if free_choice else best(variance, room, chosen[:place]))
        pivot = np.sqrt(max(variance[chosen[place]], nugget))
        rows[place] = (links[place] - rows[:place, chosen[place]] @ rows[:place]) / pivot
        variance -= rows[place] ** 2
        room = np.minimum(room, gaps[place])
    if count > _MOST_SWAPPED // 2 or count + len(existing) < 2:
        return chosen
    for place in list(range(count)) * 2:
        others = np.flatnonzero(np.arange(count) != place)
        white = np.linalg.inv(stable_cholesky(links[np.ix_(others, chosen[others])])[0]) @ links[others]
        room = np.minimum(fixed, gaps[others].min(axis=0, initial=np.inf))
        put(place, best(start - np.einsum("ij,ij->j", white, white), room, chosen[others]))
    return chosen
