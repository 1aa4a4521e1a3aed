"""What `fit` and `infer` share: choosing the method, and finishing the result."""

from dataclasses import replace

from pnfem.errors import InputError
from pnfem.estimation.estimate import Estimate
from pnfem.estimation.method import Method
from pnfem.estimation.warnings import about_the_solution
from pnfem.experiment.checks import check_study
from pnfem.jobs.job import Job
from pnfem.jobs.request import MethodChoice
from pnfem.observations.relaxation.combinations import about_the_splits
from pnfem.paper.method import Paper, as_the_paper_takes_it
from pnfem.paper.options import PaperMethod
from pnfem.problem.wording import gathered
from pnfem.report.outputs import RESULT_FILES, write_all
from pnfem.results.cells import about_the_coverage, disagreements
from pnfem.results.result import Result
from pnfem.results.warnings import about_the_convergence, about_the_properties
from pnfem.runtime.folder import CHECKPOINT


def result_files(_: object) -> tuple[str, ...]:
    """The files that `fit` and `infer` write, whatever the case."""
    return RESULT_FILES


def begin(job: Job, choice: MethodChoice) -> tuple[Method, list[str]]:
    """Check the measurements. Returns the method that is to work on them, and the checks' warnings."""
    if not isinstance(choice, PaperMethod) and choice not in ("default", "paper"):
        raise InputError(f"there is no method {choice!r}; choose 'default' or 'paper'")
    if choice == "default":
        study, notes = check_study(job.study)
        method = Method(study, job.solver, job.progress)
    else:
        exact, remarks = as_the_paper_takes_it(job.study)
        study, notes = check_study(exact)
        notes += remarks
        options = choice if isinstance(choice, PaperMethod) else PaperMethod()
        method = Paper(study, job.solver, job.progress, options)
    for case in study.cases[:1]:
        notes += job.solver.team.backend.unread_constants(case.cell, case.constants)
    return method, notes


def finish(
    job: Job, method: Method, result: Result, estimate: Estimate, notes: list[str]
) -> Result:
    """Add the warnings, the gravest first, and the time taken; and write the files."""
    said = (
        *disagreements(result),
        *about_the_convergence(result),
        *about_the_solution(result, estimate),
        *about_the_splits(result),
        *method.warnings(result, estimate),
        *about_the_properties(result),
        *about_the_coverage(result),
        *notes,
    )
    result = replace(result, warnings=gathered(method.study.labels, said))
    result.run["seconds"] = job.seconds()
    if job.folder is not None:
        job.progress.update("Writing the report")
        with job.folder.staging(keep=[CHECKPOINT] if result.samples else []) as scratch:
            write_all(result, scratch, job.solver.crew.map)
    return result
