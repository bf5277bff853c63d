"""Dates as tables hold them: ISO, with the day or the month first, in words, or as a spreadsheet's number."""

import math
import re
import unicodedata
from collections.abc import Sequence
from datetime import date

import numpy as np

from gfdash.errors import AmbiguousFileError, InputError
from gfdash.field.arrays import Floats
from gfdash.files.options import CHOICES
from gfdash.messages import quoted

_EPOCH, _SERIAL_EPOCH = date(1970, 1, 1).toordinal(), date(1899, 12, 30).toordinal()
_MONTH_NAMES = (
    "jan ene gen|feb fev|mar maa mrz mrt|apr avr abr|may mai mei mag maj|jun juin giu|jul juil lug|"
    "aug aou ago|sep set|oct okt ott out|nov|dec dez dic"
)
_MONTHS = {name: n for n, names in enumerate(_MONTH_NAMES.split("|"), 1) for name in names.split()}
_TIME = re.compile(r"(?:t|,? +)\d{1,2}[:h]\d\d.*")
_THREE = re.compile(r"(\d{1,4})([-/.]) ?(\d{1,2})\2 ?(\d{1,4})\.?")
_WORDED = re.compile(
    r"(?:(\d{1,2})(?:st|nd|rd|th)?[-/. ]*)?([a-z]{3,10})[-/. ]*(?:(\d{1,2}),? +)?(\d\d|\d{4})"
)


def _day(year: int, month: int, day: int) -> float:
    if year < 100:
        year += 1900 if year > 49 else 2000
    try:
        return date(year, month, day).toordinal() - _EPOCH if 1800 <= year <= 2200 else math.nan
    except ValueError:
        return math.nan


def _readings(cell: str, numbers: bool) -> tuple[float, float]:
    """Days from 1970, with the day first and with the month first."""
    text = _TIME.sub("", unicodedata.normalize("NFKD", cell[:50].lower()).encode("ascii", "ignore").decode())
    day = math.nan
    if found := _THREE.fullmatch(text):
        first, second, last = map(int, found.group(1, 3, 4))
        if len(found[1]) == 4:
            day = _day(first, second, last)
        elif len(found[4]) in (2, 4):
            day, other = _day(last, second, first), _day(last, first, second)
            return day, math.nan if found[2] == "." and not math.isnan(day) else other
    elif found := _WORDED.fullmatch(text):
        month = _MONTHS.get(found[2][:4]) or _MONTHS.get(found[2][:3], 0)
        day = _day(int(found[4]), month, int(found[1] or found[3] or 1))
    elif numbers and (found := re.fullmatch(r"(\d{4})(?:[-/](\d\d)|(\d\d)(\d\d)(?:\d{4}|\d{6})?)?", text)):
        day = _day(int(found[1]), int(found[2] or found[3] or 1), int(found[4] or 1))
    elif numbers and (found := re.fullmatch(r"([1-7]\d{4})(?:[.,]\d*)?", text)):
        day = int(found[1]) + _SERIAL_EPOCH - _EPOCH
    return day, day


def is_date(cell: str, numbers: bool = False) -> bool:
    """Years and serial numbers count only with `numbers`."""
    return not all(map(math.isnan, _readings(cell, numbers)))


def read_dates(cells: Sequence[str], order: str | None, ask: bool, notes: list[str]) -> Floats:
    """Days (n,) from 1970, and NaN for what is no date. Without `ask`, a doubtful day comes first.

    >>> read_dates(["1970-01-03T10:00", "25570", "13/1/1970", "4 Feb 70"], None, True, []).tolist()
    [2.0, 1.0, 12.0, 34.0]
    """
    both = np.array([_readings(cell, True) for cell in cells]).reshape(-1, 2)
    needs = [np.flatnonzero(np.isnan(both[:, 1 - n]) & ~np.isnan(both[:, n])) for n in range(2)]
    if order:
        return both[:, CHOICES["date_order"].index(order)]
    if len(needs[0]) and len(needs[1]):
        mixed = f"{quoted(cells[needs[0][0]])} has the day first, and {quoted(cells[needs[1][0]])} the month"
        if ask:
            raise InputError(f"{mixed}. Write all the dates in one way, such as 2024-05-31.")
        notes.append(f"{mixed}, so dates that could be either are taken as unknown.")
        return np.where(np.abs(both[:, 0] - both[:, 1]) > 0, np.nan, np.fmax(*both.T))
    doubtful = np.flatnonzero(np.abs(both[:, 0] - both[:, 1]) > 0)
    if len(doubtful) and not len(needs[0]) and not len(needs[1]):
        example = quoted(cells[doubtful[0]])
        if ask:
            question = f"In the date {example}, does the day or the month come first?"
            raise AmbiguousFileError(question, "date_order", CHOICES["date_order"])
        notes.append(f'Dates such as {example} are read with the day first. If not, give "date_order".')
    return both[:, 1 if len(needs[1]) else 0]
