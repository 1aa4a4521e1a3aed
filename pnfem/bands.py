"""Quantities between their 95% limits, and stretches of concentration."""

import math
from collections.abc import Sequence
from typing import NamedTuple

from numpy.typing import NDArray

Z95 = 1.959964
"""The half-width of a Gaussian's central 95%, in standard deviations."""


class Band(NamedTuple):
    """A quantity in SI units, between its 95% limits.

    Attributes:
        lower: The lower limit. Each of the three has the shape of the concentrations asked for.
        value: The median of the draws or, for a fit, the best fit.
        upper: The upper limit.

    Examples:
        >>> lower, value, upper = pnfem.read_result("results").transference_number(1000.0)
        >>> print(f"{value:.2f}", lower < value < upper)
        0.40 True
    """

    lower: NDArray
    value: NDArray
    upper: NDArray


def with_limits(limits: Band, factor: float = 1.0) -> str:
    """Such as "1.54 (1.27 to 1.87)", with as many digits as the limits' distance warrants."""
    lower, value, upper = (factor * float(number) for number in limits)
    if not upper > lower:
        return f"{value:.4g}"
    digits = max(0, 1 - math.floor(math.log10(min(upper - value, value - lower) or upper - lower)))
    return f"{value:.{digits}f} ({lower:.{digits}f} to {upper:.{digits}f})"


Range = tuple[float, float]


def merged(ranges: Sequence[Range]) -> list[Range]:
    """The stretches that some ranges cover, in rising order."""
    stretches: list[Range] = []
    for low, high in sorted(ranges):
        if stretches and low <= stretches[-1][1]:
            stretches[-1] = stretches[-1][0], max(stretches[-1][1], high)
        else:
            stretches.append((low, high))
    return stretches
