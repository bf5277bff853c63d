"""A column of results, with the qualifiers, limits and units that other columns give it."""

import re
from collections.abc import Collection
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
    is_letter_code,
    split_result,
)
from gfdash.files.tables.cells.units import is_concentration, plain_unit
from gfdash.files.tables.headings import COORDINATES, is_unit, role_of, unit_in_name, words_of
from gfdash.files.tables.laboratory.roles import NO, YES, Roles, UnknownColumnError, meaning_of
from gfdash.files.tables.laboratory.uncertainty import read_errors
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
_NO_CONCENTRATION = re.compile(
    r"\b(?:p ?h|ec|z|temp\w*|cond\w*|turbid\w*|elev\w*|alt\w*|height|depth|level|"
    r"moisture|duration|time|reading)\b"
)
_OF_SOMETHING_ELSE = re.compile(r"depth|height|coord|accuracy|elev|weight|time|vertical|area|tiefe")


@dataclass(frozen=True, eq=False)
class Values:
    """For each row: `sizes`, NaN where `reasons` says why, `flags`, `errors`, and `codes` of the `units`."""

    sizes: Floats
    flags: NDArray[np.int8]
    errors: Floats
    units: list[str]
    codes: NDArray[np.intp]
    reasons: dict[int, str]


def is_generic(name: str) -> bool:
    """Whether a heading says "result" and not of what."""
    return role_of(name) == "value" or meaning_of(name) == "value"


def read_values(
    table: Table, roles: Roles, given: Collection[str], column: str, chosen: bool, notes: list[str]
) -> Values:
    """A column of yes and no that names no other column goes with the `chosen` one.

    The user has `given` some of the columns their roles.
    """
    cells, codes = table.coded(column)
    marks, written, suffixes = zip(*map(split_result, cells), strict=True)
    sizes, flags = table.notation.numbers(written)[codes], np.array(marks, dtype=np.int8)[codes]
    no_data = find_codes(sizes, table.nodata)
    sizes[no_data] = np.nan
    own = _companions(table, roles, column, chosen, notes)
    doubtful = [
        name for name in own if roles[name] == "qualifier" and name not in given and _strange(table, name)
    ]
    for name in sorted(own, key=doubtful.__contains__):
        if roles[name] != "limit":
            marked = _flags(table, name, roles[name], notes)
            if name in doubtful and ((marked > flags) & (marked >= BELOW)).any():
                raise _which_letters(table, name)
            flags = np.maximum(flags, marked)
        if roles[name] == "qualifier":  # it may hold the whole "<0.5", and leave the result empty
            bounds = [split_result(cell) for cell in table.coded(name)[0]]
            stated = table.notation.numbers(
                [size if flag in (BELOW, ABOVE) else "" for flag, size, _ in bounds]
            )
            sizes = np.where(np.isnan(sizes), stated[table.coded(name)[1]], sizes)
    units = np.array(suffixes, dtype=object)[codes]
    if listing := _unit_column(table, roles, column, notes):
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
    errors = np.where(flags == BELOW, 0, read_errors(table, roles, column, sizes, units, notes))
    return Values(sizes, flags, errors, *coded(units.tolist()), reasons)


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


def _strange(table: Table, name: str) -> list[str]:
    """The unknown letters of a column that has U or R, if they are most of its others."""
    cells = [cell for cell in table.coded(name)[0][:_NEAREST] if is_text(cell)]
    others = [cell for cell in cells if not (is_letter_code(cell) and flag_in(cell) >= BELOW)]
    unknown = [cell for cell in others if len(cell) <= 2 and flag_in(cell) == UNKNOWN]
    return unknown if others != cells and 2 * len(unknown) > len(others) else []


def _which_letters(table: Table, name: str) -> UnknownColumnError:
    return UnknownColumnError(
        name,
        f"Column {quoted(name)} has unknown flags, as {listed(_strange(table, name), 'and', 5)}. "
        "Is it a qualifier, in which U means not detected and R rejected?",
        "If not, give it the role variant to keep each flag's results apart, or ignore to count them all.",
        "roles",
        [f"{name}={role}" for role in ("qualifier", "variant", "ignore")],
    )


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


def _unit_column(table: Table, roles: Roles, column: str, notes: list[str]) -> str:
    """The column of units that goes with `column`. A rock is a "unit" too, but has a name."""
    is_long = "substance" in roles.values()
    found = [
        name
        for name, role in roles.items()
        if role == "unit"
        and not (_OF_SOMETHING_ELSE.search(" ".join(words_of(name))) or _is_of_limit(name))
        and _holds_units(table, name, is_long or is_generic(column))
    ]
    if len(found) == 1 and (is_long or is_generic(column)):
        return found[0]
    if not is_long and _NO_CONCENTRATION.search(" ".join(words_of(column))):
        found = [name for name in found if not any(map(is_concentration, table.coded(name)[0]))]
    numeric = table.numeric_names()
    for name in table.names[table.position(column) + 1 :]:
        if name in found:
            return name
        if name in numeric and roles.get(name) not in ("limit", "error"):
            break
    if not found or is_long:
        return next(iter(found), "")
    return _unit_of_the_row(table, found, column, notes)


def _holds_units(table: Table, name: str, in_any_cell: bool) -> bool:
    cells = [cell for cell in table.coded(name)[0] if is_text(cell)]
    return any(map(is_concentration, cells)) or (any if in_any_cell else all)(map(is_unit, cells))


def _unit_of_the_row(table: Table, found: list[str], column: str, notes: list[str]) -> str:
    """A wide table may have one column of units for all its substances, as from a hand-held analyser."""
    words = set(words_of(column))
    if named := [name for name in found if words and words < set(words_of(name))]:
        return named[0]
    own = {word for word in words_of(found[0]) if meaning_of(word) != "unit"}
    is_anothers = any(own & set(words_of(name)) for name in table.numeric_names())
    units = [cell for cell in table.coded(found[0])[0] if is_concentration(cell)]
    if len(found) > 1 or is_anothers or not units:
        return ""
    if not (stated := table.units[table.position(column)] or unit_in_name(column)):
        return found[0]
    if len(set(map(plain_unit, units))) > 1:
        notes.append(
            f"The units in column {quoted(found[0])} are not used for {quoted(column)}, "
            f"whose heading says {stated}."
        )
    return ""
