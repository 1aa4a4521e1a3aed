"""The properties of an electrolyte that can be inferred. A further one is one more entry here."""

from dataclasses import dataclass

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
    """

    name: str
    symbol: str
    unit: str = ""
    complement: bool = False

    def magnitude(self, value: float) -> float:
        """The positive quantity that a relative error of this property refers to."""
        return 1 - value if self.complement else value

    def linked(self, values: ArrayLike, link: Link) -> NDArray:
        """The values of its series, from its own in SI units."""
        if link == "identity":
            return np.asarray(values, float)
        return np.log1p(np.negative(values)) if self.complement else np.log(values)

    def unlinked(self, series: NDArray, link: Link) -> NDArray:
        """The inverse of `linked`."""
        if link == "identity":
            return series
        return -np.expm1(series) if self.complement else np.exp(series)


DIFFUSIVITY = Property(name="diffusivity", symbol="D", unit="m2/s")
TRANSFERENCE_NUMBER = Property(name="transference_number", symbol="t+", complement=True)

PROPERTIES = {entry.name: entry for entry in (DIFFUSIVITY, TRANSFERENCE_NUMBER)}
TRANSPORT = (DIFFUSIVITY.name, TRANSFERENCE_NUMBER.name)
"""The names of those that the weak form holds, and that every result therefore has."""


def solvent_frame(
    transference_number: NDArray, concentration: ArrayLike, salt_molar_volume: float
) -> NDArray:
    """t+⁰ = 1 - (1 - t+)/(1 - c V), for c [mol/m³] and V [m³/mol]; NaN where c V ≥ 1."""
    solvent_fraction = 1 - np.asarray(concentration) * salt_molar_volume
    return 1 - (1 - transference_number) / np.where(solvent_fraction > 0, solvent_fraction, np.nan)
