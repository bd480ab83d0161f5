"""Ways to apply P4 Helmholtz, each over the plain assembled matrix. One rank. Arguments: MESH."""

import sys
from timeit import repeat
from typing import Any

import numpy as np
from common import helmholtz, report
from scipy import sparse
from scipy.sparse.linalg import LinearOperator, cg, eigs, splu

import parfem
from parfem._fem.constraints import fixed_unknowns
from parfem._fem.evaluation import Prolongation
from parfem._fem.operator import ElementOperator
from parfem._fem.space import Space


def product_seconds(operator: Any, size: int) -> float:
    """Return the best time of one product."""
    vector = np.ones(size)
    return min(repeat(lambda: operator @ vector, number=1, repeat=20))


def two_level_iterations(matrix: Any, prolongation: Any) -> int:
    """Count CG's iterations to 1e-8 with two Chebyshev-Jacobi steps around an exact P2 solve."""
    inverse = 1 / matrix.diagonal()
    top = eigs(sparse.diags(inverse) @ matrix, 1, tol=1e-2, return_eigenvectors=False)[0].real
    roots = top * (0.6 + 0.5 * np.cos(np.pi * np.array([0.25, 0.75])))
    coarse = splu(
        (prolongation.T @ matrix @ prolongation).tocsc(),
        permc_spec="MMD_AT_PLUS_A",
        options={"SymmetricMode": True},
    )

    def smooth(x: np.ndarray, rhs: np.ndarray) -> np.ndarray:
        for root in roots:
            x = x + inverse * (rhs - matrix @ x) / root
        return x

    def cycle(rhs: np.ndarray) -> np.ndarray:
        x = smooth(0 * rhs, rhs)
        return smooth(x + prolongation @ coarse.solve(prolongation.T @ (rhs - matrix @ x)), rhs)

    steps: list[np.ndarray] = []
    cg(
        matrix,
        np.ones(len(inverse)),
        rtol=1e-8,
        M=LinearOperator(matrix.shape, cycle),
        callback=steps.append,
    )
    return len(steps)


def main(path: str) -> None:
    """Compare the element-by-element product, and static condensation of the cells' own nodes."""
    problem = helmholtz(parfem.read_mesh(path), 4).boundary("dirichlet", "outer")
    physics = problem._physics()
    fine, coarse = physics.space, Space(physics.mesh, 2)
    fixed, coarse_fixed = (fixed_unknowns(space, physics.clamps) for space in (fine, coarse))
    prolongation = Prolongation(coarse, fine, coarse_fixed, fixed)._matrix[:, ~coarse_fixed]
    whole = sparse.csr_matrix(problem.matrix().getValuesCSR()[::-1])
    inner, outer = fine.cell_nodes[:, -1], ~fixed
    outer[inner] = False
    plain, coupling = whole[~fixed][:, ~fixed], whole[inner][:, outer]
    condensed = (
        whole[outer][:, outer] - coupling.T @ sparse.diags(1 / whole.diagonal()[inner]) @ coupling
    )
    times = [product_seconds(matrix, matrix.shape[0]) for matrix in (whole, plain, condensed)]
    element = product_seconds(ElementOperator(fine, physics.form()), fine.size)
    before = two_level_iterations(plain, prolongation[~fixed])
    after = two_level_iterations(condensed, prolongation[outer])
    report(
        [before, after],
        element_product=element / times[0],
        condensed_product=times[2] / times[1],
        condensed_iterations=after / before,
    )


if __name__ == "__main__":
    main(sys.argv[1])
