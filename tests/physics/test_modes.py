import numpy as np
import pytest
from scipy import linalg

import parfem
from tests import shapes

pytestmark = [pytest.mark.mpi, pytest.mark.complex_build]


def vibrating(mesh, count, order=2, young=1.0, density=1.0):
    problem = parfem.Problem("modes", mesh, order=order, modes={"count": count})
    return problem.region(young=young, poisson=0.3, density=density)


def lapack_frequencies(problem, is_free=None):
    points = shapes.whole_points(problem)
    free = np.repeat(is_free(points), 3) if is_free else np.ones(points.size, dtype=bool)
    pencil = (
        shapes.whole_matrix(problem, name).toarray()[free][:, free]
        for name in ("stiffness", "mass")
    )
    return np.sqrt(np.abs(linalg.eigvalsh(*pencil))) / (2 * np.pi)


def test_a_free_cube_has_six_rigid_modes_and_every_repeated_one():
    # The mesh is symmetric about the diagonal, so many eigenvalues are exactly double.
    problem = vibrating(parfem.box_mesh(2), 20)
    result, expected = problem.solve(), lapack_frequencies(problem)[:20]
    assert result["frequencies_hz"][:6] == [0] * 6
    assert np.isclose(expected[6:-1], expected[7:], rtol=1e-10).sum() >= 3
    assert result["frequencies_hz"][6:] == pytest.approx(expected[6:], rel=1e-9)
    columns = [
        np.concatenate(shapes.WORLD.allgather(result.solution(n).values.ravel())) for n in range(20)
    ]
    modes = np.column_stack(columns)
    np.testing.assert_allclose(
        modes.T @ shapes.whole_matrix(problem, "mass").toarray() @ modes, np.eye(20), atol=1e-7
    )


@pytest.mark.parametrize("count", [1, 5, 12])
def test_constrained_rows_add_no_mode_even_when_all_are_asked_for(count):
    problem = vibrating(parfem.box_mesh(1), count, order=1).boundary("dirichlet", "xmin")
    expected = lapack_frequencies(problem, lambda points: points[:, 0] > 0)
    assert problem.solve()["frequencies_hz"] == pytest.approx(expected[:count], rel=1e-9)


def test_more_modes_than_unknowns_are_refused():
    with pytest.raises(parfem.InputError, match="only 12 free"):
        vibrating(parfem.box_mesh(1), 13, order=1).boundary("dirichlet", "xmin").solve()


@pytest.mark.parametrize(("held", "rigid"), [((), 12), (("x", "y", "z"), 6), (("x",), 9)])
def test_each_body_keeps_the_rigid_modes_that_its_supports_allow(held, rigid):
    problem = vibrating(shapes.two_boxes(start=2), 14, order=1)
    if held:
        problem.boundary("dirichlet", "start", components=held)
    frequencies = np.array(problem.solve()["frequencies_hz"])
    assert (frequencies[:rigid] == 0).all()
    assert (frequencies[rigid:] > 0.05).all()


@pytest.mark.parametrize(("length", "young", "density"), [(1e-8, 2e11, 8e3), (1e6, 1e-3, 1e-9)])
def test_units_do_not_matter(length, young, density):
    def solve(length, young, density):
        mesh = parfem.box_mesh((4, 1, 1), upper=np.array([8, 1, 0.5]) * length)
        frequencies = vibrating(mesh, 9, young=young, density=density).solve()["frequencies_hz"]
        return np.array(frequencies) * length * np.sqrt(density / young)

    assert solve(length, young, density) == pytest.approx(solve(1, 1, 1), rel=1e-9)


def test_a_slender_cantilever_follows_euler_and_bernoulli():
    mesh = parfem.box_mesh((20, 1, 1), upper=(100, 2, 1))
    result = vibrating(mesh, 2, order=3).boundary("dirichlet", "xmin").solve()
    first = 1.875104**2 / (2 * np.pi * 100**2) / np.sqrt(12)
    assert result["frequencies_hz"] == pytest.approx([first, 2 * first], rel=5e-3)
