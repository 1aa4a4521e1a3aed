"""A constant of an experiment as a parameter: what it is, whose it is, and its prior."""

import math
from collections.abc import Mapping
from dataclasses import dataclass
from typing import Literal, NamedTuple, Self

import numpy as np
import scipy.special
from numpy.typing import ArrayLike, NDArray

from pnfem.parameters.names import SHARED, Name
from pnfem.uncertain import tolerance

ConstantLink = Literal["identity", "log", "share"]
"""How a constant is kept in its range: it has none, or is positive, or is positive and at most 1."""


class Quantity(NamedTuple):
    """What a constant is. Each part of a case declares its own.

    Attributes:
        table: The table of the case file that it is in, and the part of a `Case` that holds it. Empty
            for one that nobody declares, since pnfem adds it by itself.
        key: Its key there.
        words: What a sentence calls it.
        unit: Its SI unit, if it has one and that is known.
        link: What range it has.
        group: What an error budget calls those of all cells together, with any that go with them.
    """

    table: str
    key: str
    words: str
    unit: str
    link: ConstantLink
    group: str

    @classmethod
    def of_the_weak_form(cls, key: str) -> Self:
        """A constant of a user's own."""
        return cls("constants", key, key, "", "identity", key)

    def display_unit(self, size: float) -> "Unit":
        """The unit that suits values of about this SI size."""
        if self.table == "constants":
            exponent = math.floor(math.log10(size or 1.0))
            return Unit(1.0, "") if abs(exponent) < 3 else Unit(10.0**-exponent, f"× 1e{exponent}")
        return {
            "m": Unit(1e3, "mm") if size >= 2e-4 else Unit(1e6, "um"),
            "m2": Unit(1e6, "mm2"),
            "s": Unit(1 / 60, "min") if size >= 300 else Unit(1.0, "s"),
        }.get(self.unit, Unit(1.0, self.unit))

    @property
    def place(self) -> str:
        """Where a case file has it."""
        return f"[{self.table}] {self.key}"


@dataclass(frozen=True)
class Parameter:
    """A constant that is inferred. θ holds its *deviation*, whose prior is standard normal.

    With the log link the prior is log-normal, with the median `value` and the relative width
    `sd`/`value`. That keeps the constant positive, and the ridges along which it trades against
    log D and log(1 - t+) straight. A share has that prior too, but cut off at 1. With the identity link
    it is normal.

    Attributes:
        name: Its name, with its owner.
        quantity: What it is.
        value: The declared value, in SI units.
        sd: The declared standard deviation.
    """

    name: Name
    quantity: Quantity
    value: float
    sd: float

    @property
    def link(self) -> ConstantLink:
        """That of its quantity."""
        return self.quantity.link

    @property
    def place(self) -> str:
        """Where a case file or a study file has it."""
        return f"[shared] {self.name.key}" if self.name.owner == SHARED else self.quantity.place

    @property
    def words(self) -> str:
        """What a sentence calls it."""
        if self.name.owner == SHARED:
            return f"{self.quantity.words} that the cells share"
        return self.quantity.words + (f" of {self.name.owner}" if self.name.owner else "")

    @property
    def display_unit(self) -> "Unit":
        """The unit that suits its declaration."""
        return self.quantity.display_unit(max(abs(self.value), self.sd))

    def at(self, deviation: ArrayLike) -> NDArray:
        """The constant's value at these deviations."""
        shift = self.sd * self._uncut(np.asarray(deviation))
        if self.link == "identity":
            return self.value + shift
        value = self.value * np.exp(shift / self.value)
        return np.minimum(value, 1.0) if self.link == "share" else value

    def deviation(self, value: ArrayLike) -> NDArray:
        """The inverse of `at`."""
        if self.link == "identity":
            return np.subtract(value, self.value) / self.sd
        uncut = np.log(np.divide(value, self.value)) * self.value / self.sd
        if self.link == "log":
            return uncut
        below = scipy.special.log_ndtr(uncut) - self._log_kept
        return scipy.special.ndtri_exp(np.minimum(below, -np.finfo(float).tiny))

    def slope(self, deviation: float) -> float:
        """The derivative of `at`."""
        if self.link == "identity":
            return self.sd
        slope = self.sd * float(self.at(deviation)) / self.value
        if self.link == "share":  # times the ratio of the two normal densities
            uncut = float(self._uncut(np.asarray(deviation)))
            slope *= math.exp(self._log_kept + (uncut**2 - deviation**2) / 2)
        return slope

    @property
    def _log_kept(self) -> float:
        """The logarithm of the probability that the log-normal prior gives to values under 1."""
        return float(scipy.special.log_ndtr(-math.log(self.value) * self.value / self.sd))

    def _uncut(self, deviation: NDArray) -> NDArray:
        """The deviation that would give the same value if the prior were not cut off."""
        if self.link != "share":
            return deviation
        return scipy.special.ndtri_exp(scipy.special.log_ndtr(deviation) + self._log_kept)


class Unit(NamedTuple):
    """A unit to show a constant in: the factor from SI, and how it is written, if at all."""

    factor: float
    text: str

    def show(self, value: float | NDArray, digits: int = 4) -> str:
        """An SI value in this unit."""
        rounded = float(f"{self.factor * value:.{digits}g}")
        return f"{rounded:g} {self.text}".strip()

    def show_declared(self, value: float, sd: float) -> str:
        """An SI value and its standard deviation in this unit."""
        pair = f"{self.factor * value:.6g} ± {self.factor * sd:.3g}"
        return (
            f"({pair}) {self.text}" if self.text.startswith("×") else f"{pair} {self.text}".strip()
        )


def uncertain(
    owner: str, declared: Mapping[str, float], quantities: Mapping[str, Quantity]
) -> list[Parameter]:
    """The parameters of those of an owner's constants that have a tolerance."""
    return [
        Parameter(Name(owner, key), quantities[key], float(value), tolerance(value))
        for key, value in declared.items()
        if tolerance(value) > 0
    ]
