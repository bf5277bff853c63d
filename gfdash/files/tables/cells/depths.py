"""Depths of samples: one number, a range such as 0-30 cm, or a column for each end."""

import re

import numpy as np

from gfdash.field.arrays import Floats
from gfdash.files.tables.cells.numerals import plain
from gfdash.files.tables.cells.units import converted, plain_unit
from gfdash.files.tables.headings import words_of
from gfdash.files.tables.sheets.table import Table

_UNITS = ("mm", "cm", "m", "in", "ft")
_SIZE = r"(\d+(?:[.,]\d*)?|[.,]\d+)"
_UNIT = r" ?(mm|cm|m|in|ft|'|\")?"
_DEPTH = re.compile(rf"-?{_SIZE}{_UNIT}(?: ?(?:-|to|bis|à|a|\.\.+) ?-?{_SIZE}{_UNIT})?(?: ?(?:bg[sl]|-mv))?")
_NO_DEPTH = re.compile(r"-9{3,}(?:[.,][09]*)?")
_MARKS = {"'": "ft", '"': "in"}


def split_depth(cell: str) -> tuple[float, float, str] | None:
    """
    >>> split_depth("0,1 – 0,5 m"), split_depth("30"), split_depth("topsoil")
    ((0.1, 0.5, 'm'), (30.0, 30.0, ''), None)
    """
    if _NO_DEPTH.fullmatch(cell) or not (found := _DEPTH.fullmatch(plain_unit(plain(cell)))):
        return None
    top, bottom = sorted(float(size.replace(",", ".")) for size in (found[1], found[3] or found[1]))
    unit = found[4] or found[2] or ""
    return top, bottom, _MARKS.get(unit, unit)


def is_depth(cell: str) -> bool:
    """A code for no depth, such as -999, belongs in a column of depths too."""
    return bool(split_depth(cell) or _NO_DEPTH.fullmatch(cell))


def _row_units(table: Table, name: str) -> tuple[list[str], np.ndarray]:
    """From the heading, or from a column of units that follows."""
    place = table.position(name)
    for other in table.names[place + 1 : place + 3]:
        words = words_of(other)
        if {"unit", "units", "uom"} & set(words) and {*map(plain_unit, table.coded(other)[0])} <= {
            "",
            *_UNITS,
        }:
            return [plain_unit(unit) for unit in table.coded(other)[0]], table.coded(other)[1]
    said = [*plain_unit(table.units[place]).split()[:1], *reversed(words_of(name))]
    unit = next((word for word in map(plain_unit, said) if word in _UNITS), "")
    return [unit], np.zeros(len(table.rows), dtype=np.intp)


def read_depths(table: Table, columns: list[str]) -> tuple[Floats, Floats, str]:
    """Tops and bottoms (n,) from any of the `columns`, in their commonest unit. NaN where there is none."""
    top, bottom = np.full((2, len(table.rows)), np.nan)
    read = []
    for name in columns:
        cells, codes = table.coded(name)
        found = [split_depth(cell) or (np.nan, np.nan, "") for cell in cells]
        ends = np.array([one[:2] for one in found])[codes]
        listed, numbers = _row_units(table, name)
        own = np.array([one[2] for one in found])[codes]
        read.append((ends, np.where(own == "", np.array(listed)[numbers], own)))
    counts = {unit: sum(int((units == unit).sum()) for _, units in read) for unit in _UNITS}
    common = max(counts, key=counts.__getitem__) if any(counts.values()) else ""
    for ends, units in read:
        for unit in _UNITS:
            ends[units == unit] *= converted(1.0, unit, common)
        top, bottom = np.fmin(top, ends[:, 0]), np.fmax(bottom, ends[:, 1])
    return top.round(9), bottom.round(9), common
