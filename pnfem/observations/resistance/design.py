"""What θ predicts for cells' bulk resistances: R = (tortuosity/porosity) L/(κ A), with κ at c0.

Beside a table of conductivities, they measure the separator's MacMullin number, which otherwise limits D.
"""

import functools
from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

from pnfem.parameters.owned import OwnedConstants
from pnfem.parameters.unknowns import Unknowns
from pnfem.problem.cell import Cell
from pnfem.properties.temperature import by_inverse_temperature

_POWERS = {"tortuosity": 1, "porosity": -1, "length": 1, "area": -1, "diameter": -2}
_KAPPA = "conductivity"


def cell_constant(cell: Cell) -> float:
    """R κ, as it is declared [1/m]."""
    assert cell.area is not None
    return cell.tortuosity / cell.porosity * cell.length / cell.area


@dataclass(frozen=True, eq=False)
class LogResistances:
    """A `Formula`: log(R/Ω) of the cells with these labels. Unlike R, it is all but linear in θ."""

    labels: Sequence[str]
    cells: Sequence[Cell]

    def __len__(self) -> int:
        return len(self.cells)

    def predict(self, unknowns: Unknowns, coefficients: NDArray) -> NDArray:
        columns = []
        for own in self._constants(unknowns):
            # The diameter enters as its error alone, since the area has its declared value.
            shape = own.product(_POWERS, coefficients) * own.declared["diameter"] ** 2
            c0, kelvins = _where(own, coefficients)
            unstretched = c0 / unknowns.stretch(coefficients)[..., None]
            molar = unknowns.curves.linked(_KAPPA, coefficients, unstretched, kelvins)
            columns.append(np.log(shape[..., None] / c0) - molar)
        return np.concatenate(columns, axis=-1)

    def jacobian(self, unknowns: Unknowns, coefficients: NDArray) -> NDArray:
        rows, stretch = [], unknowns.stretch(coefficients)
        for own in self._constants(unknowns):
            c0, kelvins = _where(own, coefficients)
            by_c0 = (
                1 / c0
                + unknowns.curves.slope(_KAPPA, coefficients, c0 / stretch, kelvins) / stretch
            )
            of_log_kappa = unknowns.gradient(_KAPPA, coefficients, c0, kelvins)[0]
            of_log_kappa += by_c0 * own.gradient("initial_concentration", coefficients)
            if kelvins is not None and "temperature" in own.inferred:
                linked = functools.partial(unknowns.linked, _KAPPA, coefficients, c0)
                by_temperature = -by_inverse_temperature(linked, kelvins) / kelvins**2
                of_log_kappa += by_temperature * own.gradient("temperature", coefficients)
            rows.append(own.log_product_gradient(_POWERS, coefficients) - of_log_kappa)
        return np.array(rows)

    def _constants(self, unknowns: Unknowns) -> list[OwnedConstants]:
        return [
            cell.inferred(label, unknowns)
            for label, cell in zip(self.labels, self.cells, strict=True)
        ]


def _where(own: OwnedConstants, coefficients: NDArray) -> tuple[NDArray, NDArray | None]:
    """A cell's true c0 and temperature, each along a last axis of its own."""
    c0 = own.value("initial_concentration", coefficients)[..., None]
    if "temperature" not in own.declared:
        return c0, None
    return c0, own.value("temperature", coefficients)[..., None]
