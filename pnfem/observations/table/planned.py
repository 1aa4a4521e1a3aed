"""A table that has yet to be measured."""

from dataclasses import dataclass, replace
from typing import Self

import numpy as np
from numpy.typing import NDArray

from pnfem.observations.table.data import Measured
from pnfem.observations.table.design import formula_of
from pnfem.parameters.unknowns import Unknowns
from pnfem.problem.salt import Salt
from pnfem.properties.catalogue import PROPERTIES

_THERMAL = 0.05  # V: about 2RT/F


@dataclass(frozen=True, eq=False, kw_only=True)
class PlannedTable(Measured):
    """Its points and its noise are known. Its values only stand in for those to come.

    Attributes:
        relative_sd: If its noise is a share of each value's `magnitude`, that share.
    """

    relative_sd: float | None = None

    def is_like(self, other: Self) -> bool:
        """Tables that stand in for different ones may well have the same values."""
        return super().is_like(other) and self.means_the_same_as(other)

    def has_become(self, other: Measured) -> bool:
        """Whether the other is this table, now measured: at the same points, to within 3%."""
        if (self.property, len(self)) != (other.property, len(other)):
            return False
        ours, theirs = self.temperatures, other.temperatures
        is_as_warm = not (ours and theirs) or (
            len(ours) == len(theirs) and np.allclose(ours, theirs, rtol=0, atol=2.0)
        )
        return is_as_warm and np.allclose(
            np.sort(self.concentration), np.sort(other.concentration), rtol=0.03
        )

    def expected(
        self, unknowns: Unknowns, coefficients: NDArray, salt: Salt, temperature: float | None
    ) -> Self:
        """The same, with the values that θ predicts; at this temperature [K], if it gives none."""
        kelvins = temperature if self.temperature is None else self.temperature
        formula = formula_of(self.property, self.concentration, kelvins, self.reference, salt)
        values = formula.predict(unknowns, coefficients)
        entry = PROPERTIES.get(self.property)
        sizes = np.abs(entry.magnitude(values) if entry else values)
        sd = self.sd if self.relative_sd is None else self.relative_sd * sizes
        frame = "effective" if self.frame else None
        return replace(self, values=values, sd=sd, frame=frame)  # type: ignore[arg-type]


def simulated_file(number: int) -> str:
    """The name that `simulate` gives to one of a study's planned tables."""
    return f"table-{number + 1}.csv"


def stand_ins(what: str, concentration: NDArray, reference: NDArray | float | None) -> NDArray:
    """Values that a table of this could have."""
    if reference is not None:
        return _THERMAL * np.log(concentration / reference)
    return np.full(len(concentration), 1e-10 if what == "diffusivity" else 0.5)
