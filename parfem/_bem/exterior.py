"""The Helmholtz equation outside an ellipsoid, by Ganesh and Graham's spectral Galerkin method."""

import numpy as np
from mpi4py import MPI

from parfem._arrays import Array
from parfem._bem.ellipsoid import Ellipsoid
from parfem._bem.far_field import far_field, scattered_power
from parfem._bem.galerkin import inverse_blocks, sample_grid
from parfem._bem.harmonics import harmonic_count
from parfem._bem.kernel import CombinedField
from parfem._bem.potential import harmonic_potentials


def sample_points(surface: Ellipsoid, degree: int) -> Array:
    """Return the (Q, 3) points on Γ at which `ExteriorSolver.density` takes its values."""
    return surface.points(sample_grid(degree).nodes)


class ExteriorSolver:
    """Radiating waves with given values on Γ, as potentials of `size` spherical harmonics.

    Construction is collective. No method communicates, and every rank holds the same operator.
    Densities are (N, m) arrays with one wave a column, in the unit of the wave itself.
    """

    def __init__(self, surface: Ellipsoid, degree: int, k: float, comm: MPI.Comm) -> None:
        self.surface = surface
        self.degree = degree
        self.k = k
        self.size = harmonic_count(degree)
        self._field = CombinedField(surface, k)
        self._grid = sample_grid(degree)
        self._inverse_blocks = inverse_blocks(self._field, self._grid, comm)

    def density(self, values: Array) -> Array:
        """Return the densities whose potentials take the (Q, m) values at the `sample_points`."""
        coefficients = self._grid.analyse(values)
        for members, inverse in self._inverse_blocks:
            coefficients[members] = inverse @ coefficients[members]
        return coefficients

    def potential_matrix(self, points: Array, tolerance: float = 1e-9) -> Array:
        """Return the (n, N) matrix from a density to its potential at points outside Γ.

        The quadrature error is about `tolerance` times the values on Γ, or the error of cutting
        the density off at `degree` if that is larger, however close to Γ a point is.
        """
        matrix = np.zeros((len(points), self.size), dtype=complex)
        for rows, values in harmonic_potentials(self._field, self.degree, points, tolerance):
            matrix[rows, : values.shape[1]] = values
        return matrix

    def potential(self, points: Array, density: Array, tolerance: float = 1e-9) -> Array:
        """Return `potential_matrix(points) @ density` without storing the matrix."""
        potentials = np.empty((len(points), density.shape[1]), dtype=complex)
        for rows, values in harmonic_potentials(self._field, self.degree, points, tolerance):
            potentials[rows] = values @ density[: values.shape[1]]
        return potentials

    def far_field(self, directions: Array, density: Array) -> Array:
        """Return the (n, m) values F towards unit directions, where u tends to F exp(ikr) / r."""
        return far_field(self._field, directions, density)

    def scattered_power(self, density: Array) -> Array:
        """Return the integral of |F|² over all directions, for each density."""
        return scattered_power(self._field, density)

    def tail(self, density: Array) -> Array:
        """Return the norm of the last two degrees of each density, relative to its whole norm."""
        whole = np.linalg.norm(density, axis=0)
        last = np.linalg.norm(density[max(self.degree - 1, 0) ** 2 :], axis=0)
        return np.asarray(last / np.where(whole > 0, whole, 1))
