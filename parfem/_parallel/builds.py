"""Find Debian's builds of PETSc and SLEPc, whose Python bindings are not on `sys.path`."""

import os
import re
import sys
from dataclasses import dataclass
from importlib.machinery import EXTENSION_SUFFIXES
from importlib.util import find_spec
from pathlib import Path

SCALARS = ("real", "complex")
DEBIAN_LIBRARIES = Path("/usr/lib")
_BINDINGS = "lib/python3/dist-packages"


@dataclass(frozen=True)
class Build:
    """One of Debian's PETSc folders, with the SLEPc folder that matches it."""

    scalar: str
    petsc_dir: Path
    slepc_dir: Path

    def activate(self) -> None:
        """Make this the build that `import petsc4py` and `import slepc4py` find."""
        os.environ["PETSC_DIR"] = str(self.petsc_dir)
        os.environ["SLEPC_DIR"] = str(self.slepc_dir)
        sys.path[:0] = [str(self.petsc_dir / _BINDINGS), str(self.slepc_dir / _BINDINGS)]


def debian_builds(libraries: Path = DEBIAN_LIBRARIES) -> list[Build]:
    """The builds with bindings for this interpreter, newest first."""
    builds = []
    for scalar in SCALARS:
        for folder in libraries.glob(f"petscdir/petsc[0-9]*.*/*-{scalar}"):
            extension = folder / _BINDINGS / "petsc4py/lib" / f"PETSc{EXTENSION_SUFFIXES[0]}"
            if extension.exists():
                release = folder.parent.name.replace("petsc", "slepc")
                builds.append(Build(scalar, folder, libraries / "slepcdir" / release / folder.name))
    return sorted(builds, key=_release, reverse=True)


def importable_petsc() -> Path | None:
    """The folder of the petsc4py that a plain import would load."""
    spec = find_spec("petsc4py")
    return Path(spec.origin).resolve().parent if spec and spec.origin else None


def choose_build(scalar: str, builds: list[Build], importable: Path | None) -> Build | None:
    """The build to activate, or None to leave the import path as it is.

    An importable petsc4py wins, unless it is one of Debian's: Debian puts one scalar type on the
    path by default, whichever others are installed.
    """
    if importable is not None:
        default = [b for b in builds if importable.is_relative_to(b.petsc_dir.resolve())]
        if not default:
            return None
        builds = default + builds
    return min(builds, key=lambda build: build.scalar != scalar, default=None)


def _release(build: Build) -> tuple[bool, list[int]]:
    """A sort key under which 32-bit indices (petsc3.22) beat 64-bit ones (petsc64-3.22)."""
    name = build.petsc_dir.parent.name
    return "-" not in name, [int(number) for number in re.findall(r"\d+", name)]
