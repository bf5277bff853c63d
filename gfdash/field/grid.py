"""The area: a regular grid of cells, some of them masked out."""

from __future__ import annotations

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from gfdash.field.arrays import Bools, Floats, Ints


def axis_spacing(x: Floats, y: Floats) -> tuple[float, float]:
    """Cell width and height. An axis with one cell borrows the other's spacing."""
    dx, dy = (float(axis[-1] - axis[0]) / max(len(axis) - 1, 1) for axis in (x, y))
    return dx or dy or 1.0, dy or dx or 1.0


@dataclass(frozen=True, eq=False)
class Grid:
    """Evenly spaced, ascending cell centres `x` (nx,) and `y` (ny,), and a `mask` (ny, nx) of the area.

    An *image* is (ny, nx) with south on its first row. *Cell values* are (N,): one for each cell inside
    the area, in the order of `points`.

    >>> grid = Grid.regular((0, 2), (0, 1), nx=3, ny=2)
    >>> grid.size, grid.points[4].tolist()
    (6, [1.0, 1.0])
    """

    x: Floats
    y: Floats
    mask: Bools

    @classmethod
    def regular(
        cls, x: tuple[float, float], y: tuple[float, float], nx: int, ny: int, mask: Bools | None = None
    ) -> Grid:
        """A grid from its first and last cell centres."""
        inside = np.ones((ny, nx), dtype=bool) if mask is None else mask
        return cls(np.linspace(*x, nx), np.linspace(*y, ny), inside)

    @property
    def shape(self) -> tuple[int, int]:
        return len(self.y), len(self.x)

    @cached_property
    def size(self) -> int:
        """N, the number of cells inside the area."""
        return int(np.count_nonzero(self.mask))

    @cached_property
    def is_full(self) -> bool:
        return self.size == self.mask.size

    @cached_property
    def cropped(self) -> Grid:
        """The same cells without the empty rows and columns around them."""
        along = [np.flatnonzero(self.mask.any(axis=axis)) for axis in (1, 0)]
        if min(map(len, along)) < 2:  # one alone would not tell the spacing
            return self
        rows, columns = (slice(used[0], used[-1] + 1) for used in along)
        return Grid(self.x[columns], self.y[rows], self.mask[rows, columns])

    @cached_property
    def spacing(self) -> tuple[float, float]:
        return axis_spacing(self.x, self.y)

    @property
    def cell_area(self) -> float:
        return self.spacing[0] * self.spacing[1]

    @cached_property
    def points(self) -> Floats:
        """Centres (N, 2) of the cells inside the area."""
        rows, columns = np.nonzero(self.mask)
        return np.stack([self.x[columns], self.y[rows]]).T

    @cached_property
    def centre(self) -> Floats:
        """The area's centre of mass (2,)."""
        return self.points.mean(axis=0)

    @cached_property
    def extent(self) -> float:
        """The diagonal of the area's bounding box: the length that makes distances free of units."""
        return float(np.hypot(*np.ptp(self.points, axis=0))) or max(self.spacing)

    @cached_property
    def _cell_numbers(self) -> Ints:
        return np.where(self.mask, np.cumsum(self.mask).reshape(self.shape) - 1, -1)

    @cached_property
    def _inside(self) -> Ints:
        return np.flatnonzero(self.mask)

    def to_image(self, values: Floats, outside: float = np.nan) -> Floats:
        """Cell values (..., N) as images (..., ny, nx). May share memory with `values`."""
        if self.is_full:
            return values.reshape(*values.shape[:-1], *self.shape)
        beyond = np.full((*values.shape[:-1], 1), outside, dtype=np.result_type(values, np.float32))
        return np.concatenate([values, beyond], axis=-1).take(self._cell_numbers, axis=-1)

    def from_image(self, image: Floats) -> Floats:
        """Images (..., ny, nx) as cell values (..., N). May share memory with `image`."""
        flat = image.reshape(*image.shape[:-2], self.mask.size)
        return flat if self.is_full else flat.take(self._inside, axis=-1)

    def cell_of(self, points: Floats) -> Ints:
        """The number of the cell that holds each of `points` (m, 2), or -1 outside the area."""
        position = (points - [self.x[0], self.y[0]]) / self.spacing
        last = np.array([len(self.x), len(self.y)]) - 1
        within = ((position >= -0.5) & (position <= last + 0.5)).all(axis=1)
        columns, rows = np.clip(np.floor(position + 0.5), 0, last).astype(int).T
        return np.where(within, self._cell_numbers[rows, columns], -1)

    def bilinear(self, points: Floats) -> tuple[Ints, Floats]:
        """The cells (4, m) around `points` (m, 2) and their weights. One outside the area has none."""
        u, v = (points[:, 0] - self.x[0]) / self.spacing[0], (points[:, 1] - self.y[0]) / self.spacing[1]
        i, j = (np.clip(at.astype(int), 0, len(axis) - 2) for at, axis in ((u, self.x), (v, self.y)))
        u, v, nx = u - i, v - j, len(self.x)
        cells = self._cell_numbers.take(j * nx + i + np.array([[0], [1], [nx], [nx + 1]]))
        weights = np.array([(1 - u) * (1 - v), u * (1 - v), (1 - u) * v, u * v]) * (cells >= 0)
        return cells, weights / weights.sum(axis=0)

    def thinned(self, most: int) -> tuple[Grid, Ints]:
        """Every k-th row and column, leaving at most `most` cells, and those cells' numbers in this grid."""
        stride = max(1, int(np.sqrt(self.size / most)))
        while True:
            # Anchored on a cell of the area, so that a narrow area never thins to nothing.
            row, column = np.argwhere(self.mask)[0] if not self.is_full else (np.array(self.shape) - 1) // 2
            rows, columns = slice(row % stride, None, stride), slice(column % stride, None, stride)
            coarse = Grid(self.x[columns], self.y[rows], self.mask[rows, columns])
            if coarse.size <= most:
                return coarse, self._cell_numbers[rows, columns][coarse.mask]
            stride += 1
