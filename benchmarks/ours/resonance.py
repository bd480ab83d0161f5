"""Janus from k = 1.6 to 1.8, and at the box's first eigenvalue. Arguments: MESH METHOD."""

import sys

import numpy as np
from common import INDICES, report

import parfem

DIRECTIONS = np.array([[1, 0, 0], [0, 0.6, 0.8]])


def janus(mesh: parfem.Mesh, wavenumbers: list[float], method: str) -> parfem.Problem:
    """Return two waves, each observed against the other's direction."""
    wave, output = {"k": wavenumbers, "direction": DIRECTIONS}, {"far_field": -DIRECTIONS}
    problem = parfem.Problem(
        "scattering", mesh, order=4, wave=wave, output=output, solver={"method": method}
    )
    for group, index in INDICES.items():
        problem.region(group, index=index)
    return problem


def first_eigenvalue(problem: parfem.Problem, mesh: parfem.Mesh) -> float:
    """Return the lowest k at which the matrix with zero values on the box is singular."""
    stiffness, mass = problem.matrix("stiffness"), problem.matrix("mass")
    from slepc4py import SLEPc

    on_box = np.isclose(np.abs(problem.points()), mesh.info()["bounding_box"][1]).any(axis=1)
    rows = (stiffness.getOwnershipRange()[0] + np.flatnonzero(on_box)).astype(np.int32)
    stiffness.zeroRowsColumns(rows, 1)
    mass.zeroRowsColumns(rows, 1e-6)
    solver = SLEPc.EPS().create()
    solver.setOperators(stiffness, mass)
    solver.setProblemType(SLEPc.EPS.ProblemType.GHEP)
    solver.getST().setType("sinvert")
    solver.getST().getKSP().getPC().setType("cholesky")
    solver.getST().getKSP().getPC().setFactorSolverType("mumps")
    solver.setTarget(0)
    solver.setTolerances(1e-13)
    solver.solve()
    value = solver.getEigenvalue(0).real
    for petsc_object in (solver, stiffness, mass):
        petsc_object.destroy()
    return float(np.sqrt(value))


def main(path: str, method: str) -> None:
    """Report the worst defects of reciprocity and of the optical theorem."""
    mesh = parfem.read_mesh(path)
    resonant = first_eigenvalue(janus(mesh, [1], method), mesh)
    waves = janus(mesh, [1.6, 1.65, resonant, 1.75, 1.8], method).solve()["waves"]
    far = np.array([wave["far_field"] for wave in waves]).reshape(-1, 2, 2)
    report(
        [resonant, *np.abs(far[2]).ravel()],
        reciprocity=np.abs(far[:, 0, 1] / far[:, 1, 0] - 1).max(),
        optical_theorem=max(wave["optical_theorem_defect"] for wave in waves),
    )


if __name__ == "__main__":
    main(*sys.argv[1:])
