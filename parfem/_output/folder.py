"""A result folder, in which a failed or killed run never harms what an earlier one left.

A run writes below `unfinished.parfem/`. Its last act there is results.json; only then do the files
move up, results.json again last. A run that finds such a move cut short completes it first.
All of this is for rank 0 alone.
"""

import fcntl
import json
import os
import shutil
import tempfile
import time
from contextlib import suppress
from itertools import count
from pathlib import Path
from typing import Any

from parfem._errors import InputError, ParfemError
from parfem._output.files import write_json

RESULTS = "results.json"
CHECKPOINT = "checkpoint/checkpoint.json"
# This folder is deleted wholesale, so its name must be one that no user would choose.
STAGE = "unfinished.parfem"
_MANIFEST = ".files.json"
# Present in the stage when the run extends the finished result beside it.
_EXTENDS = ".extends"
# The ranks of a killed job can outlive their launcher by some seconds.
_LOCK_PATIENCE = 15.0


def _files_below(folder: Path) -> list[str]:
    files = (path for path in folder.rglob("*") if path.is_file() and path.suffix != ".part")
    return sorted(path.relative_to(folder).as_posix() for path in files)


class ResultFolder:
    """The folder at `path`. New files go to `stage`."""

    def __init__(self, path: Path) -> None:
        self.path = path
        self.stage = path / STAGE
        self._set_aside = path / f"earlier-{STAGE}"
        self._lock: int | None = None
        self._has_begun = False

    def check_writable(self) -> None:
        """Try the folder, or the nearest above it that exists, without leaving anything."""
        try:
            nearest = next(p for p in (self.path, *self.path.absolute().parents) if p.exists())
            with tempfile.TemporaryFile(dir=nearest, buffering=0) as trial:
                trial.write(b"0")
        except OSError as error:
            raise InputError(
                f"{self.path}: cannot write the output folder ({error.strerror}). "
                "Choose another with -o."
            ) from None

    def open(self) -> None:
        """Take the folder for this run, and complete an earlier run's last move."""
        self.path.mkdir(parents=True, exist_ok=True)
        self._lock = os.open(self.path, os.O_RDONLY)
        deadline = time.monotonic() + _LOCK_PATIENCE
        with suppress(OSError):  # Some cluster file systems have no locks.
            while not self._try_lock():
                if time.monotonic() > deadline:
                    raise ParfemError(
                        f"{self.path} is in use by another run. Choose another with -o."
                    )
                time.sleep(0.1)
        if (self.stage / RESULTS).exists():
            self._move_up()
        self._restore_set_aside()

    def _try_lock(self) -> bool:
        assert self._lock is not None
        try:
            fcntl.flock(self._lock, fcntl.LOCK_EX | fcntl.LOCK_NB)
        except BlockingIOError:
            return False
        return True

    @property
    def has_unfinished_work(self) -> bool:
        """Whether a run was stopped after a checkpoint."""
        return (self.stage / CHECKPOINT).exists()

    def latest_checkpoint(self) -> Path | None:
        """Return the newest checkpoint, of an unfinished or a finished run."""
        return next(
            (f / CHECKPOINT for f in (self.stage, self.path) if (f / CHECKPOINT).exists()), None
        )

    def begin(self, resumes: bool) -> None:
        """Prepare `stage`, to go on from the latest checkpoint or to start anew."""
        self._has_begun = True
        if self.has_unfinished_work:
            if resumes:
                return
            shutil.rmtree(self._set_aside, ignore_errors=True)
            self.stage.rename(self._set_aside)
        shutil.rmtree(self.stage, ignore_errors=True)
        self.stage.mkdir()
        if resumes:
            (self.stage / _EXTENDS).touch()

    def earlier(self, pattern: str) -> list[Path]:
        """Return the files that the resumed work has stored."""
        folders = [self.path, self.stage] if (self.stage / _EXTENDS).exists() else [self.stage]
        return [path for folder in folders for path in sorted(folder.glob(pattern))]

    def publish(self, summary: dict[str, Any]) -> list[str]:
        """Make the staged files the result. Return a warning for each file that was in the way."""
        new = [name for name in _files_below(self.stage) if name not in (_EXTENDS, _MANIFEST)]
        old: list[str] = []
        with suppress(OSError, ValueError, KeyError, TypeError):
            old = json.loads((self.path / _MANIFEST).read_text())["files"]
        extends = (self.stage / _EXTENDS).exists()
        kept = [
            n for n in old if extends and not (n.startswith("checkpoint/") and CHECKPOINT in new)
        ]
        files = sorted({*new, *kept})
        write_json(
            self.stage / _MANIFEST, {"files": files, "replaces": sorted(set(old) - set(files))}
        )
        own = {*old, RESULTS} if old else set()
        warnings = self._make_room(sorted({*new, RESULTS} - own))
        write_json(self.stage / RESULTS, summary)
        self._move_up()
        return warnings

    def _make_room(self, names: list[str]) -> list[str]:
        """Rename what no run wrote, where it has the name of a new file or of a folder of one."""
        folders = {self.path / folder for name in names for folder in Path(name).parents[:-1]}
        taken = [folder for folder in sorted(folders) if not folder.is_dir()]
        warnings = []
        for path in filter(os.path.lexists, [*taken, *(self.path / name for name in names)]):
            spares = (path.with_name(f"{path.name}.~{number}~") for number in count(1))
            spare = path.rename(next(s for s in spares if not os.path.lexists(s)))
            warnings.append(f"{path} is not from an earlier run, so it is kept as {spare.name}.")
        return warnings

    def _move_up(self) -> None:
        # First, or a kill could bring back work that extends the result being replaced.
        shutil.rmtree(self._set_aside, ignore_errors=True)
        (self.path / RESULTS).unlink(missing_ok=True)
        if (self.stage / _MANIFEST).exists():
            for name in json.loads((self.stage / _MANIFEST).read_text())["replaces"]:
                self._remove(self.path / name)
        names = [name for name in _files_below(self.stage) if name not in (RESULTS, _EXTENDS)]
        for name in (*names, RESULTS):
            (self.path / name).parent.mkdir(parents=True, exist_ok=True)
            os.replace(self.stage / name, self.path / name)
        shutil.rmtree(self.stage, ignore_errors=True)

    def _remove(self, file: Path) -> None:
        if file.parent.resolve().is_relative_to(self.path.resolve()):
            with suppress(OSError):
                file.unlink(missing_ok=True)
                for folder in file.relative_to(self.path).parents[:-1]:
                    (self.path / folder).rmdir()

    def _restore_set_aside(self) -> None:
        if self._set_aside.exists() and not self.has_unfinished_work:
            shutil.rmtree(self.stage, ignore_errors=True)
            self._set_aside.rename(self.stage)

    def close(self) -> None:
        """Release the folder. A run that got nowhere leaves it as it was."""
        if self._has_begun and not self.has_unfinished_work and not (self.stage / RESULTS).exists():
            shutil.rmtree(self.stage, ignore_errors=True)
            self._restore_set_aside()
        if self._lock is not None:
            os.close(self._lock)
            self._lock = None
