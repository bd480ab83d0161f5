"""Numbering, topology, measures and validity of built meshes."""

import json
from dataclasses import replace

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from parfem._element.lagrange import FACES, permuted_nodes
from parfem._errors import InputError
from parfem._mesh.box import box_mesh, raw_box
from parfem._mesh.build import build_mesh
from parfem._mesh.info import describe, format_description
from parfem._mesh.raw import Label, RawMesh
from tests.mesh.samples import assert_same_mesh, bent_box, measures


def loose_cells(nodes, cells):
    tags = 101 + np.arange(len(cells))
    return RawMesh("loose", np.array(nodes, dtype=float), np.array(cells), tags, {})


def side_by_side(a, b):
    cells = np.concatenate([a.cells, b.cells + len(a.nodes)])
    return loose_cells(np.concatenate([a.nodes, b.nodes]), cells)


def with_centre_at(place):
    raw = raw_box(2)
    raw.nodes[13] = place
    return raw


def with_sliver(height):
    """A cell cut in four at an inner point that lies `height` above its base."""
    nodes = [[0, 0, 0], [1, 0, 0], [0, 1, 0], [0, 0, 1], [0.25, 0.3, height]]
    return loose_cells(nodes, [[*face, 4] for face in FACES])


def shuffled(raw, order, rng):
    new_node = rng.permutation(len(raw.nodes))
    old_cell = rng.permutation(len(raw.cells))
    cells = [cell[permuted_nodes(order, rng.permutation(4))] for cell in raw.cells[old_cell]]
    groups = {
        label: np.argsort(old_cell)[members]
        if label.dim == 3
        else rng.permuted(new_node[rng.permutation(members)], axis=1)
        for label, members in reversed(raw.groups.items())
    }
    nodes = raw.nodes[np.argsort(new_node)]
    return RawMesh(raw.source, nodes, new_node[np.array(cells)], raw.cell_tags[old_cell], groups)


def test_box_has_the_counts_and_measures_of_a_box():
    mesh = box_mesh((2, 3, 1), (1, 1, 1), (3, 4, 6))
    assert (len(mesh.vertices), len(mesh.cells)) == (24, 36)
    assert (mesh.face_cells[:, 1] < 0).sum() == 4 * (6 + 3 + 2)
    assert [group.measure for group in mesh.groups] == pytest.approx([15, 15, 10, 10, 6, 6, 30])
    assert [group.number for group in mesh.groups[:6]] == [1, 2, 3, 4, 5, 6]
    on_top = np.isin(mesh.cell_faces, mesh.groups[5].members)
    assert (mesh.vertices[mesh.cells[:, FACES][on_top], 2] == 6).all()


@pytest.mark.parametrize("arguments", [(0,), (1.5,), ((1, 2),), (1, (0, 0, 0), (1, 0, 1))])
def test_impossible_box_is_refused(arguments):
    with pytest.raises(InputError, match="a box needs"):
        box_mesh(*arguments)


def test_face_tables_agree_with_the_cells():
    mesh = box_mesh(3)
    assert (np.diff(mesh.cells, axis=1) > 0).all()
    holders = {}
    for cell, place in np.ndindex(mesh.cell_faces.shape):
        key = mesh.cell_faces[cell, place], *np.delete(mesh.cells[cell], place)
        holders.setdefault(key, []).append(cell)
    assert len(holders) == len(mesh.face_cells)
    for (face, *_), cells in holders.items():
        assert mesh.face_cells[face].tolist() == [*cells, -1][:2]


@settings(derandomize=True, database=None, max_examples=20, deadline=None)
@given(st.integers(0, 2**32), st.sampled_from([1, 2, 4, "touching", "sliver"]))
def test_renumbering_reordering_and_flipping_change_nothing(seed, kind):
    if kind == "touching":
        raw, order = side_by_side(raw_box(2), raw_box(2, (1, 0, 0), (2, 1, 1))), 1
    elif kind == "sliver":
        raw, order = with_sliver(1e-15), 1
    else:
        raw, order = bent_box(kind), kind
    expected, mesh = build_mesh(raw), build_mesh(shuffled(raw, order, np.random.default_rng(seed)))
    assert_same_mesh(mesh, expected)
    np.testing.assert_array_equal(mesh.cell_tags, expected.cell_tags)


@pytest.mark.parametrize("order", [2, 3, 6])
def test_measures_follow_the_curved_map(order):
    raw = bent_box(order)
    raw.groups[Label(1, "ridge")] = np.array([[2, 11], [11, 20]])
    found = measures(build_mesh(raw))
    assert found[3, "box"] == pytest.approx(1.125, rel=1e-12)
    assert found[2, "zmax"] == pytest.approx(np.hypot(1, 0.25), rel=1e-12)
    assert found[1, "ridge"] == pytest.approx(np.hypot(1, 0.25), rel=1e-12)
    assert found[2, "ymin"] == pytest.approx(1.125, rel=1e-12)


@pytest.mark.parametrize("digits", [7, 10, 16])
def test_straight_cells_stay_straight_when_digits_are_lost(digits):
    raw = bent_box(3, bend=0)
    rounded = np.vectorize(lambda x: float(f"{x:.{digits}g}"))(raw.nodes * np.pi + 1)
    assert len(build_mesh(replace(raw, nodes=rounded), scale=1e-3).curved) == 0
    assert len(build_mesh(bent_box(3, bend=1e-6)).curved) == 48


@pytest.mark.parametrize(("size", "origin"), [(1e-9, 0), (1e9, 0), (1e-3, 1e6), (1, -1e9)])
def test_any_unit_and_place(size, origin):
    raw = bent_box(2, bend=0)
    mesh = build_mesh(replace(raw, nodes=raw.nodes * size + origin))
    assert measures(mesh)[3, "box"] == pytest.approx(size**3, rel=1e-6, abs=0)
    assert (len(mesh.curved), mesh.warnings) == (0, ())


def test_thin_layers_are_no_flat_cells():
    assert box_mesh(2, upper=(1, 1, 1e-7)).warnings == ()


def test_elements_on_no_cell_are_counted():
    raw = raw_box(1)
    raw.groups[Label(2, "cut")] = np.array([[1, 2, 4], [0, 1, 3], [3, 1, 0]])
    (cut,) = (group for group in build_mesh(raw).groups if group.name == "cut")
    assert (len(cut.members), cut.strays) == (1, 1)
    assert cut.measure == pytest.approx(0.5 + np.sqrt(3) / 2)


CORNER = [[0, 0, 0], [1, 0, 0], [0, 1, 0], [0, 0, 1]]


@pytest.mark.parametrize(
    ("raw", "message"),
    [
        (loose_cells([*CORNER, [1, 1, 0]], [[0, 1, 2, 3], [0, 1, 2, 4]]), "flat.*element 102\\."),
        (loose_cells(CORNER, [[0, 1, 2, 2]]), "flat.*element 101\\."),
        (loose_cells([*CORNER[:3], [1, 1, 1e-15]], [[0, 1, 2, 3]]), "flat.*element 101\\."),
        (with_sliver(0), "flat.*element 104\\."),
        (with_sliver(-0.1), "tangled.*104"),
        (with_centre_at([0.6, 0.55, 1.2]), "tangled"),
        (
            loose_cells([*CORNER, [0, 0, -1], [0, 0, 2]], [[0, 1, 2, top] for top in (3, 4, 5)]),
            "three or more cells: element 101, 102, 103\\.",
        ),
    ],
)
def test_invalid_cells_are_refused_by_number(raw, message):
    with pytest.raises(InputError, match=message):
        build_mesh(raw)


def test_tangled_curved_cell_is_refused_by_number():
    raw = bent_box(2)
    raw.nodes[raw.cells[6, 4]] += 0.4 * (raw.nodes[raw.cells[6, 1]] - raw.nodes[raw.cells[6, 0]])
    with pytest.raises(InputError, match=r"tangled curved.*element 7\."):
        build_mesh(raw)


def test_sliver_is_mended_without_changing_the_domain():
    description = describe(build_mesh(with_sliver(1e-15)))
    assert description["volume"] == pytest.approx(1 / 6, rel=1e-14)
    assert description["quality"]["min"] > 0.1
    assert "element 104 had almost no volume" in description["warnings"][0]


@pytest.mark.parametrize(
    ("other", "touches"),
    [
        (raw_box(2, (1, 0, 0), (2, 1, 1)), True),
        (raw_box(5, (1, 0.1, 0.2), (2, 0.7, 0.9)), True),
        (raw_box(3, (0.3, 0.3, 0.3), (0.4, 0.4, 0.4)), True),
        (raw_box(2, (1.01, 0, 0), (2, 1, 1)), False),
        (raw_box(2, (1, 1, 0), (2, 2, 1)), False),
    ],
)
def test_volumes_that_touch_without_sharing_nodes(other, touches):
    mesh = build_mesh(side_by_side(raw_box(2), other))
    assert np.bincount(mesh.bodies).tolist() == [48, len(other.cells)]
    assert ["share no nodes" in text for text in mesh.warnings] == [True] * touches


def test_description_of_a_regular_cell():
    raw = loose_cells([[0, 0, 0], [1, 1, 0], [1, 0, 1], [0, 1, 1]], [[0, 1, 2, 3]])
    raw.groups[Label(3, "red\x1b[31m\n", 4)] = np.array([0])
    description = json.loads(json.dumps(describe(build_mesh(raw)), allow_nan=False))
    assert description["volume"] == pytest.approx(1 / 3)
    assert description["quality"]["min"] == pytest.approx(1)
    assert description["bounding_box"] == [[0, 0, 0], [1, 1, 1]]
    assert description["groups"][0]["name"] == "red\x1b[31m\n"
    assert format_description(description).endswith("red\\x1b[31m\\n")
