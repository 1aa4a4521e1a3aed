"""What a plan chooses, against a search of every possibility; and limits that allow nothing."""

import itertools
from dataclasses import replace

import numpy as np
import pytest
from exact import C0, CELL, DENSITY, KELVIN, LENGTH, closed_form
from test_bands import IMAGES, TRUTH, TUBE, covariance_of_the_tube, sd

import pnfem
from pnfem.planning.programme import Programme

HOUR = 3600.0
LOG = pnfem.Simulation(
    **TRUTH,
    thermodynamic_factor=2.0,
    voltage_times=np.arange(0.0, 4.01 * HOUR, 60.0),
    voltage_noise=1e-5,
    skip=60.0,
)
COIN = replace(
    TUBE,
    cell=replace(CELL, temperature=KELVIN),
    current=pnfem.Current.steps([0.0, 600.0], [DENSITY / 50, 0.0]),
    simulation=LOG,
)


def planned(case, **choices):
    return pnfem.plan(replace(case, choices=pnfem.Choices(**choices)))


def spread_of_the_rate(pulse, rest):
    """That of log D from the closed form, with a free height, in an arbitrary unit."""
    times = np.arange(120.0, rest + 1, 60.0)
    k = np.arange(1, 200, 2)[:, None]

    def voltage(D):
        rates = D * (k * np.pi / LENGTH) ** 2
        return np.sum(-np.expm1(-rates * pulse) * np.exp(-rates * times) / rates, axis=0)

    J = np.array([(voltage(1.00001e-10) - voltage(0.99999e-10)) / 2e-5, voltage(1e-10)])
    return np.sqrt(np.linalg.inv(J @ J.T)[0, 0])


def test_the_best_pulse_and_rest_are_those_of_a_brute_force_search():
    limits = {"pulse": (300.0, 4 * HOUR), "rest": (600.0, 4 * HOUR), "total_time": 4 * HOUR}
    plan = planned(COIN, properties=["diffusivity"], **limits)
    chosen = Programme.of(plan.study.cases[0])
    grid = np.arange(600.0, 4 * HOUR, 120.0)
    spreads = {
        (p, r): spread_of_the_rate(p, r)
        for p, r in itertools.product(grid, grid)
        if p + r <= 4 * HOUR
    }
    best = min(spreads, key=spreads.get)
    assert (chosen.pulse, chosen.rest) == pytest.approx(best, rel=0.1)
    assert spread_of_the_rate(chosen.pulse, chosen.rest) < 1.005 * spreads[best]
    assert {scan.key for scan in plan.scans} == {"pulse", "rest"}
    assert min(scan.scores.min() for scan in plan.scans) > 0.995


def test_the_best_images_are_those_of_a_brute_force_search():
    plan = planned(TUBE, properties=["diffusivity"], images=3, between_images=2 * HOUR)
    chosen = plan.study.cases[0].simulation.times
    prior = np.linalg.inv(covariance_of_the_tube([0.0]))
    gains = {
        t: np.linalg.inv(covariance_of_the_tube([t])) - prior for t in 2 * HOUR * np.arange(11)
    }
    best = min(
        itertools.combinations(gains, 3),
        key=lambda own: np.linalg.inv(prior + sum(map(gains.get, own)))[0, 0],
    )
    np.testing.assert_allclose(chosen, best)
    assert sd(plan.diffusivity(C0)) == pytest.approx(
        np.sqrt(covariance_of_the_tube(best)[0, 0]), rel=0.01
    )


@pytest.mark.parametrize(
    ("within", "solubility", "D", "limit"),
    [
        ({}, None, 1e-10, 700.0),
        ({"diffusivity": 2.0}, None, 0.5e-10, 900.0),
        ({}, 1400.0, 1e-10, 400.0),
    ],
)
def test_the_current_is_as_large_as_the_salt_allows_under_every_guess(within, solubility, D, limit):
    case = replace(TUBE, simulation=replace(IMAGES, within=within))
    plan = planned(case, current=(0.1, 100.0), solubility=solubility)
    steps = [(0.0, Programme.of(plan.study.cases[0]).current)]
    (swing,) = closed_form(20 * HOUR, np.zeros(1), D, steps=steps) - C0
    assert 0.88 * limit < swing <= limit  # it has only two digits
    assert not plan.warnings


def test_the_best_cells_are_those_of_a_brute_force_search():
    """Each has a current in proportion to its concentration."""
    tube = replace(TUBE, terms=50, interval=(100.0, 6000.0), current=pnfem.Current.constant(6.0))
    solutions, c = (600.0, 1800.0, 3600.0), np.linspace(500.0, 2000.0, 7)

    def width(pair):
        cells = [
            replace(
                tube,
                cell=replace(CELL, initial_concentration=c0),
                current=pnfem.Current.constant(6e-3 * c0),
            )
            for c0 in pair
        ]
        return np.log(sd(pnfem.plan(pnfem.Study(cells)).diffusivity(c))).mean()

    plan = planned(
        tube, properties=["diffusivity"], range=(500.0, 2000.0), concentrations=solutions, cells=2
    )
    chosen = tuple(case.cell.initial_concentration for case in plan.study.cases)
    assert chosen == min(itertools.combinations_with_replacement(solutions, 2), key=width)


def test_cells_go_to_each_temperature_and_the_warm_one_gets_more_current():
    tube = replace(
        TUBE, cell=replace(CELL, temperature=KELVIN), current=pnfem.Current.constant(6.0)
    )
    cold, warm = planned(tube, temperatures=[283.15, 313.15], cells=2).study.cases
    assert (cold.cell.temperature, warm.cell.temperature) == (283.15, 313.15)
    # The prior expects g₁ = -2.5, and nearly the same g₂ at both.
    ratio = Programme.of(warm).current / Programme.of(cold).current
    assert ratio == pytest.approx(np.exp(2.5 * (1000 / 283.15 - 1000 / 313.15)), rel=0.02)


@pytest.mark.parametrize(
    ("case", "choices", "message"),
    [
        (
            COIN,
            {"pulse": (HOUR, 2 * HOUR), "total_time": HOUR},
            "total_time leaves a cell 60 min.*raise it",
        ),
        (TUBE, {"current": (50.0, 100.0)}, r"let \[plan\] current go down to 8\.7 uA"),
        (TUBE, {"images": 30, "between_images": HOUR}, "30 images do not fit into 20 h"),
        (TUBE, {"solubility": 900.0}, "solubility: a cell begins at 1000"),
        (TUBE, {"properties": ["conductivity"]}, "nothing here measures the conductivity"),
        (TUBE, {"temperatures": [280.0, 300.0]}, "a cell has none"),
        (COIN, {"images": 3}, "no cell is imaged"),
        (COIN, {"pulse": (HOUR, 60.0)}, "wrong way round"),
    ],
)
def test_limits_that_allow_no_experiment_are_named(case, choices, message):
    with pytest.raises(pnfem.InputError, match=message):
        planned(case, **choices)
