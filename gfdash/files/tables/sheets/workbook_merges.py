"""A merged cell belongs to every row that it covers, though only the first one holds it."""

from collections.abc import Sequence

from gfdash.files.tables.cells.qualifiers import is_result
from gfdash.files.tables.laboratory.roles import meaning_of
from gfdash.files.tables.sheets.header import HEAD_COLUMNS, Row

_CAPTION_ROWS = 30


def filled(rows: list[Row], ranges: Sequence[Sequence[int]]) -> tuple[list[Row], int]:
    """The rows with merged cells repeated, and in how many. A range is its top, left, bottom and right.

    Titles, headings and rows that only add height stay as they are.
    """
    changed: dict[int, list[str]] = {}
    last_caption, samples = _columns_of_samples(rows)
    room = len(rows) * len(rows[0]) if rows else 0  # only ranges that overlap could cover more

    def put(line: int, column: int, cell: str) -> None:
        if not rows[line][column]:
            changed.setdefault(line, list(rows[line]))[column] = cell

    for top, left, bottom, right in ranges:
        if not (0 <= top < len(rows) and 0 <= left < len(rows[0]) and (cell := rows[top][left])):
            continue
        below = range(top + 1, min(bottom + 1, len(rows)))
        if (room := room - len(below)) < 0:
            break
        for line in below:
            if any(map(is_result, filter(None, rows[line]))):
                put(line, left, cell)
        if top <= last_caption and left in samples and any(rows[top][:left]):
            for column in samples.intersection(range(left + 1, min(right + 1, len(rows[0])))):
                put(top, column, cell)
    if not changed:
        return rows, 0
    return [tuple(changed[line]) if line in changed else row for line, row in enumerate(rows)], len(changed)


def _columns_of_samples(rows: list[Row]) -> tuple[int, set[int]]:
    """In a report with a column for each sample: the last row of dates or depths, and the columns with one.

    Elsewhere a heading over two columns covers a result and its flag or limit, which must stay apart.
    """
    last, columns = -1, set[int]()
    for line, row in enumerate(rows[:_CAPTION_ROWS]):
        label = next(filter(None, row[:HEAD_COLUMNS]), "")
        own = {place for place, cell in enumerate(row) if cell[:1].isdigit()}
        if own and meaning_of(label) in ("date", "depth", "top", "bottom"):
            last, columns = line, columns | own
    return last, columns
