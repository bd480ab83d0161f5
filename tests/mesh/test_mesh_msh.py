"""The MSH parser, against Gmsh's own writer and against damaged files."""

import struct
import tracemalloc

import numpy as np
import pytest

from parfem._errors import InputError
from parfem._mesh.read import read_mesh
from tests.mesh.samples import (
    TWO_CELLS,
    assert_same_mesh,
    gmsh_session,
    measures,
    read_text,
    refusal,
)

FLAVOURS = [(2.2, 0), (2.2, 1), (4.0, 0), (4.1, 0), (4.1, 1)]


def mesh_cylinder(gmsh, order=1):
    """Two stacked cylinders in overlapping groups, with one number in every dimension."""
    occ, group = gmsh.model.occ, gmsh.model.addPhysicalGroup
    occ.fragment(*([(3, occ.addCylinder(0, 0, z, 0, 0, 1, 1))] for z in (0, 1)))
    occ.synchronize()
    group(3, [1], 1, "lower half")
    group(3, [1, 2], 2, "all")
    group(2, [1, 2], 1)
    group(2, [2], 7, "entrée")
    group(1, [1], 1, "rim")
    group(0, [1], 1, "corner")
    gmsh.option.setNumber("Mesh.MeshSizeMin", 0.8)
    gmsh.model.mesh.generate(3)
    gmsh.model.mesh.setOrder(order)


def gmsh_measures(gmsh):
    found = {}
    for dim, number in gmsh.model.getPhysicalGroups():
        total = 0.0
        for entity in gmsh.model.getEntitiesForPhysicalGroup(dim, number):
            (kind,) = gmsh.model.mesh.getElementTypes(dim, entity)
            points, weights = gmsh.model.mesh.getIntegrationPoints(kind, "Gauss16")
            jacobians = gmsh.model.mesh.getJacobians(kind, points, entity)[1]
            total += (abs(jacobians).reshape(-1, len(weights)) @ weights).sum()
        found[dim, gmsh.model.getPhysicalName(dim, number) or str(number)] = total
    return found


def save(gmsh, path, version, binary, **options):
    for name, value in {"MshFileVersion": version, "Binary": binary, **options}.items():
        gmsh.option.setNumber(f"Mesh.{name}", value)
    gmsh.write(str(path))
    return path


@pytest.mark.parametrize("order", [1, 2, 3, 4, 5, 6])
def test_every_flavour_and_order_matches_gmsh(tmp_path, order):
    with gmsh_session() as gmsh:
        mesh_cylinder(gmsh, order)
        expected = gmsh_measures(gmsh)
        count = len(gmsh.model.mesh.getElements(3)[1][0])
        for version, binary in FLAVOURS if order < 4 else FLAVOURS[1:4:2]:
            mesh = read_mesh(save(gmsh, tmp_path / "a.msh", version, binary))
            assert (len(mesh.cells), mesh.order, mesh.warnings) == (count, order, ())
            assert measures(mesh) == pytest.approx(expected, rel=1e-8)
            assert not any(group.strays for group in mesh.groups)


@pytest.mark.parametrize(("version", "binary"), FLAVOURS)
def test_parametric_nodes_and_partitions(tmp_path, version, binary):
    path = tmp_path / "a.msh"
    with gmsh_session() as gmsh:
        mesh_cylinder(gmsh)
        plain = read_mesh(save(gmsh, path, version, binary))
        assert_same_mesh(read_mesh(save(gmsh, path, version, binary, SaveParametric=1)), plain)
        gmsh.option.setNumber("Mesh.PartitionCreateGhostCells", 1)
        gmsh.model.mesh.partition(3)
        whole = read_mesh(save(gmsh, path, version, binary, SaveParametric=0))
        save(gmsh, path, version, binary, PartitionSplitMeshFiles=1)
    assert_same_mesh(whole, plain, groups=False)
    assert measures(whole)[3, "all"] == pytest.approx(measures(plain)[3, "all"])
    assert whole.warnings == ()
    parts = [read_mesh(tmp_path / f"a_{part}.msh") for part in (1, 2, 3)]
    assert sum(len(part.cells) for part in parts) == len(plain.cells)
    assert "only part 2 of a partitioned mesh" in parts[1].warnings[0]


def test_save_all_keeps_cells_in_no_group(tmp_path):
    with gmsh_session() as gmsh:
        mesh_cylinder(gmsh)
        whole = read_mesh(save(gmsh, tmp_path / "a.msh", 4.1, 0))
        gmsh.model.removePhysicalGroups([(3, 2)])
        mesh = read_mesh(save(gmsh, tmp_path / "a.msh", 4.1, 0, SaveAll=1))
    assert_same_mesh(mesh, whole, groups=False)
    assert len(mesh.groups[-1].members) < len(mesh.cells)


def binary_cell(endian, size, node_count=4):
    def pack(layout, *values):
        return struct.pack(endian + layout.replace("S", {4: "I", 8: "Q"}[size]), *values)

    sections = {
        "MeshFormat": f"4.1 1 {size}\n".encode() + pack("i", 1),
        "Entities": pack("4Si6dSiS", 0, 0, 0, 1, 1, *[0] * 6, 1, 9, 0),
        "Nodes": pack("4S3iS4S", 1, node_count, 1, 4, 3, 1, 0, node_count, 1, 2, 3, 4)
        + pack("12d", 0, 0, 0, 1, 0, 0, 0, 2, 0, 0, 0, 3),
        "Elements": pack("4S3iS5S", 1, 1, 1, 1, 3, 1, 4, 1, 1, 1, 2, 3, 4),
    }
    return b"".join(b"$%s\n%s\n$End%s\n" % (k.encode(), v, k.encode()) for k, v in sections.items())


@pytest.mark.parametrize("size", [4, 8])
@pytest.mark.parametrize("endian", "<>")
def test_either_byte_order_and_size(tmp_path, endian, size):
    assert measures(read_text(tmp_path, binary_cell(endian, size))) == pytest.approx({(3, "9"): 1})


@pytest.mark.parametrize(
    "data",
    [
        TWO_CELLS.encode(),
        TWO_CELLS.encode("utf-8-sig"),
        TWO_CELLS.encode("utf-16"),
        TWO_CELLS.encode("cp1252"),
        TWO_CELLS.replace("\n", " \r\n").encode(),
        TWO_CELLS.replace("\n", "\r").rstrip().encode(),
        ("$Comments\nby hand\n$EndComments\n" + TWO_CELLS + "$NodeData\n1\n$EndNodeData").encode(),
    ],
)
def test_text_as_editors_save_it(tmp_path, data):
    mesh = read_text(tmp_path, data, "pièce 1.MSH", scale=2)
    assert measures(mesh) == pytest.approx({(2, "base"): 2, (3, "pièce à part"): 8 * 2 / 3})
    assert (len(mesh.vertices), sorted(mesh.cell_tags)) == (5, [71, 72])


@pytest.mark.parametrize(
    ("old", "new", "message"),
    [
        ("72 4 2 1 1", "72 5 2 1 1 10 10 10 10", "hexahedra"),
        ("72 4 2 1 1", "72 6 2 1 1 10 10", "prisms"),
        ("72 4 2 1 1", "72 7 2 1 1 10", "pyramids"),
        ("72 4 2", "72 999 2", "unknown element type 999"),
        (" 4 2 1 1 ", " 2 3 1 1 ", "surface mesh only"),
        ("0 0 1.5", "0 0 nan", "node 40 has a coordinate that is NaN"),
        ("0 0 1.5", "0 0 1,5", "decimals need a point"),
        ("0 0 1.5", "0 0 1e200", "largest coordinate"),
        ("0 0 1.5", "1 1 0", "flat cells, with no volume: element 71."),
        ("40 50\n", "40 51\n", "uses node 51"),
        ("99 7", "50 7", "node 50 is defined twice"),
        ("$Nodes\n6", "$Nodes\n5", "more data than it announces"),
        ("$Elements\n3", "$Elements\n4000000000", "announces more data"),
        ("2.2 0 8", "3.0 0 8", "version 3 is not supported"),
    ],
)
def test_faults_are_named(tmp_path, old, new, message):
    assert message in refusal(tmp_path, TWO_CELLS.replace(old, new))


def test_billions_of_announced_nodes_cost_no_memory(tmp_path):
    tracemalloc.start()
    for data in (binary_cell("<", 8, 5 * 10**9), TWO_CELLS.replace("\n6\n", "\n5000000000\n")):
        assert "announces more data" in refusal(tmp_path, data)
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    assert peak < 10**7


@pytest.mark.parametrize("name", ["part.msh", "part.txt", "part.inp", "part.step"])
def test_a_script_under_another_name_is_never_run(tmp_path, name):
    refusal(tmp_path, f'Printf("ran") > "{tmp_path}/ran";\n', name)
    assert not (tmp_path / "ran").exists()


def test_what_is_no_mesh_file(tmp_path):
    assert "empty" in refusal(tmp_path, "")
    assert "git lfs pull" in refusal(tmp_path, "version https://git-lfs.github.com/spec/v1\n")
    for path, message in {tmp_path: "folder", tmp_path / "gone.msh": "No such file"}.items():
        with pytest.raises(InputError, match=message):
            read_mesh(path)


def test_size_is_reported_as_unused_on_a_mesh(tmp_path):
    assert "mesh.size has no effect" in read_text(tmp_path, TWO_CELLS, size=0.1).warnings[0]


@pytest.mark.filterwarnings("error")
@pytest.mark.parametrize(("version", "binary"), FLAVOURS)
def test_damage_gives_a_mesh_or_a_refusal(tmp_path, version, binary):
    with gmsh_session() as gmsh:
        mesh_cylinder(gmsh)
        data = save(gmsh, tmp_path / "a.msh", version, binary).read_bytes()
    rng = np.random.default_rng(1)
    for length in rng.integers(20, len(data) - 2, 30):
        assert "truncated" in refusal(tmp_path, data[:length])
    refused = 0
    for place in rng.integers(0, len(data), 60):
        byte = rng.bytes(1) if binary else bytes([rng.choice(list(b"0189 -.e\n$"))])
        try:
            read_text(tmp_path, data[:place] + byte + data[place + 1 :])
        except InputError:
            refused += 1
    assert refused > 10
