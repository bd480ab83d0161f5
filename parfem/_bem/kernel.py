"""The combined-field potential of each spherical harmonic, by quadrature.

With y = center + semi_axes ŷ and G = exp(ik|x - y|) / (4π|x - y|), a density φ has the potential

    u(x) = ∫ (ν·∇G - iηG) φ(ŷ) dŷ    over the unit sphere, the gradient being in y.

Here ν = abc ŷ / semi_axes is the normal times the area element. The single layer goes without
the area element: that is Brakhage and Werner's potential with a positive coupling that varies
over Γ, so it is as free of resonances, and no square root slows the convergence of the density.
"""

from collections.abc import Iterator
from dataclasses import dataclass
from math import prod

import numpy as np

from parfem._arrays import Array, batches
from parfem._bem.ellipsoid import Ellipsoid
from parfem._bem.harmonics import SphereGrid, harmonic_count
from parfem._bem.rotation import pole_frames, rotate_harmonics

_BATCH_POINTS = 192
_CACHED_POINTS = 16
_CACHED_PAIRS = 16_000
_NORTH = np.array([0.0, 0.0, 1.0])
_ROWS, _COLUMNS = np.triu_indices(3)

Batches = Iterator[tuple[slice, Array]]


@dataclass(frozen=True)
class CombinedField:
    """The kernel on one surface at one wavenumber."""

    surface: Ellipsoid
    k: float

    @property
    def coupling(self) -> float:
        """η: the wavenumber, or 1 / size for long waves, times a typical area element."""
        axes = self.surface.semi_axes
        return max(self.k, 1 / self.surface.size) * float(np.mean(axes * np.roll(axes, 1)))

    def integrate(self, grid: SphereGrid, points: Array) -> Batches:
        """Yield batches of points with their (batch, N) potentials, by one rule for all points."""
        frames = np.broadcast_to(np.eye(3), (len(points), 3, 3))
        return self._integrate(grid, frames, points - self.surface.points(_NORTH))

    def integrate_rotated(self, grid: SphereGrid, poles: Array, offsets: Array) -> Batches:
        """Do the same with the rule's pole turned to the foot of each point.

        `poles` are the preimages of the feet and `offsets` lead from the feet to the points. A zero
        offset gives the principal value, without the jump.
        """
        for batch, values in self._integrate(grid, pole_frames(poles), offsets):
            rotate_harmonics(values.T, poles[batch])
            yield batch, values

    def _integrate(self, grid: SphereGrid, frames: Array, offsets: Array) -> Batches:
        width = min(_CACHED_POINTS, max(1, len(offsets)))
        workspace = _Workspace(grid, width)
        coupling = self.coupling * self.k / (4 * np.pi)
        for batch in batches(len(offsets), _BATCH_POINTS):
            # Repeating points up to a multiple of the width lets all of them share the buffers.
            count = batch.stop - batch.start
            filled = batch.start + np.arange(count + -count % width) % count
            squares, normals = self._polynomials(frames[filled], offsets[filled])
            values = np.empty((len(filled), harmonic_count(grid.degree)), dtype=complex)
            for part in batches(len(filled), width):
                values[part] = workspace.integrate(squares[:, part], normals[:, part], coupling).T
            yield batch, values[:count]

    def _polynomials(self, frames: Array, offsets: Array) -> tuple[Array, Array]:
        """Return (kr / 2)² and k³ ν·(x - y) / 4π as coefficients of `_monomials`.

        Expanding about the pole keeps both accurate where they are small.
        """
        axes, offsets = self.surface.semi_axes * (self.k / 2), offsets * (self.k / 2)
        maps = axes[:, None] * frames
        metric = maps.transpose(0, 2, 1) @ maps
        squares = np.column_stack(
            [
                np.sum(offsets**2, axis=1),
                -2 * np.einsum("ni,nij->nj", offsets, maps),
                metric[:, _ROWS, _COLUMNS] * np.where(_ROWS == _COLUMNS, 1, 2),
            ]
        )
        turned = np.einsum("ni,nij->nj", offsets / axes, frames)
        normals = 2 / np.pi * axes.prod() * np.column_stack([turned[:, 2], turned + _NORTH])
        return np.ascontiguousarray(squares.T), np.ascontiguousarray(normals.T)


class _Workspace:
    """Buffers that stay in the cache while a rule is applied to `width` points at a time."""

    def __init__(self, grid: SphereGrid, width: int) -> None:
        self._grid = grid
        monomials = _monomials(grid.nodes - _NORTH)
        rings_at_once = min(grid.ring_count, max(1, _CACHED_PAIRS // (width * grid.ring_size)))
        work = [_aligned(rings_at_once * grid.ring_size, width) for _ in range(5)]
        kernel = _aligned(rings_at_once * grid.ring_size, 2 * width).view(complex)
        self._modes = _aligned(len(grid.fourier), grid.ring_count, 2 * width)
        self._by_order = _aligned(len(grid.fourier), grid.degree + 1, 2 * width)
        self._chunks = []
        for rings in batches(grid.ring_count, rings_at_once):
            nodes = monomials[rings.start * grid.ring_size : rings.stop * grid.ring_size]
            buffers = [buffer[: len(nodes)] for buffer in (*work, kernel)]
            by_ring = buffers[-1].view(float).reshape(-1, grid.ring_size, 2 * width)
            self._chunks.append((nodes, buffers, by_ring, self._modes[:, rings].transpose(1, 0, 2)))

    def integrate(self, squares: Array, normals: Array, coupling: float) -> Array:
        """Integrate the kernel against each harmonic, giving a new (N, width) array."""
        for nodes, buffers, by_ring, modes in self._chunks:
            np.matmul(nodes, squares, out=buffers[0])
            np.matmul(nodes[:, :4], normals, out=buffers[1])
            _evaluate_kernel(coupling, *buffers)
            np.matmul(self._grid.fourier, by_ring, out=modes)
        return self._grid.analyse_modes(self._modes, self._by_order).view(complex)


def _monomials(chords: Array) -> Array:
    """Return the ten monomials up to degree 2 in the chords from the pole to the nodes."""
    squares = chords[:, _ROWS] * chords[:, _COLUMNS]
    # On the sphere z - 1 = -|chord|² / 2, and this form does not cancel near the pole.
    drop = -np.sum(chords**2, axis=1) / 2
    return np.column_stack([np.ones(len(chords)), chords[:, :2], drop, squares])


def _aligned(*shape: int) -> Array:
    """Return an empty array that starts on a cache line, so that no vector load straddles two."""
    storage = np.empty(prod(shape) + 8)
    start = -storage.ctypes.data % 64 // storage.itemsize
    return storage[start : start + prod(shape)].reshape(shape)


def _evaluate_kernel(
    coupling: float, s: Array, a: Array, sine: Array, cosine: Array, spare: Array, out: Array
) -> None:
    """Write (a - ib) exp(ikr) / kr to `out`, where a = n / (kr)² and b = n / kr + coupling.

    On entry `s` holds the square of s = kr / 2 and `a` holds n; all buffers are overwritten. The
    exponential comes from tan s, because NumPy vectorises the tangent but not the sine and cosine.
    """
    np.sqrt(s, out=s)
    np.tan(s, out=sine)
    np.square(sine, out=cosine)
    cosine += 1
    cosine *= s
    np.divide(1, cosine, out=cosine)
    inverse = np.divide(0.5, s, out=s)
    sine *= cosine  # sin(kr) / kr
    cosine -= inverse  # cos(kr) / kr
    a *= inverse
    b = np.add(a, coupling, out=spare)
    a *= inverse
    a_cosine = np.multiply(a, cosine, out=s)
    a *= sine
    sine *= b
    cosine *= b
    np.add(a_cosine, sine, out=out.real)
    np.subtract(a, cosine, out=out.imag)
