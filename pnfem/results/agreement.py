"""How one cell of a study compares with the rest."""

from typing import NamedTuple


class Agreement(NamedTuple):
    """One cell against the rest of its study, if it is allowed its own factors on D and on 1 - t+.

    Attributes:
        log_factor: The logarithm of the Bayes factor for that, over one pair of curves for all.
        departures: The logarithm of each factor, by the name of its property.
        sds: The standard deviation of each of those.
        alone: What this cell alone gives for a property, with its constants as declared and the other
            properties on their curves: the logarithm of that over the best fit, and its standard deviation.
    """

    log_factor: float
    departures: dict[str, float]
    sds: dict[str, float]
    alone: dict[str, tuple[float, float]] | None = None
