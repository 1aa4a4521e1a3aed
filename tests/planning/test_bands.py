"""The bands that a plan foresees, against closed forms and against fits."""

from dataclasses import replace

import numpy as np
import pytest
from conftest import COINS
from exact import C0, CELL, CURRENT, DENSITY, KELVIN, LENGTH, TIMES, F, R, closed_form

import pnfem
from pnfem.bands import Z95
from pnfem.uncertain import Uncertain

TRUTH = {"diffusivity": 1e-10, "transference_number": 0.4}
IMAGES = pnfem.Simulation(**TRUTH, times=TIMES, noise=25.0)
WHITE = pnfem.NoiseSettings(model="white")
TUBE = pnfem.Case(cell=CELL, current=CURRENT, simulation=IMAGES, terms=0, noise=WHITE)


def sd(band, magnitude=lambda value: value):
    """That of the logarithm."""
    return np.abs(np.log(magnitude(band.upper) / magnitude(band.lower))) / (2 * Z95)


def covariance_of_the_tube(times=TIMES, **keys):
    """That of log D and log(1 - t+), from the closed form and the default prior."""
    x = LENGTH * (np.arange(100) + 0.5) / 100

    def profiles(log_D, log_a):
        D, t = 1e-10 * np.exp(log_D), 1 - 0.6 * np.exp(log_a)
        return np.concatenate([closed_form(time, x, D, t, **keys) for time in times])

    J = np.array([profiles(*step) - profiles(*-step) for step in 1e-5 * np.eye(2)]) / 2e-5
    return np.linalg.inv(J @ J.T / 25**2 + np.diag([2.0**-2, 0.8**-2]))


def test_an_imaged_cell_has_the_standard_deviations_of_the_closed_form():
    plan = pnfem.plan(TUBE)
    found = sd(plan.diffusivity(C0)), sd(plan.transference_number(C0), lambda t: 1 - t)
    np.testing.assert_allclose(found, np.sqrt(np.diag(covariance_of_the_tube())), rtol=0.005)
    assert plan.diffusivity(C0).value == pytest.approx(1e-10)
    assert not plan.warnings


def test_a_relaxation_has_the_standard_deviation_of_the_closed_form():
    """Under a faint current, V = (2RT/F) (1 - t+) χ Δc/c0. Its height is free, as t+ and χ are."""
    pulse, times = 7200.0, np.arange(7400.0, 30000.0, 100.0)
    steps = (0.0, DENSITY / 50), (pulse, 0.0)

    def voltage(log_D):
        ends = np.array([0.0, LENGTH])
        drops = [
            -np.diff(closed_form(t, ends, 1e-10 * np.exp(log_D), steps=steps))[0] for t in times
        ]
        return 2 * R * KELVIN / F * 0.6 * 2.0 * np.array(drops) / C0

    J = np.array([(voltage(1e-5) - voltage(-1e-5)) / 2e-5, voltage(0.0)]) / 1e-5
    guess = pnfem.Simulation(
        **TRUTH, thermodynamic_factor=2.0, voltage_times=times, voltage_noise=1e-5
    )
    cell, current = replace(CELL, temperature=KELVIN), pnfem.Current.steps(*np.transpose(steps))
    plan = pnfem.plan(replace(TUBE, cell=cell, current=current, simulation=guess))
    assert sd(plan.diffusivity(C0)) == pytest.approx(
        np.sqrt(np.linalg.inv(J @ J.T)[0, 0]), rel=0.02
    )
    assert [warning[:32] for warning in plan.warnings] == ["Voltages alone will not separate"]


def test_a_tolerance_adds_to_the_variance_and_a_shared_one_does_not_average_out():
    """The profiles show only (1 - t+)/area."""
    area = Uncertain(CELL.area, 0.05 * CELL.area)
    own = [replace(TUBE, cell=replace(CELL, area=area), name=name) for name in "abcd"]
    shared = pnfem.Study([replace(TUBE, name=name) for name in "abcd"], shared={"area": 0.05})
    for study, expected in ((pnfem.Study(own), 0.05 / 2), (shared, 0.05)):
        found = sd(pnfem.plan(study).transference_number(C0), lambda t: 1 - t)
        assert found == pytest.approx(
            np.hypot(expected, np.sqrt(covariance_of_the_tube()[1, 1] / 4)), rel=0.01
        )


def test_a_rough_guess_gives_the_range_of_the_widths():
    gentle = replace(TUBE, current=pnfem.Current.constant(DENSITY / 3))
    rough = pnfem.plan(replace(gentle, simulation=replace(IMAGES, within={"diffusivity": 2.0})))
    each = [
        pnfem.plan(replace(gentle, simulation=replace(IMAGES, diffusivity=D)))
        .width("diffusivity", C0)
        .value
        for D in (0.5e-10, 1e-10, 2e-10)
    ]
    np.testing.assert_allclose(
        rough.width("diffusivity", C0), [min(each), each[1], max(each)], rtol=0.01
    )
    assert max(each) > 1.5 * min(each)


def test_real_noise_is_assumed_unless_the_case_says_otherwise():
    guess = pnfem.Simulation(diffusivity=3e-10, transference_number=0.4, thermodynamic_factor=2.0)
    case = pnfem.read_case(COINS.with_name("coin-900.toml"))

    def width(**noise):
        planned = replace(case, terms=0, simulation=guess, noise=pnfem.NoiseSettings(**noise))
        return pnfem.plan(planned).width("diffusivity", 900.0).value

    usual = width()
    assert width(voltage_model="white") < usual / 5
    assert width(voltage_drift_sd=1e-3) > 1.5 * usual  # which is also the median of its prior


def test_tables_alone_at_several_temperatures():
    """With three temperatures and three terms in 1/T, each has only its own rows, and the common scale."""
    c, kelvins = np.full(12, C0), np.repeat([278.0, 298.0, 318.0], 4)
    table = pnfem.Measured(
        "conductivity", c, c / C0, 0.02, temperature=kelvins, scale=Uncertain(1.0, 0.01)
    )
    guess = pnfem.Simulation(conductivity=1.0, activation_energy=0.0)
    plan = pnfem.plan(pnfem.Study([], measured=[table], terms=0, simulation=guess))
    np.testing.assert_allclose(
        sd(plan.conductivity(C0, [278.0, 318.0])), np.hypot(0.01, 0.01), rtol=0.01
    )
    with pytest.raises(pnfem.InputError, match="measures no diffusivity"):
        plan.diffusivity(C0)
    with pytest.raises(pnfem.InputError, match="no known temperature"):
        pnfem.plan(TUBE).diffusivity(C0, 300.0)


def test_the_instruments_constants_count_as_they_do_in_a_fit():
    instrument = {
        "origin": Uncertain(0.0, 3e-5),
        "time_offset": Uncertain(0.0, 300.0),
        "normalised": "mean",
    }
    cell = replace(CELL, length=Uncertain(LENGTH, 4e-5), initial_concentration=Uncertain(C0, 20.0))
    case = replace(TUBE, cell=cell, terms=50, noise=replace(WHITE, sd=25.0))
    profiles = pnfem.simulate(replace(TUBE, simulation=replace(IMAGES, noise=0.0)))
    result = pnfem.fit(replace(case, profiles=replace(profiles, **instrument)))
    plan = pnfem.plan(replace(case, simulation=replace(IMAGES, instrument=instrument)))
    c = [500.0, C0, 1500.0]
    np.testing.assert_allclose(sd(plan.diffusivity(c)), sd(result.diffusivity(c)), rtol=0.05)
    assert sd(pnfem.plan(case).diffusivity(c))[0] < 0.95 * sd(plan.diffusivity(c))[0]
