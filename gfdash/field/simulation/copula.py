"""The chance of breaking any of several limits, with the fields joined at each point by a Gaussian copula."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import cache
from itertools import combinations

import numpy as np
from scipy.special import ndtr, ndtri

from gfdash.field.arrays import Bools, Floats, Ints, blocks

_NODES, _FEWEST_NODES = 256, 32
_EFFORT = 20_000_000  # points times fields times nodes
_BLOCK_ENTRIES = 200_000
_NEGLIGIBLE = 1e-5
_TINY = 1e-15
_PRIOR_SITES = 2  # a normal prior on Fisher's z with a variance of ½ is worth so many
_LEAST_EIGENVALUE = 1e-3


def score_correlation(scores: Sequence[Floats]) -> Floats:
    """The correlation (f, f) of fields, from each one's rows (n, 3) of x, y and normal score.

    Each pair uses the sites that it shares, and is shrunk towards 0 when those are few.
    """
    places = [_by_place(rows) for rows in scores]
    correlation = np.eye(len(places))
    for first, second in combinations(range(len(places)), 2):
        (here, own), (there, other) = places[first], places[second]
        _, mine, theirs = np.intersect1d(here, there, assume_unique=True, return_indices=True)
        if (evidence := len(mine) - 3) > 0 and np.ptp(own[mine]) and np.ptp(other[theirs]):
            z = np.arctanh(np.corrcoef(own[mine], other[theirs])[0, 1].clip(-0.999, 0.999))
            correlation[[first, second], [second, first]] = np.tanh(z * evidence / (evidence + _PRIOR_SITES))
    # Pairs that rest on different sites need not agree with each other.
    values, vectors = np.linalg.eigh(correlation)
    if values.min(initial=1) >= _LEAST_EIGENVALUE:
        return correlation
    mended = (vectors * np.maximum(values, _LEAST_EIGENVALUE)) @ vectors.T
    return mended / np.sqrt(np.outer(mended.diagonal(), mended.diagonal()))


def _by_place(rows: Floats) -> tuple[Floats, Floats]:
    places, place_of = np.unique(rows[:, 0] + 1j * rows[:, 1], return_inverse=True)
    return places, np.bincount(place_of, rows[:, 2]) / np.bincount(place_of)


@dataclass(frozen=True, eq=False)
class Copula:
    """k limits on f fields, whose errors at a point have this `correlation` (f, f).

    `fields` (k,) gives each limit's field, and `above` (k,) whether high values break it. `chances` (k, m)
    are those of breaking each limit at m points.

    >>> apart = Copula(np.eye(2), np.array([0, 1]), np.array([True, True]))
    >>> apart.any_broken(np.array([[0.5], [0.2]])).round(6).tolist()
    [0.6]
    """

    correlation: Floats
    fields: Ints
    above: Bools

    def take(self, limits: Ints | Bools) -> Copula:
        return replace(self, fields=self.fields[limits], above=self.above[limits])

    def among(self, limits: Ints | Bools) -> tuple[Ints, Copula]:
        """The fields that some limits lie on, and the copula of just those."""
        kept, fields = np.unique(self.fields[limits], return_inverse=True)
        return kept, Copula(self.correlation[np.ix_(kept, kept)], fields, self.above[limits])

    def _edges(self, chances: Floats) -> Floats:
        """The normal score (k, m) of each limit."""
        return np.where(self.above, -1, 1)[:, None] * ndtri(chances.clip(_TINY, 1 - _TINY))

    def _box(self, edges: Floats) -> tuple[Floats, Floats]:
        """The scores (f, m) between which each field breaks none of its limits."""
        high = np.full((len(self.correlation), edges.shape[1]), np.inf)
        low = -high
        for field, above, edge in zip(self.fields, self.above, edges, strict=True):
            if above:
                high[field] = np.minimum(high[field], edge)
            else:
                low[field] = np.maximum(low[field], edge)
        return low, high

    def any_broken(self, chances: Floats) -> Floats:
        """The chance (m,) of breaking at least one limit. It is the same on every call."""
        least, most = chances.max(axis=0), np.minimum(chances.sum(axis=0), 1.0)
        result, open_ = least.copy(), most - least > _NEGLIGIBLE
        low, high = self._box(self._edges(chances[:, open_]))
        nodes = int(np.clip(2 ** np.floor(np.log2(_EFFORT / max(low.size, 1))), _FEWEST_NODES, _NODES))
        result[open_] = 1 - _within(self.correlation, low, high, nodes)
        return result.clip(least, most)

    def deciding(self, chances: Floats) -> Floats:
        """The chance (k, m) that no other field breaks a limit, where a limit's own is just at it.

        It is how much of a change in that limit's chance would pass into the chance of breaking any.
        """
        edges, deciding = self._edges(chances), np.ones(chances.shape)
        low, high = self._box(edges)
        for limit, field in enumerate(self.fields):
            if not len(others := np.setdiff1d(self.fields, field)):
                continue
            slopes = self.correlation[others, field]
            rest = self.correlation[np.ix_(others, others)] - np.outer(slopes, slopes)
            spreads = np.sqrt(rest.diagonal())
            first, last = (
                (end[others] - np.outer(slopes, edges[limit])) / spreads[:, None] for end in (low, high)
            )
            deciding[limit] = _within(rest / np.outer(spreads, spreads), first, last, _FEWEST_NODES // 2)
        return deciding

    def influence(self, chances: Floats) -> Floats:
        """Each limit's share (k, m) in the doubt about whether any is broken."""
        edges = self._edges(chances)
        low, high = self._box(edges)
        binding = np.where(self.above[:, None], edges <= high[self.fields], edges >= low[self.fields])
        density = binding * (self.deciding(chances) + _TINY) * np.exp(-(edges**2) / 2)
        return density / density.sum(axis=0)


@cache
def _nodes(count: int, dimensions: int) -> Floats:
    """(dimensions, count), with the midpoints of `count` equal steps along each axis."""
    from scipy.stats import qmc

    return qmc.Sobol(dimensions, scramble=False).random(count).T + 0.5 / count


def _within(correlation: Floats, low: Floats, high: Floats, nodes: int) -> Floats:
    """The chance (m,) that standard normals all lie between `low` and `high` (f, m).

    This is Genz's separation of variables, on fixed nodes. At each point the tightest field goes first, and
    those with next to no chance of lying outside are left out.
    """
    outside = np.minimum(ndtr(low) + ndtr(-high), 1.0)
    order, counts = np.argsort(-outside, axis=0, kind="stable"), (outside > _NEGLIGIBLE).sum(axis=0)
    result = 1 - outside.max(axis=0)
    counts[result < _NEGLIGIBLE] = 0
    for count in np.unique(counts[counts > 1]).tolist():
        alike, uniforms = np.flatnonzero(counts == count), _nodes(nodes, count - 1)
        for part in blocks(len(alike), count * nodes, _BLOCK_ENTRIES):
            points = alike[part]
            fields = order[:count, points].T
            factors = np.linalg.cholesky(correlation[fields[:, :, None], fields[:, None]])
            ends = low[fields, points[:, None]], high[fields, points[:, None]]
            result[points] = _separated(factors, *ends, uniforms)
    return result


def _separated(factors: Floats, low: Floats, high: Floats, uniforms: Floats) -> Floats:
    """For Cholesky `factors` (m, f, f), ends (m, f) and `uniforms` (f − 1, nodes)."""
    normals, inside = np.empty((len(low), *uniforms.shape)), np.ones((len(low), uniforms.shape[1]))
    for step in range(low.shape[1]):
        centre = (factors[:, step, None, :step] @ normals[:, :step])[:, 0] if step else 0.0
        spread = factors[:, step, step, None]
        first = ndtr((low[:, step, None] - centre) / spread) if np.isfinite(low[:, step]).any() else 0.0
        width = np.maximum(ndtr((high[:, step, None] - centre) / spread) - first, 0.0)
        inside *= width
        if step < len(uniforms):
            normals[:, step] = ndtri((first + uniforms[step] * width).clip(_TINY, 1 - _TINY))
    return inside.mean(axis=1)
