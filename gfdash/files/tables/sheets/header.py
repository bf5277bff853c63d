"""Which row of a table is its header, and the names and units that it and the rows around it give."""

import re
from collections import Counter
from statistics import median_low

from gfdash.errors import InputError
from gfdash.files.tables.cells.numerals import is_number, is_text
from gfdash.files.tables.cells.qualifiers import is_result
from gfdash.files.tables.cells.units import is_concentration
from gfdash.files.tables.headings import is_unit, names_coordinates, role_of, split_unit

Row = tuple[str, ...]

NO_NUMBERS = "No rows of numbers were found. Check that this is the right file, saved in full."
HEAD_COLUMNS = 60
_HEAD_ROWS = 300
_CAPTION_ROWS = 12
_UNITS_LABEL = re.compile(r"units?:?|einheit|unit[ée]s?|eenheid", re.I)


def filled_width(row: Row) -> int:
    """The row's length without the empty cells at its end."""
    width = len(row)
    while width and not row[width - 1]:
        width -= 1
    return width


def padded(row: Row, width: int) -> Row:
    return (row + ("",) * width)[:width]


def _count_numbers(row: Row) -> int:
    return sum(map(is_result, row[:HEAD_COLUMNS]))


def find_header(rows: list[Row], comment: Row) -> tuple[Row, Row, list[Row], int]:
    """The header, the row of units, the other rows around them, and the place of the first row after them."""
    head = rows[:_HEAD_ROWS]
    counts = [_count_numbers(row) for row in head]
    if not any(counts):  # an agency's export may have a hundred columns of text first
        counts = [_count_numbers(tuple(filter(is_number, row[:1000]))) for row in head]
    if not any(counts):
        raise InputError(NO_NUMBERS)
    usual = median_low([count for count in counts if count])
    first = next(place for place, count in enumerate(counts) if count >= min(2, usual))
    # A title can mention x and y too, so take the last such row above the data.
    named = [place for place, row in enumerate(head) if counts[place] < usual and names_coordinates(row)]
    data = next((n for n, count in enumerate(counts) if named and n > named[0] and count >= usual), len(head))
    named = [place for place in named if place < data]
    place = (
        named[-1] if named and _is_near_top(named[0], counts, usual) else _unnamed_header(head, counts, first)
    )
    if place is None:
        fits = len(comment) == filled_width(head[first]) and all(map(is_text, comment))
        return (comment if fits else ()), (), [], first
    above = head[:place][-_CAPTION_ROWS:]
    below = [row for row in head[place + 1 :][:_CAPTION_ROWS] if not any(map(is_result, row[:1000]))]
    units = next(filter(_is_row_of_units, [*below, *reversed(above)]), ())
    follows = head[place + 1] if place + 1 < len(head) and not counts[place + 1] else ()
    if not units and 2 * sum(map(is_unit, follows)) > len(follows):
        units = follows
    start = place + 1 + bool(follows and units is follows)
    return _with_names_above(head[place], above), units, [*above, *below], start


def _is_near_top(place: int, counts: list[int], usual: int) -> bool:
    """Whether the full rows of numbers above `place` are few enough to be a preamble."""
    above, below = (sum(count >= usual for count in part) for part in (counts[:place], counts[place:]))
    return above < min(max(below, 1), 5)


def _unnamed_header(head: list[Row], counts: list[int], first: int) -> int | None:
    """The place of a header that has none of the usual coordinate names."""
    below = head[first + 1 : first + 20]
    if below and _heads_numbers(head[first], below):
        return first
    width = sum(map(bool, head[first]))
    sizes = {
        place: sum(map(bool, row))
        for place, row in enumerate(head[:first])
        if 2 * counts[place] < len(row)
        and 2 * sum(map(is_text, row[:HEAD_COLUMNS])) > min(width, HEAD_COLUMNS)
    }
    if len(sizes) > 1:
        sizes = {place: size for place, size in sizes.items() if not all(map(is_unit, head[place]))} or sizes
    # A first result of "ND" is all text too, but has fewer of the usual headings.
    known = {
        place: sum(
            role_of(cell) in ("name", "value")
            for cell in head[place][:HEAD_COLUMNS]
            if cell.isalpha() or not cell[-1:].isdigit()
        )
        for place in sizes
    }
    return max(sizes, key=lambda place: (min(sizes[place], width), known[place], place), default=None)


def _heads_numbers(row: Row, below: list[Row]) -> bool:
    """Whether a row with numbers in it is a header all the same: "a,b,2024", or pandas's "0,1,2"."""
    columns = list(zip(row[:HEAD_COLUMNS], *below, strict=False))
    if sum(is_text(top) and all(map(is_number, rest)) for top, *rest in columns) >= 2:
        return True
    labels = row[1:] if not row[0] else row
    counts_up = len(labels) > 1 and labels == tuple(map(str, range(len(labels))))
    return counts_up and (not row[0] or all("." in cell for _, *rest in columns for cell in rest))


def _is_row_of_units(row: Row) -> bool:
    filled = list(filter(None, row[:1000]))
    if any(map(_UNITS_LABEL.fullmatch, filled[:2])) and any(map(is_unit, filled)):
        return True
    return 2 * sum(map(is_unit, filled)) > len(filled) and any(map(is_concentration, filled))


def _with_names_above(header: Row, above: list[Row]) -> Row:
    """A report may name its substances some rows higher, and leave their units or nothing in the header."""
    for row in reversed(above):
        width = max(filled_width(header), filled_width(row))
        own, row = padded(header, width), padded(row, width)
        gaps = [n for n in range(1, width) if row[n] and (not own[n] or is_concentration(own[n]))]
        names = [row[n] for n in gaps]
        are_names = all(is_text(name) and not is_unit(name) for name in names)
        if len(set(names)) > max(1, len(names) / 2) and are_names and any(own):
            named = {n: f"{row[n]} ({own[n]})" if own[n] else row[n] for n in gaps}
            return tuple(named.get(n, cell) for n, cell in enumerate(own))
    return header


def names_and_units(header: Row, unit_row: Row, width: int) -> tuple[Row, Row]:
    """Brackets hold a unit, unless they are all that tells "Lead (total)" from "Lead (dissolved)"."""
    headings = padded(header, width)
    split = [split_unit(heading) for heading in headings]
    kinds = Counter(name for name, _ in set(split))
    names: dict[str, str] = {}
    for place, ((name, unit), under) in enumerate(zip(split, padded(unit_row, width), strict=True), 1):
        if unit and kinds[name] > 1:
            name, unit = headings[place - 1], unit * is_unit(unit)
        name = name or f"Column {place}"
        while name in names:
            name = f"{name} #{place}"
        names[str(name)] = unit or ("" if _UNITS_LABEL.fullmatch(under) else under.strip("()[]- "))
    return tuple(names), tuple(names.values())
