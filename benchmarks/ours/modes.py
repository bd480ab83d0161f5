"""The clamped beam's five lowest modes. Arguments: MESH."""

import sys

from common import report

import parfem

problem = parfem.Problem("modes", parfem.read_mesh(sys.argv[1], scale=1e-3), modes={"count": 5})
problem.region(young=210e9, poisson=0.3, density=7850).boundary("dirichlet", "Dirichlet")
report(problem.solve()["frequencies_hz"])
