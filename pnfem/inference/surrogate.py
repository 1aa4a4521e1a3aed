"""A cheap approximation of the likelihood. It shapes proposals, and never decides on one.

Points are given as z, their distance from the mode along each of its axes.
"""

from dataclasses import dataclass, replace
from typing import Self

import numpy as np
from numpy.typing import NDArray

from pnfem.inference.covariance import Covariance
from pnfem.inference.mode import Mode
from pnfem.inference.target import Target

_MOST_PATTERNS = 40
_NEGLIGIBLE_MISFIT = 1e-3
_BLOCK_ROWS = 32


def _monomials(z: NDArray, curved: int) -> NDArray:
    """For each row of z: 1, z, and the products of its first `curved` entries in pairs."""
    i, j = np.triu_indices(curved)
    return np.hstack([np.ones((len(z), 1)), z, z[:, i] * z[:, j]])


def _blocks(rows: int) -> list[slice]:
    """Slices of a few rows each. Working through them keeps temporary arrays small."""
    return [slice(start, start + _BLOCK_ROWS) for start in range(0, rows, _BLOCK_ROWS)]


@dataclass(frozen=True, eq=False)
class QuadraticResidual:
    """data - prediction as a polynomial in z, quadratic along the first `curved` axes.

    It is held as the amplitudes of a few patterns in the space of the data, so that the cost of a
    likelihood does not grow with the number of points:

        residual = monomials(z) @ amplitudes @ patterns.

    Attributes:
        curved: The number of axes whose products are among the monomials.
        amplitudes: For each monomial, a row with the amplitude of each pattern.
        patterns: A row for each pattern, with a value for each data point.
    """

    curved: int
    amplitudes: NDArray
    patterns: NDArray

    @classmethod
    def fit(
        cls,
        data: NDArray,
        mode: Mode,
        covariance: Covariance,
        curved: int,
        z: NDArray,
        predictions: NDArray,
    ) -> Self:
        """Take the linear part from the mode, and fit the rest to the predictions at rows of z.

        The predictions may be the largest array of a run, so they are overwritten, not copied.
        """
        solved = np.isfinite(predictions[:, 0])
        remainder = predictions  # to become what the linearised model leaves unexplained
        for block in _blocks(len(z)):
            remainder[block] -= mode.prediction + z[block] @ mode.response
        remainder[~solved] = 0.0
        weights = _robust_weights(remainder, solved, covariance)[:, None]

        # Weighted ridge regression of the remainder on the products of z in pairs.
        first_product = 1 + z.shape[1]
        design = _monomials(z, curved)[:, first_product:] * weights
        normal_matrix = design.T @ design + np.eye(design.shape[1])
        regression = np.linalg.solve(normal_matrix, (design * weights).T)

        # A row for each monomial. The signs are those of data - prediction.
        polynomial = np.empty((first_product + len(regression), len(data)))
        polynomial[0] = data - mode.prediction
        polynomial[1:first_product] = -mode.response
        np.matmul(-regression, remainder, out=polynomial[first_product:])

        amplitudes = _principal_components(polynomial, covariance)
        return cls(curved, amplitudes, patterns=amplitudes.T @ polynomial)

    def __call__(self, z: NDArray) -> NDArray:
        """The residual at each row of z."""
        return _monomials(z, self.curved) @ self.amplitudes @ self.patterns


def _robust_weights(remainder: NDArray, solved: NDArray, covariance: Covariance) -> NDArray:
    """A weight for each row, so that those far from the posterior's ridge do not dominate the fit."""
    misfits = np.array([covariance.misfit(row) for row in remainder])
    typical = 1 + np.median(misfits[solved])
    return solved / np.sqrt(1 + misfits / typical)


def _principal_components(rows: NDArray, covariance: Covariance) -> NDArray:
    """In orthonormal columns, the combinations of the rows that are largest beside the noise."""
    gram = np.vstack([covariance.solve(rows[block]) @ rows.T for block in _blocks(len(rows))])
    misfits, vectors = np.linalg.eigh(gram)  # in ascending order
    cutoff = min(_NEGLIGIBLE_MISFIT, misfits[-1] / 2)  # the largest is always kept
    significant = vectors[:, misfits > cutoff]
    return significant[:, -_MOST_PATTERNS:]


@dataclass(frozen=True, eq=False)
class Surrogate:
    """The likelihood of a `QuadraticResidual`, averaged over some draws of the noise sizes.

    Each draw, or *anchor*, gives a Gaussian likelihood of z. The anchors come from the noise's
    posterior, so each likelihood is divided by its own evidence, its integral over the prior, and
    all have an equal share of the mixture. Their shares at one z say which noise to expect there.

    Attributes:
        curved: As in `QuadraticResidual`.
        amplitudes: Likewise.
        anchors: In rows, the draws of the noise's coordinates.
        grams: For each anchor, the products of the patterns in the inner product Σ⁻¹.
        offsets: For each anchor, the logarithm of the evidence, up to a constant.
    """

    curved: int
    amplitudes: NDArray
    anchors: NDArray
    grams: NDArray
    offsets: NDArray

    @classmethod
    def build(
        cls,
        residual: QuadraticResidual,
        target: Target,
        anchors: NDArray,
        z: NDArray,
        log_weights: NDArray,
    ) -> Self:
        """The surrogate for these anchors, with the evidence of each by importance sampling.

        Args:
            residual: The model of data - prediction.
            target: The posterior, for its noise.
            anchors: In rows, draws of the noise's coordinates.
            z: In rows, the importance sample.
            log_weights: For each row of z, log(prior density / the density it was drawn from).
        """
        noise = target.noise
        patterns = residual.patterns
        grams = np.empty((len(anchors), len(patterns), len(patterns)))
        for k, anchor in enumerate(anchors):
            covariance = noise.covariance(noise.sizes(anchor))
            grams[k] = patterns @ covariance.solve(patterns).T
        no_offsets = np.zeros(len(anchors))
        unnormalised = cls(residual.curved, residual.amplitudes, anchors, grams, no_offsets)
        log_likelihoods = unnormalised._log_likelihoods(z)
        log_evidence = np.logaddexp.reduce(log_likelihoods + log_weights, axis=1)
        return replace(unnormalised, offsets=log_evidence)

    def _log_likelihoods(self, z: NDArray) -> NDArray:
        """A row for each anchor, and a column for each row of z."""
        amplitudes = _monomials(z, self.curved) @ self.amplitudes
        misfits = np.einsum("kij,ij->ki", amplitudes @ self.grams, amplitudes)
        return -0.5 * misfits - self.offsets[:, None]

    def __call__(self, z: NDArray) -> tuple[NDArray, NDArray]:
        """For each row of z, the log-likelihood and the expected coordinates of the noise."""
        log_likelihoods = self._log_likelihoods(z)
        largest = log_likelihoods.max(axis=0)  # taken out, so that the sum cannot underflow
        likelihoods = np.exp(log_likelihoods - largest)
        total = likelihoods.sum(axis=0)
        shares = likelihoods / total
        return largest + np.log(total), shares.T @ self.anchors
