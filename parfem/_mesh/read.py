"""Reading any mesh or geometry file."""

from pathlib import Path

from parfem._errors import InputError
from parfem._mesh.build import build_mesh
from parfem._mesh.formats.msh import read_msh
from parfem._mesh.raw import MeshError
from parfem._mesh.whole import WholeMesh
from parfem._text import printable


def read_mesh(
    path: Path, scale: float = 1.0, size: float | None = None, order: int | None = None
) -> WholeMesh:
    """Read and check a mesh, or mesh a geometry."""
    try:
        return build_mesh(read_msh(path.read_bytes(), path.name), scale)
    except OSError as error:
        raise InputError(printable(f"cannot read the mesh {path}: {error.strerror}.")) from None
    except MeshError as error:
        raise InputError(printable(f"{path}: {error}")) from None
