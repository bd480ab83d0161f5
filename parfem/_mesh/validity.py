"""Refusal of flat, tangled and overlapping cells."""

import numpy as np

from parfem._arrays import Array
from parfem._element.lagrange import nodes
from parfem._mesh.curvature import ROUND_OFF
from parfem._mesh.measures import edge_vectors, spanned, tangents
from parfem._mesh.raw import MeshError, listed
from parfem._mesh.whole import WholeMesh

# The least volume of a cell, as a share of the cube on its size.
_FLAT = 1e-11
_FACE_PARITY = np.array([1, -1, 1, -1], dtype=np.int8)


class FlatError(MeshError):
    """Cells have no volume."""


class TangledError(MeshError):
    """Curved cells fold over themselves."""


def orientations(vertices: Array, cells: Array) -> Array:
    """Return the sign of each straight cell's Jacobian, or 0 for a flat cell."""
    signs = np.empty(len(cells), dtype=np.int8)
    noise = ROUND_OFF * abs(vertices).max(axis=1)
    for batch, edges in edge_vectors(vertices, cells):
        size = abs(edges).max(axis=(0, 1))
        determinants = spanned(edges)
        least = (_FLAT * size + noise[cells[batch, 0]]) * size**2
        signs[batch] = np.sign(determinants) * (abs(determinants) > least)
    return signs


def check_not_flat(signs: Array, tags: Array) -> None:
    """Refuse cells with no volume."""
    if not signs.all():
        raise FlatError(
            f"flat cells, with no volume: element {listed(tags[signs == 0])}. "
            "Mesh again with optimisation on, or remove the slivers from the geometry."
        )


def check_cells(mesh: WholeMesh, signs: Array) -> None:
    """Refuse cells that overlap their neighbours or themselves."""
    crowded = np.bincount(mesh.cell_faces.ravel()) > 2
    if crowded.any():
        raise MeshError(
            f"a face belongs to three or more cells: element {_beside(mesh, crowded)}. "
            "A volume is meshed twice or volumes overlap: join them (BooleanFragments in Gmsh)."
        )
    sides = np.bincount(mesh.cell_faces.ravel(), (signs[:, None] * _FACE_PARITY).ravel())
    if (folded := abs(sides) > 1).any():
        raise MeshError(
            "tangled cells, which lie on the same side of a face they share: element "
            f"{_beside(mesh, folded)}. Mesh again; if volumes overlap, join them first "
            "(BooleanFragments in Gmsh)."
        )
    tangled = mesh.curved[jacobian_ratios(mesh, signs[mesh.curved]) <= 0]
    if len(tangled):
        raise TangledError(
            "tangled curved cells, whose Jacobian changes sign: element "
            f"{listed(mesh.cell_tags[tangled])}. Mesh again with Mesh.HighOrderOptimize = 2, "
            "smaller cells on curved surfaces, or order 1."
        )


def jacobian_ratios(mesh: WholeMesh, signs: Array) -> Array:
    """Return each curved cell's least Jacobian over its largest, sampled on a lattice."""
    ratios = np.empty(len(mesh.curved))
    if len(ratios):
        points = nodes(max(6, 3 * (mesh.order - 1)))
        for batch, jacobians in tangents(mesh.curved_nodes, mesh.order, points):
            determinants = spanned(jacobians) * signs[batch, None]
            ratios[batch] = determinants.min(axis=1) / abs(determinants).max(axis=1)
    return ratios


def _beside(mesh: WholeMesh, chosen_faces: Array) -> str:
    return listed(mesh.cell_tags[chosen_faces[mesh.cell_faces].any(axis=1)])
