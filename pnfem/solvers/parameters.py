"""What the forms are compiled for, and the vector of parameters through which θ reaches them."""

import functools
from collections.abc import Iterable, Mapping
from dataclasses import dataclass, replace

import numpy as np
import scipy.sparse
from numpy.typing import NDArray

from pnfem.arrays import end_to_end
from pnfem.parameters.owned import Constants, OwnedConstants
from pnfem.problem.cell import HEIGHT, RATE, Cell
from pnfem.properties.catalogue import POTENTIAL, PROPERTIES, TRANSPORT
from pnfem.properties.series import CosineSeries, Link

FACTORS = ("length", "diameter", "area", "initial_concentration")
"""The constants that enter the forms as their true values over the declared ones."""
PLAIN = ("porosity", "tortuosity", "current_efficiency")
"""Those of a `Cell` that enter as they are."""
GRADIENT = "initial_gradient"
"""The one that is in no form, but sets the state at the start."""
STRETCH = "stretch of the interval"
# The constants that act as a factor on a property. The voltage's scale is that of the declared temperature.
_IN_PROPORTION = {"diffusivity": (RATE,), "thermodynamic_factor": (HEIGHT, "temperature")}

Slots = Mapping[str, slice]


@dataclass(frozen=True, kw_only=True)
class Structure:
    """All that the forms depend on besides the weak form. Cases that agree in it share a compilation.

    Attributes:
        cell_type: What UFL calls the mesh's cells.
        axisymmetric: Whether a 2D mesh is in (position, radius).
        degree: The degree of the elements.
        terms: As in `CosineSeries`.
        link: Likewise.
        own_constants: The names of the weak form's own constants.
    """

    cell_type: str = "interval"
    axisymmetric: bool = False
    degree: int
    terms: int
    link: Link
    own_constants: tuple[str, ...] = ()

    @classmethod
    def of(cls, cell: Cell, degree: int, series: CosineSeries, own: Iterable[str]) -> "Structure":
        """The structure for a cell."""
        structure = cls(
            degree=degree, terms=series.terms, link=series.link, own_constants=tuple(sorted(own))
        )
        if cell.geometry is None:
            return structure
        shape = cell.geometry
        return replace(structure, cell_type=shape.cell_type, axisymmetric=shape.axisymmetric)

    @functools.cached_property
    def slots(self) -> Slots:
        """Where each property's coefficients and each constant are in the vector of parameters.

        Every constant has its slot whether or not it is inferred, so that one compilation serves all.
        """
        own = map(own_slot, self.own_constants)
        return self._slots(TRANSPORT, (*FACTORS, *PLAIN, "current_scale", GRADIENT, STRETCH, *own))

    @functools.cached_property
    def voltage_slots(self) -> Slots:
        """Likewise for the voltage. It has a vector of its own, so that χ costs the time steps nothing."""
        return self._slots(POTENTIAL, ("initial_concentration", STRETCH))

    def _slots(self, properties: Iterable[str], constants: Iterable[str]) -> Slots:
        lengths = dict.fromkeys(properties, self.terms + 1) | dict.fromkeys(constants, 1)
        return dict(zip(lengths, end_to_end(lengths.values()), strict=True))


def own_slot(name: str) -> str:
    """That of one of a weak form's own constants, whose name may be one of a cell's."""
    return f"own {name}"


def size_of(slots: Slots) -> int:
    """The length of a vector of parameters."""
    return max(slot.stop for slot in slots.values())


class ParameterMap(OwnedConstants):
    """The map from θ to one cell's constants, and on to its forms' parameters."""

    def parameters(self, slots: Slots, coefficients: NDArray) -> NDArray:
        """The parameters with these slots, for each row of θ."""
        parameters = np.ones((len(coefficients), size_of(slots)))
        constants = self.constants(coefficients)
        for name, slot in slots.items():
            if name in PROPERTIES:
                parameters[:, slot] = self._series(name, coefficients, constants)
            elif name == STRETCH:
                parameters[:, slot.start] = self.unknowns.stretch(coefficients)
            elif name in constants:  # a cell need not have an area or a diameter
                parameters[:, slot.start] = constants[name] / self._unit(name)
        return parameters

    def derivative(self, slots: Slots, coefficients: NDArray) -> scipy.sparse.csc_array:
        """∂parameters/∂θ at one θ."""
        derivative = np.zeros((size_of(slots), self.unknowns.size))
        for name, slot in slots.items():
            if name in PROPERTIES:
                derivative[slot] = self._series_derivative(name, coefficients)
            elif name == STRETCH:
                derivative[slot] = (
                    self.unknowns.stretch(coefficients) * self.unknowns.stretch_rates()
                )
            elif name in self.declared:
                derivative[slot] = self.gradient(name, coefficients) / self._unit(name)
        return scipy.sparse.csc_array(derivative)

    def _series(self, name: str, coefficients: NDArray, constants: Constants) -> NDArray:
        """A property's coefficients in this cell: at its temperature, and with its own factors."""
        own = self.unknowns.curves.in_a_cell(name, coefficients, constants.get("temperature"))
        for key in filter(self.inferred.__contains__, _IN_PROPORTION.get(name, ())):
            own[:, 0] += np.log(constants[key] / self.declared[key])
        return own

    def _series_derivative(self, name: str, coefficients: NDArray) -> NDArray:
        curves, constants = self.unknowns.curves, self.constants(coefficients)
        temperature = constants.get("temperature")
        derivative = curves.in_a_cell(name, np.eye(self.unknowns.size), temperature).T
        if temperature is not None and "temperature" in self.inferred:
            by_coldness = curves.in_a_cell(name, coefficients, temperature, by_coldness=True)
            cooling = -1000 / temperature**2 * self.gradient("temperature", coefficients)
            derivative += np.outer(by_coldness, cooling)
        for key in filter(self.inferred.__contains__, _IN_PROPORTION.get(name, ())):
            derivative[0] += self.gradient(key, coefficients) / constants[key]
        return derivative

    def _unit(self, name: str) -> float:
        return self.declared[name] if name in FACTORS else 1.0
