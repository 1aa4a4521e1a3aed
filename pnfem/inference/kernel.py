"""The moves of a chain: Hamiltonian Monte Carlo on an approximate density q, corrected to the true π.

Points are the rows of an array, and all of them move at once.

**Hamiltonian Monte Carlo** [1] gives a point x a standard normal momentum p, and follows the energy
H = -log q(x) + |p|²/2 by leapfrog steps. It accepts the end (x′, p′) with the probability

    min(1, exp(H(x, p) - H(x′, p′))).

A fixed number of such trajectories is a kernel K that is reversible for q: q(x) K(x, y) = q(y) K(y, x).

**The correction** needs only the weights w = π/q, as in a surrogate transition [2]. From the chain's
point x, K leads to a *centre* z, and from that to each of the proposals y₁ … yₙ, independently [3].
The joint density of x and z is π(x) K(x, z) = w(x) q(z) K(z, x). So given z, x has the density
w(x) K(z, x), and the proposals are independent draws from K(z, ·). Each in turn therefore replaces x
with the probability

    min(1, w(y)/w(x)),

which keeps π however poor q is. All the proposals are known before any is judged, so their weights can
be found in one batch. Without the centre, they would be valid only until one was accepted.

References:
    1. Neal (2011), "MCMC using Hamiltonian dynamics", Handbook of Markov Chain Monte Carlo, chapter 5.
    2. Liu (2001), Monte Carlo Strategies in Scientific Computing, on surrogate transitions.
    3. Tjelmeland (2004), "Using all Metropolis-Hastings proposals to estimate mean values", technical
       report, Norwegian University of Science and Technology.
"""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

LogDensity = Callable[[NDArray], tuple[NDArray, NDArray]]
"""From rows of points to log q at each, up to a constant, and to its gradient there."""


class Dynamics(NamedTuple):
    """The settings of K.

    Attributes:
        scale: The velocity is scale @ p. So scale @ scale.T is the inverse of the mass matrix.
        step: The typical size of a leapfrog step.
        length: That of a trajectory, which is the sum of its steps.
        trajectories: The number of trajectories in K.
    """

    scale: NDArray
    step: float
    length: float
    trajectories: int

    @property
    def steps(self) -> int:
        """The number of steps in a trajectory."""
        return max(round(self.length / self.step), 1)


class State(NamedTuple):
    """Rows of points, with log q and its gradient at each."""

    position: NDArray
    log_density: NDArray
    gradient: NDArray


def trajectory(
    log_density: LogDensity, state: State, dynamics: Dynamics, rng: np.random.Generator
) -> tuple[State, NDArray]:
    """Where one trajectory takes each point, and the probability with which its end was accepted.

    The size of the steps is random. Some trajectories then have steps that are short enough for a
    narrow part of the density, and no oscillation can bring them all back to where they began.
    """
    position, _, gradient = state
    step = dynamics.step * rng.uniform(0.2, 1.5, (len(position), 1))
    momentum = rng.standard_normal(position.shape)
    energy = np.sum(momentum**2, axis=1) / 2 - state.log_density
    with np.errstate(all="ignore"):  # a trajectory that diverges ends in NaN, and is rejected
        force = gradient @ dynamics.scale
        for _ in range(dynamics.steps):
            momentum = momentum + step / 2 * force
            position = position + step * momentum @ dynamics.scale.T
            value, gradient = log_density(position)
            force = gradient @ dynamics.scale
            momentum = momentum + step / 2 * force
        new_energy = np.sum(momentum**2, axis=1) / 2 - value
        probability = np.nan_to_num(np.exp(np.minimum(energy - new_energy, 0.0)))
    accepted = rng.random(len(position)) < probability
    moved = State(
        position=np.where(accepted[:, None], position, state.position),
        log_density=np.where(accepted, value, state.log_density),
        gradient=np.where(accepted[:, None], gradient, state.gradient),
    )
    return moved, probability


def move(
    log_density: LogDensity, points: NDArray, dynamics: Dynamics, rng: np.random.Generator
) -> NDArray:
    """A draw from K(x, ·) for each row x."""
    state = State(points, *log_density(points))
    for _ in range(dynamics.trajectories):
        state, _ = trajectory(log_density, state, dynamics, rng)
    return state.position


def propose(
    log_density: LogDensity,
    point: NDArray,
    count: int,
    dynamics: Dynamics,
    rng: np.random.Generator,
) -> NDArray:
    """So many proposals for a chain that is at `point`, by way of their common centre."""
    centre = move(log_density, point[None], dynamics, rng)
    return move(log_density, np.repeat(centre, count, axis=0), dynamics, rng)


def correct(log_weight: float, log_weights: NDArray, rng: np.random.Generator) -> NDArray:
    """Accept or reject each proposal in turn.

    Args:
        log_weight: log w at the chain's point.
        log_weights: log w at each proposal.
        rng: The chain's generator.

    Returns:
        The number of the proposal that the chain is at after each; or -1 if it has not yet moved.
    """
    log_uniforms = -rng.standard_exponential(len(log_weights))
    path = np.empty(len(log_weights), int)
    present = -1
    for number, proposed in enumerate(log_weights):
        if proposed > log_weight + log_uniforms[number]:
            present, log_weight = number, proposed
        path[number] = present
    return path
