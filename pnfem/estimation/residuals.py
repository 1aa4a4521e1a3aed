"""Warnings of residuals that do not look like the noise that was assumed."""

from collections.abc import Iterator

import numpy as np
import scipy.special
from numpy.typing import NDArray

from pnfem.estimation.observations import PROFILES, VOLTAGE, Dataset
from pnfem.inference.noise import Noise
from pnfem.problem.profiles import Profiles
from pnfem.problem.wording import about
from pnfem.results.fits import ProfileFit, TableFit, VoltageFit
from pnfem.results.result import Result


def about_the_residuals(data: Dataset, result: Result) -> Iterator[str]:
    """Those of every cell and of every table."""
    for cell, parts in zip(result.cells, data.cell_parts, strict=True):
        if cell.images is not None:
            part = parts[PROFILES]
            said = _about_profiles(cell.images, part.noise, part.sizes(result.best.noise))
            yield from about(cell.label, said)
        if cell.voltage is not None:
            part = parts[VOLTAGE]
            said = _about_voltage(cell.voltage, part.noise, part.sizes(result.best.noise))
            yield from about(cell.label, said)
    for table in result.tables:
        yield from _about_table(table)


def _is_too_large(mean_square: float, points: int) -> bool:
    """Whether residuals, in units of their noise, are larger than chance allows, and by enough to matter."""
    return bool(mean_square > max(1.3, 1 + 4 * np.sqrt(2 / points)))


def _about_profiles(fit: ProfileFit, noise: Noise, sizes: dict[str, float]) -> Iterator[str]:
    profiles = fit.profiles
    residual, n = profiles.concentration - fit.fitted, len(profiles)
    excess = noise.covariance(sizes).misfit(residual) / n
    if _is_too_large(excess, n):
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


def _about_voltage(fit: VoltageFit, noise: Noise, sizes: dict[str, float]) -> Iterator[str]:
    bins = fit.bins
    residual, n = bins.voltage - fit.fitted, len(bins)
    excess = noise.covariance(sizes).misfit(residual) / n
    if _is_too_large(excess, n):
        yield (
            f"The voltage's residuals are {np.sqrt(excess):.2g} times the size of the declared noise, so "
            "the bands are too narrow. Remove the voltage's sizes from [noise], so that they are inferred."
        )


def _about_table(fit: TableFit) -> Iterator[str]:
    scaled = (fit.table.values - fit.fitted) / fit.sd
    size = float(np.sqrt(np.mean(scaled**2)))
    if (
        fit.table.sd is not None
        and size > 1.3
        and scipy.special.chdtrc(len(scaled), scaled @ scaled) < 1e-3
    ):
        yield (
            f"{fit.table.name} lies {size:.2g} times its sd from the fit, so it disagrees with the other "
            "data or with itself, and the bands are too narrow. Check its units, its temperature and its "
            "sd, and the cells' constants; or leave its sd unread, so that its scatter is inferred."
        )
