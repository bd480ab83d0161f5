"""Storing solutions: for ParaView, for Python, or in memory."""

import shutil
from collections.abc import Mapping, Sequence
from pathlib import Path
from typing import Any

from parfem._arrays import Array
from parfem._output.arrays import write_array, write_solution
from parfem._output.vtk import write_index, write_piece, write_series
from parfem._parallel.together import on_root, together
from parfem._physics.fields import Field


class Recorder:
    """Writes fields below `stage`, if that is given; else keeps them, if asked to."""

    def __init__(self, stage: Path | None, keeps: bool) -> None:
        self._stage, self._keeps = stage, keeps
        self.kept: list[Field] = []

    @property
    def writes(self) -> bool:
        """Whether field files are wanted."""
        return self._stage is not None

    def store(
        self,
        field: Field,
        name: str,
        point_data: Mapping[str, Array] | None = None,
        cell_data: Mapping[str, Array] | None = None,
    ) -> dict[str, Any]:
        """Store a field, with any further data for ParaView; return its record. Collective."""
        stage, space, comm = self._stage, field.space, field.space.comm
        if stage is None:
            if self._keeps:
                self.kept.append(field)
            return field.record
        record = field.record | {"file": f"solutions/{name}.npy", "vtk": f"{name}.pvtu"}
        write_solution(stage / record["file"], space, field.vector)
        points = {record["quantity"]: field.at_nodes(), **(point_data or {})}
        cells = {"cell_number": space.mesh.cell_tags, **(cell_data or {})}
        if field.density is not None:
            points["scattered"] = space.extend(field.vector)
            record["density"] = f"solutions/{name}_density.npy"
        # A piece without cells would only make readers complain.
        has_cells = comm.allgather(len(space.mesh.cells) > 0)
        pieces = {rank: f"pieces/{name}/{rank}.vtu" for rank, has in enumerate(has_cells) if has}

        def prepare() -> None:
            shutil.rmtree(stage / "pieces" / name, ignore_errors=True)
            (stage / "pieces" / name).mkdir(parents=True)
            write_index(stage / record["vtk"], list(pieces.values()), points, cells)
            if field.density is not None:
                write_array(stage / record["density"], field.density)

        on_root(comm, prepare)
        with together(comm):
            if comm.rank in pieces:
                path = stage / pieces[comm.rank]
                write_piece(path, space.order, space.points, space.cell_nodes, points, cells)
        return record

    def discard(self, name: str) -> bool:
        """Delete what a killed run stored of a field; return whether there was any. For rank 0."""
        if self._stage is None or not (solution := self._stage / f"solutions/{name}.npy").exists():
            return False
        shutil.rmtree(self._stage / "pieces" / name, ignore_errors=True)
        (self._stage / f"{name}.pvtu").unlink(missing_ok=True)
        solution.unlink()
        return True

    def index(self, records: Sequence[dict[str, Any]]) -> None:
        """List the stored fields for ParaView, by time or else by number. For rank 0."""
        if self._stage is not None:
            entries = [(r.get("time", n), r["vtk"]) for n, r in enumerate(records, start=1)]
            write_series(self._stage / "solution.pvd", entries)
