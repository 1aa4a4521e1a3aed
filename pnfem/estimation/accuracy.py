"""Refine a model until its own error does not matter to the posterior."""

import numpy as np
from numpy.typing import NDArray

from pnfem.estimation.observations import PROFILES, Dataset
from pnfem.inference.mode import Mode
from pnfem.inference.target import Target
from pnfem.problem.case import Case
from pnfem.solvers.model import Model
from pnfem.solvers.resolution import refine

_SHIFT_TOLERANCE = 0.1  # posterior standard deviations
_ERROR_TOLERANCE = 5e-4  # of the initial concentration


def resolve(data: Dataset, model: Model, target: Target, mode: Mode) -> tuple[Model, list[float]]:
    """Refine until no cell's error would move a posterior mean by 0.1 standard deviations.

    To first order an error e moves the mean by J Σ⁻¹ e along the mode's axes, and no function of the
    coefficients by more standard deviations than that vector is long. Posterior draws are rougher
    than the mode, and need a finer mesh, so a few are tested with it. Their errors scatter about
    the mode's, and only widen the posterior: by 2% at twice the tolerance, which is allowed.

    Returns:
        The model, which is the same object if it was fine enough; and each cell's error, in
        tolerances.
    """
    covariance = target.noise.covariance(mode.sizes)
    sensitivity = covariance.solve(mode.response)
    # With only two coefficients this bound is nearly attained, and a finer grid costs little.
    tolerance = _SHIFT_TOLERANCE if model.unknowns.series.terms else _SHIFT_TOLERANCE / 3
    imaged = data.is_of(PROFILES)

    def refine_cell(case: Case, cell: Model, rows: slice) -> tuple[Model, float]:
        def size(errors: NDArray) -> float:
            shifts = np.linalg.norm(errors @ sensitivity[:, rows].T, axis=1)
            at_mode = np.zeros(len(target.data))
            at_mode[rows] = errors[0]
            noise_shift = covariance.misfit(at_mode) / np.sqrt(2 * errors.shape[1])
            shift = max(shifts[0], np.sqrt(np.nanmean(shifts**2)) / 2, noise_shift)
            largest = np.abs(at_mode[imaged]).max(initial=0.0) / case.cell.initial_concentration
            return float(max(shift / tolerance, largest / _ERROR_TOLERANCE))

        count = 2 if case.cell.geometry else 8
        z = np.random.default_rng(0).standard_normal((count, len(mode.whitened)))
        z[0] = 0.0
        points = target.prior.coefficients(mode.whitened + z @ mode.axes.T)
        return refine(cell, points, size, degree=case.degree)

    refined = list(map(refine_cell, data.study.cases, model.split(), model.rows))
    finer = model.with_cells([cell for cell, _ in refined])
    return model if finer.cells == model.cells else finer, [error for _, error in refined]
