"""Choose a mesh and a time grid, by solving again on finer ones."""

import functools
import itertools
import math
from collections.abc import Callable
from dataclasses import replace

import numpy as np
from numpy.typing import NDArray

from pnfem.problem.cell import Cell
from pnfem.problem.current import Current
from pnfem.solvers.jumps import jumps, wait
from pnfem.solvers.model import Model
from pnfem.solvers.stepping import SolveFailed
from pnfem.solvers.system import Resolution

_MOST_CELLS = 256
_FINEST = 64.0
_FEWER_STEPS = 0.75 ** np.arange(1, 6)
_LOWEST_ERROR = 0.05  # of the lowest concentration, which decides whether a cell is depleted


def first_guess(
    cell: Cell, current: Current, times: NDArray, diffusivity: float, degree: int | None = None
) -> Resolution:
    """A mesh graded for the thinnest diffusion layer that any profile [s] shows; or the cell's own."""
    if cell.geometry is not None:
        return Resolution(cells=len(cell.geometry.cells), degree=degree or 2)
    current = current.until(times[-1])
    start = current.times[0]
    times = times[times > start]
    if len(times) == 0:
        return Resolution(cells=2)
    shortest = min(wait(end, times, start) for end in jumps(current, times)[:, 1])
    layer = float(np.clip(math.sqrt(diffusivity * shortest) / cell.length, 1e-5, 0.5))
    return Resolution(cells=2 * math.ceil(math.log(1 + 0.5 / layer, 3)), layer=layer)


def refine(
    model: Model,
    coefficients: NDArray,
    size: Callable[[NDArray], float],
    *,
    degree: int | None = None,
) -> tuple[Model, float]:
    """Refine until the error of discretisation has a `size` of at most 1, or a limit is reached.

    Args:
        model: The model of one cell, to start from.
        coefficients: In rows, where the error is measured. All but the first may fail, and give NaN.
        size: Takes the error [mol/m³] of each row's prediction, and measures it in tolerances.
        degree: The degree that a 2D or 3D mesh is to keep. Otherwise a 2D one may go up to 3.

    Returns:
        The model, and the size of its error.
    """

    (cell,) = model.cells
    geometry, present = cell.problem.cell.geometry, cell.problem.resolution
    tested_degree = None
    while True:
        if geometry is None:
            finer = replace(present, cells=2 * present.cells)
        else:
            finer = replace(present, degree=present.degree + 1)
        more_steps = replace(present, fineness=3 * present.fineness)
        models = [model, model.replace(resolution=more_steps)]
        # On a mesh this test is dear, and need not be repeated when only the time grid has changed.
        if geometry is None or tested_degree != present.degree:
            models.append(model.replace(resolution=finer))
            tested_degree = present.degree
        predict = functools.partial(_predictions, coefficients)
        coarse, later, *on_finer_mesh = model.solver.crew.map(predict, models)
        del models
        in_time = later - coarse
        if on_finer_mesh:
            in_space = on_finer_mesh[0] - coarse
        error = size(1.1 * (in_space + in_time))  # the finer grids have errors too
        if error <= 1:
            return model, error

        space_error, time_error = size(in_space), size(in_time)
        refined = present
        if space_error > min(0.5, time_error):
            if geometry is None:
                cells = math.ceil(present.cells * _growth(space_error, 4))
                refined = replace(present, cells=min(cells, _MOST_CELLS))
            elif degree is None and geometry.dimension == 2 and present.degree < 3:
                refined = finer
        mesh_at_its_limit = refined == present and space_error > 1
        if time_error >= (space_error / 2 if mesh_at_its_limit else min(0.5, space_error)):
            fineness = present.fineness * _growth(time_error, 3)
            refined = replace(refined, fineness=min(fineness, _FINEST))
        if refined == present:
            return model, error
        model, present = model.replace(resolution=refined), refined


def _predictions(coefficients: NDArray, model: Model) -> NDArray:
    values = model.predict(coefficients, floor=-np.inf)
    if not np.isfinite(values[0]).all():
        raise SolveFailed("the solution is not finite")
    return values


def coarsen(
    model: Model, coefficients: NDArray, size: Callable[[NDArray], float]
) -> tuple[Resolution, NDArray]:
    """A cheap grid whose error is nearly the same for several θ, so that it can be corrected.

    Time steps are taken away first and then, in 1D, cells.

    Args:
        model: An accurate model of one cell.
        coefficients: In rows, where the error is measured. All but the first may fail.
        size: Takes each later row's error less that of the first, and measures them in tolerances.

    Returns:
        The grid; and what its prediction for the first row lacks of that on a finer grid than the model's.
    """
    problem = model.cells[0].problem
    present, is_line = problem.resolution, problem.cell.geometry is None
    cells = math.ceil(1.4 * present.cells) if is_line else present.cells
    finer = replace(present, cells=cells, fineness=2 * present.fineness)
    rungs = [replace(present, fineness=float(f * present.fineness)) for f in _FEWER_STEPS]
    predict = functools.partial(_predictions_on, model, coefficients)
    exact, *on_rungs = model.solver.crew.map(predict, [finer, *rungs])

    def will_do(values: NDArray) -> bool:
        errors = exact - values
        all_solved = np.isnan(errors).sum() == np.isnan(exact).sum()
        return bool(all_solved and size(errors[1:] - errors[0]) <= 1)

    accurate = model.solve(coefficients[0])
    if np.isnan(exact[0]).any():
        return present, np.zeros_like(accurate.prediction)
    passed = [rung for rung, _ in zip(rungs, itertools.takewhile(will_do, on_rungs), strict=False)]
    last = passed[-1] if passed else present
    while is_line and last.cells > 2:
        last = replace(last, cells=last.cells * 4 // 5)
        if not will_do(predict(last)):
            break
        passed.append(last)
    for resolution in reversed(passed):
        solution = model.replace(resolution=resolution).solve(coefficients[0])
        if abs(solution.lowest - accurate.lowest) <= _LOWEST_ERROR * accurate.lowest:
            return resolution, exact[0] - solution.prediction
    return present, exact[0] - accurate.prediction


def _predictions_on(model: Model, coefficients: NDArray, resolution: Resolution) -> NDArray:
    return model.replace(resolution=resolution).predict(coefficients, floor=-np.inf)


def _growth(error: float, order: int) -> float:
    """The factor of refinement that would bring an error of this order well within tolerance."""
    return float(np.clip((error / 0.7) ** (1 / order), 1.15, 3.0))
