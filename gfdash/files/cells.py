"""The cells of a text file or a sheet, before any meaning is given to them."""

from dataclasses import dataclass

from gfdash.limits import MAX_CELLS

Row = tuple[str, ...]

# Cells are held as text, so these keep a table within about a gigabyte.
MAX_TABLE_ROWS = 2 * MAX_CELLS
MAX_TABLE_CELLS = 12 * MAX_CELLS
MAX_TABLE_COLUMNS = 20_000

NO_NUMBERS = "No rows of numbers were found. Check that this is the right file, saved in full."


@dataclass(frozen=True, eq=False)
class Cells:
    """Trimmed `rows` and their 1-based `lines`. `separator` is " " for any blank space, and "" in a sheet.

    `comment` is the last comment above the data, which may be its header.
    """

    rows: list[Row]
    lines: list[int]
    separator: str = ""
    comment: Row = ()
    notes: tuple[str, ...] = ()


def filled_width(row: Row) -> int:
    """The row's length without the empty cells at its end."""
    width = len(row)
    while width and not row[width - 1]:
        width -= 1
    return width
