"""Rotations that carry the north pole to given directions, on vectors and on harmonics."""

from functools import cache
from math import isqrt

import numpy as np

from parfem._arrays import Array
from parfem._bem.harmonics import spherical_angles


def pole_frames(poles: Array) -> Array:
    """Return the (n, 3, 3) rotations R = Rz(φ) Ry(θ), whose last columns are the unit `poles`."""
    _, azimuth = spherical_angles(poles)
    east = np.stack([-np.sin(azimuth), np.cos(azimuth), np.zeros_like(azimuth)], axis=1)
    return np.stack([np.cross(east, poles), east, poles], axis=2)


def rotate_harmonics(values: Array, poles: Array) -> None:
    """Turn (N, n) complex values Y(z) into Y(Rz) in place, with one of `pole_frames` a column.

    The map is linear, so it applies to integrals of the harmonics too.
    """
    top = isqrt(len(values)) - 1
    polar, azimuth = spherical_angles(poles)
    orders = np.arange(-top, top + 1)[:, None]
    tilt = np.exp(-1j * orders * polar)
    cosine, sine = np.cos(orders * azimuth), np.sin(orders * azimuth)
    for degree in range(1, top + 1):
        rows, own = slice(degree**2, (degree + 1) ** 2), slice(top - degree, top + degree + 1)
        modes = _tilt_modes(degree)
        tilted = modes @ (tilt[own] * (modes.conj().T @ values[rows]))
        values[rows] = cosine[own] * tilted - sine[own] * tilted[::-1]


@cache
def _tilt_modes(degree: int) -> Array:
    """Diagonalise the rotations about y; their generator has the eigenvalues -im, m ascending.

    Unlike the recurrences for Wigner's matrices, this is stable at any degree.
    """
    orders = np.arange(degree)
    ladder = np.sqrt((degree - orders) * (degree + orders + 1)) / 2
    ladder[0] *= np.sqrt(2)
    upper = np.diag(np.concatenate([ladder[:0:-1], [0], -ladder]), 1)
    return np.linalg.eigh(1j * (upper - upper.T))[1]
