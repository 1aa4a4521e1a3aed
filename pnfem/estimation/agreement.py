"""Does one cell of a study disagree with the rest?

Each cell in turn is allowed its own factors on D and on 1 - t+, as it would seem to if its length, its
area or its current were wrong, or its electrolyte another. The evidence says whether the data prefer that
to one pair of curves. The curves can partly absorb such a fault, above all under a prior that was widened
for it, so the factors are tried under the default prior too.
"""

import math
from collections.abc import Iterator
from dataclasses import replace
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from pnfem.estimation.fit import Fit
from pnfem.inference.evidence import Quadratic
from pnfem.inference.mode import find_mode
from pnfem.inference.prior import Prior
from pnfem.problem.properties import PROPERTIES, TRANSPORT
from pnfem.problem.unknowns import SWING, Unknowns
from pnfem.results.agreement import Agreement
from pnfem.solvers.model import Model, Solution
from pnfem.solvers.stepping import SolveFailed

_SD = 0.2  # of the prior on the logarithm of a cell's own factor
_HINT = 0.0  # the linearised log Bayes factor above which a cell is fitted with its own factors
_MOST_SUSPECTS = 3


def check_agreement(fit: Fit, widening: dict[str, float]) -> list[Agreement]:
    """How each cell compares with the rest. It costs no solve, unless a cell seems to disagree.

    Args:
        fit: The fit of several cells.
        widening: The factors by which its prior's variations are wider than the default.
    """
    unknowns = fit.model.unknowns
    offsets = _offsets(unknowns, fit.coefficients)
    priors = [np.ones(unknowns.size)]
    if widening:
        priors.append(1 / unknowns.variation_scales(widening))
    plain = Quadratic.around(fit.mode).under(priors[0])[0]

    found, starts = [], []
    for quadratic in _with_own_factors(fit, offsets):
        candidates = [np.append(scales, np.ones(len(offsets))) for scales in priors]
        evidences, modes = zip(*map(quadratic.under, candidates), strict=True)
        best = int(np.argmax(evidences))
        covariance = quadratic.covariance(candidates[best])
        found.append(_agreement(evidences[best] - plain, modes[best], covariance))
        starts.append(modes[best])

    order = np.argsort([-each.log_factor for each in found])
    for number in order[:_MOST_SUSPECTS]:
        if found[number].log_factor > _HINT:
            model = _OwnFactors(fit.model, number, offsets)
            refits = [_refit(fit, model, scales, starts[number]) for scales in priors]
            found[number] = max(filter(None, refits), default=found[number])
    return found


def _offsets(unknowns: Unknowns, coefficients: NDArray) -> NDArray:
    """In rows, the changes of θ that multiply D, and 1 - t+, by about exp(_SD)."""
    offsets = np.zeros((len(TRANSPORT), unknowns.size))
    for row, name in zip(offsets, TRANSPORT, strict=True):
        first, entry = unknowns.part(name).start, PROPERTIES[name]
        row[first] = _SD
        if unknowns.series.link == "identity":
            row[first] *= entry.magnitude(coefficients[first]) * (-1 if entry.complement else 1)
    offsets[-1, unknowns.part(SWING)] = _SD
    return offsets


def _with_own_factors(fit: Fit, offsets: NDArray) -> Iterator[Quadratic]:
    """For each cell, the linearised likelihood of ξ, and after it of that cell's whitened factors."""
    mode, target = fit.mode, fit.target
    jacobian = mode.jacobian()
    weighted = target.noise.covariance(mode.sizes).solve(jacobian)
    residual = target.data - mode.prediction + mode.whitened @ jacobian
    in_whitened = offsets / fit.prior.sd
    curvature = weighted @ jacobian.T
    for rows in fit.model.rows:
        # A factor does to its cell's points what the constant term of the series does to all.
        own = in_whitened @ weighted[:, rows]
        cross = own @ jacobian[:, rows].T
        matrix = np.block([[curvature, cross.T], [cross, cross @ in_whitened.T]])
        slope = np.append(mode.whitened + curvature @ mode.whitened, own @ residual[rows])
        yield Quadratic(matrix, slope)


def _agreement(log_factor: float, whitened: NDArray, covariance: NDArray) -> Agreement:
    own = slice(-len(TRANSPORT), None)
    means, sds = _SD * whitened[own], _SD * np.sqrt(np.diag(covariance)[own])
    return Agreement(
        float(log_factor),
        dict(zip(TRANSPORT, means.tolist(), strict=True)),
        dict(zip(TRANSPORT, sds.tolist(), strict=True)),
    )


def _refit(fit: Fit, model: "_OwnFactors", scales: NDArray, start: NDArray) -> Agreement | None:
    """The same from a fit, in which the noise no longer grows to cover the disagreement."""
    extra = len(TRANSPORT)
    mean = np.append(fit.prior.mean, np.zeros(extra))
    present = Prior.independent(mean, np.append(fit.prior.sd, np.ones(extra)))
    target = replace(fit.target, prior=present.scaled(np.append(scales, np.ones(extra))))
    try:
        mode = find_mode(
            model, target, present.coefficients(start), fit.mode.sizes, tolerance=math.sqrt(0.4)
        )
    except SolveFailed:
        return None
    gain = mode.log_evidence - fit.mode.log_evidence
    return _agreement(gain, mode.whitened, mode.axes @ mode.axes.T)


class _Solution(NamedTuple):
    """That of `_OwnFactors`: each cell's solution and the tables', with the derivative of its θ by theirs."""

    prediction: NDArray
    parts: list[tuple[Solution, NDArray]]

    def jacobian(self) -> NDArray:
        return np.vstack([solution.jacobian() @ matrix for solution, matrix in self.parts])


class _OwnFactors:
    """A model with further coefficients, which move the θ of one cell along the `offsets`."""

    def __init__(self, model: Model, number: int, offsets: NDArray) -> None:
        shared = np.eye(offsets.shape[1])
        self._parts = [
            (part, np.hstack([shared, offsets.T * (k == number)]))
            for k, part in enumerate([*model.split(), model.with_cells([])])
            if part.cells or part.table_models
        ]

    def solve(self, coefficients: NDArray) -> _Solution:
        parts = [(part.solve(own @ coefficients), own) for part, own in self._parts]
        return _Solution(np.concatenate([solution.prediction for solution, _ in parts]), parts)

    def predict(self, coefficients: NDArray) -> NDArray:
        return np.hstack([part.predict(coefficients @ own.T) for part, own in self._parts])
