"""The prior on the coefficients."""

from dataclasses import dataclass
from typing import Self

import numpy as np
import scipy.linalg
import scipy.special
from numpy.typing import NDArray

from pnfem.bands import Z95


@dataclass(frozen=True, eq=False)
class Prior:
    """A Gaussian, θ = mean + factor ξ, with a lower triangular factor.

    The *whitened* coefficients ξ are standard normal.
    """

    mean: NDArray
    factor: NDArray

    @classmethod
    def independent(cls, mean: NDArray, sd: NDArray) -> Self:
        """The prior under which the coefficients are independent."""
        return cls(mean, np.diag(sd))

    @property
    def sd(self) -> NDArray:
        """The standard deviation of each coefficient."""
        return np.linalg.norm(self.factor, axis=1)

    def scaled(self, scales: NDArray) -> "Prior":
        """The Gaussian in which each of the present ξ has its standard deviation in `scales`."""
        return Prior(self.mean, self.factor * scales)

    def of(self, chosen: NDArray | slice) -> "Prior":
        """That of some of the coefficients, which must be independent."""
        return Prior.independent(self.mean[chosen], self.sd[chosen])

    def extended(self, count: int) -> "Prior":
        """That with so many further coefficients, which are standard normal."""
        factor = scipy.linalg.block_diag(self.factor, np.eye(count))
        return Prior(np.append(self.mean, np.zeros(count)), factor)

    def coefficients(self, whitened: NDArray) -> NDArray:
        """θ for each row of ξ."""
        return self.mean + whitened @ self.factor.T

    def whiten(self, coefficients: NDArray) -> NDArray:
        """ξ for one θ."""
        return scipy.linalg.solve_triangular(self.factor, coefficients - self.mean, lower=True)

    def derivative(self, whitened: NDArray) -> NDArray:
        """∂θ/∂ξ at one ξ."""
        return self.factor

    def half_width(self, rows: NDArray) -> NDArray:
        """For each row r, the half-width of the central 95% of r · θ."""
        return Z95 * np.linalg.norm(rows @ self.factor, axis=-1)

    def log_density_at(self, coefficients: NDArray) -> float:
        """The logarithm of the density of one θ, up to a constant."""
        return float(self.log_density(self.whiten(coefficients)))

    def log_density(self, whitened: NDArray) -> NDArray:
        """The logarithm of the density of each row of ξ, up to a constant."""
        return -0.5 * np.einsum("...i,...i", whitened, whitened)


class UniformPrior(Prior):
    """Uniform on a box, with this mean and a diagonal factor of standard deviations.

    θ = mean + √3 factor erf(ξ/√2), so ξ is still standard normal and no proposal leaves the box.
    """

    def coefficients(self, whitened: NDArray) -> NDArray:
        return super().coefficients(np.sqrt(3) * scipy.special.erf(whitened / np.sqrt(2)))

    def whiten(self, coefficients: NDArray) -> NDArray:
        return np.sqrt(2) * scipy.special.erfinv(super().whiten(coefficients) / np.sqrt(3))

    def derivative(self, whitened: NDArray) -> NDArray:
        return self.factor * np.sqrt(6 / np.pi) * np.exp(-0.5 * whitened**2)

    def half_width(self, rows: NDArray) -> NDArray:
        # A sum of uniform numbers has no handy quantiles. They are taken from a Latin hypercube.
        levels = np.sqrt(3) * np.linspace(-1, 1, 20_001)
        draws = np.random.default_rng(0).permuted(np.tile(levels, (len(self.mean), 1)), axis=1)
        return np.quantile(np.abs(rows @ self.factor @ draws), 0.95, axis=-1)

    def log_density_at(self, coefficients: NDArray) -> float:
        return 0.0 if np.isfinite(self.whiten(coefficients)).all() else -np.inf
