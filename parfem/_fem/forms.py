"""Bilinear forms, described apart from any space so that every multigrid level can use them."""

from collections.abc import Callable, Iterator
from dataclasses import dataclass

import numpy as np

from parfem._arrays import Array
from parfem._fem.geometry import Patch
from parfem._mesh.local import LocalMesh

# Slots 0 to 2 hold a basis function's reference derivatives, and slot 3 its value.
GRADIENT = (0, 1, 2)
VALUE = (3,)


@dataclass(frozen=True, eq=False)
class Term:
    """An integral over some of this rank's cells or sides. Every rank lists the same terms."""

    places: Array
    #: Maps a patch and an order to (cells, unknowns of a cell, unknowns of a cell).
    element_matrices: Callable[[Patch, int], Array]
    is_complex: bool = False
    is_symmetric: bool = True
    on_sides: bool = False
    #: The test slots, trial slots and tensor of a constant coefficient, for the affine path.
    constant: tuple[tuple[int, ...], tuple[int, ...], Array] | None = None


@dataclass(frozen=True)
class Form:
    """A weighted sum of blocks of terms. A block that recurs need not be integrated again."""

    blocks: tuple[tuple[float, tuple[Term, ...]], ...]

    @staticmethod
    def of(*terms: Term) -> "Form":
        """Make one block."""
        return Form(((1.0, terms),))

    def __add__(self, other: "Form") -> "Form":
        return Form(self.blocks + other.blocks)

    def __rmul__(self, factor: float) -> "Form":
        return Form(tuple((factor * weight, terms) for weight, terms in self.blocks))

    def __sub__(self, other: "Form") -> "Form":
        return self + -1.0 * other

    def terms(self) -> Iterator[tuple[float, Term]]:
        """Yield each term with its weight."""
        return ((weight, term) for weight, terms in self.blocks for term in terms)

    def needs_quadrature(self, mesh: LocalMesh) -> Array:
        """Return a mask of the cells that the affine path does not cover alone."""
        mask, is_curved = np.zeros(len(mesh.cells), dtype=bool), mesh.is_curved
        for _, term in self.terms():
            cells = term.places // 4 if term.on_sides else term.places
            mask[cells[is_curved[cells]] if term.constant else cells] = True
        return mask

    @property
    def dtype(self) -> type:
        """The type of the matrix entries."""
        return complex if any(term.is_complex for _, term in self.terms()) else float

    @property
    def is_symmetric(self) -> bool:
        """Whether the matrix equals its transpose, without conjugation."""
        return all(term.is_symmetric for _, term in self.terms())


def _table(patch: Patch, order: int, slots: tuple[int, ...]) -> Array:
    return patch.rule.gradients(order) if slots == GRADIENT else patch.rule.basis(order)[:, None]


def _integrate(
    patch: Patch, order: int, test: tuple[int, ...], trial: tuple[int, ...], tensor: Array
) -> Array:
    """Pull the tensor back to the reference cell, then apply both bases as matrix products."""
    cells, points = patch.weights.shape
    components = tensor.shape[-2]
    pulled = tensor * patch.weights[:, :, None, None, None, None]
    if trial == GRADIENT:
        pulled = pulled.reshape(cells, points, -1, 3) @ patch.inverse.swapaxes(2, 3)
    pulled = pulled.reshape(cells, points, components, len(test), -1).swapaxes(2, 3)
    pulled = pulled.reshape(cells, points, len(test), -1)
    if test == GRADIENT:
        pulled = patch.inverse @ pulled
    by_point = pulled.transpose(1, 2, 0, 3).reshape(points, -1, len(trial))
    half = (by_point @ _table(patch, order, trial)).reshape(points * len(test), -1)
    tests = _table(patch, order, test).reshape(points * len(test), -1)
    size = components * tests.shape[1]
    matrices = (tests.T @ half).reshape(tests.shape[1], cells, components, size)
    return matrices.transpose(1, 2, 0, 3).reshape(cells, size, size)


def tensor_term(
    places: Array,
    test: tuple[int, ...],
    trial: tuple[int, ...],
    tensor: Callable[[Array], Array],
    *,
    is_constant: bool,
    is_complex: bool = False,
    is_symmetric: bool = True,
    on_sides: bool = False,
) -> Term:
    """Make ∫ T[a, x, b, y] D_x v_a D_y u_b, where D is the gradient or the identity.

    `tensor` maps points (..., 3) to (..., components, len(test), components, len(trial)).
    """

    def element_matrices(patch: Patch, order: int) -> Array:
        return _integrate(patch, order, test, trial, tensor(patch.points))

    constant = (test, trial, tensor(np.zeros(3))) if is_constant and not on_sides else None
    return Term(places, element_matrices, is_complex, is_symmetric, on_sides, constant)


def mass_term(
    places: Array,
    weight: Callable[[Array], Array],
    *,
    is_constant: bool,
    is_complex: bool = False,
    on_sides: bool = False,
    components: int = 1,
) -> Term:
    """Make ∫ weight u·v."""
    identity = np.eye(components)[:, None, :, None]
    return tensor_term(
        places,
        VALUE,
        VALUE,
        lambda points: weight(points)[..., None, None, None, None] * identity,
        is_constant=is_constant,
        is_complex=is_complex,
        on_sides=on_sides,
    )


def unit_mass(mesh: LocalMesh, components: int = 1) -> Form:
    """Make ∫ u·v over the whole mesh."""
    cells = np.arange(len(mesh.cells))
    return Form.of(
        mass_term(cells, lambda x: np.ones(x.shape[:-1]), is_constant=True, components=components)
    )
