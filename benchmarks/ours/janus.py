"""The whole scattering run, with its files. Arguments: MESH METHOD DIRECTIONS."""

import sys
import tempfile
from pathlib import Path

import numpy as np
from common import report
from mpi4py import MPI

import parfem

CASE = Path(__file__).resolve().parents[2] / "examples/janus/case.toml"
# From a volume integral equation, extrapolated.
REFERENCE = np.array(
    [
        0.02442775 + 0.00038450j,
        0.01214187 + 0.00077978j,
        0.01918704 + 0.00072874j,
        0.02029090 + 0.00076828j,
    ]
)


def directions(count: int) -> list[list[float]]:
    """Spread directions over the sphere along a golden spiral, from (1, 0, 0)."""
    x = np.linspace(1, -1, count + 1)[:-1]
    ring, angle = np.sqrt(1 - x**2), np.pi * (3 - np.sqrt(5)) * np.arange(count)
    return np.column_stack([x, ring * np.cos(angle), ring * np.sin(angle)]).tolist()


def main(mesh: str, method: str, count: str) -> None:
    """Report the first wave's far field and its error, and the run's own measurements."""
    overrides = [f"solver.method={method}", f"wave.direction={directions(int(count))}"]
    overrides.append(f"mesh.file={mesh}")
    with tempfile.TemporaryDirectory() as folder:
        result = parfem.run(CASE, MPI.COMM_WORLD.bcast(folder), overrides=overrides)
        MPI.COMM_WORLD.Barrier()
    far_field, seconds = np.array(result["waves"][0]["far_field"]), result["seconds"]
    report(
        np.abs(far_field),
        seconds["total"],
        unknowns=result["unknowns"],
        iterations=result["solver"]["iterations"],
        error=np.abs(far_field - REFERENCE).max() / np.abs(REFERENCE).max(),
        factorisations=seconds["total"] / seconds["factorisation"],
        forecast=result["forecast_memory_bytes"] / result["peak_memory_bytes"],
    )


if __name__ == "__main__":
    main(*sys.argv[1:])
