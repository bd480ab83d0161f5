"""Meshing of Gmsh scripts and CAD files."""

import numpy as np
import pytest

from parfem._errors import ParfemError
from parfem._mesh.info import describe
from parfem._mesh.read import read_mesh
from tests.mesh.samples import assert_same_mesh, gmsh_session, measures, read_text, refusal

pytest.importorskip("gmsh")

OCC = 'SetFactory("OpenCASCADE");\n'
BOX = OCC + "Box(1) = {0, 0, 0, 10, 10, 20};\n"
BALL = OCC + 'Sphere(1) = {0, 0, 0, 1};\nPhysical Volume("ball") = {1};\n'
BUILT_IN = """Point(1) = {0, 0, 0, 0.5};
a[] = Extrude {1, 0, 0} {Point{1};};
b[] = Extrude {0, 1, 0} {Curve{a[1]};};
c[] = Extrude {0, 0, 2} {Surface{b[1]};};
Physical Surface("floor") = {b[1]};
"""


def test_size_is_in_scaled_units_and_meshing_repeats(tmp_path):
    (tmp_path / "a.geo.opt").write_text(f'Printf("ran") > "{tmp_path}/ran";\n')
    mesh = read_text(tmp_path, BOX, "a.geo", scale=1e-3, size=2e-3, order=4)
    assert describe(mesh)["volume"] == pytest.approx(2e-6)
    on_edge = mesh.vertices[(mesh.vertices[:, :2] == 0).all(axis=1)]
    np.testing.assert_allclose(np.diff(on_edge[:, 2]), 2e-3)
    assert mesh.order == 1
    assert not (tmp_path / "ran").exists()
    assert_same_mesh(read_mesh(tmp_path / "a.geo", 1e-3, 2e-3, 4), mesh)


def test_script_gives_the_mesh_that_gmsh_itself_makes(tmp_path):
    script = BOX + 'Physical Volume("a") = {1};\nMeshSize{1} = 1;\nTransfinite Curve{7} = 20;\n'
    mesh = read_text(tmp_path, script, "a.geo")
    with gmsh_session() as gmsh:
        gmsh.open(str(tmp_path / "a.geo"))
        gmsh.model.mesh.generate(3)
        gmsh.option.setNumber("Mesh.Binary", 1)
        gmsh.write(str(tmp_path / "a.msh"))
    assert_same_mesh(mesh, read_mesh(tmp_path / "a.msh"))


def test_curved_cells_fill_a_ball(tmp_path):
    mesh = read_text(tmp_path, BALL, "a.geo", size=0.5, order=4)
    assert mesh.order == 4
    assert measures(mesh)[3, "ball"] == pytest.approx(4 * np.pi / 3, rel=1e-4)


def test_script_that_meshes_itself_keeps_its_mesh_and_order(tmp_path):
    script = BALL + "Mesh.MeshSizeMin = 0.7;\nMesh 3;\n"
    plain = read_text(tmp_path, script, "a.geo", order=3)
    refined = read_text(tmp_path, script + "RefineMesh;\nSetOrder 2;\n", "a.geo")
    assert (plain.order, refined.order, len(refined.cells)) == (3, 2, 8 * len(plain.cells))


def test_script_saved_by_windows_includes_its_neighbour(tmp_path):
    (tmp_path / "shape.geo").write_text(BUILT_IN)
    mesh = read_text(tmp_path, 'Include "shape.geo";\r\n'.encode("utf-16"), "pièce 1.geo")
    assert describe(mesh)["volume"] == pytest.approx(2)
    assert measures(mesh) == pytest.approx({(2, "floor"): 1})


def test_tangled_cells_are_optimised(tmp_path):
    script = OCC + (
        "Cylinder(1) = {0, 0, 0, 0, 0, 0.5, 1};\nCylinder(2) = {0, 0, 0, 0, 0, 0.5, 0.85};\n"
        "BooleanDifference{Volume{1}; Delete;}{Volume{2}; Delete;}\n"
        "Mesh.MeshSizeMin = 0.6;\nMesh.MeshSizeMax = 0.6;\nMesh.ElementOrder = 2;\n"
    )
    (tmp_path / "a.geo").write_text(script)
    with gmsh_session() as gmsh:
        gmsh.open(str(tmp_path / "a.geo"))
        gmsh.model.mesh.generate(3)
        cells = gmsh.model.mesh.getElements(3)[1][0]
        assert min(gmsh.model.mesh.getElementQualities(cells, "minSJ")) < 0
    description = describe(read_mesh(tmp_path / "a.geo"))
    assert description["volume"] == pytest.approx(np.pi * (1 - 0.85**2) / 2, rel=0.01)


@pytest.mark.parametrize(("suffix", "solids"), [("step", 2), ("brep", 2), ("iges", 1)])
def test_cad_solids_are_joined_and_numbered(tmp_path, suffix, solids):
    with gmsh_session() as gmsh:
        for index in range(solids):
            gmsh.model.occ.addBox(index, 0, 0, 1, 1, 1)
        gmsh.model.occ.synchronize()
        gmsh.write(str(tmp_path / f"a.{suffix}"))
    mesh = read_mesh(tmp_path / f"a.{suffix}", size=0.5)
    assert (mesh.bodies.max(), mesh.warnings) == (0, ())
    assert [group.dim for group in mesh.groups] == [2] * (5 * solids + 1) + [3] * solids
    assert [group.measure for group in mesh.groups] == pytest.approx([1] * (6 * solids + 1))


@pytest.mark.parametrize(
    ("script", "options", "message"),
    [
        (BOX + "Box(2) = {0, 0;\n", {}, "line 3"),
        (OCC + "Disk(1) = {0, 0, 0, 1};\n", {}, "no volume"),
        (BOX + "Exit;\n", {}, "remove any Exit"),
        (BOX, {"size": 1e-3}, "Check mesh.size and mesh.scale"),
    ],
)
def test_faults_in_scripts(tmp_path, script, options, message):
    assert message in refusal(tmp_path, script, "a.geo", **options)


def test_missing_gmsh_names_the_cure(tmp_path, monkeypatch):
    (tmp_path / "gmsh.py").write_text("raise OSError('libGLU.so.1: cannot open')")
    monkeypatch.syspath_prepend(tmp_path)
    with pytest.raises(ParfemError, match=r"libGLU.*pip install gmsh") as caught:
        read_text(tmp_path, BOX, "a.geo")
    assert caught.value.exit_status == 1
