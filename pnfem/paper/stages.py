"""The method of Sethurajan, Krachkovskiy, Goward and Protas: its fit, and its two stages."""

from dataclasses import dataclass, replace
from typing import Any

import numpy as np
from numpy.typing import NDArray

from pnfem.estimation.estimate import Estimate, estimate
from pnfem.inference.mode import Mode, find_mode
from pnfem.inference.noise import Noise, Size
from pnfem.inference.prior import Prior, UniformPrior, series_prior
from pnfem.inference.target import Target
from pnfem.paper.descent import Descent, Misfit, fit_constants, fit_series, integral_weights
from pnfem.paper.options import PaperMethod
from pnfem.problem.case import Case
from pnfem.problem.profiles import Profiles
from pnfem.runtime.progress import Progress
from pnfem.solvers.model import Model, Solver


@dataclass(frozen=True, eq=False)
class Groundwork:
    """What every refit starts from.

    Attributes:
        found: The default method's fit, with the series changed to the identity link. It supplies
            the interval, the resolution and, unless that is known, the size of the noise.
        constants: The solution of P1.
    """

    found: Estimate
    constants: Descent

    @property
    def sizes(self) -> dict[str, float]:
        """The white noise that stage 1 adds."""
        return {"white_sd": self.found.mode.sizes["white_sd"]}


def lay_groundwork(
    case: Case, profiles: Profiles, solver: Solver, progress: Progress
) -> tuple[Groundwork, Model]:
    """Settle the interval and the grid, and solve P1."""
    found, model = estimate(case, profiles, solver, progress)
    best = found.prior.coefficients(found.mode.whitened)
    start = np.array(found.series.evaluate(best, case.cell.initial_concentration))
    found = replace(found, series=replace(found.series, link="identity"))
    progress.update("Fitting constant properties by Nelder-Mead")
    constant = model.replace(series=replace(found.series, terms=0))
    constants = fit_constants(_misfit(constant, profiles, profiles.concentration), start)
    return Groundwork(found, constants), model.replace(series=found.series)


def descend(
    model: Model, profiles: Profiles, data: NDArray, ground: Groundwork, method: PaperMethod
) -> Descent:
    """Solve P1 or P2, as the model's series has it, for these data."""
    series, misfit = model.series, _misfit(model, profiles, data)
    start = series.constant(*ground.constants.coefficients)
    if series.terms == 0:
        return fit_constants(misfit, start)
    smoothing = 0.25 if method.smoothing is None else method.smoothing / np.ptp(series.interval)
    return fit_series(
        misfit, start, smoothing=smoothing, tolerance=method.tolerance, iterations=method.iterations
    )


def best_fit(
    model: Model, profiles: Profiles, ground: Groundwork, method: PaperMethod
) -> tuple[Estimate, dict[str, Any]]:
    """The paper's fit, which has no prior and no limits, and the course of its J."""
    descent = ground.constants
    if model.series.terms:
        descent = descend(model, profiles, profiles.concentration, ground, method)
    solution, size = model.solve(descent.coefficients), model.series.size
    steps = len(descent.history) // 2 if model.series.terms else len(descent.history)
    nothing = np.full((size, size), np.nan)
    mode = Mode(
        np.zeros(size),
        ground.sizes,
        solution.prediction,
        nothing,
        nothing[0],
        nothing[:0],
        steps,
        descent.converged,
    )
    prior = Prior(descent.coefficients, np.zeros((size, size)))
    found = replace(ground.found, prior=prior, mode=mode, lowest=float(solution.lowest.min()))
    return found, {"misfit_history": descent.history}


def refit(
    model: Model,
    profiles: Profiles,
    ground: Groundwork,
    method: PaperMethod,
    rng: np.random.Generator,
) -> NDArray:
    """One sample of stage 1: the fit to a copy of the data with fresh noise added."""
    noise = ground.sizes["white_sd"] * profiles.relative_sd() * rng.standard_normal(len(profiles))
    return descend(model, profiles, profiles.concentration + noise, ground, method).coefficients


def stage_two(
    case: Case, model: Model, profiles: Profiles, ground: Groundwork, refits: NDArray | None
) -> Estimate:
    """The prior that the refits make or, without them, a uniform one; and the posterior's mode."""
    D, t = ground.constants.coefficients
    if refits is None:
        settings = replace(case.prior, diffusivity=D, transference_number=t)
        gaussian = series_prior(settings, model.series, D)
        sd = np.diag(gaussian.factor).copy()
        sd[[0, model.series.terms + 1]] = np.array([D, 1 - t]) / np.sqrt(3)
        prior: Prior = UniformPrior(gaussian.mean, np.diag(sd))
    else:
        prior = Prior.from_samples(refits)
    target = Target(profiles.concentration, prior, exp_minus_j(case, profiles))
    mode = find_mode(model, target, prior.mean, {})
    lowest = float(model.solve(prior.coefficients(mode.whitened)).lowest.min())
    return replace(ground.found, prior=prior, mode=mode, lowest=lowest)


def exp_minus_j(case: Case, profiles: Profiles) -> Noise:
    """The paper's likelihood, exp(-J) in SI units, as the white noise that it amounts to."""
    sd = integral_weights(profiles, case.cell.length) ** -0.5
    return Noise(profiles, {"white_sd": Size(1.0, 0.0)}, relative_sd=sd)


def _misfit(model: Model, profiles: Profiles, data: NDArray) -> Misfit:
    return Misfit(model, data, integral_weights(profiles, model.cell.length))
