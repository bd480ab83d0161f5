import json
import sys
from importlib.machinery import EXTENSION_SUFFIXES

import pytest

from parfem._parallel.builds import choose_build, debian_builds
from parfem._parallel.environment import THREAD_VARIABLES
from tests import launch


def add_build(libraries, release, scalar, suffix=EXTENSION_SUFFIXES[0]):
    folder = libraries / "petscdir" / release / f"riscv64-linux-gnu-{scalar}"
    package = folder / "lib/python3/dist-packages/petsc4py"
    (package / "lib").mkdir(parents=True)
    (package / "lib" / f"PETSc{suffix}").touch()
    return package


def test_the_newest_build_of_the_preferred_scalar_wins(tmp_path):
    for release in ("petsc3.9", "petsc3.22", "petsc64-3.22"):
        add_build(tmp_path, release, "real")
    add_build(tmp_path, "petsc3.23", "complex")
    build = choose_build("real", debian_builds(tmp_path), None)
    assert build.petsc_dir == tmp_path / "petscdir/petsc3.22/riscv64-linux-gnu-real"
    assert build.slepc_dir == tmp_path / "slepcdir/slepc3.22/riscv64-linux-gnu-real"


def test_the_only_build_serves_either_wish(tmp_path):
    add_build(tmp_path, "petsc3.22", "complex")
    add_build(tmp_path, "petsc3.22", "real", suffix=".cpython-27-other.so")
    assert choose_build("real", debian_builds(tmp_path), None).scalar == "complex"


def test_debians_default_build_gives_way_but_a_clusters_does_not(tmp_path):
    default = add_build(tmp_path, "petsc3.22", "real")
    add_build(tmp_path, "petsc3.22", "complex")
    builds = debian_builds(tmp_path)
    assert choose_build("complex", builds, default).scalar == "complex"
    assert choose_build("complex", builds, tmp_path / "cluster/petsc4py") is None


def test_petsc_takes_only_the_given_options_and_leaves_signals_and_stderr_alone():
    code = """
import json, signal
from parfem._parallel import backend
seen = []
signal.signal(signal.SIGTERM, lambda *_: seen.append("SIGTERM"))
backend.configure(options=["-early", "1"])
petsc = backend.petsc()
backend.configure(options=["-late", "two words"])
signal.raise_signal(signal.SIGTERM)
try:
    petsc.KSP().create().setType("no such type")
except petsc.Error:
    seen.append("error")
options = [petsc.Options().getString(name, "unset") for name in ("early", "late", "stray")]
print(json.dumps([seen, options]))
"""
    done = launch.run(launch.python_command("-c", code, "-stray", "3"))
    assert done.stderr == ""
    seen, options = json.loads(done.stdout)
    assert seen == ["SIGTERM", "error"]
    assert options == ["1", "two words", "unset"]


@pytest.mark.parametrize(("chosen", "expected"), [("", "1"), ("2", "")])
def test_threads_are_limited_unless_the_user_chose(chosen, expected):
    code = (
        "import os; from parfem._parallel.environment import limit_threads; limit_threads();"
        "print(os.environ['OPENBLAS_NUM_THREADS'])"
    )
    variables = dict.fromkeys(THREAD_VARIABLES, "") | {"OMP_NUM_THREADS": chosen}
    done = launch.run([sys.executable, "-c", code], cwd=launch.ROOT, env=variables)
    assert done.stdout == f"{expected}\n"
