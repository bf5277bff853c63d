"""Numbers as people type them."""

import math

from gfdash.errors import AmbiguousFileError, InputError
from gfdash.files.messages import quoted
from gfdash.files.numerals import Notation, split_bound, to_degrees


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


def typed_result(text: object, what: str) -> dict[str, float]:
    """A measurement's keys for a result, which may be a non-detect.

    >>> typed_result("< 0,5", "the result")
    {'value': 0.5, 'detection_limit': 0.5}
    """
    sign, size = split_bound("" if text is None else str(text).strip())
    number = typed_number(size, what)
    flags: dict[str, dict[str, float]] = {"<": {"detection_limit": number}, ">": {"over_range": True}}
    return {"value": number} | flags.get(sign, {})
