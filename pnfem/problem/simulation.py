"""Known properties, and the profiles that are wanted of them."""

from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

from pnfem.errors import InputError
from pnfem.problem import rules
from pnfem.problem.limits import MOST_POINTS, MOST_PROFILES


@dataclass(frozen=True, kw_only=True, eq=False)
class Simulation:
    """What `simulate` is to compute.

    Attributes:
        diffusivity: D [m²/s]: one value, or one for each of `concentration`.
        transference_number: t+, likewise.
        concentration: Rising concentrations [mol/m³]. The properties are linear between them and
            constant beyond.
        times: The times of the profiles [s].
        points: The number of points in each, at the centres of equal slices of the cell.
        locations: Instead, positions [m]; or rows of coordinates, for values at points of a mesh.
        blur: The standard deviation of the instrument's Gaussian spread [m].
        noise: The standard deviation of white noise to add [mol/m³].
    """

    diffusivity: float | NDArray
    transference_number: float | NDArray
    concentration: NDArray | None = None
    times: NDArray
    points: int = 100
    locations: NDArray | None = None
    blur: float = 0.0
    noise: float = 0.0

    def __post_init__(self) -> None:
        for key in ("diffusivity", "transference_number", "concentration", "times", "locations"):
            given = getattr(self, key)
            if given is None and key in ("concentration", "locations"):
                continue
            if np.size(given) == 0 or not np.isfinite(rules.array(key, given)).all():
                rules.refuse(key, given, "one or more finite numbers")
        rules.number("diffusivity", np.min(self.diffusivity), above=0)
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

    def _check_table(self) -> None:
        rows = np.zeros(1) if self.concentration is None else np.ravel(self.concentration)
        if (np.diff(rows) < 0).any():
            raise InputError("concentration: it must rise; sort it, and the properties with it")
        for key in ("diffusivity", "transference_number"):
            if np.size(getattr(self, key)) not in (1, len(rows)):
                raise InputError(
                    f"{key}: it must be one value, or one for each of concentration; give that "
                    "too, with as many values"
                )

    def table(self, name: str, concentration: NDArray) -> NDArray:
        """The property of this name at concentrations [mol/m³]."""
        rows = np.zeros(1) if self.concentration is None else self.concentration
        return np.interp(concentration, rows, np.broadcast_to(getattr(self, name), len(rows)))
