"""Collective calls that fail on every rank when they fail on one, so that none is left waiting."""

import collections
import contextlib
import time
import traceback
from collections.abc import Callable, Iterator, Sequence
from typing import Any, TypeVar, cast

from mpi4py import MPI

import numpy as np

T = TypeVar("T")

Lead = Callable[[MPI.Comm, Callable[[], Any]], Any]
"""`on_root`, or a function like it in which the other ranks help."""


def on_all(comm: MPI.Comm, task: Callable[[], T]) -> T:
    """Run `task` on every rank and return its result there; if any rank raises, all do."""
    error = None
    try:
        result = task()
    except Exception as caught:
        error = caught
    first = np.array(comm.size if error is None else comm.rank)
    until(comm.Iallreduce(MPI.IN_PLACE, first, op=MPI.MIN).Test)
    if first == comm.size:
        return result
    shared = comm.bcast(error and portable(error, comm.rank), root=int(first))
    raise error if error is not None and first == comm.rank else shared


def on_root(comm: MPI.Comm, task: Callable[[], T]) -> T | None:
    """Run `task` on rank 0, which alone gets the result; if it raises, all ranks do."""

    def task_if_root() -> T | None:
        return task() if comm.rank == 0 else None

    return on_all(comm, task_if_root)


def from_root(comm: MPI.Comm, task: Callable[[], T]) -> T:
    """Run `task` on rank 0, and give every rank a copy of the result, or the exception."""
    result = on_root(comm, task)
    return cast(T, comm.bcast(result))


def share(comm: MPI.Comm, items: Sequence[int], task: Callable[[int], T]) -> Iterator[dict[int, T]]:
    """Deal the items out among the ranks, and yield the new results about every second.

    Every rank must iterate to the end. Only on rank 0 is what is yielded not empty.
    """
    mine = collections.deque(items[comm.rank :: comm.size])

    def work() -> dict[int, T]:
        deadline, results = time.monotonic() + 1.0, {}
        while mine and time.monotonic() < deadline:
            item = mine.popleft()
            results[item] = task(item)
        return results

    while comm.allreduce(len(mine)):
        parts = comm.gather(on_all(comm, work)) or []
        yield {item: result for part in parts for item, result in part.items()}


@contextlib.contextmanager
def split(comm: MPI.Comm, group: int) -> Iterator[MPI.Comm]:
    """For this block, the communicator of the ranks that give the same number for their group."""
    part = comm.Split(group)
    try:
        yield part
    finally:
        part.Free()


def meet(comm: MPI.Comm) -> None:
    """A barrier at which the early ranks sleep."""
    until(comm.Ibarrier().Test)


def all_arrive(comm: MPI.Comm, timeout: float) -> bool:
    """Whether every rank makes this call within `timeout` seconds.

    The messages are point to point, so that none can be taken for part of a collective call that
    the other ranks are still in.
    """
    tag, nothing = 32001, bytearray()
    if comm.rank > 0:
        comm.Isend(nothing, 0, tag)
        return until(comm.Irecv(nothing, 0, tag).Test, timeout)
    arrivals = [comm.Irecv(nothing, rank, tag) for rank in range(1, comm.size)]
    if not all(until(arrival.Test, timeout / 2) for arrival in arrivals):
        return False
    for rank in range(1, comm.size):
        comm.Send(nothing, rank, tag)
    return True


def until(done: Callable[[], bool], timeout: float = np.inf) -> bool:
    """Wait up to `timeout` seconds for something, without spinning: ranks may have to share a core."""
    start = time.monotonic()
    while not done():
        waited = time.monotonic() - start
        if waited > timeout:
            return False
        time.sleep(min(waited / 20, 0.005))
    return True


def portable(error: Exception, rank: int) -> Exception:
    """An exception that can be sent to the other ranks."""
    if type(error).__module__.startswith("pnfem.") or isinstance(error, OSError):
        return error
    return RuntimeError(f"rank {rank} failed:\n{''.join(traceback.format_exception(error))}")
