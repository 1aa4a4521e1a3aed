"""The default method. Another one, such as the paper's, overrides some of its steps."""

from collections.abc import Iterator
from dataclasses import dataclass
from typing import Any, ClassVar

import numpy as np
from numpy.typing import NDArray

from pnfem.estimation import warnings
from pnfem.estimation.constant_warnings import about_the_constants
from pnfem.estimation.estimate import Estimate, find_estimate
from pnfem.estimation.residuals import about_the_residuals
from pnfem.estimation.split import about_a_weak_split
from pnfem.experiment.study import Study
from pnfem.inference.chains import Quota, Sampler, generator
from pnfem.inference.prior import Prior
from pnfem.inference.sampler import Chain, Tuning
from pnfem.inference.target import Target
from pnfem.inference.tuning import tune
from pnfem.observations.relaxation.warnings import about_the_relaxations
from pnfem.parameters.unknowns import Unknowns
from pnfem.posterior import Dataset
from pnfem.results.record import Run
from pnfem.results.result import Result
from pnfem.runtime.checkpoint import Checkpoint
from pnfem.runtime.progress import Progress
from pnfem.solvers.model import Model, Solver

TUNING, CHAINS, PRIOR = range(3)
"""The random streams that the seed is split into."""


@dataclass(frozen=True, eq=False)
class Preparation:
    """What all chains share. Rank 0 finds it, so they share it to the last bit.

    Attributes:
        estimate: The prior and the mode, the unknowns and the resolution.
        tuning: The surrogates and the moves on them; None for a method that has its own proposals.
        counts: The solves that it took.
        refits: In rows, the coefficients that the prior was made from, if it was.
    """

    estimate: Estimate
    tuning: Tuning | None
    counts: dict[str, int]
    refits: NDArray | None = None


class Method:
    """Gauss-Newton to the posterior's mode, and chains that move on a surrogate fitted around it.

    Args:
        study: A study whose measurements have been checked.
        solver: Makes its models.
        progress: Is told what is going on.
    """

    name: ClassVar[str] = "default"

    def __init__(self, study: Study, solver: Solver, progress: Progress) -> None:
        self.study, self.solver, self.progress = study, solver, progress
        self.data = Dataset(study)

    def options(self) -> dict[str, Any]:
        """What the user has chosen, for the record."""
        return {}

    def fit(self) -> tuple[Estimate, Model]:
        """The best fit, and its model. One rank calls this. From now on the data have its noise."""
        estimate, model = find_estimate(self.data, self.solver, self.progress)
        self.data = self.data.with_noise(estimate.noise)
        return estimate, model

    def prepare(self, checkpoint: Checkpoint, seed: int) -> Preparation:
        """Do all that precedes the chains, or take it from the checkpoint. All ranks call this."""
        crew = self.solver.crew

        def work() -> Preparation:
            estimate, model = self.fit()
            self.progress.update("Fitting the surrogate")
            target = self.target(estimate.unknowns, estimate.mode.prior)
            tuning = tune(model, target, estimate.mode, generator(seed, TUNING), crew.map)
            return Preparation(estimate, tuning, dict(self.solver.counts))

        preparation = checkpoint.stage("preparation", work, crew.lead)
        self.data = self.data.with_noise(preparation.estimate.noise)
        return preparation

    def target(self, unknowns: Unknowns, prior: Prior) -> Target:
        """The posterior under a prior."""
        return self.data.target(unknowns, prior)

    def chain(
        self, preparation: Preparation, target: Target, quota: Quota, rng: np.random.Generator
    ) -> Sampler:
        """A new chain."""
        assert preparation.tuning is not None
        return Chain(target, preparation.estimate.mode, preparation.tuning, rng)

    def complete(self, run: Run) -> None:
        """Add to the record of the run what only this method knows."""

    def warnings(self, result: Result, estimate: Estimate) -> Iterator[str]:
        """What a reader should know of how well this method's assumptions hold."""
        if estimate.against_the_noise is not None:  # whatever else seems amiss may come of that
            yield warnings.about_the_noise(estimate.against_the_noise)
            return
        yield from about_the_relaxations(result, estimate.lowest)
        yield from about_a_weak_split(self.data, estimate)
        yield from about_the_constants(self.data, self.solver, estimate, result)
        yield from about_the_residuals(self.data, result, estimate.mode.prediction)
        yield from warnings.about_the_prior(estimate)
        yield from warnings.about_the_widening(estimate.evidence)
