"""A structured mesh of a box, for tests and first steps."""

from collections.abc import Sequence
from itertools import permutations

import numpy as np

from parfem._arrays import Array
from parfem._errors import InputError
from parfem._mesh.build import build_mesh
from parfem._mesh.raw import Label, RawMesh
from parfem._mesh.whole import WholeMesh


def box_mesh(
    divisions: int | tuple[int, int, int],
    lower: Sequence[float] = (0, 0, 0),
    upper: Sequence[float] = (1, 1, 1),
) -> WholeMesh:
    """Mesh a box with six tetrahedra to a cube.

    The face groups xmin, xmax, ymin, ymax, zmin and zmax are numbered 1 to 6. The cells are in the
    group "box".
    """
    return build_mesh(raw_box(divisions, lower, upper))


def raw_box(
    divisions: int | tuple[int, int, int],
    lower: Sequence[float] = (0, 0, 0),
    upper: Sequence[float] = (1, 1, 1),
) -> RawMesh:
    """Return the elements of `box_mesh`, as a file would hold them."""
    counts = np.full(3, divisions) if np.ndim(divisions) == 0 else np.asarray(divisions)
    if counts.shape != (3,) or counts.dtype.kind not in "iu" or counts.min() < 1:
        raise InputError(f"a box needs one or three positive whole divisions, not {divisions}.")
    if np.shape(lower) != (3,) or np.shape(upper) != (3,) or not np.less(lower, upper).all():
        raise InputError(f"a box needs three lower bounds below its upper ones: {lower}, {upper}.")
    axes = [np.linspace(a, b, n + 1) for a, b, n in zip(lower, upper, counts, strict=True)]
    nodes = np.stack(np.meshgrid(*axes, indexing="ij"), axis=-1).reshape(-1, 3)
    grid = np.arange(len(nodes)).reshape(counts + 1)
    cells = _simplices(grid)
    groups = {Label(3, "box"): np.arange(len(cells))}
    for axis, letter in enumerate("xyz"):
        groups[Label(2, f"{letter}min", 2 * axis + 1)] = _simplices(grid.take(0, axis))
        groups[Label(2, f"{letter}max", 2 * axis + 2)] = _simplices(grid.take(-1, axis))
    return RawMesh("box", nodes, cells, np.arange(1, len(cells) + 1), groups)


def _simplices(grid: Array) -> Array:
    """Cut each square or cube of a grid of nodes along its diagonal, as Kuhn does."""
    origins = grid[(slice(-1),) * grid.ndim].ravel()
    steps = [grid.take(1, axis).flat[0] - grid.flat[0] for axis in range(grid.ndim)]
    paths = np.array([np.cumsum([0, *path]) for path in permutations(steps)])
    return (origins[:, None, None] + paths).reshape(-1, grid.ndim + 1)
