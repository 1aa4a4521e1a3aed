"""Grids on which the model's own error does not matter to the posterior."""

import functools
from dataclasses import dataclass, replace

import numpy as np
from numpy.typing import NDArray

from pnfem.estimation.observations import PROFILES, Dataset
from pnfem.inference.covariance import Covariance
from pnfem.inference.mode import Mode
from pnfem.inference.target import Target
from pnfem.solvers.model import Model
from pnfem.solvers.resolution import coarsen, refine
from pnfem.solvers.system import Resolution

_SHIFT_TOLERANCE = 0.1  # posterior standard deviations
_ERROR_TOLERANCE = 5e-4  # of the initial concentration
_CHANGE_TOLERANCE = 0.15  # posterior standard deviations


def resolve(data: Dataset, model: Model, target: Target, mode: Mode) -> tuple[Model, list[float]]:
    """Refine until no cell's error would move a posterior mean by 0.1 standard deviations.

    To first order an error e moves the mean by J Σ⁻¹ e along the mode's axes, and no function of the
    coefficients by more standard deviations than that vector is long. Posterior draws are rougher
    than the mode, and need a finer mesh, so a few are tested with it. Their errors scatter about
    the mode's, and only widen the posterior: by 2% at twice the tolerance, which is allowed.

    Returns:
        The model, which is the same object if its grids stay; and each cell's error, in
        tolerances.
    """
    refine_cell = functools.partial(_refine_cell, data, model, target, mode)
    found = model.solver.crew.map(refine_cell, range(len(model.cells)))
    cells = [
        own if own.cells[0].problem.resolution == resolution else own.replace(resolution=resolution)
        for own, (resolution, _) in zip(model.split(), found, strict=True)
    ]
    changed = model.with_cells(cells)
    return model if changed.cells == model.cells else changed, [error for _, error in found]


def _refine_cell(
    data: Dataset, model: Model, target: Target, mode: Mode, number: int
) -> tuple[Resolution, float]:
    case, rows = data.study.cases[number], model.rows[number]
    covariance = target.noise.covariance(mode.sizes)
    # With only two coefficients this bound is nearly attained, and a finer grid costs little.
    tolerance = _SHIFT_TOLERANCE if model.unknowns.series.terms else _SHIFT_TOLERANCE / 3
    imaged = data.is_of(PROFILES)[rows]

    def size(errors: NDArray) -> float:
        solved = _solved(covariance, rows, len(target.data), errors)
        shifts = np.linalg.norm(solved @ mode.response[:, rows].T, axis=1)
        noise_shift = errors[0] @ solved[0] / np.sqrt(2 * errors.shape[1])
        shift = max(shifts[0], np.sqrt(np.nanmean(shifts**2)) / 2, noise_shift)
        largest = np.abs(errors[0, imaged]).max(initial=0.0) / case.cell.initial_concentration
        return float(max(shift / tolerance, largest / _ERROR_TOLERANCE))

    points = _points(target, mode, 2 if case.cell.geometry else 8)
    refined, error = refine(model.split()[number], points, size, degree=case.degree)
    return refined.cells[0].problem.resolution, error


@dataclass(frozen=True, eq=False)
class Shortcut:
    """Coarser grids for the chains, with the correction that makes them accurate.

    A posterior is narrow, so a grid's error is nearly the same all over it. That error is measured
    once at the mode, against a finer grid than the fit's, and only its change need then be small.

    Attributes:
        resolutions: Each cell's grid.
        correction: What is to be added to every prediction on them.
    """

    resolutions: list[Resolution]
    correction: NDArray

    def target(self, target: Target) -> Target:
        """The posterior for predictions that have not been corrected."""
        return replace(target, data=target.data - self.correction)


def find_shortcut(model: Model, target: Target, mode: Mode) -> Shortcut:
    """Grids on which a draw's corrected error would move the fit by under 0.15 standard deviations.

    That is a root mean square over draws, for which `resolve` allows 0.2.
    """
    coarsen_cell = functools.partial(_coarsen_cell, model, target, mode)
    found = model.solver.crew.map(coarsen_cell, range(len(model.cells)))
    correction = np.zeros(len(target.data))
    for rows, (_, own) in zip(model.rows, found, strict=True):
        correction[rows] = own
    return Shortcut([resolution for resolution, _ in found], correction)


def _coarsen_cell(
    model: Model, target: Target, mode: Mode, number: int
) -> tuple[Resolution, NDArray]:
    rows, covariance = model.rows[number], target.noise.covariance(mode.sizes)
    is_line = model.cells[number].problem.cell.geometry is None
    tolerance = _CHANGE_TOLERANCE if model.unknowns.series.terms else _CHANGE_TOLERANCE / 10
    if not is_line:  # the error of its mesh is not measured here, and needs its share
        tolerance /= 2

    def size(changes: NDArray) -> float:
        changes = changes[np.isfinite(changes).all(axis=1)]
        if len(changes) < 3:
            return np.inf
        solved = _solved(covariance, rows, len(target.data), changes)
        shifts = np.linalg.norm(solved @ mode.response[:, rows].T, axis=1)
        return float(np.sqrt(np.mean(shifts**2))) / tolerance

    return coarsen(model.split()[number], _points(target, mode, 12 if is_line else 4), size)


def _points(target: Target, mode: Mode, count: int) -> NDArray:
    """In rows, θ at the mode and then at draws from the Laplace approximation."""
    z = np.random.default_rng(0).standard_normal((count, len(mode.whitened)))
    z[0] = 0.0
    return target.prior.coefficients(mode.whitened + z @ mode.axes.T)


def _solved(covariance: Covariance, rows: slice, points: int, errors: NDArray) -> NDArray:
    """Σ⁻¹ times each row of errors in one cell, whose noise is independent of the others'."""
    padded = np.zeros((len(errors), points))
    padded[:, rows] = errors
    return covariance.solve(padded)[:, rows]
