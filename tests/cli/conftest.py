"""The commands, called in this process on all its ranks."""

import json
from dataclasses import dataclass
from pathlib import Path

import pytest
from mpi4py import MPI

from parfem._cli.main import main
from parfem._parallel import backend
from parfem._parallel.together import from_root
from tests.cli.inputs import write_case

WORLD = MPI.COMM_WORLD


@dataclass
class Ending:
    """How a command ended, with what all ranks printed."""

    status: int
    out: str
    err: str
    folder: Path

    @property
    def results(self):
        assert self.status == 0, self.err
        return from_root(WORLD, lambda: json.loads((self.folder / "results.json").read_text()))

    def failure(self, status):
        """The one message of a command that failed with this status."""
        assert self.status == status, self.err
        lines = [line for line in self.err.splitlines() if not line.startswith("warning: ")]
        assert len(lines) == 1, self.err
        assert lines[0].startswith("parfem: error: ")
        assert "Unexpected" not in lines[0]
        return lines[0]


@pytest.fixture
def command(capfd, shared_tmp):
    """A function that runs `parfem WORDS`."""

    def call(*words):
        capfd.readouterr()
        status = main([str(word) for word in words])
        statuses, outs, errs = zip(*WORLD.allgather((status, *capfd.readouterr())), strict=True)
        for word in backend.options():
            if word[1:2].isalpha() and word.startswith("-"):
                backend.petsc().Options().delValue(word)
        backend.configure()
        assert set(statuses) == {status}
        return Ending(status, "".join(outs), "".join(errs), shared_tmp / "case-results")

    return call


@pytest.fixture
def case_file(shared_tmp):
    """A function that writes a case and its mesh, once for all ranks."""
    return lambda case, mesh=None: from_root(WORLD, lambda: write_case(shared_tmp, case, mesh))


@pytest.fixture
def solve(command, case_file):
    """A function that writes a case and runs it."""
    return lambda case, *words, mesh=None: command("run", case_file(case, mesh), *words)
