"""Whether chains have converged, by the rank-normalised R-hat and the bulk effective sample size."""

from collections.abc import Iterable
from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

R_HAT_LIMIT = 1.01


@dataclass(frozen=True)
class Diagnostics:
    """The smallest effective sample sizes of the properties and the noise, and the largest R-hat."""

    ess: float
    noise_ess: float
    r_hat: float

    def shortfall(self, ess: float) -> float:
        """About how many times more draws would reach `ess` and R-hat < 1.01; 1 if they are met."""
        if self.ess >= ess and self.r_hat < R_HAT_LIMIT:
            return 1.0
        return max(1.04 * ess / max(self.ess, 1.0), 1.04 if self.r_hat < R_HAT_LIMIT else 1.15)


def diagnose(properties: Iterable[NDArray], sizes: Iterable[NDArray] = ()) -> Diagnostics:
    """The diagnostics of draws of properties and of noise sizes, each of shape (chain, draw)."""
    (ess, r_hat), (noise_ess, noise_r_hat) = _worst(properties), _worst(sizes)
    return Diagnostics(ess, noise_ess, max(r_hat, noise_r_hat))


def _worst(quantities: Iterable[NDArray]) -> tuple[float, float]:
    from arviz_stats.base import array_stats

    ess, r_hat = np.inf, 0.0
    for values in quantities:
        if np.ptp(values, axis=1).min() == 0:  # a chain that never moved
            return 0.0, np.inf
        ess = min(ess, float(array_stats.ess(values)))
        if len(values) == 1:  # its halves are compared instead
            values = values[:, : values.size // 2 * 2].reshape(2, -1)
        with np.errstate(divide="ignore", invalid="ignore"):
            r_hat = max(r_hat, float(np.nan_to_num(array_stats.rhat(values), nan=np.inf)))
    return ess, r_hat
