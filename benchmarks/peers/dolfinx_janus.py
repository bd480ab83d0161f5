"""A distributed DOLFINx mesh of the Janus particles, and the options of the form compiler."""

from typing import Any

from mpi4py import MPI  # First: it loads the MPI library that the DOLFINx wheel needs.

# isort: split
import basix.ufl
import numpy as np
import ufl
from dolfinx import fem, mesh
from shared import JANUS_INDEX, read_mesh

JIT_OPTIONS = {"cffi_extra_compile_args": ["-O3", "-march=native", "-ffast-math"]}


def load(path: str) -> tuple[Any, Any]:
    """Return the mesh, without ghost cells, and n² as a function constant on each cell."""
    comm = MPI.COMM_WORLD
    points, cells, indices = np.zeros((0, 3)), np.zeros((0, 4), np.int64), None
    if comm.rank == 0:
        points, cells, regions, _ = read_mesh(path)
        indices = np.empty(len(cells))
        for name, members in regions.items():
            indices[members] = JANUS_INDEX[name]
    geometry = ufl.Mesh(basix.ufl.element("Lagrange", "tetrahedron", 1, shape=(3,)))
    domain = mesh.create_mesh(comm, cells, geometry, points)
    index_squared = fem.Function(fem.functionspace(domain, ("DG", 0)))
    unknowns = index_squared.function_space.dofmap.list.ravel()
    index_squared.x.array[unknowns] = comm.bcast(indices)[domain.topology.original_cell_index] ** 2
    return domain, index_squared


def helmholtz_form(u: Any, v: Any, index_squared: Any, order: int) -> Any:
    """Return ∇u·∇v − n²uv, each term with the cheapest rule that is exact."""
    stiffness = ufl.inner(ufl.grad(u), ufl.grad(v)) * ufl.dx(degree=2 * order - 2)
    return stiffness - index_squared * u * v * ufl.dx(degree=2 * order)
