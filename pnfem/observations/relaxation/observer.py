"""How the voltage is assembled from the solution, with its derivatives."""

from __future__ import annotations

from collections.abc import Iterator
from typing import TYPE_CHECKING

import numpy as np
import scipy.sparse
from numpy.typing import NDArray

from pnfem.solvers.assembly import Assembler
from pnfem.solvers.observation import Trial
from pnfem.solvers.parameters import ParameterMap, size_of
from pnfem.solvers.system import System

if TYPE_CHECKING:
    from pnfem.observations.relaxation.design import Readings


class Voltmeter:
    """The `Observer` of the voltage.

    The voltage is as smooth in time as the states are. So it is assembled at the nodes of the time grid,
    and then interpolated, however many readings there are.
    """

    def __init__(self, readings: Readings, system: System, mapping: ParameterMap) -> None:
        self._mapping, self._slots = mapping, system.structure.voltage_slots
        self._added = {key: own for key, own in readings.added.items() if key in mapping.inferred}
        points, each = readings.moments.shape
        means = scipy.sparse.kron(scipy.sparse.eye_array(points), np.full((1, each), 1 / each))
        from_nodes = (means @ system.grid.interpolation(readings.moments.ravel())).tocsr()
        from_nodes.eliminate_zeros()
        needed = np.unique(from_nodes.indices)
        self.times = system.grid.nodes[needed]
        # From the integrals at those times to the readings.
        self._matrix = from_nodes[:, needed] * (system.cell.potential_scale / system.anode_area)

    def predict(self, snapshots: NDArray, trial: Trial) -> NDArray:
        system = trial.system
        assembler = self._assembler("voltage", trial)
        places = assembler.form.function_spaces[0].dofmap.map()[system.domain.cells, 0]
        shares = np.zeros((len(self.times), places.size))
        for row in self._at_each_time(snapshots, system, shares):
            assembler.add_to(row)
        integrals = system.combine(shares[:, places].sum(axis=-1))
        added = sum(np.outer(trial.constants[key], own) for key, own in self._added.items())
        return (self._matrix @ integrals).T + added

    def tangent(self, snapshots: NDArray, trial: Trial, changes: NDArray) -> NDArray:
        own = np.einsum("td,tdk->tk", self._by_state(snapshots, trial), changes)
        return self._matrix @ trial.system.combine(own)

    def adjoint(self, snapshots: NDArray, trial: Trial, weights: NDArray) -> NDArray:
        return (weights @ self._matrix)[:, None] * self._by_state(snapshots, trial)

    def direct(self, snapshots: NDArray, trial: Trial) -> Iterator[tuple[int, NDArray]]:
        assembler = self._assembler("voltage_by_parameter", trial)
        gradients = np.zeros((len(self.times), size_of(self._slots)))
        for row in self._at_each_time(snapshots[None], trial.system, gradients):
            assembler.add_to(row)
        by_parameter = self._matrix @ trial.system.combine(gradients)
        by_coefficient = by_parameter @ self._mapping.derivative(self._slots, trial.coefficients[0])
        for key, own in self._added.items():
            by_coefficient += np.outer(own, self._mapping.gradient(key, trial.coefficients[0]))
        places = np.flatnonzero(by_coefficient.any(axis=0)).tolist()
        return ((j, by_coefficient[:, j]) for j in places)

    def _by_state(self, snapshots: NDArray, trial: Trial) -> NDArray:
        """The gradient of each time's integral, as (time, degree of freedom)."""
        assembler = self._assembler("voltage_by_state", trial)
        gradients = np.empty(snapshots.shape)
        for row in self._at_each_time(snapshots[None], trial.system, gradients):
            assembler.fill(row)
        return gradients[:, trial.system.dofs[0]]

    def _assembler(self, name: str, trial: Trial) -> Assembler:
        forms, cells = trial.system.forms, trial.system.domain.cells
        parameters = self._mapping.parameters(self._slots, trial.coefficients)
        forms.set_parameters("voltage_parameters", cells, parameters)
        return forms.assembler(name)

    def _at_each_time(self, snapshots: NDArray, system: System, rows: NDArray) -> Iterator[NDArray]:
        """Yield a row for each time, while the forms hold all the copies' states at that time."""
        state = np.empty(system.forms.owned)
        for k, row in enumerate(rows):
            state[system.dofs] = snapshots[:, k]
            system.forms.concentration.assign(state)
            yield row
