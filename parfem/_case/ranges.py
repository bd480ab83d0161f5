"""The physical ranges of coefficients. Tests take values (n, *shape) and return n truths."""

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np

from parfem._arrays import Array, adjugate_and_determinant


@dataclass(frozen=True)
class Rule:
    """A condition on every value of a coefficient."""

    #: Completes "it must be ...".
    text: str
    holds: Callable[[Array], Array]


def _everywhere(truths: Array) -> Array:
    return np.asarray(truths.all(axis=tuple(range(1, truths.ndim))))


def _scaled(matrices: Array) -> Array:
    largest = np.abs(matrices).max(axis=(1, 2), keepdims=True)
    return np.asarray(matrices / np.where(largest > 0, largest, 1))


def _finite(values: Array) -> Array:
    return _everywhere(np.isfinite(values))


def _real(values: Array) -> Array:
    return _everywhere(values.imag == 0)


def _positive(values: Array) -> Array:
    return values > 0


def _not_negative(values: Array) -> Array:
    return values >= 0


def _definite(values: Array) -> Array:
    if values.ndim == 1:
        return values > 0
    scaled = _scaled(values)
    symmetric = scaled + scaled.swapaxes(1, 2)
    adjugate, determinant = adjugate_and_determinant(symmetric)
    return (symmetric[:, 0, 0] > 0) & (adjugate[:, 2, 2] > 0) & (determinant > 0)


def _definite_where_real(values: Array) -> Array:
    return np.asarray(~_real(values) | _definite(values.real))


def _symmetric(values: Array) -> Array:
    if values.ndim == 1:
        return np.ones(len(values), dtype=bool)
    scaled = _scaled(values)
    return _everywhere(np.abs(scaled - scaled.swapaxes(1, 2)) <= 1e-12)


def _poisson(values: Array) -> Array:
    return (values > -1) & (values < 0.5)


def _not_zero(values: Array) -> Array:
    return np.asarray(values != 0)


def _passive(values: Array) -> Array:
    return np.sign(values.real) * np.sign(values.imag) >= 0


FINITE = Rule("finite: look for a division by zero, or a root or log of a negative number", _finite)
REAL = Rule("real", _real)
STILL_REAL = Rule(
    "real, as it was when first tried; return a complex array everywhere if it is complex", _real
)
POSITIVE = Rule("positive", _positive)
NOT_NEGATIVE = Rule("zero or positive", _not_negative)
DEFINITE = Rule("positive (a matrix: positive definite)", _definite)
DEFINITE_WHERE_REAL = Rule(
    "positive where it is real (a matrix: with a positive definite symmetric part)",
    _definite_where_real,
)
SYMMETRIC = Rule("symmetric", _symmetric)
POISSON = Rule("above -1 and below 0.5", _poisson)
NOT_ZERO = Rule("non-zero", _not_zero)
PASSIVE = Rule("such that Im(n²) ≥ 0: absorption is written as in 1.5+0.1j", _passive)
