"""The properties of an electrolyte that can be inferred. A further one is one more entry here."""

from dataclasses import dataclass
from typing import Any

import numpy as np
from numpy.typing import ArrayLike, NDArray

from pnfem.problem.series import Link


@dataclass(frozen=True, kw_only=True)
class Property:
    """A function of the concentration.

    Attributes:
        name: Its name in case files, in result files and in Python.
        symbol: What the field calls it.
        unit: Its SI unit, if it has one.
        complement: Whether it is 1 - m that is positive and has a logarithm, and not m itself.
        molar: Whether it vanishes with the concentration, so that its series is one of m/c.
    """

    name: str
    symbol: str
    unit: str = ""
    complement: bool = False
    molar: bool = False

    @property
    def words(self) -> str:
        """What a sentence calls it."""
        return self.name.replace("_", " ")

    def link(self, chosen: Link) -> Link:
        """Its link, where the model has this one. The choice is only for D and t+."""
        return chosen if self.name in TRANSPORT else "log"

    def magnitude(self, value: Any) -> Any:
        """The positive quantity that a relative error of this property refers to."""
        return 1 - value if self.complement else value

    def linked(self, values: ArrayLike, link: Link, concentration: ArrayLike) -> NDArray:
        """The values of its series, from its own in SI units at concentrations [mol/m³]."""
        if self.link(link) == "identity":
            return np.asarray(values, float)
        if self.complement:
            return np.log1p(np.negative(values))
        return np.log(np.divide(values, concentration) if self.molar else values)

    def unlinked(self, series: NDArray, link: Link, concentration: ArrayLike) -> NDArray:
        """The inverse of `linked`."""
        if self.link(link) == "identity":
            return series
        if self.complement:
            return -np.expm1(series)
        return np.exp(series) * concentration if self.molar else np.exp(series)


DIFFUSIVITY = Property(name="diffusivity", symbol="D", unit="m2/s")
TRANSFERENCE_NUMBER = Property(name="transference_number", symbol="t+", complement=True)
THERMODYNAMIC_FACTOR = Property(name="thermodynamic_factor", symbol="χ")
CONDUCTIVITY = Property(name="conductivity", symbol="κ", unit="S/m", molar=True)

PROPERTIES = {
    entry.name: entry
    for entry in (DIFFUSIVITY, TRANSFERENCE_NUMBER, THERMODYNAMIC_FACTOR, CONDUCTIVITY)
}
TRANSPORT = (DIFFUSIVITY.name, TRANSFERENCE_NUMBER.name)
"""The names of those that the weak form holds, and that every result therefore has."""
POTENTIAL = (TRANSFERENCE_NUMBER.name, THERMODYNAMIC_FACTOR.name)
"""The names of those that the diffusion potential holds."""


def solvent_frame(
    transference_number: NDArray, concentration: ArrayLike, salt_molar_volume: float
) -> NDArray:
    """t+⁰ = 1 - (1 - t+)/(1 - c V), for c [mol/m³] and V [m³/mol]; NaN where c V ≥ 1."""
    solvent_fraction = 1 - np.asarray(concentration) * salt_molar_volume
    return 1 - (1 - transference_number) / np.where(solvent_fraction > 0, solvent_fraction, np.nan)
