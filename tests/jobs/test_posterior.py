"""Whole jobs, against posteriors that were found independently."""

from dataclasses import replace

import numpy as np
import pytest
from conftest import DATA, EXAMPLE, real_data
from exact import C0, CELL, CURRENT, closed_form, table, true_properties

import pnfem

EXACT_CELL = pnfem.Cell(
    **{
        key: pnfem.Uncertain(getattr(CELL, key), 0)
        for key in ("length", "area", "initial_concentration")
    }
)


def assert_agrees(result, rows, tolerance):
    """Rows hold c, then 2.5%, 50% and 97.5% for D [1e-11 m²/s] and t+; tolerance is in band widths."""
    c, expected = np.array(rows)[:, 0], np.array(rows)[:, 1:].T.reshape(2, 3, -1)
    found = np.array([1e11 * np.array(result.diffusivity(c)), result.transference_number(c)])
    distance = np.abs(found - expected) / (expected[:, 2:] - expected[:, :1])
    print(f"{found.round(3)}\nlargest distance {distance.max():.3f} of a band's width")
    assert result.run["diagnostics"]["r_hat"] < 1.01
    assert result.run["diagnostics"]["ess"] >= 1000
    assert distance.max() < tolerance


def test_constant_properties_reproduce_the_posterior_by_quadrature():
    case = replace(
        pnfem.read_case(DATA / "constant.toml"),
        noise=pnfem.NoiseSettings(model="white", sd=25.0),
        prior=pnfem.PriorSettings(diffusivity=1e-10),
    )
    time, x, data = table("constant-noise25.csv")
    log_D, log_a = np.linspace(-0.2, 0.2, 201)[:, None], np.linspace(-0.2, 0.2, 801)
    D, a = 1e-10 * np.exp(log_D), 0.6 * np.exp(log_a)
    shapes = np.array([closed_form(time, x, value, 0.0, modes=10) - C0 for value in D[:, 0]])
    misfit = a**2 * np.sum(shapes**2, axis=1)[:, None] - 2 * a * (shapes @ (data - C0))[:, None]
    log_density = -0.5 * (misfit / 25**2 + (log_D / 2) ** 2 + (log_a / 0.8) ** 2)
    weights = np.exp(log_density - log_density.max())
    weights /= weights.sum()

    result = pnfem.infer(case, seed=2, ess=4000)
    for values, draws in zip((D, 1 - a), result.draws(C0), strict=True):
        mean = np.sum(weights * values)
        sd = np.sqrt(np.sum(weights * (values - mean) ** 2))
        print(
            f"mean off by {(draws.mean() - mean) / sd:.3f} sd; sd off by {draws.std() / sd - 1:.1%}"
        )
        assert abs(draws.mean() - mean) < 0.15 * sd
        assert draws.std() == pytest.approx(sd, rel=0.1)


def test_the_validation_cell_agrees_with_an_independent_sampler_and_holds_the_truth(posterior):
    result, _ = posterior
    rows = [
        [400, 10.8, 13.8, 18.0, 0.28, 0.45, 0.57],
        [1000, 9.59, 10.13, 10.71, 0.373, 0.401, 0.426],
        [1900, 4.4, 6.3, 9.2, 0.04, 0.34, 0.54],
    ]
    assert_agrees(result, rows, 0.1)
    np.testing.assert_allclose(result.curves.interval, (245, 2065), atol=40)
    bands = result.diffusivity(), result.transference_number()
    for band, truth in zip(bands, true_properties(result.concentration), strict=True):
        assert np.all((band.lower < truth) & (truth < band.upper))
    assert result.warnings == ()


XRAY = [
    [1300, 1.24, 1.66, 2.2, -0.17, 0.09, 0.27],
    [1870, 1.27, 1.54, 1.87, 0.14, 0.20, 0.25],
    [2400, 0.79, 1.12, 1.55, -0.03, 0.21, 0.39],
]


@pytest.mark.parametrize(
    ("changes", "rows", "tolerance"),
    [
        ({}, XRAY, 0.2),  # on its own, wider interval, where the prior is smoother
        ({"interval": (700.0, 3050.0)}, XRAY, 0.1),
        ({"terms": 0}, [[1870, 1.14, 1.29, 1.47, 0.219, 0.252, 0.282]], 0.1),
        (
            {"terms": 0, "noise": pnfem.NoiseSettings(model="white")},
            [[1870, 1.30, 1.42, 1.56, 0.230, 0.250, 0.269]],
            0.1,
        ),
    ],
)
def test_the_xray_profiles_agree_with_an_independent_sampler(changes, rows, tolerance):
    case = replace(pnfem.read_case(real_data("peo-litfsi-xray") / "case.toml"), **changes)
    # The other code has no ladder, and these data would widen the default.
    held = pnfem.PriorSettings(diffusivity_variation=0.5, transference_number_variation=0.25)
    result = pnfem.infer(replace(case, prior=held), seed=1, ess=2000)
    assert_agrees(result, rows, tolerance)
    assert any("are correlated" in warning for warning in result.warnings) == ("noise" in changes)


def test_the_limits_of_a_fit_are_near_the_sampled_ones(posterior):
    fitted, sampled = pnfem.fit(EXAMPLE), posterior[0]
    np.testing.assert_allclose(fitted.diffusivity(C0), sampled.diffusivity(C0), rtol=0.015)
    np.testing.assert_allclose(
        fitted.transference_number(C0), sampled.transference_number(C0), atol=0.01
    )


def test_the_identity_link_gives_the_same_answer_where_the_data_decide(posterior):
    result = pnfem.infer(
        replace(pnfem.read_case(EXAMPLE), link="identity", terms=5), seed=1, ess=400
    )
    assert result.converged
    np.testing.assert_allclose(result.diffusivity(C0), posterior[0].diffusivity(C0), rtol=0.03)


def test_a_fixed_pattern_is_noticed_and_then_measured():
    time, x, exact = table("constant-exact.csv")
    rng = np.random.default_rng(0)
    profiles = pnfem.Profiles(
        time, x, exact + rng.normal(0, 10, 1000) + np.tile(rng.normal(0, 20, 100), 10)
    )
    case = pnfem.Case(cell=EXACT_CELL, current=CURRENT, profiles=profiles, terms=0)
    assert any("pattern = true" in warning for warning in pnfem.fit(case).warnings)
    result = pnfem.infer(replace(case, noise=pnfem.NoiseSettings(pattern=True)), seed=1, ess=400)
    assert result.warnings == ()
    bands = result.noise()["white_sd"], result.noise()["pattern_sd"], result.diffusivity(C0)
    for band, truth in zip(bands, (10, 20, 1e-10), strict=True):
        assert band.lower < truth < band.upper
        assert band.value / truth == pytest.approx(1, abs=0.15)


def test_points_with_their_own_sd_are_weighted_and_stored(tmp_path):
    time, x, exact = table("constant-exact.csv")
    sd = np.where(np.arange(1000) % 2, 2.0, 200.0)
    noisy = exact + sd * np.random.default_rng(0).standard_normal(1000)
    noisy[5] = np.nan
    case = pnfem.Case(
        cell=EXACT_CELL, current=CURRENT, profiles=pnfem.Profiles(time, x, noisy, sd), terms=0
    )
    pnfem.fit(case, out=tmp_path)
    result = pnfem.read_result(tmp_path)
    np.testing.assert_allclose(result.diffusivity(C0), 1e-10, rtol=0.015)
    np.testing.assert_array_equal(result.profiles.sd, np.delete(sd, 5))
    assert result.warnings == ("1 points that are not finite were left out.",)


def test_precise_data_get_a_finer_grid(posterior):
    profiles = pnfem.Profiles(*table("varying-exact.csv"))
    noise = pnfem.NoiseSettings(model="white", sd=0.5)
    result = pnfem.fit(pnfem.Case(cell=CELL, current=CURRENT, profiles=profiles, noise=noise))
    assert result.run["resolution"]["steps"] > 2 * posterior[0].run["resolution"]["steps"]
    assert np.abs(result.cells[0].images.fitted - profiles.concentration).max() < 0.1


@pytest.mark.parametrize(
    ("changes", "words"),
    [
        (
            {"noise": pnfem.NoiseSettings(model="white", sd=5.0)},
            "times the size of the declared noise",
        ),
        (
            {"current": pnfem.Current.constant(1e3 * CURRENT.densities[0])},
            "check the current's unit",
        ),
        (
            {"profiles": pnfem.Profiles(*table("constant-noise25.csv")[:, -200:])},
            "tell D and t+ apart",
        ),
    ],
)
def test_a_doubtful_result_comes_with_a_warning(changes, words):
    result = pnfem.fit(replace(pnfem.read_case(DATA / "constant.toml"), **changes))
    assert any(words in warning for warning in result.warnings), result.warnings
