"""The paper's fit and its two stages, as the steps in which they differ from the default method."""

from collections import Counter
from collections.abc import Iterator
from dataclasses import asdict, dataclass, replace
from typing import Any

import numpy as np
from numpy.typing import NDArray

from pnfem.errors import InputError, refuse
from pnfem.estimation.estimate import Estimate, find_estimate
from pnfem.estimation.method import PRIOR, TUNING, Method, Preparation
from pnfem.experiment.case import as_exact
from pnfem.experiment.study import Study
from pnfem.inference.chains import Quota, Sampler, generator
from pnfem.inference.mode import Mode, find_mode
from pnfem.inference.noise import Size
from pnfem.inference.prior import Prior, UniformPrior
from pnfem.inference.target import Target
from pnfem.inference.tuning import tune
from pnfem.observations.profiles.noise import ProfileNoise
from pnfem.paper import walk
from pnfem.paper.descent import Descent, Misfit, fit_constants, fit_series, integral_weights
from pnfem.paper.options import PaperMethod
from pnfem.parameters.names import Name
from pnfem.parameters.unknowns import Unknowns
from pnfem.properties.catalogue import PROPERTIES
from pnfem.results.record import Run
from pnfem.results.result import Result
from pnfem.runtime import parallel
from pnfem.runtime.checkpoint import Checkpoint
from pnfem.runtime.progress import Progress
from pnfem.solvers.model import Model, Solver

_WHITE = Name("", "white_sd")
_MOVES = {"walk": walk.random_walk, "multiplicative": walk.multiplicative}


@dataclass(frozen=True, eq=False)
class InitialFit:
    """What every descent starts from.

    Attributes:
        estimate: The default method's fit, with the series changed to the identity link. It supplies
            the interval, the resolution and, unless that is known, the size of the noise.
        constants: The solution of P1.
    """

    estimate: Estimate
    constants: Descent

    @property
    def sizes(self) -> dict[Name, float]:
        """The white noise that stage 1 adds [mol/m³]."""
        return {_WHITE: self.estimate.mode.sizes[_WHITE]}

    @property
    def values(self) -> dict[str, float]:
        """The constant properties, by their names."""
        names = self.estimate.unknowns.properties
        return dict(zip(names, self.constants.coefficients, strict=True))


def as_the_paper_takes_it(study: Study) -> tuple[Study, list[str]]:
    """The study with exact constants and profiles alone, and warnings of what that leaves out."""
    if any(case.profiles is None and case.voltage is not None for case in study.cases):
        raise InputError(
            f"{study.name}: the paper's method needs profiles; leave out --method paper"
        )
    if not study.cases:
        refuse(study, "the paper's method needs profiles; leave out --method paper")
    warnings = []
    if study.uncertain_constants():
        warnings.append(
            "The paper's method takes every constant as exact, so its results leave out the tolerances "
            "that the case declares. The default method includes them."
        )
    if study.measured or any(case.voltage is not None or case.readings for case in study.cases):
        warnings.append(
            "The paper's method fits the profiles alone, so its results leave out the voltage and any "
            "[[measured]] table. The default method includes them."
        )
    alone: dict[str, Any] = {
        "voltage": None,
        "measured": (),
        "readings": {},
        "reference_temperature": None,
    }
    cases = (replace(as_exact(case), **alone) for case in study.cases)
    return Study(cases, name=study.name, text=study.text), warnings


class Paper(Method):
    """The paper's method, for one cell with profiles."""

    name = "paper"

    def __init__(
        self, study: Study, solver: Solver, progress: Progress, options: PaperMethod
    ) -> None:
        if len(study.cases) > 1:
            raise InputError(
                f"{study.name}: the paper's method is for one cell; leave out --method paper, or run "
                "each case by itself"
            )
        super().__init__(study, solver, progress)
        (self._case,) = study.cases
        assert self._case.profiles is not None
        self._profiles, self._options = self._case.profiles, options
        self._weights = integral_weights(self._profiles, self._case.cell.length)
        self._history: list[float] = []

    def options(self) -> dict[str, Any]:
        return asdict(self._options)

    def fit(self) -> tuple[Estimate, Model]:
        """The solution of P1 or P2. It has no prior and no limits, for which NaN stands."""
        initial, model = self._initial_fit()
        self.progress.update("Descending")
        descent, steps = initial.constants, len(initial.constants.history)
        if model.unknowns.curves.varies:
            descent = self._descend(model, self.data.values, initial, self._options.iterations)
            steps = len(descent.history) // 2
        self._history = descent.history
        solution, size = model.solve(descent.coefficients), model.unknowns.size
        mode = Mode(
            prior=Prior(descent.coefficients, np.zeros((size, size))),
            whitened=np.zeros(size),
            sizes=initial.sizes,
            prediction=solution.prediction,
            axes=np.full((size, size), np.nan),
            information=np.full(size, np.nan),
            response=np.empty((0, size)),
            iterations=steps,
            converged=descent.converged,
        )
        return replace(initial.estimate, mode=mode, lowest=solution.lowest), model

    def prepare(self, checkpoint: Checkpoint, seed: int) -> Preparation:
        """Stage 1, whose refits the ranks share; then the mode and the proposals of stage 2."""
        if checkpoint.has("preparation"):
            return super().prepare(checkpoint, seed)
        wanted = self._options.refits if self._options.prior == "refits" else 0

        def begin() -> tuple[InitialFit, dict[str, int]]:
            initial, model = self._initial_fit()
            if wanted and self._case.terms:  # so that one rank compiles the adjoint
                self._descend(model, self.data.values, initial, iterations=1)
            return initial, dict(self.solver.counts)

        initial, counts = checkpoint.stage("initial fit", begin)
        self.solver.counts.clear()
        model = initial.estimate.model(self.data, self.solver)
        refits = self._stage_one(checkpoint, model, initial, wanted, seed)
        others = parallel.gather(checkpoint.comm, self.solver.counts)[1:]

        def finish() -> Preparation:
            self.progress.update("Fitting the surrogate")
            samples = np.array([refits[n] for n in range(wanted)]) if wanted else None
            prior = self._uniform_prior(initial) if samples is None else _gaussian_of(samples)
            target = self.target(model.unknowns, prior)
            mode = find_mode(model, target, prior.mean, {})
            lowest = model.solve(mode.coefficients).lowest
            tuning = None
            if self._options.proposal == "laplace":
                tuning = tune(model, target, mode, generator(seed, TUNING))
            mode = replace(mode, sizes=initial.sizes)
            estimate = replace(initial.estimate, mode=mode, lowest=lowest)
            total = sum(others, Counter(counts) + self.solver.counts)
            return Preparation(estimate, tuning, dict(total), samples)

        return checkpoint.stage("preparation", finish)

    def target(self, unknowns: Unknowns, prior: Prior) -> Target:
        """The paper's likelihood, exp(-J) in SI units, is white noise of 1/√weight at each point."""
        profiles, sd = self._profiles, np.maximum(self._weights, 1e-30) ** -0.5
        priors = {"white_sd": Size(1.0, 0.0)}
        noise = ProfileNoise(priors, profiles.time, profiles.position, sd, profiles.pixels())
        return Target(self.data.values, prior, noise)

    def chain(
        self, preparation: Preparation, target: Target, quota: Quota, rng: np.random.Generator
    ) -> Sampler:
        if preparation.tuning is not None:
            return super().chain(preparation, target, quota, rng)
        move, burn_in = _MOVES[self._options.proposal], (quota.draws or 5000) // 10
        return walk.Walk(target, preparation.estimate.mode, move, burn_in, rng)

    def complete(self, run: Run) -> None:
        if self._history:
            run["misfit_history"] = self._history

    def warnings(self, result: Result, estimate: Estimate) -> Iterator[str]:
        if result.refits is not None:
            early = ", and descents that stop early make it biased and too narrow"
            yield (
                "These are the bands of the paper's method. Its prior is made of refits with white "
                f"noise of {result.best.noise[_WHITE]:.3g} mol/m3 added: it allows for no drift"
                f"{early if result.curves.varies else ''}. Compare the default method's bands."
            )
        elif result.samples is not None:
            yield (
                "The paper's likelihood, exp(-J) in SI units, has no noise level. With a uniform "
                "prior, the width of these bands therefore says nothing of the noise in the data."
            )

    def _initial_fit(self) -> tuple[InitialFit, Model]:
        """Settle the interval and the grid, and solve P1."""
        estimate, model = find_estimate(self.data, self.solver, self.progress, weigh=False)
        at_c0 = estimate.unknowns.at(
            estimate.mode.coefficients, self._case.cell.initial_concentration
        )
        unknowns = estimate.unknowns.with_settings(link="identity")
        self.progress.update("Fitting constant properties by Nelder-Mead")
        constant = model.replace(unknowns=unknowns.with_settings(terms=0))
        misfit = Misfit(constant, self.data.values, self._weights)
        constants = fit_constants(misfit, constant.unknowns.uniform(**at_c0))
        initial = InitialFit(replace(estimate, unknowns=unknowns), constants)
        return initial, model.replace(unknowns=unknowns)

    def _descend(
        self, model: Model, data: NDArray, initial: InitialFit, iterations: int
    ) -> Descent:
        """Solve P1 or P2, as the model's series has it, for these data."""
        curves, options = model.unknowns.curves, self._options
        misfit, start = Misfit(model, data, self._weights), model.unknowns.uniform(**initial.values)
        if not curves.varies:
            return fit_constants(misfit, start)
        smoothing = (
            0.25 if options.smoothing is None else options.smoothing / np.ptp(curves.interval)
        )
        return fit_series(
            misfit, start, smoothing=smoothing, tolerance=options.tolerance, iterations=iterations
        )

    def _stage_one(
        self, checkpoint: Checkpoint, model: Model, initial: InitialFit, wanted: int, seed: int
    ) -> dict[int, NDArray]:
        """On rank 0, the fits to so many copies of the data with fresh noise added, by number."""
        sd = initial.sizes[_WHITE] * self._profiles.relative_sd()

        def refit(number: int) -> NDArray:
            noisy = self.data.values + sd * generator(seed, PRIOR, number).standard_normal(len(sd))
            return self._descend(model, noisy, initial, self._options.iterations).coefficients

        with checkpoint.watching("refits") as (refits, pause):
            remaining = [n for n in range(wanted) if n not in refits]
            remaining = parallel.broadcast(checkpoint.comm, remaining)
            for finished in parallel.share(checkpoint.comm, remaining, refit):
                refits.update(finished)
                self.progress.update("Refitting", len(refits), wanted)
                pause(len(refits) == wanted)
        return refits

    def _uniform_prior(self, initial: InitialFit) -> UniformPrior:
        """The constant terms range from 0 to twice P1's D and 1 - t+; the others vary as by default."""
        unknowns = initial.estimate.unknowns
        mean, sd = unknowns.prior(replace(self._case.prior, **initial.values))
        for name, value in initial.values.items():
            sd[unknowns.curves.level(name)] = PROPERTIES[name].magnitude(value) / np.sqrt(3)
        return UniformPrior.independent(mean, sd)


def _gaussian_of(samples: NDArray) -> Prior:
    """The Gaussian with the mean and covariance of rows of θ.

    A ten-thousandth of each variance is added, since a few samples span few directions.
    """
    mean = samples.mean(axis=0)
    sd = np.maximum(samples.std(axis=0, ddof=1), 1e-12 * np.abs(mean) + 1e-150)
    scaled = (samples - mean) / sd
    correlation = scaled.T @ scaled / (len(samples) - 1) + 1e-4 * np.eye(len(mean))
    return Prior(mean, sd[:, None] * np.linalg.cholesky(correlation))
