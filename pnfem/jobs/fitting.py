"""The best-fitting properties, without sampling."""

from collections.abc import Mapping
from dataclasses import asdict, replace

from mpi4py import MPI

import numpy as np
from numpy.typing import NDArray

from pnfem.estimation.estimate import Estimate, estimate
from pnfem.estimation.warnings import cautions
from pnfem.inference.sampler import BATCH
from pnfem.jobs.job import Job, Method, PathLike, choose_method, run_job
from pnfem.paper import stages as paper
from pnfem.paper.options import PaperMethod
from pnfem.physics.transport import WeakForm, planck_nernst
from pnfem.problem import checks
from pnfem.problem.case import Case
from pnfem.problem.profiles import Profiles
from pnfem.report.outputs import RESULT_FILES, write_all
from pnfem.results.result import BestFit, Result
from pnfem.runtime import parallel, stack
from pnfem.runtime.folder import CHECKPOINT
from pnfem.solvers.model import Model


def fit(
    case: Case | PathLike,
    *,
    out: PathLike | None = None,
    method: Method = "default",
    force: bool = False,
    weak_form: WeakForm = planck_nernst,
    petsc_options: Mapping[str, object] | str | None = None,
    comm: MPI.Comm | None = None,
    progress: bool = False,
) -> Result | None:
    """The most probable properties, with approximate limits from the curvature there.

    Args:
        case: A case, or its file.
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

    def work(job: Job) -> Result:
        profiles, notes = checks.check_measurements(job.case)
        if options is None:
            found, model = estimate(job.case, profiles, job.solver, job.progress)
            return finish(job, describe(job.case, profiles, found, model, notes, None), found)
        ground, model = paper.lay_groundwork(job.case, profiles, job.solver, job.progress)
        job.progress.update("Descending")
        found, course = paper.best_fit(model, profiles, ground, options)
        result = describe(job.case, profiles, found, model, notes, options)
        return finish(job, replace(result, run=result.run | course), found)

    options = choose_method(method)

    return run_job(
        lambda job: parallel.on_root(job.comm, lambda: work(job)),
        case,
        out=out,
        owned=RESULT_FILES,
        ranks_per_mesh=None,
        force=force,
        weak_form=weak_form,
        petsc_options=petsc_options,
        comm=comm,
        progress=progress,
    )


def describe(
    case: Case,
    profiles: Profiles,
    found: Estimate,
    model: Model,
    notes: list[str],
    method: PaperMethod | None,
    draws: NDArray | None = None,
) -> Result:
    """The result of a fit. The fitted profiles come from `draws` of the coefficients, if any."""
    mode, prior = found.mode, found.prior
    best, axes = prior.coefficients(mode.whitened), prior.derivative(mode.whitened) @ mode.axes
    margin = 0.03 * case.cell.length
    low, high = profiles.position.min() - margin, profiles.position.max() + margin
    start, end = case.cell.span
    times, x = profiles.times, np.linspace(max(low, start), min(high, end), 81)
    across = model.replace(time=np.repeat(times, len(x)), position=np.tile(x, len(times)))
    if draws is None:
        solution = across.solve(best)
        mean, sd = solution.prediction, np.linalg.norm(solution.jacobian() @ axes, axis=1)
    else:
        chains, count = draws.shape[:2]
        wanted = BATCH if case.cell.geometry else 4 * BATCH
        picks = np.linspace(0, count - 1, wanted).astype(int)
        batches = np.split(draws[np.arange(len(picks)) % chains, picks], len(picks) // BATCH)
        predictions = np.vstack([across.predict(batch) for batch in batches])
        mean, sd = np.nanmean(predictions, axis=0), np.nanstd(predictions, axis=0)
    field = None
    if (geometry := case.cell.geometry) is not None:
        last = np.full(len(geometry.points), times[-1])
        field = (
            model.replace(time=last, position=geometry.points, stops=times).solve(best).prediction
        )
    return Result(
        cell=case.cell,
        current=case.current,
        profiles=profiles,
        warnings=tuple(notes),
        run={
            "method": "default" if method is None else "paper",
            "method_options": {} if method is None else asdict(method),
            "converged": mode.converged,
            "iterations": mode.iterations,
            "informed_directions": int(np.sum(mode.information > 1)),
            "resolution": asdict(found.resolution) | {"steps": len(model.grid.parabolas)},
            "rms_residual": float(
                np.sqrt(np.mean((mode.prediction - profiles.concentration) ** 2))
            ),
            "counts": dict(model.counts),
            "versions": stack.versions(),
        }
        | _own_physics(model.solver.weak_form),
        case_text=case.text,
        series=found.series,
        prior=prior,
        best=BestFit(
            coefficients=best,
            covariance=axes @ axes.T,
            noise=mode.sizes,
            concentration=mode.prediction,
            position=x,
            field=field,
            mean=mean.reshape(len(times), -1),
            sd=sd.reshape(len(times), -1),
        ),
    )


def _own_physics(weak_form: WeakForm) -> dict[str, str]:
    name = getattr(weak_form, "__name__", type(weak_form).__name__)
    return {} if weak_form is planck_nernst else {"weak_form": name}


def finish(job: Job, result: Result, found: Estimate) -> Result:
    """Add the warnings and the time taken, and write the files."""
    warnings = (*cautions(job.case, result, found), *result.warnings)
    result = replace(result, warnings=warnings, run=result.run | {"seconds": job.seconds()})
    if job.folder is not None:
        job.progress.update("Writing the report")
        with job.folder.staging(keep=[CHECKPOINT] if result.samples else []) as scratch:
            write_all(result, scratch)
    return result
