"""Locate and evaluate a million random points in a P4 solution. Arguments: MESH."""

import sys
from time import perf_counter

import numpy as np
from common import report
from mpi4py import MPI

import parfem

world = MPI.COMM_WORLD
mesh = parfem.read_mesh(sys.argv[1])
problem = parfem.Problem("scalar", mesh, order=4, output={"fields": False})
solution = problem.region(f="-12*x^2").boundary("dirichlet", value="x^4 + y*z").solve().solution()
lowest, highest = mesh.info()["bounding_box"]
points = np.random.default_rng(world.rank).uniform(lowest, highest, (10**6 // world.size, 3))
world.Barrier()
start = perf_counter()
values = solution(points)
world.Barrier()
seconds = perf_counter() - start
x, y, z = points.T
report(
    [world.allreduce(np.isfinite(values).sum())],
    seconds,
    error=world.allreduce(np.abs(values - x**4 - y * z).max(), op=MPI.MAX),
)
