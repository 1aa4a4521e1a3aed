"""A plan warns of what would spoil an experiment, and the value that it offers would do."""

import re
from dataclasses import replace

import numpy as np
import pytest
from conftest import real_data
from exact import AREA, DENSITY
from test_bands import IMAGES, TUBE
from test_choosing import COIN, HOUR, LOG

import pnfem


def said(case, opening):
    return [warning for warning in pnfem.plan(case).warnings if warning.startswith(opening)]


@pytest.mark.parametrize(
    ("opening", "factor", "changes"),
    [
        ("The salt runs out at an electrode.", 3.0, {}),
        ("The salt all but runs out", 1.2, {}),
        (
            "The salt runs out at an electrode, if",
            1.0,
            {"simulation": replace(IMAGES, within={"diffusivity": 2})},
        ),
        ("The salt passes its solubility", 1.0, {"choices": pnfem.Choices(solubility=1500.0)}),
        ("The signal is under the noise", 0.02, {}),
        ("The range is not reached", 0.3, {"choices": pnfem.Choices(range=(900.0, 1500.0))}),
    ],
)
def test_the_current_that_is_offered_would_do(opening, factor, changes):
    case = replace(TUBE, current=pnfem.Current.constant(factor * DENSITY), **changes)
    (warning,) = said(case, opening)
    amperes = 1e-6 * float(re.search(r"Pass (?:at most )?([\d.]+) uA", warning)[1])
    assert not pnfem.plan(replace(case, current=pnfem.Current.constant(amperes / AREA))).warnings


def test_a_range_beyond_any_current_asks_for_another_cell():
    (warning,) = said(replace(TUBE, choices=pnfem.Choices(range=(900.0, 3000.0))), "The range")
    assert "nothing gets to 3000" in warning
    assert "Add a cell of about 2600 mol/m3" in warning


def test_the_rest_that_is_offered_would_do():
    short = replace(COIN, simulation=replace(LOG, voltage_times=np.arange(0.0, HOUR, 60.0)))
    (warning,) = said(short, "The rest is too short")
    assert "time constant is about 67.5 min" in warning  # L²/(π² D)
    rest = HOUR * float(re.search(r"at least ([\d.]+) h", warning)[1])
    longer = replace(LOG, voltage_times=np.arange(0.0, 600.0 + rest, 60.0))
    assert not said(replace(COIN, simulation=longer), "The rest")


def test_a_voltage_under_a_real_cells_noise_is_named_and_so_is_the_linearisation_that_fails():
    case = replace(COIN, noise=pnfem.NoiseSettings())
    assert said(case, "The signal is under the noise: the electrolyte relaxes by")
    assert said(case, "The linear approximation fails for D")


def test_one_d_for_all_temperatures_is_queried():
    cells = [
        replace(COIN, cell=replace(COIN.cell, temperature=kelvins)) for kelvins in (278.0, 318.0)
    ]
    assert said(pnfem.Study(cells), "The guess has the same D")
    warming = [replace(case, simulation=replace(LOG, activation_energy=2e4)) for case in cells]
    plan = pnfem.plan(pnfem.Study(warming))
    cold, warm = plan.diffusivity(1000.0, [278.0, 318.0]).value
    assert warm / cold == pytest.approx(np.exp(2e4 / 8.314462618 * (1 / 278 - 1 / 318)), rel=1e-3)
    assert not [warning for warning in plan.warnings if "same D" in warning]


@pytest.mark.parametrize("diffusivity", [1.06e-10, 2.3e-10], ids=["published", "classical"])
def test_the_real_logs_short_rest_is_foreseen(diffusivity):
    case = pnfem.read_case(real_data("lipf6-emc-potentiostat") / "voltage.toml")
    guess = pnfem.Simulation(
        diffusivity=diffusivity, transference_number=0.36, thermodynamic_factor=8.0
    )
    assert said(replace(case, simulation=guess), "The rest is too short: it lasts 15.3 h")
