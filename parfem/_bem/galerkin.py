"""The Galerkin matrix of the boundary operator, split by the three mirror symmetries."""

import numpy as np
from mpi4py import MPI

from parfem._arrays import Array
from parfem._bem.harmonics import SphereGrid, harmonics, mirror_classes
from parfem._bem.kernel import CombinedField
from parfem._bem.rules import polar_grid

_TOLERANCE = 1e-14


def sample_grid(degree: int) -> SphereGrid:
    """Return the rule that projects onto the harmonics. No node lies on a mirror plane."""
    return SphereGrid.gauss(degree, 2 * (degree // 2 + 1))


def inverse_blocks(
    field: CombinedField, grid: SphereGrid, comm: MPI.Comm
) -> list[tuple[Array, Array]]:
    """Return each mirror class of harmonics with the inverse of its block, on every rank.

    The operator is of the second kind, so an explicit inverse is as accurate as a factorisation.
    """
    classes = mirror_classes(grid.degree)
    octant = np.flatnonzero(np.all(grid.nodes > 0, axis=1))
    blocks = _partial_blocks(field, grid, classes, np.array_split(octant, comm.size)[comm.rank])
    owners = [index % comm.size for index in range(len(blocks))]
    for block, owner in zip(blocks, owners, strict=True):
        if comm.rank == owner:
            comm.Reduce(MPI.IN_PLACE, block, root=owner)
        else:
            comm.Reduce(block, None, root=owner)
    for block in blocks[comm.rank :: comm.size]:
        block[np.diag_indices_from(block)] += 0.5  # the jump of the double layer
        block[:] = np.linalg.inv(block)
    for block, owner in zip(blocks, owners, strict=True):
        comm.Bcast(block, root=owner)
    return list(zip(classes, blocks, strict=True))


def _partial_blocks(
    field: CombinedField, grid: SphereGrid, classes: list[Array], share: Array
) -> list[Array]:
    """Sum what some nodes of the first octant, with their mirror images, give to each block."""
    poles, weights = grid.nodes[share], 8 * grid.weights[share]
    inner = polar_grid(field.surface, grid.degree, field.k, _TOLERANCE)
    blocks = [np.zeros((len(members), len(members)), dtype=complex) for members in classes]
    for batch, potentials in field.integrate_rotated(inner, poles, np.zeros_like(poles)):
        tests = harmonics(grid.degree, poles[batch]) * weights[batch]
        for block, members in zip(blocks, classes, strict=True):
            trials = np.take(potentials, members, axis=1)
            block += (tests[members] @ trials.view(float)).view(complex)
    return blocks
