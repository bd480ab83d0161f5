"""Poisson's equation in the unit cube. The exact solution is 1 at the centre."""

import parfem

problem = parfem.Problem("scalar", parfem.box_mesh(8), order=3)
problem.region(f="3*pi^2 * sin(pi*x) * sin(pi*y) * sin(pi*z)")
problem.boundary("dirichlet", value=0)
u = problem.solve().solution()
print(u([0.5, 0.5, 0.5]))
