"""What the evidence says of how the properties vary, in numbers and in words."""

import math
from typing import NamedTuple

import numpy as np

from pnfem.properties.catalogue import PROPERTIES, TRANSPORT

DECISIVE = math.log(20)
"""The logarithm of the Bayes factor from which a finding is stated."""


class Evidence(NamedTuple):
    """Natural logarithms of ratios of the Laplace evidence, which are Bayes factors.

    Attributes:
        dependence: Over that for constant properties: by its name, that one property alone varies;
            and that "both" do.
        widening: For each property whose default variation was widened, the factor.
        gain: That of the widened prior over the default.

    Examples:
        >>> pnfem.read_result("results").evidence.varies
        True
    """

    dependence: dict[str, float]
    widening: dict[str, float]
    gain: float

    @property
    def varies(self) -> bool:
        """Whether the data show that at least one property depends on the concentration."""
        return max(self.dependence.values(), default=0.0) >= DECISIVE

    def for_variation_of(self, name: str) -> float:
        """The log Bayes factor that this property varies, whether or not the other does."""
        (other,) = set(TRANSPORT) - {name}
        with_it = np.logaddexp(self.dependence[name], self.dependence["both"])
        return float(with_it - np.logaddexp(0.0, self.dependence[other]))


def odds(log_factor: float) -> str:
    """A Bayes factor, to no more digits than a Laplace approximation has."""
    if log_factor > math.log(1e6):
        return "over a million"
    return f"{float(f'{math.exp(log_factor):.{1 if log_factor > 2.3 else 2}g}'):,.10g}"


def dependence_sentence(evidence: Evidence, observed_range: tuple[float, float]) -> str:
    """Whether the properties depend on the concentration, in a sentence that can be quoted."""
    where = "Between {:.0f} and {:.0f} mol/m3".format(*observed_range)
    best = max(evidence.dependence.values())
    if best <= -DECISIVE:
        return (
            f"{where}, the data show no dependence of D or t+ on the concentration: constants are "
            f"favoured by a Bayes factor of {odds(-best)}, though changes within the bands remain possible."
        )
    if not evidence.varies:
        favoured = "a dependence is" if best > 0 else "constants are"
        return (
            f"{where}, the data do not settle whether D and t+ depend on the concentration: {favoured} "
            f"favoured by a Bayes factor of only {odds(abs(best))}."
        )
    factors = {PROPERTIES[name].symbol: evidence.for_variation_of(name) for name in TRANSPORT}
    shown = [symbol for symbol, factor in factors.items() if factor >= DECISIVE]
    if len(shown) == len(factors):
        return (
            f"{where}, both D and t+ depend on the concentration, with a Bayes factor of "
            f"{odds(min(factors.values()))} against either being constant."
        )
    if shown:
        (other,) = factors.keys() - shown
        return (
            f"{where}, {shown[0]} depends on the concentration, with a Bayes factor of "
            f"{odds(factors[shown[0]])}; the data do not show that {other} does."
        )
    return (
        f"{where}, at least one of D and t+ depends on the concentration, with a Bayes factor of "
        f"{odds(best)} against constants; the data do not show which."
    )


def decisive_among(cells: int) -> float:
    """The like of `DECISIVE` for the worst of so many cells. Beyond a few, chance has more tries."""
    return DECISIVE + math.log(max(cells / 4, 1.0))
