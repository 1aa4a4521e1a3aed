"""A table of something that was measured by another method, against the concentration."""

import builtins  # since a field is named `property`, as in the case file
from collections.abc import Iterable
from dataclasses import KW_ONLY, dataclass, replace
from typing import Literal, Self

import numpy as np
from numpy.typing import NDArray

from pnfem import rules
from pnfem.errors import InputError
from pnfem.problem.limits import MOST_MEASURED
from pnfem.properties.catalogue import POTENTIAL, PROPERTIES
from pnfem.properties.temperature import SAME_TEMPERATURE, check_temperature_of, distinct
from pnfem.uncertain import tolerance

_PLAUSIBLE = {"potential": (-2.0, 2.0), "current_fraction": (0.0, 1.0)}
_PLAUSIBLE |= {name: own.plausible for name, own in PROPERTIES.items()}
MEASURABLE = tuple(_PLAUSIBLE)
"""What a table may hold."""


@dataclass(frozen=True, eq=False)
class Measured:
    """Measurements of the same electrolyte that join the posterior.

    Attributes:
        property: "conductivity" [S/m], "diffusivity" [m²/s], "transference_number",
            "thermodynamic_factor", the "potential" of a concentration cell [V], or Bruce and Vincent's
            "current_fraction".
        concentration: That of each point [mol/m³].
        values: The value at each.
        sd: The standard deviation of each; one number stands for all. Without it, their scatter is inferred.
        reference: For a potential, the concentration on the cell's other side [mol/m³]: one for all
            points, or one for each. The potential is positive where the concentration is above it.
        temperature: One for all points, or one for each [K]. By default it is that of the cells.
        scale: The measured values over the true ones. It may be `Uncertain`, for an error that the
            whole table shares, such as that of a conductivity cell's constant.
        frame: For t+ and the factor. "effective" ones are pnfem's own. "solvent" is for t+⁰, as
            Hittorf's method gives it, and for the molar factor 1 + d ln f/d ln c. Those are converted
            with the salt's molar volume. None is taken as "effective".
        name: What to call the table in messages: its file, if it has one.
        sources: For `pnfem check`, how that file was read.
        notes: What the user should know about that.

    Examples:
        >>> table = pnfem.Measured("conductivity", [500.0, 1000.0], [0.71, 0.95], sd=0.02)
    """

    property: str
    concentration: NDArray
    values: NDArray
    sd: NDArray | None = None
    _: KW_ONLY
    reference: float | NDArray | None = None
    temperature: float | NDArray | None = None
    scale: float = 1.0
    frame: Literal["effective", "solvent"] | None = None
    name: str = ""
    sources: tuple[str, ...] = ()
    notes: tuple[str, ...] = ()

    def __post_init__(self) -> None:
        rules.choice("property", self.property, MEASURABLE)
        columns = {key: getattr(self, key) for key in ("concentration", "values", "sd")}
        for key, given in columns.items():
            if given is None and key == "sd":
                continue
            column = np.atleast_1d(rules.array(key, given))
            if key == "sd" and column.shape == (1,):
                column = np.repeat(column, len(self.concentration))
            object.__setattr__(self, key, column)
            if column.ndim != 1 or column.shape != self.concentration.shape:
                raise InputError(f"{key}: give one number for each concentration")
            if not (0 < len(column) <= MOST_MEASURED and np.isfinite(column).all()):
                raise InputError(f"{key}: give from 1 to {MOST_MEASURED:,} numbers, all finite")
        for key in ("reference", "temperature"):
            if np.ndim(getattr(self, key)):
                object.__setattr__(self, key, self._for_each_point(key))
        object.__setattr__(self, "name", self.name or f"the {self.words} table")
        self._check_values()
        self._check_keys()

    def _for_each_point(self, key: str) -> NDArray:
        column = rules.array(key, getattr(self, key))
        if column.shape != self.concentration.shape or not np.isfinite(column).all():
            raise InputError(f"{key}: give one finite number, or one for each concentration")
        return column

    def _check_values(self) -> None:
        rules.constant("scale", self.scale, positive=True)
        if not 0.5 <= self.scale <= 2:
            rules.refuse("scale", float(self.scale), 'near 1; for an error of 1%, it is "1 ± 1%"')
        if self.temperature is not None:
            if not np.ndim(self.temperature):
                rules.number("temperature", self.temperature)
            for kelvins in (np.min(self.temperature), np.max(self.temperature)):
                check_temperature_of("temperature", kelvins)
        rules.number("concentration", self.concentration.min(), above=0)
        rules.number("concentration", self.concentration.max(), below=1e6)
        if self.sd is not None:
            rules.number("sd", self.sd.min(), above=0)
        low, high = _PLAUSIBLE[self.property]
        absurd = self.values[(self.values <= low) | (self.values >= high)]
        if len(absurd):
            raise InputError(
                f"values: a {self.words} of {absurd[0]:.4g} (in SI units) cannot be real; it must lie "
                f"between {low:g} and {high:g}, so check its unit"
            )

    def _check_keys(self) -> None:
        if self.frame is not None:
            rules.choice("frame", self.frame, ("effective", "solvent"))
            if self.property not in POTENTIAL:
                raise InputError("frame: only t+ and the thermodynamic factor have one; remove it")
        if self.property != "potential":
            if self.reference is not None:
                raise InputError("reference: only a potential has one; remove it")
            return
        if self.reference is None:
            raise InputError(
                "reference: a potential needs it; give the concentration on the cell's other side"
            )
        rules.number(
            "reference",
            np.min(self.reference) if np.ndim(self.reference) else self.reference,
            above=0,
        )
        if np.log(self.concentration / self.reference) @ self.values <= 0:
            raise InputError(
                "values: the potential must be positive above the reference's concentration, and "
                "negative below it; check the reference, or change the sign (in a file, with sign = -1)"
            )

    def __len__(self) -> int:
        return len(self.values)

    @builtins.property
    def words(self) -> str:
        """What a sentence calls its property."""
        return self.property.replace("_", " ")

    @builtins.property
    def unit(self) -> str:
        """The SI unit of its values, if they have one."""
        if self.property in PROPERTIES:
            return PROPERTIES[self.property].unit
        return "V" if self.property == "potential" else ""

    @builtins.property
    def informs(self) -> tuple[str, ...]:
        """The names of the properties that it says something of."""
        several = {"potential": POTENTIAL, "current_fraction": tuple(PROPERTIES)}
        return several.get(self.property, (self.property,))

    @builtins.property
    def separates(self) -> bool:
        """Whether it tells t+ from χ, beside a voltage that gives (1 - t+)² χ."""
        return self.property in ("potential", *POTENTIAL)

    @builtins.property
    def span(self) -> tuple[float, float]:
        """The lowest and the highest of its concentrations, with the references [mol/m³]."""
        reached = np.append(self.concentration, () if self.reference is None else self.reference)
        return float(reached.min()), float(reached.max())

    @builtins.property
    def temperatures(self) -> list[float]:
        """Those that differ, rising [K]; or none, if it gives none."""
        return [] if self.temperature is None else distinct(np.ravel(self.temperature))

    def at(self, temperature: float | None) -> NDArray:
        """For each point, whether it is at one of the `temperatures`. Without any, all are."""
        if self.temperature is None or temperature is None:
            return np.ones(len(self), bool)
        warmer = np.broadcast_to(self.temperature, len(self)) - temperature
        return (warmer >= 0) & (warmer <= SAME_TEMPERATURE)

    def is_like(self, other: Self) -> bool:
        """Whether both hold the same measurements."""
        return self._agrees_in(("property", "concentration", "values"), other)

    def means_the_same_as(self, other: Self) -> bool:
        """Whether both say the same of how their values are to be understood."""
        keys = "reference", "frame", "scale", "temperature"
        return self._agrees_in(keys, other) and tolerance(self.scale) == tolerance(other.scale)

    def _agrees_in(self, keys: Iterable[str], other: Self) -> bool:
        return all(np.array_equal(getattr(self, key), getattr(other, key)) for key in keys)

    def effective(self, salt_molar_volume: float | None) -> Self:
        """The table in pnfem's own frame: 1 - t+ = (1 - t+⁰)(1 - c V), and χ = molar factor/(1 - c V)."""
        if self.frame != "solvent":
            return self
        if not salt_molar_volume or salt_molar_volume * self.span[1] >= 1:
            raise InputError(
                f'{self.name}: frame = "solvent" needs the salt\'s molar volume, and a volume that '
                "leaves room for the solvent; give or check [cell] salt_molar_volume"
            )
        entry, solvent = PROPERTIES[self.property], 1 - self.concentration * salt_molar_volume
        factor = solvent if entry.complement else 1 / solvent
        values = entry.magnitude(factor * entry.magnitude(self.values))
        sd = None if self.sd is None else factor * self.sd
        return replace(self, values=values, sd=sd, frame="effective")


def table_label(index: int) -> str:
    """What qualifies the name of the size of a table's noise, as a cell's label does for a cell's."""
    return f"measured-{index + 1}"
