"""Solutions on disk, independent of the partition.

A file is a NumPy array (cells, nodes of a cell, components) in the order of the stored mesh's
cells. Each rank writes one contiguous run of it and reads only its own cells.
"""

import io
import os
from pathlib import Path

import numpy as np

from parfem._arrays import Array
from parfem._errors import InputError, ParfemError
from parfem._fem.space import Space
from parfem._output.files import atomic_file, damaged
from parfem._parallel.exchange import Route
from parfem._parallel.together import on_root, together


def write_array(path: Path, array: Array) -> None:
    """Write a small array from one rank, atomically and durably."""
    path.parent.mkdir(parents=True, exist_ok=True)
    buffer = io.BytesIO()
    np.save(buffer, array)
    with atomic_file(path, durable=True) as file:
        file.write(buffer.getbuffer())


def write_solution(path: Path, space: Space, vector: Array) -> None:
    """Write a vector, atomically and durably. Collective."""
    comm, mesh, count = space.comm, space.mesh, space.mesh.census.cells
    route = Route(comm, mesh.cell_ids * comm.size // count)
    cells = route.send(mesh.cell_ids)
    rows = route.send(space.cell_values(vector))[np.argsort(cells)]
    header = io.BytesIO()
    description = np.lib.format.header_data_from_array_1_0(rows)
    np.lib.format.write_array_header_1_0(
        header, description | {"shape": (count, *rows.shape[1:]), "fortran_order": False}
    )
    partial = path.with_name(f".{path.name}.part")

    def start() -> None:
        path.parent.mkdir(parents=True, exist_ok=True)
        partial.write_bytes(header.getvalue())

    try:
        on_root(comm, start)
        with together(comm):
            if len(rows):
                with partial.open("r+b") as file:
                    file.seek(header.tell() + int(cells.min()) * rows[0].nbytes)
                    file.write(np.ascontiguousarray(rows).data)
                    file.flush()
                    os.fsync(file.fileno())
        on_root(comm, lambda: partial.replace(path))
    except ParfemError as error:
        on_root(comm, lambda: partial.unlink(missing_ok=True))
        raise ParfemError(f"cannot write {path}: {str(error).rpartition(': ')[2]}") from None


def read_array(path: Path) -> Array:
    """Map a stored array into memory, on one rank."""
    try:
        return np.asarray(np.load(path, mmap_mode="r"))
    except (OSError, ValueError, EOFError):
        raise damaged(path) from None


def read_solution(path: Path, space: Space) -> Array:
    """Read a vector. Collective."""
    shape = space.mesh.census.cells, space.cell_nodes.shape[1], space.components
    with together(space.comm):
        stored = read_array(path)
        if stored.shape != shape:
            raise InputError(f"{path} does not belong to its mesh. Run the case again.")
        return space.from_cell_values(stored[space.mesh.cell_ids])
