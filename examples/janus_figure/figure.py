"""Solve case.toml on two meshes, and draw the field and the coarse-to-fine difference.

Start this script on one process. It starts parfem itself, under --launcher if one is given.
"""

import argparse
import shlex
import subprocess
import sys
from pathlib import Path

import numpy as np
from matplotlib.colors import LogNorm, Normalize
from matplotlib.figure import Figure

CASE = Path(__file__).with_name("case.toml")
PLANES = {"xy": "z", "xz": "y", "yz": "x"}  # Each plane's name, and its normal.
SIZES = {"coarse": 0.45, "fine": 0.33}
QUICK = ["order=2", "wave.k=2", "exterior.degree=12", "output.plane.0.points=[41, 31]"]
QUICK += ["output.plane.1.points=[41, 31]", "output.plane.2.points=[31, 31]"]


def parfem(launcher, *words):
    command = [*shlex.split(launcher), sys.executable, "-m", "parfem", *map(str, words)]
    if status := subprocess.run(command).returncode:
        sys.exit(status)


def read_plane(result, name):
    """Return a plane's table as a grid, and the total field on it."""
    (file,) = result.glob(f"planes/*_{name}.csv")
    table = np.genfromtxt(file, delimiter=",", names=True)
    grid = table.reshape(len(np.unique(table[name[0]])), -1)
    return grid, grid["total_real"] + 1j * grid["total_imag"]


def draw(folder):
    """Return the figure: the fine field above, its distance from the coarse one below."""
    grids, fine = zip(*(read_plane(folder / "fine", name) for name in PLANES), strict=True)
    coarse = [read_plane(folder / "coarse", name)[1] for name in PLANES]
    real = [field.real for field in fine]
    gaps = [np.abs(a - b) for a, b in zip(coarse, fine, strict=True)]
    peak, widest = (max(np.abs(field).max() for field in row) for row in (real, gaps))
    rows = [
        ("Re u on the fine mesh", real, "RdBu_r", Normalize(-peak, peak)),
        ("|u coarse − u fine|", gaps, "magma", LogNorm(widest / 1000, widest)),
    ]
    figure = Figure(figsize=(13, 6.6), layout="constrained")
    widths = [np.ptp(grid[name[0]]) for grid, name in zip(grids, PLANES, strict=True)]
    panels = figure.subplots(2, 3, width_ratios=widths)
    for row, (label, fields, colours, norm) in zip(panels, rows, strict=True):
        for axes, grid, field, name in zip(row, grids, fields, PLANES, strict=True):
            across, up, normal = *name, PLANES[name]
            image = axes.pcolormesh(
                grid[across], grid[up], field, cmap=colours, norm=norm, shading="gouraud"
            )
            title = f"{normal} = {grid[normal][0, 0]:g}"
            axes.set(xlabel=across, ylabel=up, title=title, aspect="equal")
        figure.colorbar(image, ax=row, label=label)
    return figure


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("-o", "--output", type=Path, default=CASE.with_name("figure-results"))
    parser.add_argument("--quick", action="store_true", help="quadratic elements, at k = 2")
    parser.add_argument("--set", action="append", default=[], help="as for parfem run")
    parser.add_argument("--launcher", default="", help='for example "mpirun -n 4"')
    options = parser.parse_args()
    folder = options.output
    for name, size in SIZES.items():
        overrides = [f"mesh.size={size}", *(QUICK if options.quick else []), *options.set]
        settings = [f"--set={override}" for override in overrides]
        parfem(options.launcher, "run", CASE, "-o", folder / name, *settings)
    results = folder / "coarse", folder / "fine"
    parfem(options.launcher, "compare", *results, "-o", folder / "difference")
    draw(folder).savefig(folder / "figure.png", dpi=120)
    print(f"The figure is {folder / 'figure.png'}")


if __name__ == "__main__":
    main()
