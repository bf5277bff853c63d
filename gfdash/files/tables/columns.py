"""Which columns of a table hold x, y, the value and the sites' names."""

import re
from collections.abc import Collection
from dataclasses import dataclass

from gfdash.errors import AmbiguousFileError, InputError
from gfdash.files.options import ReadOptions
from gfdash.files.tables.cells.qualifiers import BELOW, is_result, split_result
from gfdash.files.tables.headings import COORDINATES, role_of, words_of
from gfdash.files.tables.sheets.table import Table
from gfdash.messages import listed, quoted

_DEGREES = re.compile(r"°[NESW]?|deg\w*|dd|decimal degrees", re.I)
_NOT_VALUES = ("name", "other", *COORDINATES)


@dataclass(frozen=True)
class Columns:
    """Names of a table's columns; `value` and `name` are "" where there is none."""

    x: str
    y: str
    value: str
    name: str
    geographic: bool
    notes: tuple[str, ...]
    counters: tuple[str, ...] = ()  # columns that only number the rows


def choose_columns(
    table: Table, options: ReadOptions, need_value: bool, taken: Collection[str] = ()
) -> Columns:
    """The columns that are `taken` have other roles."""
    given = {
        option: table.names[table.position(str(column), option)]
        for option in ("x", "y", "value")
        if (column := getattr(options, option))
    }
    if len(set(given.values())) < len(given):
        raise InputError("One column was chosen twice. Choose different columns for x, y and the value.")
    numeric = table.numeric_names()
    roles = {name: _role(table, name) for name in table.names}
    free = {name: role for name, role in roles.items() if name not in given.values() and name not in taken}
    notes: list[str] = []
    x, y = _coordinates(table, given, free, numeric, notes)
    free = {name: role for name, role in free.items() if name not in (x, y)}
    value = given.get("value") or (_value(table, free, notes) if need_value else "")
    kinds = (roles[x].rstrip("?"), roles[y].rstrip("?"))
    if kinds == ("lat", "lon"):
        raise InputError(f"{quoted(x)} was chosen for x, but x is the longitude. Swap the two columns.")
    in_degrees = all(_DEGREES.fullmatch(table.units[table.position(name)]) for name in (x, y))
    labels = [name for name, role in free.items() if role == "name" and name != value]
    labels += [name for name in table.names[:1] if name in free and name not in numeric and not free[name]]
    counters = tuple(name for name, role in free.items() if role != role_of(name) and role not in COORDINATES)
    geographic = kinds == ("lon", "lat") or in_degrees
    return Columns(x, y, value, next(iter(labels), ""), geographic, tuple(notes), counters)


def _role(table: Table, name: str) -> str:
    bracketed = table.units[table.position(name)]
    if role_of(name) in ("x", "y") and role_of(bracketed).rstrip("?") in COORDINATES:
        return role_of(f"{name} {bracketed}")  # as in "X (north)"
    if name != table.names[0]:
        return role_of(name)
    # R calls the index X when it reads its own CSV back.
    r_index = name == "X" and "x" in table.names and table.counts_rows(name)
    return "other" if r_index or (table.has_header and name == "Column 1") else role_of(name)


def _coordinates(
    table: Table, given: dict[str, str], free: dict[str, str], numeric: list[str], notes: list[str]
) -> tuple[str, str]:
    def named(*roles: str) -> list[str]:
        return next((found for role in roles if (found := [n for n in free if free[n] == role])), [])

    pairs = [(named("x"), named("y")), (named("lon"), named("lat"))]
    pairs += [(named("x", "x?"), named("y", "y?")), (named("lon", "lon?"), named("lat", "lat?"))]
    if any(role_of(given[axis]).startswith(("lon", "lat")) for axis in "xy" if axis in given):
        pairs = pairs[1::2]
    pairs = [([given["x"]] if "x" in given else xs, [given["y"]] if "y" in given else ys) for xs, ys in pairs]
    filled = [
        pair
        for pair in pairs
        if all(
            any(any(row[place] for row in table.rows) for place in map(table.position, names))
            for names in pair
        )
    ]
    xs, ys = max(filled or pairs, key=lambda pair: bool(pair[0]) + bool(pair[1]))
    others = [name for name in numeric if name in free and free[name] not in ("name", "other", "value")]
    if not (xs and ys) and not {"x", "y"} & set(given) and not named(*COORDINATES):
        wanted = 2 if "value" in given or named("value") else 3
        if len(others) > wanted and len(table.rows) > 2 and table.counts_rows(others[0]):
            free[others.pop(0)] = "name"
        if 2 <= len(others) <= wanted or (len(others) > wanted and not table.has_header):
            notes.append(f"No column is named as a coordinate, so {listed(others[:2], 'and')} are x and y.")
            return others[0], others[1]
    for axis, found, taken in (("x", xs, ys), ("y", ys, xs)):
        if len(found) == 1:
            continue
        choices = found or [name for name in numeric if name in free and [name] != taken]
        if len(numeric) < 2 or not choices:
            raise InputError("The table needs two columns of coordinates, such as x and y.")
        raise AmbiguousFileError(
            f"Which column holds the {axis} coordinate: {listed(choices)}?", axis, choices
        )
    return xs[0], ys[0]


def _is_qualified(table: Table, name: str) -> bool:
    cells = [cell for cell in table.coded(name)[0][:200] if cell]
    found = [is_result(cell) or split_result(cell)[0] == BELOW for cell in cells]
    return bool(found) and all(found)


def _may_hold_values(table: Table, name: str) -> bool:
    """Bookkeeping is in whole numbers, so "no" may be nitric oxide, and "index" a measure."""
    if (role := _role(table, name)) != "other" or role_of(name) != "other":
        return role not in _NOT_VALUES
    is_fraction = re.compile(r"<? ?\d*[.,]\d*[1-9]\d*").fullmatch
    return words_of(name) in (("no",), ("index",), ("number",)) and any(
        map(is_fraction, table.coded(name)[0])
    )


def value_choices(table: Table, free: Collection[str]) -> list[str]:
    """Those of the `free` columns that could hold what was measured."""
    numeric = table.numeric_names()
    choices = [name for name in numeric if name in free and _may_hold_values(table, name)]
    if (
        len(choices) > 1
        and choices[0] == table.names[0]
        and len(table.rows) > 2
        and table.counts_rows(choices[0])
    ):
        choices = choices[1:]
    # Otherwise a column of depths would pass for the results, beside results that are all qualified.
    worded = (name for name in free if name not in numeric and role_of(name) in ("", "value"))
    return choices + [name for name in worded if _is_qualified(table, name)]


def which_value(choices: list[str]) -> AmbiguousFileError:
    return AmbiguousFileError(f"Which column holds the values: {listed(choices)}?", "value", choices)


def _value(table: Table, free: dict[str, str], notes: list[str]) -> str:
    named, choices = [name for name, role in free.items() if role == "value"], value_choices(table, free)
    if len(named) == 1:
        if set(choices) - set(named):
            notes.append(f"The values are those of column {quoted(named[0])}.")
        return named[0]
    if not choices:
        raise no_values(table)
    if len(choices) > 1:
        raise which_value(choices)
    return choices[0]


def no_values(table: Table) -> InputError:
    return InputError(f"There is no column of values among {listed(table.names, 'and')}. Add or choose one.")
