"""Whole jobs with constants that are not exact: posteriors, error budgets and warnings."""

import json
import re
from dataclasses import replace

import h5py
import lab
import numpy as np
import pytest
from conftest import DATA, real_data, run
from exact import AREA, C0, CELL, blurred, closed_form, table

import pnfem
from pnfem.report.outputs import write_all
from pnfem.results.budget import apportion, error_budget
from pnfem.uncertain import Uncertain

KNOWN = replace(
    pnfem.read_case(DATA / "constant.toml"),
    noise=pnfem.NoiseSettings(model="white", sd=25.0),
    prior=pnfem.PriorSettings(diffusivity=1e-10),
)
# The tube with constant properties and half of its images, which is quicker to fit.
TUBE = replace(lab.TUBE, terms=0)
IMAGES = pnfem.Simulation(
    diffusivity=2.6e-10,
    transference_number=0.36,
    times=3600.0 * np.arange(1, 13),
    points=120,
    noise=15.0,
)


def tube(seed=1, **true):
    return replace(TUBE, profiles=lab.measure(TUBE, IMAGES, seed, **true))


def width(band):
    return band.upper - band.lower


def said(result, words):
    return [warning for warning in result.warnings if re.search(words, warning)]


@pytest.fixture(scope="module")
def five(tmp_path_factory):
    """A result with five uncertain constants, its folder, and its case.

    A share of its error budget has a Monte Carlo error of about √(2/ess).
    """
    case = lab.with_tolerances(
        tube(length=4.05e-3, diameter=4.06e-3, origin=-2e-5, time_offset=90.0)
    )
    folder = tmp_path_factory.mktemp("five")
    return pnfem.infer(case, out=folder, seed=1, ess=8000), folder, case


def test_with_an_uncertain_area_the_chains_agree_with_quadrature():
    """The prior on t+ is narrow, so that it and the area's tolerance both count."""
    prior = replace(KNOWN.prior, transference_number=0.37, transference_number_spread=0.05)
    case = replace(KNOWN, cell=replace(CELL, area=Uncertain(AREA, 0.04 * AREA)), prior=prior)
    time, x, data = table("constant-noise25.csv")
    log_D, log_a, log_area = np.ix_(*(np.linspace(-0.2, 0.2, n) for n in (101, 401, 201)))
    D, a, area = 1e-10 * np.exp(log_D), 0.63 * np.exp(log_a), AREA * np.exp(log_area)
    shapes = np.array([closed_form(time, x, value, 0.0, modes=10) - C0 for value in D.ravel()])
    squares, products = (
        v[:, None, None] for v in (np.sum(shapes**2, axis=1), shapes @ (data - C0))
    )
    amplitude = a * AREA / area
    energy = (amplitude**2 * squares - 2 * amplitude * products) / 25**2
    energy = energy + (log_D / 2) ** 2 + (log_a / 0.05) ** 2 + (log_area / 0.04) ** 2
    weights = np.exp(-0.5 * (energy - energy.min()))
    weights /= weights.sum()

    result = pnfem.infer(case, seed=2, ess=4000)
    areas = result.unknowns.constant_values(result.samples.coefficients)["area"]
    for values, draws in zip((D, 1 - a, area), (*result.draws(C0), areas), strict=True):
        mean = np.sum(weights * values)
        sd = np.sqrt(np.sum(weights * (values - mean) ** 2))
        print(
            f"mean off by {(draws.mean() - mean) / sd:.3f} sd; sd off by {draws.std() / sd - 1:.1%}"
        )
        assert abs(draws.mean() - mean) < 0.15 * sd
        assert draws.std() / sd == pytest.approx(1, abs=0.1)


def test_the_constants_are_found_and_only_what_the_images_show_is_narrowed(five):
    result, _, case = five
    truth = {
        "length": 4.05e-3,
        "diameter": 4.06e-3,
        "initial_concentration": C0,
        "origin": -2e-5,
        "time_offset": 90,
    }
    bands, declared = result.constants(), lab.declarations(case.cell)
    assert list(bands) == list(truth)
    for name, value in truth.items():  # within three standard deviations, since there are five
        assert abs(bands[name].value - value) < 0.75 * width(bands[name])
    assert result.transference_number(C0).lower < 0.36 < result.transference_number(C0).upper
    ratios = {name: width(band) / (2 * 1.96 * declared[name].sd) for name, band in bands.items()}
    print("widths over the priors':", {name: round(ratio, 3) for name, ratio in ratios.items()})
    assert ratios["initial_concentration"] == pytest.approx(
        1, abs=0.06
    )  # the images are normalised
    assert ratios["diameter"] == pytest.approx(1, abs=0.06)
    assert ratios["time_offset"] < 0.6
    assert (result.converged, result.warnings) == (True, ())


def test_c0_is_as_wide_as_its_prior_for_normalised_images_and_measured_by_others():
    case = replace(lab.TUBE, profiles=lab.measure(lab.TUBE, replace(IMAGES, points=40), 1))
    case = replace(case, cell=replace(case.cell, initial_concentration=Uncertain(C0, 20.0)))
    absolute = replace(case, profiles=replace(case.profiles, normalised=None))
    normalised, measured = (
        width(pnfem.fit(each).constants()["initial_concentration"]) / (2 * 1.96 * 20)
        for each in (case, absolute)
    )
    assert normalised == pytest.approx(1, abs=0.01)
    assert measured < 0.1


def test_a_curve_is_read_at_the_true_concentration():
    """With c0 declared 10% too low and then measured, D(c) is still the truth at the true c."""
    time, x, exact = table("varying-exact.csv")
    cell = replace(CELL, initial_concentration=Uncertain(900.0, 100.0))
    noise = pnfem.NoiseSettings(model="white", sd=0.5)
    case = replace(KNOWN, cell=cell, terms=50, profiles=pnfem.Profiles(time, x, exact), noise=noise)
    result, c = pnfem.fit(case), np.linspace(600, 1600, 5)
    assert result.constants()["initial_concentration"].value == pytest.approx(C0, abs=0.1)
    np.testing.assert_allclose(
        result.diffusivity(c).value, 1e-10 * np.exp(0.5 - c / 2000), rtol=0.005
    )


def test_a_blurred_cell_gives_its_diffusivity_once_the_blur_is_declared():
    """A 1.2 mm polymer cell under an MRI whose spread is 65 µm."""
    times, x = 480.0 * np.arange(1, 46), 1.2e-3 * (np.arange(64) + 0.5) / 64
    truth = {"D": 1e-12, "t_plus": 0.5, "steps": [(0.0, 1.5)], "length": 1.2e-3, "c0": 1670.0}
    images = np.array([blurred(time, x, 65e-6, modes=150, **truth) for time in times])
    images += np.random.default_rng(0).normal(0, 10, images.shape)
    cell = pnfem.Cell(length=1.2e-3, initial_concentration=1670.0)
    found = {}
    for name, blur in (("left out", 0.0), ("exact", 65e-6), ("uncertain", Uncertain(60e-6, 5e-6))):
        profiles = pnfem.Profiles.from_matrix(times, x, images, blur=blur)
        result = pnfem.fit(
            pnfem.Case(cell=cell, current=pnfem.Current.constant(1.5), profiles=profiles, terms=0)
        )
        found[name] = result.diffusivity(1670.0).value / 1e-12
        print(f"blur {name}: D is {found[name]:.3f} of the truth", result.warnings)
        assert not said(result, "time_offset|origin")
        assert bool(said(result, r"point to a blur of about 6\d um")) == (name == "left out")
    assert found["left out"] > 1.2
    assert (found["exact"], found["uncertain"]) == pytest.approx((1, 1), abs=0.03)


def test_the_budget_of_a_linear_problem_is_its_sum_of_independent_errors():
    """One measurement of q + 2 a + 3 b with unit noise, and one of b with noise 2; q has no prior."""
    design = np.array([[1, 2, 3], [0, 0, 0.5]])
    covariance = np.linalg.inv(design.T @ design + np.diag([0, 1, 1]))
    # b is estimated as a fifth of its measurement, which leaves 0.8 b and 0.4 of unit noise.
    parts = np.array([1 + (3 * 0.4) ** 2, 2**2, (3 * 0.8) ** 2])
    shares, narrowing = apportion(covariance)
    np.testing.assert_allclose(shares, parts / parts.sum())
    np.testing.assert_allclose(narrowing**2, np.array([1 + 9 * 0.8, 1 + 4]) / parts.sum())


def test_the_budget_foretells_the_band_that_an_exact_constant_gives(five):
    _, folder, case = five
    budget = json.loads((folder / "summary.json").read_text())["error_budget"][
        "transference_number"
    ]
    assert sum(budget["shares"].values()) == pytest.approx(1)
    assert max(budget["shares"], key=budget["shares"].get) == "diameter"
    fitted = error_budget(pnfem.fit(case))["transference_number"]
    assert budget["shares"] == pytest.approx(fitted.shares, abs=0.05)
    exact = pnfem.fit(replace(case, cell=replace(case.cell, diameter=4e-3)))
    for foretold in (budget["width_if_exact"], fitted.width_if_exact):
        assert foretold["diameter"] == pytest.approx(width(exact.transference_number(C0)), rel=0.08)
    page = (folder / "report.html").read_text()
    assert re.search(
        r"Measuring the diameter exactly would narrow t\+&#39;s band from 0\.1\d to 0\.06", page
    )
    assert 'id="constants"' in page


def test_the_constants_are_stored_under_their_names_and_come_back(five, tmp_path):
    result, folder, _ = five
    summary = json.loads((folder / "summary.json").read_text())["constants"]
    with h5py.File(folder / "posterior.nc") as file:
        for name, band in result.constants().items():
            limits = np.quantile(file["posterior"][name], [0.025, 0.5, 0.975])
            np.testing.assert_allclose(limits, band)
            assert [summary[name][key] for key in ("lower", "value", "upper")] == list(band)
    stored = pnfem.read_result(folder)
    assert (stored.cell.diameter.sd, stored.profiles.time_offset.sd) == (8e-5, 120.0)
    np.testing.assert_array_equal(stored.profiles.position, result.profiles.position)
    write_all(stored, tmp_path)
    for name in ("properties.csv", "summary.json", "report.html"):
        assert (tmp_path / name).read_text() == (folder / name).read_text()


def test_one_warning_names_the_exact_constants_that_matter_and_zero_silences_it():
    case = tube()
    (warning,) = pnfem.fit(case).warnings
    assert 'diameter = "4 mm ± 2%"' in warning
    exact = {
        key: Uncertain(getattr(case.cell, key), 0) for key in ("length", "initial_concentration")
    }
    (warning,) = pnfem.fit(
        replace(case, cell=replace(case.cell, **exact, area=None, diameter=None))
    ).warnings
    assert re.search(
        r'^An error of 4% in the current density would move t\+ .* scale = "1 ± 4%";', warning
    )
    result = pnfem.fit(replace(case, cell=replace(case.cell, **exact, diameter=Uncertain(4e-3, 0))))
    assert (result.warnings, result.constants()) == ((), {})


def test_images_that_seem_to_measure_c0_are_asked_for_their_calibration():
    """These were scaled to the declared c0, 4% below the true one, and do not say so."""
    case = tube(initial_concentration=1040.0)
    cell = replace(
        case.cell,
        length=Uncertain(4e-3, 0),
        diameter=Uncertain(4e-3, 0),
        initial_concentration=Uncertain(C0, 20.0),
    )
    case = replace(case, cell=cell, profiles=replace(case.profiles, normalised=None))
    (warning,) = pnfem.fit(case).warnings
    assert '[profiles] scale = "1 ± 2%"' in warning
    result = pnfem.fit(replace(case, profiles=replace(case.profiles, scale=Uncertain(1, 0.05))))
    assert result.warnings == ()
    assert result.transference_number(C0).lower < 0.36 < result.transference_number(C0).upper


def test_an_ordinary_error_within_the_band_is_not_warned_of():
    noisy = replace(TUBE, profiles=lab.measure(TUBE, replace(IMAGES, points=8, noise=60.0), 1))
    result = pnfem.fit(noisy)
    assert width(result.transference_number(C0)) / 2 > 0.04 * 0.64
    assert not said(result, "Give tolerances")


@pytest.mark.parametrize(
    ("true", "named"),
    [
        ({"time_offset": -750.0}, "time_offset"),  # stamped at the end of a scan of 25 minutes
        ({"origin": 1.5e-4}, "origin"),
        ({"length": 4.2e-3}, None),
        ({"diameter": 4.4e-3, "initial_concentration": 1100.0}, None),
    ],
)
def test_warnings_name_the_clock_or_the_origin_only_when_the_residuals_point_to_it(true, named):
    result = pnfem.fit(tube(**true))
    assert [key for key in ("time_offset", "origin") if said(result, key)] == [named] * bool(named)
    if named:
        (setting,) = re.findall(rf'{named} = "(\S+) (\w+) ±', said(result, named)[0])
        assert float(setting[0]) * {"min": 60, "um": 1e-6}[setting[1]] == pytest.approx(
            true[named], rel=0.3
        )


def test_a_constant_that_the_data_pull_far_is_named():
    result = pnfem.fit(lab.with_tolerances(tube(time_offset=-750.0)))
    (warning,) = result.warnings
    assert re.search(r"pull the images' clock to -\d{3}.*\[profiles\] time_offset", warning)


def test_the_papers_method_says_that_it_leaves_tolerances_out():
    case = replace(KNOWN, cell=replace(CELL, area=Uncertain(AREA, 0.04 * AREA)))
    result, exact = (pnfem.fit(each, method="paper") for each in (case, KNOWN))
    assert result.diffusivity(C0).value == exact.diffusivity(C0).value
    assert said(result, "takes every constant as exact")


def test_a_constant_that_the_weak_form_lacks_or_leaves_unread_is_named():
    def with_reaction(fields):
        return pnfem.planck_nernst(fields) + fields.constants["k"] * fields.test * fields.dx

    with pytest.raises(
        pnfem.InputError, match=r"^the weak form asks for the constant 'k'.*\[constants\]"
    ):
        pnfem.fit(KNOWN, weak_form=with_reaction)
    result = pnfem.fit(replace(KNOWN, constants={"k": Uncertain(1.0, 0.1)}))
    assert said(result, r"does not use \[constants\] k")


@pytest.mark.long
def test_the_xray_case_with_its_tolerances_converges_and_says_what_to_improve(tmp_path):
    folder = real_data("peo-litfsi-xray")
    (tmp_path / "case.toml").write_text(
        '[cell]\nlength = "3 mm ± 2%"\ninitial_concentration = "1.87 M ± 2%"\n'
        f"[current]\nfile = '{folder / 'current.csv'}'\nscale = '1 ± 4%'\n"
        f"[profiles]\nfile = '{folder / 'profiles.csv'}'\norigin = '0 mm ± 0.05 mm'\n"
    )
    done = run("infer", tmp_path / "case.toml", "--out", tmp_path, "--seed", 1, ranks=2)
    assert done.returncode == 0, done.stderr
    print(done.stdout)
    for text in (done.stdout, (tmp_path / "report.html").read_text()):
        assert re.search("Measuring the (length|current density) exactly would narrow", text)
