"""What the peers' scripts have in common: the mesh reader, the materials and the result line."""

import json
from typing import Any, NamedTuple

import gmsh
import numpy as np
from numpy.typing import NDArray

JANUS_INDEX = {"air": 1.0, "water": 1.333, "toluene": 1.496}


class MeshArrays(NamedTuple):
    """Tetrahedra in Gmsh's node order, and each group's cells and triangles."""

    points: NDArray[np.float64]
    cells: NDArray[np.int64]
    regions: dict[str, NDArray[np.int64]]
    boundaries: dict[str, NDArray[np.int64]]


def read_mesh(path: str) -> MeshArrays:
    """Read with Gmsh's own reader. Regions hold cell numbers and boundaries rows of nodes."""
    gmsh.initialize(readConfigFiles=False)
    gmsh.option.setNumber("General.Terminal", 0)
    gmsh.open(path)
    mesh = gmsh.model.mesh
    node_tags, coordinates, _ = mesh.getNodes()
    _, (cell_tags,), (cell_nodes,) = mesh.getElements(3)
    node_of, cell_of = _numbering(node_tags), _numbering(cell_tags)
    regions, boundaries = {}, {}
    for dim, group in gmsh.model.getPhysicalGroups():
        name = gmsh.model.getPhysicalName(dim, group)
        parts = [
            mesh.getElements(dim, e) for e in gmsh.model.getEntitiesForPhysicalGroup(dim, group)
        ]
        tags, nodes = (np.concatenate([part[i][0] for part in parts]) for i in (1, 2))
        if dim == 3:
            regions[name] = cell_of[tags]
        elif dim == 2:
            boundaries[name] = node_of[nodes].reshape(len(tags), -1)
    gmsh.finalize()
    cells = node_of[cell_nodes].reshape(len(cell_tags), -1)
    return MeshArrays(coordinates.reshape(-1, 3), cells, regions, boundaries)


def _numbering(tags: NDArray[np.uint64]) -> NDArray[np.int64]:
    numbers = np.full(int(tags.max()) + 1, -1)
    numbers[tags] = np.arange(len(tags))
    return numbers


def lame_constants(young: float, poisson: float) -> tuple[float, float]:
    """Return λ and μ."""
    return young * poisson / ((1 + poisson) * (1 - 2 * poisson)), young / (2 * (1 + poisson))


def report(answer: list[Any], seconds: float | None = None, **extras: Any) -> None:
    """Print the line that the harness reads."""
    print(json.dumps({"seconds": seconds, "answer": [float(x) for x in answer], **extras}))
