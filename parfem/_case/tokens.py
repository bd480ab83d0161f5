"""Cut an expression into numbers, names and symbols."""

import re
from typing import NamedTuple

from parfem._case.operations import FUNCTIONS

_TOKEN = re.compile(
    r"""(?P<number>(?:[0-9]+\.?[0-9]*|\.[0-9]+)(?:[eE][-+−]?[0-9]+)?(?:[ijJ]\b)?)
      | (?P<name>π|[A-Za-z_][A-Za-z_0-9]*(?:\.[A-Za-z_][A-Za-z_0-9]*)*)
      | (?P<symbol>\*\*|[<>=!~]=|&&|\|\||\.[*/^]|\S)""",
    re.VERBOSE,
)
#: How Python, C, MATLAB and word processors spell the same things.
SPELLINGS = {
    "**": "^",
    ".^": "^",
    ".*": "*",
    "×": "*",
    "·": "*",
    "./": "/",
    "−": "-",
    "–": "-",
    "&": "and",
    "&&": "and",
    "|": "or",
    "||": "or",
    "~=": "!=",
    "≤": "<=",
    "≥": ">=",
    "π": "pi",
    "ln": "log",
    "arcsin": "asin",
    "arccos": "acos",
    "arctan": "atan",
    "arctan2": "atan2",
    "minimum": "min",
    "maximum": "max",
}
_LOGIC = ("and", "or", "not")


class Token(NamedTuple):
    """One word of an expression."""

    #: "number", "name", "symbol" or "end".
    kind: str
    text: str
    start: int


def tokenize(text: str) -> list[Token]:
    """Return the tokens in their standard spelling, closed by an end token."""
    return [_standard(match) for match in _TOKEN.finditer(text)] + [Token("end", "", len(text))]


def number_value(token: Token) -> complex:
    """Return a number token as a float, or as a complex number if it is imaginary."""
    digits = token.text.replace("−", "-")
    return complex(0, float(digits[:-1])) if digits[-1] in "ijJ" else float(digits)


def _standard(match: re.Match[str]) -> Token:
    word = SPELLINGS.get(match[0].lower(), match[0].lower())
    if word in _LOGIC:
        return Token("symbol", word, match.start())
    # T and E are more likely a temperature and a modulus than t and e.
    if match.lastgroup == "name" and word not in FUNCTIONS and word != "pi":
        word = match[0]
    return Token(str(match.lastgroup), word, match.start())
