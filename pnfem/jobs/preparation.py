"""All that precedes the chains, for either method."""

import functools
from dataclasses import dataclass, replace

import numpy as np
from numpy.typing import NDArray

from pnfem.estimation.estimate import Estimate, estimate
from pnfem.inference.chains import Bookmark, Plan, Sampler, generator
from pnfem.inference.mode import Mode
from pnfem.inference.prior import Prior, UniformPrior
from pnfem.inference.proposal import Candidates, Envelope, NoiseProposal, Proposal
from pnfem.inference.sampler import ChainState, Draws
from pnfem.inference.surrogate import Surrogate
from pnfem.inference.target import Target
from pnfem.inference.tuning import Tuning, tune
from pnfem.jobs.checkpoint import Checkpoint
from pnfem.jobs.job import Job
from pnfem.paper import stages as paper
from pnfem.paper import walk
from pnfem.paper.descent import Descent
from pnfem.paper.options import PaperMethod
from pnfem.problem.case import Case
from pnfem.problem.profiles import Profiles
from pnfem.problem.series import CosineSeries
from pnfem.runtime import parallel
from pnfem.solvers.model import Resolution

_TUNING, _CHAINS, _REFITS = range(3)  # the random streams that the seed is split into
_MOVES = {"walk": walk.random_walk, "multiplicative": walk.multiplicative}


@dataclass(frozen=True, eq=False)
class Preparation:
    """What all chains share. Rank 0 finds it, so they share it to the last bit.

    Attributes:
        found: The prior and the mode, the series and the resolution.
        tuning: The default proposals; None if the paper's are used.
        counts: The solves that it took.
        refits: The coefficients from stage 1 of the paper's method, in rows.
    """

    found: Estimate
    tuning: Tuning | None
    counts: dict[str, int]
    refits: NDArray | None = None

    def target(self, case: Case, profiles: Profiles, method: PaperMethod | None) -> Target:
        """The posterior."""
        target = self.found.target(case, profiles)
        return (
            target if method is None else replace(target, noise=paper.exp_minus_j(case, profiles))
        )

    def chain(
        self, target: Target, method: PaperMethod | None, plan: Plan, seed: int, k: int
    ) -> Sampler:
        """Chain k."""
        rng = generator(seed, _CHAINS, k)
        if self.tuning is not None:
            return self.tuning.chain(target, rng)
        assert method is not None
        burn_in = (plan.draws or 5000) // 10
        return walk.Walk(target, self.found.mode, _MOVES[method.proposal], burn_in, rng)


KEPT: list[type] = [
    *(Preparation, Estimate, CosineSeries, Resolution, Prior, UniformPrior, Mode),
    *(Tuning, Proposal, Envelope, Surrogate, NoiseProposal, paper.Groundwork, Descent),
    *(Bookmark, ChainState, Candidates, walk.WalkState, Draws),
]
"""The classes that a checkpoint holds."""


def prepare(
    job: Job,
    checkpoint: Checkpoint,
    profiles: Profiles,
    seed: int,
    method: PaperMethod | None,
) -> Preparation:
    """Find the mode and tune the proposals, on all ranks together."""
    if method is not None and not checkpoint.has("preparation"):
        return _prepare_paper(job, checkpoint, profiles, seed, method)

    def work() -> Preparation:
        found, model = estimate(job.case, profiles, job.solver, job.progress)
        job.progress.update("Tuning the proposal")
        tuning = tune(model, found.target(job.case, profiles), found.mode, generator(seed, _TUNING))
        return Preparation(found, tuning, dict(model.counts))

    return checkpoint.stage("preparation", work)


def _prepare_paper(
    job: Job,
    checkpoint: Checkpoint,
    profiles: Profiles,
    seed: int,
    method: PaperMethod,
) -> Preparation:
    comm, case = job.comm, job.case

    def begin() -> tuple[paper.Groundwork, dict[str, int]]:
        ground, model = paper.lay_groundwork(case, profiles, job.solver, job.progress)
        if method.prior == "refits" and case.terms:  # so that one rank compiles the adjoint
            paper.descend(
                model, profiles, profiles.concentration, ground, replace(method, iterations=1)
            )
        return ground, dict(model.counts)

    ground, counts = checkpoint.stage("groundwork", begin)
    model = ground.found.model(case, profiles, job.solver)
    refit = functools.partial(paper.refit, model, profiles, ground, method)
    count = method.refits if method.prior == "refits" else 0
    refits: dict[int, NDArray] = checkpoint.recall("refits") or {}
    remaining = comm.bcast([n for n in range(count) if n not in refits])
    with checkpoint.watching("refits") as pause:
        for finished in parallel.share(
            comm, remaining, lambda n: refit(generator(seed, _REFITS, n))
        ):
            refits.update(finished)
            job.progress.update("Refitting", len(refits), count)
            pause(lambda: refits, len(refits) == count)
    for other in [counts, *(comm.gather(model.counts) or [])[1:]]:
        model.counts.update(other)

    def finish() -> Preparation:
        job.progress.update("Tuning the proposal")
        samples = np.array([refits[n] for n in range(count)]) if count else None
        found = paper.stage_two(case, model, profiles, ground, samples)
        target, tuning = Preparation(found, None, {}).target(case, profiles, method), None
        if method.proposal == "laplace":
            tuning = tune(model, target, found.mode, generator(seed, _TUNING))
        found = replace(found, mode=replace(found.mode, sizes=ground.sizes))
        return Preparation(found, tuning, dict(model.counts), samples)

    return checkpoint.stage("preparation", finish)
