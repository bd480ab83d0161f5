"""A form applied element by element, with no global matrix."""

from functools import cache

import numpy as np

from parfem._arrays import Array, batches
from parfem._element.lagrange import node_count
from parfem._fem.elements import BATCH_ENTRIES, AffineElements, quadrature_matrices
from parfem._fem.forms import VALUE, Form, Term
from parfem._fem.geometry import gauss_rule
from parfem._fem.space import Space
from parfem._linalg.scalars import by_columns
from parfem._parallel.together import together

_BATCH_UNKNOWNS = 2**13


@cache
def _modal_maps(
    order: int, test: tuple[int, ...], trial: tuple[int, ...]
) -> tuple[Array | None, Array]:
    """Factor the reference matrices of some slots through orthonormal modes of the trial side.

    A derivative has the modes of P_(order - 1) only: 20 instead of 35 for P4. The first map is None
    where the nodal values themselves will do.
    """
    rule = gauss_rule(2 * order)
    root = np.sqrt(rule.weights)[:, None, None]
    table = root * np.concatenate([rule.gradients(order), rule.basis(order)[:, None]], axis=1)
    nodes = table.shape[2]
    if trial == VALUE:
        return None, np.einsum("qj,qpi->pji", table[:, 3], table[:, test]).reshape(-1, nodes)
    modes = np.linalg.svd(table[:, :3].reshape(len(table), -1), full_matrices=False)[0]
    projected = np.einsum("qk,qpi->pki", modes[:, : node_count(order - 1)], table)
    return np.ascontiguousarray(projected[:3].reshape(-1, nodes).T), projected[list(test)].reshape(
        -1, nodes
    )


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
        self._affine_slots = slots.take(space.cell_unknowns[affine.cells])
        self._factors = affine.factors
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
        return by_columns(self._apply, vectors, self.dtype)

    def _affine_products(self, nodal: Array, batch: slice) -> Array:
        """Go to the modes of each derivative, mix them with the cell's factors, and come back."""
        cells, components = len(nodal), self._space.components
        nodal = nodal.reshape(cells * components, -1)
        products = np.zeros_like(nodal)
        for (test, trial), factors in self._factors.items():
            to_modes, from_modes = _modal_maps(self._space.order, test, trial)
            mixing = factors[batch].reshape(cells, components * len(test), -1)
            modes = (nodal if to_modes is None else nodal @ to_modes).reshape(
                cells, mixing.shape[2], -1
            )
            mixed = mixing * modes if mixing.shape[1:] == (1, 1) else mixing @ modes
            products += mixed.reshape(len(nodal), -1) @ from_modes
        return products

    def _apply(self, vector: Array) -> Array:
        space = self._space
        source = np.append(space.extend(vector), 0)
        target = np.zeros_like(source)
        for batch in batches(
            len(self._affine_slots), _BATCH_UNKNOWNS // self._affine_slots.shape[1]
        ):
            slots = self._affine_slots[batch]
            products = self._affine_products(source.take(slots, mode="clip"), batch)
            np.add.at(target, slots.ravel(), products.ravel())
        if len(self._matrices):
            products = self._matrices @ source[self._dense_slots][:, :, None]
            np.add.at(target, self._dense_slots.ravel(), products.ravel())
        result = space.fold(target[:-1])
        result[self._own_fixed] = self.diagonal[self._own_fixed] * vector[self._own_fixed]
        return result
