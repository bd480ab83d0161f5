"""Real orthonormal spherical harmonics, and their transforms on product grids.

The harmonic of degree l and order m has the index l² + l + m. It varies as cos(mφ) for m ≥ 0 and
as sin(|m|φ) for m < 0, without the Condon–Shortley sign.
"""

from functools import cache

import numpy as np

from parfem._arrays import Array


def harmonic_count(degree: int) -> int:
    """Return the number of harmonics up to a degree."""
    return (degree + 1) ** 2


def degrees_and_orders(degree: int) -> tuple[Array, Array]:
    """Return l and m of each harmonic."""
    degrees = np.repeat(np.arange(degree + 1), 2 * np.arange(degree + 1) + 1)
    return degrees, np.arange(len(degrees)) - degrees * (degrees + 1)


def mirror_classes(degree: int) -> list[Array]:
    """Group the harmonics by their signs under the mirrors in x, y and z: up to eight groups."""
    degrees, orders = degrees_and_orders(degree)
    sine = orders < 0
    labels = 4 * ((orders + sine) % 2) + 2 * sine + (degrees + orders) % 2
    return [np.flatnonzero(labels == label) for label in np.unique(labels)]


def spherical_angles(vectors: Array) -> tuple[Array, Array]:
    """Return the polar angle and the azimuth of vectors of any length."""
    x, y, z = vectors.T
    return np.arctan2(np.hypot(x, y), z), np.arctan2(y, x)


def harmonics(degree: int, directions: Array) -> Array:
    """Evaluate all harmonics towards (n, 3) directions, as an (N, n) array."""
    polar, azimuth = spherical_angles(directions)
    degrees, orders = degrees_and_orders(degree)
    values = _legendre(degree, polar)[degrees, np.abs(orders)]
    values *= _fourier(degree, azimuth)[orders + degree]
    return np.asarray(values)


@cache
def gauss_legendre(count: int) -> tuple[Array, Array]:
    """Return Gauss's nodes and weights on [-1, 1]; callers share them and must not change them."""
    return np.polynomial.legendre.leggauss(count)


class SphereGrid:
    """A quadrature rule of rings with equally spaced nodes, and the transforms up to `degree`.

    Nodes are numbered ring by ring. `ring_weights` integrate against sin θ dθ.
    """

    def __init__(self, degree: int, polar: Array, ring_weights: Array, ring_size: int) -> None:
        self.degree = degree
        self.ring_count = len(polar)
        self.ring_size = ring_size
        azimuth = (np.arange(ring_size) + 0.5) * (2 * np.pi / ring_size)
        sine, cosine = np.sin(polar)[:, None], np.cos(polar)[:, None]
        coordinates = np.broadcast_arrays(sine * np.cos(azimuth), sine * np.sin(azimuth), cosine)
        self.nodes = np.stack(coordinates, axis=-1).reshape(-1, 3)
        node_weights = ring_weights * (2 * np.pi / ring_size)
        self.weights = np.repeat(node_weights, ring_size)
        self.fourier = _fourier(degree, azimuth)
        by_order = _legendre(degree, polar).transpose(1, 0, 2)
        self._legendre = by_order[np.abs(np.arange(-degree, degree + 1))]
        self._weighted_legendre = np.ascontiguousarray(self._legendre * node_weights)
        degrees, orders = degrees_and_orders(degree)
        self._places = (orders + degree, degrees)

    @classmethod
    def gauss(cls, degree: int, ring_count: int) -> "SphereGrid":
        """Return the Gauss × trapezoid rule, which is exact below the degree 2 `ring_count`."""
        heights, weights = gauss_legendre(ring_count)
        return cls(degree, np.arccos(heights), weights, 2 * ring_count)

    def analyse(self, values: Array) -> Array:
        """Integrate (Q, m) complex values against each harmonic, giving (N, m)."""
        pairs = _real_pairs(values)
        rings = pairs.reshape(self.ring_count, self.ring_size, pairs.shape[1])
        return self.analyse_modes((self.fourier @ rings).transpose(1, 0, 2)).view(complex)

    def analyse_modes(self, modes: Array, work: Array | None = None) -> Array:
        """Finish `analyse` on the real (orders, rings, m) products of `fourier` with each ring.

        `work` is an optional buffer of the shape (orders, degree + 1, m).
        """
        return np.asarray(np.matmul(self._weighted_legendre, modes, out=work)[self._places])

    def synthesise(self, coefficients: Array) -> Array:
        """Sum (N, m) complex coefficients at the nodes, giving (Q, m)."""
        pairs = _real_pairs(coefficients)
        by_order = np.zeros((*self._legendre.shape[:2], pairs.shape[1]))
        by_order[self._places] = pairs
        modes = self._legendre.transpose(0, 2, 1) @ by_order
        rings = self.fourier.T @ modes.transpose(1, 0, 2)
        return np.asarray(rings.reshape(len(self.nodes), pairs.shape[1]).view(complex))


def _real_pairs(columns: Array) -> Array:
    """View complex columns as twice as many real ones, which halves the work of a real product."""
    return np.ascontiguousarray(columns, dtype=complex).view(float)


def _fourier(degree: int, azimuth: Array) -> Array:
    """Return the azimuthal factors for the orders -degree to degree, with mean square 1."""
    angles = np.arange(1, degree + 1)[:, None] * azimuth
    constant = np.ones((1, len(azimuth)))
    return np.concatenate([2**0.5 * np.sin(angles[::-1]), constant, 2**0.5 * np.cos(angles)])


def _legendre(degree: int, polar: Array) -> Array:
    """Return the polar factors as [l, |m|, angle], by the normalised recurrence in l."""
    cosine, sine = np.cos(polar), np.sin(polar)
    table = np.zeros((degree + 1, degree + 1, len(polar)))
    table[0, 0] = (4 * np.pi) ** -0.5
    for n in range(1, degree + 1):
        squares = np.arange(n)[:, None] ** 2
        row = cosine * table[n - 1, :n]
        if n > 1:
            row -= np.sqrt(((n - 1) ** 2 - squares) / (4 * (n - 1) ** 2 - 1)) * table[n - 2, :n]
        table[n, :n] = np.sqrt((4 * n**2 - 1) / (n**2 - squares)) * row
        diagonal = np.sqrt(1 + 0.5 / n) * sine * table[n - 1, n - 1]
        # Near a pole this would reach subnormal numbers, which are slow in every later product.
        table[n, n] = np.where(diagonal > 1e-150, diagonal, 0)
    return table
