"""Covariances between the cells of a small grid, read from a table of all its lags."""

from collections.abc import Callable
from functools import lru_cache

import numpy as np

from gfdash.field.arrays import Floats, Ints
from gfdash.field.covariance.kernels import Covariance
from gfdash.field.grid import Grid

_MOST_CELLS = 20_000  # beyond, the table takes longer to fill than it saves, and leaves the processor's cache


@lru_cache(maxsize=12)
def _table(covariance: Covariance, shape: tuple[int, int], spacing: tuple[float, float]) -> Floats:
    dy, dx = (np.arange(1 - count, count) for count in shape)
    return covariance.of_lag(dx * spacing[0], dy[:, None] * spacing[1]).ravel()


def to_cells(grid: Grid, covariance: Covariance | None, cells: Ints) -> Callable[[Ints], Floats] | None:
    """The covariance (k, m) of any k cells with `cells` (m,), or None where a table is of no use.

    >>> grid = Grid.regular((0, 3), (0, 1), 4, 3)
    >>> stretched = Covariance("matern32", 2, 1, angle=30, ratio=0.5)
    >>> looked_up = to_cells(grid, stretched, np.arange(12))(np.array([1, 11]))
    >>> np.allclose(looked_up, stretched.between(grid.points[[1, 11]], grid.points), rtol=1e-14)
    True
    """
    if covariance is None or grid.mask.size > _MOST_CELLS:
        return None
    table, inside, nx = _table(covariance, grid.shape, grid.spacing), np.flatnonzero(grid.mask), len(grid.x)

    def places(some: Ints) -> Ints:
        flat = inside[some]
        return flat + flat // nx * (nx - 1)

    ends = places(cells) + len(table) // 2
    return lambda starts: table.take(ends - places(starts)[:, None], mode="clip")
