"""Columns in which a laboratory marks its non-detects, and which column of values each goes with."""

from gfdash.files.columns import Columns
from gfdash.files.headings import COORDINATES, role_of, words_of
from gfdash.files.messages import quoted
from gfdash.files.table import Table

_SIGNS = {"": "", "=": "", "<": "<", "<=": "<", "≤": "<", ">": ">", ">=": ">", "≥": ">"}
_CODES = _SIGNS | dict.fromkeys(("U", "UJ", "ND", "BDL"), "<")
_NEAREST = 200  # columns of flags to consider, as each is compared with every heading
_LIMIT = {"limit", "lod", "loq", "dl", "mdl", "rl", "pql"}
_QUALIFIER = {"q", "qual", "qualifier", "qualifiers", "flag", "flags"}


def flags_for(table: Table, columns: Columns, notes: list[str]) -> list[str]:
    """For each row, the "<" or ">" that another column puts on its value, or ""."""
    value = table.position(columns.value)
    flags = {place: signs for place in range(len(table.names)) if any(signs := _signs(table, place))}
    if not flags:
        return [""] * len(table.rows)
    numeric = set(table.numeric_names()) - {columns.x, columns.y}
    measured = {
        place: set(words_of(name))
        for place, name in enumerate(table.names)
        if place == value or (name in numeric and _may_be_measured(name))
    }
    generic = [place for place in measured if role_of(table.names[place]) == "value"]
    for place in sorted(flags, key=lambda place: abs(place - value))[:_NEAREST]:
        owners = _owners(place, set(words_of(table.names[place])), measured, generic)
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


def _may_be_measured(name: str) -> bool:
    return role_of(name) not in ("name", "other", *COORDINATES) and not _LIMIT & set(words_of(name))


def _owners(place: int, heading: set[str], measured: dict[int, set[str]], generic: list[int]) -> list[int]:
    """The columns that the flags at `place` may belong to: one that their heading names, else the one
    `generic` column of results, else a neighbour. `measured` has the words that head each candidate.
    """
    named = [other for other, words in measured.items() if words and words < heading]
    for found in (named, generic):
        if len(found) == 1:
            return found
    beside = [other for other in (place - 1, place + 1) if other in measured]
    return beside or [max((other for other in measured if other < place), default=min(measured))]
