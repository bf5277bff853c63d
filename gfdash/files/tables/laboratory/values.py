"""A column of results, with the qualifiers, limits and units that other columns give it."""

import re
from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

from gfdash.field.arrays import Floats
from gfdash.files.nodata import find_codes
from gfdash.files.tables.cells.numerals import is_missing, is_text
from gfdash.files.tables.cells.qualifiers import (
    ABOVE,
    BELOW,
    MEASURED,
    REJECTED,
    UNKNOWN,
    code_list,
    flag_in,
    split_result,
)
from gfdash.files.tables.cells.units import is_concentration
from gfdash.files.tables.headings import COORDINATES, is_unit, role_of, unit_in_name, words_of
from gfdash.files.tables.laboratory.roles import NO, YES, Roles, meaning_of
from gfdash.files.tables.sheets.table import Table, coded
from gfdash.messages import listed, quoted

_NOT_MEASURED = ("name", "other", *COORDINATES)
_NEAREST = 200  # columns of flags to consider, as each is compared with every heading
_REPORTING = re.compile(r"report|quanti|bestimm|rapport|\b(?:repdl|loq|lor|m?rl|[pe]ql|lq|bg)\b")
_DETECTION = re.compile(r"lod|dl|nw?g|ld", re.I)
_LIMIT_LABEL = re.compile(
    r"lo[dqr]|m?[dr]l|[pe]ql|bg|(?:\w+ )?(?:detection|reporting|quanti\w+) limit|"
    r"limit of (?:detection|reporting|quanti\w+)|(?:bestimmungs|nachweis)grenze"
)
_WITHOUT_NUMBER = {
    REJECTED: "rejected",
    BELOW: "not detected, and no limit is given",
    ABOVE: "above the range of measurement, and no number is given",
}
_HEAD_ROWS = 10
_OF_SOMETHING_ELSE = re.compile(r"depth|height|coord|accuracy|elev|weight|time|vertical|area|tiefe")


@dataclass(frozen=True, eq=False)
class Values:
    """`sizes` (n,), NaN where `reasons` says why, `flags` (n,), and the `codes` (n,) of their `units`."""

    sizes: Floats
    flags: NDArray[np.int8]
    units: list[str]
    codes: NDArray[np.intp]
    reasons: dict[int, str]


def is_generic(name: str) -> bool:
    """Whether a heading says "result" and not of what."""
    return role_of(name) == "value" or meaning_of(name) == "value"


def read_values(table: Table, roles: Roles, column: str, chosen: bool, notes: list[str]) -> Values:
    """A column of yes and no that names no other column goes with the `chosen` one."""
    cells, codes = table.coded(column)
    marks, written, suffixes = zip(*map(split_result, cells), strict=True)
    sizes, flags = table.notation.numbers(written)[codes], np.array(marks, dtype=np.int8)[codes]
    no_data = find_codes(sizes, table.nodata)
    sizes[no_data] = np.nan
    own = _companions(table, roles, column, chosen, notes)
    for name in own:
        if roles[name] != "limit":
            flags = np.maximum(flags, _flags(table, name, roles[name], notes))
        if roles[name] == "qualifier":  # it may hold the whole "<0.5", and leave the result empty
            bounds = [split_result(cell) for cell in table.coded(name)[0]]
            stated = table.notation.numbers(
                [size if flag in (BELOW, ABOVE) else "" for flag, size, _ in bounds]
            )
            sizes = np.where(np.isnan(sizes), stated[table.coded(name)[1]], sizes)
    units = np.array(suffixes, dtype=object)[codes]
    if listing := _unit_column(table, roles, column):
        units = np.where(units == "", _texts(table, listing), units)
    limits = [name for name in own if roles[name] == "limit"]
    limits.sort(key=lambda name: not _REPORTING.search(" ".join(words_of(name))))
    names_detection = np.array(
        [not size and bool(_DETECTION.search(c)) for c, size in zip(cells, written, strict=True)]
    )
    for name, wanted in [
        *(
            (name, names_detection[codes])
            for name in limits
            if not _REPORTING.search(" ".join(words_of(name)))
        ),
        *((name, True) for name in limits),
    ]:
        if (lacking := wanted & (flags == BELOW) & ~(sizes > 0)).any():
            _take_limits(table, roles, name, lacking, sizes, units, notes)
    lacking = (flags == BELOW) & np.isnan(sizes) & (not is_generic(column))
    if lacking.any() and (limit := _limit_in_row(table, column)) > 0:
        sizes[lacking] = limit
        notes.append(f"Non-detects without a number take the limit of {limit:g} from the row of limits.")
    units[units == ""] = table.units[table.position(column)] or unit_in_name(column)
    sizes[flags == REJECTED] = np.nan
    reasons = {}
    for row in np.flatnonzero(np.isnan(sizes)).tolist():
        cell = cells[codes[row]]
        if flags[row] in _WITHOUT_NUMBER:
            reasons[row] = _WITHOUT_NUMBER[flags[row]]
        elif no_data[row]:
            reasons[row] = f"{quoted(cell)} is a code for no data"
        else:
            reasons[row] = "no value" if is_missing(cell) else f"{quoted(cell)} is not a number"
    return Values(sizes, flags, *coded(units.tolist()), reasons)


def _limit_in_row(table: Table, column: str) -> float:
    """A wide table may give each column's detection limit in a row of its own, near the header."""
    place = table.position(column)
    for row in [*table.captions, *table.rows[:_HEAD_ROWS]]:
        if any(_LIMIT_LABEL.fullmatch(" ".join(words_of(cell))) for cell in row[:place][:_HEAD_ROWS]):
            return float(table.notation.numbers([split_result(row[place])[1]])[0])
    return np.nan


def _texts(table: Table, name: str) -> NDArray[np.object_]:
    cells, codes = table.coded(name)
    return np.array([cell if is_text(cell) else "" for cell in cells], dtype=object)[codes]


def _flags(table: Table, name: str, role: str, notes: list[str]) -> NDArray[np.int8]:
    cells, codes = table.coded(name)
    if role == "qualifier":
        known = code_list(name) or {"0": MEASURED}
    else:
        known = dict.fromkeys(YES | NO, MEASURED) | dict.fromkeys(NO if role == "detected" else YES, BELOW)
    flags = [
        MEASURED if is_missing(cell) else known.get(cell.casefold(), split_result(cell)[0] or flag_in(cell))
        for cell in cells
    ]
    if unknown := [cell for cell, flag in zip(cells, flags, strict=True) if flag == UNKNOWN]:
        notes.append(
            f"Results marked {listed(unknown, most=5)} in column {quoted(name)} count as they stand."
        )
    return np.array(flags, dtype=np.int8)[codes]


def _take_limits(
    table: Table,
    roles: Roles,
    name: str,
    lacking: NDArray[np.bool_],
    sizes: Floats,
    units: NDArray[np.object_],
    notes: list[str],
) -> None:
    """Fill in the `sizes` and `units` of the non-detects that are `lacking` a limit."""
    cells, codes = table.coded(name)
    limits = table.notation.numbers([split_result(cell)[1] for cell in cells])[codes]
    if not (found := lacking & (limits > 0)).any():
        return
    sizes[found], place = limits[found], table.position(name)
    of_limits = [n for n in table.names[place + 1 :] if roles.get(n) == "unit" and _is_of_limit(n)]
    if of_limits:
        stated = _texts(table, of_limits[0])
        units[found & (stated != "")] = stated[found & (stated != "")]
    elif table.units[place]:
        units[found] = table.units[place]
    notes.append(f"Non-detects without a number take their limit from column {quoted(name)}.")


def _is_of_limit(unit_column: str) -> bool:
    words = [word for word in words_of(unit_column) if meaning_of(word) != "unit"]
    return "limit" in words or meaning_of(" ".join(words)) == "limit"


def _companions(table: Table, roles: Roles, column: str, chosen: bool, notes: list[str]) -> list[str]:
    """The columns of flags and limits that belong to `column`."""
    kinds = ("qualifier", "detected", "censored", "limit")
    others = {table.position(name): name for name, role in roles.items() if role in kinds}
    if not others or "substance" in roles.values():
        return list(others.values())
    value, numeric = table.position(column), set(table.numeric_names())
    measured = {
        place: set(words_of(name))
        for place, name in enumerate(table.names)
        if place == value
        or (name in numeric and roles.get(name, "value") == "value" and role_of(name) not in _NOT_MEASURED)
    }
    generic = [place for place in measured if is_generic(table.names[place])]
    flags, own = {place for place, name in others.items() if roles[name] != "limit"}, []
    for place in sorted(others, key=lambda place: abs(place - value))[:_NEAREST]:
        name = others[place]
        owners = _named(set(words_of(name)), measured) or (generic if len(generic) == 1 else [])
        is_alone = sum(roles[other] == roles[name] for other in others.values()) == 1
        if not owners and roles[name] in ("detected", "censored") and is_alone:
            owners = [value] if chosen else [-1]
            if chosen and len(measured) > 1:
                notes.append(_taken_for(name, column))
        owners = owners or [other for other in (place - 1, place + 1) if other in measured]
        owners = owners or [max((other for other in measured if other < place), default=min(measured))]
        if len(owners) > 1 and value in owners:
            # Between two columns of values, follow the table's first or last column of flags.
            first, last = min(measured) - 1, max(measured) + 1
            is_spare = last < len(table.names) and not any(table.coded(last)[0])  # no result needed a flag
            follow = roles[name] == "limit" or (first not in flags and (last in flags or is_spare))
            owners = [min(owners) if follow else max(owners)]
            if roles[name] != "limit":
                notes.append(_taken_for(name, table.names[owners[0]]))
        if owners == [value]:
            own.append(name)
    return sorted(own, key=table.position)


def _taken_for(flags: str, column: str) -> str:
    return f"The flags in column {quoted(flags)} are taken to be those of {quoted(column)}."


def _named(heading: set[str], measured: dict[int, set[str]]) -> list[int]:
    """The one column that a `heading` names, with or without its unit. `measured` has the words of each."""
    for ignored in set(), {"ppm", "ppb", "pct", "mg", "ug", "kg", "g", "l"}:
        found = {place: len(w) for place, w in measured.items() if w - ignored and w - ignored < heading}
        if len(longest := [place for place in found if found[place] == max(found.values())]) == 1:
            return longest
    return []


def _unit_column(table: Table, roles: Roles, column: str) -> str:
    """The column of units that goes with `column`. A rock is a "unit" too, but has a name."""
    is_long = "substance" in roles.values()
    found = [
        name
        for name, role in roles.items()
        if role == "unit"
        and not (_OF_SOMETHING_ELSE.search(" ".join(words_of(name))) or _is_of_limit(name))
        and (any if is_long or is_generic(column) else all)(
            is_unit(cell) or is_concentration(cell) for cell in table.coded(name)[0] if is_text(cell)
        )
    ]
    if len(found) == 1 and (is_long or is_generic(column)):
        return found[0]
    numeric = table.numeric_names()
    for name in table.names[table.position(column) + 1 :]:
        if name in found:
            return name
        if name in numeric and roles.get(name) != "limit":
            break
    return found[0] if found and is_long else ""
