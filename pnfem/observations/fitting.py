"""What a kind of observation is told of the posterior, to describe its fit with."""

from __future__ import annotations

from dataclasses import dataclass
from typing import TYPE_CHECKING

import numpy as np
from numpy.typing import NDArray

from pnfem.inference.noise import Noise
from pnfem.parameters.spread import Spread

if TYPE_CHECKING:
    from pnfem.solvers.model import Model

POINTS = 81
"""The number of points of a fitted curve."""

_SOLVED_DRAWS = 64


@dataclass(frozen=True, kw_only=True, eq=False)
class Fitting:
    """The posterior, as one observation sees it.

    Attributes:
        spread: That of θ.
        prediction: The best fit to the observation's values.
        noise: Their noise.
        sizes: Its likeliest sizes.
    """

    spread: Spread
    prediction: NDArray
    noise: Noise
    sizes: dict[str, float]

    def moments(self, model: Model) -> tuple[NDArray, NDArray]:
        """The posterior mean and standard deviation of one cell's prediction."""
        if self.spread.draws is None:
            solution = model.solve(self.spread.best)
            return solution.prediction, self.spread.sd(solution.jacobian())
        count = _SOLVED_DRAWS // 2 if model.cells[0].problem.cell.geometry else _SOLVED_DRAWS
        predictions = model.predict(self.spread.some_draws(count))
        return np.nanmean(predictions, axis=0), np.nanstd(predictions, axis=0)

    def noise_sd(self) -> NDArray:
        """That of each point, if they are independent."""
        return self.noise.covariance(self.sizes).solve(np.ones(len(self.prediction))) ** -0.5
