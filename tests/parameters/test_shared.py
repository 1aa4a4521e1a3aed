"""Temperatures, shared errors and replicates' factors in the cells' model, and its derivatives."""

from dataclasses import replace

import electrolytes as true
import numpy as np
import pytest
from exact import C0, CELL, DENSITY, LENGTH, F, R, closed_form

import pnfem
from pnfem.estimation import scatter
from pnfem.parameters.unknowns import Unknowns
from pnfem.posterior import Dataset
from pnfem.properties.model import PropertyModel
from pnfem.properties.series import CosineSeries
from pnfem.solvers.model import Solver
from pnfem.solvers.system import Resolution
from pnfem.uncertain import Uncertain

TIMES = np.linspace(10200.0, 30000.0, 9)
OHMS = Uncertain(5e3, 50.0)
STEPS = (0.0, DENSITY / 10), (10000.0, 0.0)


def case(number, resistance=OHMS, **cell):
    return pnfem.Case(
        cell=replace(CELL, **cell),
        current=pnfem.Current.steps(*np.transpose(STEPS)),
        voltage=pnfem.Voltage(TIMES, number + 0 * TIMES),
        readings={"resistance": resistance},
    )


def model_of(study, terms):
    data, series = Dataset(study), CosineSeries(terms=terms, interval=(150.0, 2700.0))
    curves = PropertyModel(
        series, study.properties, reference_temperature=study.reference_temperature
    )
    constants = [*data.constants, *scatter.factors(study, scatter.FIRST_SPREADS)]
    grids = [Resolution(cells=8, fineness=4.0 if terms == 0 else 0.5)] * len(study.cases)
    return data.model(Solver(), Unknowns(curves).inferring(constants), grids)


def test_a_cell_has_the_closed_form_at_its_true_temperature_with_all_its_errors():
    cell = {
        "temperature": Uncertain(318.15, 1.0),
        "porosity": Uncertain(0.5, 0.02),
        "macmullin_number": 4.0,
    }
    shared = {"macmullin_number": 0.1, "length": 0.02, "temperature": 2.0}
    study = pnfem.Study(
        [case(1, **cell), case(2, **cell)], shared=shared, reference_temperature=298.15
    )
    model = model_of(study, terms=0)
    theta = model.unknowns.uniform(
        diffusivity=1e-10, transference_number=0.4, thermodynamic_factor=2.5, conductivity=1e-3
    )
    theta[model.unknowns.deviations] = 1.0  # every error is one standard deviation

    # The prior's means of g₁ and g₂ are those of `uniform`.
    T, length, porosity, macmullin = (
        321.15,
        LENGTH * np.exp(0.02),
        0.5 * np.exp(0.04),
        4 * np.exp(0.1),
    )
    x = 1000 / T - 1000 / 298.15
    D = 1e-10 * np.exp(-2.5 * x - x**2 + 0.07) / (macmullin * porosity)
    steps = [(time, density / porosity) for time, density in STEPS]
    first, last = (
        closed_form(TIMES, 0 * TIMES + end, steps=steps, D=D, length=length) for end in (0, length)
    )
    voltage = 2 * R * T / F * 1.5 * np.exp(0.07) * np.log(first / last)
    resistance = macmullin * length / (CELL.area * 1e-3 * C0 * np.exp(-1.6 * x - 0.7 * x**2))
    prediction = model.solve(theta).prediction
    np.testing.assert_allclose(prediction[model.rows[1]], voltage, atol=2e-4 * voltage.max())
    np.testing.assert_allclose(np.exp(prediction[model.formula_rows[0]]), resistance, rtol=1e-12)


def test_taylor_remainders_have_order_two():
    def own(kelvins):
        return {
            "temperature": Uncertain(kelvins, 2.0),
            "initial_concentration": Uncertain(C0, 30.0),
            "porosity": Uncertain(0.5, 0.02),
            "macmullin_number": Uncertain(3.0, 0.1),
        }

    cases = [case(1, **own(278.15)), case(2, **own(278.15)), case(3, 4e3, **own(318.15))]
    tables = [
        true.table(true.conductivity, scale=Uncertain(1.0, 0.02)),
        true.table(true.current_fraction),
        true.table(true.transference_number),
        true.neighbours(scale=Uncertain(1.0, 0.02)),
    ]
    shared = dict.fromkeys(
        ["porosity", "tortuosity", "diameter", "initial_concentration", "temperature"], 0.1
    )
    model, rng = (
        model_of(pnfem.Study(cases, measured=tables, shared=shared), 8),
        np.random.default_rng(0),
    )
    mean, sd = model.unknowns.prior(pnfem.PriorSettings(), diffusivity=2e-10, conductivity=1e-3)
    theta = mean + 0.1 * sd * rng.normal(size=len(sd))
    solution = model.solve(theta)
    jacobian, steps = solution.jacobian(), 1e-3 / 2.0 ** np.arange(3)

    constants = np.arange(len(sd)) >= model.unknowns.curves.size
    for direction in (sd * rng.normal(size=len(sd)), constants * rng.normal(size=len(sd))):
        changes = model.predict(theta + np.outer(steps, direction)) - solution.prediction
        remainders = changes - np.outer(steps, jacobian @ direction)
        for rows in (*model.rows, *model.formula_rows):
            sizes = np.linalg.norm(remainders[:, rows], axis=1)
            np.testing.assert_allclose(np.log2(sizes[:-1] / sizes[1:]), 2.0, atol=0.05)
    weights = rng.normal(size=len(jacobian)) / np.abs(solution.prediction)
    np.testing.assert_allclose(
        sd * solution.gradient(weights), sd * (weights @ jacobian), atol=1e-8
    )


@pytest.mark.parametrize(
    ("cells", "keys", "words"),
    [
        (
            [{"temperature": 280.0}, {"temperature": 300.0}, {}],
            {},
            "cell-3: .* this cell gives none",
        ),
        (
            [{"temperature": 280.0}, {"temperature": 300.0}],
            {"link": "identity"},
            "needs logarithms",
        ),
        ([{}, {}], {"shared": {"colour": 0.1}}, "shared: 'colour' cannot be used"),
        ([{}, {}], {"shared": {"length": 15}}, "shared length: 15 cannot be used"),
        ([{}, {}], {"shared": {"macmullin_number": 0.1}}, "no cell has this constant"),
    ],
)
def test_a_study_that_cannot_be_meant_is_refused(cells, keys, words):
    with pytest.raises(pnfem.InputError, match=words):
        pnfem.Study([case(number, **cell) for number, cell in enumerate(cells)], **keys)
