"""Local work whose failure on one rank must become a failure on all."""

from collections.abc import Callable, Iterator
from contextlib import contextmanager
from typing import TypeVar

from mpi4py import MPI

from parfem._errors import ParfemError, explain

T = TypeVar("T")


@contextmanager
def together(comm: MPI.Comm) -> Iterator[None]:
    """Run a block that does not communicate; if it fails on any rank, raise on all."""
    failure: Exception | None = None
    try:
        yield
    except Exception as error:
        failure = error
    first = comm.allreduce(comm.size if failure is None else comm.rank, op=MPI.MIN)
    if first == comm.size:
        return
    explained = comm.bcast(None if failure is None else explain(failure), root=first)
    if failure is not None and not isinstance(failure, ParfemError | MemoryError | OSError):
        raise failure  # A fault in a user's function: its traceback is the explanation.
    raise explained from None


def on_root(comm: MPI.Comm, work: Callable[[], T]) -> T | None:
    """Call `work` on rank 0 and return its result there; all ranks share its failure."""
    result = None
    with together(comm):
        if comm.rank == 0:
            result = work()
    return result


def from_root(comm: MPI.Comm, work: Callable[[], T]) -> T:
    """Call `work` on rank 0 and give its result, or its failure, to every rank."""
    return comm.bcast(on_root(comm, work))
