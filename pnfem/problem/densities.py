"""The density of a salt's solutions, which turns molalities into concentrations.

A kilogram of solvent with m moles of salt, of molar mass M, fills the volume v = (1 + m M)/ρ. So the
concentration is c = m/v, and the salt's partial molar volume is dv/dm.
"""

import numpy as np
from numpy.typing import ArrayLike, NDArray

from pnfem.errors import refuse
from pnfem.properties.model import Kelvins
from pnfem.properties.temperature import distinct, in_celsius

_WORST_FIT = 0.01  # of the density. A parabola in m and a line in T follow real ones to 0.2%
_FURTHEST = 1.25  # times the table's highest molality
_WARMEST = 10.0  # K beyond its temperatures, over which a liquid expands by about 1%
_STEP = 1e-3  # mol/kg, in a central difference


class Densities:
    """A smooth fit to a table of them.

    Args:
        name: What messages call the table.
        molality: That of each row [mol/kg].
        temperature: Likewise [K], if it is known.
        density: Likewise [kg/m³].
        molar_mass: The salt's [kg/mol].

    Attributes:
        scatter: The largest share by which a row departs from the fit.

    Raises:
        InputError: If the rows cannot be of one electrolyte.
    """

    def __init__(
        self,
        name: str,
        molality: NDArray,
        temperature: NDArray | None,
        density: NDArray,
        molar_mass: float,
    ) -> None:
        self.name, self._molar_mass = name, molar_mass
        self._span = float(molality.min()), float(molality.max())
        self._temperatures = [] if temperature is None else distinct(temperature)
        self._degree = min(len(np.unique(molality.round(3))) - 1, 2)
        if not 300 < density.min() <= density.max() < 5000:
            refuse(
                self, f"a density of {np.median(density):.4g} kg/m3 cannot be real; check its unit"
            )
        if self._degree < 1 or molality.min() < 0:
            refuse(self, "it needs densities at two concentrations or more, none of them negative")
        terms = self._terms(molality, temperature)
        self._coefficients = np.linalg.lstsq(terms, density)[0]
        self.scatter = float(np.abs(terms @ self._coefficients / density - 1).max())
        if self.scatter > _WORST_FIT:
            refuse(
                self,
                f"its densities depart from a smooth curve by up to {self.scatter:.1%}. Check them; if they "
                'are of several solvents, keep one\'s rows with where = { solvent = "..." }',
            )

    def concentration(self, molality: ArrayLike, temperature: Kelvins) -> NDArray:
        """c [mol/m³] at molalities [mol/kg] and temperatures [K]; by default, amid the table's."""
        highest = np.nanmax(np.asarray(molality), initial=0.0)
        if highest > _FURTHEST * self._span[1]:
            refuse(
                self,
                f"its densities end at {self._span[1]:.3g} mol/kg, and one is needed at "
                f"{highest:.3g}; add rows up to that",
            )
        if temperature is not None and self._temperatures:
            coldest, warmest = self._temperatures[0] - _WARMEST, self._temperatures[-1] + _WARMEST
            beyond = [each for each in np.ravel(temperature) if not coldest <= each <= warmest]
            if beyond:
                refuse(
                    self,
                    f"its densities are at {in_celsius(self._temperatures)}, and one is needed at "
                    f"{in_celsius(beyond[:1])}; add rows within {_WARMEST:g} K of that",
                )
        return np.divide(molality, self._volume(molality, temperature))

    def slope(self, molality: NDArray, temperature: Kelvins) -> NDArray:
        """dc/dm [kg/m³]."""
        below, above = (molality + step for step in (-_STEP, _STEP))
        rise = above / self._volume(above, temperature) - below / self._volume(below, temperature)
        return rise / (2 * _STEP)

    @property
    def molar_volume(self) -> float:
        """The salt's partial one, amid the table's molalities and temperatures [m³/mol]."""
        below, above = np.mean(self._span) + np.array([-_STEP, _STEP])
        return float((self._volume(above, None) - self._volume(below, None)) / (above - below))

    def _volume(self, molality: ArrayLike, temperature: Kelvins) -> NDArray:
        density = self._terms(molality, temperature) @ self._coefficients
        return (1 + np.multiply(molality, self._molar_mass)) / density

    def _terms(self, molality: ArrayLike, temperature: Kelvins) -> NDArray:
        """The powers of m; and at several temperatures, T and m T."""
        middle = np.mean(self._temperatures or 0.0)
        m, warmer = np.broadcast_arrays(
            molality, 0.0 if temperature is None else np.subtract(temperature, middle)
        )
        terms = [m**power for power in range(self._degree + 1)]
        if len(self._temperatures) > 1:
            terms += [warmer, m * warmer]
        return np.stack(terms, axis=-1)
