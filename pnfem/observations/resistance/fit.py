"""The fit to some cells' resistances."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray


@dataclass(frozen=True, kw_only=True, eq=False)
class ResistanceFit:
    """It has an entry for each cell.

    Attributes:
        labels: The cells'.
        concentration: Their declared c0 [mol/m³].
        temperature: Their declared temperatures [K], or NaN.
        value: What was measured [Ω].
        fitted: The best fit's prediction [Ω].
        relative_sd: The standard deviation that was given, or else the likeliest, over the value.
        has_conductivities: Whether a table gives κ, so that they measure the separator.
    """

    labels: Sequence[str]
    concentration: NDArray
    temperature: NDArray
    value: NDArray
    fitted: NDArray
    relative_sd: NDArray
    has_conductivities: bool

    @property
    def residuals(self) -> NDArray:
        """In standard deviations."""
        return np.log(self.value / self.fitted) / self.relative_sd
