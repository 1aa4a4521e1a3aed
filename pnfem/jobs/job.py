"""What every job does first and last."""

import contextlib
import functools
import os
import signal
import time
from collections.abc import Callable, Sequence
from dataclasses import dataclass, field
from pathlib import Path
from typing import TypeVar

from mpi4py import MPI

import scipy.linalg  # noqa: F401 - its BLAS must be loaded for the thread limit to reach it
from threadpoolctl import threadpool_limits

from pnfem import rules
from pnfem.errors import InputError
from pnfem.experiment.case import Case
from pnfem.experiment.study import Study
from pnfem.jobs.petsc_options import parse_petsc_options
from pnfem.jobs.request import PathLike, Request
from pnfem.readers.case_file import Wanted
from pnfem.readers.study_file import read_wanted
from pnfem.runtime import parallel
from pnfem.runtime.folder import Folder
from pnfem.runtime.progress import Progress
from pnfem.runtime.signals import handling_signals
from pnfem.solvers.model import Solver
from pnfem.solvers.system import Backend

T = TypeVar("T")

MEASUREMENTS = Wanted(profiles=True, simulation=False)
SIMULATION = Wanted(profiles=False, simulation=True)
PLAN = Wanted(profiles=False, simulation=True, tables=True)


@dataclass
class Job:
    """A job under way.

    Attributes:
        comm: One rank for each team that solves a mesh together; for a 1D cell, all ranks.
        given: The case or the study that it was given.
        study: The same, as a study.
        solver: Makes models.
        folder: Only rank 0 has one.
        progress: Only rank 0's is shown.
    """

    comm: MPI.Comm
    given: Case | Study
    study: Study
    solver: Solver
    folder: Folder | None
    progress: Progress
    started: float = field(default_factory=time.monotonic)

    def seconds(self) -> float:
        """How long it has run."""
        return round(time.monotonic() - self.started, 3)


def run_job(
    work: Callable[[Job], T],
    request: Request,
    *,
    owned: Callable[[Case | Study], Sequence[str]],
    wanted: Wanted = MEASUREMENTS,
    resume: bool = False,
    ranks_per_mesh: int | None = None,
) -> T | None:
    """Read the case, claim the folder, form teams of `ranks_per_mesh` (by default all), and `work`.

    `owned` gives the patterns of the files that the job replaces in the folder.

    The ranks that only follow a team's leader return None or, for a simulation, what it returns.
    """
    case, out, force, weak_form, petsc_options, comm, progress = request
    given = _read(comm, case, wanted)
    study = given if isinstance(given, Study) else Study([given])
    options = parse_petsc_options(petsc_options)
    size = _team_size(comm, study, ranks_per_mesh)
    with contextlib.ExitStack() as cleanup:

        def claim() -> Folder | None:
            if out is None:
                return None
            return cleanup.enter_context(Folder(out, owned(given), force=force, resume=resume))

        folder = parallel.on_root(comm, claim)
        cleanup.enter_context(threadpool_limits(1))
        members: MPI.Comm = MPI.COMM_SELF
        leaders = comm
        if size > 1:
            members = cleanup.enter_context(parallel.split(comm, comm.rank // size))
            leaders = cleanup.enter_context(parallel.split(comm, comm.rank % size))
        solver = Solver(Backend(weak_form, options, members))
        if members.rank > 0:
            with handling_signals(signal.SIG_IGN):  # the leader decides when to stop
                outcome = solver.team.follow()
            if isinstance(outcome, Exception):
                raise outcome
            return outcome
        shown = cleanup.enter_context(Progress(show=progress and comm.rank == 0))
        solver.team.backend.report = shown.detail
        try:
            result = work(Job(leaders, given, study, solver, folder, shown))
        except Exception as error:
            solver.team.dismiss(parallel.portable(error, comm.rank))
            raise
        solver.team.dismiss(result if wanted == SIMULATION and size > 1 else None)
        return result


def _read(comm: MPI.Comm, case: Case | Study | PathLike, wanted: Wanted) -> Case | Study:
    if isinstance(case, Case | Study):
        return case
    if not isinstance(case, str | os.PathLike):
        raise InputError(
            f"the case is a {type(case).__name__}; give a file, a pnfem.Case or, for several cells, a "
            "pnfem.Study"
        )
    read = functools.partial(read_wanted, Path(case), wanted)
    return parallel.from_root(comm, read)


def _team_size(comm: MPI.Comm, study: Study, ranks: int | None) -> int:
    meshes = bool(study.cases) and all(case.cell.geometry is not None for case in study.cases)
    if ranks is None:
        return comm.size if meshes else 1
    rules.integer("--ranks-per-chain", ranks, at_least=1)
    if comm.size % ranks:
        raise InputError(
            f"--ranks-per-chain is {ranks}; it must divide the number of ranks, {comm.size}"
        )
    if ranks > 1 and not meshes:
        raise InputError(
            f"{study.name}: a 1D cell is too small to divide among ranks; leave out "
            "--ranks-per-chain"
        )
    return ranks


def choose_seed(comm: MPI.Comm, seed: int | None) -> int:
    """The seed that was given, or else a new one that all ranks share."""
    rules.integer("--seed", seed, at_least=0, optional=True)
    return int(parallel.broadcast(comm, int.from_bytes(os.urandom(4)) if seed is None else seed))
