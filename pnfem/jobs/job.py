"""What every job does first and last."""

import contextlib
import os
import signal
import threading
import time
from collections.abc import Callable, Iterator, Mapping, Sequence
from dataclasses import dataclass, field
from typing import Any, Literal, TypeVar

from mpi4py import MPI

import scipy.linalg  # noqa: F401 - its BLAS must be loaded for the thread limit to reach it
from threadpoolctl import threadpool_limits

from pnfem.errors import InputError
from pnfem.jobs import arguments
from pnfem.paper.options import PaperMethod
from pnfem.physics.transport import WeakForm
from pnfem.problem import rules
from pnfem.problem.case import Case
from pnfem.readers.case_file import read_case
from pnfem.runtime import parallel, stack
from pnfem.runtime.folder import Folder
from pnfem.runtime.progress import Progress
from pnfem.solvers.model import Solver
from pnfem.solvers.team import Team

T = TypeVar("T")
PathLike = str | os.PathLike[str]
Method = Literal["default", "paper"] | PaperMethod


@dataclass
class Job:
    """A job under way.

    Attributes:
        comm: One rank for each team that solves a mesh together; for a 1D cell, all ranks.
        case: The case.
        solver: Makes models.
        folder: Only rank 0 has one.
        progress: Only rank 0's is shown.
    """

    comm: MPI.Comm
    case: Case
    solver: Solver
    folder: Folder | None
    progress: Progress
    started: float = field(default_factory=time.monotonic)

    def seconds(self) -> float:
        """How long it has run."""
        return round(time.monotonic() - self.started, 3)


def run_job(
    work: Callable[[Job], T],
    case: Case | PathLike,
    *,
    simulating: bool = False,
    out: PathLike | None,
    owned: Sequence[str],
    force: bool,
    resume: bool = False,
    ranks_per_mesh: int | None,
    weak_form: WeakForm,
    petsc_options: Mapping[str, object] | str | None,
    comm: MPI.Comm | None,
    progress: bool,
) -> T | None:
    """Read the case, claim the folder, form teams of `ranks_per_mesh` (by default all), and `work`.

    The ranks that only follow a team's leader return None or, when `simulating`, what it returns.
    """
    if comm is None:
        stack.check_launcher()
        comm = MPI.COMM_WORLD
    if not isinstance(case, Case):
        path = case
        case = parallel.from_root(
            comm, lambda: read_case(path, profiles=not simulating, simulation=simulating)
        )
    options, size = arguments.petsc_options(petsc_options), _team_size(comm, case, ranks_per_mesh)
    with contextlib.ExitStack() as cleanup:
        folder = (
            None
            if out is None
            else parallel.on_root(comm, lambda: Folder(out, owned, force=force, resume=resume))
        )
        if folder is not None:
            cleanup.callback(folder.close)
        cleanup.enter_context(threadpool_limits(1))
        members: MPI.Comm = MPI.COMM_SELF
        leaders = comm
        if size > 1:
            members, leaders = comm.Split(comm.rank // size), comm.Split(comm.rank % size)
            cleanup.callback(members.Free)
            cleanup.callback(leaders.Free)
        team, solver = Team(members), Solver(weak_form, options, members)
        if members.rank > 0:
            with handling_signals(signal.SIG_IGN):  # the leader decides when to stop
                outcome = team.follow(solver)
            if isinstance(outcome, Exception):
                raise outcome
            return outcome
        shown = cleanup.enter_context(Progress(show=progress and comm.rank == 0))
        try:
            result = work(Job(leaders, case, team.lead(solver), folder, shown))
        except Exception as error:
            team.dismiss(parallel.portable(error, comm.rank))
            raise
        team.dismiss(result if simulating and size > 1 else None)
        return result


def _team_size(comm: MPI.Comm, case: Case, ranks: int | None) -> int:
    if ranks is None:
        return 1 if case.cell.geometry is None else comm.size
    rules.integer("--ranks-per-chain", ranks, at_least=1)
    if comm.size % ranks:
        raise InputError(
            f"--ranks-per-chain is {ranks}; it must divide the number of ranks, {comm.size}"
        )
    if ranks > 1 and case.cell.geometry is None:
        raise InputError(
            f"{case.name}: a 1D cell is too small to divide among ranks; leave out --ranks-per-chain"
        )
    return ranks


@contextlib.contextmanager
def handling_signals(handler: Any) -> Iterator[None]:
    """Give SIGTERM and SIGINT to a handler for a while, if this thread may."""
    with contextlib.ExitStack() as restore:
        if threading.current_thread() is threading.main_thread():
            for number in (signal.SIGTERM, signal.SIGINT):
                restore.callback(
                    signal.signal, number, signal.signal(number, handler) or signal.SIG_DFL
                )
        yield


def choose_seed(comm: MPI.Comm, seed: int | None) -> int:
    """The seed that was given, or else a new one that all ranks share."""
    rules.integer("--seed", seed, at_least=0, optional=True)
    return int(comm.bcast(int.from_bytes(os.urandom(4)) if seed is None else seed))


def choose_method(method: Method) -> PaperMethod | None:
    """The options of the paper's method, or None for the default one."""
    if not isinstance(method, PaperMethod):
        if method not in ("default", "paper"):
            raise InputError(f"there is no method {method!r}; choose 'default' or 'paper'")
        return PaperMethod() if method == "paper" else None
    return method
