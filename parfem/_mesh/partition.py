"""Assigning cells to ranks."""

import numpy as np

from parfem._arrays import Array, offsets
from parfem._mesh.whole import WholeMesh

# With fewer cells a part, METIS may leave parts empty and complain on standard output.
_FEWEST_CELLS_FOR_METIS = 16


def partition(mesh: WholeMesh, parts: int) -> Array:
    """Return each cell's rank: equal shares, with few faces between them."""
    count = len(mesh.cells)
    if parts == 1 or count < _FEWEST_CELLS_FOR_METIS * parts:
        return np.arange(count) * parts // count  # Runs of the space-filling curve.
    import pymetis

    both = mesh.face_cells[mesh.cell_faces]
    neighbours = both[..., 0] + both[..., 1] - np.arange(count)[:, None]
    is_inner = neighbours >= 0
    graph = pymetis.CSRAdjacency(offsets(is_inner.sum(axis=1)), neighbours[is_inner])
    options = pymetis.Options(ufactor=10, seed=1)
    return np.asarray(pymetis.part_graph(parts, graph, options=options, recursive=False)[1])
