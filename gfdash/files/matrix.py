"""A map typed as a matrix: bare, or with labels or coordinates in its margins."""

import re
from collections.abc import Sequence

import numpy as np

from gfdash.errors import InputError
from gfdash.field.arrays import Floats
from gfdash.files.cells import Cells, Row
from gfdash.files.headings import is_summary, role_of
from gfdash.files.lattice import Ticks, find_ticks
from gfdash.files.layout import guess_layout
from gfdash.files.mapfile import MapFile, assemble, bare_axes
from gfdash.files.messages import quoted
from gfdash.files.numerals import Notation, is_missing
from gfdash.files.options import ReadOptions
from gfdash.files.rectangle import find_rectangle, not_a_number
from gfdash.files.table import first_unread

# How many rows and columns of labels or coordinates each layout has.
_MARGINS = {"matrix": (0, 0), "headed": (1, 0), "indexed": (0, 1), "numbered": (1, 1), "axes": (1, 1)}


def read_matrix(cells: Cells, options: ReadOptions) -> MapFile:
    rows, lines, notes = find_rectangle(cells)
    while len(rows) > 1 and is_summary(rows[-1][0]):
        notes.append(f"The row {quoted(rows[-1][0])} was left out.")
        rows, lines = rows[:-1], lines[:-1]
    if len(rows[0]) > 1 and is_summary(rows[0][-1]):
        notes.append(f"The column {quoted(rows[0][-1])} was left out.")
        rows = [row[:-1] for row in rows]
    notation = Notation(rows, options.decimal, cells.separator)
    layout = options.layout or guess_layout(rows, notation)
    top, left = _MARGINS[layout]
    # Where rows have labels, one with neither a label nor values is a spacer or a rule.
    kept = [n for n, row in enumerate(rows) if n < top or not left or not all(map(is_missing, row))]
    rows, lines = [rows[n] for n in kept], [lines[n] for n in kept]
    if len(rows) <= top or len(rows[0]) <= left:
        raise InputError("The matrix has nothing inside its margins. Read it as a bare matrix.")
    values = _numbers(rows[top:], lines[top:], notation, left)
    if layout == "axes":
        return _place(rows, values, notation, options, notes)
    raster, done = assemble(values.__getitem__, values.shape, bare_axes(len(values)), options.nodata)
    return MapFile(raster, georeferenced=False, notes=(*notes, *done))


def _numbers(rows: Sequence[Row], lines: Sequence[int], notation: Notation, first: int) -> Floats:
    """The values (ny, nx) from column `first` on."""
    cells = [cell for row in rows for cell in row[first:]]
    values = notation.numbers(cells)
    if (place := first_unread(cells, values)) is not None:
        raise not_a_number(lines[place // (len(cells) // len(rows))], cells[place])
    return values.reshape(len(rows), -1)


def _place(
    rows: list[Row], values: Floats, notation: Notation, options: ReadOptions, notes: list[str]
) -> MapFile:
    """A matrix with x along its top and y down its side, unless its corner says otherwise."""
    margins = [rows[0][1:], [row[0] for row in rows[1:]]]
    roles = [role_of(part.strip()) for part in re.split(r"[\\/]", rows[0][0])]
    if roles[0] in ("x", "lon") and "/" not in rows[0][0]:
        margins, values = margins[::-1], values.T
        notes.append(f"The corner says {quoted(rows[0][0])}, so x runs down the side and y along the top.")
    across, up = (_ticks(margin, notation) for margin in margins)
    image = np.full((up.count, across.count), np.nan)
    image[np.ix_(up.cells, across.cells)] = values
    raster, done = assemble(image.__getitem__, image.shape, (across.axis, up.axis), options.nodata)
    geographic = bool({"lon", "lat"} & set(roles)) and bool(np.abs(raster.y).max() <= 90)
    return MapFile(raster, geographic=geographic, notes=(*notes, *done))


def _ticks(margin: Sequence[str], notation: Notation) -> Ticks:
    ticks = find_ticks(notation.numbers(margin))
    if ticks is None or len(set(ticks.cells)) < len(margin) or ticks.count > 2 * len(margin):
        raise InputError(
            f"The coordinates {quoted(', '.join(margin[:8]))} are not evenly spaced numbers. "
            "Correct them, or resample the map to a regular grid."
        )
    return ticks
