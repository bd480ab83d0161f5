"""A unit sphere of index 1.5 against its series. Arguments: ORDER SIZE K RADIUS_OF_THE_AIR."""

import sys
import tempfile
from pathlib import Path

import numpy as np
from common import report

import parfem
from tests.series import PlaneWave, SphereSeries

order, (size, k, outer) = int(sys.argv[1]), map(float, sys.argv[2:])
angles = np.linspace(0, np.pi, 19)
directions = np.column_stack([np.sin(angles), 0 * angles, np.cos(angles)])
geometry = (Path(__file__).resolve().parents[2] / "examples/sphere/sphere.geo").read_text()
with tempfile.TemporaryDirectory() as folder:
    path = Path(folder, "sphere.geo")
    path.write_text(geometry.replace("{0, 0, 0, 2}", f"{{0, 0, 0, {outer}}}"))
    mesh = parfem.read_mesh(path, size=size, order=order)
problem = parfem.Problem(
    "scattering",
    mesh,
    wave={"k": k, "direction": [0, 0, 1]},
    output={"far_field": directions},
)
result = problem.region("ball", index=1.5).solve()
exact = SphereSeries(1, 1.5, PlaneWave(k)).far_field(directions)
report(
    [],
    error=np.abs(result["waves"][0]["far_field"] - exact).max() / np.abs(exact).max(),
    unknowns=result["unknowns"],
    iterations=result["solver"]["iterations"],
    method=result["solver"]["method"],
)
