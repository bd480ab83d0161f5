"""From element matrices to a PETSc matrix."""

from itertools import chain

import numpy as np

from parfem._arrays import Array, batches
from parfem._fem.elements import BATCH_ENTRIES, AffineElements, quadrature_matrices
from parfem._fem.forms import Form, Term
from parfem._fem.space import Space
from parfem._fem.sparsity import Sparsity
from parfem._linalg.matrix import Matrix
from parfem._parallel.together import together


class Assembler:
    """Assembles forms on one space. Every call is collective."""

    def __init__(self, space: Space, remembers: bool = False) -> None:
        """With `remembers`, blocks that recur from one call to the next are integrated once."""
        self._space = space
        self._sparsity = Sparsity(space)
        self.layout = self._sparsity.layout
        self._remembered: dict[tuple[Term, ...], Array] | None = {} if remembers else None

    def matrix(self, form: Form, fixed: Array | None = None, keep_diagonal: bool = True) -> Matrix:
        """Assemble a form, without the rows and columns of `fixed`, a mask over local unknowns."""
        values = self.values(form, fixed, keep_diagonal)
        return Matrix(self.layout, values, form.is_symmetric)

    def values(self, form: Form, fixed: Array | None, keep_diagonal: bool = True) -> Array:
        """Return the entries alone, for `Matrix.update`."""
        if self._remembered is None:
            return self._integrate(form, fixed, keep_diagonal)
        self._remembered = {
            terms: self._remembered[terms]
            if terms in self._remembered
            else self._integrate(Form.of(*terms), fixed, keep_diagonal)
            for _, terms in form.blocks
        }
        values = np.zeros(self._sparsity.entries, dtype=form.dtype)
        for weight, terms in form.blocks:
            for batch in batches(len(values), BATCH_ENTRIES):
                values[batch] += weight * self._remembered[terms][batch]
        return values

    def _integrate(self, form: Form, fixed: Array | None, keep_diagonal: bool) -> Array:
        space, sparsity = self._space, self._sparsity
        cells, size = space.cell_unknowns.shape
        travellers, visits = np.unique(sparsity.travellers, return_inverse=True)
        seats = np.full(cells, -1)
        seats[travellers] = np.arange(len(travellers))
        is_free = None if fixed is None else ~fixed[space.cell_unknowns]
        everywhere = np.ones(cells, dtype=bool)
        with together(space.comm):
            values = np.zeros(sparsity.buffer_size, dtype=form.dtype)
            outbox = np.zeros((len(travellers), size, size), dtype=form.dtype)
            for some, matrices in chain(
                AffineElements(space, form, everywhere).matrices(),
                quadrature_matrices(space, form, everywhere),
            ):
                if is_free is not None:
                    _eliminate(matrices, is_free[some], keep_diagonal)
                np.add.at(values, sparsity.positions(some).ravel(), matrices.ravel())
                leaving = np.flatnonzero(seats[some] >= 0)
                if len(leaving):
                    outbox[seats[some[leaving]]] += matrices[leaving]
        inbox = sparsity.route.send(outbox[visits])
        for batch in batches(len(inbox), BATCH_ENTRIES // size**2):
            positions = sparsity.positions(sparsity.guests[batch])
            np.add.at(values, positions.ravel(), inbox[batch].ravel())
        return values[: sparsity.entries]


def _eliminate(matrices: Array, is_free: Array, keep_diagonal: bool) -> None:
    """Clear fixed rows and columns. A diagonal that is kept has the scale of the other rows."""
    touched = np.flatnonzero(~is_free.all(axis=1))
    if len(touched):
        kept = is_free[touched, :, None] & is_free[touched, None, :]
        if keep_diagonal:
            kept |= np.eye(is_free.shape[1], dtype=bool)
        matrices[touched] *= kept
