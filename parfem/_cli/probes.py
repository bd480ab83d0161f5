"""Load one library and describe it. `parfem doctor` runs each probe in a process of its own."""

import json
import sys
from collections.abc import Callable
from importlib import import_module, metadata

from parfem._parallel import backend

Facts = dict[str, str]
ANSWER_MARK = "parfem-probe:"
PYTHON_PACKAGES = {
    "numpy": "numpy",
    "scipy": "scipy.sparse",
    "h5py": "h5py",
    "meshio": "meshio",
    "matplotlib": "matplotlib",
    "psutil": "psutil",
    "threadpoolctl": "threadpoolctl",
    "tomli-w": "tomli_w",
}


def _packages() -> Facts:
    for module in PYTHON_PACKAGES.values():
        import_module(module)
    return {name: metadata.version(name) for name in ("numpy", "scipy")}


def _mpi() -> Facts:
    import mpi4py
    from mpi4py import MPI

    vendor, version = MPI.get_vendor()
    return {
        "library": f"{vendor} {_dotted(version)}",
        "mpi4py": mpi4py.__version__,
        "ranks": str(MPI.COMM_WORLD.size),
    }


def _petsc() -> Facts:
    import numpy as np

    petsc = backend.petsc()
    return {
        "version": _dotted(petsc.Sys.getVersion()),
        "scalar": backend.scalar_name(petsc),
        "index_bits": str(np.iinfo(petsc.IntType).bits),
        "packages": " ".join(filter(petsc.Sys.hasExternalPackage, ("mumps", "hypre"))),
    }


def _slepc() -> Facts:
    return {"version": _dotted(backend.slepc().Sys.getVersion())}


def _gmsh() -> Facts:
    import gmsh

    gmsh.initialize(readConfigFiles=False)
    gmsh.finalize()
    return {"version": gmsh.__version__}


def _metis() -> Facts:
    import_module("pymetis")
    return {"version": metadata.version("pymetis")}


def _dotted(version: tuple[int, ...]) -> str:
    return ".".join(map(str, version))


PROBES: dict[str, Callable[[], Facts]] = {
    "packages": _packages,
    "mpi": _mpi,
    "petsc": _petsc,
    "slepc": _slepc,
    "gmsh": _gmsh,
    "metis": _metis,
}


def _answer(name: str) -> Facts:
    try:
        return PROBES[name]()
    except Exception as error:
        # A ParfemError would only send the user back to the doctor.
        cause = error.__cause__ or error
        return {"error": str(cause).strip().partition("\n")[0] or type(cause).__name__}


if __name__ == "__main__":
    # One write, so that the lines of several ranks do not mix.
    sys.stdout.write(f"\n{ANSWER_MARK}{json.dumps(_answer(sys.argv[1]))}\n")
    sys.stdout.flush()
