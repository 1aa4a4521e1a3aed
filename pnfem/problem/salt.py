"""The salt of an electrolyte, and the two constants of nature that its equations hold."""

import math
import re
from dataclasses import dataclass
from typing import Any

from pnfem import rules

FARADAY = 96485.33212
"""Faraday's constant [C/mol]."""


GAS_CONSTANT = 8.314462618
"""The molar gas constant [J/(mol K)]."""


@dataclass(frozen=True)
class Salt:
    """What all the cells and tables of a study have in common.

    Attributes:
        valence: The charges of the cation and the anion, such as "2:1".
        molar_volume: Its partial molar volume [m³/mol], where that is known.
    """

    valence: str = "1:1"
    molar_volume: float | None = None

    def __post_init__(self) -> None:
        if not (isinstance(self.valence, str) and re.fullmatch("[1-4]:[1-4]", self.valence)):
            rules.refuse("valence", self.valence, 'the two ions\' charges, like "1:1" or "2:1"')
        rules.number("salt_molar_volume", self.molar_volume, above=0, optional=True)

    @property
    def charge(self) -> float:
        """z ν+ F [C/mol], for a salt with ν+ cations of charge z."""
        return math.lcm(*self._charges) * FARADAY  # z ν+ is that least common multiple

    def potential_scale(self, temperature: Any) -> Any:
        """ν RT/(z ν+ F) [V] for a salt of ν ions, at one temperature or at many [K]."""
        cation, anion = self._charges
        return (1 / cation + 1 / anion) * GAS_CONSTANT * temperature / FARADAY

    @property
    def _charges(self) -> list[int]:
        return [int(charge) for charge in self.valence.split(":")]
