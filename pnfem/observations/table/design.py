"""What θ predicts for tables of measurements by other methods. Each class is a `Formula`."""

from dataclasses import dataclass

import numpy as np
from numpy.typing import ArrayLike, NDArray

from pnfem.parameters.formula import Formula
from pnfem.parameters.names import Name
from pnfem.parameters.owned import OwnedConstants
from pnfem.parameters.unknowns import Powers, Unknowns
from pnfem.problem.salt import Salt
from pnfem.properties.catalogue import POTENTIAL, PROPERTIES
from pnfem.properties.model import Kelvins

_GAUSS = np.polynomial.legendre.leggauss(4)
_NEWMAN = {
    "conductivity": 1,
    "transference_number": 2,
    "thermodynamic_factor": 1,
    "diffusivity": -1,
}


@dataclass(frozen=True, eq=False)
class _Points:
    """Concentrations [mol/m³], with one temperature or one for each [K]."""

    concentration: NDArray
    temperature: Kelvins

    def __len__(self) -> int:
        return len(self.concentration)


@dataclass(frozen=True, eq=False)
class PowerLaw(_Points):
    """A `factor` times some properties' magnitudes, each to its power."""

    powers: Powers
    factor: ArrayLike

    def predict(self, unknowns: Unknowns, coefficients: NDArray) -> NDArray:
        where = coefficients, self.concentration, self.temperature
        return np.multiply(self.factor, unknowns.product(self.powers, *where))

    def jacobian(self, unknowns: Unknowns, coefficients: NDArray) -> NDArray:
        where = coefficients, self.concentration, self.temperature
        relative = unknowns.log_product_gradient(self.powers, *where)
        return self.predict(unknowns, coefficients)[:, None] * relative


@dataclass(frozen=True, eq=False)
class PropertyValues(_Points):
    """The property of this `name`."""

    name: str

    def predict(self, unknowns: Unknowns, coefficients: NDArray) -> NDArray:
        return unknowns.evaluate(self.name, coefficients, self.concentration, self.temperature)

    def jacobian(self, unknowns: Unknowns, coefficients: NDArray) -> NDArray:
        magnitude = PowerLaw(self.concentration, self.temperature, {self.name: 1}, 1.0)
        sign = -1 if PROPERTIES[self.name].complement else 1
        return sign * magnitude.jacobian(unknowns, coefficients)


@dataclass(frozen=True, eq=False)
class CurrentFractions(_Points):
    """The steady current over the initial one, under a small voltage between two like electrodes:

        ρ+ = 1/(1 + Ne),    Ne = ν RT κ (1 - t+)² χ/((z ν+ F)² D c).

    It is t+ only in an ideal solution. See Balsara and Newman (2015), "Relationship between steady-state
    current in symmetric cells and transference number of electrolytes comprising univalent and
    multivalent ions", Journal of the Electrochemical Society 162, A2720.
    """

    salt: Salt

    def predict(self, unknowns: Unknowns, coefficients: NDArray) -> NDArray:
        return 1 / (1 + self._newman_number.predict(unknowns, coefficients))

    def jacobian(self, unknowns: Unknowns, coefficients: NDArray) -> NDArray:
        fractions = self.predict(unknowns, coefficients)
        return -(fractions[:, None] ** 2) * self._newman_number.jacobian(unknowns, coefficients)

    @property
    def _newman_number(self) -> PowerLaw:
        factor = self.salt.potential_scale(self.temperature) / (
            self.salt.charge * self.concentration
        )
        return PowerLaw(self.concentration, self.temperature, _NEWMAN, factor)


def potential_slopes(concentration: NDArray, temperature: Kelvins, salt: Salt) -> PowerLaw:
    """dU/d ln c [V]."""
    powers = dict.fromkeys(POTENTIAL, 1)
    return PowerLaw(concentration, temperature, powers, salt.potential_scale(temperature))


@dataclass(frozen=True, eq=False)
class Potentials(_Points):
    """U(c) - U(reference) [V], as the integral of dU/d ln c by Gauss's rule.

    Attributes:
        reference: The concentration on the other side: one for all, or one for each [mol/m³].
    """

    reference: ArrayLike
    salt: Salt

    def predict(self, unknowns: Unknowns, coefficients: NDArray) -> NDArray:
        slopes, weights = self._rule(unknowns)
        return slopes.predict(unknowns, coefficients) @ weights.T

    def jacobian(self, unknowns: Unknowns, coefficients: NDArray) -> NDArray:
        slopes, weights = self._rule(unknowns)
        return weights @ slopes.jacobian(unknowns, coefficients)

    def _rule(self, unknowns: Unknowns) -> tuple[PowerLaw, NDArray]:
        """The slopes at the nodes, and as (point, node) their weights. Each temperature has its own."""
        ends = np.log(np.broadcast_arrays(self.concentration, self.reference))
        temperatures = np.broadcast_to(np.asarray(self.temperature), len(self))
        nodes, kelvins, weights = [], [], []
        for temperature in np.unique(temperatures):
            own = temperatures == temperature
            places, spacing = _nodes(ends[:, own], unknowns)
            above, below = places < ends[..., None]
            weights.append(own[:, None] * (above * spacing - below * spacing))
            nodes.append(np.exp(places))
            kelvins.append(np.full(len(places), temperature))
        slopes = potential_slopes(np.concatenate(nodes), np.concatenate(kelvins), self.salt)
        return slopes, np.hstack(weights)


def _nodes(ends: NDArray, unknowns: Unknowns) -> tuple[NDArray, NDArray]:
    """In ln c, with their weights. No piece spans one of the `ends`, an oscillation, or a large ratio."""
    low, high = ends.min(), ends.max()
    even = np.log(unknowns.curves.resolving(np.exp(low), np.exp(high)))
    edges = np.unique([*ends.ravel(), *even, *np.linspace(low, high, 10)])
    nodes, weights = _GAUSS
    halves = np.diff(edges)[:, None] / 2
    return (edges[:-1, None] + halves * (1 + nodes)).ravel(), (halves * weights).ravel()


@dataclass(frozen=True, eq=False)
class Scaled:
    """Another formula, times the `scale` of the table that is its `owner`."""

    formula: Formula
    owner: str
    scale: float

    def __len__(self) -> int:
        return len(self.formula)

    def predict(self, unknowns: Unknowns, coefficients: NDArray) -> NDArray:
        scale = self._constants(unknowns).value("scale", coefficients)
        return scale[..., None] * self.formula.predict(unknowns, coefficients)

    def jacobian(self, unknowns: Unknowns, coefficients: NDArray) -> NDArray:
        own, values = self._constants(unknowns), self.formula.predict(unknowns, coefficients)
        by_scale = np.outer(values, own.gradient("scale", coefficients))
        by_values = own.value("scale", coefficients) * self.formula.jacobian(unknowns, coefficients)
        return by_values + by_scale

    def _constants(self, unknowns: Unknowns) -> OwnedConstants:
        errors = {"scale": [Name(self.owner, "scale")]}
        return OwnedConstants(unknowns, {"scale": self.scale}, errors)


def formula_of(
    what: str, concentration: NDArray, temperature: Kelvins, reference: ArrayLike | None, salt: Salt
) -> Formula:
    """That of one of the `MEASURABLE` quantities, with the other arguments as `Measured` has them."""
    if reference is not None:
        return Potentials(concentration, temperature, reference, salt)
    if what == "current_fraction":
        return CurrentFractions(concentration, temperature, salt)
    return PropertyValues(concentration, temperature, what)
