"""Whether chains have converged.

The rank-normalised R-hat and the bulk effective sample size [1] compare the chains with each other. But
chains that share a surrogate can agree and all be wrong, if it hardly proposes a part of the posterior.
The few proposals that come near that part have very large weights. So the tail of the weights is judged
too, by the shape k of the Pareto distribution that fits it [2].

References:
    1. Vehtari, Gelman, Simpson, Carpenter and Bürkner (2021), "Rank-normalization, folding, and
       localization: an improved R-hat for assessing convergence of MCMC", Bayesian Analysis 16.
    2. Vehtari, Simpson, Gelman, Yao and Gabry (2024), "Pareto smoothed importance sampling", Journal of
       Machine Learning Research 25.
"""

import math
from collections.abc import Iterable
from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

R_HAT_LIMIT, PARETO_K_LIMIT = 1.01, 0.7

# Weights of up to so many times the mean hold no chain back, whatever their tail's shape.
_HARMLESS = 5.0
_FEWEST_WEIGHTS = 100  # whose tail can be fitted
_MARGIN = 1.04  # aim a little past the goal, since the effective sample size is only an estimate
_GROWTH = 1.15  # neither R-hat nor k says how many draws are missing


@dataclass(frozen=True)
class Diagnostics:
    """The worst diagnostics among all the quantities that were examined.

    Attributes:
        ess: The smallest effective sample size of a property or a constant.
        noise_ess: The smallest of a noise size; infinite if none is inferred.
        r_hat: The largest R-hat of either.
        pareto_k: That of the proposals' weights; NaN if there are none, or too few.
        largest_weight: Over their mean; likewise.
    """

    ess: float
    noise_ess: float
    r_hat: float
    pareto_k: float = math.nan
    largest_weight: float = math.nan

    @property
    def has_heavy_tail(self) -> bool:
        """Whether the weights hint at a part of the posterior that the proposals miss."""
        return self.pareto_k > PARETO_K_LIMIT and self.largest_weight > _HARMLESS

    def shortfall(self, ess: float) -> float:
        """About how many times more draws would meet every limit and reach `ess`; 1 if that is done."""
        is_sound = self.r_hat < R_HAT_LIMIT and not self.has_heavy_tail
        if is_sound and self.ess >= ess:
            return 1.0
        return max(_MARGIN * ess / max(self.ess, 1.0), _MARGIN if is_sound else _GROWTH)


def diagnose(
    properties: Iterable[NDArray], sizes: Iterable[NDArray] = (), log_weights: NDArray | None = None
) -> Diagnostics:
    """The diagnostics of draws of properties and of noise sizes, each of shape (chain, draw)."""
    ess, r_hat = _worst(properties)
    if math.isinf(ess):  # nothing at all has varied
        ess, r_hat = 0.0, math.inf
    noise_ess, noise_r_hat = _worst(sizes)
    tail = () if log_weights is None else _tail(log_weights[np.isfinite(log_weights)])
    return Diagnostics(ess, noise_ess, max(r_hat, noise_r_hat), *tail)


def _worst(quantities: Iterable[NDArray]) -> tuple[float, float]:
    """The smallest effective sample size and the largest R-hat, of those that vary.

    Some cannot, such as the conductivity where there is no salt.
    """
    from arviz_stats.base import array_stats  # slow to import

    smallest_ess = np.inf
    largest_r_hat = 0.0
    for values in quantities:
        if np.ptp(values) == 0:
            continue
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


def _tail(log_weights: NDArray) -> tuple[float, float]:
    """The weights' Pareto k, and the largest over their mean."""
    from arviz_stats.base import array_stats

    if len(log_weights) < _FEWEST_WEIGHTS:
        return math.nan, math.nan
    weights = np.exp(log_weights - log_weights.max())
    try:
        with np.errstate(all="ignore"):
            k = float(array_stats.pareto_khat(weights[None], r_eff=1, tail="right"))
    except ValueError:  # the largest are all the same, as when the surrogate is exact
        k = 0.0
    return (math.inf if math.isnan(k) else k), float(1 / weights.mean())
