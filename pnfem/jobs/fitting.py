"""The best-fitting properties, without sampling."""

import functools
from collections.abc import Mapping

from mpi4py import MPI

from pnfem.estimation.description import describe
from pnfem.jobs.analysis import MethodChoice, begin, finish, result_files
from pnfem.jobs.job import Job, PathLike, run_job
from pnfem.physics.transport import WeakForm, planck_nernst
from pnfem.problem.case import Case
from pnfem.problem.study import Study
from pnfem.results.result import Result
from pnfem.runtime import parallel


def fit(
    case: Case | Study | PathLike,
    *,
    out: PathLike | None = None,
    method: MethodChoice = "default",
    force: bool = False,
    weak_form: WeakForm = planck_nernst,
    petsc_options: Mapping[str, object] | str | None = None,
    comm: MPI.Comm | None = None,
    progress: bool = False,
) -> Result | None:
    """The most probable properties, with approximate limits from the curvature there.

    Args:
        case: A case or a study, or its file.
        out: A folder to write the result and its report to.
        method: "default" is Gauss-Newton on the posterior. "paper", or a `PaperMethod`, is
            Nelder-Mead and then Sobolev gradients on the misfit alone, and gives no limits.
        force: Whether to replace results that are in the folder.
        weak_form: The physics.
        petsc_options: Options for the linear solver, as "-pc_type lu" or {"pc_type": "lu"}.
        comm: The ranks that make this call together; by default all. They divide a mesh.
        progress: Whether to say what is going on.

    Returns:
        The result on rank 0, and None on the other ranks.

    Raises:
        InputError: If the case or the folder cannot be used.
    """

    def work(job: Job) -> Result | None:
        return parallel.on_root(job.comm, functools.partial(_fit, job, method))

    return run_job(
        work,
        case,
        out=out,
        owned=result_files,
        ranks_per_mesh=None,
        force=force,
        weak_form=weak_form,
        petsc_options=petsc_options,
        comm=comm,
        progress=progress,
    )


def _fit(job: Job, choice: MethodChoice) -> Result:
    method, notes = begin(job, choice)
    estimate, model = method.fit()
    return finish(job, method, describe(method, estimate, model, None), estimate, notes)
