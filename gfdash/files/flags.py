"""Columns in which a laboratory marks its non-detects, and which column of values each goes with."""

from gfdash.files.columns import Columns
from gfdash.files.headings import COORDINATES, role_of, words_of
from gfdash.files.messages import quoted
from gfdash.files.table import Table

_SIGNS = {"": "", "=": "", "<": "<", "<=": "<", "≤": "<", ">": ">", ">=": ">", "≥": ">"}
_CODES = _SIGNS | dict.fromkeys(("U", "UJ", "ND", "BDL"), "<")
_LIMIT = {"limit", "lod", "loq", "dl", "mdl", "rl", "pql"}
_QUALIFIER = {"q", "qual", "qualifier", "qualifiers", "flag", "flags"}


def flags_for(table: Table, columns: Columns, notes: list[str]) -> list[str]:
    """For each row, the "<" or ">" that another column puts on its value, or ""."""
    value = table.position(columns.value)
    flags = {place: signs for place in range(len(table.names)) if any(signs := _signs(table, place))}
    measured = {value} | {
        table.position(name)
        for name in table.numeric_names()
        if name not in (columns.x, columns.y)
        and role_of(name) not in ("name", "other", *COORDINATES)
        and not _LIMIT & set(words_of(name))
    }
    for place in sorted(flags, key=lambda place: abs(place - value)):
        owners = _owners(table, place, measured)
        if len(owners) > 1 and value in owners:
            # Between two columns of values, follow the table's first or last column of flags.
            flags_follow = min(measured) - 1 not in flags and max(measured) + 1 in flags
            owners = [min(owners) if flags_follow else max(owners)]
            notes.append(
                f"The flags in column {quoted(table.names[place])} are taken to be those of "
                f"{quoted(table.names[owners[0]])}."
            )
        if owners == [value]:
            return flags[place]
    return [""] * len(table.rows)


def _signs(table: Table, place: int) -> list[str]:
    """Letters count only under a heading such as "Qualifier": elsewhere, U may be uranium."""
    if _QUALIFIER & set(words_of(table.names[place])):
        return [_CODES.get(row[place].upper(), "") for row in table.rows]
    if all(row[place] in _SIGNS for row in table.rows):
        return [_SIGNS[row[place]] for row in table.rows]
    return []


def _owners(table: Table, place: int, measured: set[int]) -> list[int]:
    """The places, among `measured`, of the columns that the flags at `place` may belong to."""
    heading = set(words_of(table.names[place]))
    named = [p for p in measured - {place} if (words := set(words_of(table.names[p]))) and words < heading]
    generic = [p for p in measured if role_of(table.names[p]) == "value"]
    beside = [p for p in (place - 1, place + 1) if p in measured]
    if len(named) == 1:
        return named
    if len(generic) == 1:
        return generic
    return beside or [max((p for p in measured if p < place), default=min(measured))]
