"""Solve −Δu − n²u = 1 with NGSolve: P4, condensation, BDDC and CG.

Arguments: MESH symmetric|full, the matrix's storage.
"""

import platform
import sys
from typing import Any

import ngsolve as ng
from ngsolve.solvers.mkl_pardiso import MKLPardisoSPD
from ngsolve_janus import helmholtz_form, load, threads
from shared import report


class TunedPardiso(MKLPardisoSPD):
    """PARDISO with better settings than its defaults; BDDC passes none on to its coarse solver."""

    def __init__(self, matrix: Any, *others: Any) -> None:
        matrix.inverse_flags = {"ordering": "parallel_metis", "refinement": 0, "symmetric": True}
        super().__init__(matrix, *others)


ng.la.RegisterInverseType("tuned", TunedPardiso)
COARSE_SOLVER = "tuned" if platform.machine() == "x86_64" else "sparsecholesky"


def main(path: str, symmetric_storage: bool) -> None:
    """Report the mean of u."""
    mesh = load(path)
    space = ng.H1(mesh, order=4, dirichlet="outer")
    form = ng.BilinearForm(
        space, symmetric=True, symmetric_storage=symmetric_storage, condense=True
    )
    form += helmholtz_form(space)
    bddc = ng.Preconditioner(form, "bddc", inverse=COARSE_SOLVER)
    form.Assemble()
    source = ng.LinearForm(space.TestFunction() * ng.dx).Assemble().vec
    source.data += form.harmonic_extension_trans * source

    solver = ng.CGSolver(form.mat, bddc.mat, tol=1e-8, maxiter=500, printrates=False)
    solution = ng.GridFunction(space)
    solution.vec.data = solver * source
    solution.vec.data += form.harmonic_extension * solution.vec
    solution.vec.data += form.inner_solve * source
    integral, volume = ng.Integrate(ng.CF((solution, 1)), mesh, order=4)
    report([integral / volume], iterations=solver.GetSteps())


if __name__ == "__main__":
    with threads():
        main(sys.argv[1], sys.argv[2] == "symmetric")
