"""P4 Poisson on a cube, at the default settings. Arguments: DIVISIONS."""

import sys

from common import report

import parfem

problem = parfem.Problem(
    "scalar", parfem.box_mesh(int(sys.argv[1])), order=4, output={"fields": False}
)
result = problem.region(f=1).boundary("dirichlet").solve()
report([result["mean"]], unknowns=result["unknowns"], iterations=result["solver"]["iterations"])
