"""Text in mesh files, whatever editor saved it."""

import codecs
import warnings

import numpy as np

from parfem._arrays import Array
from parfem._mesh.raw import corrupt

# The UTF-32 marks come first, since one of them begins with a UTF-16 mark.
_MARKS = (
    (codecs.BOM_UTF32_LE, "utf-32"),
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
)


def narrowed(data: bytes) -> bytes:
    """Drop a byte-order mark and turn UTF-16 or UTF-32 into UTF-8; leave other bytes alone."""
    for mark, encoding in _MARKS:
        if data.startswith(mark):
            return data.decode(encoding, errors="replace").encode()
    return data.removeprefix(codecs.BOM_UTF8)


def decoded(data: bytes) -> str:
    """Decode UTF-8, or failing that the Western Windows code page."""
    try:
        return data.decode()
    except UnicodeDecodeError:
        return data.decode("cp1252", errors="replace")


def parse_numbers(text: bytes, dtype: type, place: str) -> Array:
    """Parse numbers that white space separates."""
    if not text or text.isspace():
        return np.zeros(0, dtype=dtype)
    with warnings.catch_warnings():
        # NumPy 1 only warns when it stops at a bad word.
        warnings.simplefilter("error", DeprecationWarning)
        try:
            return np.fromstring(text, dtype=dtype, sep=" ")
        except (ValueError, DeprecationWarning):
            hint = " (it has commas; decimals need a point)" if b"," in text else ""
            raise corrupt(f"{place} holds something that is not a number{hint}") from None
