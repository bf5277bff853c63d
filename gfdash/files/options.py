"""The answers a user can give when a file does not explain itself."""

import re
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, fields
from datetime import date
from numbers import Real
from typing import Any

from gfdash.errors import AmbiguousFileError, InputError
from gfdash.messages import listed, quoted

CHOICES = {
    "decimal": ("point", "comma"),
    "layout": ("matrix", "headed", "indexed", "numbered", "axes", "list"),
    "non_detect": ("half", "limit", "zero", "drop", "censored"),
    "dates": ("all", "latest", "mean", "max"),
    "negative": ("value", "non-detect"),
    "date_order": ("day-first", "month-first"),
}
ROLES = (
    *("site", "x", "y", "date", "depth", "top", "bottom", "substance", "variant", "value", "unit"),
    *("qualifier", "detected", "censored", "limit", "error", "type", "facility"),
    *("increments", "composite", "parcel", "ignore"),
)
_LAYER = re.compile(r"\s*(\d+(?:\.\d*)?|\.\d+)\s*[-–]\s*(\d+(?:\.\d*)?|\.\d+)\s*")


@dataclass(frozen=True)
class ReadOptions:
    """Columns, sheets and bands are given by name, or by 1-based number as text.

    `layout` says how a table holds a map: a `list` of x, y and value, a `matrix` of values alone, or one with
    labels above (`headed`), on the left (`indexed`) or both (`numbered`), or with coordinates there (`axes`).
    `nodata` replaces the usual codes for a missing value, such as -9999. `roles` pairs columns with ROLES.
    """

    x: str | None = None
    y: str | None = None
    value: str | None = None
    decimal: str | None = None
    sheet: str | None = None
    encoding: str | None = None
    layout: str | None = None
    band: str | None = None
    non_detect: str | None = None
    nodata: float | None = None
    substance: str | None = None
    locations: str | None = None
    dates: str | None = None
    since: str | None = None
    until: str | None = None
    depth: str | None = None
    negative: str | None = None
    date_order: str | None = None
    roles: tuple[tuple[str, str], ...] = ()

    def __post_init__(self) -> None:
        if not isinstance(self.nodata, Real | None):
            raise InputError(f"The no-data value {quoted(self.nodata)} is not a number.")
        for option, choices in CHOICES.items():
            given = getattr(self, option)
            if given and given not in choices:
                raise InputError(f"{quoted(given)} is not a choice for {option}. Use {listed(choices)}.")
        for _, role in self.roles:
            if role not in ROLES:
                raise InputError(f"{quoted(role)} is not a column's role. Use {listed(ROLES, most=30)}.")
        check_selection(self.since, self.until, self.depth)

    def having(self, role: str) -> list[str]:
        """The columns that were given this role."""
        return [column for column, own in self.roles if own == role]


def roles_from(given: object) -> tuple[tuple[str, str], ...]:
    """From a mapping of columns to roles, or from texts in the form COLUMN=ROLE."""
    if isinstance(given, Mapping):
        return tuple((str(column), str(role).strip().lower()) for column, role in given.items())
    texts = given if isinstance(given, list | tuple) else [given] if given else []
    if not all(isinstance(text, str) and "=" in text for text in texts):
        raise InputError('Give each role as a column and what it holds, such as "Medium=ignore".')
    return roles_from(dict(str(text).rsplit("=", 1) for text in texts))


def options_from(given: Mapping[str, Any]) -> ReadOptions:
    """From flags, keywords or a study's keys, where a column, sheet or band may be a number."""
    for unknown in (name for name in given if name not in OPTION_NAMES):
        raise InputError(f"There is no reading option '{unknown}'. Choose from {', '.join(OPTION_NAMES)}.")
    texts: dict[str, Any] = {name: str(value) for name, value in given.items() if value is not None}
    texts |= {name: texts[name].strip().lower() for name in CHOICES if name in texts}
    texts.update(nodata=given.get("nodata"), roles=roles_from(given.get("roles")))
    return ReadOptions(**texts)


def layer_of(depth: str) -> tuple[float, float]:
    """
    >>> layer_of("0-30")
    (0.0, 30.0)
    """
    if not (found := _LAYER.fullmatch(depth[:80])) or float(found[1]) > float(found[2]):
        raise InputError(f"The depth {quoted(depth)} must go from a layer's top to its bottom, such as 0-30.")
    return float(found[1]), float(found[2])


def check_selection(since: str | None, until: str | None, depth: str | None) -> None:
    for given in filter(None, (since, until)):
        try:
            if date.fromisoformat(given).isoformat() != given:
                raise ValueError
        except ValueError:
            raise InputError(f"{quoted(given)} is not a date in the form 2024-05-31.") from None
    if since and until and since > until:
        raise InputError(f"The period ends on {until}, before it starts on {since}. Swap the two dates.")
    if depth:
        layer_of(depth)


NO_OPTIONS = ReadOptions()
OPTION_NAMES = [option.name for option in fields(ReadOptions)]


def position_of(given: str, names: Sequence[str], noun: str, option: str) -> int:
    """Where a name, in any case, or a 1-based number stands among `names`.

    >>> position_of("ZINC", ["x", "y", "Zinc"], "column", "value"), position_of("2", "xy", "column", "y")
    (2, 1)
    """
    wanted = str(given).strip()
    for spelling in (str.strip, lambda text: text.strip().casefold()):
        found = [place for place, name in enumerate(names) if spelling(name) == spelling(wanted)]
        if len(found) == 1:
            return found[0]
    if wanted.isdecimal() and len(wanted) < 9 and 1 <= int(wanted) <= len(names):
        return int(wanted) - 1
    question = f"There is no {noun} {quoted(wanted)}. Is it {listed(names)}?"
    raise AmbiguousFileError(question, option, names)
