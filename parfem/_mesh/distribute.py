"""Rank 0 cuts the whole mesh and sends each rank its part."""

import hashlib
from collections.abc import Iterator
from dataclasses import replace

import numpy as np
from mpi4py import MPI
from mpi4py.util import pkl5

from parfem._arrays import Array, offsets, unique_rows
from parfem._element import lagrange
from parfem._mesh.local import Census, LocalMesh
from parfem._mesh.partition import partition
from parfem._mesh.whole import WholeMesh
from parfem._parallel.together import on_root


def distribute(whole: WholeMesh | None, comm: MPI.Intracomm) -> LocalMesh:
    """Share out the mesh that rank 0 holds. Collective."""
    parts = on_root(comm, lambda: _cut(whole, comm.size) if whole else None)
    # Protocol 5 sends the arrays from their own buffers, and is not limited to 2 GB.
    wire = pkl5.Intracomm(comm)
    if parts is None:
        mine = wire.recv(source=0)
    else:
        mine = parts[0]
        for rank in range(1, comm.size):
            wire.send(parts[rank], dest=rank)
    return replace(mine, comm=comm)


def _fingerprint(whole: WholeMesh) -> str:
    digest = hashlib.sha256()
    for array in (whole.vertices, whole.cells, whole.curved_nodes):
        digest.update(np.ascontiguousarray(array).tobytes())
    for group in whole.groups:
        digest.update(repr((group.name, group.number, group.dim)).encode())
        digest.update(group.members.astype(np.int64).tobytes())
    return digest.hexdigest()


def _count_edges(whole: WholeMesh) -> int:
    return len(unique_rows(whole.cells.take(lagrange.EDGES.ravel(), axis=1).reshape(-1, 2))[0])


def _take_census(whole: WholeMesh) -> Census:
    """Summarise the whole mesh."""
    return Census(
        source=whole.source,
        order=whole.order,
        vertices=len(whole.vertices),
        edges=_count_edges(whole),
        faces=len(whole.face_cells),
        outer_faces=int(np.count_nonzero(whole.face_cells[:, 1] < 0)),
        cells=len(whole.cells),
        curved_cells=len(whole.curved),
        bodies=int(whole.bodies.max()) + 1,
        bounds=np.array([whole.vertices.min(axis=0), whole.vertices.max(axis=0)]),
        fingerprint=_fingerprint(whole),
        warnings=whole.warnings,
    )


def _by_rank(items: Array, ranks: Array, parts: int) -> list[Array]:
    bounds = offsets(np.bincount(ranks, minlength=parts))
    return np.split(items[np.argsort(ranks, kind="stable")], bounds[1:-1])


def _group_members(
    whole: WholeMesh, ranks: Array, local_index: Array, parts: int
) -> Iterator[list[Array]]:
    """Yield each group's members on each rank. A face goes with the first of its cells."""
    for group in whole.groups:
        if group.dim == 3:
            yield _by_rank(local_index[group.members], ranks[group.members], parts)
        elif group.dim == 2:
            cells = whole.face_cells[group.members, 0]
            opposite = np.argmax(whole.cell_faces[cells] == group.members[:, None], axis=1)
            yield _by_rank(4 * local_index[cells] + opposite, ranks[cells], parts)
        else:
            yield [group.members] * parts


def _cut(whole: WholeMesh, parts: int) -> list[LocalMesh]:
    ranks = partition(whole, parts)
    cells_of = _by_rank(np.arange(len(ranks)), ranks, parts)
    local_index = np.empty(len(ranks), dtype=np.int64)
    for cells in cells_of:
        local_index[cells] = np.arange(len(cells))
    some_rank = np.empty(len(whole.vertices), dtype=np.int64)
    some_rank[whole.cells] = ranks[:, None]
    is_shared = np.zeros(len(whole.vertices), dtype=bool)
    is_shared[whole.cells[some_rank[whole.cells] != ranks[:, None]]] = True
    members = list(_group_members(whole, ranks, local_index, parts))
    curved_of = _by_rank(np.arange(len(whole.curved)), ranks[whole.curved], parts)
    census = _take_census(whole)
    local_vertex = np.empty(len(whole.vertices), dtype=np.int64)

    def part(rank: int) -> LocalMesh:
        cells = cells_of[rank]
        corners = whole.cells[cells].ravel()
        vertex_ids = corners[unique_rows(corners[:, None])[0]].astype(np.int64)
        local_vertex[vertex_ids] = np.arange(len(vertex_ids))
        return LocalMesh(
            comm=MPI.COMM_NULL,
            census=census,
            groups=tuple(
                replace(group, members=np.sort(split[rank]) if group.dim > 1 else split[rank])
                for group, split in zip(whole.groups, members, strict=True)
            ),
            map_order=whole.order,
            vertices=whole.vertices[vertex_ids],
            vertex_ids=vertex_ids,
            vertex_is_shared=is_shared[vertex_ids],
            cells=local_vertex[whole.cells[cells]],
            cell_ids=cells,
            cell_tags=whole.cell_tags[cells],
            bodies=whole.bodies[cells],
            face_ids=whole.cell_faces[cells],
            is_outer=whole.face_cells[whole.cell_faces[cells], 1] < 0,
            curved=local_index[whole.curved[curved_of[rank]]],
            curved_nodes=whole.curved_nodes[curved_of[rank]],
        )

    return [part(rank) for rank in range(parts)]
