"""The exact sparsity of a space's matrices, and where each element entry lands.

The unknowns of one entity share their columns, so the pattern is found between entities: for P4
that is a fifth of the pairs. The values lie in one buffer: the rank's diagonal block, its
off-diagonal block, and a few slots that swallow the rows of other ranks.
"""

import numpy as np
from scipy import sparse

from parfem._arrays import Array, batches, offsets, unique_rows
from parfem._errors import InputError
from parfem._fem.space import Space, node_places
from parfem._linalg.matrix import Layout, index_type
from parfem._parallel.exchange import Route, anywhere

_PAIRS_PER_BATCH = 2**17


def _runs(starts: Array, counts: Array) -> Array:
    """Like `concatenated_ranges`, in the narrow type of `starts`."""
    bounds = offsets(counts).astype(starts.dtype)
    runs = np.repeat(starts - bounds[:-1], counts)
    runs += np.arange(bounds[-1], dtype=starts.dtype)
    return runs


class Sparsity:
    """Collective. The cells here are this rank's own, then the guests.

    A guest is a cell of another rank that touches rows of this one; its owner integrates it and
    sends the matrix.
    """

    def __init__(self, space: Space) -> None:
        self._owned = owned = space.owned_entities
        self._find_guests(space)
        entity_of_node, place_of_node = node_places(space.order)
        width = space.components
        self._entity_of = np.tile(entity_of_node, width)
        self._place_of = (width * place_of_node + np.arange(width)[:, None]).ravel()
        self._is_flat = not self._place_of.any()
        if self._is_flat:  # One unknown an entity: list the entities as the element does.
            self._entities = self._entities.take(self._entity_of, axis=1)
        self._touches_foreign = (self._entities >= owned).any(axis=1)

        rows, columns, self._pair_of = self._pair_entities()
        is_off = columns >= owned
        self._strides = np.zeros((2, len(self._sizes)), dtype=np.int64)
        self._bases = np.empty(len(columns) + 1, dtype=np.int64)
        blocks = []
        self.entries = 0
        for block, chosen in enumerate((~is_off, is_off)):
            bounds = offsets(chosen)[rows]
            bases, pointers, indices = self._lay_out(space, block, bounds, columns[chosen])
            self._bases[:-1][chosen] = self.entries + bases
            self.entries += int(pointers[-1])
            blocks.append((pointers, indices))
        self._bases[-1] = self.entries
        #: The length of the buffer of values.
        self.buffer_size = self.entries + int(self._place_of.max()) + 1
        self.layout = Layout(space.comm, width, *blocks)

    def _find_guests(self, space: Space) -> None:
        owned, table = self._owned, space.cell_entities
        cells, places = np.nonzero(table >= owned)
        visits = np.column_stack([cells, space.entity_owners[table[cells, places]]])
        visits = visits[unique_rows(visits)[0]]
        #: This rank's cells that others host, each once for every host.
        self.travellers = visits[:, 0]
        self.route = Route(space.comm, visits[:, 1])
        guest_starts = self.route.send(space.entity_global_starts[table[self.travellers]])
        guest_sizes = self.route.send(space.entity_sizes[table[self.travellers]])
        self.guests = len(table) + np.arange(len(guest_starts))

        # Number the foreign entities after the owned ones, both in the order of their columns.
        first, last = space.ranges[space.comm.rank : space.comm.rank + 2]
        starts = np.concatenate([space.entity_global_starts, guest_starts.ravel()])
        is_own = (first <= starts) & (starts < last)
        keys = np.where(is_own, starts - last, starts)
        distinct, numbers = np.unique(keys[owned:], return_inverse=True)
        own_count = np.count_nonzero(distinct < 0)
        renumbered = np.concatenate(
            [
                np.searchsorted(keys[:owned], distinct[:own_count]),
                owned + np.arange(len(distinct) - own_count),
            ]
        )
        numbers = np.concatenate([np.arange(owned), renumbered[numbers]])
        guest_entities = numbers[len(space.entity_sizes) :].reshape(guest_starts.shape)
        self._entities = np.vstack([numbers[table], guest_entities])
        self._first_columns = space.components * np.concatenate(
            [starts[:owned] - first, distinct[own_count:]]
        )
        self._sizes = np.empty(len(self._first_columns), dtype=np.int64)
        self._sizes[numbers] = space.components * np.append(space.entity_sizes, guest_sizes)

    def _pair_entities(self) -> tuple[Array, Array, Array]:
        """Return the owned rows' entity graph as CSR, and its place for each pair in each cell.

        Two transpositions act as counting sorts. They leave equal pairs side by side.
        """
        cells, width = self._entities.shape
        count = len(self._sizes)
        narrow = np.int32 if cells * width * width < 2**31 else np.int64
        entities = self._entities.astype(narrow)
        local = np.arange(width, dtype=narrow)
        uses = sparse.csr_matrix(
            (np.tile(local, cells), entities.ravel(), width * np.arange(cells + 1, dtype=narrow)),
            shape=(cells, count),
        ).tocsc()
        slots = (uses.indices.astype(narrow) * (width * width) + uses.data)[:, None] + width * local
        pairs = sparse.csr_matrix(
            (
                slots.ravel(),
                entities.take(uses.indices, axis=0).ravel(),
                uses.indptr.astype(narrow) * width,
            ),
            shape=(count, count),
        ).tocsc()
        pair_of = slots.ravel()  # Its memory is warm, and its contents are no longer needed.
        bounds = pairs.indptr[: self._owned + 1]
        columns = pairs.indices[: bounds[-1]]
        is_new = np.ones(len(columns) + 1, dtype=bool)
        np.not_equal(columns[1:], columns[:-1], out=is_new[1:-1])
        is_new[bounds] = True
        numbers = np.cumsum(is_new, dtype=narrow)
        numbers -= 1
        for batch in batches(len(columns), _PAIRS_PER_BATCH):
            pair_of[pairs.data[batch].astype(np.intp)] = numbers[batch]
        pair_of[pairs.data[len(columns) :]] = numbers[-1]
        return numbers[bounds], columns.compress(is_new[:-1]), pair_of.reshape(cells, width, width)

    def _lay_out(
        self, space: Space, block: int, bounds: Array, columns: Array
    ) -> tuple[Array, Array, Array]:
        """Expand one block's entity graph: each pair's first position, and the CSR of unknowns."""
        index = index_type()
        heights, widths = self._sizes[: self._owned], self._sizes.take(columns)
        along = offsets(widths)
        lengths = self._strides[block, : self._owned] = np.diff(along[bounds])
        starts = offsets(lengths * heights)
        if anywhere(space.comm, 4 * starts[-1] > np.iinfo(index).max * 3):
            raise InputError(
                "One rank's matrix has more entries than PETSc's indices can count. "
                "Use more ranks, or a PETSc built with 64-bit indices."
            )
        firsts = self._first_columns.astype(index).take(columns)
        if self._is_flat:
            return along[:-1], starts.astype(index), firsts
        bases = along[:-1] + np.repeat(starts[:-1] - along[bounds[:-1]], np.diff(bounds))
        indices = np.empty(starts[-1], dtype=index)
        for batch in batches(self._owned, _PAIRS_PER_BATCH * self._owned // (starts[-1] + 1) + 1):
            own = slice(bounds[batch.start], bounds[batch.stop])
            shared_columns = _runs(firsts[own], widths[own])
            row_starts = np.repeat(along[bounds[batch]] - along[own.start], heights[batch])
            picks = _runs(row_starts, np.repeat(lengths[batch], heights[batch]))
            shared_columns.take(
                picks, out=indices[starts[batch.start] : starts[batch.stop]], mode="clip"
            )
        return bases, offsets(np.repeat(lengths, heights)).astype(index), indices

    def positions(self, cells: Array) -> Array:
        """Return where the entries of some cells' matrices lie in the buffer of values."""
        bases = self._bases.take(self._pair_of.take(cells, axis=0))
        if self._is_flat:
            return bases
        entity_of, place_of = self._entity_of, self._place_of
        first_rows = bases.take(entity_of, axis=2)
        first_rows += place_of
        positions = first_rows.take(entity_of, axis=1)
        entities = self._entities.take(cells, axis=0).take(entity_of, axis=1)
        steps = self._strides.take(entities, axis=1) * place_of
        positions += steps[0, :, :, None]
        mixed = np.flatnonzero(self._touches_foreign[cells])
        if len(mixed):
            is_off = entities[mixed] >= self._owned
            positions[mixed] += (steps[1, mixed] - steps[0, mixed])[:, :, None] * is_off[:, None, :]
        return positions
