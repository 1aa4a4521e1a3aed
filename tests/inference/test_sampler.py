"""Whole chains on models of a few lines, against quadrature; and when they stop."""

from dataclasses import replace
from types import SimpleNamespace

from mpi4py import MPI

import moments
import numpy as np
import pytest
from scipy import stats
from toys import UNKNOWN, Toy, dense_covariance, gaussian_posterior, linear_problem, noise_on

import pnfem
from pnfem.inference.approximation import Approximation, SizeProposal
from pnfem.inference.chains import Quota, generator, run_chains
from pnfem.inference.diagnostics import Diagnostics, diagnose
from pnfem.inference.mode import find_mode
from pnfem.inference.noise import Independent, Size
from pnfem.inference.polynomial import Polynomial
from pnfem.inference.prior import Prior
from pnfem.inference.sampler import Chain, weigh
from pnfem.inference.table_noise import TableNoise
from pnfem.inference.target import Kink, NoStart, PlainSolution, Target
from pnfem.inference.tuning import tune
from pnfem.runtime.progress import Progress


def tuned(model, target):
    mode = find_mode(model, target, target.prior.mean, {})
    return mode, tune(model, target, mode, generator(0))


def sample(model, target, draws, tuned_on=None, adjust=lambda tuning: tuning, seed=1):
    """The surrogate is that of the model `tuned_on`, if one is given."""
    mode, tuning = tuned(tuned_on or model, target)
    tuning, rng = adjust(tuning), generator(2)
    q = Approximation(target.noise, mode, tuning.surrogates, tuning.proposals, rng)
    frame, x = tuning.frame, tuning.starts.x
    predictions = model.predict(mode.coefficients_at(frame.at(x)))
    tuning = tuning._replace(starts=weigh(target, q, frame, x, predictions, rng))

    def create(k):
        return Chain(target, mode, tuning, generator(seed, k))

    def assess(draws, _):
        return diagnose(draws.coefficients.T[:3].swapaxes(1, 2), (), draws.log_weight)

    quota = Quota(chains=2, ess=1000, draws=draws)
    return run_chains(MPI.COMM_SELF, model, create, quota, assess, Progress(show=False), {})


def assert_moments(values, mean, sd, tolerance):
    np.testing.assert_array_less(np.abs(values.mean(axis=(0, 1)) - mean), tolerance * sd)
    np.testing.assert_allclose(values.std(axis=(0, 1)), sd, rtol=tolerance)


def grid_moments(points, log_density):
    weights = np.exp(log_density - log_density.max())
    mean = np.average(points, axis=0, weights=weights)
    return mean, np.sqrt(np.average((points - mean) ** 2, axis=0, weights=weights))


def test_chains_find_the_joint_posterior_of_coefficients_and_noise_sizes():
    profiles, model, target = linear_problem(UNKNOWN)
    centre = np.log([size.median for size in UNKNOWN.values()])
    steps = np.linspace(-4, 1.5, 34), np.linspace(-4, 2, 22), np.linspace(-4, 4, 14)
    offsets = np.stack(np.meshgrid(*steps), axis=-1).reshape(-1, 3)
    each = [
        gaussian_posterior(model, target, dense_covariance(profiles, *s))
        for s in np.exp(centre + offsets)
    ]
    means, covariances, evidence = map(np.array, zip(*each, strict=True))
    log_density = evidence - 0.5 * np.sum(offsets**2, axis=1)
    mean, between = grid_moments(means, log_density)
    within = grid_moments(np.diagonal(covariances, axis1=1, axis2=2), log_density)[0]

    draws = sample(model, target, 6000).draws
    assert_moments(draws.coefficients, mean, np.sqrt(within + between**2), 0.05)
    assert_moments(np.log(draws.sizes), *grid_moments(centre + offsets, log_density), 0.08)


def banana(floor=-np.inf):
    profiles = pnfem.Profiles(np.zeros(2), np.arange(2.0), np.zeros(2))
    model = Toy(np.diag([3.0, 0.8]), bend=0.6, floor=floor)
    target = Target(
        np.array([1.0, 0.3]),
        Prior(np.zeros(2), np.eye(2)),
        noise_on(profiles, {"white_sd": Size(1, 0)}),
    )
    points = np.stack(np.meshgrid(*[np.arange(-4.995, 5, 0.01)] * 2), axis=-1).reshape(-1, 2)
    energy = np.sum((model.predict(points) - target.data) ** 2 + points**2, axis=1)
    return model, target, grid_moments(points, np.nan_to_num(-0.5 * energy, nan=-np.inf))


@pytest.mark.parametrize("floor", [-np.inf, 0.0])
def test_chains_find_a_curved_posterior_and_reject_failed_solves(floor):
    model, target, exact = banana(floor)
    draws = sample(model, target, 8000).draws
    assert_moments(draws.coefficients, *exact, 0.04)
    assert draws.failed.any() == (floor == 0)


def test_both_sides_of_a_corner_are_proposed():
    """As an image does with its clock, the datum stays put while θ₀ < 0, and then rises with a root."""

    class Corner:
        def predict(self, theta):
            late = np.maximum(theta[..., :1], 0.0)
            return 0.5 * theta[..., 1:] + 4 * (np.sqrt(late + 0.05) - np.sqrt(0.05))

        def solve(self, theta):
            slope = 2 / np.sqrt(theta[0] + 0.05) if theta[0] > 0 else 0.0
            return PlainSolution(self.predict(theta), lambda: np.array([[slope, 0.5]]))

    noise, kinks = TableNoise(Size(1.0, 0.0), np.ones(1)), (Kink(0, slice(0, 1)),)
    target = Target(np.array([1.0]), Prior(np.zeros(2), np.eye(2)), noise, kinks)
    sampled = sample(Corner(), target, 4000)
    assert sampled.diagnostics.largest_weight < 2
    theta = moments.grid(2, 1401)
    energy = (Corner().predict(theta)[:, 0] - 1) ** 2 + np.sum(theta**2, axis=1)
    assert_moments(sampled.draws.coefficients, *grid_moments(theta, -energy / 2), 0.04)


def test_a_wrong_surrogate_costs_efficiency_and_not_correctness():
    model, target, exact = banana()
    draws = sample(model, target, 20000, tuned_on=Toy(np.diag([1.5, 0.2]), bend=0.3)).draws
    assert draws.accepted.mean() < 0.55
    assert_moments(draws.coefficients, *exact, 0.04)


@pytest.mark.parametrize("spoilt", [False, True], ids=["fitted", "wrong"])
@pytest.mark.long
def test_a_funnel_of_a_coefficient_and_a_noise_size_matches_quadrature(spoilt):
    """With one datum, θ₀ is as narrow as the noise is small, and that ranges over a factor of 25."""
    noise = TableNoise(Size(0.4, 0.8), np.ones(1))
    model = Toy(np.array([[1.0, 0.0]]))
    target = Target(np.array([0.5]), Prior(np.zeros(2), np.eye(2)), noise)

    def off_centre(tuning):
        ((mean, factor),) = tuning.proposals
        return tuning._replace(proposals=[SizeProposal(mean + 0.8, 0.6 * factor)])

    wrong = {"tuned_on": Toy(np.array([[0.9, 0.0]])), "adjust": off_centre} if spoilt else {}
    # Under the wrong surrogate, a rare chain sticks in the funnel's neck, and leaves too large an error.
    draws = sample(model, target, 16000, seed=12, **wrong).draws

    def columns(theta, log_sd):
        return np.column_stack([theta, log_sd, np.abs(theta - 0.5) ** 0.5])

    theta, log_sd = moments.grid(2, 1401).T
    log_density = stats.norm.logpdf(0.5, theta, np.exp(log_sd)) - theta**2 / 2
    log_density += stats.norm.logpdf(log_sd, np.log(0.4), 0.8)
    found = columns(draws.coefficients[..., 0].ravel(), np.log(draws.sizes).ravel())
    moments.assert_moments(found, columns(theta, log_sd), log_density)


def test_a_pool_has_the_density_that_it_states_and_its_members_may_be_anywhere():
    """A quarter of them are 1.25 times as wide, and each part ends at 15 of its own widths."""
    proposal, rng = SizeProposal(np.array([1.0]), np.array([[2.0]])), np.random.default_rng(0)
    member, drawn = np.array([1.0]), []
    main, wider = stats.t(2, 1.0, 2.0), stats.t(2, 1.0, 2.5)
    for _ in range(2000):
        pool, log_density = proposal.pool(rng, member)
        member = pool[rng.integers(len(pool))]
        drawn.append(member[0])
    x = pool[:, 0]
    exact = 0.75 * main.pdf(x) * (np.abs(x - 1) <= 15 * 2.0) + 0.25 * wider.pdf(x)
    assert np.ptp(log_density - np.log(exact)) < 1e-9
    assert stats.kstest(drawn, lambda x: 0.75 * main.cdf(x) + 0.25 * wider.cdf(x)).pvalue > 0.01
    assert np.abs(np.subtract(drawn, 1.0)).max() <= 15 * 2.5
    assert len(np.unique(np.round(drawn, 6))) > 1800


def test_pools_that_hold_the_chains_sizes_keep_a_posterior_with_an_arm_across_their_ridge():
    """On a fixed lattice, a chain could never leave the 32 values with which it began."""
    ridge = np.array([[1.0, 0.998], [0.998, 1.0]])
    proposal, rng = SizeProposal(np.zeros(2), np.linalg.cholesky(ridge)), np.random.default_rng(0)
    main = stats.multivariate_normal(cov=ridge)
    arm = stats.multivariate_normal([-1.2, 1.2], 0.5**2)
    member, drawn = np.zeros(2), []
    for _ in range(2000):
        pool, log_density = proposal.pool(rng, member)
        assert np.abs(pool - member).max(axis=1).min() < 1e-9
        weights = (0.8 * main.pdf(pool) + 0.2 * arm.pdf(pool)) / np.exp(log_density)
        member = rng.choice(pool, p=weights / weights.sum())
        drawn.append(member[0])
    exact = stats.kstest(
        drawn[::8], lambda x: 0.8 * stats.norm.cdf(x) + 0.2 * stats.norm.cdf(x, -1.2, 0.5)
    )
    assert exact.pvalue > 0.01
    assert np.mean(drawn) == pytest.approx(0.2 * -1.2, abs=0.08)
    assert len(np.unique(np.round(drawn, 6))) > 1500


def test_a_cubic_is_recovered_with_its_derivatives():
    def cubic(p):
        return np.column_stack([1 + p[:, 0] * p[:, 1] * p[:, 2], p[:, 1] ** 3 - p[:, 0] ** 2])

    points, new = np.random.default_rng(0).standard_normal((2, 100, 3))
    polynomial, errors = Polynomial.fit(points, cubic(points))
    values, derivatives = polynomial(new)
    np.testing.assert_allclose(values, cubic(new), atol=1e-4)
    np.testing.assert_allclose(derivatives[:, 1, 0], new[:, 0] * new[:, 2], atol=1e-4)
    assert np.abs(errors).max() < 1e-4
    _, errors = Polynomial.fit(points, cubic(points) + 0.1 * new[:, :2])
    assert np.median(np.abs(errors)) == pytest.approx(0.0675, rel=0.35)


def test_the_gradient_of_the_approximation_passes_taylors_test():
    profiles, model, target = linear_problem(UNKNOWN)
    noise = noise_on(profiles, UNKNOWN)
    both = Independent([(noise, {name: side + name for name in UNKNOWN}) for side in "ab"])
    model = Toy(np.vstack([model.matrix, 2 * model.matrix[::-1]]) * 5, bend=40.0)
    target = Target(np.tile(target.data, 2), target.prior, both)
    mode, tuning = tuned(model, target)
    assert len(tuning.errors) > 1  # so they are not linear
    in_double_precision = [
        replace(each, polynomial=Polynomial(each.polynomial.coefficients.astype(float)))
        for each in tuning.surrogates
    ]
    q = Approximation(both, mode, in_double_precision, tuning.proposals, generator(1))
    z, direction = tuning.frame.at(tuning.starts.x[:2])
    steps = np.array([0, 1e-2, 1e-3, 1e-4])
    values, gradients = q(z + np.outer(steps, direction))
    remainders = np.abs(values - values[0] - steps * (gradients[0] @ direction))[1:]
    np.testing.assert_allclose(remainders[:-1] / remainders[1:], 100, rtol=0.1)


def test_small_errors_in_many_blocks_are_worth_a_fit():
    """Each of 40 points is nearly linear in a coefficient of its own, but their errors add up."""

    class Squares:
        def predict(self, theta):
            return theta + 0.12 * theta**2

        def solve(self, theta):
            return PlainSolution(self.predict(theta), lambda: np.diag(1 + 0.24 * theta))

    blocks = [(TableNoise(Size(1.0, 0.0), np.ones(1)), {"white_sd": k}) for k in range(40)]
    prior = Prior.independent(np.zeros(40), np.ones(40))
    _, tuning = tuned(Squares(), Target(np.zeros(40), prior, Independent(blocks)))
    assert 0.4 < tuning.errors[0] < 0.8
    assert tuning.errors[-1] < 0.05


@pytest.mark.long
def test_a_thin_bent_ridge_is_followed():
    """The datum fixes θ₀ + 0.6 θ₁² to a thirtieth, and θ₁ hardly at all."""
    _, target, _ = banana()
    sampled = sample(Toy(np.diag([30.0, 0.1]), bend=0.6), target, 1500)
    assert sampled.diagnostics.ess > 0.3 * 3000
    theta = np.linspace(-5, 5, 2001)
    weights = np.exp(-0.5 * ((1 / 30 - 0.6 * theta**2) ** 2 + theta**2 + (0.1 * theta - 0.3) ** 2))
    variance = np.cov(theta, aweights=weights)
    assert sampled.draws.coefficients[..., 1].var() == pytest.approx(variance, rel=0.1)


def test_a_linear_model_with_sixty_informed_directions_is_sampled_almost_independently():
    rng = np.random.default_rng(0)
    profiles = pnfem.Profiles.from_matrix(range(5), np.linspace(0, 1, 40), np.zeros((5, 40)))
    matrix = rng.standard_normal((200, 60)) * np.geomspace(10, 0.01, 60)
    data = matrix @ rng.standard_normal(60) + 0.3 * rng.standard_normal(200)
    target = Target(data, Prior(np.zeros(60), np.eye(60)), noise_on(profiles, UNKNOWN))
    sampled = sample(Toy(matrix), target, None)
    assert sampled.ending == "converged"
    assert sampled.draws.accepted.mean() > 0.9
    assert sampled.diagnostics.ess >= 1000
    assert sampled.draws.accepted.size < 2000


def test_where_nothing_can_be_solved_there_is_no_start():
    with pytest.raises(NoStart):
        tuned(*banana(floor=4.9)[:2])


def test_chains_that_make_no_progress_stop_early():
    model, target, _ = banana()

    def crawling(tuning):
        return tuning._replace(dynamics=tuning.dynamics._replace(step=1e-4))

    sampled = sample(model, target, None, adjust=crawling)
    assert sampled.ending == "no progress"
    assert sampled.draws.accepted.shape[1] < 2000  # of the 50,000 that the cap allows


def test_chains_that_agree_on_too_narrow_a_surrogate_have_not_converged():
    _, target, _ = banana()
    sampled = sample(Toy(np.diag([0.1, 0.1])), target, 4000, tuned_on=Toy(np.diag([4.0, 0.1])))
    assert sampled.diagnostics.has_heavy_tail
    assert "Pareto k" in sampled.diagnostics._replace(r_hat=1.0, ess=1e4).faults(1000)[-1]


@pytest.mark.parametrize(
    ("ess", "r_hat", "k", "largest", "draws", "ending"),
    [
        (1100, 1.005, 0.3, 9, 1000, "converged"),
        (1100, 1.005, 0.9, 2, 1000, "converged"),
        (1100, 1.005, 0.9, 50, 1000, None),
        (4100, 1.005, 0.9, 50, 9000, "heavy tail"),
        (1100, 1.02, 0.3, 9, 1000, None),
        (100, 1.02, 0.3, 9, 5000, None),
        (20, 1.1, 0.3, 9, 5000, "no progress"),
        (900, 1.005, 0.3, 9, 50_000, "length"),
    ],
)
def test_when_sampling_ends(ess, r_hat, k, largest, draws, ending):
    diagnostics = Diagnostics(ess, np.inf, r_hat, 0.02, k, largest)
    assert Quota(chains=2, ess=1000, draws=None).ending(diagnostics, draws) == ending


def test_progress_gives_the_time_left(capsys, monkeypatch):
    clock = SimpleNamespace(monotonic=lambda: 0.0)
    monkeypatch.setattr("pnfem.runtime.progress.time", clock)
    progress = Progress(show=True)
    progress.update("Sampling", 400, 1000)  # as a resumed run begins
    clock.monotonic = lambda: 60.0
    progress.update("Sampling", 500, 1000)
    assert capsys.readouterr().err.splitlines()[-1].endswith("500/1000  about 5 min left")


def test_diagnostics_see_correlation_disagreement_and_a_stuck_chain():
    white = stats.norm.rvs(size=(2, 4000), random_state=0)
    assert diagnose([white]).ess == pytest.approx(8000, rel=0.1)
    assert diagnose([white, np.repeat(white[:, :1000], 4, axis=1)]).ess == pytest.approx(
        2000, rel=0.15
    )
    apart = white + np.array([[0], [0.5]])
    assert diagnose([white], [[white], [apart]]).r_hat > 1.02
    assert diagnose([white], [[apart, *[white] * 17]]).r_hat < 1.01  # one cell of eighteen
    assert diagnose([white], [[apart] * 9 + [white] * 9]).r_hat > 1.01
    assert diagnose([white * [[1], [0]]]).r_hat == np.inf


@pytest.mark.parametrize("law", [stats.norm(), stats.t(3)], ids=["Gaussian", "long tails"])
def test_the_error_of_a_limit_is_its_scatter_over_many_runs(law):
    runs = law.rvs(size=(300, 2, 2000), random_state=0)
    scatter = np.quantile(runs, 0.025, axis=(1, 2)).std() / (2 * law.ppf(0.975))
    errors = [diagnose([run]).limit_error for run in runs[:20]]
    assert 0.9 < np.mean(errors) / scatter < 1.4  # it is the larger of two


def test_a_long_tail_takes_more_draws():
    rng = np.random.default_rng(0)
    normal = rng.standard_normal((2, 12_000))
    tailed = normal - 10 * rng.random(normal.shape) * (rng.random(normal.shape) < 0.04)
    assert not diagnose([normal[:, :750]]).faults(1000)
    assert "long tail" in diagnose([tailed[:, :750]]).faults(1000)[0]
    assert not diagnose([tailed]).faults(1000)


def test_a_quantity_that_cannot_vary_is_not_judged_unless_none_has():
    white, zero = stats.norm.rvs(size=(2, 4000), random_state=0), np.zeros((2, 4000))
    assert not diagnose([zero, white]).faults(1000)
    assert diagnose([zero]).faults(1000)


@pytest.mark.parametrize("k", [0.2, 0.9])
def test_pareto_k_is_that_of_a_pareto_distribution(k):
    white = stats.norm.rvs(size=(2, 20_000), random_state=0)
    log_weights = np.log(stats.pareto(1 / k).rvs(white.shape, random_state=0))
    log_weights[:, :50] = -np.inf
    assert diagnose([white], (), log_weights).pareto_k == pytest.approx(k, abs=0.15)
    assert not diagnose([white], (), 0 * white).faults(1000)
