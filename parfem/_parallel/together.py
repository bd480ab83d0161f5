"""Local work whose failure on one rank must become a failure on all."""

from collections.abc import Callable, Iterator
from contextlib import AbstractContextManager, contextmanager, nullcontext
from typing import Protocol, TypeVar

from mpi4py import MPI

from parfem._errors import ParfemError, explain


class _HasClose(Protocol):
    def close(self) -> None: ...


T = TypeVar("T")
Closable = TypeVar("Closable", bound=_HasClose)


@contextmanager
def together(comm: MPI.Comm, caught: type[Exception] = Exception) -> Iterator[None]:
    """Run a block that does not communicate; if it fails on any rank, raise on all."""
    failure: Exception | None = None
    try:
        yield
    except caught as error:
        failure = error
    first = comm.allreduce(comm.size if failure is None else comm.rank, op=MPI.MIN)
    if first == comm.size:
        return
    explained = comm.bcast(None if failure is None else explain(failure), root=first)
    if failure is not None and not isinstance(failure, ParfemError | MemoryError | OSError):
        raise failure  # A fault in a user's function: its traceback is the explanation.
    raise explained from None


def between_groups(world: MPI.Comm, group: MPI.Comm) -> AbstractContextManager[None]:
    """Guard a block that communicates within a group: an error of one group reaches the others."""
    return nullcontext() if group.size == world.size else together(world, ParfemError)


@contextmanager
def closing_together(holder: Closable) -> Iterator[Closable]:
    """Like `contextlib.closing`, for a collective `close`, which a lone failure must not enter."""
    try:
        yield holder
    except ParfemError:
        holder.close()
        raise
    holder.close()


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
