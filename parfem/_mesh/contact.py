"""The search for volumes that touch or overlap but share no nodes."""

import numpy as np

from parfem._arrays import Array, adjugate_and_determinant, batches
from parfem._mesh.numbering import has_coincident
from parfem._mesh.topology import outer_faces
from parfem._mesh.whole import WholeMesh

# How far outside its face a probe lies, as a share of the cell's height.
_GAP = 1e-3
_PROBES_PER_CELL = 8
_BATCH_CELLS = 2**15
_MOST_BOXES = 1000


def contact_warnings(mesh: WholeMesh) -> tuple[str, ...]:
    """Warn if a point just outside an outer face lies inside another cell."""
    if not (has_coincident(mesh.vertices) or _boxes_meet(mesh)):
        return ()
    faces, owners, places = outer_faces(mesh)
    centres = mesh.vertices[faces].mean(axis=1)
    probes = centres + _GAP * (centres - mesh.vertices[mesh.cells[owners, places]])
    hit = _first_hit(mesh, probes, owners)
    if hit is None:
        return ()
    probe, cell = hit
    place = ", ".join(f"{value:.6g}" for value in centres[probe])
    return (
        f"{mesh.source}: volumes touch or overlap but share no nodes, as elements "
        f"{mesh.cell_tags[owners[probe]]} and {mesh.cell_tags[cell]} do near ({place}). Nothing "
        "passes between them. To join them, mesh again after BooleanFragments or Coherence.",
    )


def _boxes_meet(mesh: WholeMesh) -> bool:
    """Tell whether the bounding boxes of two bodies may meet."""
    count = int(mesh.bodies.max()) + 1
    if not 1 < count <= _MOST_BOXES:
        return count > 1
    body_of_vertex = np.empty(len(mesh.vertices), dtype=np.int32)
    body_of_vertex[mesh.cells] = mesh.bodies[:, None]
    lower, upper = np.full((count, 3), np.inf), np.full((count, 3), -np.inf)
    np.minimum.at(lower, body_of_vertex, mesh.vertices)
    np.maximum.at(upper, body_of_vertex, mesh.vertices)
    upper += _GAP * (upper - lower)
    reaches = (upper[:, None] >= lower).all(axis=2)
    return bool((reaches & reaches.T).sum() > count)


def _first_hit(mesh: WholeMesh, probes: Array, owners: Array) -> tuple[int, int] | None:
    """Return a probe and a cell that holds it, trying the probes nearest to each cell."""
    from scipy.spatial import cKDTree

    tree = cKDTree(probes)
    for batch in batches(len(mesh.cells), _BATCH_CELLS):
        corners = mesh.vertices[mesh.cells[batch]]
        centroids = corners.mean(axis=1)
        radii = np.linalg.norm(corners - centroids[:, None], axis=2).max(axis=1)
        distances, nearest = tree.query(
            centroids, _PROBES_PER_CELL, distance_upper_bound=radii.max()
        )
        cells, ranks = np.nonzero(distances <= radii[:, None])
        tried = nearest[cells, ranks]
        adjugates, determinants = adjugate_and_determinant(corners[:, 1:] - corners[:, :1])
        local = np.einsum("ni,nij->nj", probes[tried] - corners[cells, 0], adjugates[cells])
        local /= determinants[cells, None]
        cells += batch.start
        inside = np.minimum(local.min(axis=1), 1 - local.sum(axis=1)) > -1e-9
        # A cell that shares a vertex with the probe's own is a neighbour across a sharp notch.
        for hit in np.flatnonzero(inside):
            if not np.isin(mesh.cells[cells[hit]], mesh.cells[owners[tried[hit]]]).any():
                return int(tried[hit]), int(cells[hit])
    return None
