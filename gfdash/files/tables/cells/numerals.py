"""Numbers as people write them: either decimal mark, thousands marks, limits and degrees."""

import math
import re
from collections.abc import Iterable, Sequence
from functools import cache, cached_property

import numpy as np

from gfdash.errors import AmbiguousFileError, InputError
from gfdash.field.arrays import Floats
from gfdash.files.options import CHOICES
from gfdash.files.tables.headings import is_unit
from gfdash.messages import quoted


class Exact(str):
    """The text of a number that was stored as a number, so that its decimal mark is in no doubt."""

    __slots__ = ()


def typed_number(text: object, what: str, degrees: bool = False) -> float:
    """
    >>> typed_number("1 240,5", "the limit"), typed_number("45°30'N", "y", degrees=True)
    (1240.5, 45.5)
    """
    cell = "" if text is None else str(text).strip()
    try:
        number = to_degrees(cell) if degrees else float(Notation([[cell]], None).numbers([cell])[0])
    except AmbiguousFileError:
        raise InputError(
            f"{quoted(cell)} could be read in two ways. Write {what} with a decimal point and no other mark."
        ) from None
    if math.isnan(number):
        raise InputError(f"Type a number for {what}{f', not {quoted(cell)}' if cell else ''}.")
    return number


def cell_text(value: object) -> str:
    """A stored value as a table's cell."""
    if isinstance(value, int | float) and not isinstance(value, bool):
        return Exact(repr(value).removesuffix(".0")) if math.isfinite(value) else ""
    return "" if value is None else str(value).replace("\n", " ").strip()


def _pattern(mark: str, group: str) -> re.Pattern[str]:
    grouped = rf"[1-9]\d{{0,2}}(?:[{group} ']\d{{3}})++|[1-9]\d?(?:[{group}]\d\d(?!\d))++[{group}]\d{{3}}"
    fraction = rf"[{mark}](?:(?:\d{{3}} )++\d{{1,3}}|\d*+)"
    return re.compile(rf"[+-]?(?:(?:{grouped}|\d++)(?:{fraction})?|[{mark}]\d++)(?:[eEdD][+-]?\d++)?")


_NUMBER = {".": _pattern(".", ","), ",": _pattern(",", ".")}
_OTHER = {".": ",", ",": "."}
_PLAIN = str.maketrans("−–‒－＋\xa0\u202f\u2009\u2007’ʼ．，＜＞≤≥٫", "----+    ''.,<><>.")
_TO_PYTHON = {mark: str.maketrans(f"{mark}dD", ".ee", f" '{_OTHER[mark]}") for mark in ".,"}
_SIGN = r"^(?:[<>]=? ?)?[+-]?"
_EITHER = {mark: re.compile(rf"{_SIGN}[1-9]\d{{0,2}}[{mark}]\d{{3}}$", re.M) for mark in ".,"}
_ONLY = {
    mark: re.compile(
        rf"{_SIGN}(?![1-9]\d{{0,2}}[.,]\d{{3}}$)(?=[\d ']*+[.,])(?:{_NUMBER[mark].pattern})$", re.M
    )
    for mark in ".,"
}
_SUFFIXED = re.compile(r"(.*?\d)\s?([^\W\d]\S*|%|‰|°[CF])")
_BOUND = re.compile(r"([<>])=? ?(.+)")
_MISSING = re.compile(
    r"|[-–—.?*/]+|[+-]?nan|n[./]?a\.?|<na>|null|none|missing|no ?data|[+-]?inf(?:inity)?|#[a-z/0]{3,12}[!?]?",
    re.I,
)
_ANGLE = re.compile(
    r"([-+NSEW]?) ?(\d{1,3}(?:[.,]\d+)?) ?[°º:d ]? ?"
    r"(?:(?<!\d)([0-5]?\d(?:[.,]\d+)?) ?['′: ]? ?"
    r"(?:(?<!\d)([0-5]?\d(?:[.,]\d+)?|60(?:[.,]0+)?) ?(?:[\"″”]|'')?)?)? ?([NSEW]?)"
)


def plain(text: str) -> str:
    return text if text.isascii() else text.translate(_PLAIN)


def to_number(cell: str, mark: str = ".") -> float:
    """The cell's value, or NaN. `mark` is the decimal mark where the cell allows both.

    >>> to_number("1 240,5"), to_number("−1.5D2"), to_number("1,022"), to_number("1,022", ",")
    (1240.5, -150.0, 1022.0, 1.022)
    """
    if isinstance(cell, Exact):
        return float(cell)
    text = plain(cell)
    for candidate in (mark, _OTHER[mark]):
        if _NUMBER[candidate].fullmatch(text):
            value = float(text.translate(_TO_PYTHON[candidate]))
            return value if math.isfinite(value) else math.nan
    return math.nan


def split_bound(cell: str) -> tuple[str, str]:
    """
    >>> split_bound("< 0.5"), split_bound("4")
    (('<', '0.5'), ('', '4'))
    """
    bound = _BOUND.fullmatch(plain(cell))
    return (bound[1], bound[2]) if bound else ("", cell)


def is_number(cell: str) -> bool:
    """True for a number, or for a bound such as <0.5."""
    return bool(cell) and not math.isnan(to_number(split_bound(cell)[1]))


def split_suffix(cell: str) -> tuple[str, str]:
    """A number and the unit typed after it; any other cell stays whole.

    >>> split_suffix("<0.5 mg/kg"), split_suffix("12%"), split_suffix("3 samples")
    (('<0.5', 'mg/kg'), ('12', '%'), ('3 samples', ''))
    """
    found = _SUFFIXED.fullmatch(cell) if len(cell) < 60 else None
    return (found[1], found[2]) if found and is_unit(found[2]) and is_number(found[1]) else (cell, "")


def is_quantity(cell: str) -> bool:
    """True for a number with or without a unit, and for an angle."""
    if is_number(split_suffix(cell)[0]):
        return True
    return ("°" in cell or cell.endswith(tuple("NSEW"))) and not math.isnan(to_degrees(cell))


def is_missing(cell: str) -> bool:
    return _MISSING.fullmatch(cell) is not None


def is_text(cell: str) -> bool:
    return not is_missing(cell) and not is_number(cell)


def to_degrees(cell: str) -> float:
    """An angle as a decimal or in degrees, minutes and seconds, or NaN.

    >>> to_degrees("45°30'36''S"), to_degrees("3,087")
    (-45.51, 3.087)
    """
    angle = _ANGLE.fullmatch(plain(cell))
    if not angle:
        return to_number(cell)
    parts = [float(part.replace(",", ".")) for part in angle.group(2, 3, 4) if part]
    size = sum(part / 60**place for place, part in enumerate(parts))
    return -size if {angle[1], angle[5]} & set("-SW") else size


def _written(cells: Iterable[str]) -> str:
    return plain("\n".join([cell for cell in cells if type(cell) is str]))


def _proven_marks(text: str) -> set[str]:
    """The decimal marks that some cell requires."""
    has_comma = "," in text
    comma = (has_comma or re.search(r"\.\d{3}\.", text)) and _ONLY[","].search(text)
    point = ("." in text or re.search(r",\d{2,3},", text)) and _ONLY["."].search(text)
    return {mark for mark, proof in ((",", comma), (".", point)) if proof}


class Notation:
    """How one file writes numbers. A column's own cells settle "1,022" first, then the rest of the file."""

    def __init__(self, rows: Sequence[Sequence[str]], decimal: str | None, separator: str = "") -> None:
        self._rows = rows
        self._given = {"point": ".", "comma": ","}.get(decimal or "")
        # Semicolons come from places that write a thousand as 1.000.
        self._doubtful = ",." if separator == ";" else ","

    @cached_property
    def _file_marks(self) -> set[str]:
        return _proven_marks(_written(cell for row in self._rows for cell in row))

    def mark_for(self, cells: Sequence[str]) -> str:
        if self._given:
            return self._given
        text = _written(cells)
        marks = _proven_marks(text)
        if len(marks) == 1:
            return marks.pop()
        doubts = {mark: found[0] for mark in ",." if mark in text and (found := _EITHER[mark].search(text))}
        if not doubts:
            return "."
        if len(self._file_marks) == 1:
            return next(iter(self._file_marks))
        if not marks and not any(mark in doubts for mark in self._doubtful):
            return "."
        example = split_bound(next(iter(doubts.values())))[1]
        raise AmbiguousFileError(
            f"{quoted(example)} could mean {to_number(example, '.'):g} or {to_number(example, ','):g}. "
            "Is the decimal mark a point or a comma?",
            "decimal",
            CHOICES["decimal"],
        )

    def numbers(self, cells: Sequence[str]) -> Floats:
        """The cells' values, with NaN for any that is not a number."""
        return to_numbers(cells, self.mark_for(cells))


def to_numbers(cells: Sequence[str], mark: str) -> Floats:
    """`to_number` for many cells, at the speed of `float` for those that it reads the same way."""
    careful = cache(to_number)

    def convert(simple: str, cell: str) -> float:
        try:
            return float(simple)
        except ValueError:
            return careful(cell, mark)

    text = "\n".join(cells)
    if "_" in text or (mark == "," and "." in text):
        return np.array([to_number(cell, mark) for cell in cells], dtype=float)
    simple = text.replace(",", ".").split("\n") if mark == "," and cells else cells
    try:
        values = np.array(simple, dtype=float)
    except ValueError:
        values = np.fromiter(map(convert, simple, cells), float, len(cells))
    values[np.isinf(values)] = np.nan
    return values
