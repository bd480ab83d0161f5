"""The exact sparsity of a space's matrices, and where each element entry lands.

The unknowns of one entity share their columns, so the pattern is found between entities: for P4
that is a fifth of the pairs. The values lie in one buffer: the rank's diagonal block, its
off-diagonal block, and a few slots that swallow the rows of other ranks.
"""

from collections.abc import Iterator
from functools import cached_property

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view
from scipy import sparse

from parfem._arrays import Array, batches, offsets, unique_rows
from parfem._errors import InputError
from parfem._fem.space import Space, node_places
from parfem._linalg.matrix import Layout, index_type
from parfem._parallel.exchange import Route
from parfem._parallel.together import together

_PAIRS_PER_BATCH = 2**16


class Sparsity:
    """Collective. The cells here are this rank's own, then the guests.

    A guest is a cell of another rank that touches rows of this one; its owner integrates it and
    sends those rows.
    """

    _entities: Array
    #: The number of this rank's matrix entries.
    entries: int

    def __init__(self, space: Space) -> None:
        self._comm = space.comm
        self._owned = owned = space.owned_entities
        self._find_guests(space)
        entity_of_node, place_of_node = node_places(space.order)
        self._components = width = space.components
        self._entity_of = np.tile(entity_of_node, width)
        self._place_of = (width * place_of_node + np.arange(width)[:, None]).ravel()
        self._is_flat = not self._place_of.any()
        if self._is_flat:  # One unknown an entity: list the entities as the element does.
            self._entities = self._entities.take(self._entity_of, axis=1)
        self._touches_foreign = (self._entities >= owned).any(axis=1)

        self._tiled_places = np.tile(self._place_of, self._entities.shape[1])
        self._is_listed = np.zeros(len(self._entities), dtype=bool)
        with together(space.comm):
            self._lay_out()
            #: The length of the buffer of values.
            self.buffer_size = self.entries + int(self._place_of.max()) + 1
            self._columns = np.empty(self.buffer_size, dtype=index_type())

    def _find_guests(self, space: Space) -> None:
        owned, table = self._owned, space.cell_entities
        cells, places = np.nonzero(table >= owned)
        visits = np.column_stack([cells, space.entity_owners[table[cells, places]]])
        visits = visits[unique_rows(visits)[0]]
        travellers = visits[:, 0]
        route = Route(space.comm, visits[:, 1])
        guest_starts = route.send(space.entity_global_starts[table[travellers]])
        guest_sizes = route.send(space.entity_sizes[table[travellers]])
        self._guests = len(table) + np.arange(len(guest_starts))

        # Number the foreign entities after the owned ones, both in the order of their columns.
        first, last = space.ranges[space.comm.rank : space.comm.rank + 2]
        own_starts, ghost_starts = np.split(space.entity_global_starts, [owned])
        others = np.append(ghost_starts, guest_starts)
        is_own = (first <= others) & (others < last)
        representatives, groups = unique_rows(others[~is_own, None])
        numbers = np.arange(owned + len(others))
        numbers[owned:][is_own] = np.searchsorted(own_starts, others[is_own])
        numbers[owned:][~is_own] = owned + groups
        guest_entities = numbers[len(space.entity_sizes) :].reshape(guest_starts.shape)
        self._entities = np.vstack([numbers[table], guest_entities])
        self._first_columns = space.components * np.concatenate(
            [own_starts - first, others[~is_own][representatives]]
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

    def _lay_out(self) -> None:
        """Walk the stripes in batches, and give each pair its first position."""
        owned, index = self._owned, index_type()
        cells, width = self._entities.shape
        most = cells * len(self._place_of) ** 2
        narrow = np.int32 if most < 2**31 - 2**10 else np.int64
        pairs, bases = self._sorted_pairs(narrow)
        sizes = self._sizes.astype(narrow)
        heights, lengths = np.tile(self._sizes[:owned], 2), np.zeros(2 * owned, dtype=np.int64)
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
        self._pointers = [
            offsets(np.repeat(row[:owned], heights[:owned])).astype(index) for row in self._strides
        ]

    def add(self, values: Array, cells: Array, matrices: Array) -> None:
        """Add some of this rank's cells' matrices to a buffer of values."""
        np.add.at(values, self._positions(cells).ravel(), matrices.ravel())

    def add_guests(self, values: Array, rows: Array) -> None:
        """Add the guests' rows that this rank owns, given in their order."""
        entities = self._entities[self._guests]
        is_own = (entities if self._is_flat else entities[:, self._entity_of]) < self._owned
        bounds = offsets(is_own.sum(axis=1))
        for batch in self._batches(len(self._guests)):
            positions = self._positions(self._guests[batch])[is_own[batch]]
            np.add.at(
                values, positions.ravel(), rows[bounds[batch.start] : bounds[batch.stop]].ravel()
            )

    def _batches(self, cells: int) -> Iterator[slice]:
        return batches(cells, _PAIRS_PER_BATCH // len(self._place_of) ** 2)

    def _first_rows(self, cells: Array) -> Array:
        """Return the positions of each entity's first row, as (cells, entities, unknowns).

        The column indices are written there the first time, while the positions are at hand.
        """
        positions = self._bases.take(cells, axis=0).astype(np.intp)
        if not self._is_flat:
            positions = positions.take(self._entity_of, axis=2)
            positions.reshape(len(cells), -1)[:] += self._tiled_places
        if not self._is_listed[cells].all():
            columns = self._first_columns.take(self._entities.take(cells, axis=0))
            if not self._is_flat:
                columns = columns.take(self._entity_of, axis=1) + self._place_of
            listed = np.repeat(columns.astype(self._columns.dtype), positions.shape[1], axis=0)
            self._columns[positions.ravel()] = listed.ravel()
            self._is_listed[cells] = True
        return positions

    def _positions(self, cells: Array) -> Array:
        """Return where the entries of some cells' matrices lie in the buffer of values."""
        if self._is_flat:
            return self._first_rows(cells)
        positions = self._first_rows(cells).take(self._entity_of, axis=1)
        entities = self._entities.take(cells, axis=0).take(self._entity_of, axis=1)
        positions += (self._strides[0].take(entities) * self._place_of)[:, :, None]
        mixed = np.flatnonzero(self._touches_foreign[cells])
        if len(mixed):
            own, off = self._strides.take(entities[mixed], axis=1) * self._place_of
            positions[mixed] += (off - own)[:, :, None] * (entities[mixed] >= self._owned)[:, None]
        return positions

    def _copy_first_rows(self) -> None:
        """Repeat each entity's columns in its other rows, all stripes of one shape at a time."""
        heights, lengths = (
            np.tile(self._sizes[: self._owned], 2),
            self._strides[:, : self._owned].ravel(),
        )
        starts = offsets(heights * lengths)[:-1]
        tall = np.flatnonzero((heights > 1) & (lengths > 0))
        representatives, shapes = unique_rows(np.column_stack([heights[tall], lengths[tall]]))
        for shape, stripe in enumerate(tall[representatives]):
            rows = sliding_window_view(self._columns, lengths[stripe], writeable=True)
            firsts = starts[tall[shapes == shape]]
            for batch in batches(len(firsts), _PAIRS_PER_BATCH // lengths[stripe]):
                others = firsts[batch, None] + lengths[stripe] * np.arange(1, heights[stripe])
                rows[others] = rows[firsts[batch, None]]

    @cached_property
    def layout(self) -> Layout:
        """The pattern, for PETSc."""
        rest = np.flatnonzero(~self._is_listed)
        for batch in self._batches(len(rest)):
            self._first_rows(rest[batch])
        self._copy_first_rows()
        blocks = np.split(self._columns[: self.entries], [self._pointers[0][-1]])
        return Layout(self._comm, self._components, *zip(self._pointers, blocks, strict=True))
