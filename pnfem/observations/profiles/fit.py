"""The fit to a cell's profiles, and whether its residuals look like the noise."""

from __future__ import annotations

from collections.abc import Iterator
from dataclasses import dataclass, replace
from typing import TYPE_CHECKING

import numpy as np
from numpy.typing import NDArray

from pnfem.bands import Range
from pnfem.inference.noise import Noise
from pnfem.observations.checks import is_too_large
from pnfem.observations.fitting import POINTS, Fitting
from pnfem.observations.profiles.data import Profiles
from pnfem.observations.profiles.design import Image

if TYPE_CHECKING:
    from pnfem.experiment.case import Case
    from pnfem.solvers.model import Model


@dataclass(frozen=True, kw_only=True, eq=False)
class ProfileFit:
    """A cell's profiles.

    Attributes:
        profiles: The measurements.
        fitted: The best fit's prediction of each [mol/m³].
        observed_range: The range of the best fit's concentration at those points [mol/m³].
        position: Evenly spaced positions over the measured window [m].
        mean: For each profile, the posterior mean of the prediction there [mol/m³].
        sd: Its posterior standard deviation, without the noise [mol/m³].
    """

    profiles: Profiles
    fitted: NDArray
    observed_range: Range
    position: NDArray
    mean: NDArray
    sd: NDArray

    @property
    def moments(self) -> NDArray:
        """The times at which the cell is worth a look [s]."""
        return self.profiles.times


def profile_fit(case: Case, model: Model, fitting: Fitting) -> ProfileFit:
    """That to the profiles of a case, given the model of its cell."""
    assert case.profiles is not None
    start, end = case.cell.span
    margin = 0.03 * case.cell.length
    low = max(case.profiles.position.min() - margin, start)
    high = min(case.profiles.position.max() + margin, end)
    x = np.linspace(low, high, POINTS)
    image = Image.of(case.profiles, case.cell.initial_concentration)
    mean, sd = fitting.moments(model.replace(observables=(image.at_positions(x),)))
    return ProfileFit(
        profiles=case.profiles,
        fitted=fitting.prediction,
        observed_range=_observed_range(model, image, fitting.prediction, fitting.spread.best),
        position=x,
        mean=mean.reshape(-1, POINTS),
        sd=sd.reshape(-1, POINTS),
    )


def _observed_range(
    model: Model, image: Image, fitted: NDArray, best: NDArray
) -> tuple[float, float]:
    """The range of the concentration that the best fit has at the measured points [mol/m³]."""
    if image.means is not None:  # the fitted values may fade towards the electrodes
        plain = replace(image, normalised="reference", means=None)
        fitted = model.replace(observables=(plain,)).solve(best).prediction
    (cell,) = model.cells
    constants = cell.mapping.constants(best[None])
    values = fitted / constants["profiles_scale"]
    if image.normalised:
        values *= constants["initial_concentration"] / cell.problem.cell.initial_concentration
    return float(values.min()), float(values.max())


def about_the_profiles(fit: ProfileFit, noise: Noise, sizes: dict[str, float]) -> Iterator[str]:
    """Warnings of residuals that do not look like this noise."""
    profiles = fit.profiles
    residual, n = profiles.concentration - fit.fitted, len(profiles)
    excess = noise.covariance(sizes).misfit(residual) / n
    if is_too_large(excess, n):
        yield (
            f"The residuals are {np.sqrt(excess):.2g} times the size of the declared noise, so the "
            "bands are too narrow. Remove [noise] sd, so that the noise is inferred."
        )
    if "pattern_sd" not in sizes and _shows_a_pattern(profiles, residual):
        yield (
            "The residuals repeat from profile to profile at the same positions: a fixed pattern, such "
            "as a coil's sensitivity, which the bands do not allow for. Add [noise] pattern = true."
        )
    if "drift_sd" not in sizes:
        neighbours = (residual[1:] * residual[:-1])[np.diff(profiles.time) == 0]
        correlation = neighbours.sum() / (residual @ residual + 1e-300)
        if correlation > max(0.15, 4 / np.sqrt(n)) and excess > 0.1:
            yield (
                f"Neighbouring residuals are correlated ({correlation:.2f}), which white noise does "
                "not allow for: the bands are too narrow, and the curves may be following a "
                'drifting baseline. Use [noise] model = "correlated".'
            )
    elif sizes["drift_sd"] > sizes["white_sd"]:
        yield (
            f"The profiles depart from the model by a smooth drift of about {sizes['drift_sd']:.3g} "
            f"mol/m3, more than their scatter of {sizes['white_sd']:.3g} mol/m3. The bands allow for "
            "this as a wandering baseline; it could also be physics that the model lacks."
        )


def _shows_a_pattern(profiles: Profiles, residual: NDArray) -> bool:
    """Whether the residuals' steps from point to point, which hold little drift, agree between profiles."""
    inside = np.diff(profiles.time) == 0
    steps, pixel = np.diff(residual)[inside], profiles.pixels()[1:][inside]
    counts = np.bincount(pixel)
    pairs = np.sum(counts * (counts - 1.0))
    if pairs < 40 or np.std(steps) < 1e-4 * profiles.concentration.mean():
        return False
    correlation = (
        (np.sum(np.bincount(pixel, steps) ** 2) - steps @ steps) / pairs / np.mean(steps**2)
    )
    return bool(correlation > max(0.05, 4 * np.sqrt(3 / pairs)))
