"""Abaqus, Nastran, Medit, VTK, XDMF and MED files."""

import os
import signal

import meshio
import numpy as np
import pytest

from parfem._element.lagrange import basis
from parfem._errors import InputError
from parfem._mesh.build import build_mesh
from parfem._mesh.child import ChildDiedError, call_in_child, limit_child
from parfem._mesh.info import describe
from parfem._mesh.read import read_mesh
from tests.mesh.samples import (
    assert_same_mesh,
    bent_box,
    gmsh_session,
    measures,
    read_text,
    refusal,
)

ASSEMBLY = """*Heading
** Two copies of one cell
*Part, name=Wedge
*Node
1, 0., 0., 0.
2, 1., 0., 0.
*Include, input=more nodes.inp
*Element, type=C3D4H,
 elset=Steel
7, 1, 2,
   3, 4
*Element, type=MASS
8, 1
*End Part
*Assembly, name=Assembly
*Instance, name=A, part=Wedge
*End Instance
*Instance, name=B, part=wedge
 10., 0., 0.
 10., 0., 0., 10., 0., 1., 90.
*End Instance
*Elset, elset=Both
A.steel, B.7
*Elset, elset=_Floor_S1, internal, instance=B, generate
1, 999999999, 1
*Surface, type=ELEMENT, name=Floor
_Floor_S1, S1
*Surface, name=Side
A.7, S2
*Nset, nset=Wall, instance=A
1, 3, 4
*Nset, nset=Tip, instance=B
4,
*End Assembly
"""

DECK = """SOL 101
CEND
BEGIN BULK
$ small, large and free fields
GRID           1              0.      0.      0.
GRID*                  2                           1.D+0             0.0*G2
*G2                  0.0
grid,3,,0.,20.-1,0.
GRID    4               0.      0.      .3+1
GRID\t5\t\t0.\t0.\t-6.
CTETRA  11      7       1       2       3       4
CTETRA,12,8,1,2,3,5
CTRIA3  13      9       1       2       3
ENDDATA
"""


def test_abaqus_assembly(tmp_path):
    (tmp_path / "more nodes.inp").write_text("*NODE\n3, 0, 2.0D0\n4, 0, 0, 3\n")
    mesh = read_text(tmp_path, ASSEMBLY.replace("\n", "\r\n").encode("utf-16"), "a.inp")
    volumes = {(3, "A.Steel"): 1, (3, "B.Steel"): 1, (3, "Both"): 2}
    faces = {(2, "Floor"): 1, (2, "Side"): 1.5, (2, "Wall"): 3, (0, "Tip"): 1}
    assert measures(mesh) == pytest.approx(volumes | faces)
    turned = [[8, 0, 0], [10, 0, 0], [10, 0, 3], [10, 1, 0]]
    assert sorted(mesh.vertices[4:].round(12).tolist()) == turned
    assert mesh.warnings == ("a.inp: elements of type MASS are ignored.",)


@pytest.mark.parametrize(
    ("old", "new", "message"),
    [
        ("C3D4H", "C3D8R", "hexahedra"),
        ("   3, 4\n", "   3\n", "does not have 4 nodes"),
        ("more nodes", "gone", "gone.inp, which is missing"),
        ("more nodes", "a", "loop"),
        ("*Node\n", "*Node, system=C\n", "not supported"),
    ],
)
def test_abaqus_faults(tmp_path, old, new, message):
    (tmp_path / "more nodes.inp").write_text("*NODE\n3, 0, 2, 0\n4, 0, 0, 3\n")
    assert message in refusal(tmp_path, ASSEMBLY.replace(old, new), "a.inp")


def test_nastran_fields(tmp_path):
    mesh = read_text(tmp_path, DECK, "a.bdf")
    assert measures(mesh) == pytest.approx({(3, "7"): 1, (3, "8"): 2, (2, "9"): 1})
    assert "no ENDDATA" in refusal(tmp_path, DECK[:-20], "a.bdf")
    assert "coordinate system" in refusal(tmp_path, DECK.replace("3,,", "3,1,"), "a.bdf")
    assert "prisms" in refusal(tmp_path, DECK.replace("CTETRA,", "CPENTA,"), "a.bdf")


@pytest.mark.filterwarnings("error")
@pytest.mark.parametrize(("name", "text"), [("a.inp", ASSEMBLY), ("a.bdf", DECK)])
def test_damaged_decks_give_a_mesh_or_a_refusal(tmp_path, name, text):
    (tmp_path / "more nodes.inp").write_text("*NODE\n3, 0, 2, 0\n4, 0, 0, 3\n")
    rng, refused = np.random.default_rng(2), 0
    for place in rng.integers(0, len(text), 200):
        rest = text[place + 1 :] if place % 4 else ""
        try:
            read_text(tmp_path, text[:place] + rng.choice(list("09 ,.-*=\nx")) + rest, name)
        except InputError:
            refused += 1
    assert refused > 40


@pytest.mark.parametrize(
    ("suffix", "group", "error"),
    [("inp", "ball", 1e-9), ("bdf", "1", 1e-4), ("vtk", "5", 1e-9), ("med", "ball", 1e-9)],
)
def test_curved_ball_as_gmsh_exports_it(tmp_path, suffix, group, error):
    with gmsh_session() as gmsh:
        gmsh.model.occ.addSphere(0, 0, 0, 1)
        gmsh.model.occ.synchronize()
        gmsh.model.addPhysicalGroup(3, [1], 5, "ball")
        gmsh.model.addPhysicalGroup(2, [1], 6, "skin")
        gmsh.option.setNumber("Mesh.MeshSizeMin", 0.6)
        gmsh.model.mesh.generate(3)
        gmsh.model.mesh.setOrder(2)
        gmsh.write(str(tmp_path / "ball.msh"))
        gmsh.write(str(tmp_path / f"ball.{suffix}"))
    expected, mesh = read_mesh(tmp_path / "ball.msh"), read_mesh(tmp_path / f"ball.{suffix}")
    assert measures(mesh)[3, group] == pytest.approx(measures(expected)[3, "ball"], rel=error)
    assert mesh.groups[0].measure == pytest.approx(measures(expected)[2, "skin"], rel=error)


@pytest.mark.parametrize(("suffix", "order"), [("meshb", 1), ("xdmf", 2)])
def test_material_numbers_as_meshio_writes_them(tmp_path, suffix, order):
    raw = bent_box(order)
    block = ("tetra", raw.cells) if order == 1 else ("tetra10", raw.cells[:, [*range(8), 9, 8]])
    data = {"material": [np.repeat([3, 4], 24)]}
    meshio.write(tmp_path / f"a.{suffix}", meshio.Mesh(raw.nodes, [block], cell_data=data))
    mesh = read_mesh(tmp_path / f"a.{suffix}")
    assert_same_mesh(mesh, build_mesh(raw), groups=False)
    assert [(group.number, len(group.members)) for group in mesh.groups] == [(3, 24), (4, 24)]


def test_lagrange_cells_in_the_node_order_of_vtk(tmp_path):
    model = pytest.importorskip("vtkmodules.vtkCommonDataModel")
    cell, raw = model.vtkLagrangeTetra(), bent_box(5, divisions=1)
    cell.GetPointIds().SetNumberOfIds(56)
    cell.GetPoints().SetNumberOfPoints(56)
    cell.Initialize()
    places = np.reshape(cell.GetParametricCoords(), (56, 3))
    block = "VTK_LAGRANGE_TETRAHEDRON", raw.cells[:, basis(5, places).argmax(axis=1)]
    meshio.write(tmp_path / "a.vtu", meshio.Mesh(raw.nodes, [block]))
    mesh = read_mesh(tmp_path / "a.vtu")
    assert_same_mesh(mesh, build_mesh(raw), groups=False)
    assert describe(mesh)["volume"] == pytest.approx(1.125)


VTK_START = "# vtk DataFile Version 2.0\na\nASCII\nDATASET UNSTRUCTURED_GRID\nPOINTS "


@pytest.mark.parametrize(
    ("name", "text", "message"),
    [
        ("a.vtk", VTK_START + "3000000000 double\n0 0 0\n", "announces far more data"),
        ("a.mesh", "MeshVersionFormatted 2\nDimension 3\nVertices\n4\n0 0", "corrupt"),
        ("a.med", "not HDF5", "corrupt"),
        (
            "a.vtk",
            VTK_START + "1 double\n0 0 0\nCELLS 1 9\n8 0 0 0 0 0 0 0 0\nCELL_TYPES 1\n12\n",
            "hexahedra",
        ),
    ],
)
def test_faults_in_other_formats(tmp_path, name, text, message):
    assert message in refusal(tmp_path, text, name)


def crash(scratch):
    os.kill(os.getpid(), signal.SIGSEGV)


def spin(scratch):
    limit_child(2**30, 0)
    while True:
        pass


@pytest.mark.parametrize(("function", "message"), [(crash, "crashed"), (spin, "did not finish")])
def test_a_reader_that_crashes_or_hangs_is_contained(function, message):
    with pytest.raises(ChildDiedError, match=message):
        call_in_child(function)
