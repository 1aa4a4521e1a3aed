"""A number with a tolerance."""

import json
import math
from typing import Any, Self

import numpy as np

from pnfem.errors import InputError
from pnfem.runtime.json_text import to_json


class Uncertain(float):
    """A constant of the experiment that is known only to a standard deviation, and is inferred.

    It goes wherever such a constant does. It is a float, and arithmetic on it gives a plain float,
    which counts as exact. So make it last.

    Attributes:
        value: The declared value, in SI units.
        sd: Its standard deviation, in the same unit. 0 declares that the value is exact.

    Examples:
        >>> cell = pnfem.Cell(length=pnfem.Uncertain(4e-3, 4e-5), initial_concentration=1000.0)
        >>> cell.length.value, cell.length.sd
        (0.004, 4e-05)
    """

    __slots__ = ("_sd",)
    _sd: float

    def __new__(cls, value: float, sd: float) -> Self:
        for key, number in (("value", value), ("sd", sd)):
            numeric = np.ndim(number) == 0 and np.asarray(number).dtype.kind in "iuf"
            if not (numeric and math.isfinite(number)):
                raise InputError(
                    f"Uncertain's {key} is {number!r}; give a finite number, in SI units"
                )
        if sd < 0:
            raise InputError(f"the standard deviation {sd:g} is negative; give it without a sign")
        self = super().__new__(cls, value)
        self._sd = float(sd)
        return self

    @property
    def value(self) -> float:
        """The declared value."""
        return float(self)

    @property
    def sd(self) -> float:
        """Its standard deviation."""
        return self._sd

    def __repr__(self) -> str:
        return f"Uncertain({self.value!r}, {self.sd!r})"

    def __reduce__(self) -> tuple[type, tuple[float, float]]:
        return type(self), (self.value, self.sd)


def tolerance(number: float | None) -> float:
    """The standard deviation of a number, which is 0 unless it is `Uncertain`."""
    return number.sd if isinstance(number, Uncertain) else 0.0


def with_tolerances_to_json(attributes: dict[str, Any]) -> str:
    """A type's attributes, with an `Uncertain` one as its value and its sd."""
    plain = {
        key: {"value": item.value, "sd": item.sd} if isinstance(item, Uncertain) else item
        for key, item in attributes.items()
    }
    return to_json(plain)


def with_tolerances_from_json(text: str) -> dict[str, Any]:
    """The inverse."""
    return {
        key: Uncertain(**item) if isinstance(item, dict) else item
        for key, item in json.loads(text).items()
    }
