"""The posterior of the properties: the main job."""

import functools
import itertools
import math
from collections import defaultdict
from collections.abc import Callable, Sequence
from dataclasses import replace
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from pnfem import rules
from pnfem.errors import InputError
from pnfem.estimation.description import describe
from pnfem.estimation.method import CHAINS, Method
from pnfem.inference.chains import Quota, Sampled, Sampler, generator, run_chains
from pnfem.inference.diagnostics import Diagnostics, diagnose
from pnfem.inference.sampler import Draws, Tuning
from pnfem.inference.target import NoStart
from pnfem.jobs.analysis import begin, finish, result_files
from pnfem.jobs.identity import identify
from pnfem.jobs.job import Job, choose_seed, run_job
from pnfem.jobs.request import MethodChoice, PathLike, Request
from pnfem.parameters.names import Name
from pnfem.parameters.unknowns import Unknowns
from pnfem.properties.catalogue import PROPERTIES
from pnfem.results.record import ChainDiagnostics, Moves
from pnfem.results.result import Result, reporting_grid
from pnfem.runtime import parallel
from pnfem.runtime.checkpoint import Checkpoint


class Options(NamedTuple):
    """The arguments that only `pnfem.infer` has."""

    seed: int | None
    chains: int | None
    ess: int | None
    draws: int | None
    ranks_per_chain: int
    resume: bool
    checkpoint_every: float


def run(request: Request, method: MethodChoice, options: Options) -> Result | None:
    """Do what `pnfem.infer` promises."""
    seed, chains, ess, draws, ranks_per_chain, resume, checkpoint_every = options
    _check_options(request.out, resume, chains, ess, draws)

    def work(job: Job) -> Result | None:
        chosen, notes = parallel.on_all(job.comm, functools.partial(begin, job, method))
        identity = parallel.on_root(job.comm, functools.partial(identify, chosen)) or {}
        checkpoint = Checkpoint(job.comm, job.folder, checkpoint_every)
        settled = checkpoint.begin(
            {**identity, "--seed": seed, "--chains": chains},
            {"--seed": choose_seed(job.comm, seed), "--chains": max(job.comm.size, 2)},
            resume=resume,
        )
        quota = Quota(chains=settled["--chains"], ess=ess or 1000, draws=draws)
        try:
            return _infer(job, chosen, checkpoint, quota, settled["--seed"], notes)
        except NoStart:
            raise InputError(
                f"{job.study.name}: with any properties that fit the data, the salt is depleted at an "
                "electrode, where the model does not hold; check the length, the positions and the "
                "initial concentration, or leave out the measurements from then on"
            ) from None

    return run_job(work, request, owned=result_files, resume=resume, ranks_per_mesh=ranks_per_chain)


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
    job: Job, method: Method, checkpoint: Checkpoint, quota: Quota, seed: int, notes: list[str]
) -> Result | None:
    comm, counts, crew = job.comm, job.solver.counts, job.solver.crew
    preparation = method.prepare(checkpoint, seed)
    estimate = preparation.estimate
    model = estimate.model(method.data, job.solver)
    target = method.target(estimate.unknowns, estimate.mode.prior)

    def create(number: int) -> Sampler:
        return method.chain(preparation, target, quota, generator(seed, CHAINS, number))

    sizes = tuple(target.noise.unknown)
    c0 = [case.cell.initial_concentration for case in job.study.cases]
    assess = functools.partial(_assess, estimate.unknowns, c0, job.study.temperatures, sizes)
    counts.clear()
    # A rank that has no chain of its own helps with the batches of one.
    with (
        parallel.split(comm, comm.rank % quota.chains) as of_one_chain,
        checkpoint.watching("chains") as (kept, pause),
    ):
        helped = functools.partial(crew.take_part, of_one_chain)
        sampled = run_chains(comm, model, create, quota, assess, job.progress, kept, pause, helped)
    kept.clear()  # the checkpoint has them, and `sampled` has a copy
    sampling_solves = counts["solves"] = comm.allreduce(counts["solves"])

    def conclude() -> Result:
        assert sampled is not None
        counts.update(preparation.counts)
        result = describe(method, estimate, model, sampled.draws)
        run = result.run
        run["seed"] = seed
        run["sampling_resolutions"] = [*run.get("resolutions", {}).values()]
        if len(result.cells) == 1:
            run["sampling_resolutions"] = [run["resolution"]]
        run["converged"] = sampled.ending == "converged"
        run["diagnostics"] = _for_the_record(sampled, quota)
        if preparation.tuning is not None:
            run["moves"] = _moves(preparation.tuning)
        run["counts"]["sampling_solves"] = sampling_solves
        run["counts"]["failed"] = int(sampled.draws.failed.sum())
        run["ranks"] = comm.size * job.solver.team.backend.comm.size
        run["sampling_seconds"] = round(sampled.seconds, 3)
        result = replace(result, sampled_sizes=sizes, refits=preparation.refits)
        return finish(job, method, result, estimate, notes)

    return crew.lead(comm, conclude)


def _assess(
    unknowns: Unknowns,
    c0: list[float],
    temperatures: list[float],
    sizes: Sequence[Name],
    draws: Draws,
    sparse: bool,
) -> Diagnostics:
    """The diagnostics at every concentration that is reported or, if `sparse`, at some of them.

    Of several temperatures, the lowest and the highest are judged beside the reference.
    """
    coefficients = draws.coefficients
    grid = reporting_grid(unknowns.curves.interval, c0)
    if not unknowns.curves.varies:
        grid = grid[:1]
    elif sparse:
        grid = grid[np.linspace(0, len(grid) - 1, 9).astype(int)]
    extremes: list[float | None] = [None]
    if unknowns.curves.reference_temperature is not None:
        extremes += [temperatures[0], temperatures[-1]]
    each = list(itertools.product(unknowns.properties, extremes))
    curves = (unknowns.curve(name, coefficients, grid, kelvins) for name, kelvins in each)
    quantities = itertools.chain(*curves, unknowns.constant_values(coefficients).values())
    links: list[Callable[[NDArray], NDArray]] = [
        functools.partial(PROPERTIES[name].linked, link=unknowns.curves.link, concentration=c)
        for name, _ in each
        for c in grid
    ]
    links += [constant.deviation for constant in unknowns.constants]
    groups = defaultdict(list)
    for name, values in zip(sizes, np.moveaxis(draws.sizes, -1, 0), strict=True):
        groups[name.key].append(values)
    return diagnose(quantities, groups.values(), draws.log_weight, links)


def _for_the_record(sampled: Sampled, quota: Quota) -> ChainDiagnostics:
    accepted, diagnostics = sampled.draws.accepted, sampled.diagnostics
    record = ChainDiagnostics(
        r_hat=diagnostics.r_hat,
        ess=diagnostics.ess,
        ess_wanted=quota.enough,
        noise_ess=diagnostics.noise_ess,
        chains=quota.chains,
        draws=accepted.shape[1],
        acceptance=float(accepted.mean()),
        ending=sampled.ending,
        limit_error=diagnostics.limit_error,
    )
    if not math.isnan(diagnostics.pareto_k):
        record["pareto_k"] = diagnostics.pareto_k
        record["largest_weight"] = diagnostics.largest_weight
    return record


def _moves(tuning: Tuning) -> Moves:
    step, steps, trajectories = tuning.dynamics
    return Moves(surrogate_errors=tuning.errors, step=step, steps=steps, trajectories=trajectories)
