"""CSV that keeps every digit, and that a spreadsheet will not run."""

import math
import re
from collections.abc import Iterable, Sequence

import numpy as np

_FORMULA = re.compile(r"\s*[=+\-@＝＋－＠]|[\t\r\n]")
# Semicolons and tabs are quoted too, since some spreadsheets split at them.
_NEEDS_QUOTES = re.compile(r'[",;\t\r\n]|^(?:[#%!]|//)')


def write_csv(header: Sequence[str], rows: Iterable[Iterable[object]]) -> str:
    r"""NaN and None are empty. Text that a spreadsheet would take for a formula gets an apostrophe.

    >>> write_csv(["site", "value"], [["=A1", 0.1 + 0.2], ["B", float("nan")]])
    "site,value\n'=A1,0.30000000000000004\nB,\n"
    """
    lines = [",".join(map(_field, header))]
    lines += [",".join(map(_field, row)) or '""' for row in rows]
    return "\n".join(lines) + "\n"


def _field(value: object) -> str:
    if isinstance(value, float | np.floating):
        return "" if math.isnan(value) else repr(float(value))
    if value is None:
        return ""
    if isinstance(value, int | np.integer):
        return str(value)
    text = str(value)
    if _FORMULA.match(text):
        text = "'" + text
    return '"' + text.replace('"', '""') + '"' if _NEEDS_QUOTES.search(text) else text
