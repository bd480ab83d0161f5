"""The potential at points outside Γ, each by the cheapest rule that is fine enough."""

from collections.abc import Iterator

import numpy as np

from parfem._arrays import Array
from parfem._bem.harmonics import SphereGrid
from parfem._bem.kernel import CombinedField
from parfem._bem.rules import bandwidth, panel_counts, polar_grid

_RING_STEP = 4
_ROTATION_COST = 1.5


def harmonic_potentials(
    field: CombinedField, degree: int, points: Array, tolerance: float
) -> Iterator[tuple[Array, Array]]:
    """Yield indices of points, and the (points, harmonics) potentials of the harmonics there.

    Far from Γ the higher harmonics have no potential to speak of, and their columns are left out.
    Close to Γ a rule is turned and graded towards each point, which bounds the cost.
    """
    surface = field.surface
    if not np.all(surface.radius(points) > 1):
        raise ValueError("the potential is defined only at points outside the ellipsoid")
    poles, offsets = surface.nearest(points)
    rates = surface.decay_rate(poles, offsets)
    ring_counts = _ring_counts(rates, degree, field.k * surface.size, tolerance)
    typical = polar_grid(surface, degree, field.k, tolerance, panels=4)
    is_near = 2 * ring_counts**2 > _ROTATION_COST * len(typical.nodes)

    for ring_count, members in _groups(ring_counts, ~is_near):
        grid = SphereGrid.gauss(min(degree, ring_count - 1), ring_count)
        for batch, values in field.integrate(grid, points[members]):
            yield members[batch], values
    for panels, members in _groups(panel_counts(rates), is_near):
        grid = polar_grid(surface, degree, field.k, tolerance, panels)
        for batch, values in field.integrate_rotated(grid, poles[members], offsets[members]):
            yield members[batch], values


def _ring_counts(rates: Array, degree: int, k_size: float, tolerance: float) -> Array:
    """Return the rings of the Gauss rule for kernels with the given decay rates.

    A rule that is exact to degree D confuses the density's degree l with the kernel's D - l. A
    density is of full size up to about l = k_size, and there D - l must pass the kernel's
    bandwidth. Beyond that it decays, and with D twice the degree its last harmonics suffer less
    from the rule than from the truncation.
    """
    bands = bandwidth(rates, k_size, tolerance)
    exactness = np.maximum(bands + min(k_size, degree), 2 * np.minimum(bands, degree))
    return np.asarray(_RING_STEP * np.ceil((exactness + 1) / (2 * _RING_STEP)))


def _groups(labels: Array, chosen: Array) -> Iterator[tuple[int, Array]]:
    """Yield each whole-numbered label of the chosen items, with the indices that carry it."""
    for label in np.unique(labels[chosen]):
        yield int(label), np.flatnonzero(chosen & (labels == label))
