"""Lengths, areas, volumes and Jacobians of a whole mesh's straight and curved simplices."""

from collections.abc import Iterator
from math import factorial

import numpy as np

from parfem._arrays import Array, batches
from parfem._element.lagrange import gradients
from parfem._element.quadrature import simplex_rule
from parfem._mesh.whole import WholeMesh

_BATCH_POINTS = 2**14
# Curved lengths and areas are no polynomials, so their rule is richer than the map.
_EXTRA_DEGREE = 8


def edge_vectors(vertices: Array, simplices: Array) -> Iterator[tuple[slice, Array]]:
    """Yield the edges from each simplex's first corner in batches, as (edge, axis, simplex)."""
    axes = np.ascontiguousarray(vertices.T)
    for batch in batches(len(simplices), _BATCH_POINTS):
        corners = axes.take(simplices[batch].T, axis=1).swapaxes(0, 1)
        yield batch, corners[1:] - corners[0]


def tangents(nodes: Array, order: int, points: Array) -> Iterator[tuple[slice, Array]]:
    """Yield curved simplices' Jacobians in batches, as (direction, axis, simplex, point)."""
    slopes = np.ascontiguousarray(gradients(order, points).transpose(1, 2, 0))
    for batch in batches(len(nodes), _BATCH_POINTS // len(points)):
        relative = (nodes[batch] - nodes[batch, :1]).transpose(2, 0, 1)
        yield batch, np.ascontiguousarray(relative) @ slopes[:, None]


def spanned(vectors: Array) -> Array:
    """Return the length, area or signed volume that vectors (count, axis, ...) span."""
    if len(vectors) == 1:
        return np.linalg.norm(vectors[0], axis=0)
    a, b = vectors[:2]
    normal = [a[1] * b[2] - a[2] * b[1], a[2] * b[0] - a[0] * b[2], a[0] * b[1] - a[1] * b[0]]
    if len(vectors) == 2:
        return np.linalg.norm(normal, axis=0)
    return normal[0] * vectors[2, 0] + normal[1] * vectors[2, 1] + normal[2] * vectors[2, 2]


def straight_measures(vertices: Array, simplices: Array) -> Array:
    """Return the measure of each straight simplex; a point counts one."""
    dim = simplices.shape[1] - 1
    measures = np.ones(len(simplices))
    for batch, edges in edge_vectors(vertices, simplices) if dim else ():
        measures[batch] = abs(spanned(edges)) / factorial(dim)
    return measures


def curved_measures(nodes: Array, order: int, corners: Array) -> Array:
    """Return the measure of the part of each curved cell that some local corners span."""
    dim = len(corners) - 1
    points, weights = simplex_rule(dim, dim * (order - 1) + _EXTRA_DEGREE * (dim < 3))
    frame = np.eye(4)[corners, 1:]
    directions = frame[1:] - frame[0]
    measures = np.empty(len(nodes))
    for batch, jacobians in tangents(nodes, order, frame[0] + points @ directions):
        measures[batch] = abs(spanned(np.tensordot(directions, jacobians, axes=1))) @ weights
    return measures


def cell_volumes(mesh: WholeMesh) -> Array:
    """Return each cell's volume under its own map."""
    volumes = straight_measures(mesh.vertices, mesh.cells)
    if len(mesh.curved):
        volumes[mesh.curved] = curved_measures(mesh.curved_nodes, mesh.order, np.arange(4))
    return volumes
