"""Find the settings of Hamiltonian Monte Carlo, by letting many walkers roam a density."""

import math
from collections.abc import Sequence

import numpy as np
from numpy.typing import NDArray

from pnfem.inference.kernel import Dynamics, LogDensity, State, trajectory

_ACCEPTANCE = 0.8  # of a trajectory, which the step is tuned for
_WINDOW, _FORGOTTEN = 12, 4  # trajectories, and how many of those the metric does not count
_MOST_STEPS, _MOST_TRAJECTORIES = 64, 48
# All the proposals of a batch share what they remember of their centre, so that must be very little.
_CORRELATION_TIMES = 3.0  # in the kernel


def adapt(
    log_density: LogDensity, walkers: NDArray, dynamics: Dynamics, rng: np.random.Generator
) -> tuple[Dynamics, NDArray]:
    """Dynamics with a better step and metric; and rows of where the walkers went, ending where they are.

    For a Gaussian, the inverse mass should be the positions' covariance C, which is also the inverse
    of the gradients' covariance F. For a curved density the first is too wide and the second too
    narrow. Their geometric mean makes the density most like a standard normal one; see Seyboldt,
    Carlson and Carpenter, "Preconditioning Hamiltonian Monte Carlo by minimizing Fisher divergence".
    """
    dynamics, states = _window(log_density, walkers, dynamics, rng)
    visited = np.vstack([state.position for state in states[_FORGOTTEN:]])
    positions = np.linalg.solve(dynamics.scale, visited.T).T
    gradients = np.vstack([state.gradient for state in states[_FORGOTTEN:]]) @ dynamics.scale
    doubt = 0.05 * np.eye(len(dynamics.scale))  # keeps the metric where the walkers say nothing
    values, vectors = np.linalg.eigh(np.cov(gradients.T) + doubt)
    root = vectors * np.sqrt(values)  # of F
    values, vectors = np.linalg.eigh(root.T @ (np.cov(positions.T) + doubt) @ root)
    change = np.linalg.solve(root.T, vectors * values**0.25)

    # Along an axis on which the density is Gaussian the position fixes the gradient, and a quarter of
    # an oscillation takes π/2. The less it does so, the longer is that axis in the new metric.
    products = _standard(np.linalg.solve(change, positions.T).T) * _standard(gradients @ change)
    correlation = max(-products.mean(axis=0).max(), 0.01)
    length = np.pi / 2 / math.sqrt(correlation)
    return dynamics._replace(scale=dynamics.scale @ change, length=length), visited


def finish(
    log_density: LogDensity,
    walkers: NDArray,
    dynamics: Dynamics,
    fewest: int,
    rng: np.random.Generator,
) -> tuple[Dynamics, NDArray]:
    """Dynamics with their final step, and at least the `fewest` trajectories; and where the walkers end."""
    states: list[State] = []
    trajectories = 1
    while len(states) < trajectories:  # a correlation time shows only in a run that is longer
        dynamics, more = _window(log_density, walkers, dynamics, rng)
        states, walkers = states + more, more[-1].position
        wanted = math.ceil(_CORRELATION_TIMES * _correlation_time(states))
        trajectories = min(max(wanted, fewest), _MOST_TRAJECTORIES)
    return dynamics._replace(trajectories=trajectories), walkers


def _window(
    log_density: LogDensity, walkers: NDArray, dynamics: Dynamics, rng: np.random.Generator
) -> tuple[Dynamics, list[State]]:
    """Some trajectories of every walker, after each of which the step is tuned."""
    states = [State(walkers, *log_density(walkers))]
    for _ in range(_WINDOW):
        state, probability = trajectory(log_density, states[-1], dynamics, rng)
        step = dynamics.step * math.exp(probability.mean() - _ACCEPTANCE)
        dynamics = dynamics._replace(step=step, length=min(dynamics.length, _MOST_STEPS * step))
        states.append(state)
    return dynamics, states[1:]


def _correlation_time(states: Sequence[State]) -> float:
    """That of the slowest coordinate or of its size, in trajectories, from the walkers' own means."""
    positions = _standard(np.array([state.position for state in states]))
    values = np.concatenate([positions, _standard(np.abs(positions))], axis=-1)
    values = values.clip(-2.0, 2.0)  # or one walker that is stuck far out would decide
    return len(states) * float(values.mean(axis=0).var(axis=0).max())


def _standard(values: NDArray) -> NDArray:
    """The same, with a mean of 0 and a variance of 1 for each index on the last axis."""
    rows = values.reshape(-1, values.shape[-1])
    return (values - rows.mean(axis=0)) / (rows.std(axis=0) + 1e-300)
