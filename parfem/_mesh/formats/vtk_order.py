"""VTK's order of the nodes of a Lagrange tetrahedron."""

import numpy as np

from parfem._arrays import Array
from parfem._element.lagrange import lattice


def vtk_lattice(order: int) -> Array:
    """Return the nodes of VTK's Lagrange tetrahedron, as `lattice` does Gmsh's."""
    if order <= 0:
        return lattice(order)
    corners, steps = np.eye(4, dtype=np.int64), np.arange(1, order)[:, None]
    edges = [(0, 1), (1, 2), (2, 0), (0, 3), (1, 3), (2, 3)]
    faces = [[0, 1, 3], [2, 3, 1], [0, 3, 2], [0, 2, 1]]
    parts = [order * corners]
    parts += [(order - steps) * corners[a] + steps * corners[b] for a, b in edges]
    parts += [(lattice(order - 3, 2) + 1) @ corners[face] for face in faces]
    return np.concatenate([*parts, vtk_lattice(order - 4) + 1])
