"""Coordinates that lie on a regular grid, give or take their rounding."""

from dataclasses import dataclass

import numpy as np

from gfdash.errors import InputError
from gfdash.field.arrays import Floats, Ints
from gfdash.files.rasters.map_file import Axis
from gfdash.files.tables.sheets.table import MAX_TABLE_CELLS


@dataclass(frozen=True, eq=False)
class Ticks:
    """An ascending `axis`, and the cell on it of each coordinate."""

    axis: Axis
    cells: Ints

    @property
    def count(self) -> int:
        return int(self.cells.max()) + 1


def find_ticks(coordinates: Floats) -> Ticks | None:
    """The even axis that holds all `coordinates` (n,), or None.

    >>> find_ticks(np.array([0.0, 0.33, 1.0, 0.67, 1.67])).cells.tolist()
    [0, 1, 3, 2, 5]
    """
    if not (np.abs(coordinates) < 1e15).all():
        return None
    distinct, inverse = np.unique(coordinates, return_inverse=True)
    if len(distinct) == 1:
        return Ticks((float(distinct[0]), 1.0), inverse)
    gaps = np.diff(distinct)
    # Gaps below the noise part copies of one coordinate: first try rounding error, then a visible jitter.
    for noise in (1e-6 * gaps.max(), 0.03 * gaps.max()):
        real = gaps[gaps > noise]
        cells = np.r_[0, np.cumsum(np.round(gaps / real[real < 1.6 * real.min()].mean()))]
        if not 0 < cells[-1] < MAX_TABLE_CELLS:
            continue
        first, step = distinct[0], (distinct[-1] - distinct[0]) / cells[-1]
        if np.abs(first + step * cells - distinct).max() > 1e-9 * step:
            step, shift = np.polyfit(cells, distinct - first, 1)
            first += shift
        allowed = np.clip(0.75 * _rounding(distinct), 0.02 * step, 0.21 * step)
        if np.abs(first + step * cells - distinct).max() <= allowed:
            return Ticks((float(first), float(step)), cells.astype(int)[inverse])
    return None


def _rounding(coordinates: Floats) -> float:
    """The unit of the last digit written."""
    return next((10.0**-d for d in range(9) if (np.round(coordinates, d) == coordinates).all()), 0.0)


def find_lattice(x: Floats, y: Floats) -> tuple[Ticks, Ticks] | None:
    """Ticks for both axes, unless the points (n,) are scattered."""
    across, up = find_ticks(x), find_ticks(y)
    if across is None or up is None:
        return None
    size = across.count * up.count
    # Any whole numbers lie on a grid of step 1: on a real grid, points share their rows and columns.
    shared = len(x) >= 1.5 * max(len(np.unique(ticks.cells)) for ticks in (across, up))
    return (across, up) if len(x) >= size or (shared and size <= min(50 * len(x), MAX_TABLE_CELLS)) else None


def fill_lattice(across: Ticks, up: Ticks, values: Floats, lines: Ints) -> Floats:
    """The image (ny, nx) that holds `values` (n,), with NaN in the other cells."""
    image = np.full((up.count, across.count), np.nan)
    known = ~np.isnan(values)
    image[up.cells[known], across.cells[known]] = values[known]
    clashes = np.flatnonzero(known & (image[up.cells, across.cells] != values))
    if clashes.size:
        same = (up.cells == up.cells[clashes[0]]) & (across.cells == across.cells[clashes[0]]) & known
        raise InputError(
            f"Lines {lines[clashes[0]]} and {lines[same][-1]} give different values for one cell. "
            "A map needs one value for each cell."
        )
    return image
