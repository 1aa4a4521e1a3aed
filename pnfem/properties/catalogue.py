"""The properties of an electrolyte that can be inferred. A further one is one more entry here."""

from dataclasses import dataclass
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import ArrayLike, NDArray

from pnfem.properties.series import Link


class Order(NamedTuple):
    """The prior on g₁ or g₂ of `pnfem.properties.temperature`.

    Its constant term has this `mean` and the standard deviation `spread`, and its term k has `variation`/k².
    """

    mean: float
    spread: float
    variation: float


@dataclass(frozen=True, kw_only=True)
class Property:
    """A function of the concentration and the temperature.

    Attributes:
        name: Its name in case files, in result files and in Python.
        symbol: What the field calls it.
        unit: Its SI unit, if it has one.
        plausible: The range in which a measured value must lie, in that unit.
        headings: The other names that a table's column of it may have, in lower case, between commas.
        pybamm_key: Its name among PyBaMM's parameters, if it is one.
        complement: Whether it is 1 - m that is positive and has a logarithm, and not m itself.
        molar: Whether it vanishes with the concentration, so that its series is one of m/c.
        by_temperature: The priors on g₁ and g₂. They hold the values published for carbonates from
            -10 to 50 °C within two standard deviations. A g₁ of -1 is an activation energy of 8.3 kJ/mol.
    """

    name: str
    symbol: str
    unit: str = ""
    plausible: tuple[float, float]
    headings: str
    pybamm_key: str = ""
    complement: bool = False
    molar: bool = False
    by_temperature: tuple[Order, Order] = (Order(0.0, 1.5, 0.7), Order(0.0, 2.0, 1.0))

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


_ENTRIES = (
    Property(
        name="diffusivity",
        symbol="D",
        unit="m2/s",
        plausible=(1e-20, 1e-6),
        headings="d, diffusion coefficient",
        pybamm_key="Electrolyte diffusivity [m2.s-1]",
        by_temperature=(Order(-2.5, 2.5, 1.0), Order(-1.0, 4.5, 2.0)),
    ),
    Property(
        name="transference_number",
        symbol="t+",
        plausible=(-20.0, 1.0),
        headings="t+, tplus, t plus",
        pybamm_key="Cation transference number",
        complement=True,
    ),
    Property(
        name="thermodynamic_factor",
        symbol="χ",
        plausible=(0.0, 1e3),
        headings="tdf, χ, chi, factor",
        pybamm_key="Thermodynamic factor",
    ),
    Property(
        name="conductivity",
        symbol="κ",
        unit="S/m",
        plausible=(0.0, 200.0),
        headings="ionic conductivity, κ, kappa",
        pybamm_key="Electrolyte conductivity [S.m-1]",
        molar=True,
        by_temperature=(Order(-1.6, 2.5, 1.0), Order(-0.7, 2.0, 1.5)),
    ),
)
PROPERTIES = {entry.name: entry for entry in _ENTRIES}
TRANSPORT = ("diffusivity", "transference_number")
"""The names of those that the weak form holds, and that every result therefore has."""
POTENTIAL = ("transference_number", "thermodynamic_factor")
"""The names of those that the diffusion potential holds."""


def solvent_frame(
    transference_number: NDArray, concentration: ArrayLike, salt_molar_volume: float
) -> NDArray:
    """t+⁰ = 1 - (1 - t+)/(1 - c V), for c [mol/m³] and V [m³/mol]; NaN where c V ≥ 1."""
    solvent_fraction = 1 - np.asarray(concentration) * salt_molar_volume
    return 1 - (1 - transference_number) / np.where(solvent_fraction > 0, solvent_fraction, np.nan)


def potential_slope(transference_number: Any, thermodynamic_factor: Any) -> Any:
    """dU/d ln c in units of ν RT/(z ν+ F), of UFL expressions or of arrays."""
    return (1 - transference_number) * thermodynamic_factor
