"""Expressions against Python's own arithmetic, and the parser against hostile text."""

import cmath
import math

import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from parfem._case.expression import MAX_LENGTH, MAX_NESTING, parse_expression
from parfem._case.operations import FUNCTIONS
from parfem._errors import InputError

X, Y, Z, T = 0.3, -1.5, 2.0, 0.25
AT = {"x": X, "y": Y, "z": Z, "t": T}
SEEDED = settings(derandomize=True, database=None, deadline=None, max_examples=200)


def value(text):
    return parse_expression(text, "key")(AT).item()


@pytest.mark.parametrize(
    ("text", "expected"),
    [
        ("2*x^2", 0.18),
        ("-x^2", -0.09),
        ("y^3", -3.375),
        ("2^3^2", 512),
        ("2**-1*4", 2),
        ("2^-z^2", 1 / 16),
        ("1-2-3", -4),
        ("8/4/2", 1),
        ("7 % 4", 3),
        (" .5 + 1. + 1E1\n", 11.5),
        ("sin(pi*x)*exp(-t)", math.sin(math.pi * X) * math.exp(-T)),
        ("SIN(Pi/2) + ln(e)", 2),
        ("atan2(y, x)", math.atan2(Y, X)),
        ("max(x, y, z, 1) + min(x, y)", 0.5),
        ("hypot(1, 2, z)", 3),
        ("1.5+0.1j", 1.5 + 0.1j),
        ("exp(2i*x)", cmath.exp(0.6j)),
        ("sqrt(-4+0j)", 2j),
        ("real(conj(1j*x)*1j) + imag(z*1j) + abs(3+4j)", 7.3),
        ("0 < x < 1", 1),
        ("0 < z < 1", 0),
        ("(x < 1) + (y < 1) - (z < 1)", 2),
        ("x < 1 & y > 0", 0),
        ("x < 1 | y > 0 and z < 0", 1),
        ("not x > 1 and z == 2", 1),
        ("where(y > 0, log(y), 7)", 7),
        ("x.^2 .* z", 0.18),
        ("1 – z", -1),
        ("−2×π", -2 * math.pi),
    ],
)
def test_value(text, expected):
    assert value(text) == pytest.approx(expected, rel=1e-14)


@pytest.mark.parametrize("name", sorted(set(FUNCTIONS) & set(dir(math))))
def test_function_matches_the_standard_library(name):
    arguments = [1.3 if name == "acosh" else X, Y][: FUNCTIONS[name].arity]
    result = value(f"{name}({', '.join(map(str, arguments))})")
    assert result == pytest.approx(getattr(math, name)(*arguments), rel=1e-14)


@pytest.mark.parametrize(
    ("text", "cure"),
    [
        ("9**9**9", "not finite"),
        ("x + 1e999", "not finite"),
        ("1/0", "not finite"),
        ("sqrt(-1)", "not finite"),
        ("1,5*x", "with a point"),
        ("sin(0,5)", "with a point"),
        ("2x", r"2\*x"),
        ("2(x+1)", r"2\*x"),
        ("xy", r"x\*y"),
        ("210 GPa", "units"),
        ("sinn(x)", "did you mean 'sin'"),
        ("np.exp(x)", "did you mean 'exp'"),
        ("X", "did you mean 'x'"),
        ("1 + T", "temperature"),
        ("x = 0", "=="),
        ("x²", r"x\^2"),
        ("1 if x else 2", "where"),
        ("(x", "pair"),
        ("x)", "pair"),
        ("", "unexpected end"),
        ("sin x", "brackets"),
        ("max(x)", "give it 2"),
        ("1j*x < 1", "complex"),
        ("floor(sqrt(x + 1j))", "complex"),
        ("__import__('os').getcwd()", "unknown name"),
        ("x.__class__", "unknown name"),
        ("lambda: 1", "unknown name"),
    ],
)
def test_refusal_gives_the_cure(text, cure):
    with pytest.raises(InputError, match=f"^key: .*{cure}"):
        parse_expression(text, "key")


@pytest.mark.parametrize(
    "text",
    ["(" * 999 + "x" + ")" * 999, "-" * 999 + "x", "x^" * 999 + "x", "x<" * 999 + "x"],
    ids=["brackets", "signs", "powers", "comparisons"],
)
def test_nesting_is_limited(text):
    with pytest.raises(InputError, match=f"limit of {MAX_NESTING}"):
        parse_expression(text, "key")


def test_length_is_limited_but_long_sums_work():
    assert value("+".join("z" * 3000)) == 6000
    with pytest.raises(InputError, match="limit"):
        parse_expression("1" * (MAX_LENGTH + 1), "key")


def test_constants_are_folded():
    assert parse_expression("2*(3 + max(1, 2, 0))", "key").steps == (10.0,)


def _bracketed(term, precedence):
    return term[0] if term[2] >= precedence else f"({term[0]})"


def _combined(symbol, left, right):
    """Join (text, value, precedence) terms with as few brackets as arithmetic needs."""
    if symbol == "neg":
        return f"-{_bracketed(left, 3)}", -left[1], 3
    if symbol == "^":
        return f"{_bracketed(left, 5)}^2", left[1] * left[1], 4
    precedence = 2 if symbol == "*" else 1
    result = {"+": left[1] + right[1], "-": left[1] - right[1], "*": left[1] * right[1]}[symbol]
    text = _bracketed(left, precedence) + symbol + _bracketed(right, precedence + 1)
    return text, result, precedence


TERMS = st.recursive(
    st.sampled_from([("x", X, 5), ("y", Y, 5), ("3", 3.0, 5), ("0.7", 0.7, 5)]),
    lambda terms: st.builds(_combined, st.sampled_from(["+", "-", "*", "^", "neg"]), terms, terms),
    max_leaves=12,
)


@SEEDED
@given(TERMS)
def test_random_arithmetic(term):
    assert value(term[0]) == term[1]


WORDS = [*"xyt()(),+-*/^%<>=&|.e109 ", "**", "1j", "not ", " and ", *(f"{f}(" for f in FUNCTIONS)]


@SEEDED
@given(st.text(max_size=20) | st.lists(st.sampled_from(WORDS), max_size=10).map("".join))
def test_any_text_gives_a_number_or_one_line_of_advice(text):
    try:
        assert isinstance(value(text), float | complex)
    except InputError as error:
        assert str(error).isprintable()
