"""What a reader of a result should be warned of, in plain words."""

from collections.abc import Iterator

import numpy as np
from numpy.typing import NDArray

from pnfem.estimation.estimate import Estimate
from pnfem.estimation.observations import Dataset
from pnfem.inference.noise import Noise
from pnfem.problem.profiles import Profiles
from pnfem.problem.properties import PROPERTIES
from pnfem.problem.study import about, belonging_to
from pnfem.problem.unknowns import CONSTANTS
from pnfem.results.evidence import Evidence, odds
from pnfem.results.result import CellResult, Result


def about_the_computation(result: Result, estimate: Estimate) -> Iterator[str]:
    """Whether the chains, the optimiser and the solver did what was asked of them."""
    if result.samples is not None:
        d = result.run["diagnostics"]
        if not result.converged:
            yield (
                f"The chains have not converged: R-hat is {d['r_hat']:.3f} (it should be below 1.01) "
                f"and the effective sample size is {d['ess']:.0f} (it should be {d['ess_wanted']} "
                "or more). Do not quote these bands. Sample for longer, with a larger --draws."
            )
        failed = result.samples.failed.mean()
        if failed > 0.05:
            yield (
                f"{failed:.0%} of the proposals ran out of salt, or could not be solved, and were "
                "rejected. The cell may have come near its limiting current."
            )
    elif not result.converged:
        yield "The optimiser has not converged, so these may not be the best-fitting properties."
    if estimate.lowest < 0:
        yield (
            "With the best-fitting properties the salt runs out at an electrode, where the model "
            "does not hold. Check the length, the positions and the initial concentration."
        )
    for cell, error in zip(result.cells, estimate.errors, strict=True):
        if error <= 1:
            continue
        mend = "If the profiles are free of noise, declare a small one with [noise] sd."
        if cell.cell.geometry is not None:
            mend = "Refine the mesh, above all at the electrodes' edges, or raise [model] degree."
        warning = (
            f"Even on the finest grid the solver's error is {error:.2g} times its tolerance, "
            f"so it may add to the error of the result. {mend}"
        )
        yield from about(cell.label, [warning])


def about_the_residuals(data: Dataset, result: Result) -> Iterator[str]:
    """Whether the residuals look like the noise that was assumed."""
    for cell, (profiles, *_) in zip(result.cells, data.cells, strict=True):
        sizes = belonging_to(cell.label, result.best.noise)
        yield from about(cell.label, _about_profiles(cell, profiles.noise, sizes))


def _about_profiles(cell: CellResult, noise: Noise, sizes: dict[str, float]) -> Iterator[str]:
    profiles = cell.profiles
    residual, n = profiles.concentration - cell.fitted, len(profiles)
    excess = noise.covariance(sizes).misfit(residual) / n
    if excess > max(1.3, 1 + 4 * np.sqrt(2 / n)):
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


def about_the_prior(estimate: Estimate) -> Iterator[str]:
    """Whether the result rests on the prior, or is held back by it."""
    mode, properties = estimate.mode, slice(estimate.unknowns.part(CONSTANTS).start)
    # The variances of the properties' posterior, over the prior's, along its principal axes.
    variances = np.linalg.svd(mode.axes[properties], compute_uv=False) ** 2
    if np.sum(variances < 0.25) < 2:
        yield (
            "These profiles do not tell D and t+ apart, so both bands lean on the prior. That takes "
            "profiles both while the gradient builds or relaxes, and once it has spread."
        )
    elif np.abs(mode.whitened[properties]).max() > 4:
        yield (
            "The profiles pull the properties more than four standard deviations from the prior, "
            "which may be holding them back. Check the case, or widen [prior]."
        )


def about_the_widening(evidence: Evidence | None) -> Iterator[str]:
    """That the prior was widened, if it was, and how to prevent that."""
    if evidence is None or not evidence.widening:
        return
    factors = evidence.widening.items()
    changes = [f"{PROPERTIES[name].symbol} vary {factor:g} times" for name, factor in factors]
    keys = " and ".join(f"{name}_variation" for name in evidence.widening)
    yield (
        "The data ask for more variation than the default prior has, by a Bayes factor of "
        f"{odds(evidence.gain)}. So it was widened, to let {' and '.join(changes)} as much. To hold "
        f"it, give [prior] {keys}."
    )


def about_the_properties(result: Result) -> Iterator[str]:
    """Whether the properties are plausible, and over what range they were observed."""
    t = result.transference_number(result.reference_concentration)
    if not -1 < t.value < 0.95:
        yield (
            f"A transference number of {t.value:.3g} is unusual. 1 - t+ is in inverse proportion to "
            "the current density, so check the current's unit and the cell's area."
        )
    (low, high), (start, end) = result.observed_range, result.series.interval
    whole = "cell spans" if len(result.cells) == 1 else "cells span"
    if result.series.terms and high - low < 0.75 * (end - start):
        yield (
            f"The measured points span {low:.0f} to {high:.0f} mol/m3, while the whole {whole} "
            f"about {start:.0f} to {end:.0f} mol/m3. Outside the first range, the bands are mostly "
            "prior."
        )
