"""A cheap approximation of the likelihood. It shapes proposals, and never decides on one.

Points are given as z, their distance from the mode along each of its axes.
"""

from dataclasses import dataclass, replace
from typing import Self

import numpy as np
from numpy.typing import NDArray

from pnfem.inference.curvature import Features
from pnfem.inference.residual import QuadraticResidual
from pnfem.inference.target import Target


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
        parts = zip(target.noise.blocks, residual.amplitudes, residual.products, strict=True)
        for (noise, _, coordinates), amplitudes, products in parts:
            own = anchors[:, coordinates] if noise.unknown else anchors[:1, coordinates]
            covariances = (noise.covariance(noise.sizes(anchor)) for anchor in own)
            grams = np.array([products(each) for each in covariances])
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

    def loosening(self, axes: NDArray) -> NDArray:
        """For each of the mode's axes, the most by which some anchors multiply its variance."""
        precision = np.sum(axes**2, axis=0)  # that of the prior
        for mixture in self.mixtures:
            linear = mixture.amplitudes[1 : 1 + len(axes)]
            precision += np.einsum("kij,ij->ki", linear @ mixture.grams, linear).min(axis=0)
        return 1 / precision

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
