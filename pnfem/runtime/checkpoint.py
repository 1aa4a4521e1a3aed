"""What a run of `infer` has done so far, kept so that a killed run loses little and changes nothing."""

import contextlib
import signal
import time
import zipfile
from collections.abc import Callable, Iterator
from pathlib import Path
from typing import Any, TypeVar

from mpi4py import MPI

import numpy as np

from pnfem.errors import InputError, Interrupted
from pnfem.runtime import parallel, snapshots
from pnfem.runtime.folder import CHECKPOINT, Folder, writing_to
from pnfem.runtime.signals import handling_signals

T = TypeVar("T")

_FORMAT = 11  # to be raised with any change to the classes that are kept, or to the sampler


class Checkpoint:
    """Named stages of a run, which rank 0 holds and writes. Every rank makes every call.

    Args:
        comm: The ranks.
        folder: On rank 0, the job's folder; without one, nothing is written.
        interval: The seconds between writes while a stage is under way.
    """

    def __init__(self, comm: MPI.Comm, folder: Folder | None, interval: float) -> None:
        self.comm, self._interval = comm, interval
        self._path = None if folder is None else folder.path / CHECKPOINT
        self._active = parallel.broadcast(comm, self._path is not None)
        self._stages: dict[str, Any] = {"format": _FORMAT}
        self._due, self._signalled = time.monotonic() + interval, False

    def begin(
        self, identity: dict[str, Any], defaults: dict[str, int], *, resume: bool
    ) -> dict[str, Any]:
        """Settle what the run is.

        Args:
            identity: What must not change, by the words that a message calls it by. A None is
                taken from the earlier run, or else from `defaults`.
            defaults: See `identity`.
            resume: Whether to go on with an earlier run, if there is one.
        """

        def settle() -> dict[str, Any]:
            if resume and self._path is not None and self._path.exists():
                self._stages = _load(self._path)
            given = {key: value for key, value in identity.items() if value is not None}
            earlier = self._stages.setdefault("identity", defaults | given)
            for key, value in given.items():
                if earlier.get(key) != value:
                    was = f" (it was {earlier[key]})" if key in defaults else ""
                    raise InputError(
                        f"{self._path}: the run cannot be resumed, because of a change in {key}{was}; "
                        "undo it, or start afresh in another folder, or with --force instead of --resume"
                    )
            return earlier

        return parallel.from_root(self.comm, settle)

    def has(self, name: str) -> bool:
        """Whether a stage is done."""
        return bool(parallel.broadcast(self.comm, name in self._stages))

    def stage(self, name: str, task: Callable[[], T], lead: parallel.Lead = parallel.on_root) -> T:
        """What `task` gives on rank 0, now or in an earlier run, on every rank."""

        def run() -> T:
            if name not in self._stages:
                self._stages[name] = task()
                self._write(self._stages)
            return self._stages[name]

        return parallel.broadcast(self.comm, lead(self.comm, run))

    @contextlib.contextmanager
    def watching(self, name: str) -> Iterator[tuple[dict[int, Any], Callable[[bool], None]]]:
        """For a long stage: its results so far, which rank 0 is to add to; and a function to pause with.

        All ranks call that between pieces of work, with whether the stage is over. SIGTERM and SIGINT
        wait for it.
        """
        results = self._stages.pop(name, {})

        def pause(finished: bool) -> None:
            flags = np.array([self._signalled, time.monotonic() > self._due or finished])
            self.comm.Allreduce(MPI.IN_PLACE, flags, op=MPI.LOR)
            if self._active and flags.any():
                began = time.monotonic()
                parallel.on_root(self.comm, lambda: self._write(self._stages | {name: results}))
                self._due = time.monotonic() + max(self._interval, 10 * (time.monotonic() - began))
            if flags[0]:
                raise Interrupted(
                    "stopped by a signal; the checkpoint is saved, and --resume goes on from it"
                )

        def note(number: int, _: object) -> None:
            self._signalled = True
            if number == signal.SIGINT:  # a second Ctrl-C does not wait
                signal.signal(number, signal.SIG_DFL)

        with handling_signals(note) if self._active else contextlib.nullcontext():
            yield results, pause

    def _write(self, stages: dict[str, Any]) -> None:
        if self._path is not None:
            with writing_to(self._path.parent):
                snapshots.save(self._path, stages)


def _load(path: Path) -> dict[str, Any]:
    afresh = "start afresh in another folder, or with --force instead of --resume"
    try:
        readable = snapshots.entry(path, "format") == _FORMAT
        if readable:
            return snapshots.load(path)
    except (OSError, EOFError, KeyError, TypeError, ValueError, zipfile.BadZipFile):
        raise InputError(f"{path}: it is damaged; {afresh}") from None
    raise InputError(
        f"{path}: it was written by another version of pnfem, whose chains this one cannot go on "
        f"with; finish the run with that version, or {afresh}"
    )
