"""A form applied element by element, with no global matrix."""

from collections.abc import Callable
from functools import partial

import numpy as np

from parfem._arrays import Array, batches
from parfem._fem.elements import BATCH_ENTRIES, AffineElements, quadrature_matrices
from parfem._fem.forms import Form, Term
from parfem._fem.kernel import AffineKernel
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
        # Fixed unknowns read from, and write to, one extra slot that holds zero.
        slots = np.where(self._fixed, space.local_size, np.arange(space.local_size))
        self._dense_slots = slots.take(space.cell_unknowns[cells])
        affine_slots = slots.take(space.cell_unknowns[affine.cells])
        self._kernel = AffineKernel(space.order, affine_slots, affine.factors)
        diagonal = np.zeros(space.local_size, dtype=self.dtype)
        np.add.at(diagonal, space.cell_unknowns[affine.cells].ravel(), affine.diagonals().ravel())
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
        return by_columns(partial(self._apply, self._kernel.apply), vectors, self.dtype)

    def roughly(self, vectors: Array) -> Array:
        """Multiply faster, to about seven digits."""
        return by_columns(partial(self._apply, self._kernel.apply_roughly), vectors, self.dtype)

    def _apply(self, affine_part: Callable[[Array], Array], vector: Array) -> Array:
        source = np.concatenate([vector, self._space.ghost_values(vector), np.zeros(1)])
        target = affine_part(source)
        if len(self._matrices):
            products = self._matrices @ source[self._dense_slots][:, :, None]
            np.add.at(target, self._dense_slots.ravel(), products.ravel())
        result = self._space.fold(target[:-1])
        result[self._own_fixed] = self.diagonal[self._own_fixed] * vector[self._own_fixed]
        return result
