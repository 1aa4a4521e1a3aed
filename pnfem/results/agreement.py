"""How one cell of a study compares with the rest, and the stretches that the cells cover."""

from collections.abc import Sequence
from typing import NamedTuple

Range = tuple[float, float]


class Agreement(NamedTuple):
    """One cell against the rest of its study, if it is allowed its own factors on D and on 1 - t+.

    Attributes:
        log_factor: The logarithm of the Bayes factor for that, over one pair of curves for all.
        departures: The logarithm of each factor, by the name of its property.
        sds: The standard deviation of each of those.
    """

    log_factor: float
    departures: dict[str, float]
    sds: dict[str, float]


def merged(ranges: Sequence[Range]) -> list[Range]:
    """The stretches that some ranges cover, in rising order."""
    stretches: list[Range] = []
    for low, high in sorted(ranges):
        if stretches and low <= stretches[-1][1]:
            stretches[-1] = stretches[-1][0], max(stretches[-1][1], high)
        else:
            stretches.append((low, high))
    return stretches
