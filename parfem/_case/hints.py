"""Pieces of the messages that suggest a cure."""

import difflib
import reprlib
from collections.abc import Iterable

DECIMAL_COMMA = "write decimals with a point, as in 1.5, and no thousands separator"

_SHORT = reprlib.Repr()
_SHORT.maxstring = 80
_SHORT.maxother = 60
_SHORT.maxlevel = 3


def shown(value: object) -> str:
    """Quote a user's value briefly, with control characters escaped."""
    if isinstance(value, bool):
        return str(value).lower()
    if isinstance(value, int) and value.bit_length() > 1024:
        return "a huge integer"
    return _SHORT.repr(value)


def nearest(word: str, choices: Iterable[str]) -> str | None:
    """Return the choice that `word` is likely a misspelling of."""
    matches = difflib.get_close_matches(word[:80].lower(), list(choices), n=1, cutoff=0.65)
    return matches[0] if matches else None


def suggestion(word: str, choices: Iterable[str]) -> str:
    """Name the likely choice, or else all of them."""
    choices = list(choices)
    match = nearest(word, choices)
    return f"did you mean '{match}'?" if match else f"use one of: {', '.join(choices)}"
