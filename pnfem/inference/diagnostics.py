"""Whether chains have converged, by the rank-normalised R-hat and the bulk effective sample size.

Both are defined by Vehtari, Gelman, Simpson, Carpenter and Bürkner (2021), "Rank-normalization,
folding, and localization: an improved R-hat for assessing convergence of MCMC", Bayesian Analysis 16.
"""

from collections.abc import Iterable
from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

R_HAT_LIMIT = 1.01

_MARGIN = 1.04  # aim a little past the goal, since the effective sample size is only an estimate
_GROWTH_FOR_R_HAT = 1.15  # R-hat does not say how many draws are missing


@dataclass(frozen=True)
class Diagnostics:
    """The worst diagnostics among all the quantities that were examined.

    Attributes:
        ess: The smallest effective sample size of a property or a constant.
        noise_ess: The smallest of a noise size; infinite if none is inferred.
        r_hat: The largest R-hat of either.
    """

    ess: float
    noise_ess: float
    r_hat: float

    def shortfall(self, ess: float) -> float:
        """About how many times more draws would reach `ess` and R-hat < 1.01; 1 if they are met."""
        chains_agree = self.r_hat < R_HAT_LIMIT
        if chains_agree and self.ess >= ess:
            return 1.0
        for_ess = _MARGIN * ess / max(self.ess, 1.0)
        at_least = _MARGIN if chains_agree else _GROWTH_FOR_R_HAT
        return max(for_ess, at_least)


def diagnose(properties: Iterable[NDArray], sizes: Iterable[NDArray] = ()) -> Diagnostics:
    """The diagnostics of draws of properties and of noise sizes, each of shape (chain, draw)."""
    ess, r_hat = _worst(properties)
    noise_ess, noise_r_hat = _worst(sizes)
    return Diagnostics(ess, noise_ess, max(r_hat, noise_r_hat))


def _worst(quantities: Iterable[NDArray]) -> tuple[float, float]:
    """The smallest effective sample size and the largest R-hat."""
    from arviz_stats.base import array_stats  # slow to import

    smallest_ess = np.inf
    largest_r_hat = 0.0
    for values in quantities:
        if np.ptp(values, axis=1).min() == 0:  # a chain that never moved
            return 0.0, np.inf
        smallest_ess = min(smallest_ess, float(array_stats.ess(values)))
        if len(values) == 1:  # R-hat needs two chains, so a single one's halves are compared
            half = values.size // 2
            values = values[:, : 2 * half].reshape(2, half)
        with np.errstate(divide="ignore", invalid="ignore"):
            r_hat = array_stats.rhat(values)
        largest_r_hat = max(largest_r_hat, float(np.nan_to_num(r_hat, nan=np.inf)))
    return smallest_ess, largest_r_hat
