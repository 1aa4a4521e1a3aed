"""What a kind of observation is told of the posterior, to describe its fit with."""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import dataclass
from typing import TYPE_CHECKING

import numpy as np
from numpy.typing import NDArray

from pnfem.inference.noise import Noise
from pnfem.inference.prior import Z95
from pnfem.parameters.unknowns import Unknowns

if TYPE_CHECKING:
    from pnfem.solvers.model import Model
    from pnfem.solvers.observation import Formula

POINTS = 81
"""The number of points of a fitted curve."""

_CURVE_DRAWS, _SOLVED_DRAWS = 1024, 64


@dataclass(frozen=True, kw_only=True, eq=False)
class Fitting:
    """The posterior, as one observation sees it.

    Attributes:
        unknowns: What θ holds.
        best: θ at the mode.
        axes: In columns, the axes of the Laplace approximation there.
        draws: θ as (chain, draw, entry). Without them, a spread is that of the Laplace approximation.
        prediction: The best fit to the observation's values.
        noise: Their noise.
        sizes: Its likeliest sizes.
    """

    unknowns: Unknowns
    best: NDArray
    axes: NDArray
    draws: NDArray | None
    prediction: NDArray
    noise: Noise
    sizes: dict[str, float]

    def moments(self, model: Model) -> tuple[NDArray, NDArray]:
        """The posterior mean and standard deviation of one cell's prediction."""
        if self.draws is None:
            solution = model.solve(self.best)
            return solution.prediction, np.linalg.norm(solution.jacobian() @ self.axes, axis=1)
        count = _SOLVED_DRAWS // 2 if model.cells[0].problem.cell.geometry else _SOLVED_DRAWS
        predictions = model.predict(_some_draws(self.draws, count))
        return np.nanmean(predictions, axis=0), np.nanstd(predictions, axis=0)

    def curve(self, formula: Formula, magnitude: Callable[[NDArray], NDArray] | None) -> NDArray:
        """In three rows, a formula's prediction between its 95% limits.

        Without draws, those are even in the logarithm of its `magnitude`, if it has one.
        """
        if self.draws is not None:
            batches = np.split(_some_draws(self.draws, _CURVE_DRAWS), _CURVE_DRAWS // _SOLVED_DRAWS)
            curves = np.vstack([formula.predict(self.unknowns, batch) for batch in batches])
            return np.quantile(curves, [0.025, 0.5, 0.975], axis=0)
        values = formula.predict(self.unknowns, self.best)
        sd = np.linalg.norm(formula.jacobian(self.unknowns, self.best) @ self.axes, axis=1)
        steps = Z95 * np.outer([-1, 0, 1], sd)
        if magnitude is None:
            return values + steps
        return np.sort(magnitude(magnitude(values) * np.exp(steps / magnitude(values))), axis=0)


def _some_draws(draws: NDArray, count: int) -> NDArray:
    """In rows, draws from all along all the chains."""
    chains, length = draws.shape[:2]
    picks = np.linspace(0, length - 1, count).astype(int)
    return draws[np.arange(count) % chains, picks]
