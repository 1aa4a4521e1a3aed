"""The noise on a log of voltages, against its formula written out as one dense matrix."""

import numpy as np
import pytest

from pnfem.inference.noise import Independent, Size
from pnfem.inference.noise_sizes import likeliest_sizes
from pnfem.inference.table_noise import TableNoise
from pnfem.observations.relaxation.noise import LogNoise, Rests

FULL = {
    "white_sd": 2e-4,
    "drift_sd": 3e-4,
    "drift_time": 900.0,
    "offset_sd": 5e-3,
    "smooth_sd": 7e-4,
    "smooth_time": 1500.0,
    "interface_sd": 2e-3,
    "interface_time": 120.0,
}
MODELS = {"white": 1, "correlated": 4, "full": 8}  # each has the first so many sizes


def log(lengths, model):
    """Its noise, its sizes and each term's covariance. No pulse comes before the first rest."""
    rng = np.random.default_rng(len(lengths))
    number = np.repeat(np.arange(len(lengths)), lengths)
    since = np.concatenate([np.sort(rng.uniform(5, 800, n)) for n in lengths])
    time, count = 1000.0 * number + since, rng.integers(1, 9, len(number))
    current = np.append(0.0, rng.normal(size=len(lengths) - 1))[number]
    since[number == 0] = np.inf
    sizes = dict(list(FULL.items())[: MODELS[model]])
    priors = {name: Size(value, 1.0) for name, value in sizes.items()}
    noise = LogNoise(priors, time, count, Rests(number, since[:, None], current))

    lag = np.abs(time[:, None] - time)
    terms = {"white": np.diag(2e-4**2 / count)}
    if model != "white":
        terms |= {"offset": 0 * lag + 5e-3**2, "rough": 3e-4**2 * np.exp(-lag / 900)}
    if model == "full":
        s = np.sqrt(5) * lag / 1500
        terms["smooth"] = 7e-4**2 * (1 + s + s**2 / 3) * np.exp(-s)
        taus = np.geomspace(since.min() / 2, 3 * since[number > 0].max(), 16)
        spectrum = (0.03 + (taus / 120) ** 2) / (1 + (taus / 120) ** 5) * np.log(taus[1] / taus[0])
        decays = np.exp(-(since[:, None, None] + since[:, None]) / taus) @ spectrum
        repeats = np.outer(current, current) / np.mean(current[number > 0] ** 2)
        terms["interface"] = 2e-3**2 * decays * (np.equal.outer(number, number) + repeats) / 2
    return noise, sizes, terms


LOGS = {"one block": [12, 60], "many": [12, 60, 60, 5, 7, 60, 30, 30, 50]}


@pytest.mark.parametrize("model", MODELS)
@pytest.mark.parametrize("lengths", LOGS.values(), ids=LOGS)
def test_the_factorised_covariance_is_the_dense_one(lengths, model):
    noise, sizes, terms = log(lengths, model)
    dense, covariance = sum(terms.values()), noise.covariance(sizes)
    rows = 1e-3 * np.random.default_rng(0).normal(size=(3, noise.points))
    solved = np.linalg.solve(dense, rows.T).T
    assert covariance.log_determinant == pytest.approx(np.linalg.slogdet(dense)[1], abs=1e-7)
    np.testing.assert_allclose(covariance.solve(rows), solved, atol=1e-8 * np.abs(solved).max())
    np.testing.assert_allclose(covariance.gram(rows), solved @ rows.T, rtol=1e-7)
    assert covariance.misfit(rows[0]) == pytest.approx(solved[0] @ rows[0], rel=1e-8)


@pytest.mark.parametrize("lengths", LOGS.values(), ids=LOGS)
def test_a_residual_is_divided_among_the_terms_by_their_posterior_means(lengths):
    noise, sizes, terms = log(lengths, "full")
    dense = sum(terms.values())
    residual = np.linalg.cholesky(dense) @ np.random.default_rng(0).normal(size=noise.points)
    means = {name: term @ np.linalg.solve(dense, residual) for name, term in terms.items()}
    found, column = noise.terms(sizes, residual), terms["offset"][0]
    np.testing.assert_allclose(found.interface, means["interface"], atol=1e-10)
    baseline = means["offset"] + means["rough"] + means["smooth"]
    np.testing.assert_allclose(found.baseline, baseline, atol=1e-10)
    sd = np.sqrt(column[0] - column @ np.linalg.solve(dense, column))
    np.testing.assert_allclose(found.offset, (means["offset"][0], sd), rtol=1e-6)


def test_sizes_are_found_although_slopes_are_steep_enough_to_swamp_the_prior():
    tables = [(TableNoise(Size(1.0, 1.0), np.ones(2)), {"white_sd": name}) for name in "ab"]
    jacobian = np.random.default_rng(0).normal(size=(8, 4)) * [1e10, 1e10, 1e9, 1e9]
    found = likeliest_sizes(Independent(tables), {}, np.zeros(8), np.ones(4), jacobian)
    # The coefficients can take up any residual, so the data say nothing of the noise.
    np.testing.assert_allclose(list(found.values.values()), 1.0, rtol=0.05)
