"""From a case to the mode of its posterior, on an interval and a grid that suit it."""

from dataclasses import dataclass, replace

import numpy as np
from numpy.typing import NDArray

from pnfem.inference.mode import Mode, find_mode
from pnfem.inference.noise import Noise, Size
from pnfem.inference.prior import Prior, series_prior
from pnfem.inference.target import Target
from pnfem.problem import checks
from pnfem.problem.case import Case
from pnfem.problem.profiles import Profiles
from pnfem.problem.series import CosineSeries
from pnfem.runtime.progress import Progress
from pnfem.solvers.model import Model, Resolution, Solution, Solver
from pnfem.solvers.resolution import first_guess, refine
from pnfem.solvers.stepping import SolveFailed

_SHIFT_TOLERANCE = 0.1  # posterior standard deviations
_ERROR_TOLERANCE = 5e-4  # of the initial concentration


@dataclass(frozen=True, eq=False)
class Estimate:
    """The mode, and what was settled on the way to it.

    Attributes:
        error: The error of discretisation, in tolerances.
        lowest: The lowest concentration that the mode reaches in the cell [mol/m³].
    """

    series: CosineSeries
    resolution: Resolution
    prior: Prior
    mode: Mode
    error: float
    lowest: float

    def model(self, case: Case, profiles: Profiles, solver: Solver) -> Model:
        """The model of the measured points."""
        return _model(case, profiles, self.series, self.resolution, solver)

    def target(self, case: Case, profiles: Profiles) -> Target:
        """The posterior."""
        return Target(profiles.concentration, self.prior, noise_model(case, profiles))


def noise_model(case: Case, profiles: Profiles) -> Noise:
    """The noise that the case describes, with the default priors where it is silent."""
    given, c0 = case.noise, case.cell.initial_concentration
    priors = {"white_sd": Size(given.white_sd or 0.02 * c0, given.white_sd_spread)}
    if known := given.sd if profiles.sd is None else np.median(profiles.sd):
        priors["white_sd"] = Size(float(known), 0.0)
    if given.model == "correlated":
        length = given.drift_length or case.cell.length / 10
        priors["drift_sd"] = Size(given.drift_sd or 0.005 * c0, given.drift_sd_spread)
        priors["drift_length"] = Size(length, given.drift_length_spread)
    if given.pattern:
        priors["pattern_sd"] = Size(given.pattern_sd or 0.005 * c0, given.pattern_sd_spread)
    return Noise(profiles, priors)


def estimate(
    case: Case, profiles: Profiles, solver: Solver, progress: Progress
) -> tuple[Estimate, Model]:
    """Fit constants, then series on the interval that the fit spans, then refine the grid."""
    noise = noise_model(case, profiles)

    def descend(
        model: Model, start: NDArray, sizes: dict[str, float]
    ) -> tuple[Target, Mode, NDArray]:
        target = Target(
            profiles.concentration, series_prior(case.prior, model.series, rough), noise
        )
        mode = find_mode(model, target, start, sizes)
        return target, mode, target.prior.coefficients(mode.whitened)

    try:
        progress.update("Fitting constant properties")
        model, rough, transference_number = rough_fit(case, profiles, solver)
        target, mode, best = descend(model, model.series.constant(rough, transference_number), {})
        solution = model.solve(best)
        for first in (True, False):
            interval, old = case.interval or widened_range(solution), model.series
            if not first and np.allclose(interval, old.interval, 0, 0.02 * np.ptp(interval)):
                break
            progress.update("Finding the mode")
            model = model.replace(series=replace(old, terms=case.terms, interval=interval))
            start = model.series.constant(*old.evaluate(best, case.cell.initial_concentration))
            target, mode, best = descend(model, start, mode.sizes)
            solution = model.solve(best)

        progress.update("Checking the resolution")
        for _ in range(4):
            finer, error = _resolve(model, target, mode, case.degree)
            if finer is model:
                break
            model, noise_before = finer, mode.sizes["white_sd"]
            target, mode, best = descend(model, best, mode.sizes)
            # If the noise has shrunk, the grid's error had passed for noise.
            if mode.sizes["white_sd"] > 0.9 * noise_before:
                break
        lowest = float(model.solve(best).lowest.min())
    except SolveFailed as failure:
        checks.refuse(case, f"it cannot be fitted ({failure}); check the units of every quantity")
    return Estimate(model.series, model.resolution, target.prior, mode, error, lowest), model


def rough_fit(case: Case, profiles: Profiles, solver: Solver) -> tuple[Model, float, float]:
    """A model with constant properties, and a first D [m²/s] and t+.

    c - c0 is then in proportion to 1 - t+, so only D needs a search.
    """
    cell, times, c0 = case.cell, profiles.times, case.cell.initial_concentration
    trials = cell.length**2 / (times[-1] - case.current.times[0]) * np.logspace(-4, 2, 19)
    series = CosineSeries(terms=0, interval=(0.0, 2 * c0), link=case.link)
    resolution = first_guess(cell, case.current, times, trials[0], case.degree)
    model = _model(case, profiles, series, resolution, solver)
    signal, usual = profiles.concentration - c0, 1 - case.prior.transference_number
    fits = []
    batch = np.array([series.constant(D, 1 - usual) for D in trials])
    for D, shape in zip(trials, (model.predict(batch, floor=-np.inf) - c0) / usual, strict=True):
        if not np.isfinite(shape).all():
            continue
        amplitude = shape @ signal / (shape @ shape + 1e-300)
        misfit = np.mean((signal - amplitude * shape) ** 2) + (1e-6 * c0) ** 2
        # Near the steady state only (1 - t+)/D shows, so a likely t+ breaks the tie.
        cost = min(len(signal), 100) * np.log(misfit) + np.log(abs(amplitude) / usual + 1e-300) ** 2
        fits.append((cost, D, amplitude))
    if not fits:
        raise SolveFailed("no constant properties give a finite solution")
    _, D, amplitude = min(fits)
    if amplitude <= 0:
        checks.refuse(case, checks.AGAINST_THE_CURRENT)
    model = model.replace(resolution=first_guess(cell, case.current, times, D, case.degree))
    return model, float(D), float(1 - amplitude)


def widened_range(solution: Solution) -> tuple[float, float]:
    """The range of a solution over the whole cell, widened by 5% at each end [mol/m³]."""
    low, high = max(solution.lowest.min(), 0.0), solution.highest.max()
    margin = 0.05 * max(high - low, 1e-6 * high)
    return float(max(low - margin, 0.0)), float(high + margin)


def _model(
    case: Case,
    profiles: Profiles,
    series: CosineSeries,
    resolution: Resolution,
    solver: Solver,
) -> Model:
    where = profiles.time, profiles.location
    return solver.model(case.cell, case.current, series, *where, resolution=resolution)


def _resolve(model: Model, target: Target, mode: Mode, degree: int | None) -> tuple[Model, float]:
    """Refine until the grid's error would move no posterior mean by 0.1 standard deviations.

    To first order an error e moves the mean by J Σ⁻¹ e along the mode's axes, and no function of the
    coefficients by more standard deviations than that vector is long. Posterior draws are rougher
    than the mode, and need a finer mesh, so a few are tested with it. Their errors scatter about
    the mode's, and only widen the posterior: by 2% at twice the tolerance, which is allowed.
    """
    covariance = target.noise.covariance(mode.sizes)
    sensitivity = covariance.solve(mode.response)
    count = 2 if model.cell.geometry else 8
    z = np.random.default_rng(0).standard_normal((count, len(mode.whitened)))
    z[0] = 0.0
    points = target.prior.coefficients(mode.whitened + z @ mode.axes.T)

    # With only two coefficients this bound is nearly attained, and a finer grid costs little.
    tolerance = _SHIFT_TOLERANCE if model.series.terms else _SHIFT_TOLERANCE / 3

    def size(errors: NDArray) -> float:
        shifts = np.linalg.norm(errors @ sensitivity.T, axis=1)
        noise_shift = covariance.misfit(errors[0]) / np.sqrt(2 * errors.shape[1])
        shift = max(shifts[0], np.sqrt(np.nanmean(shifts**2)) / 2, noise_shift)
        largest = np.abs(errors[0]).max() / model.cell.initial_concentration
        return float(max(shift / tolerance, largest / _ERROR_TOLERANCE))

    return refine(model, points, size, degree=degree)
