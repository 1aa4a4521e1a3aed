"""The bands that an experiment would give, before it is run."""

import functools

from pnfem.jobs.job import PLAN, Job, run_job
from pnfem.jobs.request import PathLike, Request
from pnfem.planning import files
from pnfem.planning.making import make_plan
from pnfem.planning.plan import Plan
from pnfem.results.result import Result
from pnfem.results.store import read_result


def run(request: Request, given: Result | PathLike | None) -> Plan | None:
    """Do what `pnfem.plan` promises."""

    def work(job: Job) -> Plan | None:
        return job.solver.crew.lead(job.comm, functools.partial(_plan, job, given))

    return run_job(work, request, owned=lambda _: files.PLAN_FILES, wanted=PLAN)


def _plan(job: Job, given: Result | PathLike | None) -> Plan:
    earlier = given if given is None or isinstance(given, Result) else read_result(given)
    plan = make_plan(job.study, earlier, job.solver, job.progress)
    if job.folder is not None:
        job.progress.update("Writing the report")
        with job.folder.staging() as scratch:
            files.write_plan(plan, job.study, scratch)
    return plan
