"""Start parfem or Python in a child process, on any number of ranks.

For a test that sends signals:

    process = subprocess.Popen(parfem_command("run", case, ranks=2), env=environment())
    ...
    kill(process)
"""

import os
import subprocess
import sys
from collections.abc import Mapping, Sequence
from contextlib import suppress
from pathlib import Path

import psutil

from parfem._parallel.environment import outside_mpi

ROOT = Path(__file__).resolve().parents[1]


def parfem_command(*args: object, ranks: int = 1) -> list[str]:
    """The command for `parfem ARGS`. Signals sent to its process reach the ranks."""
    return [str(ROOT / "run/parfem"), "-n", str(ranks), *map(str, args)]


def python_command(*args: object, ranks: int = 1) -> list[str]:
    """The command for `python ARGS`, with parfem importable."""
    return [str(ROOT / "run/python"), "-n", str(ranks), *map(str, args)]


def environment(extra: Mapping[str, object] | None = None) -> dict[str, str]:
    """The environment for those commands: this interpreter, none of this process's MPI state."""
    clean = outside_mpi(os.environ) | {"PARFEM_PYTHON": sys.executable}
    return clean | {name: str(value) for name, value in (extra or {}).items()}


def kill_descendants(pid: int) -> None:
    """Send SIGKILL to the tree below a process: ranks lead process groups of their own."""
    with suppress(psutil.NoSuchProcess):
        for child in psutil.Process(pid).children(recursive=True):
            with suppress(psutil.NoSuchProcess):
                child.kill()


def kill(process: subprocess.Popen[str]) -> None:
    """Send SIGKILL to a child and all its ranks, and wait for it."""
    if process.poll() is None:
        kill_descendants(process.pid)
        process.kill()
        process.wait()


def run(
    command: Sequence[str],
    timeout: float = 60,
    cwd: Path | str | None = None,
    env: Mapping[str, object] | None = None,
) -> subprocess.CompletedProcess[str]:
    """Run a command to its end, with `env` added to `environment()`, and capture its text."""
    with subprocess.Popen(
        command,
        cwd=cwd,
        env=environment(env),
        text=True,
        errors="replace",
        stdin=subprocess.DEVNULL,
        stdout=subprocess.PIPE,
        stderr=subprocess.PIPE,
    ) as process:
        try:
            stdout, stderr = process.communicate(timeout=timeout)
        except subprocess.TimeoutExpired:
            kill(process)
            raise subprocess.TimeoutExpired(command, timeout, *process.communicate()) from None
        finally:
            kill(process)
    return subprocess.CompletedProcess(command, process.returncode, stdout, stderr)
