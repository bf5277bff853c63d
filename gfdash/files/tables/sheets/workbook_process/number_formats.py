"""Number formats that change what a stored number means: qualifiers and percentages (ECMA-376, 18.8.31)."""

import operator
import re
from collections.abc import Callable
from decimal import Decimal
from typing import NamedTuple

Show = Callable[[float], float | str]

BUILT_IN = {9: "0%", 10: "0.00%"}
QUALIFIER = re.compile(r"[<>≤≥]|(?<![A-Za-z/])(?:U|UJ|J|ND|BDL|(?i:n\.[dn]\.)|^nd)(?![A-Za-z/])")
_TOKEN = re.compile(r'"[^"]*"|\\.|\[[^]]*]|[_*].|General|E[-+]|.', re.I)
_CONDITION = re.compile(r"\[(<=|>=|<>|<|>|=) *([-+]?[0-9]*\.?[0-9]+(?:e[-+]?[0-9]+)?) *]", re.I)
_TESTS = {
    "<": operator.lt,
    "<=": operator.le,
    ">": operator.gt,
    ">=": operator.ge,
    "=": operator.eq,
    "<>": operator.ne,
}


class _Section(NamedTuple):
    """`before` and `after` stand around the number. Without `has_number`, `before` is all that shows."""

    condition: tuple[str, float] | None
    before: str
    after: str
    has_number: bool
    is_percent: bool

    @property
    def matters(self) -> bool:
        return self.is_percent or bool(self.before or self.after)


def shown_by(code: str) -> Show | None:
    """What a cell in this format says, with all its digits. None if that is always the number itself.

    >>> show = shown_by('[<0.5]"<"0.0;0.0')
    >>> show(0.25), show(500), shown_by("0.0%")(0.1254), shown_by('#,##0.0 "mg/kg"')
    ('<0.25', 500, '12.54%', None)
    """
    parts: list[list[str]] = [[]]
    for token in _TOKEN.findall(code):
        parts.append([]) if token == ";" else parts[-1].append(token)
    sections = [_section(part) for part in parts[:3] if "@" not in part]
    if not any(section.matters for section in sections):
        return None
    # Without conditions of their own, sections are for positive numbers, negative ones and zero.
    usual = {1: [], 2: [(">=", 0.0), ("<", 0.0)], 3: [(">", 0.0), ("<", 0.0)]}[len(sections)]
    if len(sections) == 2 and sections[0].condition:
        usual = []
    conditions = [one.condition or (usual[n] if n < len(usual) else None) for n, one in enumerate(sections)]
    rules = list(zip(conditions, sections, strict=True))

    def show(value: float) -> float | str:
        for condition, section in rules:
            if condition is None or _TESTS[condition[0]](value, condition[1]):
                return _text(value, section, condition) if section.matters else value
        return value

    return show


def _section(tokens: list[str]) -> _Section:
    found = next(filter(None, map(_CONDITION.fullmatch, tokens)), None)
    condition = (found[1], float(found[2])) if found else None
    tokens = [token for token in tokens if token[0] not in "[_*"]
    digits = [place for place, token in enumerate(tokens) if token.lower() in ("0", "#", "?", "general")]

    def literal(part: list[str], dropped: str = "") -> str:
        return "".join(token.strip('"\\') for token in part if token not in set(dropped))

    # In <0.5 the 5 is no placeholder, so this is a limit spelt out.
    if not digits or any(token.strip('"\\') in set("123456789") for token in tokens):
        text = literal(tokens).strip()
        return _Section(condition, text if QUALIFIER.search(text) else "", "", False, False)
    before, after = literal(tokens[: digits[0]], ".,%"), literal(tokens[digits[-1] + 1 :], ".,%")
    if not QUALIFIER.search(f"{before}0{after}"):
        before = after = ""
    return _Section(condition, before, after, True, "%" in tokens)


def _text(value: float, section: _Section, condition: tuple[str, float] | None) -> str:
    if not section.has_number:
        return section.before
    # A section for negative numbers alone shows no minus, which is how "<0.5" is often kept as -0.5.
    if (
        section.before + section.after
        and condition
        and condition[0] in ("<", "<=", "=")
        and condition[1] <= 0
    ):
        value = abs(value)
    return section.before + (percent(value) if section.is_percent else repr(value)) + section.after


def percent(share: float) -> str:
    return f"{Decimal(repr(share)).scaleb(2):f}%"
