"""The map from θ to the predictions for one cell, with its derivatives."""

import functools
from dataclasses import dataclass
from pathlib import Path

from mpi4py import MPI

import numpy as np
from numpy.typing import ArrayLike, NDArray

from pnfem.arrays import end_to_end
from pnfem.problem.cell import Cell
from pnfem.problem.current import Current
from pnfem.problem.unknowns import Unknowns
from pnfem.solvers import sweeps
from pnfem.solvers.observation import Observable, Observer
from pnfem.solvers.stepping import SolveFailed, Step
from pnfem.solvers.system import Backend, Resolution, System
from pnfem.solvers.time_grid import time_grid


@dataclass(frozen=True, kw_only=True, eq=False)
class CellProblem:
    """What is to be solved in one cell.

    Attributes:
        cell: The cell.
        current: The current density through it.
        unknowns: What θ holds.
        observables: What is to be predicted. Their predictions lie end to end.
        resolution: The mesh and the time grid.
        stops: Further times [s] that the time grid is to resolve.
    """

    cell: Cell
    current: Current
    unknowns: Unknowns
    observables: tuple[Observable, ...]
    resolution: Resolution
    stops: ArrayLike = ()


class CellModel:
    """Solves a `CellProblem`. Where ranks share the mesh, all of them make each call.

    Attributes:
        problem: The problem.
        grid: The time grid.
        points: The length of a prediction.
    """

    def __init__(self, problem: CellProblem, backend: Backend) -> None:
        self.problem, self._backend = problem, backend
        times = np.concatenate([observable.times for observable in problem.observables])
        self.grid = time_grid(
            problem.current, np.union1d(times, problem.stops), problem.resolution.fineness
        )
        self.points = sum(map(len, problem.observables))
        self.nodes = np.searchsorted(self.grid.nodes, times)
        self.parts = end_to_end(len(observable.times) for observable in problem.observables)
        self._systems: dict[int, System] = {}

    def system(self, copies: int = 1) -> System:
        """The equations on so many copies of the mesh."""
        if copies not in self._systems:
            problem = self.problem
            self._systems[copies] = System(
                self._backend,
                problem.cell,
                problem.unknowns.series,
                problem.resolution,
                self.grid,
                copies,
            )
        return self._systems[copies]

    @functools.cached_property
    def observers(self) -> list[Observer]:
        """One for each observable. Any system serves to make them, so none is built for it."""
        system = next(iter(self._systems.values()))
        return [observable.observer(system) for observable in self.problem.observables]

    def observe(self, states: NDArray) -> NDArray:
        """The predictions as (copy, point), from states as (copy, node, degree of freedom)."""
        predictions = [
            observer.predict(states[:, self.nodes[part]])
            for observer, part in zip(self.observers, self.parts, strict=True)
        ]
        return np.hstack(predictions)

    def solve(self, coefficients: NDArray) -> "CellSolution":
        """Solve for one θ, keeping what its derivatives need.

        Raises:
            SolveFailed: If there is no finite solution.
        """
        return CellSolution(self, coefficients)

    def predict(self, coefficients: NDArray, floor: float = 0.0) -> NDArray:
        """The predictions for each row of θ, solved as one system.

        A row whose solve fails, or whose concentration falls below `floor` c0 anywhere, is NaN.
        """
        valid = self.admissible(coefficients)
        if not valid.any():
            return np.full((len(coefficients), self.points), np.nan)
        stand_in = coefficients[np.argmax(valid)]
        predictions = self._predict(np.where(valid[:, None], coefficients, stand_in), floor)
        predictions[~valid] = np.nan
        return predictions

    def _predict(self, coefficients: NDArray, floor: float) -> NDArray:
        several = len(coefficients) > 1
        if several and self.problem.cell.geometry:  # each is large enough by itself
            return self._predict_each(coefficients, floor)
        system = self.system(len(coefficients))
        system.set_parameters(coefficients)
        try:
            states = np.stack(list(system.run()), axis=1)
        except SolveFailed:
            if several:
                return self._predict_each(coefficients, floor)
            return np.full((1, self.points), np.nan)
        predictions = self.observe(states)
        lowest = system.combine(states.min(axis=(1, 2), initial=1.0), MPI.MIN)
        predictions[~(lowest >= floor)] = np.nan
        return predictions

    def _predict_each(self, coefficients: NDArray, floor: float) -> NDArray:
        return np.vstack([self._predict(row[None], floor) for row in coefficients])

    def admissible(self, coefficients: NDArray) -> NDArray:
        """Whether each row is finite, with a diffusivity that is positive everywhere."""
        unknowns = self.problem.unknowns
        valid = np.isfinite(coefficients).all(axis=1)
        if unknowns.series.link == "identity":
            grid = np.linspace(*unknowns.series.interval, 4 * unknowns.series.terms + 1)
            valid &= unknowns.evaluate("diffusivity", coefficients, grid).min(axis=1) > 0
        return valid


class CellSolution:
    """The solution in one cell, for one θ.

    Attributes:
        prediction: The predictions of all its observables, end to end.
        lowest: The lowest concentration [mol/m³] in the cell at each node of the time grid.
        highest: The highest, likewise.
    """

    def __init__(self, model: CellModel, coefficients: NDArray) -> None:
        if not model.admissible(coefficients[None])[0]:
            raise SolveFailed("the diffusivity is not positive")
        self._model, self._coefficients = model, coefficients.copy()
        self._steps: list[Step] = []
        system = self._system()
        self._states = states = np.concatenate(list(system.run(self._steps)))
        combine = system.combine
        if not np.isfinite(combine(states.sum(axis=1))).all():
            raise SolveFailed("the solution is not finite")
        c0 = model.problem.cell.initial_concentration
        self.prediction = model.observe(states[None])[0]
        self.lowest = c0 * combine(states.min(axis=1, initial=np.inf), MPI.MIN)
        self.highest = c0 * combine(states.max(axis=1, initial=-np.inf), MPI.MAX)

    def _system(self) -> System:
        system = self._model.system()
        system.set_parameters(self._coefficients[None])
        return system

    def jacobian(self) -> NDArray:
        """∂prediction/∂θ, by the tangent: one sweep forward, with a column for each coefficient."""
        model, system = self._model, self._system()
        dofs = system.dofs[0]
        changes = np.zeros((len(model.nodes), len(dofs), len(self._coefficients)))
        for node, du in enumerate(sweeps.tangent(system.forms, system.ksp, self._steps), 1):
            changes[model.nodes == node] = du[dofs]
        pairs = zip(model.observers, model.parts, strict=True)
        return np.vstack([observer.tangent(changes[part]) for observer, part in pairs])

    def gradient(self, weights: NDArray) -> NDArray:
        """∂(weights · prediction)/∂θ, by the adjoint: one sweep back, for any number of terms."""
        model, system = self._model, self._system()
        rows = end_to_end(map(len, model.problem.observables))
        loads = np.zeros(self._states.shape)
        for observer, part, own in zip(model.observers, model.parts, rows, strict=True):
            np.add.at(
                loads, np.ix_(model.nodes[part], system.dofs[0]), observer.adjoint(weights[own])
            )
        return sweeps.adjoint(system.forms, system.ksp, self._steps, loads)

    def write_fields(self, path: Path) -> None:
        """Write the concentration at the observed times as a .pvd file."""
        nodes = np.unique(self._model.nodes)
        self._model.system().write_fields(path, self._model.grid.nodes[nodes], self._states[nodes])
