"""The paper's method."""

from dataclasses import replace

import numpy as np
import pytest
from conftest import DATA, run
from exact import C0, CELL, CURRENT, LENGTH, closed_form, table, true_properties
from scipy import stats
from scipy.integrate import solve_bvp
from scipy.optimize import least_squares
from toys import Toy, noise_on

import pnfem
from pnfem.inference.chains import generator
from pnfem.inference.mode import find_mode
from pnfem.inference.noise import Size
from pnfem.inference.prior import Prior, UniformPrior
from pnfem.inference.sampler import Chain
from pnfem.inference.target import Target
from pnfem.inference.tuning import tune
from pnfem.paper import walk
from pnfem.paper.descent import integral_weights, sobolev_filter

KNOWN = pnfem.NoiseSettings(model="white", sd=25.0)
EXACT = pnfem.Case(
    cell=CELL,
    current=CURRENT,
    profiles=pnfem.Profiles(*table("varying-exact.csv")),
    noise=replace(KNOWN, sd=0.5),
)


def central_errors(result):
    """The largest errors of D (relative) and t+ over the central 60% of the concentrations."""
    c = np.interp(np.linspace(0.2, 0.8, 61), [0, 1], result.observed_range)
    D, t = true_properties(c)
    errors = np.abs(
        [result.diffusivity(c).value / D - 1, result.transference_number(c).value - t]
    ).max(axis=1)
    print(f"D within {errors[0]:.2%}, t+ within {errors[1]:.4f}", result.run["rms_residual"])
    return errors


def test_the_default_fit_recovers_the_true_curves_from_exact_profiles():
    np.testing.assert_array_less(central_errors(pnfem.fit(EXACT)), [0.01, 0.005])


@pytest.mark.long
def test_the_descent_lowers_j_at_every_step(tmp_path):
    result = pnfem.fit(EXACT, method=pnfem.PaperMethod(iterations=100), out=tmp_path)
    history = result.run["misfit_history"]
    assert len(history) == 201
    assert (np.diff(history) < 0).all()
    assert history[-1] == pytest.approx(0.5 * 10 * LENGTH * result.run["rms_residual"] ** 2)
    assert result.run["rms_residual"] < 2
    assert central_errors(result)[0] < 0.2
    assert not result.converged
    stored = pnfem.read_result(tmp_path)
    assert stored.curves.link == "identity"
    assert np.isnan(stored.diffusivity(C0).lower)


def test_nelder_mead_finds_the_least_squares_constants():
    time, x, data = table("constant-noise25.csv")
    best = least_squares(
        lambda p: closed_form(time, x, 1e-10 * p[0], p[1], modes=10) - data, [1, 0.4]
    ).x
    result = pnfem.fit(pnfem.read_case(DATA / "constant.toml"), method="paper")
    found = 1e10 * result.diffusivity(C0).value, result.transference_number(C0).value
    np.testing.assert_allclose(found, best, atol=1e-3)


def test_the_weights_integrate_over_irregular_points():
    x = np.concatenate([[0, 0.3, 0.3, 1], np.random.default_rng(0).uniform(0, 1, 300) ** 2])
    profiles = pnfem.Profiles(
        np.repeat([1.0, 2.0], len(x)), np.append(x, 0.25 + x / 2), np.zeros(2 * len(x))
    )
    terms = integral_weights(profiles, 1.0) * profiles.position**2
    integrals = [terms[rows].sum() for rows in profiles.slices()]
    np.testing.assert_allclose(integrals, [1 / 3, (0.75**3 - 0.25**3) / 3], rtol=0.01)


def test_the_sobolev_filter_solves_its_boundary_value_problem():
    s = np.linspace(0, 1, 2001)
    basis = np.cos(np.pi * np.outer(s, np.arange(30)))
    filtered = basis @ (
        sobolev_filter(29, 0.2) * np.trapezoid(np.exp(s)[:, None] * basis, s, axis=0)
    )
    solution = solve_bvp(
        lambda s, y: [y[1], (y[0] - np.exp(s)) / 0.2**2],
        lambda a, b: [a[1], b[1]],
        s,
        np.ones((2, len(s))),
    )
    np.testing.assert_allclose(filtered, solution.sol(s)[0], atol=5e-4)


def two_gaussians(prior):
    """A likelihood N(1.5, 0.7²) × N(0.2, 1), the second astride zero."""
    profiles = pnfem.Profiles(np.zeros(2), np.arange(2.0), np.zeros(2))
    model = Toy(np.diag([1 / 0.7, 1.0]))
    target = Target(np.array([1.5 / 0.7, 0.2]), prior, noise_on(profiles, {"white_sd": Size(1, 0)}))
    return model, target, find_mode(model, target, prior.mean, {})


def distance_after_moves(move):
    """Start chains from exact draws, and measure how far 15 moves take them from the target."""
    model, target, mode = two_gaussians(Prior(np.zeros(2), 1e3 * np.eye(2)))
    rng, ends = generator(0), []
    chain = walk.Walk(target, mode, move, 0, rng)
    chain._steps = np.full(2, 0.6)
    for start in rng.normal([1.5, 0.2], [0.7, 1.0], (1200, 2)):
        density = -0.5 * np.sum((model.predict(start[None]) - target.data) ** 2)
        chain.state = walk.WalkState(start, density)
        draws = [chain.judge(model.predict(chain.propose())) for _ in range(15)]
        ends.append(draws[-1].coefficients[0])
    assert len(np.unique(np.sign(ends), axis=0)) > 1
    return min(
        stats.kstest(z, "norm").pvalue for z in ((np.array(ends) - [1.5, 0.2]) / [0.7, 1.0]).T
    )


@pytest.mark.parametrize("move", [walk.random_walk, walk.multiplicative])
def test_each_proposal_leaves_a_known_target_invariant(move):
    assert distance_after_moves(move) > 0.01


def test_that_test_fails_without_the_hastings_factor():
    assert (
        distance_after_moves(lambda *arguments: (walk.multiplicative(*arguments)[0], 0.0)) < 1e-10
    )


@pytest.mark.parametrize("proposal", ["laplace", "walk", "multiplicative"])
def test_every_proposal_finds_the_posterior_under_a_uniform_prior(proposal):
    model, target, mode = two_gaussians(UniformPrior(np.array([1.0, 0.0]), np.eye(2) / np.sqrt(3)))
    if proposal == "laplace":
        chain = Chain(target, mode, tune(model, target, mode, generator(0)), generator(1))
    else:
        chain = walk.Walk(
            target,
            mode,
            walk.random_walk if proposal == "walk" else walk.multiplicative,
            500,
            generator(1),
        )
    batches = [
        chain.judge(model.predict(chain.propose()))
        for _ in range(150 if proposal == "laplace" else 30000)
    ]
    draws = np.vstack([batch.coefficients for batch in batches if batch])
    exact = stats.truncnorm([-1.5 / 0.7, -1.2], [0.5 / 0.7, 0.8], [1.5, 0.2], [0.7, 1.0])
    np.testing.assert_allclose(draws.mean(axis=0), exact.mean(), atol=0.05)
    np.testing.assert_allclose(draws.std(axis=0), exact.std(), rtol=0.06)


@pytest.mark.long
def test_algorithm_1_is_close_to_the_exact_posterior():
    case = replace(pnfem.read_case(DATA / "constant.toml"), noise=KNOWN)
    paper, exact = (
        np.reshape(pnfem.infer(case, method=method, seed=1).draws(C0), (2, -1))
        for method in (pnfem.PaperMethod(refits=80), "default")
    )
    whitened = np.linalg.solve(
        np.linalg.cholesky(np.cov(exact)), paper - exact.mean(axis=1)[:, None]
    )
    np.testing.assert_allclose(whitened.mean(axis=1), 0, atol=0.35)  # 80 refits leave 0.11
    np.testing.assert_allclose(np.linalg.eigvalsh(np.cov(whitened)) ** 0.5, 1, atol=0.25)


@pytest.mark.long
def test_with_a_uniform_prior_the_likelihood_is_white_noise_of_224():
    case = pnfem.read_case(DATA / "constant.toml")
    paper = pnfem.infer(case, method=pnfem.PaperMethod(prior="uniform"), seed=1)
    ratio = (1 - paper.draws(C0)[1]) / paper.draws(C0)[0]
    known = pnfem.infer(replace(case, noise=replace(KNOWN, sd=223.6)), seed=1).draws(C0)
    assert ratio.std() == pytest.approx(((1 - known[1]) / known[0]).std(), rel=0.15)
    assert paper.refits is None


@pytest.mark.long
def test_stage_1_is_shared_among_ranks_and_stored_and_poor_mixing_is_reported(example):
    options = (
        "--method paper --refits 5 --tolerance 1e-2 --proposal multiplicative --draws 60 --seed 1"
    )
    done = run(
        "infer",
        example,
        "--out",
        example.parent / "out",
        *options.split(),
        "--smoothing",
        "0.4 M",
        ranks=2,
    )
    assert done.returncode == 3, done.stderr
    assert "have not converged" in done.stdout
    method = pnfem.PaperMethod(refits=5, tolerance=1e-2, proposal="multiplicative", smoothing=400.0)
    alone, shared = (
        pnfem.infer(example, method=method, draws=60, seed=1),
        pnfem.read_result(example.parent / "out"),
    )
    assert len(np.unique(shared.refits, axis=0)) == 5
    np.testing.assert_array_equal(shared.refits, alone.refits)
    np.testing.assert_array_equal(shared.samples.coefficients, alone.samples.coefficients)
