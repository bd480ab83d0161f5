"""P4 Helmholtz with zero Dirichlet data, at the default settings. Arguments: MESH."""

import sys

from common import helmholtz, report

import parfem

result = helmholtz(parfem.read_mesh(sys.argv[1]), 4).boundary("dirichlet", "outer").solve()
seconds = result["seconds"]["assembly"] + result["seconds"]["solve"]
report([result["mean"]], seconds, iterations=result["solver"]["iterations"])
