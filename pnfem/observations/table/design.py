"""What θ predicts for tables of measurements by other methods. That takes no solve."""

from __future__ import annotations

from dataclasses import dataclass
from typing import TYPE_CHECKING

import numpy as np
from numpy.typing import NDArray

from pnfem.observations.table.data import Measured
from pnfem.parameters.unknowns import Unknowns
from pnfem.properties.catalogue import POTENTIAL, PROPERTIES, potential_slope

if TYPE_CHECKING:
    from pnfem.experiment.study import Study
    from pnfem.solvers.observation import Formula

_GAUSS = np.polynomial.legendre.leggauss(4)


@dataclass(frozen=True, eq=False)
class PropertyValues:
    """A `Formula`: one property at some concentrations [mol/m³]."""

    name: str
    concentration: NDArray

    def __len__(self) -> int:
        return len(self.concentration)

    def predict(self, unknowns: Unknowns, coefficients: NDArray) -> NDArray:
        return unknowns.evaluate(self.name, coefficients, self.concentration)

    def jacobian(self, unknowns: Unknowns, coefficients: NDArray) -> NDArray:
        entry = PROPERTIES[self.name]
        relative = unknowns.log_gradient(self.name, coefficients, self.concentration)
        magnitude = entry.magnitude(self.predict(unknowns, coefficients))
        return (-1 if entry.complement else 1) * magnitude[:, None] * relative


@dataclass(frozen=True, eq=False)
class Potentials:
    """A `Formula`: U(c) - U(reference) [V], as the integral of dU/d ln c by Gauss's rule.

    Attributes:
        concentration: Each c [mol/m³].
        reference: The concentration on the cell's other side [mol/m³].
        scale: The `potential_scale` of a `Cell` [V].
    """

    concentration: NDArray
    reference: float
    scale: float

    def __len__(self) -> int:
        return len(self.concentration)

    def predict(self, unknowns: Unknowns, coefficients: NDArray) -> NDArray:
        rule = _Quadrature(self, unknowns)
        return rule.summed(np.sum(rule.terms(coefficients), axis=-1))

    def jacobian(self, unknowns: Unknowns, coefficients: NDArray) -> NDArray:
        rule = _Quadrature(self, unknowns)
        relative = sum(unknowns.log_gradient(name, coefficients, rule.nodes) for name in POTENTIAL)
        return rule.summed(np.einsum("pg,pgj->jp", rule.terms(coefficients), relative)).T


class _Quadrature:
    """Pieces in ln c, none of which spans an oscillation of a property, or a large ratio."""

    def __init__(self, potentials: Potentials, unknowns: Unknowns) -> None:
        self._unknowns = unknowns
        ends = np.append(potentials.concentration, potentials.reference)
        low, high = ends.min(), ends.max()
        even = unknowns.curves.resolving(low, high)
        edges = np.log(np.unique([*ends, *even, *np.geomspace(low, high, 10)]))
        nodes, weights = _GAUSS
        halves = np.diff(edges)[:, None] / 2
        self.nodes = np.exp(edges[:-1, None] + halves * (1 + nodes))
        self._weights = potentials.scale * halves * weights
        *self._places, self._origin = np.searchsorted(edges, np.log(ends))

    def terms(self, coefficients: NDArray) -> NDArray:
        """Those of the sum, as (..., piece, node)."""
        values = {n: self._unknowns.evaluate(n, coefficients, self.nodes) for n in POTENTIAL}
        return self._weights * potential_slope(**values)

    def summed(self, pieces: NDArray) -> NDArray:
        """From the integrals over the pieces, those from the reference to each point."""
        running = np.cumsum(np.insert(pieces, 0, 0.0, axis=-1), axis=-1)
        return running[..., self._places] - running[..., [self._origin]]


def formula_of(table: Measured, concentration: NDArray, study: Study) -> Formula:
    """That of what a table measures, at any concentrations [mol/m³]."""
    if table.reference is None:
        return PropertyValues(table.property, concentration)
    assert study.potential_scale is not None
    return Potentials(concentration, table.reference, study.potential_scale)
