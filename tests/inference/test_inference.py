"""The noise and the mode, against dense linear algebra."""

from dataclasses import replace

import numpy as np
import pytest
from toys import UNKNOWN, dense_covariance, gaussian_posterior, linear_problem, noise_on, scattered

import pnfem
from pnfem.inference.mode import Mode, find_mode
from pnfem.inference.noise import Size
from pnfem.inference.prior import Prior
from pnfem.inference.products import Products


@pytest.mark.parametrize("sizes", [(0.5,), (0.5, 2.0, 0.3), (1e-3, 5.0, 1e3), (2.0, 0.1, 1e-6)])
@pytest.mark.parametrize("one_grid", [False, True])
def test_the_likelihood_is_that_of_the_dense_covariance(sizes, one_grid):
    rng = np.random.default_rng(0)
    profiles, sizes = scattered(60, rng), dict(zip(UNKNOWN, sizes, strict=False))
    if one_grid:
        profiles = replace(profiles, position=np.tile(profiles.position[:20], 3))
    covariance = noise_on(profiles, {k: Size(v, 0) for k, v in sizes.items()}).covariance(sizes)
    dense, r = dense_covariance(profiles, **sizes), rng.standard_normal((3, 60))
    expected = -0.5 * (r[0] @ np.linalg.solve(dense, r[0]) + np.linalg.slogdet(dense)[1])
    assert covariance.log_likelihood(r[0]) == pytest.approx(expected, rel=1e-6)
    np.testing.assert_allclose(covariance.solve(r) @ dense, r, atol=1e-6)


@pytest.mark.parametrize("variant", ["one grid", "missing points", "own sd", "own sd by position"])
def test_the_likelihood_with_a_pattern_is_that_of_the_dense_covariance(variant):
    rng = np.random.default_rng(0)
    sd = {"own sd": rng.uniform(1, 3, (4, 15)), "own sd by position": rng.uniform(1, 3, 15)}.get(
        variant
    )
    profiles = pnfem.Profiles.from_matrix(range(4), rng.uniform(0, 1, 15), np.zeros((4, 15)), sd)
    if variant == "missing points":
        profiles = profiles.select(rng.random(60) < 0.8)
    sizes = {"white_sd": 0.5, "drift_sd": 2.0, "drift_length": 0.3, "pattern_sd": 1.3}
    covariance = noise_on(profiles, {k: Size(v, 0) for k, v in sizes.items()}).covariance(sizes)
    dense, r = dense_covariance(profiles, **sizes), rng.standard_normal((3, len(profiles)))
    expected = -0.5 * (r[0] @ np.linalg.solve(dense, r[0]) + np.linalg.slogdet(dense)[1])
    assert covariance.log_likelihood(r[0]) == pytest.approx(expected, rel=1e-9)
    np.testing.assert_allclose(covariance.solve(r) @ dense, r, atol=1e-9)


@pytest.mark.filterwarnings("error")
def test_sizes_whose_covariance_cannot_be_factorised_have_no_likelihood():
    noise = noise_on(scattered(30, np.random.default_rng(0)), UNKNOWN)
    covariance = noise.covariance({"white_sd": 1e-9, "drift_sd": 1e9, "drift_length": 1e30})
    assert covariance.log_likelihood(np.ones(30)) == -np.inf


def test_the_noise_coordinates_invert_and_keep_volume():
    noise, u = (
        noise_on(scattered(30, np.random.default_rng(0)), UNKNOWN),
        np.array([0.3, 1.2, -3.0]),
    )
    np.testing.assert_allclose(noise.coordinates(noise.sizes(u)), u)
    logs = np.log([list(noise.sizes(v).values()) for v in [u, *(u + 1e-6 * np.eye(3))]])
    assert np.linalg.det((logs[1:] - logs[0]) / 1e-6) == pytest.approx(1.0, abs=1e-4)


def test_the_mode_and_its_axes_are_a_linear_models_posterior():
    sizes = {"white_sd": 0.2, "drift_sd": 0.4, "drift_length": 0.3}
    profiles, model, target = linear_problem({k: Size(v, 0) for k, v in sizes.items()})
    mean, covariance, _ = gaussian_posterior(model, target, dense_covariance(profiles, **sizes))
    mode = find_mode(model, target, target.prior.mean, {})
    axes = target.prior.factor @ mode.axes
    np.testing.assert_allclose(target.prior.coefficients(mode.whitened), mean, atol=1e-10)
    np.testing.assert_allclose(axes @ axes.T, covariance, atol=1e-12)


@pytest.mark.parametrize("pattern", [{}, {"pattern_sd": 0.7}])
def test_the_products_of_smooth_profiles_are_those_of_the_dense_covariance(pattern):
    rng, x = np.random.default_rng(0), np.sort(np.random.default_rng(1).uniform(0, 1, 30))
    profiles = pnfem.Profiles.from_matrix(range(6), x, np.zeros((6, 30)))
    sizes = {"white_sd": 0.5, "drift_sd": 2.0, "drift_length": 0.3, **pattern}
    noise = noise_on(profiles, {name: Size(value, 0) for name, value in sizes.items()})
    rows = rng.standard_normal((6, 2)) @ rng.standard_normal((7, 2, 4))
    rows = (rows @ np.cos(np.outer(range(4), np.pi * x))).reshape(7, -1)
    residual, directions = rng.standard_normal(180), rng.standard_normal((7, 3))
    products = Products.of(rows, residual, noise.profiles)
    assert products.shapes.shape == (4, 30)
    assert products.combined(directions).rows.shape == (3, 3, 4)  # two histories, and the mean
    for found, own in ((products, rows), (products.combined(directions), directions.T @ rows)):
        both = np.vstack([own, residual])
        expected = both @ np.linalg.solve(dense_covariance(profiles, **sizes), both.T)
        np.testing.assert_allclose(found(noise.covariance(sizes)), expected, rtol=1e-8)


def test_a_modes_draws_do_not_depend_on_how_its_axes_happen_to_lie():
    rng, information = np.random.default_rng(0), np.array([8.0, 0.0, 0.0])
    vectors = np.linalg.qr(rng.standard_normal((3, 3))).Q
    turned = vectors @ [[-1, 0, 0], [0, 0.6, 0.8], [0, -0.8, 0.6]]
    prior, unused = Prior.independent(np.zeros(3), np.ones(3)), np.empty(0)
    one, other = (
        Mode(prior, np.zeros(3), {}, unused, axes, information, unused, 0, True).draws(np.eye(3))
        for axes in (vectors / [3, 1, 1], turned / [3, 1, 1])
    )
    np.testing.assert_allclose(one, other, atol=1e-14)
    np.testing.assert_allclose(one.T @ one, vectors / (1 + information) @ vectors.T, atol=1e-14)
