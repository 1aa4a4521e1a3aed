"""What every job does first and last."""

import contextlib
import os
import time
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, field
from typing import Literal

from mpi4py import MPI

import scipy.linalg  # noqa: F401 - its BLAS must be loaded for the thread limit to reach it
from threadpoolctl import threadpool_limits

from pnfem import parallel
from pnfem.case import Case, PaperMethod
from pnfem.errors import InputError
from pnfem.io.case_file import read_case
from pnfem.io.folder import Folder
from pnfem.progress import Progress

PathLike = str | os.PathLike[str]
Method = Literal["default", "paper"] | PaperMethod


@dataclass
class Job:
    """A job under way. Only rank 0 has a folder, and only its progress is shown."""

    comm: MPI.Comm
    case: Case
    folder: Folder | None
    progress: Progress
    started: float = field(default_factory=time.monotonic)

    def seconds(self) -> float:
        """How long it has run."""
        return round(time.monotonic() - self.started, 3)


@contextlib.contextmanager
def open_job(
    case: Case | PathLike,
    *,
    simulating: bool = False,
    out: PathLike | None,
    owned: Sequence[str],
    force: bool,
    resume: bool = False,
    comm: MPI.Comm | None,
    progress: bool,
) -> Iterator[Job]:
    """Read the case and claim the folder on rank 0, and give each rank one BLAS thread."""
    comm = MPI.COMM_WORLD if comm is None else comm
    if not isinstance(case, Case):
        path = case
        case = parallel.from_root(
            comm, lambda: read_case(path, profiles=not simulating, simulation=simulating)
        )
    folder = (
        None
        if out is None
        else parallel.on_root(comm, lambda: Folder(out, owned, force=force, resume=resume))
    )
    try:
        with threadpool_limits(1), Progress(show=progress and comm.rank == 0) as shown:
            yield Job(comm, case, folder, shown)
    finally:
        if folder is not None:
            folder.close()


def choose_seed(comm: MPI.Comm, seed: int | None) -> int:
    """The seed that was given, or else a new one that all ranks share."""
    if seed is not None and seed < 0:
        raise InputError(f"the seed is {seed}; it must be 0 or more")
    return int(comm.bcast(int.from_bytes(os.urandom(4)) if seed is None else seed))


def choose_method(method: Method) -> PaperMethod | None:
    """The options of the paper's method, or None for the default one."""
    if not isinstance(method, PaperMethod):
        if method not in ("default", "paper"):
            raise InputError(f"there is no method {method!r}; choose 'default' or 'paper'")
        return PaperMethod() if method == "paper" else None
    demands = {
        "smoothing": (method.smoothing is None or method.smoothing >= 0, "0 or more"),
        "tolerance": (method.tolerance >= 0, "0 or more"),
        "iterations": (method.iterations >= 1, "1 or more"),
        "refits": (method.refits >= 3, "3 or more"),
        "prior": (method.prior in ("refits", "uniform"), "refits or uniform"),
        "proposal": (
            method.proposal in ("laplace", "walk", "multiplicative"),
            "laplace, walk or multiplicative",
        ),
    }
    for name, (met, demand) in demands.items():
        if not met:
            raise InputError(f"--{name} is {getattr(method, name)!r}; it must be {demand}")
    return method
