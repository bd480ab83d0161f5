"""Bad input ends every rank with status 2 and one message, in `run` and in `check`."""

import re
from dataclasses import replace

import numpy as np
import pytest

from parfem._mesh.box import raw_box
from parfem._mesh.raw import Label
from tests.cli.inputs import COLD_END, HEAD, MODES, PARABOLA, STEEL, cube, msh, two_cubes

pytestmark = [pytest.mark.mpi, pytest.mark.timeout(60)]

SCALAR, HEAT, ELASTIC = (HEAD.format(name, "") for name in ("scalar", "heat", "elasticity"))
IN_TIME = (
    HEAT
    + "[[region]]\nconductivity = 1\ndensity = 1\nheat_capacity = 1\n"
    + COLD_END
    + "[time]\nend = 1\nstep = 0.5\n"
)
# Not a number in the cube of cells at one corner, so that some rank sees nothing wrong.
NAN_IN_A_CORNER = '"sqrt(2.4 - x - y - z)"'


def one_element(code, nodes):
    """The eight corners of a cube, and one element of one of Gmsh's types."""
    head = msh(raw_box(1)).partition("$Elements")[0]
    return f"{head}$Elements\n1\n1 {code} 2 1 1 {nodes}\n$EndElements\n"


def with_centre_at(point):
    raw = cube()
    raw.nodes[13] = point
    return msh(raw)


def with_stray_triangle():
    raw = cube()
    return msh(replace(raw, groups=raw.groups | {Label(2, "xmin", 1): np.array([[0, 8, 26]])}))


def region(keys):
    return SCALAR + f"[[region]]\n{keys}\n" + COLD_END


MESHES = {
    "hexahedra": (one_element(5, "1 5 7 3 2 6 8 4"), "has hexahedra"),
    "prisms": (one_element(6, "1 5 3 2 6 4"), "has prisms"),
    "pyramids": (one_element(7, "1 5 7 3 2"), "has pyramids"),
    "surface only": (one_element(2, "1 2 3"), "surface mesh only"),
    "empty": ("", "is empty"),
    "truncated": (msh(cube())[:-500], "truncated or corrupt"),
    "undefined node": (one_element(4, "1 2 3 999999999"), "999999999"),
    "billions of nodes": (msh(cube()).replace("$Nodes\n27", "$Nodes\n9000000000"), "corrupt"),
    "flat": (one_element(4, "1 2 3 4"), r"flat.*\b1\b"),
    "tangled": (with_centre_at([1.2, 0.43, 0.61]), r"tangled.*\d+"),
    "stray triangle": (with_stray_triangle(), "'xmin'.* no face of any tetrahedron"),
    "one body floats": (msh(two_cubes(gap=1)), "one of the 2 separate bodies.* is floating"),
}
CASES = {
    "missing mesh": (PARABOLA.replace("part.msh", "gone.msh"), "gone.msh"),
    "not TOML": ("problem = scalar", "line 1"),
    "unknown key": (region("kapa = 1"), "kapa.*kappa"),
    "decimal comma": (region("kappa = 1,5"), "decimal"),
    "unknown group": (PARABOLA.replace("xmin", "xmni"), "no surface group 'xmni'.*'xmin'"),
    "volume as a boundary": (PARABOLA.replace("xmin", "box"), "is a volume"),
    "nothing chosen": (region('where = "x > 2"'), "covers no cell"),
    "two materials": (
        region('groups = ["box"]\n[[region]]\ngroups = ["left"]'),
        "24 cells.*two materials",
    ),
    "no material": (
        HEAT + '[[region]]\ngroups = ["left"]\nconductivity = 1\n' + COLD_END,
        "24 cells.*no material.*'right'",
    ),
    "two values on a face": (PARABOLA + COLD_END.replace("= 0", "= 1"), "different values"),
    "impossible constant": (MODES.replace("0.3", "0.5"), "poisson.*below 0.5"),
    "impossible in places": (region('kappa = "0.8 - x"'), "kappa is -.* at .*positive"),
    "impossible later": (
        IN_TIME.replace("conductivity = 1", 'conductivity = "0.9 - t"'),
        "conductivity is -.* when t = 1",
    ),
    "NaN source": (region(f"f = {NAN_IN_A_CORNER}"), "f is nan at"),
    "NaN kappa": (region(f"kappa = {NAN_IN_A_CORNER}"), "kappa is nan at"),
    "NaN young": (MODES.replace("200", NAN_IN_A_CORNER), "young is nan at"),
    "NaN flux": (
        PARABOLA + f'[[boundary]]\ntype = "neumann"\nvalue = {NAN_IN_A_CORNER}',
        "value is nan at",
    ),
    "NaN start": (IN_TIME + f"initial = {NAN_IN_A_CORNER}", "initial is nan at"),
    "NaN exact": (PARABOLA + f"[exact]\nu = {NAN_IN_A_CORNER}", "u is nan at"),
    "pole at a node": (PARABOLA.replace("value = 0", 'value = "1/(y + z)"'), r"at \(0, 0, 0\)"),
    "unbalanced": (SCALAR + "[[region]]\nf = 3", "do not balance: their sum is 3"),
    "free solid": (ELASTIC + STEEL, "free to move"),
    "power tower": (region('f = "9**9**9"'), "finite"),
    "long expression": (region(f'f = "{"x+" * 20_000}x"'), "20,000"),
    "deep expression": (region(f'f = "{"(" * 999}x{")" * 999}"'), "60"),
    "order": (PARABOLA.replace("order = 2", "order = 7"), "order.*1 to 6"),
    "steps": (IN_TIME.replace("0.5", "1e-12"), "10,000,000"),
}
REFUSED = {name: (PARABOLA, mesh, cause) for name, (mesh, cause) in MESHES.items()}
REFUSED |= {name: (case, None, cause) for name, (case, cause) in CASES.items()}


@pytest.mark.parametrize("name", REFUSED)
def test_run_and_check_refuse(command, case_file, name):
    case, mesh, cause = REFUSED[name]
    path = case_file(case, mesh)
    for verb in ("run", "check"):
        ending = command(verb, path)
        assert re.search(cause, ending.failure(2))
        assert not (ending.folder / "results.json").exists()


@pytest.mark.parametrize("name", ["hexahedra", "truncated", "tangled"])
def test_info_refuses(command, case_file, name):
    mesh, cause = MESHES[name]
    ending = command("info", case_file("", mesh).with_name("part.msh"), "--json")
    assert re.search(f"part.msh.*{cause}", ending.failure(2))
    assert not ending.out


@pytest.mark.parametrize(
    ("words", "cause"),
    [
        (["--sett", "a=1"], "--sett"),
        (["--set", "solver.method"], "KEY=VALUE"),
        (["--set", "solver.metod=direct"], "metod.*method"),
        (["--", "ksp_view"], "'ksp_view' after -- is no PETSc option"),
        (["--", "-ksp_view", "--restart"], "'--restart' after --"),
        (["--", "-options_file", "gone.txt"], "cannot read the file gone.txt"),
        (["--", "-log_view", ":gone/log.txt"], "cannot write gone/log.txt"),
    ],
)
def test_bad_arguments(solve, words, cause):
    assert re.search(cause, solve(PARABOLA, *words).failure(2))


def test_unknowns_beyond_the_index_width(solve, monkeypatch):
    monkeypatch.setattr("parfem._fem.planning.index_type", lambda: np.int8)
    message = solve(PARABOLA, "--set", "order=3").failure(2)
    assert re.search("343 unknowns.*counts to 127.*64-bit", message)


@pytest.mark.parametrize("folder", ["part.msh", "part.msh/results"])
def test_an_unwritable_folder_is_found_before_the_mesh_is_read(solve, shared_tmp, folder):
    ending = solve(PARABOLA, "-o", shared_tmp / folder)
    assert "cannot write the output folder" in ending.failure(2)
    assert not ending.out


def test_a_balanced_neumann_problem_has_zero_mean(command, case_file):
    case = SCALAR + '[[boundary]]\ntype = "neumann"\nvalue = [1, 0, 0]\n'
    assert command("check", case_file(case)).status == 0
    results = command("run", case_file(case)).results
    assert [results[key] for key in ("min", "mean", "max")] == pytest.approx([-0.5, 0, 0.5])


def test_touching_volumes_give_one_warning(solve):
    ending = solve(SCALAR + "[[region]]\nc = 1\nf = 2", mesh=msh(two_cubes(gap=0)))
    assert ending.results["mean"] == pytest.approx(2)
    assert ending.err.count("share no nodes") == 1
    assert "share no nodes" in ending.results["warnings"][0]
