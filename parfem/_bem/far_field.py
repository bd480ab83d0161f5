"""The far field of a density, from the Funk–Hecke formula.

Towards d the kernel tends to -i (k abc (d / semi_axes)·ŷ + η) exp(-iv·ŷ) / 4π, where
v = k semi_axes d. The mean of exp(-iv·ŷ) Y(ŷ) over the sphere is (-i)ˡ jₗ(|v|) Y(v / |v|).
"""

from math import isqrt

import numpy as np

from parfem._arrays import Array, batches
from parfem._bem.harmonics import (
    SphereGrid,
    degrees_and_orders,
    gauss_legendre,
    harmonic_count,
    harmonics,
)
from parfem._bem.kernel import CombinedField
from parfem._bem.rules import bandwidth

_BATCH_VALUES = 250_000


def far_field(field: CombinedField, directions: Array, density: Array) -> Array:
    """Return the (n, m) far field towards unit directions."""
    axes, band = field.surface.semi_axes, _far_bandwidth(field)
    degree = min(isqrt(len(density)), band)
    moments = _moments(density)[: harmonic_count(degree)]
    factors = np.column_stack(
        [np.full(len(directions), field.coupling), field.k * axes.prod() * directions / axes]
    )
    degrees, _ = degrees_and_orders(degree)
    moments = (moments * np.array([1, -1j, -1, 1j])[degrees % 4, None]).view(float)
    values = np.empty((len(directions), density.shape[1]), dtype=complex)
    for batch in batches(len(directions), _BATCH_VALUES // len(degrees)):
        stretched = field.k * axes * directions[batch]
        waves = harmonics(degree, stretched)
        waves *= _spherical_bessel(degree, np.linalg.norm(stretched, axis=1), band)[degrees]
        means = (waves.T @ moments).view(complex).reshape(len(stretched), 4, density.shape[1])
        values[batch] = np.einsum("nj,njm->nm", factors[batch], means)
    phases = -1j * np.exp(-1j * field.k * (directions @ field.surface.center))
    return np.asarray(phases[:, None] * values)


def scattered_power(field: CombinedField, density: Array) -> Array:
    """Integrate |F|² over all directions. But for the centre's phase, F is band-limited."""
    grid = SphereGrid.gauss(0, _far_bandwidth(field) + 1)
    return np.asarray(grid.weights @ np.abs(far_field(field, grid.nodes, density)) ** 2)


def _far_bandwidth(field: CombinedField) -> int:
    """Return the degree that resolves the far-field kernel to round-off."""
    return 1 + int(bandwidth(np.inf, field.k * field.surface.size, 1e-15))


def _moments(density: Array) -> Array:
    """Return the coefficients of φ, xφ, yφ and zφ side by side; they reach one degree higher."""
    degree = isqrt(len(density))
    grid = SphereGrid.gauss(degree, degree + 1)
    padded = np.pad(density, [(0, harmonic_count(degree) - len(density)), (0, 0)])
    values = grid.synthesise(padded)
    return np.hstack([padded, *(grid.analyse(axis[:, None] * values) for axis in grid.nodes.T)])


def _spherical_bessel(degree: int, arguments: Array, band: int) -> Array:
    """Return jₗ as [l, argument] from its integral over Pₗ, for waves within a bandwidth."""
    nodes, weights = gauss_legendre((degree + band) // 2 + 1)
    signs = (-1.0) ** (np.arange(degree + 1) // 2)
    legendre = np.polynomial.legendre.legvander(nodes, degree) * signs * weights[:, None] / 2
    angles = nodes[:, None] * arguments
    # Even degrees see only the cosine and odd ones only the sine, so one sum serves both.
    return np.asarray(legendre.T @ (np.cos(angles) + np.sin(angles)))
