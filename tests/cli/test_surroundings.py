"""The memory that a job may use, and the commands that need no solver."""

import math

import pytest
from mpi4py import MPI

from parfem._parallel.memory import allowed_bytes, cgroup_limit

UNLIMITED_V1 = 9223372036854771712


@pytest.mark.parametrize(
    ("membership", "files", "expected"),
    [
        ("0::/job/step", {"job/step/memory.max": "max", "job/memory.max": 4000}, 4000),
        ("0::/job/step", {"job/step/memory.max": 3000, "job/memory.max": 4000}, 3000),
        ("0::/outside/a/container", {"memory.max": 2000}, 2000),
        ("0::/job", {"job/memory.max": "max", "other/memory.max": 1}, math.inf),
        (
            "5:cpu,cpuacct:/other\n4:memory:/job:7/step\n0::/",
            {
                "memory/job:7/step/memory.limit_in_bytes": UNLIMITED_V1,
                "memory/job:7/memory.limit_in_bytes": 5000,
                "memory/other/memory.limit_in_bytes": 1,
            },
            5000,
        ),
        (None, {}, math.inf),
    ],
)
def test_cgroup_limit(tmp_path, membership, files, expected):
    for name, text in (files | ({"cgroup": membership} if membership else {})).items():
        (tmp_path / name).parent.mkdir(parents=True, exist_ok=True)
        (tmp_path / name).write_text(f"{text}\n")
    assert cgroup_limit(tmp_path / "cgroup", tmp_path) == expected


@pytest.mark.mpi
def test_ranks_on_one_node_share_slurms_limit(monkeypatch):
    monkeypatch.delenv("SLURM_MEM_PER_NODE", raising=False)
    monkeypatch.setenv("SLURM_MEM_PER_CPU", "10")
    monkeypatch.setenv("SLURM_CPUS_ON_NODE", "3")
    assert allowed_bytes(MPI.COMM_WORLD) == 30 * 2**20


def test_an_example_is_copied_but_overwrites_nothing(command, tmp_path):
    target = tmp_path / "my case"
    assert "poisson" in command("example").out
    assert f"run '{target}/case.toml'" in command("example", "Poisson", target).out
    assert "exists already" in command("example", "poisson", target).failure(2)
    assert "cannot write" in command("example", "poisson", target / "case.toml").failure(2)
    assert "choose from" in command("example", "poison").failure(2)


def test_only_solving_commands_take_petsc_options(command):
    assert "no PETSc options" in command("info", "part.msh", "--", "-ksp_view").failure(2)
