"""The boundary method alone, against point sources and the sphere's series."""

import numpy as np
import pytest
from mpi4py import MPI

from parfem._bem.ellipsoid import Ellipsoid
from parfem._bem.exterior import ExteriorSolver, sample_points
from tests.series import PlaneWave, PointSource, SphereSeries

TRIAXIAL = Ellipsoid(np.array([0.3, -0.2, 0.5]), np.array([1.3, 1.5, 0.85]))
DIRECTIONS = np.vstack([np.eye(3), -np.eye(3), np.random.default_rng(0).normal(size=(30, 3))])
DIRECTIONS /= np.linalg.norm(DIRECTIONS, axis=1, keepdims=True)


def shells(surface, *radii):
    return np.vstack([surface.points(radius * DIRECTIONS) for radius in radii])


def solve_source(surface, degree, k, comm=MPI.COMM_SELF):
    """Return a solver, a source inside Γ, and the density that should reproduce its wave."""
    source = PointSource(k, surface.points(np.array([0.15, 0.1, -0.2])))
    solver = ExteriorSolver(surface, degree, k, comm)
    return solver, source, solver.density(source(sample_points(surface, degree))[:, None])


def relative_error(values, expected):
    return np.abs(values - expected).max() / np.abs(expected).max()


def source_errors(surface, degree, k):
    """Return the errors of the near and the far field."""
    solver, source, density = solve_source(surface, degree, k)
    points = shells(surface, 1.3, 3)
    far = np.exp(-1j * k * DIRECTIONS @ source.position) / (4 * np.pi)
    return (
        relative_error(solver.potential(points, density, 1e-13)[:, 0], source(points)),
        relative_error(solver.far_field(DIRECTIONS, density)[:, 0], far),
    )


def test_convergence_is_faster_than_any_power():
    errors = np.array([source_errors(TRIAXIAL, degree, 1.0) for degree in (6, 12, 24)])
    orders = np.log2(errors[:-1] / errors[1:])
    assert np.all(orders[1] > 1.5 * orders[0])
    assert np.all(errors[-1] < [1e-8, 1e-12])


@pytest.mark.parametrize(
    ("semi_axes", "k", "degree", "bound"),
    [
        ((1, 0.8, 0.6), 1e-3, 28, 1e-9),
        ((1, 0.8, 0.6), 40, 56, 1e-9),
        ((0.3, 0.25, 1), 3, 48, 1e-6),
        ((0.3, 1, 1), 3, 40, 1e-6),
    ],
)
def test_long_and_short_waves_and_slender_surfaces(semi_axes, k, degree, bound):
    assert max(source_errors(Ellipsoid(TRIAXIAL.center, semi_axes), degree, k)) < bound


@pytest.mark.parametrize("tolerance", [1e-5, 1e-9])
@pytest.mark.parametrize("k", [0.01, 8])
def test_the_potential_meets_its_tolerance_at_any_distance(k, tolerance):
    solver, source, density = solve_source(TRIAXIAL, 40, k)
    points = shells(TRIAXIAL, 1 + 1e-12, 1 + 1e-5, 1.02, 1.1, 1.2, 1.5, 2, 10, 1e4)
    values = solver.potential(points, density, tolerance)[:, 0]
    assert relative_error(values, source(points)) < tolerance


def test_the_matrix_gives_the_wave_at_points_in_any_order():
    solver, source, density = solve_source(TRIAXIAL, 24, 2.0)
    points = np.random.default_rng(1).permutation(shells(TRIAXIAL, 1.05, 1.4, 1.41, 1.42, 50))
    values = solver.potential_matrix(points) @ density
    assert relative_error(values[:, 0], source(points)) < 1e-6
    np.testing.assert_allclose(values, solver.potential(points, density), atol=1e-15)


# j₀ vanishes at π, j₁ at 4.4934 and j₁' at 2.0816: the interior Dirichlet and Neumann resonances.
@pytest.mark.parametrize("k_radius", [1e-3, np.pi, 4.493409457909064, 2.0815759778181, 10])
def test_soft_sphere_matches_its_series(k_radius):
    radius, degree = 0.7, 30
    surface, k = Ellipsoid(np.zeros(3), np.full(3, radius)), k_radius / radius
    waves = [PlaneWave(k, (1, 2, -2)), PointSource(k, (0, 2.5, 1))]
    solver = ExteriorSolver(surface, degree, k, MPI.COMM_SELF)
    samples, points = sample_points(surface, degree), shells(surface, 1.01, 1.5)
    density = solver.density(np.column_stack([-wave(samples) for wave in waves]))
    near, far = solver.potential(points, density), solver.far_field(DIRECTIONS, density)
    power = solver.scattered_power(density)
    for column, wave in enumerate(waves):
        series = SphereSeries(radius, "soft", wave)
        assert relative_error(near[:, column], series.scattered_field(points)) < 1e-9
        assert relative_error(far[:, column], series.far_field(DIRECTIONS)) < 1e-11
        assert power[column] == pytest.approx(series.scattering_cross_section, rel=1e-11)


def test_power_does_not_depend_on_the_centre():
    solver, _, density = solve_source(Ellipsoid([300, 0, -40], TRIAXIAL.semi_axes), 20, 3.0)
    assert solver.scattered_power(density)[0] == pytest.approx(1 / (4 * np.pi), rel=1e-10)


@pytest.mark.parametrize("unit", [1e-9, 1e6])
@pytest.mark.parametrize("k", [0.01, 3])
def test_the_length_unit_does_not_matter(k, unit):
    def results(scale):
        surface = Ellipsoid(scale * TRIAXIAL.center, scale * TRIAXIAL.semi_axes)
        solver, _, density = solve_source(surface, 8, k / scale)
        near = solver.potential(shells(surface, 1.01, 2), density)
        return scale * density, scale * near, solver.far_field(DIRECTIONS, density)

    for scaled, plain in zip(results(unit), results(1), strict=True):
        assert relative_error(scaled, plain) < 1e-12


def test_tail_measures_the_last_two_degrees():
    solver = ExteriorSolver(TRIAXIAL, 3, 1.0, MPI.COMM_SELF)
    density = np.zeros((solver.size, 3), dtype=complex)
    density[3, :2] = 4
    density[4, 1] = 3j
    np.testing.assert_allclose(solver.tail(density), [0, 0.6, 0])


def test_a_rank_may_have_no_points():
    solver, _, density = solve_source(TRIAXIAL, 2, 1.0)
    nothing = np.zeros((0, 3))
    assert solver.potential_matrix(nothing).shape == (0, 9)
    assert solver.potential(nothing, density).shape == (0, 1)
    assert solver.far_field(nothing, density).shape == (0, 1)


def test_points_inside_are_refused():
    solver, _, density = solve_source(TRIAXIAL, 2, 1.0)
    with pytest.raises(ValueError, match="outside the ellipsoid"):
        solver.potential(shells(TRIAXIAL, 2, 0.99), density)


@pytest.mark.mpi
@pytest.mark.timeout(60)
@pytest.mark.parametrize("degree", [0, 1, 12])
def test_ranks_share_the_operator_without_changing_it(degree):
    shared = solve_source(TRIAXIAL, degree, 2.0, MPI.COMM_WORLD)[2]
    copies = MPI.COMM_WORLD.allgather(shared)
    assert all(np.array_equal(copy, shared) for copy in copies)
    assert relative_error(shared, solve_source(TRIAXIAL, degree, 2.0)[2]) < 1e-13
