"""Grids on which the model's own error does not matter to the posterior."""

import functools

import numpy as np
from numpy.typing import NDArray

from pnfem.estimation.fit import Fit
from pnfem.estimation.observations import PROFILES, Dataset
from pnfem.solvers.model import Model
from pnfem.solvers.resolution import refine
from pnfem.solvers.system import Resolution

_SHIFT_TOLERANCE = 0.1  # posterior standard deviations
_ERROR_TOLERANCE = 5e-4  # of the initial concentration


def resolve(data: Dataset, fit: Fit) -> tuple[Model, list[float]]:
    """Refine until no cell's error would move a posterior mean by 0.1 standard deviations.

    To first order an error e moves the mean by J Σ⁻¹ e along the mode's axes, and no function of the
    coefficients by more standard deviations than that vector is long. Posterior draws are rougher
    than the mode, and need a finer mesh, so a few are tested with it. Their errors scatter about
    the mode's, and only widen the posterior: by 2% at twice the tolerance, which is allowed.

    Returns:
        The model, which is the same object if its grids stay; and each cell's error, in
        tolerances.
    """
    model = fit.model
    refine_cell = functools.partial(_refine_cell, data, fit)
    found = model.solver.crew.map(refine_cell, range(len(model.cells)))
    cells = [own.on(resolution) for own, (resolution, _) in zip(model.split(), found, strict=True)]
    changed = model.with_cells(cells)
    return model if changed.cells == model.cells else changed, [error for _, error in found]


def _refine_cell(data: Dataset, fit: Fit, number: int) -> tuple[Resolution, float]:
    case, rows = data.study.cases[number], fit.model.rows[number]
    covariance = data.cell_noise(number).covariance(fit.mode.sizes)
    # With only two coefficients this bound is nearly attained, and a finer grid costs little.
    tolerance = _SHIFT_TOLERANCE if fit.model.unknowns.series.terms else _SHIFT_TOLERANCE / 3
    imaged = data.is_of(PROFILES)[rows]

    def size(errors: NDArray) -> float:
        solved = covariance.solve(errors)
        shifts = np.linalg.norm(solved @ fit.mode.response[:, rows].T, axis=1)
        noise_shift = errors[0] @ solved[0] / np.sqrt(2 * errors.shape[1])
        shift = max(shifts[0], np.sqrt(np.nanmean(shifts**2)) / 2, noise_shift)
        largest = np.abs(errors[0, imaged]).max(initial=0.0) / case.cell.initial_concentration
        return float(max(shift / tolerance, largest / _ERROR_TOLERANCE))

    z = np.random.default_rng(0).standard_normal((2 if case.cell.geometry else 8, len(fit.axes)))
    z[0] = 0.0
    model, points = fit.model.split()[number], fit.at(z)
    solved = np.isfinite(model.predict(points)[:, 0])  # a draw that runs out of salt is none
    points = np.where(solved[:, None], points, points[0])
    return refine(model, points, size, degree=case.degree)
