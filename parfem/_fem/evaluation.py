"""Values at points and on another space, as distributed sparse matrices."""

import numpy as np
from scipy import sparse

from parfem._arrays import Array, batches, concatenated_ranges, offsets
from parfem._element import lagrange
from parfem._fem.space import Space
from parfem._linalg.scalars import real_product
from parfem._mesh.locate import locate
from parfem._parallel.exchange import join, share_of

_POINTS_PER_BATCH = 512


class Sampler:
    """Evaluates functions of a space at fixed points. Each rank names its own; all take part.

    A point's row lives on the rank that has its cell.
    """

    def __init__(self, space: Space, points: Array) -> None:
        self._space = space
        places = locate(space.mesh, points)
        self.found, self._route = places.found, places.route
        count, width = len(places.cells), space.cell_nodes.shape[1]
        weights = np.empty((count, width))
        for batch in batches(count, _POINTS_PER_BATCH):
            weights[batch] = lagrange.basis(space.order, places.references[batch])
        columns = space.cell_nodes.astype(np.int32).take(places.cells, axis=0)
        self._matrix = sparse.csr_matrix(
            (weights.ravel(), columns.ravel(), width * np.arange(count + 1)),
            shape=(count, space.local_nodes),
        )

    def __call__(self, vectors: Array) -> Array:
        """Return (points, components × columns), with NaN outside the mesh."""
        width = self._space.components * int(np.prod(vectors.shape[1:]))
        nodal = self._space.extend(vectors).reshape(self._space.local_nodes, width)
        values = np.empty((len(self.found), width), dtype=vectors.dtype)
        values.view(float)[:] = np.nan  # Both parts of a complex value.
        values[self.found] = self._route.reply(real_product(self._matrix, nodal))
        return values


class SharedSampler:
    """A sampler for points that all ranks know and whose values all ranks want."""

    def __init__(self, space: Space, points: Array) -> None:
        self._comm = space.comm
        self._sampler = Sampler(space, points[share_of(space.comm, len(points))])
        self.found = join(space.comm, self._sampler.found)

    def __call__(self, vectors: Array) -> Array:
        """Return (points, components × columns), with NaN outside the mesh."""
        return join(self._comm, self._sampler(vectors))


class Prolongation:
    """Embeds a space in one of higher order on the same mesh, leaving out fixed unknowns."""

    def __init__(self, coarse: Space, fine: Space, coarse_fixed: Array, fine_fixed: Array) -> None:
        self._coarse, self._fine = coarse, fine
        self._coarse_fixed = np.flatnonzero(coarse_fixed[: coarse.owned_size])
        self._fine_fixed = np.flatnonzero(fine_fixed[: fine.owned_size])
        table = lagrange.basis(coarse.order, lagrange.nodes(fine.order))
        table = sparse.csr_matrix(np.where(np.abs(table) > 1e-13, table, 0))
        uses = np.empty(fine.local_nodes, dtype=np.int64)
        uses[fine.cell_nodes.ravel()] = np.arange(fine.cell_nodes.size)
        cells, nodes = np.divmod(uses[: fine.owned_nodes], table.shape[0])
        counts = np.diff(table.indptr)[nodes]
        picks = concatenated_ranges(table.indptr[nodes], counts)
        columns = coarse.cell_nodes.take(
            np.repeat(cells * table.shape[1], counts) + table.indices[picks]
        )
        self._matrix = sparse.csr_matrix(
            (table.data[picks], columns, offsets(counts)),
            shape=(fine.owned_nodes, coarse.local_nodes),
        )
        self._transpose = self._matrix.T

    def prolong(self, vector: Array) -> Array:
        """Carry a coarse vector, zero where fixed, to the fine space."""
        nodal = self._coarse.extend(vector).reshape(-1, self._coarse.components)
        result = real_product(self._matrix, nodal).ravel()
        result[self._fine_fixed] = 0
        return result

    def restrict(self, residual: Array) -> Array:
        """Apply the transpose. Fixed fine unknowns reach only fixed coarse ones."""
        nodal = residual.reshape(-1, self._fine.components)
        result = self._coarse.fold(real_product(self._transpose, nodal).ravel())
        result[self._coarse_fixed] = 0
        return result
