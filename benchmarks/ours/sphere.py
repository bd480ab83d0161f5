"""A penetrable unit sphere against its series. Arguments: ORDER SIZE K."""

import sys
from pathlib import Path

import numpy as np
from common import report

import parfem
from tests.series import PlaneWave, SphereSeries

order, size, k = sys.argv[1:]
angles = np.linspace(0, np.pi, 19)
directions = np.column_stack([np.sin(angles), 0 * angles, np.cos(angles)])
overrides = [f"order={order}", f"mesh.size={size}", f"wave.k={k}", "solver.rtol=1e-10"]
overrides += ["wave.direction=[0, 0, 1]", f"output.far_field={directions.tolist()}"]
result = parfem.run(
    Path(__file__).resolve().parents[2] / "examples/sphere/case.toml", overrides=overrides
)
index = result["case"]["region"][0]["index"]
exact = SphereSeries(1, index, PlaneWave(float(k))).far_field(directions)
error = np.abs(result["waves"][0]["far_field"] - exact).max() / np.abs(exact).max()
report(
    [],
    error=error,
    unknowns=result["unknowns"],
    iterations=result["solver"]["iterations"],
    method=result["solver"]["method"],
)
