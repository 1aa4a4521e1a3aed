from collections import Counter
from dataclasses import replace

import dolfinx
import models
import numpy as np
import pytest
from exact import C0, DENSITY, LENGTH, TIMES

import pnfem
from pnfem.solvers.assembly import Assembler

CURRENT = pnfem.Current([0, 2e4, 2e4, 4e4, 4e4, 8e4], DENSITY * np.array([1, 0.7, 0, 0, -0.8, 0.3]))


def with_solvent_motion_and_porosity(fields):
    """Another physics, with a factor on the rate."""
    c = fields.concentration
    t_plus = 1 - (1 - fields.transference_number) * (1 - 0.1 * c)
    return pnfem.planck_nernst(replace(fields, transference_number=t_plus, rate=0.8 * fields.rate))


def problem(terms, link="log", weak_form=pnfem.planck_nernst):
    rng = np.random.default_rng(terms)
    series = models.series(terms, (200.0, 2000.0), link)
    time = np.sort(rng.choice([0.0, *TIMES], 200))
    position = rng.uniform(0.1, 1.0, 200) * LENGTH
    model = models.model(series, time, position, current=CURRENT, backend={"weak_form": weak_form})
    _, sd = series.prior(pnfem.PriorSettings(), diffusivity=1e-10)
    theta = models.true_curves(series, np.linspace(200, 2000, 300))
    return model, theta, sd * rng.standard_normal(series.size)


@pytest.mark.parametrize(
    "arguments", [(0,), (5,), (50,), (5, "identity"), (5, "log", with_solvent_motion_and_porosity)]
)
def test_the_adjoint_gradient_is_that_of_the_discrete_problem(arguments):
    model, theta, direction = problem(*arguments)

    def misfit(coefficients):
        return 0.5 * np.sum((model.solve(coefficients).prediction - C0) ** 2)

    solution = model.solve(theta)
    steps = 1e-3 / 2.0 ** np.arange(5)
    changes = np.array([misfit(theta + h * direction) - misfit(theta) for h in steps])
    gradient = solution.gradient(solution.prediction - C0)  # after other solves, on purpose
    remainders = np.abs(changes - steps * (gradient @ direction))
    orders = np.log2(remainders[:-1] / remainders[1:])
    by_tangent = (solution.prediction - C0) @ solution.jacobian()
    mismatch = np.abs(gradient - by_tangent).max() / np.abs(gradient).max()
    print(f"Taylor orders {orders.round(3)}; adjoint against tangent {mismatch:.1e}")
    np.testing.assert_allclose(orders, 2.0, atol=0.02)
    assert mismatch < 1e-10


def test_each_column_of_the_tangent_matches_central_differences():
    model, theta, _ = problem(5)
    differences = [
        (model.solve(theta + h).prediction - model.solve(theta - h).prediction) / 2e-5
        for h in 1e-5 * np.eye(len(theta))
    ]
    np.testing.assert_allclose(model.solve(theta).jacobian().T, differences, atol=1e-3)


def test_a_gradient_takes_as_many_assemblies_and_solves_for_50_terms_as_for_5(monkeypatch):
    assemblies, work = Counter(), []
    arguments = Assembler._arguments

    def counted(assembler):
        assemblies[assembler.form.rank] += 1
        return arguments(assembler)

    monkeypatch.setattr(Assembler, "_arguments", counted)
    for terms in (5, 50):
        assemblies.clear()
        model, theta, _ = problem(terms)
        model.solve(theta).gradient(np.ones(200))
        assert model.solver.counts == {"solves": 1, "adjoints": 1}
        work.append(dict(assemblies))
    assert work[0] == work[1]
    assert work[0][2] == 2 * models.steps(model)  # one matrix a step, forward and back


def test_an_assembler_gives_what_dolfinx_does_as_the_functions_change():
    """It keeps DOLFINx's packed coefficients, and writes only those that vary."""
    model, theta, _ = problem(5)
    model.solve(theta).gradient(np.ones(200))
    forms, rng = model.cells[0].system().forms, np.random.default_rng(0)
    for name in ("residual", "stage_adjoint"):
        for key in ("concentration", "rate", "stage", "increment", "multiplier"):
            values = getattr(forms, key).array
            values[:] = rng.uniform(0.5, 1.5, len(values))
        expected = dolfinx.fem.assemble_vector(forms.assembler(name).form).array
        found = np.empty(len(expected))
        forms.assembler(name).fill(found)
        np.testing.assert_array_equal(found, expected)
