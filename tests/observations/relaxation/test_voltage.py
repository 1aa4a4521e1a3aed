"""The voltage and the tables that the model predicts, against independent answers."""

from dataclasses import replace

import models
import numpy as np
import pytest
from exact import (
    C0,
    CELL,
    DENSITY,
    KELVIN,
    LENGTH,
    F,
    R,
    closed_form,
    potential,
    relaxation,
    true_factor,
    true_properties,
)

import pnfem
from pnfem.observations.relaxation.rests import relaxations
from pnfem.parameters.unknowns import Unknowns
from pnfem.posterior import Dataset
from pnfem.properties.model import PropertyModel
from pnfem.solvers.model import Solver
from pnfem.solvers.system import Resolution
from pnfem.uncertain import Uncertain

PULSE = 2e4
TIMES = PULSE + np.geomspace(20, 4e4, 30)
WARM = replace(CELL, temperature=KELVIN)


def pulse(density=DENSITY):
    return pnfem.Current.steps([0, PULSE], [density, 0])


def constant_voltage(times, density, ions=2, charge=1, porosity=1, tortuosity=1):
    """For D = 1e-10 m²/s, t+ = 0.4 and χ = 2.5; `ions` is ν, and `charge` is z ν+."""
    steps = (0, density / charge / porosity), (PULSE, 0)
    first, last = (
        closed_form(times, np.full(len(times), x), 1e-10 / tortuosity, steps=steps)
        for x in (0, LENGTH)
    )
    return ions / charge * R * KELVIN / F * 0.6 * 2.5 * np.log(first / last)


@pytest.mark.parametrize(
    ("cell", "salt"),
    [
        ({}, {}),
        ({"valence": "2:2"}, {"ions": 2, "charge": 2}),  # ZnSO4
        ({"valence": "2:1"}, {"ions": 3, "charge": 2}),  # ZnCl2
        ({"valence": "1:2"}, {"ions": 3, "charge": 2}),  # Li2SO4
        ({"valence": "3:2"}, {"ions": 5, "charge": 6}),
        ({"porosity": 0.6, "tortuosity": 1.5},) * 2,
    ],
    ids=str,
)
def test_constant_properties_give_the_closed_form(cell, salt):
    simulation = pnfem.Simulation(
        diffusivity=1e-10, transference_number=0.4, thermodynamic_factor=2.5, voltage_times=TIMES
    )
    case = pnfem.Case(cell=replace(WARM, **cell), current=pulse(DENSITY / 2), simulation=simulation)
    profiles, voltage = pnfem.simulate(case)
    expected = constant_voltage(TIMES, DENSITY / 2, **salt)
    error = np.abs(voltage.voltage - expected).max() / expected[0]
    print(f"{cell}: largest error {error:.1e} of the voltage")
    assert profiles is None
    assert error < 2e-4


@pytest.mark.parametrize(
    ("density", "separator"), [(DENSITY, {}), (-DENSITY / 3, {"porosity": 0.5, "tortuosity": 2})]
)
def test_varying_properties_give_an_independent_integral(density, separator):
    c = np.linspace(10, 2500, 1000)
    D, t = true_properties(c)
    simulation = pnfem.Simulation(
        concentration=c,
        diffusivity=D,
        transference_number=t,
        thermodynamic_factor=true_factor(c),
        voltage_times=TIMES,
    )
    case = pnfem.Case(
        cell=replace(WARM, **separator), current=pulse(density), simulation=simulation
    )
    expected = relaxation(TIMES, PULSE, density, volumes=1000, **separator)
    error = np.abs(pnfem.simulate(case).voltage.voltage - expected).max() / abs(expected[0])
    print(f"{separator}: largest error {error:.1e} of the voltage")
    assert error < 2e-4


def model_of(case, unknowns, **resolution):
    data = Dataset(pnfem.Study([case]))
    return data.model(Solver(), unknowns.inferring(data.constants), [Resolution(**resolution)])


def test_a_bins_prediction_is_the_mean_over_its_rows():
    time = np.arange(-600.0, 6e4, 10.0)
    voltage = pnfem.Voltage(time, constant_voltage(time, DENSITY))
    case = pnfem.Case(cell=WARM, current=pulse(), voltage=voltage)
    unknowns, _ = models.true_electrolyte(0, (0.0, 2 * C0))
    theta = unknowns.uniform(diffusivity=1e-10, transference_number=0.4, thermodynamic_factor=2.5)
    bins = relaxations(voltage, case.current)
    predicted = model_of(case, unknowns, cells=8, layer=0.02, fineness=6.0).solve(theta).prediction
    assert np.abs(predicted - bins.voltage).max() < 2e-5 * bins.voltage.max()
    # The voltage at each bin's mean time would not do.
    assert (
        np.abs(constant_voltage(bins.time, DENSITY) - bins.voltage).max()
        > 2e-4 * bins.voltage.max()
    )


def test_a_concentration_cell_gives_an_independent_integral():
    c = np.array([450.0, 800, 1300, 1700])
    table = pnfem.Measured("potential", c, potential(c, 900.0), 1e-3, reference=900.0)
    case = pnfem.Case(
        cell=WARM, current=pulse(), voltage=pnfem.Voltage(TIMES, 0 * TIMES), measured=[table]
    )
    unknowns, theta = models.true_electrolyte(20, (200.0, 2000.0))
    np.testing.assert_allclose(
        model_of(case, unknowns).solve(theta).prediction[-4:], table.values, rtol=1e-5
    )


def everything():
    """A cell with profiles and a voltage, five uncertain constants, and a table of each kind."""
    cell = pnfem.Cell(
        length=Uncertain(LENGTH, 5e-5),
        diameter=Uncertain(1e-3, 2e-5),
        initial_concentration=Uncertain(C0, 20.0),
        porosity=Uncertain(0.7, 0.03),
        tortuosity=Uncertain(1.4, 0.1),
        temperature=KELVIN,
        valence="2:1",
    )
    c, ones = np.array([500.0, 900, 1500]), np.ones(3)
    typical = {
        "diffusivity": 1e-10,
        "transference_number": 0.3,
        "thermodynamic_factor": 2,
        "conductivity": 1,
    }
    tables = [pnfem.Measured(name, c, value * ones) for name, value in typical.items()]
    tables.append(pnfem.Measured("potential", c, potential(c), reference=C0))
    profiles = pnfem.Profiles([1e4] * 3, LENGTH * np.array([0.1, 0.4, 0.8]), C0 * ones)
    voltage = pnfem.Voltage(TIMES, 0 * TIMES)
    return pnfem.Case(
        cell=cell, current=pulse(), profiles=profiles, voltage=voltage, measured=tables
    )


@pytest.mark.parametrize(("terms", "link"), [(0, "log"), (50, "log"), (4, "identity")])
def test_taylor_remainders_have_order_two(terms, link):
    case, rng = everything(), np.random.default_rng(terms)
    series = models.series(terms, (200.0, 2000.0), link).curves.series
    model = model_of(case, Unknowns(PropertyModel(series, pnfem.Study([case]).properties)))
    rough = {"diffusivity": 1e-10, "conductivity": 1e-3}
    mean, sd = model.unknowns.prior(pnfem.PriorSettings(), **rough)
    theta, direction = mean + 0.1 * sd * rng.normal(size=len(sd)), sd * rng.normal(size=len(sd))
    solution = model.solve(theta)
    jacobian = solution.jacobian()

    steps = 1e-3 / 2.0 ** np.arange(4)
    changes = [model.solve(theta + h * direction).prediction - solution.prediction for h in steps]
    remainders = np.array(changes) - np.outer(steps, jacobian @ direction)
    voltage = slice(len(case.profiles), model.rows[0].stop)
    for rows in (voltage, model.formula_rows[-1], model.formula_rows[-2]):
        sizes = np.linalg.norm(remainders[:, rows], axis=1)
        orders = np.log2(sizes[:-1] / sizes[1:])
        print(f"Taylor orders {orders.round(3)}")
        np.testing.assert_allclose(orders, 2.0, atol=0.02)

    weights = rng.normal(size=len(jacobian)) / np.abs(solution.prediction)
    np.testing.assert_allclose(
        sd * solution.gradient(weights), sd * (weights @ jacobian), atol=1e-9
    )
    # A batch has its own parameters for each copy.
    batch = model.predict(theta + np.outer(steps, direction))
    np.testing.assert_allclose(batch, solution.prediction + changes, rtol=1e-9)


def test_uncertain_constants_give_the_voltage_of_that_other_cell():
    times = PULSE + 250.0 * np.arange(1, 13) ** 2  # one in each bin
    case = replace(
        everything(), profiles=None, measured=(), voltage=pnfem.Voltage(times, 0 * times)
    )
    unknowns, _ = models.true_electrolyte(0, (0.0, 2 * C0))
    model = model_of(case, unknowns, cells=8, layer=0.02, fineness=4.0)
    theta = unknowns.uniform(diffusivity=1e-10, transference_number=0.4, thermodynamic_factor=2.5)
    theta = models.with_values(model, theta, porosity=0.62, tortuosity=1.7, diameter=1.05e-3)
    expected = constant_voltage(times, DENSITY / 1.05**2, 3, 2, porosity=0.62, tortuosity=1.7)
    np.testing.assert_allclose(model.solve(theta).prediction, expected, atol=5e-4 * expected[0])
