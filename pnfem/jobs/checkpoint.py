"""What a run of `infer` has done so far, kept so that a killed run loses little and changes nothing."""

import contextlib
import hashlib
import signal
import time
import zipfile
from collections.abc import Callable, Iterator
from dataclasses import astuple
from typing import Any, TypeVar

from mpi4py import MPI

import numpy as np

from pnfem.errors import InputError, Interrupted
from pnfem.jobs.job import Job, handling_signals
from pnfem.paper.options import PaperMethod
from pnfem.physics.transport import WeakForm
from pnfem.problem.case import Case
from pnfem.problem.profiles import Profiles
from pnfem.runtime import parallel, snapshots
from pnfem.runtime.folder import CHECKPOINT, writing_to
from pnfem.solvers.forms import Forms

T = TypeVar("T")

_FORMAT = 1  # to be raised with any change to the classes that are kept, or to the sampler


class Checkpoint:
    """Named stages of a run, which rank 0 holds and writes. Every rank makes every call.

    Args:
        job: The job; without a folder, nothing is written.
        interval: The seconds between writes while a stage is under way.
    """

    def __init__(self, job: Job, interval: float) -> None:
        self._comm, self._interval = job.comm, interval
        self._path = None if job.folder is None else job.folder.path / CHECKPOINT
        self._active = job.comm.bcast(self._path is not None)
        self._stages: dict[str, Any] = {"format": _FORMAT}
        self._due, self._signalled = time.monotonic() + interval, False

    def begin(
        self, identity: dict[str, Any], defaults: dict[str, int], classes: list[type] | None
    ) -> dict[str, Any]:
        """Settle what the run is.

        Args:
            identity: What must not change, by the words that a message calls it by. A None is
                taken from the earlier run, or else from `defaults`.
            defaults: See `identity`.
            classes: To resume an earlier run, the classes that its stages may hold.
        """

        def settle() -> dict[str, Any]:
            if classes is not None and self._path is not None and self._path.exists():
                self._stages = self._load(classes)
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

        return parallel.from_root(self._comm, settle)

    def _load(self, classes: list[type]) -> dict[str, Any]:
        assert self._path is not None
        with contextlib.suppress(
            OSError, EOFError, KeyError, TypeError, ValueError, zipfile.BadZipFile
        ):
            if (stages := snapshots.load(self._path, classes))["format"] == _FORMAT:
                return stages
        raise InputError(
            f"{self._path}: it is damaged, or from another version of pnfem; start afresh with "
            "--force instead of --resume"
        )

    def recall(self, name: str) -> Any:
        """On rank 0, hand over what an earlier run kept of a long stage, if anything."""
        return self._stages.pop(name, None)

    def has(self, name: str) -> bool:
        """Whether a stage is done."""
        return bool(self._comm.bcast(name in self._stages))

    def stage(self, name: str, task: Callable[[], T]) -> T:
        """What `task` gives on rank 0, now or in an earlier run, on every rank."""

        def run() -> T:
            if name not in self._stages:
                self._stages[name] = task()
                self._write(self._stages)
            return self._stages[name]

        return parallel.from_root(self._comm, run)

    @contextlib.contextmanager
    def watching(self, name: str) -> Iterator[Callable[[Callable[[], Any], bool], None]]:
        """For a long stage, a function to call between pieces of work. SIGTERM and SIGINT wait for it.

        It takes a function that gathers the stage's state on rank 0, and whether the stage is over.
        """

        def pause(gather: Callable[[], Any], finished: bool) -> None:
            flags = np.array([self._signalled, time.monotonic() > self._due or finished])
            self._comm.Allreduce(MPI.IN_PLACE, flags, op=MPI.LOR)
            if self._active and flags.any():
                state, began = gather(), time.monotonic()
                parallel.on_root(self._comm, lambda: self._write(self._stages | {name: state}))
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
            yield pause

    def _write(self, stages: dict[str, Any]) -> None:
        if self._path is not None:
            with writing_to(self._path.parent):
                snapshots.save(self._path, stages)


def identify(
    case: Case, profiles: Profiles, weak_form: WeakForm, method: PaperMethod | None
) -> dict[str, str]:
    """Digests of all that the posterior depends on. Comments, units and file names play no part."""

    def digest(*parts: object) -> str:
        state = hashlib.sha256()
        for part in parts:
            state.update(part.tobytes() if isinstance(part, np.ndarray) else repr(part).encode())
        return state.hexdigest()

    geometry = case.cell.geometry
    cell_type = "interval" if geometry is None else geometry.cell_type
    axisymmetric = geometry is not None and geometry.axisymmetric
    forms = Forms(weak_form, cell_type, 1, 0, "log", axisymmetric)
    return {
        "the cell": digest(
            case.cell.length,
            case.cell.initial_concentration,
            *(astuple(case.cell.geometry) if case.cell.geometry else ()),
        ),
        "the current": digest(case.current.times, case.current.densities),
        "the profiles": digest(*astuple(profiles)),
        "the model, the prior or the noise": digest(
            case.terms, case.link, case.interval, case.degree, case.prior, case.noise
        ),
        "the weak form": forms.residual.signature(),
        "the method": digest(method),
    }
