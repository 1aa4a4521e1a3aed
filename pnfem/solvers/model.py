"""The map from coefficients to predicted concentrations, with its derivatives."""

import functools
from collections import Counter
from collections.abc import Iterator
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any

from mpi4py import MPI
from petsc4py import PETSc

import dolfinx
import numpy as np
import scipy.sparse
from numpy.typing import ArrayLike, NDArray

from pnfem.physics.transport import WeakForm, planck_nernst
from pnfem.problem.cell import Cell
from pnfem.problem.current import Current
from pnfem.problem.series import CosineSeries
from pnfem.solvers import sweeps
from pnfem.solvers.assembly import Problem
from pnfem.solvers.forms import Forms, default_forms
from pnfem.solvers.mesh import Interval, graded_vertices
from pnfem.solvers.region import Region
from pnfem.solvers.settings import Settings
from pnfem.solvers.stepping import SolveFailed, Step, Stepper
from pnfem.solvers.time_grid import TimeGrid, time_grid


@dataclass(frozen=True, kw_only=True)
class Resolution:
    """How finely space and time are divided.

    Attributes:
        cells: Number of cells of a 1D mesh.
        degree: Degree of the elements. At 7, a cell's basis fills a vector register.
        layer: Thickness of the layers at the electrodes that the mesh is graded for, over L.
        fineness: A factor on the number of time steps.
    """

    cells: int = 4
    degree: int = 7
    layer: float = 0.2
    fineness: float = 1.0


@dataclass(frozen=True)
class Solver:
    """What all of a job's models have in common: the physics, PETSc's options, and the ranks of a mesh."""

    weak_form: WeakForm = planck_nernst
    petsc_options: dict[str, object] = field(default_factory=dict)
    comm: MPI.Comm = field(default_factory=lambda: MPI.COMM_SELF)
    _forms: dict[tuple, Forms] = field(default_factory=dict)

    def forms(self, *key: Any) -> Forms:
        """The `Forms` of the weak form, for the rest of their arguments."""
        if self.weak_form is planck_nernst:
            return default_forms(*key)
        if key not in self._forms:
            self._forms[key] = Forms(self.weak_form, *key)
        return self._forms[key]

    def model(self, *arguments: Any, **options: Any) -> "Model":
        """A `Model` with this solver."""
        return Model(*arguments, **options, solver=self)


class Model:
    """Predicts the concentration at given times and positions from the series' coefficients.

    Args:
        cell: The cell.
        current: The current density through it.
        series: The family of properties.
        time: Time of each observation [s], never decreasing.
        position: Position of each observation [m] or, for values at points, their coordinates in rows.
        resolution: The mesh and the time grid.
        solver: The physics and the ranks; by default the Planck-Nernst equation on this rank.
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
        solver: Solver | None = None,
        stops: ArrayLike = (),
    ) -> None:
        self.cell, self.current, self.series = cell, current, series
        self.time, self.position = np.asarray(time, float), np.asarray(position, float)
        self.resolution, self.solver, self.stops = resolution, solver or Solver(), stops
        self.grid = time_grid(current, np.union1d(self.time, stops), resolution.fineness)
        self.counts: Counter[str] = Counter()
        node = np.searchsorted(self.grid.nodes, self.time)
        self._observed_nodes, self._snapshot = np.unique(node, return_inverse=True)
        self._systems: dict[int, _System] = {}

    def replace(self, **changes: Any) -> "Model":
        """A model with some of the arguments changed."""
        names = "cell", "current", "series", "time", "position", "resolution", "solver", "stops"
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
        if not np.isfinite(system.combine(states.sum(axis=1))).all():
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
        if len(coefficients) > 1 and self.cell.geometry:  # each is large enough by itself
            return np.vstack([self._predict(row[None], floor) for row in coefficients])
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
        predictions = system.combine((self._observation @ np.vstack(snapshots)).T)
        lowest = system.combine(lowest[system.dofs].min(axis=1, initial=1.0), MPI.MIN)
        predictions[~(lowest >= floor)] = np.nan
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
        combine, c0 = model._system(1).combine, model.cell.initial_concentration
        self._snapshots = states[model._observed_nodes]
        self.prediction = combine(model._observation @ self._snapshots.ravel())
        self.lowest = c0 * combine(states.min(axis=1, initial=np.inf), MPI.MIN)
        self.highest = c0 * combine(states.max(axis=1, initial=-np.inf), MPI.MAX)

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
        return system.combine(model._observation @ np.vstack(list(snapshots.values())))

    def gradient(self, weights: NDArray) -> NDArray:
        """∂(weights · prediction)/∂θ, by the adjoint: one sweep back, for any number of terms."""
        model, system = self._model, self._system()
        model.counts["adjoints"] += 1
        loads = np.empty((len(model._observed_nodes), system.problem.owned))
        loads[:, system.dofs[0]] = (weights @ model._observation).reshape(loads.shape)
        by_node = dict(zip(model._observed_nodes.tolist(), loads, strict=True))
        return sweeps.adjoint(system.problem, system.ksp, self._steps, by_node)

    def write_fields(self, path: Path) -> None:
        """Write the concentration [mol/m³] at the observed times [s] as a .pvd file, in metres."""
        model, system = self._model, self._system()
        mesh, values = system.domain.mesh, system.problem.concentration
        values.function.name = "concentration"
        scaled = mesh.geometry.x.copy()
        mesh.geometry.x[:] *= model.cell.length
        try:
            with dolfinx.io.VTKFile(mesh.comm, path, "w") as file:
                for node, state in zip(model._observed_nodes, self._snapshots, strict=True):
                    values.assign(
                        model.cell.initial_concentration * state[np.argsort(system.dofs[0])]
                    )
                    file.write_function(values.function, model.grid.nodes[node])
        finally:
            mesh.geometry.x[:] = scaled
        mesh.comm.barrier()


class _System:
    """A model's equations on some number of copies of its mesh, in scaled units."""

    def __init__(self, model: Model, copies: int) -> None:
        cell, series, resolution, solver = model.cell, model.series, model.resolution, model.solver
        self.domain: Interval | Region
        if cell.geometry is None:
            self.domain = Interval(graded_vertices(resolution.cells, resolution.layer), copies)
        else:
            self.domain = Region(solver.comm, cell.geometry, cell.length)
        axisymmetric = cell.geometry is not None and cell.geometry.axisymmetric
        forms = solver.forms(
            self.domain.cell_type,
            resolution.degree,
            series.terms,
            series.link,
            axisymmetric,
        )
        self.problem = Problem(forms, self.domain.mesh)
        self.problem.interval[:] = np.divide(series.interval, cell.initial_concentration)
        self.problem.scales[:] = cell.initial_concentration, cell.length, cell.time_scale
        self.dofs = self.domain.dofs(self.problem.space)
        default = self.domain.solver_options(self.problem.space)
        self._settings = Settings(self.domain.mesh.comm, default, solver.petsc_options)
        if isinstance(self.domain, Region):
            with self._settings.answering():
                self.domain.solve_potential(self.problem, self._settings.linear_solver())
        nodes = (model.grid.nodes - model.grid.nodes[0]) / cell.time_scale
        grid = TimeGrid(nodes, model.grid.parabolas / cell.current_scale)
        self._stepper = Stepper(self.problem, grid, self._settings)

    @functools.cached_property
    def ksp(self) -> PETSc.KSP:
        """A solver for the stages' matrix."""
        ksp = self._settings.linear_solver()
        ksp.setOperators(self.problem.assembler("jacobian").storage)
        return ksp

    def run(self, coefficients: NDArray, record: list[Step] | None = None) -> Iterator[NDArray]:
        self.problem.set_coefficients(self.domain.cells, coefficients)
        return self._stepper.run(record)

    def combine(self, values: NDArray, operation: MPI.Op = MPI.SUM) -> NDArray:
        """The sum, or another reduction, of the values of all ranks that share the mesh."""
        values, comm = np.ascontiguousarray(values), self.domain.mesh.comm
        if comm.size > 1:
            comm.Allreduce(MPI.IN_PLACE, values, operation)
        return values
