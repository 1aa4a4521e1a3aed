"""What the evidence would be under another prior, if the model were linear around a mode.

The *evidence* is the probability of the data under a model, with all that is unknown integrated out.
`find_mode` gives its Laplace approximation. `Quadratic` needs neither a solve nor the data, so it
can choose among many priors, and give `find_mode` a start under the best. With `Linearised`, the noise
can change too.
"""

from collections.abc import Sequence

import numpy as np
import scipy.linalg
from numpy.typing import NDArray

from pnfem.inference.mode import Mode
from pnfem.inference.target import PlainSolution

_FLAT = 1e-8  # the curvature that stands in for none


class Quadratic:
    """The log-likelihood as slope · ξ - ξ · curvature ξ / 2, under fixed sizes of the noise.

    Args:
        curvature: J Σ⁻¹ Jᵀ.
        slope: The gradient at ξ = 0.
    """

    def __init__(self, curvature: NDArray, slope: NDArray) -> None:
        self._curvature, self._slope = curvature, slope

    @classmethod
    def around(cls, mode: Mode) -> "Quadratic":
        """That which has this mode, and its Laplace approximation, under the standard normal prior."""
        directions = mode.directions
        curvature = directions * mode.information @ directions.T
        return cls(curvature, mode.whitened + curvature @ mode.whitened)

    def with_noise(self, share: float) -> "Quadratic":
        """That if the noise had this share of its variance."""
        return Quadratic(self._curvature / share, self._slope / share)

    def log_volume(self) -> float:
        """The logarithm of the likelihood's integral over all ξ, up to a constant.

        The evidence over that integral is the probability density of the ξ that fit best.
        """
        curvature = self._curvature + _FLAT * np.eye(len(self._slope))
        peak = self._slope @ np.linalg.solve(curvature, self._slope)
        return float(peak - np.linalg.slogdet(curvature).logabsdet) / 2

    def marginal(self, kept: Sequence[int]) -> "Quadratic":
        """That of some of the ξ, with the others integrated out under their standard normal prior."""
        others = np.setdiff1d(np.arange(len(self._slope)), kept)
        cross = self._curvature[np.ix_(kept, others)]
        precision = np.eye(len(others)) + self._curvature[np.ix_(others, others)]
        carried = np.linalg.solve(precision, cross.T).T
        curvature = self._curvature[np.ix_(kept, kept)] - carried @ cross.T
        return Quadratic(curvature, self._slope[list(kept)] - carried @ self._slope[others])

    def under(self, scales: NDArray) -> tuple[float, NDArray]:
        """If each ξ has its standard deviation in `scales`: the log evidence, and the mode's ξ.

        The evidence is up to a constant. With S = diag(scales), it is a Gaussian integral:

            log Z = b · A⁻¹ b / 2 - log det A / 2,    A = I + S curvature S,    b = S slope.
        """
        factor = scipy.linalg.lu_factor(self._precision(scales))
        solved = scipy.linalg.lu_solve(factor, scales * self._slope)
        log_determinant = np.log(np.abs(np.diag(factor[0]))).sum()
        return float(solved @ (scales * self._slope) - log_determinant) / 2, scales * solved

    def gain(self, scales: NDArray) -> float:
        """The log evidence under that prior, less that under the standard normal one."""
        return self.under(scales)[0] - self.under(np.ones(len(scales)))[0]

    def covariance(self, scales: NDArray) -> NDArray:
        """The posterior covariance of ξ under that prior."""
        return np.linalg.inv(self._precision(scales)) * np.outer(scales, scales)

    def _precision(self, scales: NDArray) -> NDArray:
        return np.eye(len(scales)) + self._curvature * np.outer(scales, scales)


class Linearised:
    """The tangent to a model at a mode."""

    def __init__(self, mode: Mode) -> None:
        self._mode = mode
        self._slopes = np.linalg.solve(mode.coefficient_axes.T, mode.response)

    def predict(self, coefficients: NDArray) -> NDArray:
        """The prediction for each row."""
        return self._mode.prediction + (coefficients - self._mode.coefficients) @ self._slopes

    def solve(self, coefficients: NDArray) -> PlainSolution:
        """That for one vector, with its derivatives."""
        return PlainSolution(self.predict(coefficients), self._slopes.transpose)
