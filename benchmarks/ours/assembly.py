"""Assemble on the Janus mesh. Arguments: MESH helmholtz|elasticity ORDER."""

import sys
from time import perf_counter

import numpy as np
from common import helmholtz, report
from mpi4py import MPI

import parfem


def main(path: str, equation: str, order: int) -> None:
    """Time the numbering, the sparsity pattern and the assembly."""
    # Loading PETSc is outside the clock, as the peers' imports are.
    parfem.Problem("scalar", parfem.box_mesh(1)).matrix().destroy()
    mesh = parfem.read_mesh(path)
    if equation == "elasticity":
        problem = parfem.Problem("elasticity", mesh, order=order).region(young=1, poisson=0.3)
        problem.boundary("dirichlet", "outer")
    else:
        problem = helmholtz(mesh, order)

    MPI.COMM_WORLD.Barrier()
    start = perf_counter()
    matrix = problem.matrix()
    MPI.COMM_WORLD.Barrier()
    seconds = perf_counter() - start

    x, y, z = problem.points().T
    field, product = matrix.createVecs()
    values = np.column_stack([x * x, y * z, x * y]) if equation == "elasticity" else x * x + y * z
    field.array[:] = values.ravel()
    matrix.mult(field, product)
    report([field.size, field.dot(product).real], seconds)


if __name__ == "__main__":
    main(sys.argv[1], sys.argv[2], int(sys.argv[3]))
