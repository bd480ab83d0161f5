"""Turn a document into a validated case."""

import math
from collections.abc import Mapping
from pathlib import Path
from typing import Any

import numpy as np

from parfem import _spec as spec
from parfem._arrays import Array
from parfem._case.coefficient import CheckedCoefficient
from parfem._case.entries import build_boundaries, build_regions, name_tables
from parfem._case.place import Place
from parfem._case.schema import MAX_GRID_POINTS, MAX_STEPS
from parfem._case.tables import read_case

_ROUND_OFF = 1e-12


def parse_case(
    document: Mapping[str, Any], source: str, folder: Path, needs_mesh: bool = True
) -> spec.Case:
    """Validate a document. `source` names it in messages; `folder` anchors its mesh path."""
    tables = read_case(document, Place(source, folder))
    place = Place(source, folder, tables["problem"], "time" in tables)
    if needs_mesh and "mesh" not in tables:
        raise place.error('[mesh] is missing; add that table with file = "part.msh"')
    exact = tables.get("exact")
    return spec.Case(
        source=source,
        problem=place.problem,
        order=tables.get("order"),
        mesh=_mesh(**tables["mesh"]) if "mesh" in tables else None,
        regions=build_regions(tables["region"], place / "region"),
        boundaries=build_boundaries(tables.get("boundary", []), place / "boundary"),
        solver=_solver(tables["solver"]),
        output=_output(tables["output"], place / "output"),
        exact=spec.Exact(exact["u"], exact.get("gradient")) if exact else None,
        time=_time(tables["time"], place / "time") if "time" in tables else None,
        mode_count=tables["modes"]["count"] if "modes" in tables else 0,
        wave=_wave(tables["wave"], place / "wave") if "wave" in tables else None,
        exterior=spec.Exterior(**_with_arrays(tables.get("exterior", {}))),
        # Last, because the builders above add the defaults that depend on other keys.
        document=_plain(tables),
    )


def _mesh(file: str, scale: float, size: float | None = None) -> spec.MeshSource:
    return spec.MeshSource(Path(file), scale, size)


def _solver(table: dict[str, Any]) -> spec.Solver:
    unlimited = table.get("memory_limit") == "none"
    return spec.Solver(**(table | {"memory_limit": math.inf} if unlimited else table))


def _time(table: dict[str, Any], place: Place) -> spec.Time:
    end, step = table["end"], table["step"]
    if end / step > MAX_STEPS * (1 + _ROUND_OFF):
        raise (place / "step").error(
            f"{step:g} needs {end / step:.3g} steps to reach {end:g} and the limit is "
            f"{MAX_STEPS:,}; take a longer step or an earlier end"
        )
    times = table.get("save") or [end]
    if max(times) > end * (1 + _ROUND_OFF):
        raise (place / "save").error(
            f"{max(times):g} is after the end, {end:g}; remove it or raise time.end"
        )
    table["save"] = sorted({min(time, end) for time in times})
    return spec.Time(end, step, table["initial"], table["theta"], tuple(table["save"]))


def _wave(table: dict[str, Any], place: Place) -> spec.Wave:
    if "source" not in table:
        table.setdefault("direction", [[1.0, 0.0, 0.0]])
    elif "direction" in table:
        raise place.error("it has both 'direction' and 'source'; keep one kind of incident wave")
    directions = _unit_vectors(table.get("direction", []))
    return spec.Wave(tuple(table["k"]), directions, _points(table.get("source", [])))


def _output(table: dict[str, Any], place: Place) -> spec.Output:
    planes = table.get("plane", [])
    name_tables(planes, "plane{}", place / "plane")
    return spec.Output(
        probes=_points(table["probes"]),
        far_field=_unit_vectors(table.get("far_field", [])),
        fields=table["fields"],
        pattern=_grid(table.get("pattern", spec.Output.pattern), place / "pattern"),
        planes=tuple(_plane(plane, place / "plane" / i) for i, plane in enumerate(planes)),
        indicator=table.get("indicator", False) and not place.transient,
        checkpoint_interval=table.get("checkpoint_interval", spec.Output.checkpoint_interval),
    )


def _plane(table: dict[str, Any], place: Place) -> spec.Plane:
    if np.linalg.norm(np.cross(*_unit_vectors([table["u"], table["v"]]))) < _ROUND_OFF:
        raise place.error("'u' and 'v' are parallel; give two edges that span a plane")
    origin, u, v = _points([table["origin"], table["u"], table["v"]])
    return spec.Plane(table["name"], origin, u, v, _grid(table["points"], place / "points"))


def _grid(counts: list[int], place: Place) -> tuple[int, int]:
    rows, columns = counts
    if rows * columns > MAX_GRID_POINTS:
        raise place.error(
            f"{rows:,} × {columns:,} passes the limit of {MAX_GRID_POINTS:,} points; give fewer"
        )
    return rows, columns


def _points(rows: list[list[float]]) -> Array:
    return np.array(rows, dtype=float).reshape(-1, 3)


def _unit_vectors(rows: list[list[float]]) -> Array:
    vectors = _points(rows)
    vectors /= np.abs(vectors).max(axis=1, keepdims=True)  # The squares must not overflow.
    return np.asarray(vectors / np.linalg.norm(vectors, axis=1, keepdims=True))


def _with_arrays(table: dict[str, Any]) -> dict[str, Any]:
    return {key: np.array(item) if isinstance(item, list) else item for key, item in table.items()}


def _plain(item: Any) -> Any:
    if isinstance(item, dict):
        return {key: _plain(part) for key, part in item.items()}
    if isinstance(item, list):
        return [_plain(part) for part in item]
    return item.plain if isinstance(item, CheckedCoefficient) else item
