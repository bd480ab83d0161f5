"""Answer set-up's questions about the interpreter that runs this file. Standard library only."""

import site
import sys
import tomllib
from importlib import metadata
from importlib.util import find_spec
from pathlib import Path


def has_own_petsc() -> bool:
    """Whether a petsc4py other than Debian's is importable."""
    spec = find_spec("petsc4py")
    if spec is None or spec.origin is None:
        return False
    return not Path(spec.origin).resolve().is_relative_to("/usr/lib/petscdir")


def constraints() -> list[str]:
    """Keep NumPy 1 where PETSc's bindings were compiled against it."""
    try:
        return ["numpy<2"] if metadata.version("numpy").startswith("1.") else []
    except metadata.PackageNotFoundError:
        return []


def site_folders() -> list[str]:
    """The lines of a .pth file that lends this interpreter's packages to another."""
    folders = [site.getusersitepackages()] if site.ENABLE_USER_SITE else []
    folders += site.getsitepackages()
    lines = [f"import site; site.addsitedir({folder!r})" for folder in folders]
    libraries = Path(sys.prefix, "lib")
    if any(libraries.glob("libmpi.*")):
        # mpi4py's wheel looks for MPI under the running interpreter's prefix, not under this one.
        lines.append(f"import os; os.environ.setdefault('MPI4PY_LIBMPI', {str(libraries)!r})")
    return lines


def requirements(extras: list[str]) -> list[str]:
    """The project's dependencies, with those of the given extras."""
    with (Path(__file__).parents[2] / "pyproject.toml").open("rb") as file:
        project = tomllib.load(file)["project"]
    optional = project["optional-dependencies"]
    return project["dependencies"] + [line for extra in extras for line in optional[extra]]


if __name__ == "__main__":
    match sys.argv[1:]:
        case ["own-petsc"]:
            sys.exit(not has_own_petsc())
        case ["constraints"]:
            print(*constraints(), sep="\n")
        case ["site-folders"]:
            print(*site_folders(), sep="\n")
        case ["requirements", *names]:
            print(*requirements(names), sep="\n")
        case unknown:
            sys.exit(f"unknown question: {unknown}")
