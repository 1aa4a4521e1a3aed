"""How far a programme takes a cell's concentration, and how much current the salt therefore allows."""

import math
from dataclasses import replace

import numpy as np
from numpy.typing import NDArray

from pnfem.experiment.case import Case
from pnfem.observations.profiles.design import Image
from pnfem.parameters.names import Name
from pnfem.parameters.parameter import Parameter
from pnfem.planning.forecast import grid_for
from pnfem.planning.knowledge import Knowledge
from pnfem.problem.cell import DEEPEST
from pnfem.problem.current import CURRENT_CONSTANTS
from pnfem.solvers.cell_model import CellProblem
from pnfem.solvers.model import Solver
from pnfem.solvers.stepping import SolveFailed

AT_WORST = 0.9
"""The share of c0 by which a cell may be depleted under any guess. Under the first, it is `DEEPEST`."""

_NEAR = 0.02  # to the limit, at which the search for it ends
_FACTOR = Parameter(Name("", "current_scale"), CURRENT_CONSTANTS["current_scale"], 1.0, 1.0)


class Reach:
    """That of a planned case, with any factor on its current.

    Args:
        knowledge: Has the guesses.
        case: The case.
        solver: Makes its model.
        solubility: The concentration that may not be passed, if there is one [mol/m³].
    """

    def __init__(
        self, knowledge: Knowledge, case: Case, solver: Solver, solubility: float | None
    ) -> None:
        assert case.simulation is not None
        self._c0, self._solubility = case.cell.initial_concentration, solubility or math.inf
        self._guesses, self._found = knowledge.guesses, dict[float, NDArray]()
        end = case.simulation.all_times[-1:]
        problem = CellProblem(
            cell=case.cell,
            current=case.current,
            unknowns=replace(
                knowledge.unknowns, constants=(*knowledge.unknowns.constants, _FACTOR)
            ),
            observables=(Image.on_grid(end, np.array([np.mean(case.cell.span)])),),
            resolution=grid_for(case, knowledge),
            own_constants=case.constants,
        )
        self._model = solver.model([problem])

    def extremes(self, factor: float = 1.0) -> NDArray:
        """The lowest and the highest concentration [mol/m³], as two rows with an entry for each guess."""
        if factor not in self._found:
            self._found[factor] = np.transpose([self._solved(row, factor) for row in self._guesses])
        return self._found[factor]

    def is_possible(self) -> bool:
        """Whether the salt neither runs out nor passes its solubility, under any guess."""
        lowest, highest = self.extremes()
        return bool(lowest.min() > 0 and highest.max() <= self._solubility)

    def load(self, factor: float = 1.0) -> float:
        """How far the worst guess goes towards its limit, which is at 1."""
        lowest, highest = self.extremes(factor) - self._c0
        allowed = self._c0 * np.append(DEEPEST, np.full(len(lowest) - 1, AT_WORST))
        return max(np.max(-lowest / allowed), highest.max() / (self._solubility - self._c0), 1e-9)

    def safe_factor(self) -> float:
        """The largest factor on the current that keeps every guess within its limits.

        The load is nearly a power of the factor, so this is the secant method in their logarithms.
        """
        factor, load, power = 1.0, self.load(), 1.0
        for _ in range(12):
            if 1 - _NEAR <= load <= 1:
                break
            step = math.log((1 - _NEAR / 2) / load) / power
            factor, before = factor * math.exp(step), load
            load = self.load(factor)
            power = float(np.clip(math.log(load / before) / step, 0.5, 3.0))
        return factor / max(load, 1.0)

    def _solved(self, guess: NDArray, factor: float) -> tuple[float, float]:
        try:
            solution = self._model.solve(np.append(guess, math.log(factor)))
        except SolveFailed:  # which only a current that is far too large should cause
            return -self._c0, 3 * self._c0
        return solution.lowest[0], solution.highest
