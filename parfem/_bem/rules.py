"""How fine a quadrature rule must be, from the analytic continuation of the kernel."""

from math import atanh, ceil, log

import numpy as np

from parfem._arrays import Array
from parfem._bem.ellipsoid import Ellipsoid
from parfem._bem.harmonics import SphereGrid, gauss_legendre

PANEL_RATIO = 4
_TRIAL_RATES = np.geomspace(0.05, 20, 100)


def bandwidth(rate: Array | float, k_size: float, tolerance: float) -> Array:
    """Return the degree beyond which a kernel's harmonics are below `tolerance`.

    The kernel is analytic for complex angles up to `rate`. At the complex angle τ its wave factor
    has grown by at most exp(k_size sinh τ), so the best τ may be smaller than `rate`.
    """

    def degree_at(angle: Array) -> Array:
        return np.asarray((k_size * np.sinh(angle) - log(tolerance)) / angle)

    best = _TRIAL_RATES[np.argmin(degree_at(_TRIAL_RATES))]
    return np.asarray(np.ceil(degree_at(np.minimum(rate, best))))


def panel_counts(rates: Array) -> Array:
    """Return how many panels make the one at the pole no longer than the decay rate."""
    return np.asarray(1 + np.ceil(np.log(np.maximum(np.pi / rates, 1)) / log(PANEL_RATIO)))


def polar_grid(
    surface: Ellipsoid, degree: int, k: float, tolerance: float, panels: int = 1
) -> SphereGrid:
    """Return a rule for a kernel that is singular at the north pole, or nearly so.

    The area element sin θ cancels the singularity, so Gauss's rule in θ converges exponentially.
    For a point just off the surface, `panels` shrink geometrically towards the pole.
    """
    # The ratio of a chord on the surface to its preimage vanishes at this complex azimuth.
    rate = atanh(min(surface.semi_axes.min() / surface.size, 1 - 1e-12))
    ring_size = degree + 1 + int(bandwidth(rate, k * surface.size, tolerance))
    frequency = degree + int(bandwidth(2 * rate, k * surface.size, tolerance))
    edges = np.concatenate([[0], np.pi * float(PANEL_RATIO) ** np.arange(1 - panels, 1)])
    polar, weights = [], []
    for start, length in zip(edges[:-1], np.diff(edges), strict=True):
        nodes, panel_weights = gauss_legendre(ceil(frequency * length / 4 - log(tolerance) / 2))
        polar.append(start + length / 2 * (nodes + 1))
        weights.append(length / 2 * panel_weights * np.sin(polar[-1]))
    return SphereGrid(degree, np.concatenate(polar), np.concatenate(weights), ring_size)
