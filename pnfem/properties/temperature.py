"""How the properties depend on the temperature.

With the *coldness* x = 1000 K/T - 1000 K/T_ref, a property's linked value, such as log D, is

    g(c, T) = g₀(c) + x g₁(c) + x² g₂(c).

With g₂ = 0 that is Arrhenius's law, with an activation energy that depends on the concentration. Liquid
electrolytes bend away from it as they get cold, as in the law of Vogel, Fulcher and Tammann, and g₂ follows
that. The activation energy is -1000 K × R ∂g/∂x.
"""

from collections.abc import Callable, Iterable, Sequence

import numpy as np
from numpy.typing import ArrayLike, NDArray

from pnfem.errors import InputError

SAME_TEMPERATURE = 0.5
"""Temperatures within so many kelvins count as one. D changes by some 2% for each."""

ORDERS = {"slope": 6, "curvature": 3}
"""The names of g₁ and g₂, with the number of cosines in each, the constant among them."""

_SECANT = 1e-4  # in 1/T [1/K]


def coldness(temperature: ArrayLike, reference: float) -> NDArray:
    """x, for temperatures in K."""
    return 1000 / np.asarray(temperature) - 1000 / reference


def distinct(temperatures: Iterable[float]) -> list[float]:
    """Those that differ, rising [K]. The lowest of any that count as one stands for them."""
    kept: list[float] = []
    for temperature in sorted(map(float, temperatures)):
        if not kept or temperature - kept[-1] > SAME_TEMPERATURE:
            kept.append(temperature)
    return kept


def check_temperature_of(key: str, kelvins: float) -> None:
    """Refuse one that can only be in another unit."""
    if not 150 < kelvins < 1500:
        raise InputError(
            f"{key}: no electrolyte is measured at {kelvins:g} K; check its unit, which in Python is "
            "the kelvin"
        )


def in_celsius(temperatures: Sequence[float]) -> str:
    """Some that rise, such as "5, 25 and 45 degC"; or if there are many, their range."""
    *first, last = (f"{kelvins - 273.15:z.4g}" for kelvins in temperatures)
    if len(first) > 7:
        return f"{first[0]} to {last} degC"
    return f"{', '.join(first)} and {last} degC" if first else f"{last} degC"


def by_inverse_temperature(linked: Callable[[NDArray], NDArray], temperature: NDArray) -> NDArray:
    """The derivative by 1/T of a function that is a parabola in that, for which a secant is exact."""
    colder, warmer = (1 / (1 / temperature + step / 2) for step in (_SECANT, -_SECANT))
    return (linked(colder) - linked(warmer)) / _SECANT
