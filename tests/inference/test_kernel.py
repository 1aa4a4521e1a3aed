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
SHORT = kernel.Dynamics(step=0.5, steps=2, trajectories=1)


def chain(propose=kernel.propose, correct=kernel.correct):
    rng, point, draws = np.random.default_rng(0), np.zeros(2), []
    for _ in range(4000):
        points = np.vstack([point, propose(wrong, point, 16, SHORT, rng)])
        draws.append(points[correct(skewed(points) - wrong(points)[0], rng)])
        point = draws[-1][-1]
    return np.vstack(draws)


def assert_exact(draws):
    points = grid(2, 141)
    assert_moments(draws, points, skewed(points))


def test_the_chain_has_the_true_density_however_wrong_the_approximate_one_is():
    assert_exact(chain())


def test_that_fails_without_the_correction():
    with pytest.raises(AssertionError, match="standard errors"):
        assert_exact(chain(correct=lambda log_weights, _: np.arange(1, len(log_weights))))


def test_that_fails_without_the_common_centre():
    def from_the_point_itself(log_density, point, count, dynamics, rng):
        return kernel.move(log_density, np.tile(point, (count, 1)), dynamics, rng)

    with pytest.raises(AssertionError, match="standard errors"):
        assert_exact(chain(propose=from_the_point_itself))


@pytest.mark.parametrize("weights", [[1, 2, 0, 3, 0.5], [1, 30, 2, 0, 1], [1, 1, 1, 1, 1]])
def test_every_step_of_the_correction_keeps_each_points_probability(weights):
    rng, probabilities = np.random.default_rng(0), np.divide(weights, sum(weights))
    with np.errstate(divide="ignore"):
        log_weights = np.log(weights)
    starts = rng.choice(5, 10_000, p=probabilities)
    paths = np.array([(k + kernel.correct(np.roll(log_weights, -k), rng)) % 5 for k in starts])
    for visited in paths.T:
        np.testing.assert_allclose(np.bincount(visited) / 10_000, probabilities, atol=0.015)
    assert not np.isin(paths, np.flatnonzero(probabilities == 0)).any()


def test_with_equal_weights_every_proposal_is_visited_once():
    path = kernel.correct(np.zeros(65), np.random.default_rng(0))
    np.testing.assert_array_equal(path, np.arange(1, 65))


def test_a_standard_normal_is_followed_without_error_in_any_number_of_dimensions():
    def normal(x):
        return -np.sum(x**2, axis=1) / 2, -x

    rng = np.random.default_rng(0)
    x = rng.standard_normal((8, 5000))
    dynamics = kernel.Dynamics(step=1.5, steps=1, trajectories=1)
    _, probability = kernel.trajectory(normal, kernel.State(x, *normal(x)), dynamics, rng)
    np.testing.assert_allclose(probability, 1)


def test_trajectories_keep_a_density_even_with_steps_so_long_that_some_diverge():
    def quartic(x):
        return -np.sum(x**4, axis=1) / 4, -(x**3)

    dynamics = kernel.Dynamics(step=1.0, steps=6, trajectories=60)
    draws = kernel.move(quartic, np.zeros((20_000, 2)), dynamics, np.random.default_rng(0))
    points = grid(2, 141)
    assert_moments(draws, points, quartic(points)[0])


def test_warm_up_finds_a_gaussians_covariance_and_a_kernel_that_forgets_its_start():
    rng = np.random.default_rng(0)
    factor = np.linalg.qr(rng.standard_normal((20, 20))).Q * np.geomspace(0.2, 5, 20)
    precision = np.linalg.inv(factor @ factor.T)

    def gaussian(z):
        return -np.sum((z - 3) @ precision * (z - 3), axis=1) / 2, (3 - z) @ precision

    walkers = warm_up.Walkers.at_the_origin(64, 20)
    for _ in range(4):
        walkers = warm_up.adapt(gaussian, walkers, rng)
    _, frame, dynamics = warm_up.finish(gaussian, walkers, rng)
    widths = np.linalg.svd(np.linalg.solve(frame.axes.T, factor), compute_uv=False)
    np.testing.assert_allclose(widths, 1, atol=0.05)
    np.testing.assert_allclose(frame.origin, 3, atol=0.05)
    assert dynamics.steps * dynamics.trajectories < 20
    starts = rng.standard_normal((4000, 20))
    ends = kernel.move(frame.view(gaussian), starts, dynamics, rng)
    assert abs(np.corrcoef(starts[:, 0] ** 2, ends[:, 0] ** 2)[0, 1]) < 0.06
