"""A weighted criterion's layout under several members, whose variances are averaged."""

from collections.abc import Sequence

import numpy as np

from gfdash.design.fixed.layouts import Layout
from gfdash.design.fixed.weighted_layouts import MaxLayout, WeightedLayout
from gfdash.field.arrays import Floats, Ints


class MeanLayout(Layout):
    """`members` hold the same sites on the same points, and their weights include their shares."""

    def __init__(self, members: Sequence[WeightedLayout]) -> None:
        self._members, first = members, members[0]
        self.points, self.offer, self.chosen, self.batch = (
            first.points,
            first.offer,
            first.chosen,
            first.batch,
        )
        self._reduce = np.max if isinstance(first, MaxLayout) else np.sum
        self._revalue()

    def _revalue(self) -> None:
        self.value = float(self._reduce(sum(member.surface() for member in self._members)))

    def values(self, slots: Ints, targets: Ints) -> Floats:
        values = self._reduce(sum(member.surfaces(slots, targets) for member in self._members), axis=-1)
        return np.where((targets[:, None] == self.chosen).any(axis=1), np.inf, values)

    def swap(self, slot: int, target: int, value: float) -> None:
        for member in self._members:
            member.swap(slot, target, value)
        self._revalue()

    def best_swap(self, slot: int) -> tuple[int, float]:
        """The best of the members' own best targets, the site's present place, and their neighbours."""
        leads = [self.chosen[slot], *(member.best_swap(slot)[0] for member in self._members)]
        near = self._tree.query(self.points[leads], k=min(9, len(self.offer)))[1]
        return self._best_among(slot, self.offer[np.unique(near)])
