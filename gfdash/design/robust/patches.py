"""Thinning: neighbouring points gathered into a bounded number of patches."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np

from gfdash.field.arrays import Floats, Ints


@dataclass(frozen=True, eq=False)
class Patches:
    """Points gathered by the squares of a lattice.

    >>> row = np.column_stack([np.arange(6.0), np.zeros(6)])
    >>> Patches.of(row, most=3).counts.tolist()
    [2, 2, 2]
    """

    labels: Ints  # (N,) the patch of each point
    centres: Floats  # (m, 2)
    counts: Ints  # (m,)

    @classmethod
    def of(cls, points: Floats, most: int) -> Patches:
        """At most `most` patches. Each of `points` (N, 2) is its own when there are no more than that."""
        if len(points) <= most:
            return cls(np.arange(len(points)), points, np.ones(len(points), dtype=int))
        x, y = (column - column.min() for column in points.T)
        width, height = x.max(), y.max()
        side = max(0.5 * np.sqrt(width * height / most), max(width, height) / most) or 1.0
        while True:
            # Whole numbers of squares each way, so that the edges get no slivers.
            across, up = (max(1, round(length / side)) for length in (width, height))
            squares = _bin(y, height, up) * across + _bin(x, width, across)
            counts = np.bincount(squares)
            occupied = counts > 0
            if occupied.sum() <= most:
                break
            side *= max(1.02, np.sqrt(occupied.sum() / most))
        labels, counts = (np.cumsum(occupied) - 1)[squares], counts[occupied]
        centres = np.column_stack([np.bincount(labels, column) / counts for column in (x, y)])
        return cls(labels, centres + points.min(axis=0), counts)

    def central(self, points: Floats) -> Ints:
        """For each patch, the position of its point that is nearest to its centre."""
        distance = np.hypot(*(points - self.centres[self.labels]).T)
        least = np.full(len(self.counts), np.inf)
        np.minimum.at(least, self.labels, distance)
        nearest = np.flatnonzero(distance <= least[self.labels] * (1 + 1e-6))
        return nearest[np.unique(self.labels[nearest], return_index=True)[1]]


def _bin(offsets: Floats, length: float, count: int) -> Ints:
    # The nudge keeps a row of cells that lies on a boundary together, whatever its rounding.
    return np.minimum((offsets * (count / (length or 1.0)) + 1e-6).astype(int), count - 1)
