"""Turn what Python callers pass into the plain data that a TOML file gives."""

import math
import numbers
import os
from typing import Any

import numpy as np

from parfem._case.hints import shown
from parfem._errors import InputError


def unwrapped(value: Any) -> Any:
    """Replace a tuple, range, NumPy value or path by a list, number or string; one level deep."""
    if isinstance(value, np.ndarray | np.generic):
        return value.tolist()
    if isinstance(value, tuple | range):
        return list(value)
    return os.fspath(value) if isinstance(value, os.PathLike) else value


def is_number(value: Any) -> bool:
    """Whether `value` is a real or complex number. Booleans are not."""
    return isinstance(value, numbers.Complex) and not isinstance(value, bool)


def finite_number(value: Any, label: str) -> complex:
    """Return a number as a float, or as a complex number if its imaginary part is not zero."""
    try:
        number = complex(value)
    except OverflowError:
        number = complex(math.inf)
    if not np.isfinite(number):
        raise InputError(f"{label}: {shown(value)} is not finite; give a finite number")
    return number if number.imag else number.real
