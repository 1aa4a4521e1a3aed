"""From a study to the mode of its posterior, on an interval and on grids that suit it."""

from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

from pnfem.estimation.accuracy import resolve
from pnfem.estimation.observations import Dataset
from pnfem.estimation.start import rough_fit
from pnfem.inference.mode import Mode, find_mode
from pnfem.inference.prior import Prior
from pnfem.problem.case import refuse
from pnfem.problem.study import unqualified
from pnfem.problem.unknowns import Unknowns
from pnfem.runtime.progress import Progress
from pnfem.solvers.model import Model, Solution, Solver
from pnfem.solvers.stepping import SolveFailed
from pnfem.solvers.system import Resolution


@dataclass(frozen=True, eq=False)
class Estimate:
    """The mode, and what was settled on the way to it.

    Attributes:
        unknowns: What θ holds.
        prior: The prior on θ.
        mode: The posterior's mode.
        resolutions: Each cell's grid.
        errors: Each cell's error of discretisation, in tolerances.
        lowest: The lowest concentration that the mode reaches in any cell [mol/m³].
    """

    unknowns: Unknowns
    prior: Prior
    mode: Mode
    resolutions: list[Resolution]
    errors: list[float]
    lowest: float

    @property
    def coefficients(self) -> NDArray:
        """θ at the mode."""
        return self.prior.coefficients(self.mode.whitened)

    @property
    def axes(self) -> NDArray:
        """In columns, the axes of the Laplace approximation in θ."""
        return self.prior.derivative(self.mode.whitened) @ self.mode.axes

    def model(self, data: Dataset, solver: Solver) -> Model:
        """The model of the measured points."""
        return solver.model(data.problems(self.unknowns, self.resolutions))


def find_estimate(data: Dataset, solver: Solver, progress: Progress) -> tuple[Estimate, Model]:
    """Fit constant properties, then series on the interval that the fit spans; then refine."""
    try:
        return _find_estimate(data, solver, progress)
    except SolveFailed as failure:
        message = f"it cannot be fitted ({failure}); check the units of every quantity"
        refuse(data.study.shared, message)


def _find_estimate(data: Dataset, solver: Solver, progress: Progress) -> tuple[Estimate, Model]:
    shared = data.study.shared

    def descend(
        model: Model, start: NDArray, sizes: dict[str, float]
    ) -> tuple[Prior, Mode, NDArray]:
        prior = Prior.independent(*model.unknowns.prior(shared.prior, **rough))
        mode = find_mode(model, data.target(model.unknowns, prior), start, sizes)
        return prior, mode, prior.coefficients(mode.whitened)

    # The experiment's constants are held at first, or they would stand in for the properties' slopes.
    progress.update("Fitting constant properties")
    model, rough = rough_fit(data, solver)
    prior, mode, best = descend(model, model.unknowns.uniform(**rough), {})

    # The interval is that of the constants' fit, or of the series' if that differs by over 2%.
    solution = model.solve(best)
    for first in (True, False):
        old = model.unknowns
        reached = np.divide(_widened_range(solution), old.stretch(best))
        interval = reached if shared.interval is None else np.array(shared.interval)
        if not first and np.allclose(interval, old.series.interval, 0, 0.02 * np.ptp(interval)):
            break
        progress.update("Finding the mode")
        unknowns = old.with_series(terms=shared.terms, interval=tuple(map(float, interval)))
        unknowns = unknowns.inferring(data.constants)
        model = model.replace(unknowns=unknowns)
        start = unknowns.uniform(**old.at(best, shared.cell.initial_concentration))
        prior, mode, best = descend(model, start, mode.sizes)
        solution = model.solve(best)

    progress.update("Checking the resolution")
    for _ in range(4):
        finer, errors = resolve(data.study, model, data.target(model.unknowns, prior), mode)
        if finer is model:
            break
        model, sizes_before = finer, mode.sizes
        prior, mode, best = descend(model, best, mode.sizes)
        if not _noise_has_shrunk(sizes_before, mode.sizes):
            break
    resolutions = [cell.problem.resolution for cell in model.cells]
    lowest = model.solve(best).lowest
    return Estimate(model.unknowns, prior, mode, resolutions, errors, lowest), model


def _noise_has_shrunk(before: dict[str, float], after: dict[str, float]) -> bool:
    """If it has, the grid's error had passed for noise, and the tolerance was too wide."""
    white = [name for name in before if unqualified(name) == "white_sd"]
    return any(after[name] <= 0.9 * before[name] for name in white)


def _widened_range(solution: Solution) -> tuple[float, float]:
    """The range of a solution over its whole cells, widened by 5% at each end [mol/m³]."""
    low, high = max(solution.lowest, 0.0), solution.highest
    margin = 0.05 * max(high - low, 1e-6 * high)
    return max(low - margin, 0.0), high + margin
