"""Case files as editors save them, and overrides as shells pass them."""

import subprocess
import sys
from pathlib import Path

import pytest

from parfem._case.load import MAX_BYTES, load_case, read_document
from parfem._errors import InputError

TEXT = """problem = "scattering"
[mesh]
file = "pièce.msh"
[[region]]
groups = ["Intérieur €"]
[[region]]
Index = 1.25
[wave]
k = 1
"""


@pytest.fixture
def path(tmp_path):
    file = tmp_path / "mes études" / "case.toml"
    file.parent.mkdir()
    file.write_text(TEXT, encoding="utf-8")
    return file


@pytest.mark.parametrize("newline", ["\n", "\r\n", "\r"])
@pytest.mark.parametrize(
    ("mark", "encoding"),
    [("", "cp1252")]
    + [
        (mark, encoding)
        for mark in ("", "\ufeff")
        for encoding in ("utf-8", "utf-16-le", "utf-16-be", "utf-32-le", "utf-32-be")
    ],
)
def test_encodings(path, mark, encoding, newline):
    path.write_bytes((mark + TEXT.replace("\n", newline)).encode(encoding))
    case = load_case(path)
    assert case.regions[0].groups == ("Intérieur €",)
    assert case.mesh.file == path.parent / "pièce.msh"


def test_a_windows_comment_in_a_utf8_file(path):
    path.write_bytes(TEXT.encode() + "# 20 °C\n".encode("cp1252"))
    assert load_case(path).regions[0].groups == ("Intérieur €",)


@pytest.mark.parametrize(
    ("line", "cure"),
    [
        ("a = 1,5", "with a point"),
        ("a = [0,03, 1]", "with a point"),
        ("a = “heat”", "typographic"),
        ("a =\xa01", "invisible"),
        ("a = −1", "minus"),
        ("a = sin(x)", "in quotes"),
        ("a = 2*pi", "in quotes"),
        ("a = 1.5+0.1j", "in quotes"),
        ("a = part.msh", "in quotes"),
        ("a = [x, 0, 0]", "in quotes"),
        ("a = .5", "both sides"),
        ("a = 2.", "both sides"),
        ("a = True", "lower case"),
        ("a = 52;", "one key"),
        ("a = 210 GPa", "unit"),
        ("a = (1, 0, 0)", "square"),
        ("a = [1 0 0]", "commas"),
        ('a = "heat', "close the quotes"),
        ("a: 1", "key = value"),
        ("% note", "#"),
        ("k = 2", "each key once"),
        ("[region]", "two brackets"),
        (r'a = "meshes\part.msh"', "single quotes"),
    ],
)
def test_syntax_errors_name_the_line_and_cure(path, line, cure):
    path.write_text(f"{TEXT}{line}\n", encoding="utf-8")
    with pytest.raises(InputError, match=f"case.toml, line 10: .*; .*{cure}"):
        load_case(path)


@pytest.mark.parametrize(
    ("data", "message"),
    [
        (b"#" * (MAX_BYTES + 1), "at most"),
        (b"PK\x03\x04\0\0\0", "not a text file"),
        (b"$MeshFormat\n4.1 0 8\n", "this is a mesh"),
        (b"a = " + b"[" * 5000, "too deeply"),
        (b"a." * 100_000 + b"a = 1", "too deeply"),
        (b"a = " + b"9" * 5000, "too many digits"),
    ],
    ids=["large", "binary", "mesh", "deep list", "deep key", "long integer"],
)
def test_files_that_are_no_case(path, data, message):
    path.write_bytes(data)
    with pytest.raises(InputError, match=message):
        load_case(path)


def test_missing_file_and_folder(path):
    with pytest.raises(InputError, match="no such case file"):
        load_case(path.with_name("other.toml"))
    with pytest.raises(InputError, match="is a folder"):
        load_case(path.parent)


@pytest.mark.parametrize(
    "typed", [r"'meshes\tube.msh'", r'"meshes\\tube.msh"', r'"meshes\tube.msh"']
)
def test_backslashes(path, typed):
    path.write_text(TEXT.replace('"pièce.msh"', typed), encoding="utf-8")
    assert load_case(path).mesh.file == path.parent / "meshes" / "tube.msh"


def test_a_windows_drive_is_refused(path):
    with pytest.raises(InputError, match="Windows drive"):
        load_case(path, [r"mesh.file=C:\meshes\a.msh"])


def test_overrides(path):
    overrides = [
        "Solver.Method=direct",
        "wave.k=[1,2]",
        "wave.k[2]=3",
        "region.1.index=1.5",
        "region[0].index=max(1, x)",
        "region.0.groups=[air, 7]",
        "output.probes=[[0, 0, pi], [1, 1, min(1, 2)]]",
        "mesh.file=/a b/c#1.msh",
    ]
    assert read_document(path, overrides) == {
        "problem": "scattering",
        "mesh": {"file": "/a b/c#1.msh"},
        "region": [{"groups": ["air", 7], "index": "max(1, x)"}, {"Index": 1.5}],
        "wave": {"k": [1, 2, 3]},
        "solver": {"method": "direct"},
        "output": {"probes": [[0, 0, "pi"], [1, 1, "min(1, 2)"]]},
    }


@pytest.mark.parametrize(
    ("override", "message"),
    [
        ("order", "KEY=VALUE"),
        ("order=", "KEY=VALUE"),
        ("a..b=1", "KEY=VALUE"),
        ("region.index=2", "choose one"),
        ("region.5.index=2", "no entry 5"),
        ("problem.kind=2", "no key"),
    ],
)
def test_bad_overrides(path, override, message):
    with pytest.raises(InputError, match=f"^--set .*{message}"):
        load_case(path, [override])


def test_an_overridden_mesh_falls_back_to_the_working_directory(path, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    for file in (tmp_path / "here.msh", tmp_path / "both.msh", path.with_name("both.msh")):
        file.touch()
    assert load_case(path, ["mesh.file=here.msh"]).mesh.file == tmp_path / "here.msh"
    assert load_case(path, ["mesh.file=both.msh"]).mesh.file == path.with_name("both.msh")
    assert load_case(path, ["mesh.file=none.msh"]).mesh.file == path.with_name("none.msh")


def test_reading_a_case_loads_no_heavy_library():
    code = "import sys, parfem._case.load, parfem._case.dump; print(*sys.modules)"
    root = Path(__file__).parents[2]
    modules = subprocess.check_output([sys.executable, "-c", code], cwd=root, text=True, timeout=60)
    assert not {"mpi4py", "petsc4py", "scipy", "parfem._mesh"} & set(modules.split())
