"""The surface Γ: the unit sphere, stretched along the axes and moved."""

from dataclasses import dataclass

import numpy as np

from parfem._arrays import Array

_NEWTON_STEPS = 50


@dataclass(frozen=True, eq=False)
class Ellipsoid:
    """An axis-aligned ellipsoid. Its preimages are the unit vectors (x - center) / semi_axes."""

    center: Array
    semi_axes: Array

    def __post_init__(self) -> None:
        object.__setattr__(self, "center", np.array(self.center, dtype=float))
        object.__setattr__(self, "semi_axes", np.array(self.semi_axes, dtype=float))

    @property
    def size(self) -> float:
        """The largest semi-axis."""
        return float(self.semi_axes.max())

    def radius(self, points: Array) -> Array:
        """Return |(x - center) / semi_axes|, which is 1 on the surface."""
        return np.asarray(np.linalg.norm((points - self.center) / self.semi_axes, axis=-1))

    def points(self, preimages: Array) -> Array:
        """Map unit vectors to the surface."""
        return np.asarray(self.center + preimages * self.semi_axes)

    def nearest(self, points: Array) -> tuple[Array, Array]:
        """Return the preimage of the foot of each outside point, and the point less its foot."""
        axes = self.semi_axes / self.size
        stretched = (points - self.center) / self.size * axes
        multiplier = np.zeros((len(points), 1))
        # Newton's method on 1 / |preimage| = 1, which is concave in the Lagrange multiplier.
        for _ in range(_NEWTON_STEPS):
            shifted = axes**2 + multiplier
            preimages = stretched / shifted
            length = np.linalg.norm(preimages, axis=1, keepdims=True)
            preimages /= length
            multiplier += (length - 1) / np.sum(preimages**2 / shifted, axis=1, keepdims=True)
            if np.all(length - 1 < 1e-14):
                break
        # Round-off must not put a point on the surface, where the potential jumps.
        return preimages, np.maximum(multiplier, 1e-15) * self.size * preimages / axes

    def decay_rate(self, preimages: Array, offsets: Array) -> Array:
        """Bound from below the τ for which 1 / |x - y| has harmonics of size exp(-τ degree) in y.

        The arguments are what `nearest` returns for the points x. On a sphere, exp(τ) is exactly
        the `radius` of x; otherwise the bound comes from the confocal ellipsoid that touches the
        plane through x parallel to the surface.
        """
        _, middle, largest = np.sort(self.semi_axes)
        distance = np.linalg.norm(offsets, axis=1)
        support = 1 / np.linalg.norm(preimages / self.semi_axes, axis=1)
        confocal = distance * (distance + 2 * support)
        other = np.minimum(support, middle)
        growth = sum(confocal / (np.sqrt(axis**2 + confocal) + axis) for axis in (largest, other))
        return np.asarray(np.log1p(growth / (largest + other)))
