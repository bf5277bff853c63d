"""Whether a matrix's first row and column are values, labels or coordinates. In doubt, ask."""

import numpy as np

from gfdash.errors import AmbiguousFileError
from gfdash.field.arrays import Floats
from gfdash.files.cells import Row
from gfdash.files.headings import role_of
from gfdash.files.lattice import find_ticks
from gfdash.files.numerals import Notation, is_missing, is_text, to_numbers

_QUESTIONS = {
    ("axes", "matrix"): "Are the first row and column coordinates (axes), or values like the rest (matrix)?",
    ("axes", "numbered"): "The margins count from 1. Are they coordinates (axes), "
    "or labels around a matrix with north on its first row (numbered)?",
    ("matrix", "headed"): "Does the first row hold values (matrix), or number the columns (headed)?",
    ("matrix", "indexed"): "Does the first column hold values (matrix), or number the rows (indexed)?",
}


def guess_layout(rows: list[Row], notation: Notation) -> str:
    corner, top = rows[0][0], rows[0][1:]
    body = [row for row in rows[1:] if not all(map(is_missing, row))]
    if not top or not body:
        return "matrix"
    side = [row[0] for row in body]
    named_rows = all(map(is_text, side))
    if all(map(is_text, top)):
        return "numbered" if named_rows or not corner or role_of(corner) in ("name", "other") else "headed"
    if named_rows:
        return "indexed" if corner else "numbered"
    if is_text(corner) and not any(map(str.isdigit, corner)):
        return "axes"
    # The first two rows and the first two columns.
    edges = [rows[0], body[0], *([row[place] for row in (rows[0], *body)] for place in (0, 1))]
    mark = notation.mark_for([cell for edge in edges for cell in edge])
    first_row, second_row, first_column, second_column = (to_numbers(edge, mark) for edge in edges)
    if np.isnan(first_row[0]):
        return _without_corner(corner, first_row[1:], first_column[1:], second_row[1:], second_column[1:])
    # A sloping plane has even margins too, but its corner continues them.
    is_plane = _step(first_row) and _step(first_column)
    if min(len(top), len(side)) > 2 and _step(first_row[1:]) and _step(first_column[1:]) and not is_plane:
        raise _ask("axes", "matrix")
    if len(top) > 1 and rows[0] == tuple(map(str, range(len(rows[0])))):
        if any("." in cell or "," in cell for cell in body[0]):
            return "headed"
        if not is_plane:
            raise _ask("matrix", "headed")
    if (
        len(side) > 1
        and _counts(first_column, 0, 1)
        and all(map(str.isdecimal, side))
        and not _step(second_column)
    ):
        raise _ask("matrix", "indexed")
    return "matrix"


def _without_corner(corner: str, x: Floats, y: Floats, below_x: Floats, beside_y: Floats) -> str:
    """Margins leave the corner empty, but so does a matrix with no data there."""
    if not corner and _counts(x, 0) and _counts(y, 0):
        return "numbered"
    if not corner and _counts(x, 1) and _counts(y, 1):
        raise _ask("axes", "numbered")
    if _step(x) and _step(y):
        like_values = _slopes_alike(x, below_x) and _slopes_alike(y, beside_y)
        if like_values or max(len(x), len(y)) < 3 or (corner and min(len(x), len(y)) < 3):
            raise _ask("axes", "matrix")
        return "axes"
    if not corner and _is_ordered(x) and _is_ordered(y):
        raise _ask("axes", "matrix")
    return "matrix"


def _ask(first: str, second: str) -> AmbiguousFileError:
    return AmbiguousFileError(_QUESTIONS[first, second], "layout", (first, second))


def _counts(values: Floats, *starts: int) -> bool:
    return any(np.array_equal(values, np.arange(len(values)) + start) for start in starts)


def _step(values: Floats) -> float:
    """The step of evenly spaced values, or 0."""
    ticks = find_ticks(values) if len(values) > 1 else None
    if ticks is None:
        return 0.0
    return ticks.axis[1] * (_counts(ticks.cells, 0) - _counts(ticks.cells[::-1], 0))


def _slopes_alike(margin: Floats, inner: Floats) -> bool:
    rise = float(margin[-1]) - float(margin[0])
    return abs(float(inner[-1]) - float(inner[0]) - rise) < 0.25 * abs(rise)


def _is_ordered(margin: Floats) -> bool:
    """Rising or falling throughout, as coordinates do even when uneven or with one missing."""
    known = margin[~np.isnan(margin)]
    rises = known[1:] > known[:-1]
    return len(known) >= max(3, len(margin) - 1) and len(set(known)) == len(known) and len(set(rises)) == 1
