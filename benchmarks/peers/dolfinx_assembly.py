"""Assemble on the Janus mesh with DOLFINx. Arguments: MESH helmholtz|elasticity ORDER."""

import sys
from time import perf_counter
from typing import Any

from mpi4py import MPI  # First: it loads the MPI library that the DOLFINx wheel needs.

# isort: split
import basix.ufl
import ufl
from dolfinx import fem, la
from dolfinx.fem import petsc
from dolfinx_janus import JIT_OPTIONS, helmholtz_form, load
from shared import lame_constants, report


def elasticity_form(u: Any, v: Any) -> Any:
    """Return σ(u):ε(v)."""
    lam, mu = lame_constants(young=1, poisson=0.3)
    shear = ufl.inner(ufl.sym(ufl.grad(u)), ufl.sym(ufl.grad(v)))
    return (2 * mu * shear + lam * ufl.div(u) * ufl.div(v)) * ufl.dx


def main(path: str, equation: str, order: int) -> None:
    """Time the numbering, the sparsity pattern and the assembly."""
    mesh, index_squared = load(path)
    comm, elastic = MPI.COMM_WORLD, equation == "elasticity"
    element = basix.ufl.element("Lagrange", "tetrahedron", order, shape=(3,) if elastic else None)
    # Compile on a symbolic space: a real one would number edges and faces before the clock starts.
    symbolic = ufl.FunctionSpace(mesh.ufl_domain(), element)
    u, v = ufl.TrialFunction(symbolic), ufl.TestFunction(symbolic)
    form = elasticity_form(u, v) if elastic else helmholtz_form(u, v, index_squared, order)
    compiled = fem.compile_form(comm, form, jit_options=JIT_OPTIONS)

    comm.Barrier()
    start = perf_counter()
    space = fem.functionspace(mesh, element)
    coefficients = {c: c for c in form.coefficients()}
    bound = fem.create_form(compiled, [space, space], mesh, {}, coefficients, {})
    if elastic:
        blocks = fem.assemble_matrix(bound)
        blocks.scatter_reverse()
    else:
        matrix = petsc.assemble_matrix(bound, kind="aij")
        matrix.assemble()
    comm.Barrier()
    seconds = perf_counter() - start

    field, image = fem.Function(space), fem.Function(space)
    if elastic:
        field.interpolate(lambda x: [x[0] ** 2, x[1] * x[2], x[0] * x[1]])
        # The matrix's columns have more ghosts than the space.
        columns = la.vector(blocks.index_map(1), 3)
        columns.array[: len(field.x.array)] = field.x.array
        blocks.mult(columns, image.x)
    else:
        field.interpolate(lambda x: x[0] ** 2 + x[1] * x[2])
        matrix.mult(field.x.petsc_vec, image.x.petsc_vec)
    energy = field.x.petsc_vec.dot(image.x.petsc_vec)
    if comm.rank == 0:
        report([field.x.petsc_vec.getSize(), energy], seconds)


if __name__ == "__main__":
    main(sys.argv[1], sys.argv[2], int(sys.argv[3]))
