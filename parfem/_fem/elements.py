"""Element matrices of a form on a space."""

from collections.abc import Iterator
from functools import cache

import numpy as np

from parfem._arrays import Array, adjugate_and_determinant, batches
from parfem._fem.forms import GRADIENT, Form
from parfem._fem.geometry import cell_patches, gauss_rule, side_patches
from parfem._fem.space import Space

#: Matrix entries in a batch, so that they and their positions stay in a core's cache.
BATCH_ENTRIES = 2**16
_FACTOR_BATCH = 2048


@cache
def _reference_matrices(order: int) -> Array:
    """Return ∫ D_p φ_i D_q φ_j on the reference cell, as (p, q, i, j)."""
    rule = gauss_rule(2 * order)
    table = np.concatenate([rule.gradients(order), rule.basis(order)[:, None]], axis=1)
    return np.tensordot(table * rule.weights[:, None, None], table, (0, 0)).swapaxes(1, 2)


class AffineElements:
    """The constant terms on straight cells: a few factors a cell, times reference matrices."""

    def __init__(self, space: Space, form: Form, wanted: Array) -> None:
        mesh, components = space.mesh, space.components
        terms = [(w, term.places, term.constant) for w, term in form.terms() if term.constant]
        covered = np.zeros(len(mesh.cells), dtype=bool)
        for _, places, _ in terms:
            covered[places] = True
        covered &= wanted & ~mesh.is_curved
        self.cells = np.flatnonzero(covered)
        column = np.cumsum(covered) - 1
        # In a symmetric scalar form the slots (p, q) and (q, p) share their factor.
        folds = components == 1 and form.is_symmetric
        every = {(p, q) for _, _, (test, trial, _) in terms for p in test for q in trial}
        pairs = sorted(pair for pair in every if not folds or pair[0] <= pair[1])
        reference = _reference_matrices(space.order)
        #: (pairs of slots, nodes, nodes).
        self.reference = np.array(
            [reference[p, q] + (reference[q, p] if folds and p != q else 0) for p, q in pairs]
        ).reshape(len(pairs), *reference.shape[2:])
        #: (cells, components, components, pairs of slots).
        self.factors = np.zeros((len(self.cells), components, components, len(pairs)), form.dtype)
        corners = mesh.vertices.T[:, mesh.cells[self.cells].T]
        adjugate, determinant = adjugate_and_determinant(
            (corners[:, 1:] - corners[:, :1]).transpose(2, 0, 1)
        )
        inverse = (adjugate / determinant[:, None, None]).transpose(1, 2, 0)
        for weight, places, (test, trial, tensor) in terms:
            used = [(p, q) for p in test for q in trial if (p, q) in pairs]
            rows, columns = [test.index(p) for p, _ in used], [trial.index(q) for _, q in used]
            selection = np.eye(len(pairs))[[pairs.index(pair) for pair in used]]
            chosen = column[places[covered[places]]]
            for batch in batches(len(chosen), _FACTOR_BATCH):
                some = chosen[batch]
                gradient, value = inverse.take(some, axis=2), np.ones((1, 1, len(some)))
                right = np.tensordot(
                    weight * tensor, gradient if trial == GRADIENT else value, (3, 1)
                )
                left = (gradient if test == GRADIENT else value) * np.abs(determinant[some])
                pulled = np.einsum("pxc,axbqc->pqabc", left, right)[rows, columns]
                self.factors[some] += np.tensordot(pulled.transpose(0, 3, 1, 2), selection, (0, 0))

    def matrices(self) -> Iterator[tuple[Array, Array]]:
        """Yield cells and their matrices."""
        pairs, nodes = self.reference.shape[:2]
        components = self.factors.shape[1]
        size = components * nodes
        reference = self.reference.reshape(pairs, nodes * nodes).astype(self.factors.dtype)
        for batch in batches(len(self.cells), BATCH_ENTRIES // size**2):
            blocks = self.factors[batch].reshape(-1, pairs) @ reference
            blocks = blocks.reshape(-1, components, components, nodes, nodes)
            yield self.cells[batch], blocks.swapaxes(2, 3).reshape(-1, size, size)


def quadrature_matrices(space: Space, form: Form, wanted: Array) -> Iterator[tuple[Array, Array]]:
    """Yield cells and matrices for all that `AffineElements` leaves. A cell may come again."""
    mesh, order = space.mesh, space.order
    width = 3 * space.components * space.cell_unknowns.shape[1]
    for weight, term in form.terms():
        if term.on_sides:
            patches = side_patches(
                mesh, term.places[wanted[term.places // 4]], 2 * order + 1, width
            )
        else:
            remaining = wanted & mesh.is_curved if term.constant else wanted
            patches = cell_patches(mesh, term.places[remaining[term.places]], 2 * order + 1, width)
        for patch in patches:
            yield patch.cells, np.asarray(weight * term.element_matrices(patch, order), form.dtype)
