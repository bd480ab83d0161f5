"""A file's groups, restated as cells, faces, edges and vertices of the built mesh."""

import numpy as np

from parfem._arrays import Array, offsets, unique_rows
from parfem._element.lagrange import EDGES, FACES
from parfem._mesh.measures import cell_volumes, curved_measures, straight_measures
from parfem._mesh.raw import Label, RawMesh
from parfem._mesh.topology import find_parts, outer_faces
from parfem._mesh.whole import Group, WholeMesh

_PARTS = (np.arange(4)[:, None], EDGES, FACES)


def build_groups(
    mesh: WholeMesh, raw: RawMesh, points: Array, new_node: Array, new_cell: Array
) -> tuple[Group, ...]:
    """Return the groups, sorted by dimension, number and name.

    `points` lists the mesh's vertices and then the file's other nodes. `new_node` and `new_cell`
    lead from the file's numbering to those of `points` and the mesh.
    """
    groups = {
        label: new_cell[members] if label.dim == 3 else new_node[members]
        for label, members in raw.groups.items()
    }
    if raw.node_sets:
        groups |= _node_set_groups(mesh, raw, new_node)
    built = []
    for dim in range(4):
        chosen = {label: members for label, members in groups.items() if label.dim == dim}
        if chosen and dim == 3:
            built += _cell_groups(mesh, chosen)
        elif chosen:
            built += _part_groups(mesh, chosen, points)
    return tuple(sorted(built, key=lambda g: (g.dim, g.number is None, g.number or 0, g.name)))


def _node_set_groups(mesh: WholeMesh, raw: RawMesh, new_node: Array) -> dict[Label, Array]:
    """Turn each node set into the outer faces that it covers, or failing that into points."""
    outer = outer_faces(mesh)[0]
    groups = {}
    for name, nodes in raw.node_sets.items():
        marked = np.zeros(len(new_node), dtype=bool)
        marked[new_node[nodes]] = True
        faces = outer[marked[outer].all(axis=1)]
        members = faces if len(faces) else np.flatnonzero(marked[: len(mesh.vertices)])[:, None]
        label = Label(members.shape[1] - 1, name)
        # A file's own elements say more exactly what a group is.
        if len(members) and not any(Label(dim, name) in raw.groups for dim in range(3)):
            groups[label] = members
    return groups


def _distinct(indices: Array) -> Array:
    indices = np.sort(indices)
    return indices[np.diff(indices, prepend=-1) > 0]


def _cell_groups(mesh: WholeMesh, groups: dict[Label, Array]) -> list[Group]:
    volumes = cell_volumes(mesh)
    built = []
    for label, listed in groups.items():
        members = _distinct(listed)
        built.append(Group(label.name, label.number, 3, members, float(volumes[members].sum())))
    return built


def _part_groups(mesh: WholeMesh, groups: dict[Label, Array], points: Array) -> list[Group]:
    """Match the elements of all groups of one dimension to the cells in a single search."""
    rows = np.sort(np.concatenate(list(groups.values())), axis=1)
    distinct, same_as = unique_rows(rows)
    rows, dim = rows[distinct], rows.shape[1] - 1
    holders, places = find_parts(mesh.cells, _PARTS[dim], rows)
    measures = straight_measures(points, rows)
    if dim and len(mesh.curved):
        for place, corners in enumerate(_PARTS[dim]):
            bent = (places == place) & np.isin(holders, mesh.curved)
            nodes = mesh.curved_nodes[np.searchsorted(mesh.curved, holders[bent])]
            measures[bent] = curved_measures(nodes, mesh.order, corners)
    members = mesh.cell_faces[holders, places] if dim == 2 else rows
    bounds = offsets(np.array([len(listed) for listed in groups.values()]))
    built = []
    for label, listed in zip(groups, np.split(same_as, bounds[1:-1]), strict=True):
        own = _distinct(listed)
        found = own[holders[own] >= 0]
        measure, strays = float(measures[own].sum()), len(own) - len(found)
        built.append(Group(label.name, label.number, dim, members[found], measure, strays))
    return built
