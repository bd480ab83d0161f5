from itertools import permutations, product
from math import factorial, prod

import numpy as np
import pytest

from parfem._element import lagrange
from parfem._element.quadrature import simplex_rule

ORDERS = range(1, lagrange.MAX_ORDER + 1)


@pytest.fixture(scope="module")
def gmsh_mesh():
    gmsh = pytest.importorskip("gmsh")
    gmsh.initialize(readConfigFiles=False)
    yield gmsh.model.mesh
    gmsh.finalize()


@pytest.mark.parametrize("order", ORDERS)
@pytest.mark.parametrize(("dim", "family"), [(2, "Triangle"), (3, "Tetrahedron")])
def test_basis_and_gradients_are_those_of_gmsh(gmsh_mesh, dim, family, order):
    points = np.random.default_rng(0).dirichlet(np.ones(dim + 1), 9)[:, 1:]
    padded = np.pad(points, ((0, 0), (0, 3 - dim))).ravel()
    kind = gmsh_mesh.getElementType(family, order)
    values = gmsh_mesh.getBasisFunctions(kind, padded, "Lagrange")[1].reshape(9, -1)
    slopes = gmsh_mesh.getBasisFunctions(kind, padded, "GradLagrange")[1].reshape(9, -1, 3)
    np.testing.assert_allclose(lagrange.basis(order, points), values, atol=1e-9)
    expected = slopes[..., :dim].swapaxes(1, 2)
    np.testing.assert_allclose(lagrange.gradients(order, points), expected, atol=1e-8)


@pytest.mark.parametrize("dim", [1, 2, 3])
@pytest.mark.parametrize("degree", [0, 1, 4, 9, 15])
def test_rules_integrate_monomials(dim, degree):
    points, weights = simplex_rule(dim, degree)
    for powers in product(range(degree + 1), repeat=dim):
        if sum(powers) <= degree:
            exact = prod(map(factorial, powers)) / factorial(sum(powers) + dim)
            assert weights @ np.prod(points**powers, axis=1) == pytest.approx(exact, rel=1e-12)


def test_permuted_and_face_nodes_lie_where_their_vertices_put_them():
    corners = np.random.default_rng(1).random((4, 3))
    positions = lagrange.lattice(5) @ corners
    for order in map(np.array, permutations(range(4))):
        moved = positions[lagrange.permuted_nodes(5, order)]
        np.testing.assert_allclose(moved, lagrange.lattice(5) @ corners[order])
    expected = lagrange.lattice(5, 2) @ corners[lagrange.FACES]
    np.testing.assert_allclose(positions[lagrange.face_nodes(5)], expected)
