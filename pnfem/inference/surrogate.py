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
_CHUNK_ROWS = 32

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


def _chunks(rows: int) -> list[slice]:
    """Slices of a few rows each. Working through them keeps temporary arrays small."""
    return [slice(start, start + _CHUNK_ROWS) for start in range(0, rows, _CHUNK_ROWS)]


@dataclass(frozen=True, eq=False)
class QuadraticResidual:
    """data - prediction as a linear function of z, plus multiples of some `Features`.

    For each block of the noise, it is held as the amplitudes of a few patterns in the space of the
    data, so that the cost of a likelihood does not grow with the number of points:

        residual = features(z) @ amplitudes @ patterns.

    Attributes:
        features: Mostly products of pairs, hence the name.
        amplitudes: For each block, a row for each feature with the amplitude of each pattern.
        patterns: For each block, a row for each pattern with a value for each of its points.
    """

    features: Features
    amplitudes: list[NDArray]
    patterns: list[NDArray]

    @classmethod
    def fit(
        cls,
        target: Target,
        mode: Mode,
        features: Features,
        z: NDArray,
        predictions: NDArray,
    ) -> Self:
        """Take the linear part from the mode, and fit the rest to the predictions at rows of z.

        The predictions may be the largest array of a run, so they are overwritten, not copied.
        """
        data, noise = target.data, target.noise
        solved = np.isfinite(predictions[:, 0])
        remainder = predictions  # to become what the linearised model leaves unexplained
        for chunk in _chunks(len(z)):
            remainder[chunk] -= mode.prediction + z[chunk] @ mode.response
        remainder[~solved] = 0.0
        weights = _robust_weights(remainder, solved, noise.covariance(mode.sizes))[:, None]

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

        amplitudes, patterns = [], []
        at_mode = noise.coordinates(mode.sizes)
        for own, rows, coordinates in noise.blocks:
            covariance = own.covariance(own.sizes(at_mode[coordinates]))
            amplitudes.append(_principal_components(polynomial[:, rows], covariance))
            patterns.append(amplitudes[-1].T @ polynomial[:, rows])
        return cls(features, amplitudes, patterns)

    def __call__(self, z: NDArray) -> NDArray:
        """The residual at each row of z."""
        features = self.features(z)
        parts = zip(self.amplitudes, self.patterns, strict=True)
        return np.hstack([features @ amplitudes @ patterns for amplitudes, patterns in parts])


def _robust_weights(remainder: NDArray, solved: NDArray, covariance: Covariance) -> NDArray:
    """A weight for each row, so that those far from the posterior's ridge do not dominate the fit."""
    misfits = np.array([covariance.misfit(row) for row in remainder])
    typical = 1 + np.median(misfits[solved])
    return solved / np.sqrt(1 + misfits / typical)


def _principal_components(rows: NDArray, covariance: Covariance) -> NDArray:
    """In orthonormal columns, the combinations of the rows that are largest beside the noise."""
    gram = np.vstack([covariance.solve(rows[chunk]) @ rows.T for chunk in _chunks(len(rows))])
    misfits, vectors = np.linalg.eigh(gram)  # in ascending order
    cutoff = min(_NEGLIGIBLE_MISFIT, misfits[-1] / 2)  # the largest is always kept
    significant = vectors[:, misfits > cutoff]
    return significant[:, -_MOST_PATTERNS:]


@dataclass(frozen=True, eq=False)
class Mixture:
    """One block's likelihood of a `QuadraticResidual`, averaged over some draws of its noise sizes.

    Each draw, or *anchor*, gives a Gaussian likelihood of z. The anchors come from the noise's
    posterior, so each likelihood is divided by its own evidence, its integral over the prior and the
    other blocks, and all have an equal share of the mixture. Their shares at one z say which noise to
    expect there.

    Attributes:
        amplitudes: As in `QuadraticResidual`.
        anchors: In rows, the draws of the block's coordinates.
        grams: For each anchor, the products of the patterns in the inner product Σ⁻¹.
        offsets: For each anchor, the logarithm of the evidence, up to a constant.
    """

    amplitudes: NDArray
    anchors: NDArray
    grams: NDArray
    offsets: NDArray

    def log_likelihoods(self, features: NDArray) -> NDArray:
        """A row for each anchor, and a column for each row of features."""
        amplitudes = features @ self.amplitudes
        misfits = np.einsum("kij,ij->ki", amplitudes @ self.grams, amplitudes)
        return -0.5 * misfits - self.offsets[:, None]


@dataclass(frozen=True, eq=False)
class Surrogate:
    """The product of the blocks' `Mixture`s, which are independent for a given z."""

    features: Features
    mixtures: list[Mixture]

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
        mixtures = []
        parts = zip(target.noise.blocks, residual.amplitudes, residual.patterns, strict=True)
        for (noise, _, coordinates), amplitudes, patterns in parts:
            own = anchors[:, coordinates] if noise.unknown else anchors[:1, coordinates]
            covariances = (noise.covariance(noise.sizes(anchor)) for anchor in own)
            grams = np.array([patterns @ each.solve(patterns).T for each in covariances])
            mixtures.append(Mixture(amplitudes, own, grams, np.zeros(len(own))))

        features = residual.features(z)
        tables = [mixture.log_likelihoods(features) for mixture in mixtures]
        # Each block's evidences depend on the others' mixtures, which a second round has settled.
        mixed = [table.mean(axis=0) for table in tables]
        for number in 2 * list(range(len(mixtures))):
            others = log_weights + sum(mixed) - mixed[number]
            offsets = _mix((tables[number] + others).T)[0]
            mixed[number] = _mix(tables[number] - offsets[:, None])[0]
            mixtures[number] = replace(mixtures[number], offsets=offsets)
        return cls(residual.features, mixtures)

    def __call__(self, z: NDArray) -> tuple[NDArray, NDArray]:
        """For each row of z, the log-likelihood and the expected coordinates of the noise."""
        features = self.features(z)
        total, expected = np.zeros(len(z)), []
        for mixture in self.mixtures:
            log_likelihood, shares = _mix(mixture.log_likelihoods(features))
            total += log_likelihood
            expected.append(shares.T @ mixture.anchors)
        return total, np.hstack(expected)


def _mix(logarithms: NDArray) -> tuple[NDArray, NDArray]:
    """For each column, the logarithm of the sum of the exponentials, and each row's share of it."""
    largest = logarithms.max(axis=0)  # taken out, so that the sum cannot underflow
    terms = np.exp(logarithms - largest)
    total = terms.sum(axis=0)
    return largest + np.log(total), terms / total
