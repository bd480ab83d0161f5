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
from parfem._parallel.exchange import Route
from parfem._parallel.together import together

_PAIRS_PER_BATCH = 2**16


def _runs(starts: Array, counts: Array, bounds: Array) -> Array:
    """A faster `concatenated_ranges` for many short runs, none empty, that begin at `bounds`."""
    runs = np.ones(bounds[-1] + counts[-1], dtype=starts.dtype)
    runs[0] = starts[0]
    runs[bounds[1:]] = starts[1:] - starts[:-1] - counts[:-1] + 1
    return np.cumsum(runs, out=runs)


def _repeat_rows(columns: Array, bounds: Array, times: Array) -> Array:
    """Repeat each row of a CSR pattern; SciPy copies whole rows."""
    shape = len(times), np.iinfo(columns.dtype).max
    rows = sparse.csr_matrix((np.empty(len(columns), dtype=bool), columns, bounds), shape)
    return rows[np.repeat(np.arange(len(times)), times)].indices


class Sparsity:
    """Collective. The cells here are this rank's own, then the guests.

    A guest is a cell of another rank that touches rows of this one; its owner integrates it and
    sends the matrix.
    """

    _entities: Array
    #: The number of this rank's matrix entries.
    entries: int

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

        with together(space.comm):
            self._lay_out(space)
        #: The length of the buffer of values.
        self.buffer_size = self.entries + int(self._place_of.max()) + 1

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

    def _sorted_pairs(self, narrow: type) -> tuple[sparse.csc_matrix, Array]:
        """Sort the cells' pairs of entities by row and column, with two transpositions.

        Row entity r is stripe r in the diagonal block and stripe owned + r in the other; foreign
        rows come last. Returns the stripes, with each pair's column entity and its place in the
        cells' table; and an array of that table's size whose memory is already warm.
        """
        owned, count = self._owned, len(self._sizes)
        cells, width = self._entities.shape
        local = np.arange(width, dtype=narrow)
        bounds = width * np.arange(cells + 1, dtype=narrow)
        entities = self._entities.astype(narrow)
        uses = sparse.csr_matrix((np.tile(local, cells), entities.ravel(), bounds), (cells, count))
        uses = uses.tocsc()
        entities[entities >= owned] = 2 * owned
        stripes = entities.take(uses.indices, axis=0)
        off_block = stripes[uses.indptr[owned] :]
        off_block[off_block < owned] += owned
        places = (uses.indices.astype(narrow) * width**2 + uses.data)[:, None] + width * local
        by_column = (places.ravel(), stripes.ravel(), uses.indptr.astype(narrow) * width)
        return sparse.csr_matrix(by_column, (count, 2 * owned + 1)).tocsc(), places.ravel()

    def _lay_out(self, space: Space) -> None:
        """Walk the stripes in batches: give each pair its first position, and list the columns."""
        owned, index = self._owned, index_type()
        cells, width = self._entities.shape
        most = cells * len(self._place_of) ** 2
        narrow = np.int32 if most < 2**31 - 2**10 else np.int64
        pairs, bases = self._sorted_pairs(narrow)
        sizes, first_columns = self._sizes.astype(narrow), self._first_columns.astype(index)
        heights, lengths = np.tile(self._sizes[:owned], 2), np.zeros(2 * owned, dtype=np.int64)
        indices = np.empty(most, dtype=index)  # Only the part that is filled takes memory.
        self.entries = 0
        for batch in batches(2 * owned, _PAIRS_PER_BATCH * owned // (cells * width**2 + 1) + 1):
            bounds = pairs.indptr[batch.start : batch.stop + 1]
            own, bounds = slice(bounds[0], bounds[-1]), bounds - bounds[0]
            if not bounds[-1]:
                continue
            columns = pairs.indices[own].astype(np.intp)
            is_new = np.ones(len(columns) + 1, dtype=bool)
            np.not_equal(columns[1:], columns[:-1], out=is_new[1:-1])
            is_new[bounds] = True
            widths, is_new = sizes.take(columns), is_new[:-1]
            ends = np.cumsum(widths * is_new, dtype=narrow)
            along, marks = ends - widths, np.where(bounds > 0, ends[bounds - 1], 0)
            lengths[batch] = np.diff(marks)
            starts = self.entries + offsets(lengths[batch] * heights[batch])
            shifts = (starts - marks)[:-1].astype(narrow)
            bases[pairs.data[own].astype(np.intp)] = along + np.repeat(shifts, np.diff(bounds))
            distinct = np.flatnonzero(is_new)
            listed = first_columns.take(columns.take(distinct))
            if not self._is_flat:
                listed = _runs(listed, widths.take(distinct), along.take(distinct))
                listed = _repeat_rows(listed, marks, heights[batch])
            indices[self.entries : starts[-1]] = listed
            self.entries = int(starts[-1])
        if self.entries > np.iinfo(index).max:
            raise InputError(
                "One rank's matrix has more entries than PETSc's indices can count. "
                "Use more ranks, or a PETSc built with 64-bit indices."
            )
        bases[pairs.data[pairs.indptr[2 * owned] :]] = self.entries
        self._bases = bases.reshape(cells, width, width)
        self._strides = np.zeros((2, len(sizes)), dtype=np.int64)
        self._strides[:, :owned] = lengths.reshape(2, owned)
        pointers = [
            offsets(np.repeat(s[:owned], heights[:owned])).astype(index) for s in self._strides
        ]
        blocks = np.split(indices[: self.entries], [pointers[0][-1]])
        self.layout = Layout(space.comm, space.components, *zip(pointers, blocks, strict=True))

    def positions(self, cells: Array) -> Array:
        """Return where the entries of some cells' matrices lie in the buffer of values."""
        bases = self._bases.take(cells, axis=0).astype(np.intp)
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
