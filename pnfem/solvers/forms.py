"""Every form that the solvers need, derived by UFL from the one weak form."""

import functools
import itertools
from collections.abc import Callable, Iterator, Mapping
from dataclasses import replace

from mpi4py import MPI

import basix.ufl
import dolfinx
import ufl
from ufl.core.expr import Expr

from pnfem.errors import InputError
from pnfem.physics.transport import (
    Fields,
    WeakForm,
    WeightedMeasure,
    conduction,
    in_separator,
    planck_nernst,
)
from pnfem.physics.voltage import voltage_density
from pnfem.problem.cell import REFERENCE_DIFFUSIVITY
from pnfem.properties import symbolic
from pnfem.properties.catalogue import PROPERTIES, potential_slope
from pnfem.solvers import jit
from pnfem.solvers.parameters import STRETCH, Slots, Structure, own_slot, size_of

# The forms that repay a long compilation.
_FAST = ("residual", "jacobian", "voltage")
_FAST_IN_1D = ("stage_tangent", "parameter_tangent", "stage_adjoint", "parameter_adjoint")


class Forms:
    """The weak form F(c, ∂c/∂t; θ, i) and its derivatives, tied to no mesh and to no data.

    A stage of a Rosenbrock step that starts from u finds the increment y for which

        G(z, ż, u, θ; y) = F(z, ż; θ, i) + [∂F/∂c + shift ∂F/∂ċ](u, 0; θ, i_start) y = 0.

    The time stepper needs F and the matrix in brackets; the tangent and the adjoint need the
    derivatives of G with respect to `stage` = (z, ż, u) and to the parameters θ.

    The voltage is here too, with its derivatives with respect to c and to its own parameters.

    Attributes:
        structure: What they are made for, which also says what θ holds here.
    """

    def __init__(self, weak_form: WeakForm, structure: Structure) -> None:
        self._weak_form, self.structure = weak_form, structure
        cell, degree, axisymmetric = structure.cell_type, structure.degree, structure.axisymmetric
        self._read: set[str] = set()
        self._compiled: dict[str, dolfinx.fem.forms.CompiledForm] = {}
        self._dimension = ufl.Cell(cell).topological_dimension
        mesh = ufl.Mesh(basix.ufl.element("Lagrange", cell, 1, shape=(self._dimension,)), ufl_id=0)
        # UFL sorts operands by their symbols' numbers. Left to count on from earlier forms, those
        # would give the same form another signature, and another compilation, in each process.
        coefficient = _numbered(ufl.Coefficient)
        constant = _numbered(functools.partial(ufl.Constant, mesh))
        exactness = 2 * degree + axisymmetric
        if self._dimension == 1:  # Gauss points in eights fill the processor's vector registers
            exactness = 16 * (degree // 8 + 1) - 1
        self._dx = ufl.dx(mesh, degree=exactness)
        if axisymmetric:
            self._dx = WeightedMeasure(ufl.SpatialCoordinate(mesh)[1], self._dx)

        # In 3D the series at the quadrature points are much of a solve. The elements keep their order
        # under a rule that is one degree less exact, which for degree 2 has 6 points in place of 14.
        self._cheap_dx = ufl.dx(mesh, degree=max(2 * degree - 1, 2), scheme="xiao_gimbutas")

        def lagrange(*shape: int) -> ufl.FunctionSpace:
            return ufl.FunctionSpace(mesh, basix.ufl.element("Lagrange", cell, degree, shape=shape))

        def by_cell(*shape: int) -> ufl.FunctionSpace:
            return ufl.FunctionSpace(mesh, basix.ufl.element("DG", cell, 0, shape=shape or None))

        self.space = lagrange()
        self.concentration = coefficient(self.space)
        self.rate = coefficient(self.space)
        self.stage = coefficient(lagrange(3))
        self.increment = coefficient(self.space)
        self.multiplier = coefficient(self.space)
        # θ is stored cell by cell, so that each copy of a mesh can have its own; a change of θ is
        # the same everywhere.
        self.parameters = coefficient(by_cell(size_of(structure.slots)))
        self.potential = coefficient(self.space)
        self.current = constant()
        self.start_current = constant()
        self.shift = constant()
        self.interval = constant((2,))
        self.scales = constant((3,))
        self.voltage_parameters = coefficient(by_cell(size_of(structure.voltage_slots)))
        self._each_cell = ufl.TestFunction(by_cell())

    @property
    def _direction(self) -> Expr:
        """The current density, for a mean of 1 over the anode."""
        return ufl.as_vector([1]) if self._dimension == 1 else -ufl.grad(self.potential)

    def _properties(self, slots: Mapping[str, list[Expr]], concentration: Expr) -> dict[str, Expr]:
        """The properties whose series are among some parameters."""
        series = {name: entries for name, entries in slots.items() if name in PROPERTIES}
        argument = slots["initial_concentration"][0] / slots[STRETCH][0] * concentration
        return symbolic.properties(argument, series, self.interval, self.structure.link)

    def _fields(self, concentration: Expr, rate: Expr, current: Expr) -> Fields:
        """The fields in the scales of the true cell, from those in the scales of the declared one.

        The mesh and the time steps stay as they are when the length or c0 changes. The mesh is
        always one true length long, and the state always starts at one true c0.
        """
        slots = _by_name(self.parameters, self.structure.slots)
        (length,), (salt,) = slots["length"], slots["initial_concentration"]
        area = slots["area"][0] * slots["diameter"][0] ** 2
        density = slots["current_scale"][0] * slots["current_efficiency"][0] / area * current
        values = self._properties(slots, concentration)
        own = {name: slots[own_slot(name)][0] for name in self.structure.own_constants}
        free = Fields(
            concentration=concentration,
            rate=length**2 * rate,
            test=ufl.TestFunction(self.space),
            diffusivity=values["diffusivity"] / REFERENCE_DIFFUSIVITY,
            transference_number=values["transference_number"],
            current_density=length / salt * density * self._direction,
            dx=self._dx,
            concentration_scale=salt * self.scales[0],
            length_scale=length * self.scales[1],
            time_scale=length**2 * self.scales[2],
            constants=_OwnConstants(own, self._read),
        )
        return in_separator(free, slots["porosity"][0], slots["tortuosity"][0])

    def _F(self, concentration: Expr, rate: Expr, current: Expr) -> ufl.Form:
        fields = self._fields(concentration, rate, current)
        if self._dimension < 3:
            return self._checked(fields)
        # The terms in the rate keep the full rule, without which the mass matrix would be singular.
        any_rate = self._checked(self._fields(concentration, self.rate, current))
        mass = ufl.algorithms.expand_derivatives(ufl.derivative(any_rate, self.rate, self.rate))
        rest = self._checked(replace(fields, rate=ufl.zero(), dx=self._cheap_dx))
        return ufl.replace(mass, {self.rate: rate}) + rest

    def _checked(self, fields: Fields) -> ufl.Form:
        form = self._weak_form(fields)
        if not isinstance(form, ufl.Form) or len(form.arguments()) != 1:
            raise InputError(
                "weak_form must return a UFL form with fields.test in each term; correct it"
            )
        weighted = isinstance(self._dx, WeightedMeasure)
        if weighted and not all(term.metadata() for term in form.integrals_by_type("cell")):
            raise InputError(
                "ufl.dx lacks an axisymmetric cell's radius; in weak_form, use fields.dx"
            )
        return form

    @functools.cached_property
    def laplacian(self) -> ufl.Form:
        """The operator of the potential, which gives a 2D or 3D cell's current its direction."""
        return conduction(ufl.TrialFunction(self.space), ufl.TestFunction(self.space), self._dx)

    @functools.cached_property
    def volume(self) -> ufl.Form:
        """The integral of each basis function."""
        return ufl.TestFunction(self.space) * self._dx

    @functools.cached_property
    def residual(self) -> ufl.Form:
        """F."""
        form = self._F(self.concentration, self.rate, self.current)
        mass = ufl.algorithms.expand_derivatives(ufl.derivative(form, self.rate))
        if {self.concentration, self.rate} & set(mass.coefficients()):
            raise InputError(
                "in weak_form, fields.rate must appear linearly, with a factor that does not depend "
                "on the concentration, or the time steps lose their order; divide the equation by "
                "that factor, with fields.test / factor as the test function"
            )
        return form

    @functools.cached_property
    def jacobian(self) -> ufl.Form:
        """∂F/∂c + shift ∂F/∂ċ."""
        dc = ufl.TrialFunction(self.space)
        return ufl.derivative(self.residual, (self.concentration, self.rate), (dc, self.shift * dc))

    @functools.cached_property
    def _G(self) -> ufl.Form:
        z, z_rate, u = self.stage
        y = self.increment
        at_start = self._F(u, self.rate, self.start_current)  # the sweeps hold `rate` at zero
        direction = (ufl.as_vector([0, 0, y]), self.shift * y)
        linear_part = ufl.derivative(at_start, (self.stage, self.rate), direction)
        return self._F(z, z_rate, self.current) + linear_part

    @functools.cached_property
    def stage_tangent(self) -> ufl.Form:
        """∂G/∂(z, ż, u)."""
        change = ufl.TrialFunction(self.stage.ufl_function_space())
        return ufl.derivative(self._G, self.stage, change)

    @functools.cached_property
    def parameter_tangent(self) -> ufl.Form:
        """∂G/∂θ."""
        return ufl.derivative(
            self._G, self.parameters, ufl.TrialFunction(_changes(self.parameters))
        )

    @functools.cached_property
    def stage_adjoint(self) -> ufl.Form:
        """[∂G/∂(z, ż, u)]* λ."""
        return ufl.action(ufl.adjoint(self.stage_tangent), self.multiplier)

    @functools.cached_property
    def parameter_adjoint(self) -> ufl.Form:
        """[∂G/∂θ]* λ."""
        return ufl.action(ufl.adjoint(self.parameter_tangent), self.multiplier)

    @functools.cached_property
    def _voltage_density(self) -> Expr:
        """The integrand of the scaled voltage, times the anode's area."""
        slots = _by_name(self.voltage_parameters, self.structure.voltage_slots)
        slope = potential_slope(**self._properties(slots, self.concentration))
        return voltage_density(self.concentration, slope, self._direction)

    @functools.cached_property
    def voltage(self) -> ufl.Form:
        """Each cell's share of that integral, so that each copy of a mesh can sum its own."""
        return self._voltage_density * self._each_cell * self._dx

    @functools.cached_property
    def voltage_by_state(self) -> ufl.Form:
        """The integral's derivative with respect to c."""
        return ufl.derivative(self._voltage_density * self._dx, self.concentration)

    @functools.cached_property
    def voltage_by_parameter(self) -> ufl.Form:
        """That with respect to its parameters."""
        change = ufl.TestFunction(_changes(self.voltage_parameters))
        return ufl.derivative(self._voltage_density * self._dx, self.voltage_parameters, change)

    def constants_read(self) -> set[str]:
        """The names of those of its own constants that the weak form asks for."""
        self._F(self.concentration, self.rate, self.current)
        return self._read

    def compiled(self, comm: MPI.Comm, name: str) -> dolfinx.fem.forms.CompiledForm:
        """The form of this name, compiled when it is first asked for."""
        if name not in self._compiled:
            fast = name in _FAST or (name in _FAST_IN_1D and self._dimension == 1)
            self._compiled[name] = jit.compile_form(comm, getattr(self, name), fast=fast)
        return self._compiled[name]


class _OwnConstants(Mapping[str, Expr]):
    """`Fields.constants`. It notes which are read, and explains one that is missing."""

    def __init__(self, values: Mapping[str, Expr], read: set[str]) -> None:
        self._values, self._read = values, read

    def __getitem__(self, name: str) -> Expr:
        if name not in self._values:
            raise _MissingConstant(
                f"the weak form asks for the constant {name!r}, which the case does not have; add it "
                f"under [constants], or in Python as constants={{{name!r}: ...}}"
            )
        self._read.add(name)
        return self._values[name]

    def __iter__(self) -> Iterator[str]:
        return iter(self._values)

    def __len__(self) -> int:
        return len(self._values)


class _MissingConstant(InputError, KeyError):
    """It is a `KeyError` too, so that `in` and `get` work on `Fields.constants`."""

    def __str__(self) -> str:
        return self.args[0]


def _by_name(parameters: ufl.Coefficient, slots: Slots) -> dict[str, list[Expr]]:
    """The entries of a vector of parameters, by the names of their slots."""
    entries = list(parameters)
    return {name: entries[slot] for name, slot in slots.items()}


def _changes(parameters: ufl.Coefficient) -> ufl.FunctionSpace:
    """The space of those changes of some parameters that are the same everywhere."""
    mesh = parameters.ufl_function_space().ufl_domain()
    element = basix.ufl.real_element(mesh.ufl_cell().cellname, parameters.ufl_shape)
    return ufl.FunctionSpace(mesh, element)


def _numbered(create: Callable[..., Expr]) -> Callable[..., Expr]:
    """A maker of symbols that numbers them from 0."""
    numbers = itertools.count()

    def make(*arguments: object) -> Expr:
        return create(*arguments, count=next(numbers))

    return make


@functools.lru_cache(maxsize=32)
def default_forms(structure: Structure) -> Forms:
    """The forms of `planck_nernst`, which all jobs of a process can share.

    No other weak form may be cached beyond its job: it could read a variable that changes.
    """
    return Forms(planck_nernst, structure)
