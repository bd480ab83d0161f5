"""PETSc's options database, in which the user's settings come before parfem's."""

import ctypes
import re
from collections.abc import Iterator, Mapping, Sequence
from contextlib import contextmanager

from parfem._errors import InputError, OutOfMemoryError, SolverError
from parfem._parallel.backend import petsc

_OUT_OF_MEMORY = 55
# PETSc's codes for an argument that is wrong or out of range, an unknown type, and bad input.
_BAD_OPTION = (62, 63, 86, 95)
# PETSc reads these as it ends.
_READ_AT_EXIT = ("-log_", "-memory_view", "-malloc_", "-options_", "-objects_dump", "-citations")


@contextmanager
def default_options(defaults: Mapping[str, object]) -> Iterator[None]:
    """Within the block, supply the options that the user has not given, and explain failures."""
    database = petsc().Options()
    missing = [name for name in defaults if not database.hasName(name)]
    users = set(database.getAll()) - {"no_signal_handler"}
    for name in missing:
        database[name] = defaults[name]
    try:
        yield
    except petsc().Error as error:
        reason = str(error).strip().splitlines()[-1].rstrip(".")
        reason = re.sub(r"^\[\d+\] ", "", reason)
        if error.ierr == _OUT_OF_MEMORY:
            raise OutOfMemoryError(f"PETSc ran out of memory. {OutOfMemoryError.ADVICE}") from None
        if users and error.ierr in _BAD_OPTION:
            raise InputError(f"PETSc refused an option: {reason}. Check those after --.") from None
        raise SolverError(f"PETSc could not set up the solver: {reason}.") from None
    finally:
        for name in missing:
            del database[name]


def unused_options(words: Sequence[str]) -> list[str]:
    """Return the options among these command-line words that nothing has read."""
    # petsc4py wraps this function only from 3.20 on.
    was_used = ctypes.CDLL(petsc().__file__).PetscOptionsUsed
    unused = []
    for name in words:
        if re.match(r"-[A-Za-z]", name) and not name.startswith(_READ_AT_EXIT):
            used = ctypes.c_int(0)
            was_used(None, name[1:].encode(), ctypes.byref(used))
            if not used.value:
                unused.append(name)
    return unused
