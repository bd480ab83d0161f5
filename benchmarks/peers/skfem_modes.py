"""Find the clamped beam's five lowest frequencies with scikit-fem and eigsh. Argument: MESH."""

import sys

import numpy as np
import skfem
from scipy.sparse.linalg import LinearOperator, eigsh
from shared import lame_constants, read_mesh, report
from skfem.helpers import dot
from skfem.models.elasticity import linear_elasticity
from skfem_solver import factor

YOUNG, POISSON, DENSITY, MODES = 210e9, 0.3, 7850, 5


def main(path: str) -> None:
    """Report the frequencies in hertz."""
    points, cells, _, boundaries = read_mesh(path)
    # The beam's faces are flat, so its corners alone give the geometry, and an affine map.
    corners, renumbered = np.unique(cells[:, :4], return_inverse=True)
    mesh = skfem.MeshTet(
        np.ascontiguousarray(1e-3 * points[corners].T),
        np.ascontiguousarray(renumbered.reshape(-1, 4).T),
    )
    clamped = np.isin(corners, boundaries["Dirichlet"])[mesh.facets].all(axis=0)
    element = skfem.ElementVector(skfem.ElementTetP2())
    basis = skfem.Basis(mesh, element, intorder=2)
    stiffness = linear_elasticity(*lame_constants(YOUNG, POISSON)).assemble(basis)
    mass = skfem.BilinearForm(lambda u, v, _: DENSITY * dot(u, v)).assemble(
        skfem.Basis(mesh, element, intorder=5)
    )
    stiffness, mass = skfem.condense(
        stiffness, mass, D=basis.get_dofs(np.flatnonzero(clamped)), expand=False
    )
    inverse = LinearOperator(stiffness.shape, factor(stiffness), dtype=float)
    values, _ = eigsh(stiffness, MODES, mass, sigma=0, OPinv=inverse, tol=1e-8)
    report(list(np.sqrt(np.sort(values)) / (2 * np.pi)))


if __name__ == "__main__":
    main(sys.argv[1])
