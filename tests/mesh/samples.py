"""Small meshes, writers and comparisons for the tests of mesh files."""

from contextlib import contextmanager
from dataclasses import replace

import numpy as np
import pytest

from parfem._element.lagrange import lattice
from parfem._errors import InputError
from parfem._mesh.box import raw_box
from parfem._mesh.read import read_mesh

TWO_CELLS = """$MeshFormat
2.2 0 8
$EndMeshFormat
$PhysicalNames
2
2 1 "base"
3 1 "pièce à part"
$EndPhysicalNames
$Nodes
6
10 0 0 0
20 1 0 0
30 0 1 0
40 0 0 1.5
50 1 1 1
99 7 7 7
$EndNodes
$Elements
3
5 2 2 1 1 10 20 30
71 4 2 1 1 10 20 30 40
72 4 2 1 1 20 30 40 50
$EndElements
"""


@contextmanager
def gmsh_session():
    gmsh = pytest.importorskip("gmsh")
    gmsh.initialize(readConfigFiles=False)
    gmsh.option.setNumber("General.Terminal", 0)
    try:
        yield gmsh
    finally:
        gmsh.finalize()


def read_text(folder, text, name="part.msh", **options):
    path = folder / name
    path.write_bytes(text if isinstance(text, bytes) else text.encode())
    return read_mesh(path, **options)


def refusal(folder, text, name="part.msh", **options):
    """Return the message with which a file is refused; it must name the file."""
    with pytest.raises(InputError, match=name) as caught:
        read_text(folder, text, name, **options)
    return str(caught.value)


def measures(mesh):
    return {(group.dim, group.name): group.measure for group in mesh.groups}


def bent_box(order, divisions=2, bend=0.25):
    """The unit cube under z -> z (1 + bend x), which has volume 1 + bend / 2."""
    raw = raw_box(divisions)
    added = lattice(order)[4:] / order @ raw.nodes[raw.cells]
    indices = len(raw.nodes) + np.arange(added.size // 3).reshape(added.shape[:2])
    nodes = np.concatenate([raw.nodes, added.reshape(-1, 3)])
    nodes[:, 2] *= 1 + bend * nodes[:, 0]
    return replace(raw, nodes=nodes, cells=np.hstack([raw.cells, indices]))


def assert_same_mesh(a, b, atol=0.0, groups=True):
    for name in ("cells", "curved", "cell_faces", "face_cells", "bodies"):
        np.testing.assert_array_equal(getattr(a, name), getattr(b, name), err_msg=name)
    np.testing.assert_allclose(a.vertices, b.vertices, rtol=0, atol=atol)
    np.testing.assert_allclose(a.curved_nodes, b.curved_nodes, rtol=0, atol=atol)
    for g, h in zip(a.groups, b.groups, strict=True) if groups else ():
        assert (g.name, g.number, g.dim, g.strays) == (h.name, h.number, h.dim, h.strays)
        assert g.measure == pytest.approx(h.measure, rel=0, abs=atol)
        np.testing.assert_array_equal(g.members, h.members)
