"""Mending slivers: cells whose volume is not zero, but so small that their matrices are noise.

Meshers leave them where four points lie in a plane up to round-off. Moving a vertex that is on no
boundary and no group's border changes neither the domain nor the groups.
"""

from dataclasses import replace

import numpy as np

from parfem._arrays import Array, unique_rows
from parfem._element.lagrange import EDGES, FACES
from parfem._mesh.measures import straight_measures
from parfem._mesh.raw import RawMesh, listed
from parfem._mesh.topology import number_faces
from parfem._mesh.validity import orientations

_MOST_SLIVERS = 200
# The moves tried across a sliver's plane, as shares of its shortest edge.
_STEPS = (0.2, -0.2, 0.05, -0.05, 0.01, -0.01)


def without_slivers(raw: RawMesh) -> RawMesh | None:
    """Return the mesh with inner vertices moved off its slivers' planes, or None if that fails."""
    if raw.cells.shape[1] > 4:
        return None
    # In geometric order, so that the moves do not depend on the file's numbering.
    old_node = np.lexsort(raw.nodes.T)
    new_node, nodes = np.argsort(old_node), raw.nodes[old_node]
    cells = np.sort(new_node[raw.cells], axis=1)
    distinct, same_as = unique_rows(cells)
    cells = cells[distinct]
    slivers = np.flatnonzero(orientations(nodes, cells) == 0)
    if len(slivers) > _MOST_SLIVERS or not straight_measures(nodes, cells[slivers]).all():
        return None
    pinned = _pinned(raw, cells, new_node, same_as)
    nearby = cells[np.isin(cells, cells[slivers]).any(axis=1)]
    for sliver in cells[slivers]:
        still_flat = orientations(nodes[sliver], np.arange(4)[None])[0] == 0
        if still_flat and not _thicken(nodes, nearby, sliver, sliver[~pinned[sliver]]):
            return None
    warning = (
        f"element {listed(raw.cell_tags[distinct[slivers]])} had almost no volume, so inner "
        "vertices were moved a little. The domain and the groups are unchanged."
    )
    return replace(raw, nodes=nodes[new_node], warnings=(*raw.warnings, warning))


def _pinned(raw: RawMesh, cells: Array, new_node: Array, same_as: Array) -> Array:
    """Mark the nodes that shape the boundary or a group."""
    faces = number_faces(cells)
    pinned = np.zeros(len(raw.nodes), dtype=bool)
    pinned[cells[:, FACES][np.bincount(faces.ravel())[faces] == 1]] = True
    degrees = np.bincount(cells.ravel(), minlength=len(pinned))
    for label, members in raw.groups.items():
        if label.dim < 3:
            pinned[new_node[members]] = True
        else:
            own = np.bincount(cells[np.unique(same_as[members])].ravel(), minlength=len(pinned))
            pinned |= (own > 0) & (own < degrees)
    return pinned


def _thicken(nodes: Array, cells: Array, sliver: Array, free: Array) -> bool:
    """Make the move of a free vertex that leaves the least cell around it largest, if any."""
    corners = nodes[sliver]
    normal = np.linalg.svd(corners - corners.mean(axis=0))[2][-1]
    reach = straight_measures(corners, EDGES).min() * normal
    moves = []
    for vertex in free:
        star = cells[(cells == vertex).any(axis=1)]
        before = _volumes(nodes, star, vertex, nodes[vertex]).sum()
        for place in nodes[vertex] + np.outer(_STEPS, reach):
            volumes = _volumes(nodes, star, vertex, place)
            # The cells around a vertex fill a fixed region, unless one of them turns over.
            if volumes.sum() < before * (1 + 1e-9):
                moves.append((volumes.min(), vertex, place))
    if moves:
        _, vertex, place = max(moves, key=lambda move: move[0])
        nodes[vertex] = place
    return bool(moves)


def _volumes(nodes: Array, star: Array, vertex: int, place: Array) -> Array:
    corners = np.where((star == vertex)[..., None], place, nodes[star]).reshape(-1, 3)
    return straight_measures(corners, np.arange(len(corners)).reshape(-1, 4))
