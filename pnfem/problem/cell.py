"""The electrolyte between two electrodes, and the scales that make its equation dimensionless."""

from dataclasses import dataclass

from pnfem.errors import InputError
from pnfem.problem import rules
from pnfem.problem.geometry import Geometry

FARADAY = 96485.33212
"""Faraday's constant [C/mol]."""

REFERENCE_DIFFUSIVITY = 1e-10
"""The unit of diffusivity in the scaled equation [m²/s]."""


@dataclass(frozen=True, kw_only=True)
class Cell:
    """A cell whose electrolyte is uniform until the current starts.

    Attributes:
        length: Distance between the electrodes or, with a geometry, its extent in position [m].
        initial_concentration: c0 [mol/m³].
        area: Area of the anode [m²], where it is known.
        salt_molar_volume: Partial molar volume of the salt [m³/mol], where it is known.
        geometry: The shape of a 2D or 3D cell; `read_case` makes it from a mesh file.
    """

    length: float
    initial_concentration: float
    area: float | None = None
    salt_molar_volume: float | None = None
    geometry: Geometry | None = None

    def __post_init__(self) -> None:
        rules.number("length", self.length, above=0)
        rules.number("initial_concentration", self.initial_concentration, above=0)
        rules.number("area", self.area, above=0, optional=True)
        rules.number("salt_molar_volume", self.salt_molar_volume, above=0, optional=True)
        if self.geometry is not None and not isinstance(self.geometry, Geometry):
            rules.refuse("geometry", self.geometry, "that of a cell which read_case has read")
        if (self.salt_molar_volume or 0) * self.initial_concentration >= 1:
            raise InputError(
                "salt_molar_volume: with it the salt would more than fill the cell; check its unit"
            )

    @property
    def span(self) -> tuple[float, float]:
        """The lowest and the highest position [m]."""
        start = 0.0 if self.geometry is None else float(self.geometry.points[:, 0].min())
        return start, start + self.length

    @property
    def time_scale(self) -> float:
        """The unit of time in the scaled equation, L²/D0 [s]."""
        return self.length**2 / REFERENCE_DIFFUSIVITY

    @property
    def current_scale(self) -> float:
        """The unit of current density in the scaled equation, F D0 c0/L [A/m²]."""
        return FARADAY * REFERENCE_DIFFUSIVITY * self.initial_concentration / self.length
