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
from parfem._bem.harmonics import SphereGrid
from parfem._bem.rotation import pole_frames, rotate_harmonics

_BATCH_POINTS = 64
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
        """Yield batches of points with their (N, batch) potentials, by one rule for all points."""
        frames = np.broadcast_to(np.eye(3), (len(points), 3, 3))
        return self._integrate(grid, frames, points - self.surface.points(_NORTH))

    def integrate_rotated(self, grid: SphereGrid, poles: Array, offsets: Array) -> Batches:
        """Do the same with the rule's pole turned to the foot of each point.

        `poles` are the preimages of the feet and `offsets` lead from the feet to the points. A zero
        offset gives the principal value, without the jump.
        """
        for batch, values in self._integrate(grid, pole_frames(poles), offsets):
            rotate_harmonics(values, poles[batch])
            yield batch, values

    def _integrate(self, grid: SphereGrid, frames: Array, offsets: Array) -> Batches:
        monomials = _monomials(grid.nodes - _NORTH)
        width = min(_BATCH_POINTS, max(1, len(offsets)))
        rings_at_once = max(1, _CACHED_PAIRS // (width * grid.ring_size))
        work = np.empty((5, rings_at_once * grid.ring_size * width))
        mode_storage = np.empty(grid.ring_count * len(grid.fourier) * 2 * width)
        coupling = self.coupling * self.k / 4
        for batch in batches(len(offsets), width):
            count = batch.stop - batch.start
            squares, normals = self._polynomials(frames[batch], offsets[batch])
            modes = _shaped(mode_storage, grid.ring_count, len(grid.fourier), 2 * count)
            for rings in batches(grid.ring_count, rings_at_once):
                nodes = monomials[rings.start * grid.ring_size : rings.stop * grid.ring_size]
                buffers = [_shaped(row, len(nodes), count) for row in work]
                np.matmul(nodes, squares, out=buffers[0])
                np.matmul(nodes[:, :4], normals, out=buffers[1])
                for part, values in enumerate(_kernel_parts(coupling, *buffers)):
                    target = modes[rings, :, part * count : (part + 1) * count]
                    np.matmul(grid.fourier, values.reshape(-1, grid.ring_size, count), out=target)
            parts = grid.analyse_modes(modes)
            potentials = np.empty((len(parts), count), dtype=complex)
            np.multiply(parts[:, :count], 1 / (4 * np.pi), out=potentials.real)
            np.multiply(parts[:, count:], 2 / (4 * np.pi), out=potentials.imag)
            yield batch, potentials

    def _polynomials(self, frames: Array, offsets: Array) -> tuple[Array, Array]:
        """Return |x - y|² and ν·(x - y) as coefficients of `_monomials`, in the length unit 2 / k.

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
        normals = axes.prod() * np.column_stack([turned[:, 2], turned + _NORTH])
        return np.ascontiguousarray(squares.T), np.ascontiguousarray(normals.T)


def _monomials(chords: Array) -> Array:
    """Return the ten monomials up to degree 2 in the chords from the pole to the nodes."""
    squares = chords[:, _ROWS] * chords[:, _COLUMNS]
    # On the sphere z - 1 = -|chord|² / 2, and this form does not cancel near the pole.
    drop = -np.sum(chords**2, axis=1) / 2
    return np.column_stack([np.ones(len(chords)), chords[:, :2], drop, squares])


def _shaped(storage: Array, *shape: int) -> Array:
    """View the start of a flat buffer as a contiguous array."""
    return storage[: prod(shape)].reshape(shape)


def _kernel_parts(
    coupling: float, s: Array, a: Array, t: Array, c: Array, spare: Array
) -> tuple[Array, Array]:
    """Return the real part and half the imaginary part of 4π times the kernel, in the buffers.

    On entry `s` holds the square of s = kr / 2, and `a` holds ν·(x - y). The result is
    (a - 2ib) exp(2is) / s, with a = ν·(x - y) / s² and b = as + coupling. The exponential comes
    from t = tan s, because NumPy vectorises the tangent but not the sine and cosine.
    """
    a /= s
    np.sqrt(s, out=s)
    np.tan(s, out=t)
    np.square(t, out=c)
    np.add(c, 1, out=spare)
    spare *= s
    np.subtract(1, c, out=c)
    c /= spare  # cos(2s) / s
    t /= spare  # sin(2s) / 2s
    b = np.multiply(s, a, out=s)
    b += coupling
    imaginary = np.multiply(t, a, out=spare)
    real = np.multiply(a, c, out=a)
    c *= b
    imaginary -= c
    t *= b
    t *= 4
    real += t
    return real, imaginary
