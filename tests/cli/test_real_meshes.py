"""Whole runs on the meshes that people have."""

import json
from dataclasses import replace
from xml.etree import ElementTree

import numpy as np
import pytest

from parfem._mesh.box import raw_box
from parfem._mesh.raw import Label
from tests.cli.inputs import COLD_END, HEAD, PARABOLA, STEEL, cube, msh
from tests.mesh.test_mesh_manifest import ENTRIES, REFUSALS

pytestmark = [pytest.mark.mpi, pytest.mark.timeout(60)]

READABLE = {entry["file"]: entry for entry in ENTRIES if entry["file"] not in REFUSALS}
NO_FIELDS = "[output]\nfields = false\n"


@pytest.mark.parametrize("name", READABLE)
def test_a_linear_field_is_reproduced(solve, shared_meshes, name):
    volume = READABLE[name]["volume"]
    length = volume ** (1 / 3)
    field = f'"(x - 2*y + 3*z) / {length!r}"'
    case = HEAD.format("scalar", "") + NO_FIELDS
    case += f'[[boundary]]\ntype = "dirichlet"\nvalue = {field}\n[exact]\nu = {field}\n'
    case += f"gradient = {[1 / length, -2 / length, 3 / length]}\n"
    results = solve(case, "--set", f"mesh.file={shared_meshes / 'public' / name}").results
    assert results["order"] == READABLE[name]["order"]
    assert results["error"]["l2"] < 1e-9 * volume**0.5
    assert results["error"]["h1"] < 1e-8 * volume**0.5 / length


def test_a_condition_on_stray_triangles_is_refused(solve, command, shared_meshes):
    path = shared_meshes / "public" / "femjl_spaces.msh"
    groups = json.loads(command("info", path, "--json").out)["groups"]
    name = next(group["name"] for group in groups if group["strays"] and group["dim"] == 2)
    ending = solve(PARABOLA.replace("xmin", name), "--set", f"mesh.file={path}")
    assert "no face of any tetrahedron" in ending.failure(2)


def shuffled(raw, generator):
    """The same mesh with new numbers, in a new order, and with cells and faces turned over."""
    old_nodes = generator.permutation(len(raw.nodes))
    new_node = np.argsort(old_nodes)
    groups = {}
    for label, members in raw.groups.items():
        members = generator.permutation(members)
        groups[label] = members if label.dim == 3 else generator.permuted(new_node[members], axis=1)
    return replace(
        raw,
        nodes=np.vstack([raw.nodes[old_nodes], generator.random((3, 3))]),
        cells=generator.permuted(new_node[raw.cells], axis=1),
        groups=dict(reversed(groups.items())),
    )


@pytest.mark.parametrize("seed", range(4))
def test_numbering_and_orientation_change_no_answer(solve, seed):
    generator = np.random.default_rng(seed)
    raw = cube()
    raw.nodes[:] += generator.uniform(-0.08, 0.08, raw.nodes.shape)
    case = HEAD.format("elasticity", f"order = {1 + seed}") + STEEL + COLD_END + NO_FIELDS
    case += "probes = [[0.7, 0.4, 0.3]]\n"
    case += '[[boundary]]\ngroups = ["ymax"]\ntype = "pressure"\nvalue = "1 + x*z"\n'
    case += '[[region]]\ngroups = ["left"]\nyoung = 70\npoisson = 0.2\n'
    first, second = (solve(case, mesh=msh(m)).results for m in (raw, shuffled(raw, generator)))
    assert first["probes"][0][1] < 0
    for key in ("probes", "strain_energy", "max_von_mises", "unknowns"):
        np.testing.assert_allclose(second[key], first[key], rtol=1e-10)


@pytest.mark.parametrize("method", ["direct", "multigrid"])
@pytest.mark.parametrize("length", [1e-9, 1e9])
def test_any_unit_of_length_will_do(solve, method, length):
    mesh = msh(raw_box(2, upper=[length] * 3))
    rest = NO_FIELDS + f'probes = [{[length / 3] * 3}]\n[solver]\nmethod = "{method}"\n'
    heat = HEAD.format("heat", "order = 3") + COLD_END + rest
    heat += f"[[region]]\nconductivity = 1\nsource = {2 / length**2}\n"
    results = solve(heat, mesh=mesh).results
    assert results["probes"] == pytest.approx([5 / 9])
    assert results["flux"]["xmin"] / length == pytest.approx(-2)
    bar = HEAD.format("elasticity", "order = 2") + STEEL.replace("0.3", "0") + COLD_END + rest
    bar += '[[boundary]]\ngroups = ["xmax"]\ntype = "traction"\nvalue = [200, 0, 0]\n'
    results = solve(bar, mesh=mesh).results
    assert np.divide(results["probes"][0], length) == pytest.approx([1 / 3, 0, 0], abs=1e-6)


ONE_CELL = {
    "scalar": ("[[region]]\nc = 2\nf = 6\n", "mean", 3),
    "heat": (
        "[[region]]\nconductivity = 1\ndensity = 1\nheat_capacity = 2\nsource = 6\n"
        "[time]\nend = 1\nstep = 0.5\n",
        "probes",
        [3],
    ),
    "elasticity": (
        STEEL + '[[boundary]]\ntype = "dirichlet"\nvalue = ["x", 0, 0]\n',
        "probes",
        [[0.8, 0, 0]],
    ),
    "modes": (STEEL + "[modes]\ncount = 7\n", "cells", 1),
    "scattering": ("[wave]\nk = 0.1\n[exterior]\ncenter = [0.75, 0.5, 0.25]\n", "cells", 1),
}


@pytest.mark.parametrize("method", ["direct", "multigrid"])
@pytest.mark.parametrize("problem", ONE_CELL)
def test_ranks_without_cells(solve, problem, method):
    tables, key, expected = ONE_CELL[problem]
    case = HEAD.format(problem, "order = 4") + tables + f'[solver]\nmethod = "{method}"\n'
    mesh = msh(replace(raw_box(1), groups={Label(3, "cell"): np.array([0])}))
    results = solve(case + "[output]\nprobes = [[0.8, 0.5, 0.2]]\n", mesh=mesh).results
    np.testing.assert_allclose(results[key], expected, atol=1e-6)
    if problem == "modes":
        assert np.sign(results["frequencies_hz"]).tolist() == [0] * 6 + [1]
    if problem == "scattering":  # Nothing scatters, so the total field is the incident one.
        assert complex(*results["waves"][0]["probes"][0]) == pytest.approx(np.exp(0.08j), abs=1e-5)


def test_group_names_stay_text(solve, command, shared_tmp):
    name = "=1+1,<a b='&'>]]>\x1b[2J\u202eé"
    mesh = msh(cube()).replace("xmin", name).replace("left", name)
    case = PARABOLA.replace('"xmin"', json.dumps(name))
    endings = [solve(case, mesh=mesh), command("info", shared_tmp / "part.msh")]
    assert endings[0].results["flux"][name] == pytest.approx(-2)
    files = [*endings[0].folder.glob("*.pv*")]
    assert all(ElementTree.parse(path).getroot().tag == "VTKFile" for path in files) and files
    again = command("check", endings[0].folder / "resolved-case.toml")
    assert again.status == 0, again.err
    endings.append(solve(PARABOLA, mesh=mesh))
    for ending in endings:
        assert "<a b='&'>" in ending.out + ending.err
        assert (ending.out + ending.err).replace("\n", "").isprintable()
