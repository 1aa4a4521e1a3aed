"""Relaxations as real cells give them: with interfaces, drifts, earlier pulses and shorts."""

import json
import re
from dataclasses import replace

import coin_lab
import models
import numpy as np
import pytest
from conftest import COINS, run
from exact import C0, CELL, DENSITY, KELVIN, LENGTH, F, R, closed_form

import pnfem
from pnfem.experiment.checks import check_study
from pnfem.observations.relaxation.figure import rests
from pnfem.observations.relaxation.priors import pooled_noise
from pnfem.uncertain import Uncertain

TAU = LENGTH**2 / (np.pi**2 * 1e-10)  # 4,053 s
ON, OFF = 2000.0, 12000.0
TIME = np.arange(0.0, OFF + 10 * TAU, 20.0)
SINCE = np.where(TIME > OFF, TIME - OFF, np.inf)
FACTOR = pnfem.Measured("thermodynamic_factor", [C0], [2.5], 0.025, frame="effective")


def voltage(steps, time=TIME):
    """For D = 1e-10 m²/s, t+ = 0.4 and χ = 2.5."""
    first, last = (closed_form(time, np.full(len(time), x), steps=steps) for x in (0, LENGTH))
    return 2 * R * KELVIN / F * 1.5 * np.log(first / last)


def cell(added=0.0, density=DENSITY / 4, earlier=(), moved=1.0, until=np.inf, **declared):
    """With a relaxation of 28 mV, and white noise of 0.05 mV. The share `moved` of its current moves salt."""
    values = voltage((*earlier, (ON, moved * density), (OFF, 0))) + added
    values += np.random.default_rng(0).normal(0, 5e-5, len(TIME))
    logged = until > TIME
    return pnfem.Case(
        cell=replace(CELL, temperature=KELVIN, **declared),
        current=pnfem.Current.steps([0, ON, OFF], [0, density, 0]),
        voltage=pnfem.Voltage(TIME[logged], values[logged]),
        measured=[FACTOR],
        terms=0,
    )


def holds(band, true):
    return bool(np.all((band.lower < true) & (true < band.upper)))


def holds_the_truth(result):
    return holds(result.diffusivity(C0), 1e-10) and holds(result.transference_number(C0), 0.4)


def said(result):
    """The warnings, but for that of constants without a tolerance."""
    return [warning for warning in result.warnings if not warning.startswith("An error of")]


def number(pattern, result):
    (found,) = re.findall(pattern, " ".join(result.warnings))
    return float(found)


def test_a_clean_relaxation_has_no_warning_and_agrees_with_its_classical_slope(tmp_path):
    result = pnfem.fit(cell(2e-3), out=tmp_path)
    assert holds_the_truth(result)
    assert not said(result)
    assert not result.constants()
    (found,) = json.loads((tmp_path / "summary.json").read_text())["combinations"]
    assert found["classical_diffusivities"] == [pytest.approx(1e-10, rel=0.01)]
    assert found["time_constant"]["value"] == pytest.approx(TAU, rel=0.01)


DISTURBANCES = {
    "exponential": 8e-3 * np.exp(-SINCE / 1000),
    "stretched": 8e-3 * np.exp(-np.sqrt(SINCE / 300)),
    "thermal": 5e-4 * np.sin(TIME / 4000),
}


@pytest.mark.parametrize("added", DISTURBANCES.values(), ids=DISTURBANCES)
def test_the_default_noise_holds_the_truth_where_the_simpler_one_misses_and_says_so(added):
    case = cell(added)
    result = pnfem.fit(case)
    assert holds_the_truth(result)
    assert not said(result)
    simpler = pnfem.fit(replace(case, noise=pnfem.NoiseSettings(voltage_model="correlated")))
    assert not holds_the_truth(simpler)
    (warning,) = said(simpler)
    assert 'voltage_model = "full"' in warning


def test_the_figure_shows_the_diffusion_and_the_interface_that_were_put_in(tmp_path):
    pnfem.fit(cell(DISTURBANCES["exponential"]), out=tmp_path)
    result = pnfem.read_result(tmp_path)
    axes = rests(result, result.cells[0]).axes[0]
    curves = {line.get_label(): line.get_xydata().T for line in axes.lines}
    hours, diffusion = curves["diffusion, 95%"]
    true = voltage(((ON, DENSITY / 4), (OFF, 0)), OFF + 3600 * hours)
    assert axes.get_yscale() == "log"
    np.testing.assert_allclose(diffusion, 1e3 * true, atol=0.8)
    np.testing.assert_allclose(curves["interface"][1], 8 * np.exp(-3.6 * hours), atol=0.8)
    assert re.search(r"fit 9\.\d+ \(.*\)\nslope 10\.\d", axes.texts[0].get_text())


def coins_with(height, **noise):
    """The example's cells, each with an interface of this height [V] that decays in 100 s."""
    coins, cases = pnfem.read_case(COINS), []
    for case in coins.cases:
        time, values = case.voltage.time, case.voltage.voltage
        values = values + (time > 1000) * height * np.exp(-np.abs(time - 1000) / 100)
        changes = {"voltage": pnfem.Voltage(time, values), "noise": pnfem.NoiseSettings(**noise)}
        cases.append(replace(case, **changes))
    return pnfem.Study(cases, measured=coins.measured[:1], terms=8)


@pytest.mark.parametrize("height", [3e-3, pytest.param(15e-3, marks=pytest.mark.long)])
def test_an_interface_in_a_study_is_not_taken_for_the_electrolyte(height):
    result, c = pnfem.fit(coins_with(height)), np.array([400.0, 900, 1500, 2200])
    assert holds(result.diffusivity(c), 5e-10 * np.exp(-c / 1750))
    assert holds(result.transference_number(c), 0.32 + 0.08 * np.exp(-c / 600))
    assert not result.evidence.widening
    assert not any("disagree" in warning for warning in result.warnings)


@pytest.mark.long
def test_the_prior_is_not_widened_for_an_interface_that_the_chosen_noise_lacks(tmp_path):
    result = pnfem.fit(coins_with(15e-3, voltage_model="correlated"), out=tmp_path)
    assert not result.evidence.widening
    assert 'voltage_model = "full"' in result.warnings[0]
    assert not any("disagree" in warning for warning in result.warnings)


def test_a_cell_is_given_at_least_the_studys_median_interface_unless_the_user_has_set_one():
    cases = list(pnfem.read_case(COINS).cases)
    cases[1] = replace(cases[1], noise=pnfem.NoiseSettings(voltage_interface_sd=1e-4))
    study = pnfem.Study(cases)
    names = [f"{label}.voltage_interface_sd" for label in study.labels]
    settings = pooled_noise(study, dict(zip(names, [1e-3, 2e-3, 4e-3, 9e-3], strict=True)))
    assert [each.voltage_interface_sd for each in settings] == [3e-3, 1e-4, 4e-3, 9e-3]


EARLIER = (-13000.0, -DENSITY / 4), (-3000.0, 0.0)


def test_the_gradient_that_an_earlier_pulse_left_is_inferred():
    result = pnfem.fit(cell(1e-3, earlier=EARLIER))
    left = closed_form(np.zeros(1), np.zeros(1), steps=EARLIER)[0] / C0 - 1
    assert holds_the_truth(result)
    assert result.constants()["initial_gradient"].value == pytest.approx(left, rel=0.02)
    (warning,) = said(result)
    assert f"{-left:.1%} from its mean" in warning
    assert "that pulse's log, give it too" in warning


def test_with_the_earlier_log_given_too_no_gradient_is_left_to_infer():
    steps, time = (*EARLIER, (ON, DENSITY / 4), (OFF, 0)), np.arange(-14000.0, TIME[-1], 20.0)
    values = voltage(steps, time) + np.random.default_rng(0).normal(0, 5e-5, len(time))
    current = pnfem.Current.steps(*np.transpose(steps))
    result = pnfem.fit(replace(cell(), current=current, voltage=pnfem.Voltage(time, values)))
    assert holds_the_truth(result)
    assert not result.constants()


def test_a_baseline_that_outweighs_the_signal_is_warned_of_and_not_taken_for_a_wrong_sign():
    """It rises by more during the rest than the relaxation falls."""
    result = pnfem.fit(
        cell(-8e-3 * np.exp(-TIME / 2e4), density=DENSITY / 40, initial_gradient=0.0)
    )
    assert holds_the_truth(result)
    (warning,) = said(result)
    assert "no more than the baseline's drift" in warning
    assert 5 < number(r"pass (\S+) times the current", result) < 10


def test_a_short_biases_t_plus_unless_the_efficiency_is_given():
    biased = pnfem.fit(cell(moved=0.9)).transference_number(C0).value
    assert biased == pytest.approx(1 - 0.6 * np.sqrt(0.9), abs=0.005)
    assert holds_the_truth(pnfem.fit(cell(moved=0.9, current_efficiency=0.9)))
    result = pnfem.fit(cell(moved=0.9, current_efficiency=Uncertain(0.97, 0.05)))
    assert holds_the_truth(result)
    assert result.constants()["current_efficiency"].upper < 1


def test_an_efficiencys_prior_is_cut_off_at_one():
    (constant,) = pnfem.Study([cell(current_efficiency=Uncertain(1.0, 0.05))]).uncertain_constants()
    # The quantiles of a half-normal distribution, in the logarithm.
    expected = np.exp(-0.05 * np.array([2.2414, 0.67449, 0.031338]))
    np.testing.assert_allclose(constant.at([-1.95996, 0, 1.95996]), expected, rtol=1e-5)
    assert constant.deviation(expected[0]) == pytest.approx(-1.95996, abs=1e-3)


@pytest.mark.parametrize("name", ["initial_gradient", "current_efficiency"])
def test_the_slopes_by_the_new_constants_are_those_of_the_closed_form(name):
    declared = {"initial_gradient": Uncertain(0.1, 0.2), "current_efficiency": Uncertain(0.9, 0.05)}
    values = {key: float(value) for key, value in declared.items()}
    case = cell(**values | {name: declared[name]})
    unknowns, _ = models.true_electrolyte(0, (0.0, 2 * C0))
    model = models.model_of_case(replace(case, measured=()), unknowns, cells=8, fineness=4.0)
    theta = unknowns.uniform(diffusivity=1e-10, transference_number=0.4, thermodynamic_factor=2.5)
    theta = models.with_values(model, theta)
    (constant,), times = model.unknowns.constants, model.cells[0].problem.observables[0].moments

    def exact(deviation):
        gradient, efficiency = (values | {name: constant.at(deviation)}).values()
        steps, time = ((ON, efficiency * DENSITY / 4), (OFF, 0)), times.ravel()
        rise = closed_form(time, 0 * time, steps=steps) / C0 - 1 + gradient * np.exp(-time / TAU)
        return (
            2 * R * KELVIN / F * 1.5 * np.log((1 + rise) / (1 - rise)).reshape(times.shape).mean(1)
        )

    solution, slope = model.solve(theta), (exact(theta[-1] + 1e-4) - exact(theta[-1] - 1e-4)) / 2e-4
    np.testing.assert_allclose(solution.prediction, exact(theta[-1]), atol=2e-5)
    np.testing.assert_allclose(solution.jacobian()[:, -1], slope, atol=1e-3 * np.abs(slope).max())
    assert solution.gradient(slope)[-1] == pytest.approx(slope @ slope, rel=1e-3)


def test_a_short_rest_is_warned_of_with_the_time_that_would_do():
    result = pnfem.fit(cell(until=OFF + 0.7 * TAU))
    assert holds_the_truth(result)
    assert number(r"Rest for at least (\d+) s", result) == pytest.approx(5 * TAU, rel=0.15)
    assert not said(pnfem.fit(cell(until=OFF + 2 * TAU)))


def test_a_pulse_that_empties_the_cell_is_warned_of_with_a_current_that_would_not():
    density = 1.3 * DENSITY
    left = closed_form(np.array([OFF - ON]), np.array([LENGTH]), steps=((0, density),))[0] / C0
    result = pnfem.fit(cell(density=density))
    assert 0 < left < 0.1
    assert number(r"leaves (\d+)% of the salt", result) == pytest.approx(100 * left, abs=1.5)
    assert number(r"at most (\d+)% of this current", result) == pytest.approx(
        70 / (1 - left), abs=2
    )


def test_a_hump_is_warned_of():
    result = pnfem.fit(cell(3e-3 * np.exp(-(((SINCE - 5000) / 1500) ** 2))))
    assert 2 < number(r"a hump or a step of (\S+) mV", result) < 3.5


def test_an_interface_that_may_have_changed_places_with_the_diffusion_is_warned_of():
    case = cell(15e-3 * np.exp(-SINCE / 800), density=DENSITY / 50)
    result = pnfem.fit(case)
    assert result.diffusivity(C0).lower > 3e-10
    assert any("outlasted by a slower decay" in warning for warning in result.warnings)
    prior = pnfem.PriorSettings(diffusivity=1.2e-10, diffusivity_spread=0.3)
    assert holds_the_truth(pnfem.fit(replace(case, prior=prior)))


@pytest.mark.parametrize(
    ("height", "flowing", "words"), [(5.5, 0.0, "relaxes by about 5"), (0.5, 40.0, "is about 40 V")]
)
def test_millivolts_that_are_read_as_volts_are_refused(height, flowing, words):
    values = height * np.exp(-SINCE / 1500) + flowing * ((TIME > ON) & (TIME < OFF))
    with pytest.raises(pnfem.InputError, match=f"{words}.*check its unit"):
        pnfem.fit(replace(cell(), voltage=pnfem.Voltage(TIME, values)))


def test_a_case_file_takes_the_new_keys_and_check_says_what_will_be_inferred(tmp_path):
    log = cell(earlier=EARLIER).voltage
    table = np.column_stack([log.time, log.voltage])
    np.savetxt(tmp_path / "v.csv", table, delimiter=",", header="time [s],voltage [V]", comments="")
    text = """
[cell]
length = "2 mm"
diameter = "1 mm"
initial_concentration = "1 M"
temperature = "25 degC"
current_efficiency = "0.97 ± 0.03"
[current]
steps = [["0 s", "0 uA"], ["2000 s", "2.5 uA"], ["12000 s", "0 uA"]]
[voltage]
file = "v.csv"
[noise]
voltage_interface_sd = "3 mV"
voltage_smooth_time = "1 h"
"""
    (tmp_path / "case.toml").write_text(text)
    done = run("check", tmp_path / "case.toml")
    assert "Inferred  current_efficiency 0.97 ± 0.03" in done.stdout, done.stderr
    assert "Inferred  initial_gradient 0 ± 0.2" in done.stdout
    noise = pnfem.read_case(tmp_path / "case.toml").noise
    assert (noise.voltage_interface_sd, noise.voltage_smooth_time) == (3e-3, 3600)
    (tmp_path / "case.toml").write_text(text.replace("0.97 ± 0.03", "97"))
    with pytest.raises(pnfem.InputError, match=r"for 97%, give 0\.97"):
        pnfem.read_case(tmp_path / "case.toml")


def drawn(row, number, faults):
    """A study of demos/coin_cells.py, and its truth."""
    return coin_lab.draw_study(np.random.default_rng([row, number]), faults)


@pytest.mark.parametrize(
    ("row", "number", "fault"),
    [(8, 6, "unsettled"), pytest.param(6, 1, "ageing", marks=pytest.mark.long)],
)
def test_a_decay_before_the_pulse_does_not_lead_the_fit_to_a_slower_diffusion(row, number, fault):
    """In that other mode the decay is a gradient's, and the whole relaxation is an interface's."""
    study, truth = drawn(row, number, [fault])
    result, c = pnfem.fit(study), list(coin_lab.CURRENTS)
    true = np.interp(c, coin_lab.GRID, truth.diffusivity)
    np.testing.assert_allclose(result.diffusivity(c).value, true, rtol=0.1)
    assert any("had not settled" in each for each in result.warnings) == (fault == "unsettled")


def test_a_drift_that_returns_a_rest_to_where_it_began_is_no_reason_to_refuse_it():
    study, _ = drawn(5, 127, ["thermal"])
    assert check_study(study)[0].names == study.names


def test_an_emptied_cell_is_warned_of_even_if_its_chosen_noise_is_rejected():
    case = cell(DISTURBANCES["exponential"], density=1.3 * DENSITY)
    result = pnfem.fit(replace(case, noise=pnfem.NoiseSettings(voltage_model="white")))
    assert any("empties the cell" in each for each in result.warnings)
    assert any('voltage_model = "full"' in each for each in result.warnings)
