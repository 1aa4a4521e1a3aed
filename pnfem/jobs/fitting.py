"""The best-fitting properties, without sampling."""

import functools

from pnfem.estimation.description import describe
from pnfem.jobs.analysis import begin, finish, result_files
from pnfem.jobs.job import Job, run_job
from pnfem.jobs.request import MethodChoice, Request
from pnfem.results.result import Result


def run(request: Request, method: MethodChoice) -> Result | None:
    """Do what `pnfem.fit` promises."""

    def work(job: Job) -> Result | None:
        return job.solver.crew.lead(job.comm, functools.partial(_fit, job, method))

    return run_job(work, request, owned=result_files)


def _fit(job: Job, choice: MethodChoice) -> Result:
    method, notes = begin(job, choice)
    estimate, model = method.fit()
    return finish(job, method, describe(method, estimate, model), estimate, notes)
