"""Each result's own error, from a column beside it or from a cell such as "4 ± 1.2"."""

import re
from collections.abc import Mapping

import numpy as np
from numpy.typing import NDArray

from gfdash.field.arrays import Floats
from gfdash.files.tables.cells.qualifiers import split_result, stated_error
from gfdash.files.tables.cells.units import converted, dimension_of, is_concentration
from gfdash.files.tables.headings import unit_in_name, without_count, words_of
from gfdash.files.tables.sheets.table import Table
from gfdash.messages import quoted

_ERROR = re.compile(
    r"\b(?:[123] ?(?:s|se|sd|sig\w*)|(?:std?|standard) ?(?:dev\w*|err\w*)|r?sd|std|sigma|σ|err(?:or|eur)?|"
    r"unc|uncert\w*|\w*unsicherheit|\w*fehler|incertitude|incertidumbre|incertezza|\w*onzekerheid|"
    r"ecart type|variance|standardabweichung)\b"
)
_FILLER = re.compile(
    r"results?|values?|measure\w*|analytical|lab\w*|counting|total|combined|standard|expanded|erweiterte|"
    r"abs\w*|rel\w*|percent|pct|k|of|de|\d+|pp[mb]|[mun]?g|kg|l"
)
_UNIT_WORDS = {"ppm", "ppb", "pct", "mg", "ug", "kg", "g", "l"}
_COVERAGE = re.compile(r"(?<![a-z\d])([123])[ _-]?(?:s|se|sd|sig\w*|σ)\b|\bk ?= ?([123])")
_EXPANDED = re.compile(r"expanded|erweitert|[ée]largie|expandida|\b95")


def subject_of(heading: str) -> set[str] | None:
    """The words that say what a column holds the errors of, or None if it holds none.

    >>> subject_of("Pb Error"), subject_of("2SD"), subject_of("Pb"), subject_of("Se"), subject_of("Zn_se")
    ({'pb'}, set(), None, None, {'zn'})
    """
    heading = re.sub(r"±|\+/-|(?<=\w)[ _.](?:se|SE)$", " error ", without_count(heading))
    rest, count = _ERROR.subn(" ", " ".join(words_of(heading.strip())))
    return {word for word in rest.split() if not _FILLER.fullmatch(word)} if count else None


def owner_of(table: Table, name: str) -> str:
    """The column that the heading of a column of errors names, or "" if it names none of them."""
    subject = subject_of(name)
    named = [
        other
        for other in table.names
        if subject
        and {word for word in words_of(other) if not word.isdigit()} - _UNIT_WORDS - {"total"} == subject
        and subject_of(other) is None
    ]
    # PM10 and PM25 differ only in their numbers.
    return max(named, key=lambda other: len({*words_of(other)} & {*words_of(name)}), default="")


def _error_column(table: Table, roles: Mapping[str, str], column: str, notes: list[str]) -> str:
    """One that names no column goes with the only column of values, or else with the one before it."""
    columns = [name for name, role in roles.items() if role == "error"]
    owners = {name: owner_of(table, name) for name in columns}
    if named := [name for name in columns if owners[name] == column]:
        return named[0]
    unnamed = sorted((name for name in columns if not owners[name]), key=table.position)
    numeric = table.numeric_names()
    for name in unnamed:
        before = [n for n in table.names[: table.position(name)] if roles.get(n, "value") == "value"]
        before = [n for n in before if n in numeric or n == column]
        if "substance" in roles.values() or before[-1:] == [column] or (not before and len(unnamed) == 1):
            return name
    notes += [f"The errors in column {quoted(name)} are not used." for name in unnamed if len(columns) == 1]
    return ""


def read_errors(
    table: Table,
    roles: Mapping[str, str],
    column: str,
    sizes: Floats,
    units: NDArray[np.object_],
    notes: list[str],
) -> Floats:
    """Standard deviations (n,) of the results in `column`, in their `units` (n,). 0 where none is given."""
    cells, codes = table.coded(column)
    text = "".join(cells)
    errors = np.zeros(len(sizes))
    if "±" in text or "+/-" in text:
        written, relative = zip(*map(stated_error, cells), strict=True)
        errors = table.notation.numbers(written)[codes] * np.where(np.array(relative)[codes], sizes / 100, 1)
        notes.append("The number after ± is taken as the result's error, as one standard deviation.")
    if name := _error_column(table, roles, column, notes):
        stated = _stated(table, name, sizes, units, notes)
        errors = np.where(np.isnan(stated), errors, stated)
    return np.abs(np.nan_to_num(errors))


def _stated(table: Table, name: str, sizes: Floats, units: NDArray[np.object_], notes: list[str]) -> Floats:
    cells, codes = table.coded(name)
    _, written, suffixes = zip(*(split_result(cell.lstrip("±+/- ")) for cell in cells), strict=True)
    errors = table.notation.numbers(written)
    errors[[cell.startswith("-") for cell in cells]] = np.nan  # a code for none
    errors, unit = errors[codes], table.units[table.position(name)] or unit_in_name(name)
    said = f"{name} {unit}".casefold().replace("_", " ")
    is_share = re.search(r"(?<!95)(?<!95 )%|\bpercent|\bpct", said) or "%" in suffixes
    is_relative = re.search(r"\b(?:rsd|rel)", said) or (is_share and not (units == "%").all())
    if "variance" in said:
        notes.append(f"Column {quoted(name)} is taken as the variance of each result's error.")
        return np.sqrt(errors)
    if is_relative:
        errors *= sizes / 100
    elif is_concentration(unit):
        for own in set(units.tolist()) - {""}:
            is_alike = dimension_of(own) == dimension_of(unit)
            errors[units == own] *= converted(1.0, unit, own) if is_alike else np.nan
    found = _COVERAGE.search(said)
    coverage = int(found[1] or found[2]) if found else 2 if _EXPANDED.search(said) else 1
    spread = ("one standard deviation", "two standard deviations", "three standard deviations")[coverage - 1]
    share = ", in percent of the result" * bool(is_relative)
    notes.append(f"Column {quoted(name)} is taken as each result's error: {spread}{share}.")
    return errors / coverage
