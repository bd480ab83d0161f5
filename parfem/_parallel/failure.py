"""Ending a job with one message, whether all ranks fail or only some."""

import sys
import time
import traceback
from contextlib import suppress
from types import TracebackType

from mpi4py import MPI

from parfem._errors import ParfemError

_TAG = 4712
# How long a failed rank waits to hear that the others have failed too.
_GRACE_SECONDS = 3.0
# After Ctrl-C, a launcher soon ends the job by force.
_URGENT_GRACE_SECONDS = 1.0


def fail(comm: MPI.Comm, message: str, status: int, is_urgent: bool = False) -> None:
    """Let the lowest failed rank print. Returns only if every rank has failed."""
    others = [rank for rank in range(comm.size) if rank != comm.rank]
    notices = [comm.Isend(b"", rank, _TAG) for rank in others]
    failed, heard = {comm.rank}, MPI.Status()
    deadline = time.monotonic() + (_URGENT_GRACE_SECONDS if is_urgent else _GRACE_SECONDS)
    while len(failed) < comm.size and time.monotonic() < deadline:
        if comm.Iprobe(MPI.ANY_SOURCE, _TAG, heard):
            comm.Recv(bytearray(), heard.Get_source(), _TAG)
            failed.add(heard.Get_source())
        else:
            time.sleep(0.002)
    if min(failed) == comm.rank:
        with suppress(OSError):
            sys.stdout.flush()
        print(message, file=sys.stderr, flush=True)
    if len(failed) == comm.size:
        MPI.Request.Waitall(notices)
        return
    # The others are waiting in some collective call. Give the message time to get out first.
    time.sleep(0.2 if min(failed) == comm.rank else 2 * _GRACE_SECONDS)
    comm.Abort(status)


def end_all_ranks_on_uncaught_errors() -> None:
    """Keep a script in which one rank raises from hanging in the others."""
    if MPI.COMM_WORLD.size == 1 or sys.excepthook is not sys.__excepthook__:
        return

    def hook(_: type[BaseException], error: BaseException, __: TracebackType | None) -> None:
        status = error.exit_status if isinstance(error, ParfemError) else 1
        fail(MPI.COMM_WORLD, "".join(traceback.format_exception(error)), status)

    sys.excepthook = hook
