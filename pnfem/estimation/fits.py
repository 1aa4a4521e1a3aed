"""What an estimate, or the draws, predict for each of the measurements."""

import functools
from typing import Any

from pnfem.estimation.estimate import Estimate
from pnfem.observations.fitting import Fitting
from pnfem.observations.kinds import DIRECT, SOLVED
from pnfem.observations.profiles.design import Image
from pnfem.parameters.spread import Spread
from pnfem.posterior import Dataset, Part
from pnfem.results.cell_result import CellResult
from pnfem.solvers.model import Model


class Fits:
    """Describes the fit to some data.

    Args:
        data: The data.
        estimate: The best fit.
        spread: The posterior of θ.
    """

    def __init__(self, data: Dataset, estimate: Estimate, spread: Spread) -> None:
        self._data, self._estimate, self._spread = data, estimate, spread

    def of_cells(self, model: Model) -> tuple[CellResult, ...]:
        """Every cell."""
        of_cell = functools.partial(self._of_cell, model.split())
        return tuple(model.solver.crew.map(of_cell, range(len(model.cells))))

    def direct(self) -> dict[str, tuple[Any, ...]]:
        """The observations that need no solve, by their kind."""
        study = self._data.study
        return {
            name: tuple(
                DIRECT[name].fit(study, k, self._fitting(part)) for k, part in enumerate(parts)
            )
            for name, parts in self._data.direct.items()
        }

    def _of_cell(self, models: list[Model], number: int) -> CellResult:
        model, case = models[number], self._data.study.cases[number]
        parts, agreements = self._data.cells[number], self._estimate.agreements
        fits = {name: SOLVED[name].fit(case, model, self._fitting(parts[name])) for name in parts}
        field = None
        if case.cell.geometry is not None:
            stops = next(iter(fits.values())).moments
            vertices = Image.on_grid(stops[-1:], case.cell.geometry.points)
            at_the_vertices = model.replace(observables=(vertices,), stops=stops)
            field = at_the_vertices.solve(self._estimate.mode.coefficients).prediction
        return CellResult(
            label=self._data.study.labels[number],
            cell=case.cell,
            current=case.current,
            fits=fits,
            field=field,
            agreement=agreements[number] if agreements else None,
        )

    def _fitting(self, part: Part) -> Fitting:
        mode = self._estimate.mode
        return Fitting(
            spread=self._spread,
            prediction=mode.prediction[part.rows],
            noise=part.observation.noise,
            sizes=part.observation.sizes(mode.sizes),
        )
