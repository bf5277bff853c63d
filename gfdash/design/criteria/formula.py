"""Formulas that users type: read into a tree of allowed operations, and never run as Python."""

from __future__ import annotations

import re
from collections.abc import Callable, Iterator, Mapping
from dataclasses import dataclass, field
from difflib import get_close_matches
from functools import reduce
from typing import Any, NamedTuple

import numpy as np
from scipy.special import ndtr

from gfdash.caps import MAX_FORMULA_CHARACTERS
from gfdash.design.target import normal_density
from gfdash.errors import InputError
from gfdash.field.arrays import Floats, blocks
from gfdash.messages import joined, shortened

VARIABLES = {
    "mu": "the estimate μ",
    "sigma": "its uncertainty σ",
    "p": "the chance of lying beyond the threshold",
    "T": "the threshold",
    "x": "the place, eastwards",
    "y": "the place, northwards",
    "distance": "the distance to the nearest site",
    "height": "μ from 0 to 1 over the area, highest on the side of concern",
    "epsilon": "the band ε round the threshold",
}
COMPLEMENT = "1 - p"  # given apart from p, since subtracting would lose the digits of a small chance

_OF_ONE: dict[str, Callable[..., Any]] = {
    "abs": np.abs,
    "sqrt": np.sqrt,
    "exp": np.exp,
    "log": np.log,
    "pdf": normal_density,
    "cdf": ndtr,
}
_OF_SEVERAL: dict[str, Callable[..., Any]] = {
    "min": lambda *values: reduce(np.minimum, values),
    "max": lambda *values: reduce(np.maximum, values),
}
FUNCTIONS = _OF_ONE | _OF_SEVERAL
_OPERATIONS = FUNCTIONS | {
    "+": np.add,
    "-": np.subtract,
    "*": np.multiply,
    "/": np.divide,
    "^": np.power,
    "negative": np.negative,
}
_BINDING = {"+": 1, "-": 1, "*": 2, "/": 2, "^": 4}
_SIGN_BINDING = 3  # -x^2 is -(x^2)
_DEEPEST = 100
_BLOCK = 20_000  # places at a time, so that a deep formula holds little memory

_TOKEN = re.compile(
    r"(?P<number>(?:[0-9]+\.?[0-9]*|\.[0-9]+)(?:[eE][-+]?[0-9]+)?)|(?P<name>[A-Za-z_]\w*)|\*\*|\S", re.ASCII
)
# As a formula is printed in a book, or pasted from one.
_PRINTED = {
    **{"**": "^", "−": "-", "–": "-", "×": "*", "·": "*", "⋅": "*", "÷": "/"},
    **{"μ": "mu", "µ": "mu", "σ": "sigma", "ε": "epsilon", "Φ": "cdf", "φ": "pdf"},
}
_SUPERSCRIPTS = {"²": "2", "³": "3"}
_ELSEWHERE = {
    **dict.fromkeys(("mean", "estimate", "m"), "mu"),
    **dict.fromkeys(("sd", "std", "s"), "sigma"),
    **dict.fromkeys(("var", "variance"), "sigma^2"),
    **dict.fromkeys(("t", "threshold", "limit"), "T"),
    **dict.fromkeys(("prob", "probability", "chance"), "p"),
    **dict.fromkeys(("d", "dist"), "distance"),
    **{"eps": "epsilon", "ln": "log", "pnorm": "cdf", "dnorm": "pdf", "pi": "3.14159", "e": "exp(1)"},
}
_INSTEAD = {
    "|": "Write abs(…) for a size.",
    **dict.fromkeys("[]{}", "Use round brackets."),
    **dict.fromkeys("<>", "There are no comparisons; use min, max or cdf."),
    "=": "Write only what follows it.",
    ";": "Separate values with a comma.",
    "½": "Write 0.5.",
    "√": "Write sqrt(…).",
}

# A number, a variable's name, or an operation's name followed by its operands.
Tree = float | str | tuple[Any, ...]


class FormulaError(InputError):
    """A slip in a formula: `complaint` is about the characters from `start` up to `end`."""

    def __init__(self, complaint: str, text: str, start: int, end: int) -> None:
        lead = "…" * (start > 20) + shortened(text[max(start - 20, 0) : start])
        marked = f"{lead}▸{shortened(text[start:], 30)}"
        super().__init__(f'{complaint} See character {start + 1}: "{marked}".' if end > start else complaint)
        self.complaint, self.start, self.end = complaint, start, end


class _Token(NamedTuple):
    word: str  # empty at the end
    kind: str  # "number", "name" or "sign"
    start: int
    end: int


def _tokens(text: str) -> Iterator[_Token]:
    for found in _TOKEN.finditer(text):
        word = _PRINTED.get(found[0], found[0])
        if word in _SUPERSCRIPTS:
            yield _Token("^", "sign", *found.span())
            yield _Token(_SUPERSCRIPTS[word], "number", *found.span())
        elif not word.isspace():
            kind = found.lastgroup or ("name" if word in VARIABLES or word in FUNCTIONS else "sign")
            yield _Token(word, kind, *found.span())
    yield _Token("", "sign", len(text), len(text))


def unknown_name(name: str, known: list[str]) -> str:
    """The complaint about a name, with the nearest that is `known`.

    >>> unknown_name("sigam", list(VARIABLES))
    "There is no 'sigam'. Did you mean 'sigma'?"
    """
    plain = name.lower()
    nearest = [_ELSEWHERE[plain]] if plain in _ELSEWHERE else get_close_matches(plain, known, n=1, cutoff=0.5)
    hint = f"Did you mean '{nearest[0]}'?" if nearest else f"Use {joined(known, 'or')}."
    return f"There is no '{shortened(name, 30)}'. {hint}"


_LEVEL_LINE = [
    ("-", 1.0, ("*", *factors))
    for gap in (("abs", ("-", 0.5, "p")), ("abs", ("-", "p", 0.5)))
    for factors in ((2.0, gap), (gap, 2.0))
]


def _keeping_digits(tree: Tree) -> Tree:
    """The same quantity, in a form that still tells small chances apart far from the level line."""
    if tree == ("-", 1.0, "p"):
        return COMPLEMENT
    return ("*", 2.0, ("min", "p", COMPLEMENT)) if tree in _LEVEL_LINE else tree


class _Parser:
    """Precedence climbing. It reads each token once."""

    def __init__(self, text: str) -> None:
        self._text, self._tokens, self._place = text, list(_tokens(text)), 0
        self.variables: set[str] = set()

    @property
    def _next(self) -> _Token:
        return self._tokens[self._place]

    def _take(self) -> _Token:
        self._place += 1
        return self._tokens[self._place - 1]

    def _slip(self, complaint: str, token: _Token) -> FormulaError:
        return FormulaError(complaint, self._text, token.start, token.end)

    def whole(self) -> Tree:
        if len(self._tokens) == 1:
            raise self._slip("The formula is empty. Try p*sigma.", self._next)
        if len(self._tokens) > 2 and self._tokens[1].word == "=":
            raise self._out_of_place(self._tokens[1])
        tree = self._expression(0, 0)
        if self._next.word:
            raise self._out_of_place(self._next)
        return tree

    def _expression(self, least: int, depth: int) -> Tree:
        """Up to the first operator that binds less than `least`."""
        if depth > _DEEPEST:
            raise self._slip(f"The formula is nested more than {_DEEPEST} deep.", self._next)
        tree = self._operand(depth)
        while _BINDING.get(self._next.word, -1) >= least:
            operator = self._take().word
            right = self._expression(_BINDING[operator] + (operator != "^"), depth + 1)
            tree = _keeping_digits((operator, tree, right))
        return tree

    def _operand(self, depth: int) -> Tree:
        token = self._take()
        if token.kind == "number":
            if np.isinf(number := float(token.word)):
                raise self._slip("This number is too large.", token)
            return number
        if token.kind == "name":
            return self._named(token, depth)
        if token.word in ("+", "-"):
            tree = self._expression(_SIGN_BINDING, depth + 1)
            return tree if token.word == "+" else ("negative", tree)
        if token.word == "(":
            tree = self._expression(0, depth + 1)
            self._close(token)
            return tree
        if not token.word:
            last = self._tokens[-2]
            raise self._slip(f"A number or a name must follow '{self._text[last.start : last.end]}'.", last)
        if token.word in (*_BINDING, ")", ","):
            raise self._slip(f"A number or a name must come before '{token.word}'.", token)
        raise self._out_of_place(token)

    def _named(self, token: _Token, depth: int) -> Tree:
        name, called = token.word, self._next.word == "("
        if name in VARIABLES:
            self.variables.add(name)
            return name
        if name not in FUNCTIONS:
            raise self._slip(unknown_name(name, list(FUNCTIONS if called else VARIABLES)), token)
        example = f"{name}(p)" if name in _OF_ONE else f"{name}(p, 0.5)"
        if not called:
            raise self._slip(f"{name} needs brackets, as in {example}.", token)
        opening, operands = self._take(), [self._expression(0, depth + 1)]
        while self._next.word == ",":
            self._take()
            operands.append(self._expression(0, depth + 1))
        self._close(opening)
        if (len(operands) == 1) != (name in _OF_ONE):
            wanted = "one value" if name in _OF_ONE else "two values or more"
            raise self._slip(f"{name} takes {wanted}, as in {example}.", token)
        return (name, *operands)

    def _close(self, opening: _Token) -> None:
        if not self._next.word:
            raise self._slip("This bracket is never closed.", opening)
        if (token := self._take()).word != ")":
            raise self._out_of_place(token)

    def _out_of_place(self, token: _Token) -> FormulaError:
        if token.kind != "sign" or token.word == "(":
            complaint = f"An operator such as * is missing before '{shortened(token.word, 30)}'."
        elif token.word == ")":
            complaint = "This bracket was never opened."
        elif token.word == ",":
            complaint = "A comma only separates the values of min and max. Write decimals with a point."
        else:
            sign = token.word if token.word.isprintable() else f"U+{ord(token.word):04X}"
            complaint = f"A formula cannot hold '{sign}'. {_INSTEAD.get(token.word, '')}".strip()
        return self._slip(complaint, token)


def _value(tree: Tree, values: Mapping[str, Floats | float]) -> Floats | float:
    if isinstance(tree, tuple):
        return _OPERATIONS[tree[0]](*[_value(operand, values) for operand in tree[1:]])
    return values[tree] if isinstance(tree, str) else np.float64(tree)


@dataclass(frozen=True)
class Formula:
    """Arithmetic on `VARIABLES`, with `FUNCTIONS`.

    >>> Formula.parse("max(2^3 - x, -y**2)")({"x": np.array([1.0, 20.0]), "y": 3.0}, 2).tolist()
    [7.0, -9.0]
    >>> Formula.parse("p*sigm")
    Traceback (most recent call last):
    gfdash.design.criteria.formula.FormulaError: There is no 'sigm'. Did you mean 'sigma'? See character 3: "p*▸sigm".
    """  # noqa: E501

    text: str
    tree: Tree = field(compare=False, repr=False)
    variables: tuple[str, ...] = field(compare=False)

    @classmethod
    def parse(cls, text: str) -> Formula:
        if len(text) > MAX_FORMULA_CHARACTERS:
            complaint = (
                f"A formula is limited to {MAX_FORMULA_CHARACTERS} characters, and this has {len(text):,}."
            )
            raise FormulaError(complaint, text, MAX_FORMULA_CHARACTERS, len(text))
        parser = _Parser(text)
        tree = parser.whole()
        used = [name for name in VARIABLES if name in parser.variables]
        return cls(text, tree, (*used, *[COMPLEMENT] * ("p" in used)))

    def __call__(self, values: Mapping[str, Floats | float], count: int) -> Floats:
        """At `count` places, where each of `variables` has one value or (count,). NaN may come out."""
        result = np.empty(count)
        with np.errstate(all="ignore"):
            for block in blocks(count, 1, _BLOCK):
                some = {
                    name: one[block] if isinstance(one, np.ndarray) else one for name, one in values.items()
                }
                result[block] = _value(self.tree, some)
        return result
