"""The column of measured values: one quantity in one unit, with its non-detects."""

import re

import numpy as np

from gfdash.errors import InputError
from gfdash.field.arrays import Bools, Floats
from gfdash.files.columns import Columns
from gfdash.files.flags import flags_for
from gfdash.files.headings import is_unit, role_of, words_of
from gfdash.files.messages import counted, listed, quoted
from gfdash.files.nodata import find_codes
from gfdash.files.numerals import is_missing, is_number, is_text, split_bound, split_suffix
from gfdash.files.table import Table

_NON_DETECT_RULES = {
    "half": (0.5, "counted as half the limit"),
    "limit": (1.0, "counted as the limit"),
    "zero": (0.0, "counted as zero"),
    "drop": (np.nan, "left out"),
}
_UNIT_HEADING = re.compile(r"(?:results?|value)?(?:units?|uom|einheit|unites?|unidad(?:es)?|eenheid)")
_QUANTITY_HEADING = re.compile(
    r"(?:paramet(?:er|re|ro)|analyte|determinand|compound|substance|chemical|characteristic|constituent|"
    r"pollutant|element|variable)(?:name)?"
)
_MICRO = str.maketrans("μ", "u")


def read_values(
    table: Table, columns: Columns, rule: str, reasons: dict[int, str], notes: list[str]
) -> tuple[Floats, Floats, Bools, str]:
    """The values (n,), the limits (n,) of the non-detects, the marks (n,) of ">", and the unit.

    Rows left out join `reasons`.
    """
    cells, suffixes = zip(*map(split_suffix, table.texts(columns.value)), strict=True)
    measured = [row for row, cell in enumerate(cells) if is_number(cell)]
    _require_one_quantity(table, measured)
    unit = _one_unit(table, columns.value, [*suffixes, *_listed_units(table, columns.value, measured)])
    signs, sizes = zip(*map(split_bound, cells), strict=True)
    values = table.notation.numbers(sizes)
    coded = find_codes(values, table.nodata)
    values[coded] = np.nan
    bounds = np.array(
        [sign or flag for sign, flag in zip(signs, flags_for(table, columns, notes), strict=True)]
    )
    limits = np.where(bounds == "<", values, np.nan)
    below = np.isfinite(limits)
    share, treatment = _NON_DETECT_RULES[rule]
    values[below] *= share
    if below.any():
        notes.append(f"{counted(int(below.sum()), 'value')} below a detection limit: {treatment}.")
    if above := int(np.isfinite(values[bounds == ">"]).sum()):
        notes.append(f"{counted(above, 'value')} above the range of measurement: counted as its upper end.")
    for row in np.flatnonzero(np.isnan(values)).tolist():
        cell = quoted(cells[row])
        if below[row]:
            reasons.setdefault(row, f"{cell} is below the detection limit")
        elif coded[row]:
            reasons.setdefault(row, f"{cell} is a code for no data")
        else:
            reasons.setdefault(row, "no value" if is_missing(cells[row]) else f"{cell} is not a number")
    return values, limits, bounds == ">", unit


def _headed(table: Table, heading: re.Pattern[str], rows: list[int]) -> dict[int, list[str]]:
    """The distinct cells in `rows` of each column with such a heading, by the column's place."""
    return {
        place: list(dict.fromkeys(filter(is_text, (table.rows[row][place] for row in rows))))
        for place, name in enumerate(table.names)
        if heading.fullmatch("".join(words_of(re.sub(r" #\d+$", "", name))))
    }


def _require_one_quantity(table: Table, rows: list[int]) -> None:
    """Laboratories often list all their results in one column, with a row for each site and substance."""
    for place, names in _headed(table, _QUANTITY_HEADING, rows).items():
        if len({name.casefold() for name in names}) > 1:
            raise InputError(
                f"Column {quoted(table.names[place])} mixes {listed(names, 'and')}. "
                "Keep the rows of one of them, or give each a column of its own."
            )


def _listed_units(table: Table, column: str, rows: list[int]) -> list[str]:
    """The units in the column of units that goes with `column`. A rock is a "unit" too, but has a name."""
    found = {
        p: units
        for p, units in _headed(table, _UNIT_HEADING, rows).items()
        if units and all(map(is_unit, units))
    }
    if len(found) == 1 and role_of(column) == "value":
        return next(iter(found.values()))
    numeric = table.numeric_names()
    for place in range(table.position(column) + 1, len(table.names)):
        if place in found or table.names[place] in numeric:
            return found.get(place, [])
    return []


def plain_unit(unit: str) -> str:
    """
    >>> plain_unit("µg/L") == plain_unit("ug/l")
    True
    """
    return unit.casefold().translate(_MICRO)


def _one_unit(table: Table, column: str, typed: list[str]) -> str:
    units = list(dict.fromkeys(filter(None, (table.units[table.position(column)], *typed))))
    if len({plain_unit(unit) for unit in units}) > 1:
        raise InputError(f"Column {quoted(column)} mixes {listed(units, 'and')}. Convert it to one unit.")
    return next(iter(units), "")
