"""The default method. Another one, such as the paper's, overrides some of its steps."""

from collections import Counter
from collections.abc import Iterator
from dataclasses import dataclass, replace
from typing import Any, ClassVar

import numpy as np
from numpy.typing import NDArray

from pnfem.estimation import warnings
from pnfem.estimation.constant_warnings import about_the_constants
from pnfem.estimation.estimate import Estimate, find_estimate
from pnfem.estimation.fit import Fit
from pnfem.estimation.observations import Dataset
from pnfem.estimation.residuals import about_the_residuals
from pnfem.estimation.shortcut import Shortcut, TooCoarse, find_shortcut, holds_in_the_tails
from pnfem.estimation.split import about_a_weak_split, prior_split
from pnfem.inference.chains import Bookmark, Plan, Sampler, generator
from pnfem.inference.correction import Correction
from pnfem.inference.curvature import Bend, Features, Monomials
from pnfem.inference.mode import Mode, find_mode
from pnfem.inference.prior import Prior
from pnfem.inference.proposal import Candidates, Envelope, NoiseProposal, Proposal
from pnfem.inference.sampler import ChainState, Draws
from pnfem.inference.surrogate import Mixture, Surrogate
from pnfem.inference.target import Model as AnyModel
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

_MANY_POINTS = 20_000  # beyond which a batch's predictions take much memory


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
        *(Preparation, Shortcut, Correction, Estimate, Evidence, Agreement, Prior, Mode),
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
            fit, rng = self._sampled_fit(estimate, model), generator(seed, TUNING)
            shortcut = find_shortcut(self.data, fit)
            tuning = self._tune_for_shortcut(fit, shortcut, rng)
            if tuning is None:
                return Preparation(estimate, self._tune(fit, rng), dict(self.solver.counts))
            return Preparation(estimate, tuning, dict(self.solver.counts), shortcut=shortcut)

        return checkpoint.stage("preparation", work, self.solver.crew.lead)

    def prepare_again(self, checkpoint: Checkpoint, seed: int, first: Preparation) -> Preparation:
        """The same without a shortcut, in place of the first. All ranks call this."""

        def work() -> Preparation:
            self.progress.update("Tuning the proposal for finer grids")
            estimate = first.estimate
            fit = self._sampled_fit(estimate, estimate.model(self.data, self.solver))
            tuning = self._tune(fit, generator(seed, TUNING))
            return Preparation(estimate, tuning, dict(Counter(first.counts) + self.solver.counts))

        checkpoint.recall("preparation")
        return checkpoint.stage("preparation", work, self.solver.crew.lead)

    def _sampled_fit(self, estimate: Estimate, model: Model) -> Fit:
        target, mode = self.target_of(estimate), estimate.mode
        if target.prior is not estimate.prior:
            mode = find_mode(model, target, estimate.coefficients, mode.sizes)
        return Fit(model, target, mode)

    def _tune(self, fit: Fit, rng: np.random.Generator) -> Tuning:
        features = Features.probe(*fit, rng, self.solver.crew.map)
        return _paced(tune(*fit, rng, features), fit.model, fit.target)

    def _tune_for_shortcut(
        self, fit: Fit, shortcut: Shortcut, rng: np.random.Generator
    ) -> Tuning | None:
        """None for a strongly curved model, whose long tail would most likely fail the shortcut."""
        coarse = self.data.model(self.solver, fit.model.unknowns, shortcut.resolutions)
        model, target = shortcut.corrected(coarse), fit.target
        mode = replace(fit.mode, prediction=model.predict(fit.coefficients[None])[0])
        features = Features.probe(model, target, mode, rng, self.solver.crew.map)
        if features.is_strong:
            return None
        return _paced(tune(model, target, mode, rng, features), coarse, target)

    def target(self, unknowns: Unknowns, prior: Prior) -> Target:
        """The posterior under a prior."""
        return self.data.target(unknowns, prior)

    def target_of(self, estimate: Estimate) -> Target:
        """The posterior that the chains sample."""
        split = prior_split(self.data, estimate)
        return self.target(estimate.unknowns, estimate.prior if split is None else split.held())

    def for_the_chains(self, preparation: Preparation) -> tuple[AnyModel, Target]:
        """The model that the chains solve, and their posterior."""
        model, shortcut = self.on_the_chains_grids(preparation), preparation.shortcut
        target = self.target_of(preparation.estimate)
        return model if shortcut is None else shortcut.corrected(model), target

    def on_the_chains_grids(self, preparation: Preparation) -> Model:
        """That model, before any correction."""
        estimate, grids = preparation.estimate, preparation.shortcut or preparation.estimate
        return self.data.model(self.solver, estimate.unknowns, grids.resolutions)

    def check_the_grids(self, preparation: Preparation, draws: Draws) -> None:
        """Raise `TooCoarse` unless the chains' model was accurate wherever they went."""
        if preparation.shortcut is None:
            return
        model, target = self.for_the_chains(preparation)
        accurate = preparation.estimate.model(self.data, self.solver)
        if not holds_in_the_tails(model, accurate, target, draws):
            raise TooCoarse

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


def _paced(tuning: Tuning, model: Model, target: Target) -> Tuning:
    """The same, with the size of batch and the number of moves of the noise that suit a solve's cost.

    The noise sizes mix more slowly than the coefficients, and R-hat waits for them. So they get as many
    moves, up to four, as take an eighth of a solve's time. The times are reckoned from the sizes of the
    work, in that of a likelihood for one point, since no clock may sway a draw.

    On a small 1D mesh, PETSc's calls cost nearly as much as the arithmetic, and a batch is doubled.
    """
    solve, small = 0, len(target.data) <= _MANY_POINTS
    for cell in model.cells:
        resolution = cell.problem.resolution
        solve += 70 * len(cell.grid.nodes) * resolution.cells * resolution.degree
        small &= cell.problem.cell.geometry is None
    likelihood = sum(5000 + block.noise.points for block in target.noise.blocks)
    moves = int(np.clip(round(solve / likelihood / 8), 1, 4))
    return replace(tuning, noise_moves=moves, batches=2 if small else 1)
