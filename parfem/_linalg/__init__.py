"""Matrices and solvers: the home of PETSc and SLEPc calls."""
