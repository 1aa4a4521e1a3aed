"""Where a chain may go next: for the coefficients, and for the noise sizes."""

import functools
import math
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from pnfem.inference.prior import Prior
from pnfem.inference.surrogate import Surrogate

FREEDOM = 8
"""The degrees of freedom of the Student-t tails."""

_NOISE_FREEDOM = 4  # a drift too short to tell from white noise gives the sizes a long tail
_LEAST_PASS_RATE = 0.05


class Candidates(NamedTuple):
    """Proposed coefficients, one in each row.

    Attributes:
        reference: The standard normal numbers that each was made from.
        whitened: ξ.
        log_weight: log(prior density / Student-t density).
        log_pass: The logarithm of the probability of passing the screen.
        noise_centre: The coordinates that the noise is expected to have there.
    """

    reference: NDArray
    whitened: NDArray
    log_weight: NDArray
    log_pass: NDArray
    noise_centre: NDArray

    def take(self, rows: NDArray | slice) -> "Candidates":
        """Some of the rows."""
        return Candidates(*(column[rows] for column in self))

    @staticmethod
    def join(parts: "list[Candidates]") -> "Candidates":
        """The rows of all the parts."""
        return Candidates(*map(np.concatenate, zip(*parts, strict=True)))


@dataclass(frozen=True, eq=False)
class Envelope:
    """The Laplace approximation, with Student-t tails along the axes that the data inform.

    It is a fixed function of standard normal *reference* numbers, so any move that keeps those
    standard normal, such as a Crank-Nicolson step, keeps this distribution.

    Attributes:
        origin: The mode, in ξ.
        axes: Its axes.
        centre: The mean of z along the informed axes, which come first.
        scale: The Student-t's scale matrix there, as a Cholesky factor.
    """

    origin: NDArray
    axes: NDArray
    centre: NDArray
    scale: NDArray

    @property
    def dimension(self) -> int:
        """How many reference numbers make a point."""
        return len(self.origin) + FREEDOM

    def points(self, reference: NDArray, prior: Prior) -> tuple[NDArray, NDArray, NDArray]:
        """For each row of reference numbers: z, ξ, and log(prior density / this density)."""
        informed = len(self.centre)
        z, extra = reference[:, :-FREEDOM].copy(), reference[:, -FREEDOM:]
        t = z[:, :informed] / np.sqrt(_squares(extra) / FREEDOM)[:, None]
        log_density = -0.5 * (FREEDOM + informed) * np.log1p(_squares(t) / FREEDOM)
        log_density -= 0.5 * _squares(z[:, informed:])
        z[:, :informed] = self.centre + t @ self.scale.T
        whitened = self.origin + z @ self.axes.T
        return z, whitened, prior.log_density(whitened) - log_density


@dataclass(frozen=True, eq=False)
class Proposal:
    """An envelope, thinned by a screen so that its draws resemble the surrogate posterior's.

    A draw passes with the probability surrogate/envelope over a `threshold`, kept within
    [0.05, 1]. What passes has the density envelope × that probability, which is known up to a
    constant, so the accept step is exact however wrong the surrogate may be.
    """

    envelope: Envelope
    surrogate: Surrogate
    threshold: float

    def candidates(self, reference: NDArray, prior: Prior) -> Candidates:
        """The candidates that rows of reference numbers stand for."""
        z, whitened, log_weight = self.envelope.points(reference, prior)
        log_likelihood, noise_centre = self.surrogate(z)
        log_pass = log_likelihood + log_weight - self.threshold
        log_pass = np.clip(log_pass, math.log(_LEAST_PASS_RATE), 0.0)
        return Candidates(reference, whitened, log_weight, log_pass, noise_centre)

    def screened(self, count: int, prior: Prior, rng: np.random.Generator) -> Candidates:
        """Independent draws that have passed the screen."""
        passed: list[Candidates] = []
        while sum(len(part.log_pass) for part in passed) < count:
            drawn = self.candidates(rng.standard_normal((128, self.envelope.dimension)), prior)
            passed.append(drawn.take(-rng.standard_exponential(128) < drawn.log_pass))
        return Candidates.join(passed).take(slice(count))


@dataclass(frozen=True, eq=False)
class NoiseProposal:
    """Moves of the noise's coordinates, measured from their expected values.

    Attributes:
        centre: Their mean.
        scale: A Cholesky factor of their covariance.
        independence: The share of moves that are fresh Student-t draws; the rest are a random walk.
    """

    centre: NDArray
    scale: NDArray
    independence: float

    def move(self, offset: NDArray, rng: np.random.Generator) -> tuple[NDArray, float]:
        """A new offset, and the logarithm of the Hastings factor."""
        normal = rng.standard_normal(len(offset))
        if rng.random() >= self.independence:
            return offset + self.scale @ normal, 0.0
        new = normal / math.sqrt(rng.chisquare(_NOISE_FREEDOM) / _NOISE_FREEDOM)
        old = self._inverse_scale @ (offset - self.centre)
        ratio = (_NOISE_FREEDOM + new @ new) / (_NOISE_FREEDOM + old @ old)
        return self.centre + self.scale @ new, 0.5 * (_NOISE_FREEDOM + len(new)) * math.log(ratio)

    @functools.cached_property
    def _inverse_scale(self) -> NDArray:
        return np.linalg.inv(self.scale)


def _squares(rows: NDArray) -> NDArray:
    return np.einsum("ij,ij->i", rows, rows)
