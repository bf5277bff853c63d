"""What every reader of maps returns, and the steps that they share."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass

import numpy as np
from scipy import sparse

from gfdash.caps import MAX_CELLS, MAX_SOURCE_CELLS, require_at_most
from gfdash.errors import InputError
from gfdash.field.arrays import Floats, blocks
from gfdash.field.raster import Raster
from gfdash.files.nodata import codes_note, find_codes

RowReader = Callable[[slice], Floats]
Axis = tuple[float, float]  # the first cell's centre, and the step to the next, which may be negative
Focus = Callable[[str | None], Floats]  # points (n, 2) around the part that matters, in a given system

MAX_BANDS = 1_000
UNKNOWN_SYSTEM = "The map's coordinate system is not a known one, so its coordinates are plain x and y."
_KEPT_WHOLE = 250_000


@dataclass(frozen=True, eq=False)
class MapFile:
    """A map as read. Unless `georeferenced`, its coordinates are only column and row numbers.

    `label` names the values, if the file does.
    """

    raster: Raster
    crs: str | None = None
    georeferenced: bool = True
    label: str = ""
    notes: tuple[str, ...] = ()


def require_size(ny: int, nx: int) -> None:
    """Check the size that a header claims, before anything is allocated."""
    if ny < 1 or nx < 1:
        raise InputError("The map has no cells. Check that it was saved in full.")
    require_at_most(ny * nx, MAX_SOURCE_CELLS, "cells")
    require_at_most(max(ny, nx), MAX_CELLS, "cells along one side")


def bare_axes(ny: int) -> tuple[Axis, Axis]:
    """The axes of a matrix that has north on its first row and no coordinates."""
    return (0.0, 1.0), (ny - 1.0, -1.0)


def assemble(
    read: RowReader,
    shape: Sequence[int],
    axes: Sequence[Axis],
    nodata: float | None,
    near: Floats | None = None,
) -> tuple[Raster, tuple[str, ...]]:
    """A south-first raster of at most MAX_CELLS from rows read in blocks, and notes on what was done.

    `shape` is (ny, nx) and `axes` is (x, y), both as stored. With `near` (n, 2), a large map is cut to the
    part around those points, and thinned rather than averaged, because its values may be classes.
    """
    ny, nx = shape
    notes: list[str] = []

    def cleaned(rows: slice) -> Floats:
        with np.errstate(all="ignore"):
            values = np.array(read(rows), dtype=float)
        values[~np.isfinite(values)] = np.nan
        coded = find_codes(values, nodata)
        notes.extend(codes_note(values[coded]))
        values[coded] = np.nan
        return values

    if near is not None and ny * nx > _KEPT_WHOLE:
        kept = [_kept(*parts) for parts in zip(axes, (nx, ny), near.T, strict=True)]
        stride = next(k for k in range(1, MAX_CELLS) if len(kept[0][::k]) * len(kept[1][::k]) <= MAX_CELLS)
        columns, rows = (np.array(cells[::stride]) for cells in kept)
        pieces = (rows[block] for block in blocks(len(rows), nx * stride))
        values = np.vstack([cleaned(slice(one[0], one[-1] + 1))[::stride, columns] for one in pieces])
        if values.size < ny * nx:
            notes.append(f"Of the map's {ny * nx:,} cells, {values.size:,} around the area are kept.")
        axes = [
            (first + step * cells[0], step * stride) for (first, step), cells in zip(axes, kept, strict=True)
        ]
        ny, nx = values.shape
    elif ny * nx <= MAX_CELLS:
        values = cleaned(slice(0, ny))
    else:
        values = _averaged(cleaned, ny, nx)
        notes.append(
            f"The map's {nx:,} x {ny:,} cells were averaged to {values.shape[1]:,} x {values.shape[0]:,}, "
            f"to fit the limit of {MAX_CELLS:,} cells."
        )
    if np.isnan(values).all():
        raise InputError("Every cell of the map is no data. Check the file and its no-data value.")
    x, y = (_centres(*parts) for parts in zip(axes, (nx, ny), values.shape[::-1], strict=True))
    across, up = (slice(None, None, 1 if step > 0 else -1) for _, step in axes)
    return Raster(x[across].copy(), y[up].copy(), values[up, across].copy()), tuple(dict.fromkeys(notes))


def scaled(stored: Raster, scale: float, offset: float) -> Raster:
    """Last of all, because codes for no data are stored values."""
    with np.errstate(all="ignore"):
        values = stored.values * scale + offset
    if (np.isfinite(values) != np.isfinite(stored.values)).any():
        raise InputError("The map's scale or offset is not a usable number. Export it again.")
    return Raster(stored.x, stored.y, values)


def _kept(axis: Axis, count: int, near: Floats) -> range:
    """The cells around the coordinates `near` (n,), or all of them if those lie elsewhere."""
    with np.errstate(all="ignore"):
        places = ((near - axis[0]) / axis[1]).clip(-2, count + 1)
    if not (places.size and places.max() >= 0 and places.min() < count):
        return range(count)
    return range(max(int(places.min()) - 2, 0), min(int(places.max()) + 3, count))


def _centres(axis: Axis, stored: int, kept: int) -> Floats:
    first, step = axis
    farthest = abs(first) + abs(step) * stored
    if not (farthest < 1e15 and abs(step) > max(1e-13 * farthest, 1e-100)):
        raise InputError("The map's position or cell size is not a usable number. Check its header.")
    return first + step * ((np.arange(kept) + 0.5) * (stored / kept) - 0.5)


def _overlaps(stored: int, kept: int) -> sparse.csc_array:
    """(kept, stored): the share of each new cell that each stored cell covers."""
    edges = np.union1d(np.arange(stored + 1) * kept, np.arange(kept + 1) * stored)
    starts = edges[:-1]
    return sparse.csc_array((np.diff(edges) / stored, (starts // stored, starts // kept)), (kept, stored))


def _averaged(read: RowReader, ny: int, nx: int) -> Floats:
    """Means by area over the same extent. A new cell has data if at least half of it had."""
    rows = max(1, int(ny * np.sqrt(MAX_CELLS / (ny * nx))))
    columns = min(nx, MAX_CELLS // rows)
    down, across = _overlaps(ny, rows), _overlaps(nx, columns)
    total, cover = np.zeros((2, rows, columns))
    for block in blocks(ny, nx):
        values = read(block)
        known = ~np.isnan(values)
        total += down[:, block] @ (np.where(known, values, 0) @ across.T)
        cover += down[:, block] @ (known.astype(float) @ across.T)
    return np.divide(total, cover, out=np.full_like(total, np.nan), where=cover > 0.499)
