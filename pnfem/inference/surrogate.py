"""A cheap approximation of the likelihood. It shapes proposals, and never decides on one.

Points are given as z, their distance from the mode along each of its axes.
"""

from dataclasses import dataclass, replace
from typing import Self

import numpy as np
from numpy.typing import NDArray

from pnfem.inference.covariance import Covariance
from pnfem.inference.curvature import Bend, Features
from pnfem.inference.mode import Mode
from pnfem.inference.target import Target

_MOST_PATTERNS = 40
_NEGLIGIBLE_MISFIT = 1e-3
_CHUNK_ROWS = 32
_PENALTIES = np.logspace(-8, 1, 19)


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
        bend: What moves z so as to make up for the monomials, as one Gauss-Newton step would.
    """

    features: Features
    amplitudes: list[NDArray]
    patterns: list[NDArray]
    bend: Bend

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
        covariance = noise.covariance(mode.sizes)
        misfits = np.array([covariance.misfit(data - row) for row in predictions])
        weights = _robust_weights(misfits)[:, None]
        remainder = predictions  # to become what the linearised model leaves unexplained
        for chunk in _chunks(len(z)):
            remainder[chunk] -= mode.prediction + z[chunk] @ mode.response
        remainder[np.isnan(misfits)] = 0.0

        remainder *= weights
        multiples = _regression(features.nonlinear(z) * weights, remainder, covariance)

        # A row for 1, each axis and each feature. The signs are those of data - prediction.
        first_feature = 1 + z.shape[1]
        polynomial = np.vstack([data - mode.prediction, -mode.response, -multiples])

        rows = polynomial[first_feature:][: len(features.monomials)]
        shifts = [covariance.solve(rows[chunk]) @ mode.response.T for chunk in _chunks(len(rows))]
        bend = Bend.nearest(features.monomials, np.vstack(shifts))

        amplitudes, patterns = [], []
        at_mode = noise.coordinates(mode.sizes)
        for own, points, coordinates in noise.blocks:
            covariance = own.covariance(own.sizes(at_mode[coordinates]))
            amplitudes.append(_principal_components(polynomial[:, points], covariance))
            patterns.append(amplitudes[-1].T @ polynomial[:, points])
        return cls(features, amplitudes, patterns, bend)

    def __call__(self, z: NDArray) -> NDArray:
        """The residual at each row of z."""
        features = self.features(z)
        parts = zip(self.amplitudes, self.patterns, strict=True)
        return np.hstack([features @ amplitudes @ patterns for amplitudes, patterns in parts])


def _robust_weights(misfits: NDArray) -> NDArray:
    """A weight for each row, so that those far from the posterior's ridge do not dominate the fit."""
    excess = np.maximum(misfits - np.nanquantile(misfits, 0.1), 0.0)
    return np.nan_to_num(1 / (1 + excess / max(20.0, np.nanmedian(excess))))


def _regression(design: NDArray, values: NDArray, covariance: Covariance) -> NDArray:
    """Ridge regression of rows of values on the rows of the design, beside the noise.

    The penalty is chosen by generalised cross-validation: a bend that is hundreds of times the noise
    must be fitted to a thousandth, which any fixed penalty that suits mild ones would prevent.
    """
    left, singular, right = np.linalg.svd(design, full_matrices=False)
    projected = left.T @ values
    explained = np.array([covariance.misfit(row) for row in projected])
    unexplained = max(sum(covariance.misfit(row) for row in values) - explained.sum(), 0.0)
    kept = singular**2 / (singular**2 + _PENALTIES[:, None])
    scores = (unexplained + (1 - kept) ** 2 @ explained) / (len(design) - kept.sum(axis=1)) ** 2
    penalty = _PENALTIES[np.argmin(scores)]
    return (right.T * singular / (singular**2 + penalty)) @ projected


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
