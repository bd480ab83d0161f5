"""Meshing a Gmsh script or a CAD file."""

from math import prod
from pathlib import Path
from typing import Any

from parfem._errors import ParfemError
from parfem._mesh.build import build_mesh
from parfem._mesh.child import ChildDiedError, call_in_child
from parfem._mesh.formats.decoding import narrowed
from parfem._mesh.formats.msh import read_msh
from parfem._mesh.raw import MAX_CELLS, MeshError
from parfem._mesh.validity import TangledError
from parfem._mesh.whole import WholeMesh

_CAD_FORMATS = {".step": "step", ".stp": "step", ".brep": "brep", ".iges": "iges", ".igs": "iges"}
GEOMETRY_SUFFIXES = (".geo", *_CAD_FORMATS)

_CELLS_PER_CUBE = 4.5
_CELLS_PER_CIRCLE = 12
_REPEATABLE = {
    "General.NumThreads": 1,
    "Mesh.MaxNumThreads1D": 1,
    "Mesh.MaxNumThreads2D": 1,
    "Mesh.MaxNumThreads3D": 1,
}
_ONE_BINARY_FILE = {
    "Mesh.Format": 1,
    "Mesh.MshFileVersion": 4.1,
    "Mesh.Binary": 1,
    "Mesh.PartitionSplitMeshFiles": 0,
}


def generate_mesh(path: Path, scale: float, size: float | None, order: int | None) -> WholeMesh:
    """Mesh a geometry with Gmsh. `size` is in scaled units; `order` is that of curved cells."""
    try:
        return call_in_child(_generate, path.absolute(), scale, size, order)
    except ChildDiedError as error:
        cure = "remove any Exit command, and " if path.suffix.lower() == ".geo" else ""
        raise MeshError(
            f"Gmsh {error} on this geometry: {cure}check that it meshes in Gmsh itself."
        ) from None


def _generate(
    scratch: Path, path: Path, scale: float, size: float | None, order: int | None
) -> WholeMesh:
    gmsh = _start_gmsh()
    try:
        if path.suffix.lower() == ".geo":
            _run_script(gmsh, path, scratch)
        else:
            _import_cad(gmsh, path, by_curvature=size is None)
        _mesh_volumes(gmsh, None if size is None else size / scale, order)
        return _untangled(gmsh, scratch / "mesh.msh", path.name, scale)
    except Exception as error:
        # Gmsh raises its errors as plain Exceptions.
        if type(error) is not Exception:
            raise
        raise MeshError(f"Gmsh cannot mesh it: {str(error).strip().rstrip('.')}.") from None


def _start_gmsh() -> Any:
    try:
        import gmsh

        gmsh.initialize(readConfigFiles=False)
    except (ImportError, OSError, AttributeError) as error:
        raise ParfemError(
            f"meshing a geometry needs Gmsh's Python module, which does not load ({error}). "
            "Run `pip install gmsh`; on Debian it also needs `apt-get install libglu1-mesa "
            "libxcursor1 libxinerama1 libxft2`. `parfem doctor` checks it."
        ) from None
    _set_options(gmsh, {"General.Terminal": 0, **_REPEATABLE})
    return gmsh


def _set_options(gmsh: Any, options: dict[str, Any]) -> None:
    for name, value in options.items():
        gmsh.option.setNumber(name, value)


def _run_script(gmsh: Any, path: Path, scratch: Path) -> None:
    text = path.read_bytes()
    if narrowed(text) != text:
        path = _recoded_copy(path, narrowed(text), scratch)
    # Unlike `open` and `merge`, this does not run an options file that lies beside the script.
    gmsh.parser.parse(str(path))
    # In this order, since the built-in kernel holds the physical groups of both.
    gmsh.model.occ.synchronize()
    gmsh.model.geo.synchronize()
    _set_options(gmsh, _REPEATABLE)


def _recoded_copy(path: Path, text: bytes, scratch: Path) -> Path:
    """Save a script without its byte-order mark, among links to the files it may include."""
    folder = scratch / "script"
    folder.mkdir()
    for neighbour in path.parent.iterdir():
        if neighbour != path:
            (folder / neighbour.name).symlink_to(neighbour)
    (folder / path.name).write_bytes(text)
    return folder / path.name


def _import_cad(gmsh: Any, path: Path, by_curvature: bool) -> None:
    """Load solids, join those that touch, and make a group of each solid and surface."""
    occ = gmsh.model.occ
    occ.importShapes(str(path), format=_CAD_FORMATS[path.suffix.lower()])
    if not occ.getEntities(3):
        # IGES files often hold only the loose faces of a solid.
        occ.healShapes(sewFaces=True, makeSolids=True)
    if len(solids := occ.getEntities(3)) > 1:
        occ.fragment(solids, [])
    occ.synchronize()
    for dim, tag in gmsh.model.getEntities(2) + gmsh.model.getEntities(3):
        gmsh.model.addPhysicalGroup(dim, [tag], tag)
    if by_curvature:
        gmsh.option.setNumber("Mesh.MeshSizeFromCurvature", _CELLS_PER_CIRCLE)


def _mesh_volumes(gmsh: Any, size: float | None, order: int | None) -> None:
    if not gmsh.model.getEntities(3):
        raise MeshError("the geometry has no volume. Close its surfaces into a Volume or a solid.")
    if order is not None and _is_polyhedral(gmsh):
        order = 1
    if size is not None:
        _check_size(gmsh, size)
        smallest = min(size, gmsh.option.getNumber("Mesh.MeshSizeMin"))
        _set_options(gmsh, {"Mesh.MeshSizeMax": size, "Mesh.MeshSizeMin": smallest})
    if order is not None:
        _set_options(gmsh, {"Mesh.ElementOrder": order, "Mesh.SecondOrderIncomplete": 0})
    # A script may have called `Mesh 3` itself, and refined or optimised the result.
    made = gmsh.model.mesh.getElementTypes(3)
    if size is not None or len(made) == 0:
        gmsh.model.mesh.generate(3)
    elif order is not None and order != gmsh.model.mesh.getElementProperties(made[0])[2]:
        gmsh.model.mesh.setOrder(order)
    for _, tag in gmsh.model.getEntities(3):
        wanted = len(gmsh.model.getPhysicalGroupsForEntity(3, tag)) > 0
        if wanted and len(gmsh.model.mesh.getElementTypes(3, tag)) == 0:
            raise MeshError(
                f"Gmsh made no cells in volume {tag}. Check that its surfaces close and do not "
                "cross, or try a smaller mesh.size."
            )


def _is_polyhedral(gmsh: Any) -> bool:
    entities = gmsh.model.getEntities(1) + gmsh.model.getEntities(2)
    return all(gmsh.model.getType(*entity) in ("Line", "Plane") for entity in entities)


def _check_size(gmsh: Any, size: float) -> None:
    """Refuse a size in the wrong unit before Gmsh fills the memory."""
    box = gmsh.model.getBoundingBox(-1, -1)
    extents = [upper - lower for lower, upper in zip(box[:3], box[3:], strict=True)]
    if _CELLS_PER_CUBE * prod(extent / size for extent in extents) <= MAX_CELLS:
        return
    solids = gmsh.model.occ.getEntities(3)
    # Only OpenCASCADE knows volumes; other shapes are taken to fill a hundredth of their box.
    volume = sum(abs(gmsh.model.occ.getMass(*solid)) for solid in solids) or prod(extents) / 100
    if (cells := _CELLS_PER_CUBE * volume / size / size / size) > MAX_CELLS:
        raise MeshError(
            f"mesh.size is {size:g} in the file's units, where the geometry is {max(extents):g} "
            f"long: that needs about {cells:.0e} cells, and the limit is {MAX_CELLS:.0e}. "
            "Check mesh.size and mesh.scale."
        )


def _untangled(gmsh: Any, file: Path, source: str, scale: float) -> WholeMesh:
    """Return the mesh, optimised only if it needs that, and the quick way first."""
    mesh = gmsh.model.mesh
    for optimiser in ("Netgen", "HighOrder", "HighOrderElastic"):
        try:
            return _saved(gmsh, file, source, scale)
        except TangledError:
            # An optimiser that falls short of its goal reports an error, but may have done enough.
            gmsh.option.setNumber("General.AbortOnError", 0)
            order = mesh.getElementProperties(mesh.getElementTypes(3)[0])[2]
            if optimiser == "Netgen":  # It removes the slivers that curving turns inside out.
                mesh.setOrder(1)
                mesh.optimize(optimiser)
                mesh.setOrder(order)
            else:
                mesh.optimize(optimiser)
    return _saved(gmsh, file, source, scale)


def _saved(gmsh: Any, file: Path, source: str, scale: float) -> WholeMesh:
    _set_options(gmsh, _ONE_BINARY_FILE)
    if not gmsh.model.getPhysicalGroups(3):
        gmsh.option.setNumber("Mesh.SaveAll", 1)
    gmsh.write(str(file))
    return build_mesh(read_msh(file.read_bytes(), source), scale)
