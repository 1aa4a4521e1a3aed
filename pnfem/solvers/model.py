"""One model over all the cells of a study: θ in, and their predictions out, end to end."""

from collections import Counter
from collections.abc import Iterable, Sequence
from dataclasses import replace
from typing import Any

import numpy as np
from numpy.typing import NDArray

from pnfem.arrays import end_to_end, joined
from pnfem.solvers.cell_model import CellModel, CellProblem
from pnfem.solvers.cell_solution import CellSolution
from pnfem.solvers.system import Backend
from pnfem.solvers.team import Team


class Solver:
    """Makes a job's models, and counts their work.

    Attributes:
        team: The ranks that share a mesh; by default this one alone, with the default physics.
        counts: How many solves, tangents and adjoints the models have done.
    """

    def __init__(self, backend: Backend | None = None) -> None:
        self.team = Team(backend or Backend())
        self.counts: Counter[str] = Counter()

    def model(self, problems: Iterable[CellProblem]) -> "Model":
        """The model of cells that share their unknowns."""
        return Model([self.team.model(problem) for problem in problems], self)


class Model:
    """Predicts every observation of every cell. It is what `pnfem.inference` calls a model.

    Attributes:
        cells: Each cell's model.
        solver: What made them.
        unknowns: What θ holds.
        rows: Where in a prediction each cell's points are.
    """

    def __init__(self, cells: Sequence[CellModel], solver: Solver) -> None:
        self.cells, self.solver = cells, solver
        self.unknowns = cells[0].problem.unknowns
        self.rows = end_to_end(cell.points for cell in cells)

    def replace(self, **changes: Any) -> "Model":
        """A model with these fields of every `CellProblem` changed."""
        return self.solver.model(replace(cell.problem, **changes) for cell in self.cells)

    def split(self) -> list["Model"]:
        """A model for each cell alone."""
        return [Model([cell], self.solver) for cell in self.cells]

    @staticmethod
    def join(models: Sequence["Model"]) -> "Model":
        """The inverse of `split`."""
        return Model([cell for model in models for cell in model.cells], models[0].solver)

    def solve(self, coefficients: NDArray) -> "Solution":
        """Solve for one θ, keeping what its derivatives need.

        Raises:
            SolveFailed: If a cell has no finite solution.
        """
        self.solver.counts["solves"] += 1
        return Solution(self, [self.solver.team.solve(cell, coefficients) for cell in self.cells])

    def predict(self, coefficients: NDArray, *, floor: float = 0.0) -> NDArray:
        """The predictions for each row of θ.

        A row is NaN if its solve fails, or its concentration falls below `floor` c0, in any cell.
        """
        self.solver.counts["solves"] += len(coefficients)
        predictions = joined([cell.predict(coefficients, floor) for cell in self.cells], axis=1)
        first_points = predictions[:, [rows.start for rows in self.rows]]
        predictions[np.isnan(first_points).any(axis=1)] = np.nan
        return predictions


class Solution:
    """The solution in every cell, for one θ.

    Attributes:
        cells: Each cell's solution.
        prediction: Their predictions, end to end.
        lowest: The lowest concentration that any cell reaches [mol/m³].
        highest: The highest, likewise.
    """

    def __init__(self, model: Model, cells: Sequence[CellSolution]) -> None:
        self._counts, self._rows = model.solver.counts, model.rows
        self.cells = cells
        self.prediction = joined([cell.prediction for cell in cells])
        self.lowest = float(min(cell.lowest.min() for cell in cells))
        self.highest = float(max(cell.highest.max() for cell in cells))

    def jacobian(self, columns: slice = slice(None)) -> NDArray:
        """∂prediction/∂θ or some columns of it, with a row for each point."""
        self._counts["tangents"] += 1
        return joined([cell.jacobian(columns) for cell in self.cells])

    def gradient(self, weights: NDArray) -> NDArray:
        """∂(weights · prediction)/∂θ."""
        self._counts["adjoints"] += 1
        parts = zip(self.cells, self._rows, strict=True)
        return np.sum([cell.gradient(weights[rows]) for cell, rows in parts], axis=0)
