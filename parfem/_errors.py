"""The failures that parfem explains to its user."""


class ParfemError(Exception):
    """A failure with a message that needs no traceback."""

    exit_status = 1


class InputError(ParfemError):
    """A case, mesh or argument is wrong. The message names the place and the cure."""

    exit_status = 2


class SolverError(ParfemError):
    """A solve failed: a singular matrix, a stalled iteration or a lack of memory."""


class OutOfMemoryError(SolverError):
    """An allocation failed, or is forecast to."""

    ADVICE = (
        'Use solver.method = "multigrid", a lower order or a coarser mesh, '
        "or spread the ranks over more nodes."
    )


def explain(error: BaseException) -> ParfemError:
    """Turn any failure into one message."""
    if isinstance(error, ParfemError):
        return error
    if isinstance(error, MemoryError):
        return OutOfMemoryError(f"Out of memory. {OutOfMemoryError.ADVICE}")
    if isinstance(error, OSError):
        return ParfemError(f"{error.filename or 'System'}: {error.strerror or error}.")
    return ParfemError(
        f"Unexpected {type(error).__name__}: {error}. Set PARFEM_TRACEBACK=1 to see where."
    )
