"""A long sequence of sites, chosen far faster than by `auto`, to forecast what they would gain."""

from collections.abc import Sequence

import numpy as np

from gfdash.field.arrays import Floats
from gfdash.field.kriging.posterior import Posterior


class _Field:
    """What each place of `pool` (p, 2) would explain at `targets` (m, 2), as up to `count` sites are added.

    The covariances are never updated. Each site adds a row to their Cholesky factor instead.
    """

    def __init__(
        self, posterior: Posterior, pool: Floats, targets: Floats, importances: Floats, count: int
    ) -> None:
        at, there = posterior.at(pool), posterior.at(targets)
        floor = 1e-9 * posterior.model.covariance.sill
        self._among, self._noise = posterior.covariance(at, at), at.noise + floor
        self._cross = posterior.covariance(at, there) * np.sqrt(
            importances / (there.variance + there.noise + floor)
        )
        self._variance, self._squares = at.variance, (self._cross**2).sum(axis=1)
        self._pool_rows, self._target_rows = np.zeros((count, len(pool))), np.zeros((count, len(targets)))

    def gains(self) -> Floats:
        return self._squares / (self._variance + self._noise)

    def add(self, step: int, place: int) -> None:
        pool_rows, target_rows = self._pool_rows[:step], self._target_rows[:step]
        spread = np.sqrt(self._variance[place] + self._noise[place])
        here = self._pool_rows[step] = (self._among[place] - pool_rows[:, place] @ pool_rows) / spread
        there = self._target_rows[step] = (self._cross[place] - pool_rows[:, place] @ target_rows) / spread
        overlap = self._cross @ there - (target_rows @ there) @ pool_rows
        self._squares = np.maximum(self._squares - here * (2 * overlap - here * (there @ there)), 0.0)
        self._variance = np.maximum(self._variance - here**2, 0.0)


def sketch_sites(
    posteriors: Sequence[Posterior],
    importances: Floats,
    targets: Floats,
    pool: Floats,
    count: int,
    first: int = 0,
) -> Floats:
    """Up to `count` sites of `pool` (p, 2), each explaining the most of the fields' variances at `targets`.

    `importances` (f, m) weighs each field at each target. So many of the pool come `first`.
    """
    fields = [
        _Field(one, pool, targets, own, count) for one, own in zip(posteriors, importances, strict=True)
    ]
    chosen: list[int] = []
    while len(chosen) < min(count, len(pool)):
        gains = np.sum([field.gains() for field in fields], axis=0)
        gains[chosen] = -np.inf
        chosen.append(int(gains[: first if len(chosen) < first else None].argmax()))
        for field in fields:
            field.add(len(chosen) - 1, chosen[-1])
    return pool[chosen]
