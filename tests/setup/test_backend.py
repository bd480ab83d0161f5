import pytest

from parfem._parallel import backend


@pytest.mark.mpi
@pytest.mark.complex_build
def test_mumps_solves_a_distributed_system():
    petsc = backend.petsc()
    matrix = petsc.Mat().createAIJ(6, nnz=1)
    for row in range(*matrix.getOwnershipRange()):
        matrix[row, row] = row + 1
    matrix.assemble()
    solution, load = matrix.createVecs()
    load.set(60)
    solver = petsc.KSP().create()
    solver.setOperators(matrix)
    solver.setType("preonly")
    solver.getPC().setType("cholesky")
    solver.getPC().setFactorSolverType("mumps")
    solver.solve(load, solution)
    assert solution.sum() == pytest.approx(60 + 30 + 20 + 15 + 12 + 10)


@pytest.mark.mpi
@pytest.mark.complex_build
def test_slepc_matches_petsc():
    assert backend.slepc().Sys.getVersion()[:2] == backend.petsc().Sys.getVersion()[:2]
