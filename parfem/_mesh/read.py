"""Reading any mesh or geometry file."""

import math
import stat
from dataclasses import replace
from pathlib import Path

from parfem._errors import InputError
from parfem._mesh.build import build_mesh
from parfem._mesh.formats.abaqus import read_abaqus
from parfem._mesh.formats.decoding import narrowed
from parfem._mesh.formats.foreign import FOREIGN_FORMATS, read_foreign
from parfem._mesh.formats.msh import read_msh
from parfem._mesh.formats.nastran import read_nastran
from parfem._mesh.generate import GEOMETRY_SUFFIXES, generate_mesh
from parfem._mesh.raw import MeshError, RawMesh
from parfem._mesh.whole import WholeMesh
from parfem._text import printable

_READERS = {
    ".inp": read_abaqus,
    **dict.fromkeys((".bdf", ".nas", ".fem", ".dat"), read_nastran),
    **dict.fromkeys(FOREIGN_FORMATS, read_foreign),
}
_HEAD_BYTES = 4096


def read_mesh(
    path: Path, scale: float = 1.0, size: float | None = None, order: int | None = None
) -> WholeMesh:
    """Read and check a mesh, or mesh a geometry.

    Coordinates are multiplied by `scale`. For a geometry, `size` bounds the cells in scaled units
    and `order` is the order of the curved cells; a polyhedron gets straight cells of order 1.
    """
    for key, value in {"scale": scale, "size": size}.items():
        if value is not None and not 0 < value < math.inf:
            raise InputError(f"mesh.{key} must be a positive number, not {value}.")
    try:
        mesh = _read(path, scale, size, order)
    except OSError as error:
        name = error.filename or path
        raise InputError(printable(f"cannot read the mesh {name}: {error.strerror}.")) from None
    except MeshError as error:
        raise InputError(printable(f"{path}: {error}")) from None
    return replace(mesh, warnings=tuple(printable(text) for text in mesh.warnings))


def _read(path: Path, scale: float, size: float | None, order: int | None) -> WholeMesh:
    head = _head(path)
    if path.suffix.lower() in GEOMETRY_SUFFIXES:
        return generate_mesh(path, scale, size, order)
    raw = _parse(path, head)
    if size is not None:
        unused = "mesh.size has no effect, since the file is already a mesh."
        raw = replace(raw, warnings=(*raw.warnings, unused))
    return build_mesh(raw, scale)


def _head(path: Path) -> bytes:
    """Return the file's first bytes, and refuse what cannot be a mesh of any format."""
    if not stat.S_ISREG(path.stat().st_mode):
        raise MeshError("this is a folder or a device. Name the mesh file itself.")
    with path.open("rb") as stream:
        head = narrowed(stream.read(_HEAD_BYTES))
    if not head:
        raise MeshError("the file is empty. Export or copy it again.")
    if head.startswith(b"version https://git-lfs"):
        raise MeshError("this is only a Git LFS pointer. Fetch the mesh with `git lfs pull`.")
    if head.startswith((b"\x1f\x8b", b"PK\x03\x04")):
        raise MeshError("the file is compressed. Unpack it first.")
    return head


def _parse(path: Path, head: bytes) -> RawMesh:
    suffix = path.suffix.lower()
    if suffix.startswith(".msh") or b"$MeshFormat" in head:
        return read_msh(path.read_bytes(), path.name)
    if suffix not in _READERS:
        known = " ".join((".msh", *_READERS, *GEOMETRY_SUFFIXES))
        raise MeshError(
            f"the format is not one that parfem reads ({known}). Convert it to .msh with Gmsh."
        )
    return _READERS[suffix](path)
