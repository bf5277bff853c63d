import math
import random

import numpy as np
import pytest
from numpy.testing import assert_allclose
from scipy.stats import norm

from gfdash.design.criteria.formula import COMPLEMENT, FUNCTIONS, VARIABLES, Formula, FormulaError

VALUES = dict(zip(VARIABLES, [1.7, 0.6, 0.3, 1.2, 4.0, -2.5, 0.9, 0.8, 0.05], strict=True))


def value(text):
    return Formula.parse(text)(VALUES | {COMPLEMENT: 0.7}, 1)[0]


@pytest.mark.parametrize(
    ("text", "expected"),
    [
        ("1 + 2*3 - 4/8", 6.5),
        ("8 - 3 - 2", 3),
        ("8/4/2", 1),
        ("2^3^2", 512),
        ("2**3**2", 512),
        ("-2^2", -4),
        ("2^-1*3", 1.5),
        ("2*-3 - -+1", -5),
        ("1e-2 + .5 + 3. + 1E+1", 13.51),
        ("min(x, 3, -y) * max(p, 0.1)", 0.75),
        ("abs(y) + sqrt(x) + log(exp(2))", 6.5),
        ("pdf(1) + cdf(-1)", norm.pdf(1) + norm.cdf(-1)),
        ("1 - 2*abs(0.5 - p)", 0.6),
        ("3 - 1 - p", 1.7),
        ("1 - p^2", 0.91),
        ("\t1.96·σ²\u00a0−\n(μ – T) × 2", 1.96 * 0.36 - 1),
    ],
)
def test_arithmetic_is_as_on_paper(text, expected):
    assert value(text) == pytest.approx(expected, rel=1e-14)


@pytest.mark.parametrize(
    ("text", "culprit", "words"),
    [
        ("p*sigam", "sigam", "Did you mean 'sigma'?"),
        ("mu - t", "t", "Did you mean 'T'?"),
        ("sqr(p)", "sqr", "Did you mean 'sqrt'?"),
        ("ln(p)", "ln", "Did you mean 'log'?"),
        ("2*variance", "variance", "'sigma^2'"),
        ("qqq", "qqq", "Use mu, sigma, p"),
        ("2p", "p", "* is missing"),
        ("p(1 - p)", "(", "* is missing"),
        ("abs(mu - T", "(", "never closed"),
        ("mu)", ")", "never opened"),
        ("p *", "*", "must follow"),
        ("p * / 2", "/", "must come before"),
        ("0,5*p", ",", "with a point"),
        ("|mu - T|", "|", "abs("),
        ("w = p", "=", "what follows"),
        ("min(p)", "min", "two values or more"),
        ("abs(p, 1)", "abs", "one value"),
        ("sqrt p", "sqrt", "needs brackets"),
        ("1e999", "1e999", "too large"),
        ("p\x00", "\x00", "U+0000"),
        ("p.real", ".", "cannot hold"),
        ("__import__('os')", "__import__", "There is no"),
        ("  ", "", "empty"),
        ("(" * 240 + "p" + ")" * 240, "(", "nested"),
        ("p" + "+p" * 250, "p", "500 characters"),
    ],
    ids=lambda given: ascii(given[:16]),
)
def test_a_slip_is_pointed_at(text, culprit, words):
    with pytest.raises(FormulaError) as caught:
        Formula.parse(text)
    assert text[caught.value.start : caught.value.end] == culprit
    assert words in caught.value.complaint
    assert not culprit or f"character {caught.value.start + 1}:" in str(caught.value)


def test_the_longest_formulas_are_worked_out():
    assert value("x" + "+x" * 249) == 1000
    assert value("9^" * 99 + "9") == np.inf
    assert np.isnan(value("y^0.5"))


def test_many_places_are_worked_out_in_blocks():
    x = np.arange(50_001.0)
    assert_allclose(Formula.parse("x*T")({"x": x, "T": 2.0}, len(x)), 2 * x)


BY_HAND = {
    "abs": abs,
    "sqrt": math.sqrt,
    "exp": math.exp,
    "log": math.log,
    "pdf": lambda v: math.exp(-v * v / 2) / math.sqrt(2 * math.pi),
    "cdf": lambda v: math.erfc(-v / math.sqrt(2)) / 2,
}
OPERATORS = {
    "+": (1, lambda a, b: a + b),
    "-": (1, lambda a, b: a - b),
    "*": (2, lambda a, b: a * b),
    "/": (2, lambda a, b: a / b),
    "^": (4, math.pow),
    "**": (4, math.pow),
}


def made_up(rng, depth):
    """Text with only the brackets that it needs, how tightly it binds, and its value."""
    kind = rng.random() if depth else 0
    if kind < 0.2:
        word = rng.choice([*VALUES, "1", "2", "0.5", "3.25"])
        return word, 9, VALUES.get(word) or float(word)
    (a, binds_a, first), (b, binds_b, second) = made_up(rng, depth - 1), made_up(rng, depth - 1)
    if kind < 0.35:
        name = rng.choice(list(BY_HAND))
        return f"{name}({a})", 9, BY_HAND[name](first)
    if kind < 0.42:
        pick = rng.choice([min, max])
        return f"{pick.__name__}({a}, {b})", 9, pick(first, second)
    if kind < 0.5:
        return f"-{a}" if binds_a >= 3 else f"-({a})", 3, -first
    sign = rng.choice(list(OPERATORS))
    binds, operation = OPERATORS[sign]
    a = a if binds_a >= binds + (binds == 4) else f"({a})"
    b = b if binds_b >= binds + (binds != 4) else f"({b})"
    return f"{a}{rng.choice(['', ' '])}{sign}{b}", binds, operation(first, second)


def test_random_formulas_give_what_they_were_built_to():
    rng, checked = random.Random(1), 0
    for _ in range(1500):
        try:
            text, _, expected = made_up(rng, 4)
        except (ArithmeticError, ValueError):
            continue
        assert value(text) == pytest.approx(expected, rel=1e-9, abs=1e-12), text
        checked += 1
    assert checked > 700


def test_any_text_is_either_a_formula_or_a_slip():
    rng, outcomes = random.Random(2), []
    pieces = [*VARIABLES, *FUNCTIONS, *"((()))++--**//^^,,..  0129e_[]'\"\\=<|;:#%σ²٣\x00\ud800\n😀", "1e308"]
    for _ in range(6000):
        words = rng.choices(pieces, k=rng.choice([1, 2, 3, 5, 30, 200]))
        if rng.random() < 0.5:
            words = list("max(1 - 2*abs(0.5 - p), pdf((mu - T)/sigma))^2/distance")
            words[rng.randrange(len(words))] = rng.choice(["", *pieces])
        text = "".join(words)
        try:
            outcomes.append(isinstance(value(text), float))
        except FormulaError as slip:
            assert 0 <= slip.start <= slip.end <= len(text)
            assert str(slip).isprintable()
            assert len(str(slip)) < 300
    assert len(outcomes) > 100
    assert all(outcomes)
