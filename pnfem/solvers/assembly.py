"""The forms tied to a mesh and to data, and assembled with little overhead."""

import functools
from collections.abc import Sequence

from petsc4py import PETSc

import dolfinx
import numpy as np
import ufl
from numpy.typing import NDArray

from pnfem.runtime.stack import StackError
from pnfem.solvers.forms import Forms

# Up to so many degrees of freedom, the tangent's products are quicker with a dense matrix.
_MOST_DENSE = 64


class Values:
    """A function's array, which is set many thousand times a second."""

    def __init__(self, function: dolfinx.fem.Function) -> None:
        self.function, self.array = function, function.x.array
        self._owned = self.array[: function.x.index_map.size_local * function.x.block_size]
        self._serial = function.function_space.mesh.comm.size == 1

    def assign(self, owned: NDArray) -> None:
        """Set the function from the values that this rank owns."""
        self._owned[:] = owned
        if not self._serial:
            self.function.x.scatter_forward()


class Assembler:
    """Assembles one form many times while only the `varying` functions change.

    Before an assembly, DOLFINx *packs* the form's functions: it copies their values cell by cell
    into one array. That would copy all of θ into every cell each time, which costs as much as the
    assembly. Here the packed array is kept, and only the entries that vary are written.
    """

    def __init__(self, form: dolfinx.fem.Form, varying: Sequence[Values], dense: bool) -> None:
        self.form, self._type = form, "dense" if dense else None
        self._serial = form.mesh.comm.size == 1
        self._packed = dolfinx.fem.pack_coefficients(form)
        self._copies = []
        for function in varying:
            for key, (target, source) in _places(form, function.array).items():
                self._copies.append((self._packed[key].reshape(-1), target, function.array, source))

    def repack(self) -> None:
        """Take up a change of the functions that do not usually vary."""
        for key, packed in dolfinx.fem.pack_coefficients(self.form).items():
            self._packed[key][:] = packed

    def _arguments(self) -> tuple:
        for packed, target, values, source in self._copies:
            packed[target] = values[source]
        form = self.form._cpp_object
        return form, dolfinx.cpp.fem.pack_constants(form), self._packed

    def add_to(self, array: NDArray) -> None:
        """Add this rank's part of a linear form to an array of owned and ghost entries."""
        dolfinx.cpp.fem.assemble_vector(array, *self._arguments())

    @functools.cached_property
    def _vector(self) -> dolfinx.la.Vector:
        return dolfinx.fem.create_vector(self.form.function_spaces[0])

    def fill(self, owned: NDArray) -> None:
        """Write the entries of a linear form that this rank owns."""
        array = owned if self._serial else self._vector.array
        array.fill(0.0)
        self.add_to(array)
        if not self._serial:
            self._vector.scatter_reverse(dolfinx.la.InsertMode.add)
            owned[:] = array[: len(owned)]

    @functools.cached_property
    def storage(self) -> PETSc.Mat:
        """The matrix that `matrix` fills."""
        # `dolfinx.fem.petsc` is not imported for this one call: it loads Numba, where there is one.
        return dolfinx.cpp.fem.petsc.create_matrix(self.form._cpp_object, self._type)

    def matrix(self) -> PETSc.Mat:
        """A bilinear form, in a matrix that the next call overwrites."""
        matrix = self.storage
        matrix.zeroEntries()
        dolfinx.cpp.fem.petsc.assemble_matrix(matrix, *self._arguments(), [], False)
        matrix.assemble()
        return matrix


def _places(form: dolfinx.fem.Form, values: NDArray) -> dict[object, tuple[NDArray, NDArray]]:
    """For each of a form's packed arrays: which entries are copies of `values`, and of which ones.

    DOLFINx does not publish its layout, so the form is packed with each value replaced by a label,
    and again with the labels negated. The entries that differ are the copies. Packing must be a
    plain copy for this to work, and a version for which it is not is refused.
    """
    saved, labels = values.copy(), np.arange(1.0, len(values) + 1)
    values[:] = labels
    labelled = dolfinx.fem.pack_coefficients(form)
    values[:] = -labels
    negated = dolfinx.fem.pack_coefficients(form)
    values[:] = saved
    places = {}
    for key, packed in labelled.items():
        # Bits are compared, since another function may hold NaN from a solve that failed.
        target = np.flatnonzero(packed.view(np.int64) != negated[key].view(np.int64))
        found = packed.ravel()[target]
        if not np.isin(found, labels).all():
            raise StackError(
                f"DOLFINx {dolfinx.__version__} does not pack coefficients as pnfem expects; use 0.11"
            )
        if len(target):
            places[key] = target, found.astype(np.intp) - 1
    return places


class BoundForms:
    """The symbols of `Forms` given values on a mesh; each has the name that it has there."""

    def __init__(self, forms: Forms, mesh: dolfinx.mesh.Mesh) -> None:
        self._forms, self.mesh = forms, mesh
        self._space = functools.cache(functools.partial(dolfinx.fem.functionspace, mesh))
        self._functions: dict[ufl.Coefficient, dolfinx.fem.Function] = {}
        self._constants: dict[ufl.Constant, dolfinx.fem.Constant] = {}
        self._assemblers: dict[str, Assembler] = {}
        self._stale: set[str] = set()
        self.space = self._space(forms.space.ufl_element())
        self.owned = self.space.dofmap.index_map.size_local
        self.concentration = self._function(forms.concentration)
        self.rate = self._function(forms.rate)
        self.stage = self._function(forms.stage)
        self.increment = self._function(forms.increment)
        self.multiplier = self._function(forms.multiplier)
        self.potential = self._function(forms.potential)
        self._function(forms.parameters)
        self.current = self._constant(forms.current)
        self.start_current = self._constant(forms.start_current)
        self.shift = self._constant(forms.shift)
        self.interval = self._constant(forms.interval)
        self.scales = self._constant(forms.scales)

    def _function(self, symbol: ufl.Coefficient) -> Values:
        self._functions[symbol] = dolfinx.fem.Function(self._space(symbol.ufl_element()))
        return Values(self._functions[symbol])

    def _constant(self, symbol: ufl.Constant) -> NDArray:
        self._constants[symbol] = dolfinx.fem.Constant(self.mesh, np.zeros(symbol.ufl_shape))
        return self._constants[symbol].value

    def set_parameters(self, name: str, cells: NDArray, parameters: NDArray) -> None:
        """In the parameters of this name, give each row of `cells` the same row of `parameters`."""
        symbol = getattr(self._forms, name)
        if symbol not in self._functions:  # the voltage's are large, and not always needed
            self._function(symbol)
        function = self._functions[symbol]
        by_cell = function.x.array.reshape(-1, parameters.shape[1])
        by_cell[function.function_space.dofmap.list[cells, 0]] = parameters[:, None]
        self._stale.update(
            form for form in self._assemblers if symbol in getattr(self._forms, form).coefficients()
        )

    def assembler(self, name: str) -> Assembler:
        """The assembler of the form of this name, with the latest parameters."""
        if name not in self._assemblers:
            compiled = self._forms.compiled(self.mesh.comm, name)
            spaces = [self._space(v.ufl_element()) for v in compiled.ufl_form.arguments()]
            form = dolfinx.fem.create_form(
                compiled, spaces, self.mesh, {}, self._functions, self._constants
            )
            varying = [self.concentration, self.rate, self.stage, self.increment, self.multiplier]
            is_small = self.mesh.comm.size == 1 and self.owned <= _MOST_DENSE
            dense = name == "parameter_tangent" or (name == "stage_tangent" and is_small)
            self._assemblers[name] = Assembler(form, varying, dense)
        elif name in self._stale:
            self._stale.remove(name)
            self._assemblers[name].repack()
        return self._assemblers[name]
