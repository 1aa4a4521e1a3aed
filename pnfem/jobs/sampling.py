"""The posterior of the properties: the main job."""

import functools
from collections.abc import Mapping
from dataclasses import replace

from mpi4py import MPI

import numpy as np

from pnfem.errors import InputError
from pnfem.inference.chains import Plan, run_chains
from pnfem.inference.diagnostics import Diagnostics, diagnose
from pnfem.inference.sampler import Draws, NoStart
from pnfem.jobs.checkpoint import Checkpoint, identify
from pnfem.jobs.fitting import describe, finish
from pnfem.jobs.job import Job, Method, PathLike, choose_method, choose_seed, run_job
from pnfem.jobs.preparation import KEPT, prepare
from pnfem.paper.options import PaperMethod
from pnfem.physics.transport import WeakForm, planck_nernst
from pnfem.problem import checks, rules
from pnfem.problem.case import Case
from pnfem.problem.profiles import Profiles
from pnfem.problem.series import CosineSeries
from pnfem.report.outputs import RESULT_FILES
from pnfem.results.result import Result, curves, reporting_grid
from pnfem.runtime import parallel


def infer(
    case: Case | PathLike,
    *,
    out: PathLike | None = None,
    seed: int | None = None,
    chains: int | None = None,
    ess: int | None = None,
    draws: int | None = None,
    ranks_per_chain: int = 1,
    resume: bool = False,
    checkpoint_every: float = 10.0,
    method: Method = "default",
    force: bool = False,
    weak_form: WeakForm = planck_nernst,
    petsc_options: Mapping[str, object] | str | None = None,
    comm: MPI.Comm | None = None,
    progress: bool = False,
) -> Result | None:
    """Sample the posterior of D(c), t+(c) and the noise sizes.

    Args:
        case: A case, or its file.
        out: A folder to write the result and its report to.
        seed: The seed; without it, one is drawn and recorded.
        chains: How many; by default one for each rank, and at least 2. A chain's draws depend on
            the seed and on its number, not on the ranks.
        ess: Sample until every property has this effective sample size (by default 1000) and
            R-hat < 1.01, or until a cap.
        draws: Instead, keep exactly this many draws in each chain.
        ranks_per_chain: Among how many ranks each chain divides a 2D or 3D mesh.
        resume: Go on from the checkpoint in `out`, if there is one; this can also extend a finished run.
        checkpoint_every: The seconds between checkpoints. SIGTERM and SIGINT cause one too.
        method: "default", or "paper" or a `PaperMethod` for that paper's Algorithms 1 and 2.
        force: Whether to replace results that are in the folder.
        weak_form: The physics.
        petsc_options: Options for the linear solver, as "-pc_type lu" or {"pc_type": "lu"}.
        comm: The ranks that make this call together; by default all.
        progress: Whether to say what is going on.

    Returns:
        The result on rank 0, converged or not, and None on the other ranks.

    Raises:
        InputError: If the case, an option or the folder cannot be used.
    """
    _check_options(out, resume, chains, ess, draws)
    options = choose_method(method)

    def work(job: Job) -> Result | None:
        profiles, notes = parallel.on_all(job.comm, lambda: checks.check_measurements(job.case))
        checkpoint = Checkpoint(job, checkpoint_every)
        identity = parallel.on_root(
            job.comm, lambda: identify(job.case, profiles, weak_form, options)
        )
        settled = checkpoint.begin(
            {**(identity or {}), "--seed": seed, "--chains": chains},
            {"--seed": choose_seed(job.comm, seed), "--chains": max(job.comm.size, 2)},
            KEPT if resume else None,
        )
        plan = Plan(chains=settled["--chains"], ess=ess or 1000, draws=draws)
        try:
            return _infer(job, checkpoint, profiles, notes, plan, settled["--seed"], options)
        except NoStart:
            checks.refuse(
                job.case,
                "with any properties that fit the profiles, the salt is depleted at an electrode, where "
                "the model does not hold; check the length, the positions and the initial "
                "concentration, or leave out the profiles from then on",
            )

    return run_job(
        work,
        case,
        out=out,
        owned=RESULT_FILES,
        resume=resume,
        ranks_per_mesh=ranks_per_chain,
        force=force,
        weak_form=weak_form,
        petsc_options=petsc_options,
        comm=comm,
        progress=progress,
    )


def _check_options(
    out: PathLike | None, resume: bool, chains: int | None, ess: int | None, draws: int | None
) -> None:
    rules.integer("--chains", chains, at_least=1, optional=True)
    rules.integer("--ess", ess, at_least=1, optional=True)
    rules.integer("--draws", draws, at_least=8, optional=True)
    if resume and out is None:
        raise InputError("there is no folder to resume from; give out=")
    if ess is not None and draws is not None:
        raise InputError("both --ess and --draws say when to stop; give one of them")


def _infer(
    job: Job,
    checkpoint: Checkpoint,
    profiles: Profiles,
    notes: list[str],
    plan: Plan,
    seed: int,
    method: PaperMethod | None,
) -> Result | None:
    comm, case = job.comm, job.case
    prepared = prepare(job, checkpoint, profiles, seed, method)
    found = prepared.found
    model, target = found.model(case, profiles, job.solver), prepared.target(case, profiles, method)
    create = functools.partial(prepared.chain, target, method, plan, seed)
    assess = functools.partial(_assess, case, found.series)
    with checkpoint.watching("chains") as pause:
        earlier = checkpoint.recall("chains")
        sampled = run_chains(comm, model, create, plan, assess, job.progress, earlier, pause)
    sampling_solves = comm.allreduce(model.counts["solves"])

    def conclude() -> Result:
        assert sampled is not None
        samples, diagnostics, seconds = sampled
        model.counts["solves"] = sampling_solves
        model.counts.update(prepared.counts)
        result = describe(case, profiles, found, model, notes, method, samples.coefficients)
        run = result.run | {
            "seed": seed,
            "converged": diagnostics.shortfall(plan.enough) == 1,
            "diagnostics": {
                "r_hat": diagnostics.r_hat,
                "ess": diagnostics.ess,
                "ess_wanted": plan.enough,
                "noise_ess": diagnostics.noise_ess,
                "chains": plan.chains,
                "draws": samples.accepted.shape[1],
                "acceptance": float(samples.accepted.mean()),
            },
            "counts": result.run["counts"]
            | {"sampling_solves": sampling_solves, "failed": int(samples.failed.sum())},
            "ranks": comm.size * job.solver.comm.size,
            "sampling_seconds": round(seconds, 3),
        }
        sizes = tuple(target.noise.unknown)
        result = replace(
            result, run=run, samples=samples, sampled_sizes=sizes, refits=prepared.refits
        )
        return finish(job, result, found)

    return parallel.on_root(comm, conclude)


def _assess(case: Case, series: CosineSeries, draws: Draws, sparse: bool) -> Diagnostics:
    """The diagnostics at every concentration that is reported or, if `sparse`, at some of them."""
    grid = reporting_grid(series.interval, case.cell.initial_concentration)
    if series.terms == 0:
        grid = grid[:1]
    elif sparse:
        grid = grid[np.linspace(0, len(grid) - 1, 9).astype(int)]
    return diagnose(curves(series, draws.coefficients, grid), np.moveaxis(draws.sizes, -1, 0))
