"""Many supports at once, such as the parcels of a site or the increments of some composites."""

from __future__ import annotations

from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from gfdash.field.arrays import Bools, Floats, Ints


@dataclass(frozen=True, eq=False)
class Supports:
    """p sets of `locations` (m, d), one set after another, of `sizes` (p,) that are never 0.

    A set's locations count alike. They stand for `counts` (p,) independent pieces of ground, which are more
    than the locations once it is thinned. Keep neighbours together in a set, so that it thins evenly.

    >>> pairs = Supports.of([np.array([[0.0, 0.0], [2.0, 0.0]]), np.array([[5.0, 5.0]])])
    >>> pairs.mean(pairs.locations.T).T.tolist()
    [[1.0, 0.0], [5.0, 5.0]]
    """

    locations: Floats
    sizes: Ints
    counts: Ints

    @classmethod
    def of(cls, sets: Sequence[Floats]) -> Supports:
        sizes = np.array([len(one) for one in sets], dtype=int)
        return cls(np.vstack(sets) if len(sets) else np.zeros((0, 2)), sizes, sizes)

    @classmethod
    def of_points(cls, locations: Floats) -> Supports:
        ones = np.ones(len(locations), dtype=int)
        return cls(locations, ones, ones)

    def __len__(self) -> int:
        return len(self.sizes)

    @cached_property
    def starts(self) -> Ints:
        return np.cumsum(self.sizes) - self.sizes

    @cached_property
    def owners(self) -> Ints:
        """The set (m,) of each location."""
        return np.repeat(np.arange(len(self)), self.sizes)

    def total(self, values: Floats) -> Floats:
        """Each set's sum (..., p) of `values` (..., m)."""
        return values if len(self) == len(self.locations) else np.add.reduceat(values, self.starts, axis=-1)

    def mean(self, values: Floats) -> Floats:
        return self.total(values) / self.sizes

    def rows(self, most: Ints | int | None = None, sets: Ints | Bools | slice = slice(None)) -> Ints:
        """The places in `locations` of an even sample of at most `most` of each of some `sets`."""
        whole, starts = self.sizes[sets], self.starts[sets]
        sizes = whole if most is None else np.minimum(whole, most)
        owners = np.repeat(np.arange(len(sizes)), sizes)
        steps = np.arange(len(owners)) - (np.cumsum(sizes) - sizes)[owners]
        return starts[owners] + (2 * steps + 1) * whole[owners] // (2 * sizes[owners])

    def take(self, sets: Ints | Bools | slice) -> Supports:
        return Supports(self.locations[self.rows(None, sets)], self.sizes[sets], self.counts[sets])

    def thinned(self, most: Ints | int) -> Supports:
        return Supports(self.locations[self.rows(most)], np.minimum(self.sizes, most), self.counts)

    def joined(self, other: Supports) -> Supports:
        locations = np.vstack([self.locations, other.locations]) if len(self) else other.locations
        return Supports(locations, np.append(self.sizes, other.sizes), np.append(self.counts, other.counts))

    def located(self, locate: Callable[[Floats], Floats]) -> Supports:
        return replace(self, locations=locate(self.locations))


def along_a_curve(points: Floats) -> Ints:
    """The place (m,) of each of `points` (m, 2) on Hilbert's curve, which keeps neighbours together."""
    if not len(points):
        return np.zeros(0, dtype=int)
    side, offsets = 2**16, points - points.min(axis=0)
    x, y = (offsets * ((side - 1) / (offsets.max() or 1.0))).astype(np.int64).T
    places = np.zeros(len(points), dtype=np.int64)
    while side := side // 2:
        east, north = (x & side) > 0, (y & side) > 0
        places += side * side * ((3 * east) ^ north)
        flip = (east & ~north) * (side - 1)
        x, y = np.where(north, x, y ^ flip), np.where(north, y, x ^ flip)
    return places
