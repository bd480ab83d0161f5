"""Moving array rows between ranks, as buffers."""

import numpy as np
from mpi4py import MPI
from numpy.typing import ArrayLike

from parfem._arrays import Array, offsets

_TAG = 4711


def _swap(comm: MPI.Comm, rows: Array, send_bounds: Array, receive_bounds: Array) -> Array:
    """Send each rank its run of rows. Only neighbours talk, unlike in an all-to-all."""
    rows = np.ascontiguousarray(rows)
    received = np.empty((receive_bounds[-1], *rows.shape[1:]), dtype=rows.dtype)
    requests = [
        post(array[bounds[rank] : bounds[rank + 1]], int(rank), _TAG)
        for post, array, bounds in (
            (comm.Irecv, received, receive_bounds),
            (comm.Isend, rows, send_bounds),
        )
        for rank in np.flatnonzero(bounds[1:] != bounds[:-1])
    ]
    MPI.Request.Waitall(requests)
    return received


class Route:
    """A fixed assignment of this rank's items to other ranks, usable in both directions."""

    def __init__(self, comm: MPI.Comm, destinations: Array) -> None:
        self.comm = comm
        self._order = np.argsort(destinations, kind="stable")
        counts = np.bincount(destinations, minlength=comm.size).astype(np.int64)
        self._arrivals = np.empty_like(counts)
        comm.Alltoall(counts, self._arrivals)
        self._send_bounds, self._receive_bounds = offsets(counts), offsets(self._arrivals)

    @property
    def sources(self) -> Array:
        """The rank that each received item comes from, ascending."""
        return np.repeat(np.arange(self.comm.size), self._arrivals)

    def send(self, rows: Array) -> Array:
        """Deliver one row for each item; return the rows that arrive here."""
        return _swap(self.comm, rows[self._order], self._send_bounds, self._receive_bounds)

    def reply(self, rows: Array) -> Array:
        """Answer each received item; return the answers to this rank's items, in their order."""
        returned = _swap(self.comm, rows, self._receive_bounds, self._send_bounds)
        answers = np.empty_like(returned)
        answers[self._order] = returned
        return answers


class Halo:
    """Links a rank's ghost rows, stored after its own, to the ranks that own them."""

    def __init__(self, comm: MPI.Comm, owned: int, owners: Array, rows_at_owner: Array) -> None:
        self.owned = owned
        self._route = Route(comm, owners)
        self._exported = self._route.send(rows_at_owner)

    def ghosts(self, owned_rows: Array) -> Array:
        """Return the ghosts' values."""
        return self._route.reply(owned_rows[self._exported])

    def extend(self, owned_rows: Array) -> Array:
        """Append the ghosts' values to the owned ones."""
        ghosts = self.ghosts(owned_rows)
        return np.concatenate([owned_rows, ghosts]) if len(ghosts) else owned_rows

    def fold(self, local_rows: Array) -> Array:
        """Add the ghosts' values to their owners', in place, and return the owned rows."""
        np.add.at(local_rows, self._exported, self._route.send(local_rows[self.owned :]))
        return local_rows[: self.owned]


def share_of(comm: MPI.Comm, count: int) -> slice:
    """Return this rank's even share of range(count)."""
    return slice(count * comm.rank // comm.size, count * (comm.rank + 1) // comm.size)


def join(comm: MPI.Comm, rows: Array) -> Array:
    """Give every rank the rows of all, in rank order."""
    return np.concatenate(comm.allgather(rows))


def total(comm: MPI.Comm, values: ArrayLike) -> Array:
    """Sum an array over the ranks."""
    summed = np.array(values, order="C")
    if comm.size > 1:
        comm.Allreduce(MPI.IN_PLACE, summed)
    return summed


def largest(comm: MPI.Comm, values: Array) -> float:
    """Return the largest entry on any rank; minus infinity if there is none."""
    return comm.allreduce(float(np.max(values)) if values.size else -np.inf, op=MPI.MAX)


def anywhere(comm: MPI.Comm, condition: object) -> bool:
    """Return whether the condition holds on some rank."""
    return comm.allreduce(bool(condition), op=MPI.LOR)


def norms(comm: MPI.Comm, columns: Array) -> Array:
    """Return the Euclidean norm of a distributed vector, or of each column."""
    if columns.ndim == 1:
        return np.sqrt(total(comm, np.vdot(columns, columns).real))
    parts = (columns.real, columns.imag) if np.iscomplexobj(columns) else (columns,)
    return np.sqrt(total(comm, np.sum([np.einsum("ij,ij->j", p, p) for p in parts], axis=0)))
