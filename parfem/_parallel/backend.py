"""Load PETSc and SLEPc on first use, in the scalar type that the problem prefers."""

import os
import sys
from collections.abc import Sequence
from dataclasses import dataclass
from functools import cache
from typing import Any

from parfem._errors import InputError, ParfemError
from parfem._parallel.builds import SCALARS, choose_build, debian_builds, importable_petsc

# NumPy reports bindings compiled for another major version as a ValueError.
_LOAD_FAILURES = (ImportError, OSError, RuntimeError, ValueError)


@dataclass
class _Wish:
    scalar: str = "real"
    options: tuple[str, ...] = ()


_wish = _Wish()


def configure(prefer_complex: bool = False, options: Sequence[str] = ()) -> None:
    """Say which scalar type is preferred, and give PETSc's command-line options.

    A process holds one build: once PETSc is loaded, only the options still take effect.
    """
    _wish.scalar = "complex" if prefer_complex else "real"
    _wish.options = tuple(options)
    if petsc.cache_info().currsize:
        _insert_options(petsc())


@cache
def petsc() -> Any:
    """The initialised `petsc4py.PETSc` module. The first call is collective."""
    forced = _forced_scalar()
    try:
        module = _load_petsc(forced or _wish.scalar)
    except _LOAD_FAILURES as error:
        raise _unavailable("PETSc", error) from error
    if forced and forced != scalar_name(module):
        raise ParfemError(
            f"PARFEM_SCALAR asks for a {forced} build of PETSc, but the one found is "
            f"{scalar_name(module)}. Unset it, or run `parfem doctor` to see the builds."
        )
    return module


@cache
def slepc() -> Any:
    """The initialised `slepc4py.SLEPc` module that matches `petsc()`."""
    petsc()
    try:
        from slepc4py import SLEPc
    except _LOAD_FAILURES as error:
        raise _unavailable("SLEPc", error) from error
    return SLEPc


def scalar_name(module: Any) -> str:
    """Whether a PETSc module's scalars are "real" or "complex"."""
    return "real" if module.ScalarType is module.RealType else "complex"


def _forced_scalar() -> str:
    forced = os.environ.get("PARFEM_SCALAR", "")
    if forced and forced not in SCALARS:
        raise InputError(f"PARFEM_SCALAR is {forced!r}: set it to real or complex, or unset it.")
    return forced


def _load_petsc(scalar: str) -> Any:
    # mpi4py goes first so that it owns MPI, and so that binary wheels find their MPI library.
    from mpi4py import MPI  # noqa: F401

    if "petsc4py" not in sys.modules:
        build = choose_build(scalar, debian_builds(), importable_petsc())
        if build is not None:
            build.activate()
    loaded_by_user = "petsc4py.PETSc" in sys.modules

    import petsc4py

    if not loaded_by_user:
        # Popping PETSc's signal handler afterwards would also drop Python's own handlers.
        petsc4py.init(["parfem", "-no_signal_handler", *_wish.options])

    from petsc4py import PETSc

    if loaded_by_user:
        _insert_options(PETSc)
    return PETSc


def _insert_options(module: Any) -> None:
    words = (f'"{word}"' if " " in word else word for word in _wish.options)
    module.Options().insertString(" ".join(words))


def _unavailable(library: str, error: Exception) -> ParfemError:
    reason = str(error).strip().partition("\n")[0]
    return ParfemError(f"{library} cannot be loaded ({reason}). Run `parfem doctor` for the cure.")


def options() -> tuple[str, ...]:
    """The command-line options that PETSc was given."""
    return _wish.options
