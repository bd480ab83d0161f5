"""Meshes for the Python interface."""

import os
from collections.abc import Callable, Sequence
from numbers import Real
from pathlib import Path
from typing import Any

from mpi4py import MPI

from parfem._element.lagrange import MAX_ORDER
from parfem._errors import InputError
from parfem._mesh import box, read
from parfem._mesh.distribute import distribute
from parfem._mesh.info import describe
from parfem._mesh.whole import WholeMesh
from parfem._parallel.together import from_root, on_root


class Mesh:
    """Tetrahedra, shared among the ranks. `read_mesh` and `box_mesh` make one."""

    def __init__(self, _make: Callable[[], WholeMesh], _comm: MPI.Intracomm | None) -> None:
        self._comm = _comm or MPI.COMM_WORLD
        self._whole = on_root(self._comm, _make)
        self._local = distribute(self._whole, self._comm)

    def info(self) -> dict[str, Any]:
        """Return what `parfem info --json` prints."""
        return from_root(self._comm, lambda: describe(self._whole) if self._whole else {})


def read_mesh(
    file: str | os.PathLike[str],
    *,
    scale: float = 1.0,
    size: float | None = None,
    order: int | None = None,
    comm: MPI.Intracomm | None = None,
) -> Mesh:
    """Read a mesh, or mesh a geometry with elements of this `size` and geometric `order`."""
    if order is not None and order not in range(1, MAX_ORDER + 1):
        raise InputError(
            f"read_mesh: order is {order!r}; give a whole number from 1 to {MAX_ORDER}."
        )
    for name, value in {"scale": scale, "size": size}.items():
        if value is not None and not (isinstance(value, Real) and 0 < value < float("inf")):
            raise InputError(f"read_mesh: {name} is {value!r}; give a number above 0.")
    return Mesh(lambda: read.read_mesh(Path(file), scale, size, order), comm)


def box_mesh(
    divisions: int | tuple[int, int, int],
    lower: Sequence[float] = (0, 0, 0),
    upper: Sequence[float] = (1, 1, 1),
    *,
    comm: MPI.Intracomm | None = None,
) -> Mesh:
    """Mesh a box. Its groups are "box", and "xmin", "xmax", … "zmax" for the faces."""
    return Mesh(lambda: box.box_mesh(divisions, lower, upper), comm)
