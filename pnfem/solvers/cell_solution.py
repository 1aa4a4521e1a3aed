"""The solution in one cell for one θ, and the derivatives of its predictions.

θ reaches a prediction in two ways. Through the forms' parameters it changes the states, and UFL
gives that derivative, by the tangent or the adjoint. A constant may also act on the observation of
given states. That needs no solve, and its derivative is a central difference.
"""

from collections.abc import Iterator
from pathlib import Path
from typing import NamedTuple

from mpi4py import MPI

import numpy as np
import scipy.sparse
from numpy.typing import NDArray

from pnfem.arrays import end_to_end, joined
from pnfem.solvers import sweeps
from pnfem.solvers.cell_model import CellModel
from pnfem.solvers.observation import Observable, Observer
from pnfem.solvers.stepping import SolveFailed, Step
from pnfem.solvers.system import System

_DIFFERENCE = 1e-4  # of a constant's standard deviation


class _View(NamedTuple):
    """One observable of a solution.

    Attributes:
        observable: What is seen.
        observer: What sees it.
        rows: Where its points are in the prediction.
        times: When it is seen, on the current's clock [s].
        interpolation: The matrix from the states to its snapshots.
        snapshots: The states at those times.
    """

    observable: Observable
    observer: Observer
    rows: slice
    times: NDArray
    interpolation: scipy.sparse.csr_array
    snapshots: NDArray


class CellSolution:
    """The solution in one cell for one θ, which keeps what its derivatives need.

    Attributes:
        prediction: The predictions of all its observables, end to end.
        lowest: The lowest concentration [mol/m³] in the cell at each node of the time grid.
        highest: The highest, likewise.

    Raises:
        SolveFailed: If there is no finite solution.
    """

    def __init__(self, model: CellModel, coefficients: NDArray) -> None:
        if not model.admissible(coefficients[None])[0]:
            raise SolveFailed("the diffusivity is not positive")
        self._model, self._coefficients = model, coefficients.copy()
        self._constants = model.mapping.constants(coefficients[None])
        self._steps: list[Step] = []
        system = self._system()
        self._states = states = np.concatenate(list(system.run(self._steps)))
        if not np.isfinite(system.combine(states.sum(axis=1))).all():
            raise SolveFailed("the solution is not finite")
        self.prediction = model.observe(states[None], self._constants)[0]
        (seen,) = model.until_the_end(states[None], self._constants)
        c0 = self._constants["initial_concentration"]
        self.lowest = c0 * system.combine(seen.min(axis=1, initial=np.inf), MPI.MIN)
        self.highest = c0 * system.combine(seen.max(axis=1, initial=-np.inf), MPI.MAX)

    def jacobian(self, columns: slice = slice(None)) -> NDArray:
        """∂prediction/∂θ, or some columns of it, by the tangent: one sweep forward for all."""
        system, views = self._system(), list(self._views())
        directions = self._model.mapping.derivative(self._coefficients)[:, columns]
        dofs, count = system.dofs[0], directions.shape[1]
        changes = [np.zeros((len(view.times), len(dofs), count)) for view in views]
        by_node = [view.interpolation.T.tocsr() for view in views]
        for node, du in enumerate(
            sweeps.tangent(system.forms, system.ksp, self._steps, directions), 1
        ):
            for change, weights in zip(changes, by_node, strict=True):
                entries = slice(*weights.indptr[node : node + 2])
                for snapshot, weight in zip(
                    weights.indices[entries], weights.data[entries], strict=True
                ):
                    change[snapshot] += weight * du[dofs]

        parts = [
            view.observer.tangent(view.snapshots, self._constants, change)
            for view, change in zip(views, changes, strict=True)
        ]
        jacobian = joined(parts)
        wanted = range(len(self._coefficients))[columns]
        for view in views:
            for j, direct in self._direct_derivatives(view):
                if j in wanted:
                    jacobian[view.rows, wanted.index(j)] += direct
        return jacobian

    def gradient(self, weights: NDArray) -> NDArray:
        """∂(weights · prediction)/∂θ, by the adjoint: one sweep back, for any number of terms."""
        system, views = self._system(), list(self._views())
        loads = np.zeros(self._states.shape)
        for view in views:
            on_snapshots = view.observer.adjoint(
                view.snapshots, self._constants, weights[view.rows]
            )
            loads[:, system.dofs[0]] += view.interpolation.T @ on_snapshots
        by_parameter = sweeps.adjoint(system.forms, system.ksp, self._steps, loads)
        gradient = by_parameter @ self._model.mapping.derivative(self._coefficients)
        for view in views:
            for j, direct in self._direct_derivatives(view):
                gradient[j] += weights[view.rows] @ direct
        return gradient

    def write_fields(self, path: Path) -> None:
        """Write the concentration at the first observable's times as a .pvd file."""
        view = next(self._views())
        self._model.system().write_fields(path, view.times, view.snapshots)

    def _system(self) -> System:
        system = self._model.system()
        system.set_parameters(self._model.mapping.parameters(self._coefficients[None]))
        return system

    def _views(self) -> Iterator[_View]:
        model, observables = self._model, self._model.problem.observables
        all_rows = end_to_end(map(len, observables))
        for observable, observer, rows in zip(observables, model.observers, all_rows, strict=True):
            (times,) = model.true_times(observable, self._constants)
            interpolation = model.interpolation(observable, self._constants)
            snapshots = interpolation @ self._states
            yield _View(observable, observer, rows, times, interpolation, snapshots)

    def _direct_derivatives(self, view: _View) -> Iterator[tuple[int, NDArray]]:
        """For each constant, its place in θ and the derivative of a view while the states stay fixed."""
        mapping = self._model.mapping
        for name, (j, constant) in mapping.inferred.items():
            if name == view.observable.clock:
                rates = self._model.grid.rates(view.times) @ self._states
                change = view.observer.tangent(view.snapshots, self._constants, rates[..., None])
                yield j, change[:, 0] * constant.slope(self._coefficients[j])
                continue
            pair = np.tile(self._coefficients, (2, 1))
            pair[:, j] += _DIFFERENCE, -_DIFFERENCE
            above, below = view.observer.predict(
                np.stack([view.snapshots] * 2), mapping.constants(pair)
            )
            yield j, (above - below) / (2 * _DIFFERENCE)
