"""Units of concentration and length, and the factors between those that convert."""

import re
import unicodedata
from functools import lru_cache

from gfdash.errors import InputError
from gfdash.messages import quoted

_PREFIXES = {"p": 1e-12, "n": 1e-9, "u": 1e-6, "mc": 1e-6, "m": 1e-3, "c": 1e-2, "d": 0.1, "": 1.0, "k": 1e3}
_BASES = {"g": "mass", "l": "volume", "m": "length", "s": "conductance", "mho": "conductance"}
_BASES |= {"mhos": "conductance", "mol": "amount", "eq": "charge", "bq": "activity"}
_PARTS = {
    prefix + base: (kind, size) for base, kind in _BASES.items() for prefix, size in _PREFIXES.items()
} | {
    "t": ("mass", 1e6),
    "100g": ("mass", 100.0),
    "m3": ("volume", 1e3),
    "dm3": ("volume", 1.0),
    "cm3": ("volume", 1e-3),
    "ft3": ("volume", 28.316846592),
    "sec": ("time", 1.0),
    "100ml": ("volume", 0.1),
    "pci": ("activity", 0.037),
    "ft": ("length", 0.3048),
    "in": ("length", 0.0254),
}
_SHARES = {"%": 1e-2, "‰": 1e-3, "ppm": 1e-6, "ppb": 1e-9}
_SPELLINGS = {
    r"\b(?:percent|pct|wt\.? ?%|gew\.?-?%)": "%",
    r"\bparts per ([mb])illion\b": r"pp\1",
    r"\bmicrograms?\b": "ug",
    r"\b([mnk])(?:illi|ano|ilo)grams?\b": r"\1g",
    r"\bcubic met(?:er|re)s?\b": "m3",
    r"\bmet(?:er|re)s?\b": "m",
    r"\b(?:feet|foot)\b": "ft",
    r"\binch(?:es)?\b": "in",
    r"\b(?:lit(?:er|re)s?|ltr)\b": "l",
    r"[ .·*](\w+?)\^?[-−]1\b": r"/\1",
    r"[ .·*](c?m)\^?[-−]3\b": r"/\g<1>3",
    r" ?(?:/|\bper\b) ?": "/",
    r"(?<=/100) ": "",
    r"\^|\.$": "",
    # Dry weight is what a result for soil means unless it says otherwise.
    r"[ ,(-]+(?:dry(?: w\w*)?|d\.?[wsm]|t[smr]|m\.?s|s\.?s)\.?\)?$": "",
}
_LETTERS = str.maketrans("μмкгл", "umkgl")


def plain_unit(unit: str) -> str:
    """
    >>> plain_unit("µg/L"), plain_unit("mg kg-1 DW")
    ('ug/l', 'mg/kg')
    """
    text = " ".join(unicodedata.normalize("NFKC", unit[:60]).casefold().replace("мк", "u").split())
    text = text.translate(_LETTERS)
    for pattern, spelling in _SPELLINGS.items():
        text = re.sub(pattern, spelling, text)
    return text


@lru_cache(maxsize=1024)
def _parsed(unit: str) -> tuple[str, float] | None:
    first, _, basis = plain_unit(unit).partition(" ")  # such as "as N", which must agree too
    if first in _SHARES:
        return f"mass/mass {basis}", _SHARES[first]
    parts = [_PARTS[part] for part in first.split("/") if part in _PARTS]
    if not 1 <= len(parts) == first.count("/") + 1 <= 2:
        return None
    kinds, sizes = zip(*parts, strict=True)
    return f"{'/'.join(kinds)} {basis}", sizes[0] / (sizes[1] if len(sizes) > 1 else 1)


def is_concentration(unit: str) -> bool:
    found = _parsed(unit)
    return found is not None and "/" in found[0]


def dimension_of(unit: str) -> str:
    """What two units share if one converts to the other."""
    return (_parsed(unit) or (plain_unit(unit),))[0]


def converted(value: float, unit: str, wanted: str) -> float:
    """A value without a unit, or for which none is wanted, stays as it is.

    >>> converted(0.0035, "mg/L", "µg/l"), converted(0.2, "%", "mg/kg")
    (3.5, 2000.0)
    """
    if not unit or not wanted:
        return value
    if dimension_of(unit) != dimension_of(wanted):
        raise InputError(f"{quoted(unit)} does not convert to {quoted(wanted)}.")
    own, other = _parsed(unit), _parsed(wanted)
    return float(f"{value * own[1] / other[1]:.14g}") if own and other and own != other else value
