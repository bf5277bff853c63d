"""Starting values that suit a map's extent and spread."""

import numpy as np

from gfdash.field.arrays import Floats
from gfdash.field.grid import Grid

_CELLS_AROUND_SITES = 10_000


def round_to(value: float, digits: int = 2) -> float:
    """
    >>> round_to(667.4), round_to(0.012345, 3)
    (670.0, 0.0123)
    """
    return float(f"{value:.{digits}g}")


def spread_of(values: Floats) -> float:
    """The variance of `values`, rounded; 0 if they differ only by rounding.

    >>> spread_of(np.full(3, 0.1)), spread_of(np.array([0.0, 3.0]))
    (0.0, 2.2)
    """
    return round_to(float(values.var())) if np.ptp(values) > 1e-12 * np.abs(values).max() else 0.0


def suggest_threshold(values: Floats) -> float:
    """A round number that about 30% of `values` exceed, strictly within their range if they have one."""
    low, high = float(values.min()), float(values.max())
    if low == high:
        return low
    level = float(np.quantile(values, 0.7))
    if not low < level < high:
        level = (low + high) / 2
    slack = min(0.1 * float(values.std()), (level - low) / 2, (high - level) / 2)
    return next(
        (near for digits in range(1, 17) if abs((near := round_to(level, digits)) - level) <= slack), level
    )


def suggest_range(grid: Grid, values: Floats | None = None) -> float:
    """The distance at which cell values (N,) are about half correlated: a Matérn range, near enough."""
    if values is None or not spread_of(values):
        return round_to(0.18 * grid.extent)
    coarse, cells = grid.thinned(40_000)
    image, found = coarse.to_image(values[cells]), []
    for rows, step in zip((image, image.T), coarse.spacing, strict=True):
        for lag in range(1, rows.shape[1] // 2):
            squares = (rows[:, lag:] - rows[:, :-lag]) ** 2
            if np.isfinite(squares).any() and np.nanmean(squares) >= values.var():
                found.append(lag * step)
                break
        else:
            found.append(0.3 * grid.extent)
    return round_to(max(float(np.sqrt(np.prod(found))), 2 * max(grid.spacing)))


def grid_around(points: Floats, margin: float = 0.05) -> Grid:
    """Square cells over the extent of `points` (n, 2), with a margin."""
    low, high = points.min(axis=0), points.max(axis=0)
    longest = float((high - low).max()) or max(1.0, 1e-4 * float(np.abs(high).max()))
    size = np.maximum(high - low, 0.2 * longest) + 2 * margin * longest
    step = round_to(float(np.sqrt(size.prod() / _CELLS_AROUND_SITES)))
    first = np.floor((low + high - size) / 2 / step) * step
    nx, ny = np.ceil(((low + high + size) / 2 - first) / step).astype(int) + 1
    return Grid(
        first[0] + step * np.arange(nx), first[1] + step * np.arange(ny), np.ones((ny, nx), dtype=bool)
    )
