"""A form applied element by element, with no global matrix."""

import numpy as np

from parfem._arrays import Array, batches
from parfem._fem.elements import BATCH_ENTRIES, AffineElements, quadrature_matrices
from parfem._fem.forms import Form, Term
from parfem._fem.space import Space
from parfem._linalg.scalars import by_columns
from parfem._parallel.together import together


def _sum_by_cell(space: Space, form: Form, wanted: Array) -> tuple[Array, Array]:
    """Return the cells that need quadrature, and one matrix for each."""
    cells = np.flatnonzero(form.needs_quadrature(space.mesh) & wanted)
    size = space.cell_unknowns.shape[1]
    summed = np.zeros((len(cells), size, size), dtype=form.dtype)
    for some, matrices in quadrature_matrices(space, form, wanted):
        summed[np.searchsorted(cells, some)] += matrices
    return cells, summed


class ElementOperator:
    """Straight cells with constant coefficients cost a few numbers each; others keep a matrix.

    Rows and columns of `fixed`, a mask over local unknowns, keep only their diagonal. With
    `wanted`, a mask over cells, the other cells are left out. Every call is collective.
    """

    def __init__(
        self,
        space: Space,
        form: Form,
        fixed: Array | None = None,
        wanted: Array | None = None,
        remembers: bool = False,
    ) -> None:
        self.comm, self.size = space.comm, space.owned_size
        self._space = space
        self._fixed = np.zeros(space.local_size, dtype=bool) if fixed is None else fixed
        self._own_fixed = np.flatnonzero(self._fixed[: self.size])
        self._wanted = np.ones(len(space.mesh.cells), dtype=bool) if wanted is None else wanted
        self._remembered: dict[tuple[Term, ...], tuple[Array, Array]] | None
        self._remembered = {} if remembers else None
        self.update(form)

    def update(self, form: Form) -> None:
        """Take another form."""
        space = self._space
        self.dtype = form.dtype
        with together(self.comm):
            affine = AffineElements(space, form, self._wanted)
            cells, self._matrices = self._dense_part(form)
        pairs, nodes = affine.reference.shape[:2]
        self._reference = np.ascontiguousarray(
            affine.reference.swapaxes(0, 1).reshape(nodes, pairs * nodes), dtype=self.dtype
        )
        # Fixed unknowns read from, and write to, one extra slot that holds zero.
        slots = np.where(self._fixed, space.local_size, np.arange(space.local_size))
        self._dense_slots = slots[space.cell_unknowns[cells]]
        self._affine_batches = [
            (
                np.ascontiguousarray(slots[space.cell_unknowns[affine.cells[batch]]].T),
                np.ascontiguousarray(affine.factors[batch].transpose(1, 3, 2, 0)),
            )
            for batch in batches(
                len(affine.cells),
                BATCH_ENTRIES // (self._reference.shape[1] or 1) // space.components,
            )
        ]
        diagonal = np.zeros(space.local_size, dtype=self.dtype)
        own = np.einsum("caaf->caf", affine.factors) @ np.einsum("fii->fi", affine.reference)
        np.add.at(diagonal, space.cell_unknowns[affine.cells].ravel(), own.ravel())
        np.add.at(diagonal, space.cell_unknowns[cells], np.einsum("cii->ci", self._matrices))
        self.diagonal = space.fold(diagonal)

    def _dense_part(self, form: Form) -> tuple[Array, Array]:
        if self._remembered is None:
            return _sum_by_cell(self._space, form, self._wanted)
        self._remembered = {
            terms: self._remembered.get(terms)
            or _sum_by_cell(self._space, Form.of(*terms), self._wanted)
            for _, terms in form.blocks
        }
        cells = np.unique(np.concatenate([some for some, _ in self._remembered.values()]))
        size = self._space.cell_unknowns.shape[1]
        summed = np.zeros((len(cells), size, size), dtype=form.dtype)
        for weight, terms in form.blocks:
            some, matrices = self._remembered[terms]
            for batch in batches(len(some), BATCH_ENTRIES // size**2):
                summed[np.searchsorted(cells, some[batch])] += weight * matrices[batch]
        return cells, summed

    def __matmul__(self, vectors: Array) -> Array:
        return by_columns(self._apply, vectors, self.dtype)

    def _apply(self, vector: Array) -> Array:
        space = self._space
        source = np.append(space.extend(vector), 0)
        target = np.zeros_like(source)
        for slots, factors in self._affine_batches:
            nodal = source.take(slots, mode="clip").reshape(space.components, -1, slots.shape[1])
            if space.components == 1:
                scaled = factors * nodal
            else:
                scaled = np.einsum("afbc,bjc->afjc", factors, nodal)
            products = self._reference @ scaled.reshape(space.components, -1, slots.shape[1])
            np.add.at(target, slots.ravel(), products.ravel())
        if len(self._matrices):
            products = self._matrices @ source[self._dense_slots][:, :, None]
            np.add.at(target, self._dense_slots.ravel(), products.ravel())
        result = space.fold(target[:-1])
        result[self._own_fixed] = self.diagonal[self._own_fixed] * vector[self._own_fixed]
        return result
