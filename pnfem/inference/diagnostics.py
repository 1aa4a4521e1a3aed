"""Whether chains have converged.

The rank-normalised R-hat and the bulk effective sample size [1] compare the chains with each other. But
chains that share a surrogate can agree and all be wrong, if it hardly proposes a part of the posterior.
The few proposals that come near that part have very large weights. So the tail of the weights is judged
too, by the shape k of the Pareto distribution that fits it [2].

What users quote are the 95% limits. In a long, thin tail those take many more draws than in a Gaussian
one, so their Monte Carlo error is judged as well.

References:
    1. Vehtari, Gelman, Simpson, Carpenter and Bürkner (2021), "Rank-normalization, folding, and
       localization: an improved R-hat for assessing convergence of MCMC", Bayesian Analysis 16.
    2. Vehtari, Simpson, Gelman, Yao and Gabry (2024), "Pareto smoothed importance sampling", Journal of
       Machine Learning Research 25.
"""

import itertools
import math
from collections.abc import Callable, Iterable
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

R_HAT_LIMIT, PARETO_K_LIMIT = 1.01, 0.7

# Weights of up to so many times the mean hold no chain back, whatever their tail's shape.
_HARMLESS = 5.0
_FEWEST_WEIGHTS = 100  # whose tail can be fitted
_LIMIT_ERROR = 1.6 * 0.68  # over the band's width, times √ess. A Gaussian's limits have 0.68
_MARGIN = 1.04  # aim a little past the goal, since the effective sample size is only an estimate
_GROWTH = 1.15  # neither R-hat nor k says how many draws are missing
_STUCK = (0.0, math.inf, 0.0)  # what is said of a chain that never moved


class Diagnostics(NamedTuple):
    """The worst diagnostics among all the quantities that were examined.

    Attributes:
        ess: The smallest effective sample size of a property or a constant.
        noise_ess: The smallest of a noise size; infinite if none is inferred.
        r_hat: The largest R-hat of either; for a size that several cells have, of its mean over them.
        limit_error: The largest Monte Carlo error of a 95% limit, over the width of its band.
        pareto_k: That of the proposals' weights; NaN if there are none, or too few.
        largest_weight: Over their mean; likewise.
    """

    ess: float
    noise_ess: float
    r_hat: float
    limit_error: float = 0.0
    pareto_k: float = math.nan
    largest_weight: float = math.nan

    @property
    def has_heavy_tail(self) -> bool:
        """Whether the weights hint at a part of the posterior that the proposals miss."""
        return self.pareto_k > PARETO_K_LIMIT and self.largest_weight > _HARMLESS

    @property
    def _ess_of_limits(self) -> float:
        return (_LIMIT_ERROR / (self.limit_error + 1e-100)) ** 2

    def faults(self, ess: float) -> list[str]:
        """In words, why the chains have not converged with `ess` effective draws; nothing if they have."""
        faults = []
        if not self.r_hat < R_HAT_LIMIT:
            faults.append(f"R-hat is {self.r_hat:.3f} (it should be below {R_HAT_LIMIT})")
        if self.ess < ess:
            faults.append(f"the effective sample size is {self.ess:.0f} (it should reach {ess})")
        elif self._ess_of_limits < ess:
            faults.append(f"a limit in a long tail is unsure by {self.limit_error:.1%} of its band")
        if self.has_heavy_tail:
            faults.append(
                f"Pareto k is {self.pareto_k:.2f} (it should be below {PARETO_K_LIMIT}), so the "
                "proposals may miss a part of the posterior"
            )
        return faults

    def shortfall(self, ess: float) -> float:
        """If there are `faults`, about how many times more draws would mend them."""
        least = _GROWTH if self.faults(0) else _MARGIN
        return max(_MARGIN * ess / max(min(self.ess, self._ess_of_limits), 1.0), least)


def diagnose(
    properties: Iterable[NDArray],
    sizes: Iterable[Iterable[NDArray]] = (),
    log_weights: NDArray | None = None,
    links: Iterable[Callable[[NDArray], NDArray]] = itertools.repeat(np.asarray),
) -> Diagnostics:
    """The diagnostics of draws of properties and of noise sizes, each of shape (chain, draw).

    Each property's limits are judged on the scale that its link gives, such as that of log D. One that
    cannot vary, as κ cannot where there is no salt, is not judged; unless none has varied.

    The sizes come in groups, such as every cell's white noise. Each of n cells has only its share in the
    result, and among hundreds of sizes one is always out of line by chance. So a group's mean R-hat counts.
    """
    judged = [_judge(v, link) for v, link in zip(properties, links, strict=False) if np.ptp(v) > 0]
    ess, r_hat, error = np.transpose(judged or [_STUCK])
    groups = [[_judge(v, np.asarray) for v in group if np.ptp(v) > 0] for group in sizes]
    of_sizes = [np.transpose(group) for group in groups if group]
    noise_ess = min((each[0].min() for each in of_sizes), default=np.inf)
    largest = max([*r_hat, *(each[1].mean() for each in of_sizes)])
    tail = () if log_weights is None else _tail(log_weights[np.isfinite(log_weights)])
    return Diagnostics(*map(float, (ess.min(), noise_ess, largest, error.max(), *tail)))


def _judge(values: NDArray, link: Callable[[NDArray], NDArray]) -> tuple[float, float, float]:
    """One quantity's effective sample size, its R-hat, and the larger error of its limits."""
    from arviz_stats.base import array_stats  # slow to import

    if np.ptp(values, axis=1).min() == 0:
        return _STUCK
    ess = float(array_stats.ess(values))
    # A quantile's error is that of the share of draws beyond it, over the density there.
    limits = link(np.quantile(values, [[0.01, 0.025, 0.05], [0.99, 0.975, 0.95]]))
    error = math.sqrt(0.025 * 0.975 / ess) * np.ptp(limits, axis=1).max() / 0.04
    if len(values) == 1:  # R-hat needs two chains, so a single one's halves are compared
        values = values[:, : values.size // 2 * 2].reshape(2, -1)
    with np.errstate(divide="ignore", invalid="ignore"):
        r_hat = np.nan_to_num(array_stats.rhat(values), nan=np.inf)
        return ess, r_hat, np.nan_to_num(error / np.ptp(limits[:, 1]))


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
