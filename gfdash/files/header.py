"""Which row of a table is its header, among titles, preambles and units."""

from statistics import median_low

from gfdash.errors import InputError
from gfdash.files.cells import NO_NUMBERS, Row, filled_width
from gfdash.files.headings import is_unit, names_coordinates
from gfdash.files.numerals import is_number, is_quantity, is_text

_HEAD_ROWS, _HEAD_COLUMNS = 300, 60


def _count_numbers(row: Row) -> int:
    return sum(map(is_quantity, row[:_HEAD_COLUMNS]))


def find_header(rows: list[Row], comment: Row) -> tuple[Row, Row, int]:
    """The header, the row of units, and the place of the first row after them."""
    head = rows[:_HEAD_ROWS]
    counts = [_count_numbers(row) for row in head]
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
        return (comment if fits else ()), (), first
    below = head[place + 1] if place + 1 < len(head) else ()
    if below and not counts[place + 1] and 2 * sum(map(is_unit, below)) > len(below):
        return head[place], below, place + 2
    return head[place], (), place + 1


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
        and 2 * sum(map(is_text, row[:_HEAD_COLUMNS])) > min(width, _HEAD_COLUMNS)
    }
    if len(sizes) > 1:
        sizes = {place: size for place, size in sizes.items() if not all(map(is_unit, head[place]))} or sizes
    return max(sizes, key=lambda place: (min(sizes[place], width), place), default=None)


def _heads_numbers(row: Row, below: list[Row]) -> bool:
    """Whether a row with numbers in it is a header all the same: "a,b,2024", or pandas's "0,1,2"."""
    columns = list(zip(row[:_HEAD_COLUMNS], *below, strict=False))
    if sum(is_text(top) and all(map(is_number, rest)) for top, *rest in columns) >= 2:
        return True
    labels = row[1:] if not row[0] else row
    counts_up = len(labels) > 1 and labels == tuple(map(str, range(len(labels))))
    return counts_up and (not row[0] or all("." in cell for _, *rest in columns for cell in rest))
