"""Solve the paper's three experiments and draw the README's pictures into docs/images.

Run it on one process: run/python docs/make_images.py
"""

import io
import runpy
from pathlib import Path
from tempfile import TemporaryDirectory

from matplotlib.figure import Figure
from mpi4py import MPI
from PIL import Image

import parfem
from parfem._drivers.compare import compare
from parfem._drivers.run import open_folder
from parfem._output.pictures import bodies, slices, waves
from parfem._output.pictures.style import caption, house_style, real_parts
from parfem._output.stored import StoredResult

IMAGES = Path(__file__).resolve().with_name("images")
EXAMPLES = IMAGES.parents[1] / "examples"
CYLINDER_TIMES = 5, 10, 20
MOST_BYTES = 150_000


def solve(example: str, folder: Path, overrides: list[str]) -> StoredResult:
    parfem.run(EXAMPLES / example / "case.toml", folder, overrides=overrides, verbose=True)
    return StoredResult(folder, MPI.COMM_SELF)


def finned_cylinder(folder: Path) -> Figure:
    times = [f"time.save={list(CYLINDER_TIMES)}", f"time.end={CYLINDER_TIMES[-1]}"]
    result = solve("finned_cylinder", folder, times)
    return next(bodies.surface_views(result, range(len(result.records))))


def beam(folder: Path) -> Figure:
    result = solve("beam", folder, [])
    return bodies.mode_views(result, range(len(result.records)))


def janus(folder: Path) -> Figure:
    sizes = runpy.run_path(str(EXAMPLES / "janus_figure" / "figure.py"))["SIZES"]
    coarse, fine = (
        solve("janus_figure", folder / n, [f"mesh.size={sizes[n]}"]) for n in ("coarse", "fine")
    )
    compare(coarse, fine, open_folder(folder / "difference", MPI.COMM_SELF))
    wave, difference = fine.field(0), StoredResult(folder / "difference", MPI.COMM_SELF)
    # The difference is stored on the fine mesh, so one set of planes serves both.
    cross = slices.Cross.through(fine.space)
    total, _ = waves.near_field(cross, wave)
    _, size = real_parts("coarse − fine", cross.sample(difference.field(0)))
    return slices.in_space(f"Janus particles, {caption(wave.record)}", cross, [total, size])


def save(figure: Figure, path: Path) -> None:
    """Write a PNG in full colour if that is small enough, and otherwise with a palette."""
    buffer = io.BytesIO()
    figure.savefig(buffer, format="png", dpi=85)
    image = Image.open(buffer).convert("RGB")
    image.save(path, optimize=True)
    if path.stat().st_size >= MOST_BYTES:
        palette = image.quantize(256, Image.Quantize.MAXCOVERAGE, kmeans=2)
        # Only with a given palette does Pillow dither, which hides the bands.
        image.quantize(palette=palette).save(path, optimize=True)
    print(f"{path}: {path.stat().st_size / 1000:.0f} kB")


def main() -> None:
    IMAGES.mkdir(exist_ok=True)
    with house_style(), TemporaryDirectory() as scratch:
        for picture in finned_cylinder, beam, janus:
            save(picture(Path(scratch, picture.__name__)), IMAGES / f"{picture.__name__}.png")


if __name__ == "__main__":
    main()
