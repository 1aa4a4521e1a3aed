"""The default method. Another one, such as the paper's, overrides some of its steps."""

from collections.abc import Iterator
from dataclasses import dataclass, replace
from typing import Any, ClassVar

import numpy as np
from numpy.typing import NDArray

from pnfem.estimation import warnings
from pnfem.estimation.accuracy import Shortcut, find_shortcut
from pnfem.estimation.constant_warnings import about_the_constants
from pnfem.estimation.estimate import Estimate, find_estimate
from pnfem.estimation.observations import Dataset
from pnfem.estimation.residuals import about_the_residuals
from pnfem.estimation.split import about_a_weak_split, prior_split
from pnfem.inference.chains import Bookmark, Plan, Sampler, generator
from pnfem.inference.curvature import Bend, Features, Monomials
from pnfem.inference.mode import Mode, find_mode
from pnfem.inference.prior import Prior
from pnfem.inference.proposal import Candidates, Envelope, NoiseProposal, Proposal
from pnfem.inference.sampler import ChainState, Draws
from pnfem.inference.surrogate import Mixture, Surrogate
from pnfem.inference.target import Target
from pnfem.inference.tuning import Tuning, tune
from pnfem.problem.constants import Constant
from pnfem.problem.series import CosineSeries
from pnfem.problem.study import Study
from pnfem.problem.unknowns import Unknowns
from pnfem.results.agreement import Agreement
from pnfem.results.evidence import Evidence
from pnfem.results.record import Run
from pnfem.results.result import Result
from pnfem.runtime.checkpoint import Checkpoint
from pnfem.runtime.progress import Progress
from pnfem.solvers.model import Model, Solver
from pnfem.solvers.system import Resolution

TUNING, CHAINS, PRIOR, SPLIT = range(4)
"""The random streams that the seed is split into."""


@dataclass(frozen=True, eq=False)
class Preparation:
    """What all chains share. Rank 0 finds it, so they share it to the last bit.

    Attributes:
        estimate: The prior and the mode, the unknowns and the resolution.
        tuning: The proposals; None for a method that has its own.
        counts: The solves that it took.
        refits: In rows, the coefficients that the prior was made from, if it was.
        shortcut: The chains' grids, if they are not those of the estimate.
    """

    estimate: Estimate
    tuning: Tuning | None
    counts: dict[str, int]
    refits: NDArray | None = None
    shortcut: Shortcut | None = None


class Method:
    """Gauss-Newton to the posterior's mode, and chains whose proposals are tuned around it.

    Args:
        study: A study whose measurements have been checked.
        solver: Makes its models.
        progress: Is told what is going on.
    """

    name: ClassVar[str] = "default"
    checkpoint_classes: ClassVar[tuple[type, ...]] = (
        *(Preparation, Shortcut, Estimate, Evidence, Agreement, Prior, Mode),
        *(Unknowns, Constant, CosineSeries, Resolution),
        *(Tuning, Proposal, Envelope, Bend, Monomials, Surrogate, Mixture, Features, NoiseProposal),
        *(Bookmark, ChainState, Candidates, Draws),
    )

    def __init__(self, study: Study, solver: Solver, progress: Progress) -> None:
        self.study, self.solver, self.progress = study, solver, progress
        self.data = Dataset(study)

    def options(self) -> dict[str, Any]:
        """What the user has chosen, for the record."""
        return {}

    def fit(self) -> tuple[Estimate, Model]:
        """The best fit, and its model. One rank calls this."""
        return find_estimate(self.data, self.solver, self.progress)

    def prepare(self, checkpoint: Checkpoint, seed: int) -> Preparation:
        """Do all that precedes the chains, or take it from the checkpoint. All ranks call this."""

        def work() -> Preparation:
            estimate, model = self.fit()
            self.progress.update("Tuning the proposal")
            shortcut, tuning = self._tune(estimate, model, generator(seed, TUNING))
            return Preparation(estimate, tuning, dict(self.solver.counts), shortcut=shortcut)

        return checkpoint.stage("preparation", work, self.solver.crew.lead)

    def _tune(
        self, estimate: Estimate, model: Model, rng: np.random.Generator
    ) -> tuple[Shortcut | None, Tuning]:
        target, mode = self.target_of(estimate), estimate.mode
        if target.prior is not estimate.prior:
            mode = find_mode(model, target, estimate.coefficients, mode.sizes)
        shortcut = find_shortcut(model, target, mode)
        coarse = self.data.model(self.solver, estimate.unknowns, shortcut.resolutions)
        corrected, start = shortcut.target(target), target.prior.coefficients(mode.whitened)
        # The mode is as good as known, but the surrogate needs the Jacobian of these very grids.
        coarse_mode = find_mode(coarse, corrected, start, mode.sizes, tolerance=0.3)
        features = Features.probe(coarse, corrected, coarse_mode, rng, self.solver.crew.map)
        if not features.is_strong:
            return shortcut, _tuned(coarse, corrected, coarse_mode, rng, features)
        # This posterior may have a long tail, where the shortcut has not been tested.
        features = Features.probe(model, target, mode, rng, self.solver.crew.map)
        return None, _tuned(model, target, mode, rng, features)

    def target(self, unknowns: Unknowns, prior: Prior) -> Target:
        """The posterior under a prior."""
        return self.data.target(unknowns, prior)

    def target_of(self, estimate: Estimate) -> Target:
        """The posterior that the chains sample."""
        split = prior_split(self.data, estimate)
        return self.target(estimate.unknowns, estimate.prior if split is None else split.held())

    def for_the_chains(self, preparation: Preparation) -> tuple[Model, Target]:
        """The model that the chains solve, and their posterior."""
        estimate, shortcut = preparation.estimate, preparation.shortcut
        if shortcut is None:
            return estimate.model(self.data, self.solver), self.target_of(estimate)
        model = self.data.model(self.solver, estimate.unknowns, shortcut.resolutions)
        return model, shortcut.target(self.target_of(estimate))

    def chain(
        self, preparation: Preparation, target: Target, plan: Plan, rng: np.random.Generator
    ) -> Sampler:
        """A new chain."""
        assert preparation.tuning is not None
        return preparation.tuning.chain(target, rng)

    def complete(self, run: Run) -> None:
        """Add to the record of the run what only this method knows."""

    def warnings(self, result: Result, estimate: Estimate) -> Iterator[str]:
        """What a reader should know of how well this method's assumptions hold."""
        yield from about_a_weak_split(self.data, estimate)
        yield from about_the_constants(self.data, self.solver, estimate, result)
        yield from about_the_residuals(self.data, result)
        yield from warnings.about_the_prior(estimate)
        yield from warnings.about_the_widening(estimate.evidence)


def _tuned(
    model: Model, target: Target, mode: Mode, rng: np.random.Generator, features: Features
) -> Tuning:
    """The proposals, with as many moves of the noise, up to four, as take an eighth of a solve's time.

    The sizes mix more slowly than the coefficients, and R-hat waits for them. The times are reckoned
    from the sizes of the work, in that of a likelihood for one point, since no clock may sway a draw.
    """
    solve = 0
    for cell in model.cells:
        resolution = cell.problem.resolution
        solve += 70 * len(cell.grid.nodes) * resolution.cells * resolution.degree
    likelihood = sum(5000 + block.noise.points for block in target.noise.blocks)
    moves = int(np.clip(round(solve / likelihood / 8), 1, 4))
    return replace(tune(model, target, mode, rng, features), noise_moves=moves)
