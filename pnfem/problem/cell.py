"""The electrolyte between two electrodes, and the scales that make its equation dimensionless."""

import math
from dataclasses import dataclass

from pnfem.errors import InputError
from pnfem.problem import rules
from pnfem.problem.geometry import Geometry
from pnfem.problem.uncertain import Uncertain, tolerance

FARADAY = 96485.33212
"""Faraday's constant [C/mol]."""

REFERENCE_DIFFUSIVITY = 1e-10
"""The unit of diffusivity in the scaled equation [m²/s]."""


@dataclass(frozen=True, kw_only=True)
class Cell:
    """A cell whose electrolyte is uniform until the current starts.

    The length, c0, and the area or the diameter may be `Uncertain`. A current density is then taken
    to be the true current over the declared area.

    Attributes:
        length: Distance between the electrodes or, with a geometry, its extent in position [m].
        initial_concentration: c0 [mol/m³].
        area: Area of the anode [m²], where it is known.
        diameter: Instead, its diameter [m], from which `area` is set.
        salt_molar_volume: Partial molar volume of the salt [m³/mol], where it is known.
        temperature: Its temperature [K], where it is known.
        geometry: The shape of a 2D or 3D cell; `read_case` makes it from a mesh file.
    """

    length: float
    initial_concentration: float
    area: float | None = None
    diameter: float | None = None
    salt_molar_volume: float | None = None
    temperature: float | None = None
    geometry: Geometry | None = None

    def __post_init__(self) -> None:
        rules.constant("length", self.length, positive=True)
        rules.constant("initial_concentration", self.initial_concentration, positive=True)
        rules.constant("area", self.area, positive=True, optional=True)
        rules.constant("diameter", self.diameter, positive=True, optional=True)
        rules.number("salt_molar_volume", self.salt_molar_volume, above=0, optional=True)
        rules.number("temperature", self.temperature, optional=True)
        if self.temperature is not None and not 150 < self.temperature < 1500:
            raise InputError(
                f"temperature: no electrolyte is measured at {self.temperature:g} K; check its unit, "
                "which in Python is the kelvin"
            )
        if self.geometry is not None and not isinstance(self.geometry, Geometry):
            rules.refuse("geometry", self.geometry, "that of a cell which read_case has read")
        if (self.salt_molar_volume or 0) * self.initial_concentration >= 1:
            raise InputError(
                "salt_molar_volume: with it the salt would more than fill the cell; check its unit"
            )
        if self.diameter is not None:
            self._set_area(circle_area(self.diameter))
        for key in ("length", "area", "diameter"):
            if self.geometry is not None and tolerance(getattr(self, key)):
                raise InputError(
                    f"{key}: a mesh cannot be moved, so it must be exact; for the area's error, give "
                    "the current a scale"
                )

    def _set_area(self, area: float) -> None:
        # `dataclasses.replace` passes the area that was set before, which is no second opinion.
        if self.area is not None and (self.area != area or isinstance(self.area, Uncertain)):
            raise InputError("diameter: the area is given too; keep one, and make the other None")
        object.__setattr__(self, "area", area)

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


def circle_area(diameter: float) -> float:
    """The area [m²] of a round electrode of this diameter [m]."""
    return math.pi * diameter**2 / 4
