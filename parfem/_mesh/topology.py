"""Faces and bodies of cells whose vertices ascend."""

import numpy as np

from parfem._arrays import Array, find_rows, unique_rows
from parfem._element.lagrange import FACES
from parfem._mesh.whole import WholeMesh


def number_faces(cells: Array) -> Array:
    """Return the face opposite each vertex of each cell."""
    return unique_rows(cells[:, FACES].reshape(-1, 3))[1].reshape(-1, 4).astype(np.int32)


def cells_of_faces(cell_faces: Array) -> Array:
    """Return the two cells of each face, the lower first and -1 second on the outside."""
    faces = cell_faces.ravel()
    owners = np.repeat(np.arange(len(cell_faces), dtype=np.int32), 4)
    lower = np.full(faces.max() + 1, len(cell_faces), dtype=np.int32)
    upper = np.zeros_like(lower)
    np.minimum.at(lower, faces, owners)
    np.maximum.at(upper, faces, owners)
    return np.column_stack([lower, np.where(upper == lower, -1, upper)])


def outer_faces(mesh: WholeMesh) -> tuple[Array, Array, Array]:
    """Return each outer face's vertices, its cell, and its place in that cell."""
    owners, places = np.nonzero(mesh.face_cells[mesh.cell_faces, 1] < 0)
    return mesh.cells[owners[:, None], FACES[places]], owners, places


def number_bodies(cells: Array) -> Array:
    """Return each cell's body, numbered in the order of the bodies' lowest vertices.

    Roots hook to lower roots until no edge joins two. SciPy's graph module takes longer to import
    than this takes on most meshes.
    """
    roots = np.arange(cells.max() + 1, dtype=cells.dtype)
    lower, upper = np.repeat(cells[:, 0], cells.shape[1] - 1), cells[:, 1:].ravel()
    while len(lower):
        np.minimum.at(roots, upper, lower)
        while not np.array_equal(jumped := roots[roots], roots):
            roots = jumped
        lower, upper = roots[lower], roots[upper]
        apart = lower != upper
        lower, upper = lower[apart], upper[apart]
        lower, upper = np.minimum(lower, upper), np.maximum(lower, upper)
    numbers = np.cumsum(roots == np.arange(len(roots)), dtype=np.int32) - 1
    return numbers[roots[cells[:, 0]]]


def find_parts(cells: Array, parts: Array, wanted: Array) -> tuple[Array, Array]:
    """Find faces, edges or vertices, given by ascending vertices, in the cells.

    `parts` lists the local vertices of each such part of a cell. Returns a cell that holds each
    wanted row, or -1, and the part's place in that cell.
    """
    marked = np.zeros(max(cells.max(), wanted.max()) + 1, dtype=bool)
    marked[wanted] = True
    at_corner = marked[cells.T]
    places, holders = np.nonzero(at_corner[parts].all(axis=1))
    rows = cells[holders[:, None], parts[places]]
    distinct = unique_rows(rows)[0]
    found = np.append(distinct, -1)[find_rows(rows[distinct], wanted)]
    return np.append(holders, -1)[found], np.append(places, 0)[found]
