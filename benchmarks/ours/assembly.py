"""Assemble on the Janus mesh. Arguments: MESH helmholtz|elasticity ORDER."""

import sys
from time import perf_counter
from typing import Any

import numpy as np
from common import helmholtz, report
from mpi4py import MPI

import parfem


def timed_matrix(problem: parfem.Problem) -> tuple[Any, float]:
    """Each call checks the case, numbers the unknowns and finds the sparsity anew."""
    MPI.COMM_WORLD.Barrier()
    start = perf_counter()
    matrix = problem.matrix()
    MPI.COMM_WORLD.Barrier()
    return matrix, perf_counter() - start


def main(path: str, equation: str, order: int) -> None:
    """Assemble twice: the second time, the memory has been used before."""
    # Loading PETSc is outside the clock, as the peers' imports are.
    parfem.Problem("scalar", parfem.box_mesh(1)).matrix().destroy()
    mesh = parfem.read_mesh(path)
    if equation == "elasticity":
        problem = parfem.Problem("elasticity", mesh, order=order).region(young=1, poisson=0.3)
        problem.boundary("dirichlet", "outer")
    else:
        problem = helmholtz(mesh, order)

    matrix, seconds = timed_matrix(problem)
    matrix.destroy()
    matrix, again = timed_matrix(problem)

    x, y, z = problem.points().T
    field, product = matrix.createVecs()
    values = np.column_stack([x * x, y * z, x * y]) if equation == "elasticity" else x * x + y * z
    field.array[:] = values.ravel()
    matrix.mult(field, product)
    report([field.size, field.dot(product).real], seconds, again=again)


if __name__ == "__main__":
    main(sys.argv[1], sys.argv[2], int(sys.argv[3]))
