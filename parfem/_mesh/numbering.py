"""The canonical order of vertices and cells, which depends on the geometry alone."""

import numpy as np

from parfem._arrays import Array, unique_rows

_BITS = 21
_SPREADS = (
    (32, 0x1F00000000FFFF),
    (16, 0x1F0000FF0000FF),
    (8, 0x100F00F00F00F00F),
    (4, 0x10C30C30C30C30C3),
    (2, 0x1249249249249249),
)


def sorted_vertices(nodes: Array, corners: Array) -> Array:
    """Return the nodes that are corners of cells, sorted by x, then y, then z."""
    used = np.zeros(len(nodes), dtype=bool)
    used[corners] = True
    vertices = np.flatnonzero(used)
    vertices = vertices[np.lexsort(nodes[vertices].T[::-1])]
    if not has_coincident(nodes[vertices]):
        return vertices
    # Coincident vertices are told apart by the first cell, in geometric order, that each is in.
    centroids = np.sort(nodes[corners], axis=1).sum(axis=1)
    ranks = np.argsort(np.lexsort(centroids.T))
    first_cell = np.full(len(nodes), len(corners))
    np.minimum.at(first_cell, corners.ravel(), np.repeat(ranks, 4))
    return vertices[np.lexsort((first_cell[vertices], *nodes[vertices].T[::-1]))]


def has_coincident(sorted_points: Array) -> bool:
    """Tell whether two of some lexicographically sorted points are equal."""
    return bool((sorted_points[1:] == sorted_points[:-1]).all(axis=1).any())


def sorted_cells(vertices: Array, cells: Array) -> tuple[Array, Array]:
    """Sort cells, whose vertices ascend, along a Morton curve and drop the repeated ones.

    Returns the old index of each new cell and the new index of each old cell.
    """
    keys = _morton_keys(vertices, cells)
    order = np.argsort(keys)
    if (np.diff(keys[order]) == 0).any():
        distinct, same_as = unique_rows(cells)
        order = np.argsort(keys[distinct], kind="stable")
        return distinct[order], _inverse(order)[same_as]
    return order, _inverse(order)


def _inverse(permutation: Array) -> Array:
    inverse = np.empty_like(permutation)
    inverse[permutation] = np.arange(len(permutation))
    return inverse


def _morton_keys(vertices: Array, cells: Array) -> Array:
    shifted = vertices - vertices.min(axis=0)
    grid = (shifted / (shifted.max() or 1.0) * (2**_BITS - 1)).astype(np.int64)
    keys = np.zeros(len(cells), dtype=np.int64)
    for axis in range(3):
        along = np.ascontiguousarray(grid[:, axis])
        bits = sum(along[corner] for corner in cells.T) // 4
        for shift, mask in _SPREADS:
            bits = (bits | bits << shift) & mask
        keys |= bits << (2 - axis)
    return keys
