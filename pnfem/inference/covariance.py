"""The noise's covariance Σ, factorised in time that is linear in the number of profiles."""

import abc

import numpy as np
import scipy.linalg
import scipy.sparse
from numpy.typing import NDArray


class Covariance(abc.ABC):
    """A factorised Σ."""

    log_determinant: float

    @abc.abstractmethod
    def solve(self, rows: NDArray) -> NDArray:
        """Σ⁻¹ r, for a vector r or for each row of a matrix."""

    def misfit(self, residual: NDArray) -> float:
        """rᵀ Σ⁻¹ r."""
        return float(residual @ self.solve(residual))

    def log_likelihood(self, residual: NDArray) -> float:
        """The logarithm of the density of a residual, up to a constant."""
        return -0.5 * (self.misfit(residual) + self.log_determinant)


class Markov(Covariance):
    """White noise plus drift, in O(n).

    The drift at a point is φ times the drift at the point before, plus something independent. So
    with (A r)_i = r_i - φ_i r_{i-1}, the matrix T = A Σ Aᵀ is tridiagonal, and det Σ = det T. Unlike
    the drift's own precision matrix, T stays well conditioned where two points coincide.

    Args:
        memory: φ between each pair of neighbours in one block.
        white: The white part's variance at each point of a block.
        drift: The drift's variance.
        blocks: The number of equal, independent blocks.
    """

    def __init__(self, memory: NDArray, white: NDArray, drift: float, blocks: int) -> None:
        diagonal, carried = white + drift, memory * white[:-1]
        diagonal[1:] += memory * (carried - drift * memory)
        self._factors = scipy.linalg.lapack.dpttrf(diagonal, -carried, True, True)[:2]
        self._memory, self.blocks = memory, blocks
        self.log_determinant = blocks * float(np.log(self._factors[0]).sum())

    def _innovations(self, rows: NDArray) -> tuple[NDArray, NDArray]:
        """A r and T⁻¹ A r, with a row for each block."""
        blocks = rows.reshape(-1, len(self._memory) + 1)
        innovations = blocks.copy()
        innovations[:, 1:] -= self._memory * blocks[:, :-1]
        return innovations, scipy.linalg.lapack.dpttrs(*self._factors, innovations.T)[0].T

    def solve(self, rows: NDArray) -> NDArray:
        solved = self._innovations(rows)[1]
        solved[:, :-1] -= self._memory * solved[:, 1:]
        return solved.reshape(rows.shape)

    def misfit(self, residual: NDArray) -> float:
        return float(np.vdot(*self._innovations(residual)))


class WithPatternOnOneGrid(Covariance):
    """N profiles on one grid that share a pattern, in O(n).

    Only their mean holds the pattern, and it is independent of their departures from it.

    Args:
        separate: The covariance without the pattern.
        mean: N times the covariance of the mean profile.
    """

    def __init__(self, separate: Markov, mean: Markov) -> None:
        self._separate, self._mean = separate, mean
        self.log_determinant = (
            separate.log_determinant * (1 - 1 / separate.blocks) + mean.log_determinant
        )

    def solve(self, rows: NDArray) -> NDArray:
        profiles = rows.reshape(*rows.shape[:-1], self._separate.blocks, -1)
        mean = profiles.mean(axis=-2, keepdims=True)
        return (self._separate.solve(profiles - mean) + self._mean.solve(mean)).reshape(rows.shape)


class WithPattern(Covariance):
    """Any profiles that share a pattern over m positions, by Woodbury's identity, in O(n m + m³).

    Args:
        separate: The covariance without the pattern.
        pixels: The number of each point's position.
        variance: The pattern's variance.
    """

    def __init__(self, separate: Covariance, pixels: NDArray, variance: float) -> None:
        n = len(pixels)
        self._separate = separate
        self._membership = scipy.sparse.csr_array((np.ones(n), (pixels, np.arange(n))))
        self._spread = separate.solve(self._membership.toarray())
        capacitance = self._membership @ self._spread.T + np.eye(len(self._spread)) / variance
        self._factor = scipy.linalg.cho_factor(capacitance, check_finite=False)
        volume = np.log(variance * np.diag(self._factor[0]) ** 2).sum()
        self.log_determinant = separate.log_determinant + float(volume)

    def solve(self, rows: NDArray) -> NDArray:
        pattern = scipy.linalg.cho_solve(self._factor, self._spread @ rows.T, check_finite=False)
        return self._separate.solve(rows) - pattern.T @ self._spread
