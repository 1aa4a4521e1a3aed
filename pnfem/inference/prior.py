"""The prior on the coefficients."""

from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

from pnfem.physics.series import CosineSeries


@dataclass(frozen=True, eq=False)
class Prior:
    """A Gaussian, θ = mean + factor ξ, where the *whitened* coefficients ξ are standard normal."""

    mean: NDArray
    factor: NDArray

    def coefficients(self, whitened: NDArray) -> NDArray:
        """θ for each row of ξ."""
        return self.mean + whitened @ self.factor.T

    def whiten(self, coefficients: NDArray) -> NDArray:
        """ξ for one θ."""
        return np.linalg.solve(self.factor, coefficients - self.mean)

    def log_density(self, whitened: NDArray) -> NDArray:
        """The logarithm of the density of each row of ξ, up to a constant."""
        return -0.5 * np.einsum("...i,...i", whitened, whitened)


@dataclass(frozen=True, kw_only=True)
class PriorSettings:
    """Independent Gaussians on the coefficients of log D and log(1 - t+).

    A *spread* is the standard deviation of the constant term; a *variation* a gives term k the
    standard deviation a/k². With the identity link they are fractions of the central D and 1 - t+.

    Attributes:
        diffusivity: The central D [m²/s]; by default a rough estimate from the data.
        transference_number: The central t+.
    """

    diffusivity: float | None = None
    diffusivity_spread: float = 2.0
    diffusivity_variation: float = 0.5
    transference_number: float = 0.4
    transference_number_spread: float = 0.8
    transference_number_variation: float = 0.25

    def prior(self, series: CosineSeries, rough_diffusivity: float) -> Prior:
        """The prior on the coefficients of `series`."""
        D, t = self.diffusivity or rough_diffusivity, self.transference_number
        decay = 1 / np.arange(1, series.terms + 1) ** 2
        sd = np.array(
            [
                [self.diffusivity_spread, *(self.diffusivity_variation * decay)],
                [self.transference_number_spread, *(self.transference_number_variation * decay)],
            ]
        )
        if series.link == "identity":
            sd *= [[D], [1 - t]]
        return Prior(series.constant(D, t), np.diag(sd.ravel()))
