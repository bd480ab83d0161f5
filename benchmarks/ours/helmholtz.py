"""P4 Helmholtz with zero Dirichlet data, at the default settings. Arguments: MESH."""

import sys

from common import helmholtz, report
from mpi4py import MPI

import parfem

mesh = parfem.read_mesh(sys.argv[1])
result = helmholtz(mesh, 4).boundary("dirichlet", "outer").solve()
cells = MPI.COMM_WORLD.allgather(len(mesh._local.cells))
first, *others = result["peak_memory_bytes_by_rank"]
report(
    [result["mean"]],
    result["seconds"]["assembly"] + result["seconds"]["solve"],
    iterations=result["solver"]["iterations"],
    imbalance=max(cells) * len(cells) / sum(cells),
    rank_0_GB=first / 1e9,
    other_rank_GB=max(others, default=0) / 1e9,
)
