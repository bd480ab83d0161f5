"""Results as text for a terminal."""

from collections.abc import Iterator
from pathlib import Path
from typing import Any

from parfem._text import printable

_MOST_ROWS = 12
_SINGLE_KEYS = (
    "min",
    "max",
    "mean",
    "storage_rate",
    "indicator",
    "max_displacement",
    "max_von_mises",
    "strain_energy",
)


def _value(value: Any) -> str:
    """Format a number, a complex pair or a vector."""
    if value is None:
        return "none"
    if not isinstance(value, list):
        return f"{value:.8g}"
    if len(value) == 2:
        return f"{value[0]:.8g} {'-' if value[1] < 0 else '+'} {abs(value[1]):.8g}i"
    return "(" + ", ".join(f"{x:.6g}" for x in value) + ")"


def _rows(rows: list[tuple[str, Any]]) -> Iterator[str]:
    for label, value in rows[:_MOST_ROWS]:
        yield f"  {printable(label):<38} {_value(value)}"
    if len(rows) > _MOST_ROWS:
        yield f"  … and {len(rows) - _MOST_ROWS} more"


def _at_points(label: str, points: list[Any], values: list[Any]) -> Iterator[str]:
    return _rows([(f"{label} {_value(p)}", v) for p, v in zip(points, values, strict=True)])


def _waves(waves: list[dict[str, Any]], output: dict[str, Any]) -> Iterator[str]:
    for wave in waves[:_MOST_ROWS]:
        kind = "source" if "source" in wave else "direction"
        yield f"k = {wave['k']:g}, {kind} {_value(wave[kind])}"
        yield from _at_points("far field towards", output["far_field"], wave["far_field"])
        yield from _at_points("total field at", output["probes"], wave["probes"])
        sections = [key for key in wave if key.endswith("cross_section")]
        yield from _rows([(key.replace("_", " "), wave[key]) for key in sections])
        yield (
            f"  {wave['nodes_per_wavelength']:.3g} nodes per wavelength, optical-theorem defect "
            f"{wave['optical_theorem_defect']:.1e}, harmonic tail {wave['harmonic_tail']:.1e}"
        )
    if len(waves) > _MOST_ROWS:
        yield f"… and {len(waves) - _MOST_ROWS} more waves"


def of_run(summary: dict[str, Any], folder: Path) -> str:
    """The answers of a run, then its costs."""
    output, lines = summary["case"]["output"], [""]
    if "time" in summary:
        lines.append(f"At t = {summary['time']:g}")
    lines += _rows(
        [(key.replace("_", " "), summary[key]) for key in _SINGLE_KEYS if key in summary]
    )
    for key, label in (
        ("error", "error in"),
        ("flux", "inflow through"),
        ("reactions", "reaction on"),
    ):
        lines += _rows([(f"{label} {name}", value) for name, value in summary.get(key, {}).items()])
    if "probes" in summary:
        lines += _at_points("probe at", output["probes"], summary["probes"])
    lines += _rows(
        [(f"mode {n}, Hz", f) for n, f in enumerate(summary.get("frequencies_hz", ()), 1)]
    )
    lines += _waves(summary.get("waves", []), output)
    seconds, solver = summary["seconds"], summary["solver"]
    stages = ", ".join(
        f"{key} {seconds[key]:.1f}" for key in ("mesh", "assembly", "solve", "output")
    )
    opens = "; open solution.pvd in ParaView" if output["fields"] else ""
    lines += [
        "",
        f"{seconds['total']:.1f} s ({stages}), {summary['peak_memory_bytes'] / 1e9:.2f} GB; "
        f"{solver['method']}, iterations {solver['iterations']}, residual {solver['residual']:.1e}",
        f"Results are in {printable(str(folder))}{opens}",
    ]
    return "\n".join(lines)


def of_forecast(outlook: dict[str, Any]) -> str:
    """The size of a job, and lines for its Slurm script."""
    return "\n".join(
        [
            f"The {outlook['problem']} case is valid: {outlook['cells']:,} cells, order "
            f"{outlook['order']}, {outlook['unknowns']:,} unknowns.",
            f"Solver: {outlook['plan']}.",
            f"Forecast of the peak memory with --ranks {outlook['ranks']}: "
            f"{outlook['peak_memory_bytes'] / 1e9:.2f} GB in all.",
            "",
            *outlook["sbatch"],
        ]
    )


def of_difference(numbers: dict[str, Any], folder: Path | None) -> str:
    """The norms of a difference."""
    lines = list(_rows([(key, numbers[key]) for key in ("l2", "max", "relative_l2", "overlap")]))
    if len(numbers["pairs"]) > 1:
        lines.append(f"These are the largest of {len(numbers['pairs'])} pairs of solutions.")
    if folder:
        lines.append(f"The difference field is in {printable(str(folder))}")
    return "\n".join(lines)
