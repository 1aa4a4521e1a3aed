"""The kernel on densities of a few lines, against quadrature."""

import numpy as np
import pytest
from moments import assert_moments, grid

from pnfem.inference import kernel, warm_up


def skewed(x):
    """log π. The exponential gives x₀ a long tail to the left."""
    return -0.5 * np.sum(x**2, axis=1) - 2 * (np.exp(x[:, 0]) + 0.3 * x[:, 1] - 1) ** 2


def wrong(x):
    """A Gaussian q that is off centre, and too wide."""
    offsets = x - [1.0, -1.0]
    return -np.sum(offsets**2, axis=1) / 3, -offsets / 1.5


# Its trajectories are short, so the proposals remember where they began.
SHORT = kernel.Dynamics(np.array([[1.0, 0.0], [0.5, 0.8]]), step=0.6, length=1.2, trajectories=1)


def chain(propose=kernel.propose, correct=kernel.correct):
    rng, point, draws = np.random.default_rng(0), np.zeros(2), []
    for _ in range(4000):
        points = np.vstack([propose(wrong, point, 16, SHORT, rng), point])
        log_weights = skewed(points) - wrong(points)[0]
        draws.append(points[correct(log_weights[-1], log_weights[:-1], rng)])
        point = draws[-1][-1]
    return np.vstack(draws)


def assert_exact(draws):
    points = grid(2, 141)
    assert_moments(draws, points, skewed(points))


def test_the_chain_has_the_true_density_however_wrong_the_approximate_one_is():
    assert_exact(chain())


def test_that_fails_without_the_correction():
    with pytest.raises(AssertionError, match="standard errors"):
        assert_exact(chain(correct=lambda _, log_weights, __: np.arange(len(log_weights))))


def test_that_fails_without_the_common_centre():
    def from_the_point_itself(log_density, point, count, dynamics, rng):
        return kernel.move(log_density, np.tile(point, (count, 1)), dynamics, rng)

    with pytest.raises(AssertionError, match="standard errors"):
        assert_exact(chain(propose=from_the_point_itself))


def test_trajectories_keep_a_density_even_with_steps_so_long_that_some_diverge():
    def quartic(x):
        return -np.sum(x**4, axis=1) / 4, -(x**3)

    dynamics = SHORT._replace(step=1.0, length=6.0, trajectories=60)
    draws = kernel.move(quartic, np.zeros((20_000, 2)), dynamics, np.random.default_rng(0))
    points = grid(2, 141)
    assert_moments(draws, points, quartic(points)[0])


def test_warm_up_finds_a_gaussians_covariance_and_a_kernel_that_forgets_its_start():
    rng = np.random.default_rng(0)
    factor = np.linalg.qr(rng.standard_normal((20, 20))).Q * np.geomspace(0.2, 5, 20)
    precision = np.linalg.inv(factor @ factor.T)

    def gaussian(x):
        return -np.sum(x @ precision * x, axis=1) / 2, -x @ precision

    dynamics, walkers = kernel.Dynamics(np.eye(20), 0.3, 1.5, 1), np.zeros((64, 20))
    for _ in range(3):
        dynamics, visited = warm_up.adapt(gaussian, walkers, dynamics, rng)
        walkers = visited[-64:]
    dynamics, _ = warm_up.finish(gaussian, walkers, dynamics, 1, rng)
    widths = np.linalg.svd(np.linalg.solve(dynamics.scale, factor), compute_uv=False)
    np.testing.assert_allclose(widths, 1, atol=0.05)
    assert dynamics.steps * dynamics.trajectories < 30
    starts = rng.standard_normal((4000, 20)) @ factor.T
    ends = kernel.move(gaussian, starts, dynamics, rng)
    assert abs(np.corrcoef(starts[:, 0] ** 2, ends[:, 0] ** 2)[0, 1]) < 0.06
