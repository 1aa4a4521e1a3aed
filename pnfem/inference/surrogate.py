"""A cheap likeness of the posterior. It shapes proposals, and never decides on one.

Points are given as z, their distance from the mode along each of its axes.
"""

from dataclasses import dataclass
from typing import Self

import numpy as np
from numpy.typing import NDArray

from pnfem.inference.covariance import Covariance
from pnfem.inference.mode import Mode
from pnfem.inference.target import Target

_MOST_PATTERNS = 40


def _terms(z: NDArray, curved: int) -> NDArray:
    """For each row of z: 1, z, and the products of its first `curved` entries in pairs."""
    i, j = np.triu_indices(curved)
    return np.hstack([np.ones((len(z), 1)), z, z[:, i] * z[:, j]])


def _blocks(rows: int) -> list[slice]:
    return [slice(start, start + 32) for start in range(0, rows, 32)]


@dataclass(frozen=True, eq=False)
class QuadraticResidual:
    """data - prediction as a polynomial in z, quadratic along the first `curved` axes.

    It is held as the amplitudes of a few patterns in the space of the data, so that the cost of a
    likelihood does not grow with the number of points.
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
        solved, remainder = np.isfinite(predictions[:, 0]), predictions
        for block in _blocks(len(z)):
            remainder[block] -= mode.prediction + z[block] @ mode.response
        remainder[~solved] = 0.0
        # Points far from the posterior's curved ridge must not dominate the fit.
        distance = np.array([covariance.misfit(row) for row in remainder])
        weights = (solved / np.sqrt(1 + distance / (1 + np.median(distance[solved]))))[:, None]
        products = _terms(z, curved)[:, 1 + z.shape[1] :] * weights
        normal = products.T @ products + np.eye(products.shape[1])

        rows, linear = np.empty((1 + z.shape[1] + len(normal), len(data))), 1 + z.shape[1]
        rows[0], rows[1:linear] = data - mode.prediction, -mode.response
        np.matmul(-np.linalg.solve(normal, (products * weights).T), remainder, out=rows[linear:])
        gram = [covariance.solve(rows[block]) @ rows.T for block in _blocks(len(rows))]
        values, vectors = np.linalg.eigh(np.vstack(gram))
        kept = vectors[:, values > min(1e-3, values[-1] / 2)][:, -_MOST_PATTERNS:]
        return cls(curved, kept, kept.T @ rows)

    def __call__(self, z: NDArray) -> NDArray:
        """The residual at each row of z."""
        return _terms(z, self.curved) @ self.amplitudes @ self.patterns


@dataclass(frozen=True, eq=False)
class Surrogate:
    """The likelihood of a `QuadraticResidual`, averaged over some draws of the noise sizes.

    Attributes:
        curved: As in `QuadraticResidual`.
        amplitudes: Likewise.
        anchors: In rows, the draws of the noise's coordinates.
        grams: For each anchor, the products of the patterns in the inner product Σ⁻¹.
        offsets: For each anchor, the logarithm of the evidence, which gives all an equal share.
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
        """Rows of z, with log(prior/density drawn from) for each, serve to find the evidence."""
        noise, patterns = target.noise, residual.patterns
        grams = np.array(
            [patterns @ noise.covariance(noise.sizes(a)).solve(patterns).T for a in anchors]
        )
        parts = (residual.curved, residual.amplitudes, anchors, grams)
        each = cls(*parts, np.zeros(len(anchors)))._log_likelihoods(z)
        return cls(*parts, np.logaddexp.reduce(each + log_weights, axis=1))

    def _log_likelihoods(self, z: NDArray) -> NDArray:
        a = _terms(z, self.curved) @ self.amplitudes
        return -0.5 * np.einsum("kij,ij->ki", a @ self.grams, a) - self.offsets[:, None]

    def __call__(self, z: NDArray) -> tuple[NDArray, NDArray]:
        """For each row of z, the log-likelihood and the expected coordinates of the noise."""
        each = self._log_likelihoods(z)
        top = each.max(axis=0)
        shares = np.exp(each - top)
        total = shares.sum(axis=0)
        return top + np.log(total), (shares / total).T @ self.anchors
