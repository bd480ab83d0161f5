"""The failures that parfem explains to its user."""


class ParfemError(Exception):
    """A failure with a message that needs no traceback."""

    exit_status = 1


class InputError(ParfemError):
    """A case, mesh or argument is wrong. The message names the place and the cure."""

    exit_status = 2


class SolverError(ParfemError):
    """A solve failed: a singular matrix, a stalled iteration or too little memory."""
