"""What θ predicts for tables of measurements by other methods. That takes no solve."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

from pnfem.parameters.unknowns import Unknowns
from pnfem.physics.voltage import potential_slope
from pnfem.problem.measured import Measured
from pnfem.properties.catalogue import POTENTIAL, PROPERTIES

_GAUSS = np.polynomial.legendre.leggauss(4)


@dataclass(frozen=True, eq=False)
class Tables:
    """Some tables, whose points lie end to end.

    Attributes:
        measured: The tables.
        potential_scale: As in `Cell`, if any of them is of a potential [V].
    """

    measured: Sequence[Measured] = ()
    potential_scale: float | None = None

    def model(self, unknowns: Unknowns) -> list["TableModel"]:
        """The model of each."""
        return [self.at(table, table.concentration, unknowns) for table in self.measured]

    def at(self, table: Measured, concentration: NDArray, unknowns: Unknowns) -> "TableModel":
        """The model of what one of them measures, at any concentrations [mol/m³]."""
        if table.reference is None:
            return PropertyTable(table.property, concentration, unknowns)
        assert self.potential_scale is not None
        return ConcentrationCell(concentration, table.reference, self.potential_scale, unknowns)


class PropertyTable:
    """The values of one property."""

    def __init__(self, name: str, concentration: NDArray, unknowns: Unknowns) -> None:
        self._name, self._concentration, self._unknowns = name, concentration, unknowns
        self.points = len(concentration)

    def predict(self, coefficients: NDArray) -> NDArray:
        """The values in SI units, for one θ or for each row."""
        return self._unknowns.evaluate(self._name, coefficients, self._concentration)

    def jacobian(self, coefficients: NDArray) -> NDArray:
        """∂values/∂θ at one θ."""
        entry = PROPERTIES[self._name]
        relative = self._unknowns.log_gradient(self._name, coefficients, self._concentration)
        magnitude = entry.magnitude(self.predict(coefficients))
        return (-1 if entry.complement else 1) * magnitude[:, None] * relative


class ConcentrationCell:
    """U(c) - U(reference) [V], as the integral of dU/d ln c by Gauss's rule."""

    def __init__(
        self, concentration: NDArray, reference: float, scale: float, unknowns: Unknowns
    ) -> None:
        self._unknowns, self.points = unknowns, len(concentration)
        ends = np.append(concentration, reference)
        low, high = ends.min(), ends.max()
        # No piece is longer than a half-wave of the last cosine, nor spans a large ratio.
        even = unknowns.curves.resolving(low, high)
        edges = np.log(np.unique([*ends, *even, *np.geomspace(low, high, 10)]))
        nodes, weights = _GAUSS
        halves = np.diff(edges)[:, None] / 2
        self._nodes = np.exp(edges[:-1, None] + halves * (1 + nodes))
        self._weights = scale * halves * weights
        *self._places, self._origin = np.searchsorted(edges, np.log(ends))

    def predict(self, coefficients: NDArray) -> NDArray:
        """The potentials, for one θ or for each row."""
        return self._summed(np.sum(self._terms(coefficients), axis=-1))

    def jacobian(self, coefficients: NDArray) -> NDArray:
        """∂potentials/∂θ at one θ."""
        relative = sum(self._unknowns.log_gradient(n, coefficients, self._nodes) for n in POTENTIAL)
        return self._summed(np.einsum("pg,pgj->jp", self._terms(coefficients), relative)).T

    def _terms(self, coefficients: NDArray) -> NDArray:
        """Those of the quadrature, as (..., piece, node)."""
        values = {n: self._unknowns.evaluate(n, coefficients, self._nodes) for n in POTENTIAL}
        return self._weights * potential_slope(**values)

    def _summed(self, pieces: NDArray) -> NDArray:
        """From the integrals over the pieces, those from the reference to each point."""
        running = np.cumsum(np.insert(pieces, 0, 0.0, axis=-1), axis=-1)
        return running[..., self._places] - running[..., [self._origin]]


TableModel = PropertyTable | ConcentrationCell
