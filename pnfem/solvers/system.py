"""A cell's equations on a mesh and a time grid, in scaled units."""

import functools
from collections.abc import Callable, Iterable, Iterator, Mapping
from dataclasses import dataclass
from pathlib import Path

from mpi4py import MPI
from petsc4py import PETSc

import dolfinx
import numpy as np
from numpy.typing import NDArray

from pnfem.physics.transport import WeakForm, planck_nernst
from pnfem.problem.cell import Cell
from pnfem.properties.series import CosineSeries
from pnfem.solvers.assembly import BoundForms
from pnfem.solvers.forms import Forms, default_forms
from pnfem.solvers.mesh import Interval, graded_vertices
from pnfem.solvers.parameters import GRADIENT, Structure
from pnfem.solvers.region import Region
from pnfem.solvers.settings import Settings
from pnfem.solvers.stepping import Step, Stepper
from pnfem.solvers.time_grid import TimeGrid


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


class Backend:
    """What all of a job's systems share: the physics, PETSc's options, and the ranks of a mesh.

    Attributes:
        report: If it is set, it is told of each time step on a 2D or 3D mesh, where those are slow.
    """

    def __init__(
        self,
        weak_form: WeakForm = planck_nernst,
        petsc_options: Mapping[str, object] | None = None,
        comm: MPI.Comm = MPI.COMM_SELF,
    ) -> None:
        self.weak_form = weak_form
        self.petsc_options = dict(petsc_options or {})
        self.comm = comm
        self.report: Callable[[str], None] | None = None
        self._forms: dict[Structure, Forms] = {}

    def forms(self, structure: Structure) -> Forms:
        """The weak form and its derivatives."""
        if self.weak_form is planck_nernst:
            return default_forms(structure)
        if structure not in self._forms:
            self._forms[structure] = Forms(self.weak_form, structure)
        return self._forms[structure]

    def sample_forms(self, cell: Cell, own_constants: Iterable[str]) -> Forms:
        """The smallest forms on this kind of cell, in which to examine the weak form."""
        series = CosineSeries(terms=0, interval=(0.0, 1.0))
        return self.forms(Structure.of(cell, 1, series, own_constants))

    def unread_constants(self, cell: Cell, own_constants: Mapping[str, float]) -> list[str]:
        """Warnings of those of a case's own constants that the weak form does not ask for."""
        if not own_constants:
            return []
        read = self.sample_forms(cell, own_constants).constants_read()
        return [
            f"The weak form does not use [constants] {name}, so it has no effect. From Python, give "
            f'a weak_form that reads fields.constants["{name}"].'
            for name in own_constants
            if name not in read
        ]


class System:
    """The equations on some number of `copies` of a cell's mesh, which are solved as one.

    Attributes:
        cell: The cell, which gives the scales.
        structure: That of the forms.
        domain: The mesh.
        forms: The forms on it.
        grid: The time grid.
        anode_area: The anode's area, in the forms' measure.
        dofs: For each copy, the degrees of freedom that this rank owns.
    """

    def __init__(
        self,
        backend: Backend,
        cell: Cell,
        structure: Structure,
        interval: tuple[float, float],
        resolution: Resolution,
        grid: TimeGrid,
        copies: int,
    ) -> None:
        self.cell, self.structure, self.grid = cell, structure, grid
        self._report = backend.report if cell.geometry is not None else None
        self.domain: Interval | Region
        if cell.geometry is None:
            self.domain = Interval(graded_vertices(resolution.cells, resolution.layer), copies)
        else:
            self.domain = Region(backend.comm, cell.geometry, cell.length)
        self.forms = BoundForms(backend.forms(structure), self.domain.mesh)
        self.forms.interval[:] = np.divide(interval, cell.initial_concentration)
        self.forms.scales[:] = cell.initial_concentration, cell.length, cell.time_scale
        self.dofs = self.domain.dofs(self.forms.space)

        default = self.domain.preconditioner(self.forms.space)
        self._settings = Settings(self.domain.mesh.comm, default, backend.petsc_options)
        self._ksp: PETSc.KSP | None = None
        self._gradients = np.zeros(copies)
        self.anode_area = 1.0
        if isinstance(self.domain, Region):
            with self._settings.blaming_options():
                ksp = self._settings.linear_solver()
                self.anode_area = self.domain.solve_potential(self.forms, ksp)
        nodes = (grid.nodes - grid.nodes[0]) / cell.time_scale
        self._stepper = Stepper(
            self.forms, nodes, grid.parabolas / cell.current_scale, self._settings
        )

    def stage_solver(self) -> PETSc.KSP:
        """A solver for the stages' matrix. An iterative one is new, and knows of no earlier sweep."""
        if self._ksp is not None and not self._settings.is_direct:
            self._ksp.destroy()
            self._ksp = None
        if self._ksp is None:
            self._ksp = self._settings.linear_solver()
            self._ksp.setOperators(self.forms.assembler("jacobian").storage)
        return self._ksp

    def set_parameters(self, parameters: NDArray) -> None:
        """Give each copy its row of the forms' parameters."""
        self.forms.set_parameters("parameters", self.domain.cells, parameters)
        self._gradients = parameters[:, self.structure.slots[GRADIENT].start]

    @functools.cached_property
    def slowest_mode(self) -> NDArray:
        """The shape of an initial gradient, at the degrees of freedom that this rank owns."""
        return self.domain.slowest_mode(self.forms)

    def run(self, record: list[Step] | None = None) -> Iterator[NDArray]:
        """Yield the state at each node, as (copy, degree of freedom); see `Stepper.run`."""
        start = np.ones(self.forms.owned)
        if self._gradients.any():
            start[self.dofs] += self._gradients[:, None] * self.slowest_mode[self.dofs]
        for node, state in enumerate(self._stepper.run(start, record)):
            self.report("solving", node)
            yield state[self.dofs]

    def report(self, work: str, node: int) -> None:
        """Tell the user that some work has reached this node of the time grid."""
        if self._report is not None:
            unknowns = self.forms.space.dofmap.index_map.size_global
            steps = len(self.grid.parabolas)
            self._report(f"{work} for {unknowns:,} unknowns, time step {node} of {steps}")

    def combine(self, values: NDArray, operation: MPI.Op = MPI.SUM) -> NDArray:
        """The sum, or another reduction, of the values of all ranks that share the mesh."""
        values, comm = np.ascontiguousarray(values), self.domain.mesh.comm
        if comm.size > 1:
            comm.Allreduce(MPI.IN_PLACE, values, operation)
        return values

    def write_fields(self, path: Path, times: NDArray, states: NDArray) -> None:
        """Write one copy's states at times [s] as a .pvd file, in mol/m³ and in metres."""
        mesh, values = self.domain.mesh, self.forms.concentration
        values.function.name = "concentration"
        order = np.argsort(self.dofs[0])
        scaled = mesh.geometry.x.copy()
        mesh.geometry.x[:] *= self.cell.length
        try:
            with dolfinx.io.VTKFile(mesh.comm, path, "w") as file:
                for time, state in zip(times, states, strict=True):
                    values.assign(self.cell.initial_concentration * state[order])
                    file.write_function(values.function, time)
        finally:
            mesh.geometry.x[:] = scaled
        mesh.comm.barrier()
