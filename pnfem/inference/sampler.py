"""A chain over the coefficients and the noise sizes, which is told the model's predictions in batches."""

from dataclasses import dataclass
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from pnfem.inference import kernel
from pnfem.inference.approximation import Approximation, SizeProposal
from pnfem.inference.mode import Mode
from pnfem.inference.surrogate import Surrogate
from pnfem.inference.target import Target

BATCH = 64
"""The number of proposals that are solved together."""


class Draws(NamedTuple):
    """Draws of one chain along the first axis, or of several along the first two.

    Attributes:
        coefficients: θ.
        sizes: The noise sizes that are inferred.
        log_density: The logarithm of the posterior density, up to a constant.
        accepted: Whether the proposal was accepted.
        failed: Whether its solve failed or ran out of salt.
        log_weight: log w of the proposal; or NaN, if it came from no surrogate.
    """

    coefficients: NDArray
    sizes: NDArray
    log_density: NDArray
    accepted: NDArray
    failed: NDArray
    log_weight: NDArray


class Points(NamedTuple):
    """Rows of points at which the model has been solved.

    Attributes:
        z: The distance from the mode along its axes.
        coordinates: Those of the noise.
        log_likelihood: The true one; -∞ where the solve failed.
        log_weight: That, less the surrogate's.
    """

    z: NDArray
    coordinates: NDArray
    log_likelihood: NDArray
    log_weight: NDArray

    def take(self, rows: NDArray) -> "Points":
        """Those with these numbers."""
        return Points(*(column[rows] for column in self))


def weigh(
    target: Target,
    approximation: Approximation,
    z: NDArray,
    predictions: NDArray,
    rng: np.random.Generator,
) -> Points:
    """Give each row of z its noise sizes, and compare the true likelihood with the surrogate's."""
    noise = target.noise
    coordinates, approximate = approximation.draw_sizes(z, rng)
    exact = np.full(len(z), -np.inf)
    for row in np.flatnonzero(np.isfinite(predictions).all(axis=1)):
        covariance = noise.covariance(noise.sizes(coordinates[row]))
        exact[row] = covariance.log_likelihood(target.data - predictions[row])
    return Points(z, coordinates, exact, exact - approximate)


@dataclass(frozen=True, eq=False)
class Tuning:
    """What is fixed before the chains begin, and is the same for all.

    Attributes:
        surrogates: One for each block of the noise.
        proposals: Likewise.
        dynamics: The settings of Hamiltonian Monte Carlo.
        starts: Draws from q, among which each chain chooses its start by their weights.
        acceptances: For the record, that which was expected of each surrogate that was tried.
    """

    surrogates: list[Surrogate]
    proposals: list[SizeProposal]
    dynamics: kernel.Dynamics
    starts: Points
    acceptances: tuple[float, ...] = ()


class Chain:
    """Call `propose`, solve the model for each row, and give the predictions to `judge`.

    `pnfem.inference.kernel` has the moves, and says why they keep the posterior.

    Attributes:
        state: The present point, as one row. A checkpoint keeps it, and the state of `rng`.
        rng: The chain's own random generator.
    """

    def __init__(
        self, target: Target, mode: Mode, tuning: Tuning, rng: np.random.Generator
    ) -> None:
        self._target, self._mode, self._tuning, self.rng = target, mode, tuning, rng
        log_weights = tuning.starts.log_weight
        chosen = np.argmax(log_weights + rng.gumbel(size=len(log_weights)), keepdims=True)
        self.state = tuning.starts.take(chosen)

    def propose(self) -> NDArray:
        """A batch of coefficients, in rows."""
        target, tuning, rng = self._target, self._tuning, self.rng
        (z,), (coordinates,) = self.state.z, self.state.coordinates
        self._approximation = Approximation(
            target.noise, self._mode, tuning.surrogates, tuning.proposals, rng, coordinates
        )
        self._proposed = kernel.propose(self._approximation, z, BATCH, tuning.dynamics, rng)
        return target.prior.coefficients(self._mode.at(self._proposed))

    def judge(self, predictions: NDArray) -> Draws:
        """A draw for each proposal. One whose prediction is not finite is rejected."""
        prior, noise = self._target.prior, self._target.noise
        proposed = weigh(self._target, self._approximation, self._proposed, predictions, self.rng)
        path = kernel.correct(self.state.log_weight[0], proposed.log_weight, self.rng)
        both = Points(*map(np.concatenate, zip(proposed, self.state, strict=True)))
        visited, self.state = both.take(path), both.take(path[-1:])
        whitened = self._mode.at(both.z)[path]
        sizes = [noise.sizes(row) for row in visited.coordinates]
        log_prior = prior.log_density(whitened) + [noise.log_prior(each) for each in sizes]
        return Draws(
            coefficients=prior.coefficients(whitened),
            sizes=np.array([[each[name] for name in noise.unknown] for each in sizes]),
            log_density=visited.log_likelihood + log_prior,
            accepted=path == np.arange(len(path)),
            failed=~np.isfinite(predictions).all(axis=1),
            log_weight=proposed.log_weight,
        )
