"""The information that planned measurements would give.

Near a guess of θ, measurements with the Jacobian J and the noise Σ add Jᵀ Σ⁻¹ J to the precision, whatever
their values turn out to be. That takes one tangent, and no data. See Chaloner and Verdinelli (1995),
"Bayesian experimental design: a review", Statistical Science 10.
"""

import contextlib
import functools
from collections.abc import Mapping
from dataclasses import replace
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from pnfem.estimation import scatter
from pnfem.experiment.case import Case
from pnfem.experiment.study import Study
from pnfem.observations.kind import Signal
from pnfem.observations.kinds import SOLVED
from pnfem.planning.knowledge import Knowledge
from pnfem.posterior import Dataset
from pnfem.solvers.model import Solver
from pnfem.solvers.resolution import first_guess
from pnfem.solvers.stepping import SolveFailed
from pnfem.solvers.system import Resolution

_DRAWS = 4  # at which the linearisation is tested


class Linearised(NamedTuple):
    """The prediction under one guess, and its derivatives by the whitened θ in rows."""

    prediction: NDArray
    jacobian: NDArray


class Forecast:
    """That of a study whose measurements are blank.

    Args:
        knowledge: What is known beforehand.
        study: The study.
        solver: Makes its model.

    Attributes:
        before: That knowledge, with the study's own constants after the others.
        data: The study's observations.
        covariance: Their noise's.
        linearised: The model, for each guess.

    Raises:
        SolveFailed: If the salt runs out under a guess.
    """

    def __init__(self, knowledge: Knowledge, study: Study, solver: Solver) -> None:
        self.data, self._common = Dataset(study), slice(knowledge.unknowns.size)
        factors = scatter.factors_of_all(study, knowledge.spreads) if knowledge.spreads else []
        self.before = knowledge.with_constants([*self.data.constants, *factors])
        self._sizes = expected_sizes(self.data, knowledge.noise)
        self.covariance = self.data.noise.covariance(self._sizes)
        grids = [grid_for(case, knowledge) for case in study.cases]
        self._model = self.data.model(solver, self.before.unknowns, grids)
        self.linearised = [
            Linearised(solution.prediction, (solution.jacobian() * self.before.sd).T)
            for solution in map(self._model.solve, self.before.guesses)
        ]

    @functools.cached_property
    def after(self) -> Knowledge:
        """What will be known."""
        return self.before.plus(np.array([self._gram(each.jacobian) for each in self.linearised]))

    def gain(self) -> NDArray:
        """For each guess, the information on the earlier θ, with its own constants integrated out."""
        common, own = self._common, slice(self._common.stop, None)
        total = self.after.precisions
        lost = total[:, common, own] @ np.linalg.solve(total[:, own, own], total[:, own, common])
        return total[:, common, common] - lost - self.before.precisions[:, common, common]

    @functools.cached_property
    def signals(self) -> list[dict[str, Signal]]:
        """Each cell's under the first guess, by the names of their kinds."""
        return [self._signals_of(number) for number in range(len(self.data.cells))]

    def _signals_of(self, number: int) -> dict[str, Signal]:
        case, found = self.data.study.cases[number], {}
        for kind, (observation, rows) in self.data.cells[number].items():
            sizes = observation.sizes(self._sizes)
            seen = (
                self.linearised[0].prediction[rows],
                observation.noise.covariance(sizes),
                sizes,
            )
            found[kind] = SOLVED[kind].module("planned").signal(case, *seen)
        return found

    def elsewhere(self) -> list[Knowledge]:
        """What would be known, if the model were linearised at draws from the expected posterior instead.

        Under the linear approximation, that would make no difference. A draw without enough salt is left out.
        """
        after, found = self.after.under([0]), []
        normal = np.random.default_rng(0).standard_normal((_DRAWS // 2, len(after.sd)))
        steps = np.vstack([normal, -normal]) @ np.linalg.cholesky(after.covariances[0]).T
        for theta in after.guesses[0] + after.sd * steps:
            with contextlib.suppress(SolveFailed):
                solution = self._model.solve(theta)
                if min(solution.lowest, default=1.0) > 0:
                    information = self._gram((solution.jacobian() * after.sd).T)
                    found.append(
                        replace(self.before.under([0]).plus(information), guesses=theta[None])
                    )
        return found

    def _gram(self, jacobian: NDArray) -> NDArray:
        """Jᵀ Σ⁻¹ J. A cell bears on few of a campaign's unknowns, so each block has only its own rows."""
        total = np.zeros((len(jacobian), len(jacobian)))
        for observation, rows in self.data.parts:
            used = np.flatnonzero(jacobian[:, rows].any(axis=1))
            covariance = observation.noise.covariance(observation.sizes(self._sizes))
            total[np.ix_(used, used)] += covariance.gram(jacobian[used, rows])
        return (total + total.T) / 2


def expected_sizes(data: Dataset, shown: Mapping[str, float]) -> dict[str, float]:
    """Those of all the noise, given what earlier cells have `shown`. A table's are its prior's medians."""
    sizes = {name: size.median for name, size in data.noise.priors.items()}
    for case, parts in zip(data.study.cases, data.cells, strict=True):
        for kind, (observation, _) in parts.items():
            own = SOLVED[kind].module("planned").expected_sizes(case, observation.noise, shown)
            sizes |= {observation.size_names[key]: size for key, size in own.items()}
    return sizes


def grid_for(case: Case, knowledge: Knowledge) -> Resolution:
    """A coarse one, since an error of a per cent in a derivative does not matter here."""
    assert case.simulation is not None
    cell = case.cell
    where = knowledge.guesses, cell.initial_concentration, cell.temperature
    slowest = knowledge.unknowns.evaluate("diffusivity", *where).min() / cell.tortuosity
    grid = first_guess(cell, case.current, case.simulation.all_times, slowest, case.degree)
    return grid if cell.geometry else replace(grid, cells=max(grid.cells // 2, 2))
