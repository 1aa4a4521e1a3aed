"""Collective calls that fail on every rank when they fail on one, so that none is left waiting."""

import time
import traceback
from collections.abc import Callable
from typing import TypeVar, cast

from mpi4py import MPI

import numpy as np

from pnfem.errors import InputError

T = TypeVar("T")


def on_all(comm: MPI.Comm, task: Callable[[], T]) -> T:
    """Run `task` on every rank and return its result there; if any rank raises, all do."""
    error = None
    try:
        result = task()
    except Exception as caught:
        error = caught
    first = np.array(comm.size if error is None else comm.rank)
    _wait(comm.Iallreduce(MPI.IN_PLACE, first, op=MPI.MIN))
    if first == comm.size:
        return result
    shared = comm.bcast(error and _portable(error, comm.rank), root=int(first))
    raise error if error is not None and first == comm.rank else shared


def on_root(comm: MPI.Comm, task: Callable[[], T]) -> T | None:
    """Run `task` on rank 0, which alone gets the result; if it raises, all ranks do."""
    return on_all(comm, task if comm.rank == 0 else lambda: None)


def from_root(comm: MPI.Comm, task: Callable[[], T]) -> T:
    """Run `task` on rank 0, and give every rank the result or the exception."""
    result = on_root(comm, task)
    return cast(T, comm.bcast(result) if comm.size > 1 else result)


def all_arrive(comm: MPI.Comm, timeout: float) -> bool:
    """Whether every rank makes this call within `timeout` seconds.

    The messages are point to point, so that none can be taken for part of a collective call that
    the other ranks are still in.
    """
    tag, nothing = 32001, bytearray()
    if comm.rank > 0:
        comm.Isend(nothing, 0, tag)
        return _wait(comm.Irecv(nothing, 0, tag), timeout)
    arrivals = [comm.Irecv(nothing, rank, tag) for rank in range(1, comm.size)]
    if not all(_wait(arrival, timeout / 2) for arrival in arrivals):
        return False
    for rank in range(1, comm.size):
        comm.Send(nothing, rank, tag)
    return True


def _wait(request: MPI.Request, timeout: float = np.inf) -> bool:
    """Wait up to `timeout` seconds without spinning: ranks may have to share a core."""
    start = time.monotonic()
    while not request.Test():
        waited = time.monotonic() - start
        if waited > timeout:
            return False
        time.sleep(min(waited / 10, 0.01))
    return True


def _portable(error: Exception, rank: int) -> Exception:
    """An exception that can be sent to the other ranks."""
    if type(error) is InputError or isinstance(error, OSError | ImportError):
        return error
    return RuntimeError(f"rank {rank} failed:\n{''.join(traceback.format_exception(error))}")
