"""Load vectors and integrals."""

from collections.abc import Callable, Iterable

import numpy as np

from parfem._arrays import Array
from parfem._fem.geometry import Patch, cell_patches, side_patches
from parfem._fem.space import Space
from parfem._parallel.together import together
from parfem._spec import Coefficient

#: Maps a patch to values (cells, points, ...), or to anything that broadcasts to them.
Density = Callable[[Patch], Array]


def moments(patch: Patch, order: int, values: Array) -> Array:
    """Return ∫ values φ_i over each cell or side of the patch, as (cells, nodes, m)."""
    weighted = patch.weights[:, :, None] * values.reshape(*values.shape[:2], -1)
    return np.tensordot(weighted, patch.rule.basis(order), (1, 0)).swapaxes(1, 2)


class LoadVector:
    """Collects ∫ density·v. With `columns`, a scalar space takes that many densities at once."""

    def __init__(self, space: Space, dtype: type = float, columns: int | None = None) -> None:
        self._space, self._columns = space, columns
        self._width = columns or space.components
        self._local = np.zeros((space.local_nodes, self._width), dtype=dtype)

    def add_cells(self, cells: Array, density: Density, is_constant: bool = False) -> None:
        """Integrate over cells. Collective."""
        order = self._space.order
        degree = order if is_constant else 2 * order + 2
        self._add(cell_patches(self._space.mesh, cells, degree, self._width + 8), density)

    def add_coefficient(self, cells: Array, value: Coefficient, time: float = 0.0) -> None:
        """Integrate a coefficient over cells. Collective."""
        anywhere = np.zeros((1, 1, 3))
        varies = value.varies_in_space
        self.add_cells(cells, lambda p: value(p.points if varies else anywhere, time), not varies)

    def add_sides(self, sides: Array, density: Density) -> None:
        """Integrate over sides. Collective."""
        degree = 2 * self._space.order + 1
        self._add(side_patches(self._space.mesh, sides, degree, self._width + 8), density)

    def add_elements(self, cells: Array, vectors: Array) -> None:
        """Add element vectors (cells, nodes, components or columns)."""
        slots = self._width * self._space.cell_nodes[cells][:, :, None] + np.arange(self._width)
        entries = np.asarray(vectors, dtype=self._local.dtype)
        np.add.at(self._local.ravel(), slots.ravel(), entries.ravel())

    def _add(self, patches: Iterable[Patch], density: Density) -> None:
        with together(self._space.comm):
            for patch in patches:
                self.add_elements(patch.cells, moments(patch, self._space.order, density(patch)))

    def finish(self) -> Array:
        """Return the owned entries. Collective."""
        return self._space.fold(self._local if self._columns else self._local.ravel())


def volume_weights(space: Space) -> Array:
    """Return ∫ φ_i for a scalar space: its product with a function is the function's integral."""
    load = LoadVector(space)
    cells = np.arange(len(space.mesh.cells))
    load.add_cells(cells, lambda patch: np.ones((1, 1)), is_constant=True)
    return load.finish()
