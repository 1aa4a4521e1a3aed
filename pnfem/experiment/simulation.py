"""Known or guessed properties, and the measurements that are wanted of them."""

from collections.abc import Mapping
from dataclasses import dataclass, field, replace
from typing import Any, NamedTuple, Self

import numpy as np
from numpy.typing import NDArray

from pnfem import rules
from pnfem.errors import InputError
from pnfem.observations.profiles.data import Profiles
from pnfem.observations.relaxation.data import Voltage
from pnfem.problem.cell import Cell
from pnfem.problem.limits import MOST_POINTS, MOST_PROFILES
from pnfem.problem.salt import GAS_CONSTANT
from pnfem.properties.catalogue import PROPERTIES, TRANSPORT

ROOM = 298.15
"""The temperature [K] at which a D is given that has an activation energy."""

_INSTRUMENT = ("origin", "direction", "time_offset", "scale", "blur", "normalised", "window")


@dataclass(frozen=True, kw_only=True, eq=False)
class Simulation:
    """What `simulate` is to compute, or what `plan` is to expect.

    The attributes from `conductivity` on serve only a plan.

    Attributes:
        diffusivity: D [m²/s]: one value, or one for each of `concentration`. A plan that is given an
            earlier result needs none of the properties.
        transference_number: t+, likewise.
        thermodynamic_factor: χ, likewise. Only the voltage needs it.
        concentration: Rising concentrations [mol/m³]. The properties are linear between them and
            constant beyond.
        times: The times of the profiles [s], if any are wanted.
        points: The number of points in each, at the centres of equal slices of the cell.
        locations: Instead, positions [m]; or rows of coordinates, for values at points of a mesh.
        blur: The standard deviation of the instrument's Gaussian spread [m].
        noise: The standard deviation of white noise to add [mol/m³].
        voltage_times: The times at which the voltage is wanted [s], if it is. It is the diffusion
            potential alone, which is the whole voltage only at rest.
        voltage_noise: The standard deviation of white noise to add to it [V].
        activation_energy: That of D [J/mol]. With it, `diffusivity` is at 25 °C, and not at the cell's
            temperature.
        conductivity: κ [S/m]. One value is that at the middle cell's concentration.
        within: For properties that are guessed only roughly, by their names: the factor by which each
            may be higher or lower. That of t+ is on 1 - t+.
        resistance_noise: If the cell's bulk resistance will be measured, its relative standard deviation.
        instrument: What the profiles will be read with: any of the "origin", "direction", "time_offset",
            "scale", "blur" and "normalised" of `Profiles`, and the two ends of a "window" [m].
        skip: As in `Voltage` [s].

    Examples:
        >>> falling = pnfem.Simulation(
        ...     concentration=[500.0, 1500.0],
        ...     diffusivity=[3e-10, 2e-10],
        ...     transference_number=0.4,
        ...     times=[3600.0, 7200.0],
        ... )
    """

    diffusivity: float | NDArray | None = None
    transference_number: float | NDArray | None = None
    thermodynamic_factor: float | NDArray | None = None
    concentration: NDArray | None = None
    times: NDArray = field(default_factory=lambda: np.empty(0))
    points: int = 100
    locations: NDArray | None = None
    blur: float = 0.0
    noise: float = 0.0
    voltage_times: NDArray | None = None
    voltage_noise: float = 0.0
    activation_energy: float | None = None
    conductivity: float | NDArray | None = None
    within: Mapping[str, float] = field(default_factory=dict)
    resistance_noise: float | None = None
    instrument: Mapping[str, Any] = field(default_factory=dict)
    skip: float | None = None

    def __post_init__(self) -> None:
        optional = *PROPERTIES, "concentration", "locations", "voltage_times"
        keys = [key for key in optional if getattr(self, key, None) is not None]
        for key in keys + ["times"] * bool(np.size(self.times)):
            given = getattr(self, key)
            if np.size(given) == 0 or not np.isfinite(rules.array(key, given)).all():
                rules.refuse(key, given, "one or more finite numbers")
        for name in self.guessed:
            if not PROPERTIES[name].complement:
                rules.number(name, np.min(getattr(self, name)), above=0)
        self._check_the_plans_keys()
        self._check_voltage()
        rules.integer("points", self.points, at_least=1)
        rules.number("noise", self.noise, at_least=0)
        rules.number("blur", self.blur, at_least=0)
        if self.blur and self.locations is not None and np.ndim(self.locations) > 1:
            raise InputError("blur: it is for profiles, not for values at points; remove it")
        self._check_table()

        profiles = np.size(self.times)
        points = self.points if self.locations is None else len(self.locations)
        if profiles > MOST_PROFILES or profiles * points > MOST_POINTS:
            raise InputError(
                f"times: the limit is {MOST_POINTS:,} points in all, in {MOST_PROFILES:,} profiles; "
                "ask for fewer"
            )

    def _check_voltage(self) -> None:
        rules.number("voltage_noise", self.voltage_noise, at_least=0)
        if self.voltage_times is None:
            return
        if self.thermodynamic_factor is None and self.diffusivity is not None:
            raise InputError("thermodynamic_factor: the voltage needs it; an ideal solution has 1")
        if np.size(self.voltage_times) > MOST_POINTS:
            raise InputError(f"voltage_times: the limit is {MOST_POINTS:,}; ask for fewer")

    def _check_the_plans_keys(self) -> None:
        rules.number(
            "activation_energy", self.activation_energy, at_least=0, below=2e5, optional=True
        )
        rules.number("resistance_noise", self.resistance_noise, above=0, below=1, optional=True)
        rules.number("skip", self.skip, at_least=0, optional=True)
        for key, known in (("within", tuple(PROPERTIES)), ("instrument", _INSTRUMENT)):
            if not isinstance(getattr(self, key), Mapping):
                rules.refuse(key, getattr(self, key), "a dictionary")
            for name in getattr(self, key):
                rules.choice(key, name, known)
        for name, factor in self.within.items():
            rules.number(f"within {name}", factor, at_least=1, at_most=10)

    @property
    def guessed(self) -> list[str]:
        """The names of the properties that it has."""
        return [name for name in PROPERTIES if getattr(self, name, None) is not None]

    @property
    def properties(self) -> tuple[str, ...]:
        """The names of the properties that it needs."""
        return TRANSPORT if self.voltage_times is None else (*TRANSPORT, "thermodynamic_factor")

    @property
    def all_times(self) -> NDArray:
        """Those of the profiles and of the voltage, rising [s]."""
        return np.union1d(self.times, () if self.voltage_times is None else self.voltage_times)

    def _check_table(self) -> None:
        rows = np.zeros(1) if self.concentration is None else np.ravel(self.concentration)
        if (np.diff(rows) < 0).any():
            raise InputError("concentration: it must rise; sort it, and the properties with it")
        for key in self.guessed:
            if np.size(getattr(self, key)) not in (1, len(rows)):
                raise InputError(
                    f"{key}: it must be one value, or one for each of concentration; give that "
                    "too, with as many values"
                )

    def table(self, name: str, concentration: NDArray) -> NDArray:
        """The property of this name at concentrations [mol/m³]."""
        rows = np.zeros(1) if self.concentration is None else self.concentration
        return np.interp(concentration, rows, np.broadcast_to(getattr(self, name), len(rows)))

    def at(self, temperature: float | None) -> Self:
        """The same, with D at a temperature [K] if it has an activation energy."""
        if temperature is None or self.activation_energy is None or self.diffusivity is None:
            return self
        factor = np.exp(self.activation_energy / GAS_CONSTANT * (1 / ROOM - 1 / temperature))
        return replace(
            self, diffusivity=factor * np.asarray(self.diffusivity), activation_energy=None
        )

    def locations_in(self, cell: Cell) -> NDArray:
        """Those of each profile's points [m]."""
        if self.locations is not None:
            return np.asarray(self.locations, float)
        return cell.span[0] + cell.length * (np.arange(self.points) + 0.5) / self.points


class Simulated(NamedTuple):
    """What `simulate` gives for a cell whose voltage is wanted.

    Attributes:
        profiles: The profiles; None if the simulation has no times for them.
        voltage: The voltage.

    Examples:
        >>> cell = pnfem.Cell(length=5e-4, initial_concentration=1000.0, temperature=298.15)
        >>> truth = pnfem.Simulation(
        ...     diffusivity=3e-10,
        ...     transference_number=0.4,
        ...     thermodynamic_factor=1.0,
        ...     voltage_times=[3600.0],
        ... )
        >>> case = pnfem.Case(cell=cell, current=pnfem.Current.constant(5.0), simulation=truth)
        >>> profiles, log = pnfem.simulate(case)
        >>> print(f"{log.voltage[0]:.4f} V")
        0.0016 V
    """

    profiles: Profiles | None
    voltage: Voltage
