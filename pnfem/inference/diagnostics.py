"""Whether chains have converged, by the rank-normalised R-hat and the bulk effective sample size."""

from collections.abc import Iterable
from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

R_HAT_LIMIT = 1.01


@dataclass(frozen=True)
class Diagnostics:
    """The smallest effective sample size and the largest R-hat of some quantities."""

    ess: float
    r_hat: float

    def shortfall(self, ess: float) -> float:
        """About how many times more draws would reach `ess` and R-hat < 1.01; 1 if they are met."""
        if self.ess >= ess and self.r_hat < R_HAT_LIMIT:
            return 1.0
        return max(1.04 * ess / max(self.ess, 1.0), 1.04 if self.r_hat < R_HAT_LIMIT else 1.25)


def diagnose(quantities: Iterable[NDArray]) -> Diagnostics:
    """The worst of the quantities, each of shape (chain, draw). One that never moves is worst."""
    from arviz_stats.base import array_stats

    ess, r_hat = np.inf, 0.0
    for values in quantities:
        if np.ptp(values, axis=1).min() == 0:
            return Diagnostics(0.0, np.inf)
        ess = min(ess, float(array_stats.ess(values)))
        if len(values) == 1:  # its halves are compared instead
            values = values[:, : values.size // 2 * 2].reshape(2, -1)
        with np.errstate(divide="ignore", invalid="ignore"):
            r_hat = max(r_hat, float(np.nan_to_num(array_stats.rhat(values), nan=np.inf)))
    return Diagnostics(ess, r_hat)
