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

# Where ramps start, in posterior standard deviations from the mode; the two nearest start at it.
_CORNERS = np.outer([-1, 1], [1e-9, 0.3, 0.6, 0.9, 1.2, 1.6, 2.0]).ravel()
_RAMP_SLOPE = 5.0  # which makes them about as large as the products, for the ridge regression


@dataclass(frozen=True, eq=False)
class Features:
    """The functions of z in which the model's departure from linearity is fitted.

    Attributes:
        curved: The number of the first axes, whose products in pairs are among them.
        coupled: In unit columns, further directions of z, which join those axes in the products.
        kinked: In unit columns, directions of z along which the model may have a corner. Each adds
            ramps that start at several points, and so make up any broken line.
    """

    curved: int
    coupled: NDArray
    kinked: NDArray

    @classmethod
    def of(cls, mode: Mode, target: Target, curved: int) -> Self:
        """Those for a target."""

        def directions(places: tuple[int, ...]) -> NDArray:
            rows = mode.axes[list(places)]
            return rows.T / np.linalg.norm(rows, axis=1)

        return cls(curved, directions(target.coupled), directions(target.kinked))

    def __len__(self) -> int:
        factors = self.curved + self.coupled.shape[1]
        return factors * (factors + 1) // 2 + self.kinked.shape[1] * len(_CORNERS)

    def nonlinear(self, z: NDArray) -> NDArray:
        """The features of each row of z."""
        factors = np.hstack([z[:, : self.curved], z @ self.coupled])
        i, j = np.triu_indices(factors.shape[1])
        along = (z @ self.kinked)[..., None]
        ramps = _RAMP_SLOPE * np.maximum(np.sign(_CORNERS) * (along - _CORNERS), 0.0)
        return np.hstack([factors[:, i] * factors[:, j], ramps.reshape(len(z), -1)])

    def __call__(self, z: NDArray) -> NDArray:
        """For each row of z: 1, z, and the features."""
        return np.hstack([np.ones((len(z), 1)), z, self.nonlinear(z)])


def _blocks(rows: int) -> list[slice]:
    """Slices of a few rows each. Working through them keeps temporary arrays small."""
    return [slice(start, start + _BLOCK_ROWS) for start in range(0, rows, _BLOCK_ROWS)]


@dataclass(frozen=True, eq=False)
class QuadraticResidual:
    """data - prediction as a linear function of z, plus multiples of some `Features`.

    It is held as the amplitudes of a few patterns in the space of the data, so that the cost of a
    likelihood does not grow with the number of points:

        residual = features(z) @ amplitudes @ patterns.

    Attributes:
        features: Mostly products of pairs, hence the name.
        amplitudes: For each of those, a row with the amplitude of each pattern.
        patterns: A row for each pattern, with a value for each data point.
    """

    features: Features
    amplitudes: NDArray
    patterns: NDArray

    @classmethod
    def fit(
        cls,
        data: NDArray,
        mode: Mode,
        covariance: Covariance,
        features: Features,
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

        # Weighted ridge regression of the remainder on the features.
        first_feature = 1 + z.shape[1]
        design = features.nonlinear(z) * weights
        normal_matrix = design.T @ design + np.eye(design.shape[1])
        regression = np.linalg.solve(normal_matrix, (design * weights).T)

        # A row for 1, each axis and each feature. The signs are those of data - prediction.
        polynomial = np.empty((first_feature + len(regression), len(data)))
        polynomial[0] = data - mode.prediction
        polynomial[1:first_feature] = -mode.response
        np.matmul(-regression, remainder, out=polynomial[first_feature:])

        amplitudes = _principal_components(polynomial, covariance)
        return cls(features, amplitudes, patterns=amplitudes.T @ polynomial)

    def __call__(self, z: NDArray) -> NDArray:
        """The residual at each row of z."""
        return self.features(z) @ self.amplitudes @ self.patterns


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
        features: As in `QuadraticResidual`.
        amplitudes: Likewise.
        anchors: In rows, the draws of the noise's coordinates.
        grams: For each anchor, the products of the patterns in the inner product Σ⁻¹.
        offsets: For each anchor, the logarithm of the evidence, up to a constant.
    """

    features: Features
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
        unnormalised = cls(residual.features, residual.amplitudes, anchors, grams, no_offsets)
        log_likelihoods = unnormalised._log_likelihoods(z)
        log_evidence = np.logaddexp.reduce(log_likelihoods + log_weights, axis=1)
        return replace(unnormalised, offsets=log_evidence)

    def _log_likelihoods(self, z: NDArray) -> NDArray:
        """A row for each anchor, and a column for each row of z."""
        amplitudes = self.features(z) @ self.amplitudes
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
