"""What parfem's benchmark scripts share."""

import json
from collections.abc import Iterable
from typing import Any

from mpi4py import MPI

import parfem

INDICES = {"air": 1.0, "water": 1.333, "toluene": 1.496}


def helmholtz(mesh: parfem.Mesh, order: int, **keys: Any) -> parfem.Problem:
    """Return -Δu - n²u = 1 on the Janus mesh, with no boundary condition yet."""
    problem = parfem.Problem("scalar", mesh, order=order, output={"fields": False}, **keys)
    for group, index in INDICES.items():
        problem.region(group, c=-(index**2), f=1)
    return problem


def report(answer: Iterable[float], seconds: float | None = None, **extras: float | str) -> None:
    """Print the line that the harness reads."""
    if MPI.COMM_WORLD.rank == 0:
        print(json.dumps({"seconds": seconds, "answer": list(map(float, answer)), **extras}))
