"""Currents and times, as one would type them into a potentiostat."""

import math
from collections.abc import Callable


def rounded_down(value: float) -> float:
    """To two significant digits. A value that has no more stays as it is."""
    step = 10.0 ** (math.floor(math.log10(value)) - 1)
    return float(f"{step * math.floor(value / step + 1e-9):.2g}")


def current_unit(density: float, area: float | None) -> tuple[float, str]:
    """The factor from a current density [A/m²] of this size to a unit that suits it, and that unit."""
    if area is None:
        return 0.1, "mA/cm2"
    return (1e3 * area, "mA") if abs(density) * area >= 1e-3 else (1e6 * area, "uA")


def current_of(
    density: float, area: float | None, rounding: Callable[[float], float] = float
) -> str:
    """A current density [A/m²], as a current if the `area` [m²] is known."""
    factor, unit = current_unit(density, area)
    return f"{rounding(factor * density):.4g} {unit}"


def time_unit(seconds: float) -> tuple[float, str]:
    """The seconds in a unit that suits this time, and that unit."""
    return (3600.0, "h") if seconds >= 7200 else (60.0, "min") if seconds >= 120 else (1.0, "s")


def span_of_time(seconds: float) -> str:
    """Such as "45 min" or "2.5 h"."""
    size, unit = time_unit(seconds)
    return f"{float(f'{seconds / size:.3g}'):g} {unit}"
