"""Heat the finned cylinder with scikit-fem: 2,400 Crank–Nicolson steps. Argument: MESH."""

import sys

import numpy as np
import skfem
from shared import read_mesh, report
from skfem.models import laplace, mass, unit_load
from skfem_solver import factor

CONDUCTIVITY, HEAT_CAPACITY_PER_VOLUME = 52, 7200 * 447
TRANSFER, AMBIENT, INTERIOR, INITIAL = 5, 27, 300, 20
STEP, STEPS = 0.05, 2400


def main(path: str) -> None:
    """Report the least and the mean temperature at the end."""
    points, cells, _, boundaries = read_mesh(path)
    mesh = skfem.MeshTet(np.ascontiguousarray(1e-3 * points.T), np.ascontiguousarray(cells.T))
    exterior = set(map(frozenset, boundaries["Exterior"].tolist()))
    outer = mesh.boundary_facets()
    facets = outer[[frozenset(face) in exterior for face in mesh.facets.T[outer].tolist()]]
    volume = skfem.Basis(mesh, skfem.ElementTetP1())
    surface = skfem.FacetBasis(mesh, volume.elem, facets=facets)

    storage = HEAT_CAPACITY_PER_VOLUME / STEP * mass.assemble(volume)
    loss = CONDUCTIVITY * laplace.assemble(volume) + TRANSFER * mass.assemble(surface)
    fixed = np.unique(boundaries["Interior"])
    free = volume.complement_dofs(fixed)
    temperature = np.full(volume.N, float(INTERIOR))
    gain = TRANSFER * AMBIENT * unit_load.assemble(surface)[free]
    gain -= loss[free][:, fixed] @ temperature[fixed]
    explicit = (storage - loss / 2)[free][:, free]
    solve = factor((storage + loss / 2)[free][:, free])

    state = np.full(len(free), float(INITIAL))
    for _ in range(STEPS):
        state = solve(explicit @ state + gain)
    temperature[free] = state
    weights = unit_load.assemble(volume)
    report([temperature.min(), weights @ temperature / weights.sum()])


if __name__ == "__main__":
    main(sys.argv[1])
