"""The dates of places to predict at, from a file or from a script's table."""

from collections.abc import Sequence
from typing import Any

import numpy as np

from gfdash.errors import InputError
from gfdash.field.arrays import Floats
from gfdash.files.formats import load_table
from gfdash.files.options import ReadOptions
from gfdash.files.tables.cells.dates import is_date, read_dates
from gfdash.files.tables.headings import words_of
from gfdash.messages import listed, quoted, reading

_HEADINGS = {"date", "sampledate", "datetime", "datum", "fecha", "day", "time", "timestamp", "sampled"}


def _days(cells: Sequence[str], order: str | None, noun: str, numbers: Sequence[int]) -> Floats:
    distinct, among = np.unique(cells, return_inverse=True)
    days = read_dates(distinct.tolist(), order, True, [])[among]
    for row in np.flatnonzero(np.isnan(days))[:1].tolist():
        fault = f"{quoted(cells[row])} is not a date" if cells[row] else "the date is missing"
        raise InputError(f"{noun} {numbers[row]}: {fault}. Give each place one such as 2024-05-31.", "date")
    return days


def days_of(dates: Any, count: int) -> Floats:
    """Days (count,) from 1970, from text or date objects. One date serves every place.

    >>> days_of(np.array(["1970-01-03", "1970-02-01"], dtype="M8[ns]"), 2).tolist()
    [2.0, 31.0]
    """
    cells = [str(one).strip() for one in np.ravel(dates)]
    if len(cells) not in (1, count):
        raise InputError(f"There are {len(cells):,} dates for {count:,} places.", "date")
    return np.resize(_days(cells, None, "Place", range(1, count + 1)), count).astype(float)


def read_days(data: bytes, name: str, options: ReadOptions, lines: Sequence[int]) -> Floats | None:
    """The days of a file's rows on those `lines`, or None if it has no column of dates."""
    with reading(data, name):
        table = load_table(data, options)
        named = [column for column in table.names if _HEADINGS & set(words_of(column))]
        found = [column for column in named if column.casefold() == "date"] or [
            column
            for column in table.names
            if any(is_date(cell, column in named) for cell in table.texts(column)[:20])
        ]
        if len(found) > 1:
            raise InputError(f'Which column has the dates to predict for: {listed(found)}? Name it "date".')
        if not found:
            return None
        cells = dict(zip(table.lines, table.texts(found[0]), strict=True))
        return _days([cells[line] for line in lines], options.date_order, "Line", lines)
