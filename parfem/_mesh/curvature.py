"""Which high-order cells are really curved."""

from itertools import permutations

import numpy as np

from parfem._arrays import Array, batches
from parfem._element.lagrange import lattice, permuted_nodes

ROUND_OFF = 4 * np.finfo(float).eps
# Shares of a cell's size. Gmsh places the nodes of straight edges to about 1e-11 of their length.
_ALWAYS_STRAIGHT = 1e-9
_NEVER_STRAIGHT = 1e-4
_BATCH_NODES = 2**16


def lost_in_writing(nodes: Array) -> float:
    """Return the error in coordinates that were stored in single precision or with few digits."""
    values = abs(nodes[nodes != 0])
    values = values[(values > 1e-30) & (values < 1e30)]
    if len(values) == 0:
        return 0.0
    if (values.astype(np.float32) == values).all():
        return float(values.max() * np.finfo(np.float32).eps)
    decades = 10.0 ** (np.floor(np.log10(values)) + 1)
    mantissas = values / decades
    for digits in range(6, 14):
        if (abs(mantissas.round(digits) - mantissas) < ROUND_OFF).all():
            return float(decades.max() * 10.0**-digits)
    return 0.0


def reordered(cells: Array, order: int, vertex_order: Array) -> Array:
    """Relist each cell's nodes, so that its new vertex i is its old vertex `vertex_order[i]`."""
    digits = 4 ** np.arange(4)
    table = np.zeros((4**4, cells.shape[1]), dtype=np.int16)
    for permutation in np.array(list(permutations(range(4)))):
        table[permutation @ digits] = permuted_nodes(order, permutation)
    return np.take_along_axis(cells, table[vertex_order @ digits], axis=1)


def curved_cells(nodes: Array, cells: Array, order: int, noise: float) -> Array:
    """Return the cells with a node off the affine map, given the noise in the coordinates."""
    weights = lattice(order)[4:, 1:] / order
    curved = np.zeros(len(cells), dtype=bool)
    for batch in batches(len(cells), _BATCH_NODES // cells.shape[1]):
        points = nodes[cells[batch]]
        relative = points[:, 1:] - points[:, :1]
        size = abs(relative[:, :3]).max(axis=(1, 2))
        allowed = np.clip(noise, _ALWAYS_STRAIGHT * size, _NEVER_STRAIGHT * size)
        allowed += ROUND_OFF * abs(points[:, 0]).max(axis=1)
        curved[batch] = abs(relative[:, 3:] - weights @ relative[:, :3]).max(axis=(1, 2)) > allowed
    return np.flatnonzero(curved)
