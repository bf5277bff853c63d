"""What an optimiser works on: sites on some of the places on offer, and the value after any swap."""

from abc import ABC, abstractmethod
from collections.abc import Callable
from functools import cache, cached_property

import numpy as np
from scipy.spatial import KDTree

from gfdash.field.arrays import Floats, Ints


class Layout(ABC):
    """`chosen` (k,) and `offer` (m,) are positions in `points`. A *slot* is a position in `chosen`."""

    points: Floats
    offer: Ints
    chosen: Ints
    value: float
    batch = 1  # swaps that are worth trying together

    @abstractmethod
    def values(self, slots: Ints, targets: Ints) -> Floats:
        """The value (b,) after moving the site in each of `slots` (b,) to its own one of `targets` (b,)."""

    @abstractmethod
    def swap(self, slot: int, target: int, value: float) -> None:
        """Make a swap whose `value` is known."""

    def best_swap(self, slot: int) -> tuple[int, float]:
        """The best target for one site, and the value it gives."""
        return self._best_among(slot, self.offer)

    def _best_among(self, slot: int, targets: Ints) -> tuple[int, float]:
        parts = np.array_split(targets, -(-len(targets) // self.batch))
        values = np.concatenate([self.values(np.full(len(part), slot), part) for part in parts])
        return int(targets[values.argmin()]), float(values.min())

    @cached_property
    def _tree(self) -> KDTree:
        return KDTree(self.points[self.offer])

    def nearby(self, slots: Ints, rng: np.random.Generator) -> Ints:
        """A random target near the site in each slot: between a step and the gap between sites away."""
        span = float(np.sqrt(np.sum((self._tree.maxes - self._tree.mins) ** 2) / 2))
        step, gap = span / np.sqrt(len(self.offer)), span / np.sqrt(4 * len(self.chosen))
        reach = step * (gap / step) ** rng.random(len(slots))
        jumps = reach[:, None] * rng.standard_normal((len(slots), 2))
        return self.offer[self._tree.query(self.points[self.chosen[slots]] + jumps)[1]]


class RecomputedLayout(Layout):
    """Works each design out afresh, so it suits any criterion."""

    def __init__(self, objective: Callable[[Floats], float], offer: Floats, start: Floats) -> None:
        self.points, position = np.unique(np.vstack([offer, start]), axis=0, return_inverse=True)
        self.offer, self.chosen = position[: len(offer)], position[len(offer) :]
        self._value_of = cache(lambda chosen: objective(self.points[sorted(chosen)]))
        self.value = self._value_of(frozenset(self.chosen))

    def values(self, slots: Ints, targets: Ints) -> Floats:
        now = frozenset(self.chosen)
        return np.array(
            [
                np.inf if target in now else self._value_of(now ^ {self.chosen[slot], target})
                for slot, target in zip(slots, targets, strict=True)
            ]
        )

    def swap(self, slot: int, target: int, value: float) -> None:
        self.chosen[slot], self.value = target, value
