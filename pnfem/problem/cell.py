"""The electrolyte between two electrodes, and the scales that make its equation dimensionless."""

import math
import re
from dataclasses import dataclass

from pnfem import rules
from pnfem.errors import InputError
from pnfem.parameters.parameter import Quantity
from pnfem.problem.geometry import Geometry
from pnfem.uncertain import Uncertain, tolerance

FARADAY = 96485.33212
"""Faraday's constant [C/mol]."""

GAS_CONSTANT = 8.314462618
"""The molar gas constant [J/(mol K)]."""

DEEPEST = 0.7
"""The share of c0 by which a cell may safely be depleted at an electrode."""

REFERENCE_DIFFUSIVITY = 1e-10
"""The unit of diffusivity in the scaled equation [m²/s]."""

CELL_CONSTANTS = {
    "length": Quantity("cell", "length", "the length", "m", "log"),
    "diameter": Quantity("cell", "diameter", "the diameter", "m", "log"),
    "area": Quantity("cell", "area", "the area", "m2", "log"),
    "initial_concentration": Quantity(
        "cell", "initial_concentration", "the initial concentration", "mol/m3", "log"
    ),
    "porosity": Quantity("cell", "porosity", "the porosity", "", "log"),
    "tortuosity": Quantity("cell", "tortuosity", "the tortuosity", "", "log"),
    "current_efficiency": Quantity(
        "cell", "current_efficiency", "the current efficiency", "", "share"
    ),
    "initial_gradient": Quantity(
        "cell", "initial_gradient", "the initial gradient", "", "identity"
    ),
}
"""Those of a `Cell` that may be inferred, by the names that results give them."""


@dataclass(frozen=True, kw_only=True)
class Cell:
    """The electrolyte between two electrodes.

    The length, c0, the porosity, the tortuosity, the current efficiency, the initial gradient, and the
    area or the diameter may be `Uncertain`. A current density is then taken to be the true current over
    the declared area.

    Attributes:
        length: Distance between the electrodes or, with a geometry, its extent in position [m].
        initial_concentration: c0 [mol/m³].
        area: Area of the anode [m²], where it is known.
        diameter: Instead, its diameter [m], from which `area` is set.
        salt_molar_volume: Partial molar volume of the salt [m³/mol], where it is known.
        temperature: Its temperature [K], where it is known.
        porosity: The share of the volume that is electrolyte, if a separator fills the cell.
        tortuosity: That separator's. Its MacMullin number is tortuosity/porosity.
        current_efficiency: The share of the current that moves salt, at most 1. The rest takes a short.
        initial_gradient: What an earlier pulse has left: the log begins with c = c0 (1 + this × cos πx/L).
            By default it is 0, unless the voltage changes before the first pulse; then it is inferred.
        valence: The charges of the cation and the anion: "2:2" for ZnSO4, "2:1" for ZnCl2.
        geometry: The shape of a 2D or 3D cell; `read_case` makes it from a mesh file.

    Examples:
        >>> cell = pnfem.Cell(length=4e-3, diameter=2e-3, initial_concentration=1000.0)
        >>> print(f"{cell.area:.3g} m2")
        3.14e-06 m2
    """

    length: float
    initial_concentration: float
    area: float | None = None
    diameter: float | None = None
    salt_molar_volume: float | None = None
    temperature: float | None = None
    porosity: float = 1.0
    tortuosity: float = 1.0
    current_efficiency: float = 1.0
    initial_gradient: float | None = None
    valence: str = "1:1"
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
        self._check_separator()
        self._check_shares()
        if not (isinstance(self.valence, str) and re.fullmatch("[1-4]:[1-4]", self.valence)):
            rules.refuse("valence", self.valence, 'the two ions\' charges, like "1:1" or "2:1"')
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

    def _check_separator(self) -> None:
        rules.constant("porosity", self.porosity, positive=True)
        rules.constant("tortuosity", self.tortuosity, positive=True)
        if self.porosity > 1:
            rules.refuse("porosity", float(self.porosity), "at most 1; for 40%, give 0.4")
        if self.tortuosity < 1:
            mend = "1 or more; it is the MacMullin number times the porosity"
            rules.refuse("tortuosity", float(self.tortuosity), mend)

    def _check_shares(self) -> None:
        rules.constant("current_efficiency", self.current_efficiency, positive=True)
        if self.current_efficiency > 1:
            mend = "at most 1; for 97%, give 0.97"
            rules.refuse("current_efficiency", float(self.current_efficiency), mend)
        rules.constant("initial_gradient", self.initial_gradient, optional=True)
        largest = max(abs(self.initial_gradient or 0.0), tolerance(self.initial_gradient))
        if largest >= 1:
            mend = (
                "under 1, like its tolerance; it is the share of c0 by which an electrode departs"
            )
            rules.refuse("initial_gradient", largest, mend)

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
        """The unit of current density in the scaled equation, z ν+ F D0 c0/L [A/m²]."""
        flux = REFERENCE_DIFFUSIVITY * self.initial_concentration / self.length
        return math.lcm(*self._charges) * FARADAY * flux  # z ν+ is that least common multiple

    @property
    def potential_scale(self) -> float:
        """ν RT/(z ν+ F) [V], for a salt of ν ions, of which ν+ are cations of charge z."""
        assert self.temperature is not None
        cation, anion = self._charges
        return (1 / cation + 1 / anion) * GAS_CONSTANT * self.temperature / FARADAY

    @property
    def has_separator(self) -> bool:
        """Whether anything but electrolyte fills it."""
        return self.porosity < 1 or self.tortuosity > 1

    @property
    def starts_uniform(self) -> bool:
        """Whether it is taken to have no initial gradient."""
        return not (self.initial_gradient or tolerance(self.initial_gradient))

    def depletion(self, lowest: float) -> float:
        """The share of c0 by which it has fallen at its `lowest` concentration [mol/m³]; at least 1%."""
        return max(1 - lowest / self.initial_concentration, 0.01)  # c0 may be inferred higher

    @property
    def _charges(self) -> list[int]:
        return [int(charge) for charge in self.valence.split(":")]


def circle_area(diameter: float) -> float:
    """The area [m²] of a round electrode of this diameter [m]."""
    return math.pi * diameter**2 / 4
