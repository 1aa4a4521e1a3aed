"""The map from coefficients to predicted concentrations, with its derivatives."""

import functools
from collections import Counter
from collections.abc import Iterator
from dataclasses import dataclass
from typing import Any

from petsc4py import PETSc

import numpy as np
import scipy.sparse
from numpy.typing import ArrayLike, NDArray

from pnfem.physics.cell import Cell
from pnfem.physics.current import Current
from pnfem.physics.series import CosineSeries
from pnfem.physics.transport import WeakForm, planck_nernst
from pnfem.solvers import sweeps
from pnfem.solvers.assembly import Problem
from pnfem.solvers.forms import derive_forms
from pnfem.solvers.mesh import Interval, graded_vertices
from pnfem.solvers.stepping import SolveFailed, Step, Stepper
from pnfem.solvers.time_grid import TimeGrid, time_grid

# The minimum-degree ordering eliminates each cell's interior first, which leaves no fill.
_DIRECT = {"ksp_type": "preonly", "pc_type": "lu", "pc_factor_mat_ordering_type": "qmd"}


@dataclass(frozen=True, kw_only=True)
class Resolution:
    """How finely space and time are divided.

    Attributes:
        cells: Number of cells of the mesh.
        degree: Degree of the elements. At 7, a cell's basis fills a vector register.
        layer: Thickness of the layers at the electrodes that the mesh is graded for, over L.
        fineness: A factor on the number of time steps.
    """

    cells: int = 4
    degree: int = 7
    layer: float = 0.2
    fineness: float = 1.0


class Model:
    """Predicts the concentration at given times and positions from the series' coefficients.

    Args:
        cell: The cell.
        current: The current density through it.
        series: The family of properties.
        time: Time of each observation [s], never decreasing.
        position: Position of each observation [m].
        resolution: The mesh and the time grid.
        weak_form: The physics.
        stops: Further times [s] that the time grid is to resolve.

    Attributes:
        grid: The time grid.
        counts: How many solves, tangents and adjoints this model and its `replace`ments have done.
    """

    def __init__(
        self,
        cell: Cell,
        current: Current,
        series: CosineSeries,
        time: ArrayLike,
        position: ArrayLike,
        *,
        resolution: Resolution,
        weak_form: WeakForm = planck_nernst,
        stops: ArrayLike = (),
    ) -> None:
        self.cell, self.current, self.series = cell, current, series
        self.time, self.position = np.asarray(time, float), np.asarray(position, float)
        self.resolution, self.weak_form, self.stops = resolution, weak_form, stops
        self.grid = time_grid(current, np.union1d(self.time, stops), resolution.fineness)
        self.counts: Counter[str] = Counter()
        node = np.searchsorted(self.grid.nodes, self.time)
        self._observed_nodes, self._snapshot = np.unique(node, return_inverse=True)
        self._systems: dict[int, _System] = {}

    def replace(self, **changes: Any) -> "Model":
        """A model with some of the arguments changed."""
        names = (
            "cell",
            "current",
            "series",
            "time",
            "position",
            "resolution",
            "weak_form",
            "stops",
        )
        model = Model(**({name: getattr(self, name) for name in names} | changes))
        model.counts = self.counts
        return model

    def _system(self, copies: int) -> "_System":
        if copies not in self._systems:
            self._systems[copies] = _System(self, copies)
        return self._systems[copies]

    @functools.cached_property
    def _observation(self) -> scipy.sparse.csr_array:
        """The matrix from the observed nodes' scaled states, end to end, to concentrations."""
        system = next(iter(self._systems.values()))
        rows = system.domain.sampling(system.problem.space, self.position / self.cell.length)
        width = rows.shape[1]
        columns = rows.indices + width * np.repeat(self._snapshot, np.diff(rows.indptr))
        return scipy.sparse.csr_array(
            (self.cell.initial_concentration * rows.data, columns, rows.indptr),
            shape=(len(self.time), width * len(self._observed_nodes)),
        )

    def solve(self, coefficients: NDArray) -> "Solution":
        """Solve for one set of coefficients, keeping what its derivatives need.

        Raises:
            SolveFailed: If there is no finite solution.
        """
        self.counts["solves"] += 1
        if not self._admissible(coefficients[None])[0]:
            raise SolveFailed("the diffusivity is not positive")
        system = self._system(1)
        steps: list[Step] = []
        states = np.array([u[system.dofs[0]] for u in system.run(coefficients[None], steps)])
        if not np.isfinite(states).all():
            raise SolveFailed("the solution is not finite")
        return Solution(self, coefficients.copy(), states, steps)

    def predict(self, coefficients: NDArray, *, floor: float = 0.0) -> NDArray:
        """The concentrations [mol/m³] for each row of coefficients, solved as one system.

        A row whose solve fails, or whose concentration falls below `floor` c0 anywhere, is NaN.
        """
        self.counts["solves"] += len(coefficients)
        valid = self._admissible(coefficients)
        if not valid.any():
            return np.full((len(coefficients), len(self.time)), np.nan)
        stand_in = coefficients[np.argmax(valid)]
        predictions = self._predict(np.where(valid[:, None], coefficients, stand_in), floor)
        predictions[~valid] = np.nan
        return predictions

    def _predict(self, coefficients: NDArray, floor: float) -> NDArray:
        system = self._system(len(coefficients))
        lowest = np.ones(system.problem.owned)
        wanted, snapshots = set(self._observed_nodes.tolist()), []
        try:
            for node, u in enumerate(system.run(coefficients)):
                np.minimum(lowest, u, out=lowest)
                if node in wanted:
                    snapshots.append(u[system.dofs.T])
        except SolveFailed:
            if len(coefficients) == 1:
                return np.full((1, len(self.time)), np.nan)
            return np.vstack([self._predict(row[None], floor) for row in coefficients])
        predictions = np.ascontiguousarray((self._observation @ np.vstack(snapshots)).T)
        predictions[~(lowest[system.dofs].min(axis=1) >= floor)] = np.nan
        return predictions

    def _admissible(self, coefficients: NDArray) -> NDArray:
        """Whether each row is finite, with a diffusivity that is positive everywhere."""
        valid = np.isfinite(coefficients).all(axis=1)
        if self.series.link == "identity":
            grid = np.linspace(*self.series.interval, 4 * self.series.terms + 1)
            valid &= self.series.evaluate(coefficients, grid)[0].min(axis=1) > 0
        return valid


class Solution:
    """The solution for one set of coefficients.

    Attributes:
        prediction: The concentration [mol/m³] at each observation.
        lowest: The lowest concentration [mol/m³] in the cell at each node of the time grid.
        highest: The highest, likewise.
    """

    def __init__(
        self, model: Model, coefficients: NDArray, states: NDArray, steps: list[Step]
    ) -> None:
        self._model, self._coefficients, self._steps = model, coefficients, steps
        self.prediction = model._observation @ states[model._observed_nodes].ravel()
        self.lowest = model.cell.initial_concentration * states.min(axis=1)
        self.highest = model.cell.initial_concentration * states.max(axis=1)

    def _system(self) -> "_System":
        system = self._model._system(1)
        system.problem.set_coefficients(system.domain.cells, self._coefficients[None])
        return system

    def jacobian(self) -> NDArray:
        """∂prediction/∂θ, by the tangent: one sweep forward, with a column for each coefficient."""
        model, system = self._model, self._system()
        model.counts["tangents"] += 1
        dofs = system.dofs[0]
        snapshots = {n: np.zeros((len(dofs), model.series.size)) for n in model._observed_nodes}
        for node, du in enumerate(sweeps.tangent(system.problem, system.ksp, self._steps), 1):
            if node in snapshots:
                snapshots[node] = du[dofs]
        return model._observation @ np.vstack(list(snapshots.values()))

    def gradient(self, weights: NDArray) -> NDArray:
        """∂(weights · prediction)/∂θ, by the adjoint: one sweep back, for any number of terms."""
        model, system = self._model, self._system()
        model.counts["adjoints"] += 1
        loads = np.empty((len(model._observed_nodes), system.problem.owned))
        loads[:, system.dofs[0]] = (weights @ model._observation).reshape(loads.shape)
        by_node = dict(zip(model._observed_nodes.tolist(), loads, strict=True))
        return sweeps.adjoint(system.problem, system.ksp, self._steps, by_node)


class _System:
    """A model's equations on some number of copies of its mesh, in scaled units."""

    def __init__(self, model: Model, copies: int) -> None:
        cell, series, resolution = model.cell, model.series, model.resolution
        self.domain = Interval(graded_vertices(resolution.cells, resolution.layer), copies)
        forms = derive_forms(
            model.weak_form, "interval", resolution.degree, series.terms, series.link
        )
        self.problem = Problem(forms, self.domain.mesh)
        self.problem.interval[:] = np.divide(series.interval, cell.initial_concentration)
        self.problem.scales[:] = cell.initial_concentration, cell.length, cell.time_scale
        self.dofs = self.domain.dofs(self.problem.space)
        nodes = (model.grid.nodes - model.grid.nodes[0]) / cell.time_scale
        grid = TimeGrid(nodes, model.grid.parabolas / cell.current_scale)
        self._stepper = Stepper(self.problem, grid, _DIRECT)

    @functools.cached_property
    def ksp(self) -> PETSc.KSP:
        return self._stepper.linear_solver()

    def run(self, coefficients: NDArray, record: list[Step] | None = None) -> Iterator[NDArray]:
        self.problem.set_coefficients(self.domain.cells, coefficients)
        return self._stepper.run(record)
