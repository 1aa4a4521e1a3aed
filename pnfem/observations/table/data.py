"""A table of something that was measured by another method, against the concentration."""

import builtins  # since a field is named `property`, as in the case file
from dataclasses import KW_ONLY, dataclass, replace
from typing import Literal, Self

import numpy as np
from numpy.typing import NDArray

from pnfem import rules
from pnfem.errors import InputError
from pnfem.problem.limits import MOST_MEASURED
from pnfem.properties.catalogue import POTENTIAL, PROPERTIES

_PLAUSIBLE = {"potential": (-2.0, 2.0)} | {name: own.plausible for name, own in PROPERTIES.items()}
MEASURABLE = tuple(_PLAUSIBLE)
"""What a table may hold."""


@dataclass(frozen=True, eq=False)
class Measured:
    """Measurements of the same electrolyte, at the same temperature, that join the posterior.

    Attributes:
        property: "conductivity" [S/m], "diffusivity" [m²/s], "transference_number",
            "thermodynamic_factor", or the "potential" of a concentration cell [V].
        concentration: That of each point [mol/m³].
        values: The value at each.
        sd: The standard deviation of each; one number stands for all. Without it, their scatter is inferred.
        reference: For a potential, the concentration on the cell's other side [mol/m³]. The potential
            is positive where the concentration is above it.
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
    reference: float | None = None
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
        object.__setattr__(self, "name", self.name or f"the {self.words} table")
        self._check_values()
        self._check_keys()

    def _check_values(self) -> None:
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
        rules.number("reference", self.reference, above=0)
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
        return "V" if self.property == "potential" else PROPERTIES[self.property].unit

    @builtins.property
    def informs(self) -> tuple[str, ...]:
        """The names of the properties that it says something of. It is chiefly about the last."""
        return POTENTIAL if self.property == "potential" else (self.property,)

    @builtins.property
    def span(self) -> tuple[float, float]:
        """The lowest and the highest of its concentrations, with the reference [mol/m³]."""
        reached = np.append(self.concentration, self.reference or ())
        return float(reached.min()), float(reached.max())

    def is_like(self, other: Self) -> bool:
        """Whether both hold the same measurements."""
        columns = (self.concentration, other.concentration), (self.values, other.values)
        return self.property == other.property and all(np.array_equal(*pair) for pair in columns)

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
