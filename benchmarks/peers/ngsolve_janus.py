"""The Janus problem in NGSolve: its threads, mesh and form."""

import os
from typing import Any

import netgen.meshing
import ngsolve
import numpy as np
from numpy.typing import NDArray
from shared import JANUS_INDEX, read_mesh


def threads() -> Any:
    """Return a context that runs one thread on each core that this process may use."""
    ngsolve.SetNumThreads(len(os.sched_getaffinity(0)))
    return ngsolve.TaskManager()


def helmholtz_form(space: Any) -> Any:
    """Return ∇u·∇v − n²uv as two integrals, so each gets the cheapest rule that is exact."""
    index_squared = space.mesh.MaterialCF({name: n * n for name, n in JANUS_INDEX.items()})
    u, v = space.TnT()
    return ngsolve.grad(u) * ngsolve.grad(v) * ngsolve.dx + -index_squared * u * v * ngsolve.dx


def load(path: str) -> ngsolve.Mesh:
    """Build a straight mesh from arrays, with its nodes and cells ordered for locality."""
    arrays = read_mesh(path)
    order = _z_order(arrays.points)
    renumbered = np.argsort(order).astype(np.int32)
    mesh = netgen.meshing.Mesh(dim=3)
    mesh.AddPoints(arrays.points[order])
    for name, members in arrays.regions.items():
        cells = renumbered[arrays.cells[members]]
        cells = cells[np.argsort(cells.min(axis=1), kind="stable")]
        mesh.AddElements(dim=3, index=mesh.AddRegion(name, dim=3), data=cells, base=0)
    for name, faces in arrays.boundaries.items():
        mesh.AddElements(dim=2, index=mesh.AddRegion(name, dim=2), data=renumbered[faces], base=0)
    return ngsolve.Mesh(mesh)


def _z_order(points: NDArray[np.float64]) -> NDArray[np.int64]:
    """Sort points along Morton's space-filling curve."""
    bits = np.arange(10)
    grid = ((points - points.min(axis=0)) / np.ptp(points, axis=0).max() * 1023).astype(np.int64)
    spread = ((grid[:, :, None] >> bits & 1) << 3 * bits).sum(axis=2)
    return np.argsort(spread @ [1, 2, 4])
