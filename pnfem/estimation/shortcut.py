"""Coarser grids for the chains, with the correction that makes them accurate.

A posterior is narrow, so over it a grid's error is nearly linear in θ. That error and its slope are
measured once, at the mode, and only what remains need then be small. It is tested twice: before the
chains, around the mode; and after them, in the tails that they have found.
"""

import functools
import itertools
import math
from dataclasses import dataclass, replace

import numpy as np
from numpy.typing import NDArray

from pnfem.estimation.fit import Fit
from pnfem.estimation.observations import Dataset
from pnfem.inference.correction import Corrected, Correction
from pnfem.inference.sampler import Draws
from pnfem.inference.target import Model as AnyModel
from pnfem.inference.target import Target
from pnfem.problem.unknowns import Unknowns
from pnfem.solvers.model import Model
from pnfem.solvers.resolution import predictions_on
from pnfem.solvers.stepping import SolveFailed
from pnfem.solvers.system import Resolution

_TOLERANCE = 0.15  # in the log-likelihood
_LOWEST_ERROR = 0.05  # of the lowest concentration, which decides whether a cell is depleted
_FEWER_STEPS = 0.8 ** np.arange(2, 9)
_TAIL = np.array([0.005, 0.01, 0.02])  # the quantiles that stand for a tail of 2.5%
_TAIL_TOLERANCE = 0.6  # in the log-likelihood there


class TooCoarse(Exception):
    """The chains have gone where their shortcut does not hold."""


@dataclass(frozen=True, eq=False)
class Shortcut:
    """For each cell, a grid and the correction of its predictions."""

    resolutions: list[Resolution]
    corrections: list[Correction]

    def corrected(self, coarse: Model) -> Corrected:
        """The model on these grids, with the corrections added."""
        return Corrected(coarse, list(zip(coarse.rows, self.corrections, strict=True)))


def find_shortcut(data: Dataset, fit: Fit) -> Shortcut:
    """Grids whose corrected errors would scatter the log-likelihood of draws by under 0.15.

    An error e changes it by r Σ⁻¹ e, where the residual r is mostly noise. So the scatter is the root
    mean square of e beside the noise, and no posterior mean moves by more standard deviations than that.
    """
    of_cell = functools.partial(_for_cell, data, fit)
    found = fit.model.solver.crew.map(of_cell, range(len(fit.model.cells)))
    return Shortcut(*map(list, zip(*found, strict=True)))


def _for_cell(data: Dataset, fit: Fit, number: int) -> tuple[Resolution, Correction]:
    """The coarsest grid that will do. Its correction also removes the fit's own error at the mode."""
    search = _Search(data, fit, number)
    for resolution in reversed(search.candidates()):
        correction = search.correction(resolution)
        if correction is not None:
            offset = correction.offset + search.error_of_the_fit()
            return resolution, replace(correction, offset=offset)
    return search.present, Correction.constant(fit.coefficients, search.error_of_the_fit())


class _Search:
    """Compares coarser grids for one cell with the fit's, at the mode and at draws around it.

    The draws come in pairs on either side of the mode. The linear part of an error cancels in a
    pair's mean, so that grids can be sifted without a tangent for each.
    """

    def __init__(self, data: Dataset, fit: Fit, number: int) -> None:
        self._fit, self._model, self._rows = fit, fit.model.split()[number], fit.model.rows[number]
        self._noise = data.cell_noise(number).covariance(fit.mode.sizes)
        problem = self._model.cells[0].problem
        self.present, self._is_line = problem.resolution, problem.cell.geometry is None
        self._tolerance = _TOLERANCE / math.sqrt(len(data.cells))
        if not problem.unknowns.series.terms:  # the bound is then nearly attained
            self._tolerance /= 10
        elif not self._is_line:  # for which fewer draws are tried
            self._tolerance /= 2
        z = np.random.default_rng(0).standard_normal((7 if self._is_line else 2, len(fit.axes)))
        self._points = fit.at(np.vstack([np.zeros_like(z[0]), z, -z]))
        self._predictions: dict[Resolution, NDArray] = {}

    def candidates(self) -> list[Resolution]:
        """Ever coarser grids that promise to do. Time steps are taken away first and then, in 1D, cells."""
        predict = functools.partial(predictions_on, self._model, self._points)
        finenesses = (self.present.fineness * _FEWER_STEPS).tolist()
        grids = [self.present, *(replace(self.present, fineness=each) for each in finenesses)]
        self._predictions = dict(
            zip(grids, self._model.solver.crew.map(predict, grids), strict=True)
        )
        passed = list(itertools.takewhile(self._promises, grids[1:]))
        last = passed[-1] if passed else self.present
        while self._is_line and last.cells > 2:
            last = replace(last, cells=last.cells * 4 // 5)
            self._predictions[last] = predict(last)
            if not self._promises(last):
                break
            passed.append(last)
        return passed

    def _errors(self, resolution: Resolution) -> NDArray:
        return self._predictions[self.present] - self._predictions[resolution]

    def _promises(self, resolution: Resolution) -> bool:
        errors = self._errors(resolution)
        if np.isnan(errors).sum() > np.isnan(self._predictions[self.present]).sum():
            return False
        one_side, other_side = np.split(errors[1:] - errors[0], 2)
        return self._is_small((one_side + other_side) / 2)

    def _is_small(self, errors: NDArray) -> bool:
        misfits = [self._noise.misfit(row) for row in errors if np.isfinite(row).all()]
        return len(misfits) >= 2 and math.sqrt(np.mean(misfits)) <= self._tolerance

    def correction(self, resolution: Resolution) -> Correction | None:
        """That which takes a candidate to the fit's grid, unless it leaves too large an error."""
        fit, centre = self._fit, self._points[0]
        try:
            solution = self._model.on(resolution).solve(centre)
            if abs(solution.lowest - self._lowest) > _LOWEST_ERROR * self._lowest:
                return None
            changes = -fit.axes.T @ solution.jacobian().T
        except SolveFailed:
            return None
        changes += fit.mode.response[:, self._rows]
        if fit.target.kinked:  # the mode's slopes by these coefficients are secants, and stay out
            kinked = list(fit.target.kinked)
            changes -= fit.axes[kinked].T @ (np.linalg.inv(fit.axes).T[kinked] @ changes)
        errors = self._errors(resolution)
        correction = Correction.of(centre, errors[0], fit.axes, changes, self._noise)
        return correction if self._is_small((errors - correction(self._points))[1:]) else None

    @functools.cached_property
    def _lowest(self) -> float:
        return self._model.solve(self._points[0]).lowest

    def error_of_the_fit(self) -> NDArray:
        """What the fit's own prediction lacks, against a finer grid."""
        cells = math.ceil(1.4 * self.present.cells) if self._is_line else self.present.cells
        finer = replace(self.present, cells=cells, fineness=2 * self.present.fineness)
        (exact,) = predictions_on(self._model, self._points[:1], finer)
        return np.nan_to_num(exact - self._predictions[self.present][0])


def holds_in_the_tails(shortcut: AnyModel, accurate: Model, target: Target, draws: Draws) -> bool:
    """Whether the two models give nearly the same likelihoods to the draws beyond the bands' limits.

    An error of δ in the log-likelihood of a tail multiplies its probability by exp δ. In a Gaussian,
    that moves the 95% limit by δ/9 of the band's width.
    """
    tails = _tails(accurate.unknowns, draws.coefficients)
    numbers, places = np.unique(tails, return_inverse=True)
    picks, noise = np.unravel_index(numbers, draws.accepted.shape), target.noise
    coefficients = draws.coefficients[picks]
    predictions = shortcut.predict(coefficients), accurate.predict(coefficients, floor=-np.inf)
    errors = np.empty(len(numbers))
    for k, (sizes, ours, true) in enumerate(zip(draws.sizes[picks], *predictions, strict=True)):
        coordinates = noise.coordinates(dict(zip(noise.unknown, sizes, strict=True)))
        misfit = noise.covariance(noise.sizes(coordinates)).misfit
        errors[k] = (misfit(target.data - ours) - misfit(target.data - true)) / 2
    by_tail = errors[places].reshape(tails.shape).mean(axis=1)
    return bool(np.abs(by_tail - np.median(errors)).max() <= _TAIL_TOLERANCE)  # False for NaN


def _tails(unknowns: Unknowns, coefficients: NDArray) -> NDArray:
    """For each tail of a constant, and of a property at three concentrations, the numbers of some draws."""
    low, high = unknowns.series.interval
    c = low + (high - low) * np.array([0.15, 0.5, 0.85])
    curves = (unknowns.curve(name, coefficients, c) for name in unknowns.properties)
    tails = []
    for values in itertools.chain(*curves, unknowns.constant_values(coefficients).values()):
        order = np.argsort(values, axis=None)
        ranks = (_TAIL * len(order)).astype(int)
        tails += [order[ranks], order[-1 - ranks]]
    return np.array(tails)
