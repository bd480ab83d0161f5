"""One rank's part of a mesh.

A *side* is a face as one cell sees it, numbered 4 × cell + the vertex opposite.
"""

from dataclasses import dataclass, replace

import numpy as np
from mpi4py import MPI

from parfem._arrays import Array
from parfem._element import lagrange
from parfem._mesh.whole import Group


@dataclass(frozen=True)
class Census:
    """Facts about the whole mesh that every rank knows."""

    source: str
    order: int
    vertices: int
    edges: int
    faces: int
    outer_faces: int
    cells: int
    curved_cells: int
    bodies: int
    #: (2, 3): the lowest and highest coordinates of the vertices.
    bounds: Array
    #: A hash of the geometry and the groups.
    fingerprint: str
    warnings: tuple[str, ...]

    @property
    def diameter(self) -> float:
        """The diagonal of the bounding box."""
        return float(np.linalg.norm(self.bounds[1] - self.bounds[0]))


@dataclass(frozen=True)
class LocalMesh:
    """This rank's cells, in the order of the whole mesh. There may be none."""

    comm: MPI.Comm
    census: Census
    #: Members are local cells (dim 3), one local side for each face (dim 2), or else the whole
    #: mesh's vertex numbers.
    groups: tuple[Group, ...]
    #: The order of the map of the curved cells.
    map_order: int
    vertices: Array
    #: The vertices' numbers in the whole mesh, ascending.
    vertex_ids: Array
    #: Whether another rank has the vertex too.
    vertex_is_shared: Array
    cells: Array
    cell_ids: Array
    cell_tags: Array
    bodies: Array
    #: (cells, 4): the faces' numbers in the whole mesh.
    face_ids: Array
    #: (cells, 4): whether the side has no cell behind it.
    is_outer: Array
    curved: Array
    curved_nodes: Array

    @property
    def is_curved(self) -> Array:
        """A mask over the cells."""
        mask = np.zeros(len(self.cells), dtype=bool)
        mask[self.curved] = True
        return mask

    @property
    def outer_sides(self) -> Array:
        """The sides on the outside of the mesh, cavities included."""
        return np.flatnonzero(self.is_outer)

    def side_vertices(self, sides: Array) -> Array:
        """Return the three local vertices of each side."""
        return self.cells[sides[:, None] // 4, lagrange.FACES[sides % 4]]

    def nodes_of_curved(self, cells: Array) -> Array:
        """Return the nodes that define the maps of some curved cells."""
        return self.curved_nodes[np.searchsorted(self.curved, cells)]

    def with_map_order(self, order: int) -> "LocalMesh":
        """Interpolate the curved map at a lower order."""
        interpolation = lagrange.basis(self.map_order, lagrange.nodes(order))
        kept = slice(None) if order > 1 else slice(0)
        nodes = interpolation @ self.curved_nodes[kept]
        return replace(self, map_order=order, curved=self.curved[kept], curved_nodes=nodes)
