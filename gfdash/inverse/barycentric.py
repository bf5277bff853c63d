"""The k nearest runs, weighted by inverse distance."""

from __future__ import annotations

from dataclasses import dataclass
from functools import cached_property

import numpy as np
from scipy.spatial import KDTree

from gfdash.field.arrays import Floats, Ints


@dataclass(frozen=True, eq=False)
class Barycentric:
    """Values (N, k) at sites (N, D).

    >>> between = Barycentric(np.array([[0.0], [1.0], [5.0]]), np.array([[0.0], [8.0], [99.0]]), neighbours=2)
    >>> between(np.array([[0.25], [1.0]])).round(9).tolist()
    [[2.0], [8.0]]
    """

    sites: Floats
    values: Floats
    neighbours: int

    @cached_property
    def _tree(self) -> KDTree:
        return KDTree(self.sites)

    def __call__(self, points: Floats) -> Floats:
        return self._average(points, nearest=1)

    def left_out(self) -> Floats:
        """Each run's prediction (N, k) from the others."""
        return self._average(self.sites, nearest=2)

    def refitted(self, rows: Ints) -> Barycentric:
        return Barycentric(self.sites[rows], self.values[rows], self.neighbours)

    def _average(self, points: Floats, nearest: int) -> Floats:
        ranks = range(nearest, min(nearest + self.neighbours, len(self.sites) + 1))
        distances, rows = self._tree.query(points, k=list(ranks))
        weights = 1 / np.maximum(distances, 1e-100)
        return np.vecmat(weights / weights.sum(axis=1, keepdims=True), self.values[rows])
