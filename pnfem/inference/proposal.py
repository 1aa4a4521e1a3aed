"""Where a chain may go next: for the coefficients, and for the noise sizes.

A set of coefficients θ is described in three ways:

- ξ, the *whitened* coefficients, are standard normal under the prior.
- z, the distance from the mode along each of its axes, is standard normal under the Laplace
  approximation.
- The *reference* numbers, from which z is made, are standard normal under the `Envelope`.
"""

import functools
import math
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from pnfem.inference.curvature import Bend
from pnfem.inference.prior import Prior
from pnfem.inference.surrogate import Surrogate

FREEDOM = 8
"""The degrees of freedom of the Student-t tails."""

_NOISE_FREEDOM = 4  # a drift too short to tell from white noise gives the sizes a long tail
_SCREENED_AT_ONCE = 128
_STRETCH_FROM = 2.0  # standard deviations


class Candidates(NamedTuple):
    """Proposed coefficients, one in each row.

    Attributes:
        reference: The standard normal numbers that each was made from.
        whitened: ξ.
        log_weight: log(prior density / the envelope's density), up to a constant.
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

    def row(self, index: int) -> "Candidates":
        """One candidate, still as a row."""
        return self.take(slice(index, index + 1))

    @staticmethod
    def join(parts: "list[Candidates]") -> "Candidates":
        """The rows of all the parts."""
        columns = zip(*parts, strict=True)
        return Candidates(*(np.concatenate(column) for column in columns))


@dataclass(frozen=True, eq=False)
class Envelope:
    """The Laplace approximation, with Student-t tails where the data have a say, and then bent.

    It is a fixed function of standard normal *reference* numbers, so any move that keeps those
    standard normal, such as a Crank-Nicolson step, keeps this distribution.

    Attributes:
        origin: The mode, in ξ.
        axes: Its axes.
        informed: In orthonormal columns, the directions of z that have those tails.
        centre: The mean of z along them, before it is bent.
        scale: The Student-t's scale matrix there, as a square root.
        bend: What makes it follow the posterior's ridges.
        long: The numbers of the axes that have longer tails still. A drift that can mimic one pattern
            of the data gives that axis such a tail, since the drift grows to cover it.
    """

    origin: NDArray
    axes: NDArray
    informed: NDArray
    centre: NDArray
    scale: NDArray
    bend: Bend
    long: tuple[int, ...] = ()

    @property
    def dimension(self) -> int:
        """How many reference numbers make a point."""
        return len(self.origin) + FREEDOM

    def straight(self, reference: NDArray) -> tuple[NDArray, NDArray]:
        """For each row of reference numbers: z before it is bent, and the logarithm of its density.

        A Student-t vector with ν degrees of freedom is a standard normal one over √(χ²/ν). The last
        ν reference numbers make the χ², as the sum of their squares.
        """
        normal = reference[:, :-FREEDOM]
        chi_squared = _squared_norms(reference[:, -FREEDOM:])
        along = normal @ self.informed
        t = along / np.sqrt(chi_squared / FREEDOM)[:, None]
        z = normal + (self.centre + t @ self.scale.T - along) @ self.informed.T
        log_student = -0.5 * (FREEDOM + len(self.centre)) * np.log1p(_squared_norms(t) / FREEDOM)
        log_normal = -0.5 * (_squared_norms(normal) - _squared_norms(along))
        return z, log_student + log_normal

    def doubled(self, reference: NDArray) -> NDArray:
        """The reference numbers of points that lie twice as far out in the informed directions."""
        normal = reference[:, :-FREEDOM]
        return np.hstack(
            [normal + normal @ self.informed @ self.informed.T, reference[:, -FREEDOM:]]
        )

    def points(self, reference: NDArray, prior: Prior) -> tuple[NDArray, NDArray, NDArray]:
        """For each row of reference numbers: z, ξ, and log(prior density / this density).

        A long axis is stretched by a sinh, whose Jacobian is the cosh. The bend keeps volumes, and the
        other maps are affine, so their Jacobians are constants.
        """
        straight, log_density = self.straight(reference)
        for axis in self.long:
            angle = straight[:, axis] / _STRETCH_FROM
            straight[:, axis] = _STRETCH_FROM * np.sinh(angle)
            log_density -= np.log(np.cosh(angle))
        z = self.bend(straight)
        whitened = self.origin + z @ self.axes.T
        return z, whitened, prior.log_density(whitened) - log_density


@dataclass(frozen=True, eq=False)
class Proposal:
    """An envelope, thinned by a screen so that its draws resemble the surrogate posterior's.

    This is rejection sampling with a bound that need not hold. A draw passes with the probability

        s = surrogate posterior / (envelope × exp(threshold)),    kept within [floor, 1].

    What passes has a density proportional to envelope × s. That is all the accept step needs, so
    it is exact however wrong the surrogate may be.

    Attributes:
        envelope: What is drawn from.
        surrogate: The approximate likelihood.
        threshold: The log(surrogate posterior / envelope) above which every draw passes.
        floor: The least s, so that a wrong surrogate cannot shut the chain out of any region.
    """

    envelope: Envelope
    surrogate: Surrogate
    threshold: float
    floor: float

    def candidates(self, reference: NDArray, prior: Prior) -> Candidates:
        """The candidates that rows of reference numbers stand for."""
        z, whitened, log_weight = self.envelope.points(reference, prior)
        log_likelihood, noise_centre = self.surrogate(z)
        log_pass = log_likelihood + log_weight - self.threshold
        log_pass = np.clip(log_pass, math.log(self.floor), 0.0)
        return Candidates(reference, whitened, log_weight, log_pass, noise_centre)

    def screened(self, count: int, prior: Prior, rng: np.random.Generator) -> Candidates:
        """Independent draws that have passed the screen."""
        passed: list[Candidates] = []
        total = 0
        while total < count:
            reference = rng.standard_normal((_SCREENED_AT_ONCE, self.envelope.dimension))
            drawn = self.candidates(reference, prior)
            log_uniform = -rng.standard_exponential(_SCREENED_AT_ONCE)
            survivors = drawn.take(log_uniform < drawn.log_pass)
            passed.append(survivors)
            total += len(survivors.log_pass)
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
        """A new offset, and the logarithm of the Hastings factor g(new → old) / g(old → new).

        The random walk is symmetric, so its factor is 1. A fresh draw's is g(old) / g(new), where
        g ∝ (ν + |t|²)^(-(ν + d)/2) for d coordinates and t = scale⁻¹ (offset - centre).
        """
        normal = rng.standard_normal(len(offset))
        if rng.random() >= self.independence:
            return offset + self.scale @ normal, 0.0
        t_new = normal / math.sqrt(rng.chisquare(_NOISE_FREEDOM) / _NOISE_FREEDOM)
        t_old = self._inverse_scale @ (offset - self.centre)
        ratio = (_NOISE_FREEDOM + t_new @ t_new) / (_NOISE_FREEDOM + t_old @ t_old)
        log_hastings = 0.5 * (_NOISE_FREEDOM + len(offset)) * math.log(ratio)
        return self.centre + self.scale @ t_new, log_hastings

    @functools.cached_property
    def _inverse_scale(self) -> NDArray:
        return np.linalg.inv(self.scale)


def _squared_norms(rows: NDArray) -> NDArray:
    return np.einsum("ij,ij->i", rows, rows)
