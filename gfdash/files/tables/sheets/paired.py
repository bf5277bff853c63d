"""Both coordinates in one cell, as open-data portals and web maps give them."""

import re
from dataclasses import replace

from gfdash.files.tables.cells.numerals import Exact, is_missing
from gfdash.files.tables.headings import role_of, words_of
from gfdash.files.tables.sheets.table import Table
from gfdash.messages import quoted

_SIZE = r"([-+]?\d+(?:[.,]\d+)?)°?"
_PAIR = re.compile(rf"[(\[]? ?{_SIZE}(?: ?[;/|] ?|, | |(?<=\d),(?=[-+]?\d+\.)){_SIZE} ?[)\]]?")
_HEADING = re.compile(
    r"geo|[ck]oord|loca[tl]i|posi[tc]i|gps|point|lat ?l[on]|l(?:on|ng)\w* ?lat|\bx ?y\b|wgs|ubicaci"
)
_X_FIRST = re.compile(r"l(?:on|ng)\w* ?lat|\bx ?y\b")
_Y_FIRST = re.compile(r"lat\w* ?l[on]|\by ?x\b|geo point")


def with_pairs_split(table: Table) -> Table:
    """Such a column becomes two, unless others are named as coordinates."""
    axes = {role_of(name).rstrip("?") for name in table.names}
    if {"x", "y"} <= axes or {"lon", "lat"} <= axes or {"x", "y", "Longitude", "Latitude"} & {*table.names}:
        return table
    for place, name in enumerate(table.names):
        words = " ".join(words_of(f"{name} {table.units[place]}"))
        if not _HEADING.search(words):
            continue
        cells, codes = table.coded(place)
        found = [_PAIR.fullmatch(cell[:80]) for cell in cells]
        pairs = [[size.replace(",", ".") for size in one.groups()] for one in found if one]
        if 2 * len(pairs) <= sum(not is_missing(cell) for cell in cells):
            continue
        names, notes = _axes(
            name, words, [max(map(abs, map(float, axis))) for axis in zip(*pairs, strict=True)], cells
        )
        split = iter(pairs)
        parts = [
            (*map(Exact, next(split)),) if one else (cell, cell)
            for cell, one in zip(cells, found, strict=True)
        ]
        return replace(
            table.with_two_columns(place, names, [parts[n] for n in codes.tolist()]),
            notes=table.notes + notes,
        )
    return table


def _axes(
    name: str, words: str, largest: list[float], cells: list[str]
) -> tuple[tuple[str, str], tuple[str, ...]]:
    """Headings for the two numbers, whose `largest` sizes may show their order, and a note on a guess."""
    in_degrees = max(largest) <= 180 and min(largest) <= 90 and not re.search(r"\b[xy] ?[xy]\b", words)
    x_first, y_first = bool(_X_FIRST.search(words)), bool(_Y_FIRST.search(words))
    if in_degrees and not (x_first or y_first):
        x_first, y_first = largest[0] > 90, largest[1] > 90
    names = ("Longitude", "Latitude") if in_degrees else ("x", "y")
    if x_first or y_first:
        return names if x_first else (names[1], names[0]), ()
    # People write the latitude first. GeoJSON, whose pairs are in square brackets, does not.
    if in_degrees and not any(cell.startswith("[") for cell in cells):
        names = names[1], names[0]
    return names, (
        f"Column {quoted(name)} is taken to hold the {names[0].lower()} and then the {names[1].lower()}.",
    )
