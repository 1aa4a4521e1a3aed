"""Weak forms of a user's own."""

from dataclasses import replace

import numpy as np
import pytest
import ufl
from exact import C0, CELL, CURRENT, closed_form

import pnfem

SIMULATION = pnfem.Simulation(diffusivity=1e-10, transference_number=0.4, times=[1e4], points=200)
CASE = pnfem.Case(cell=CELL, current=CURRENT, simulation=SIMULATION)


def test_a_sweep_over_a_variable_that_the_form_reads_gives_each_values_answer():
    def with_reaction(fields):
        k = rate * fields.time_scale
        return pnfem.planck_nernst(fields) + k * fields.concentration * fields.test * fields.dx

    for rate in (1e-5, 3e-5, 1e-5):
        mean = pnfem.simulate(CASE, weak_form=with_reaction).concentration.mean()
        assert mean == pytest.approx(C0 * np.exp(-1e4 * rate), rel=1e-4)


@pytest.mark.parametrize(
    "rate",
    [
        lambda c, rate: (1 + 0.2 * c) * rate,
        lambda c, rate: ufl.conditional(c > 1, 1.0, 2.0) * rate,
        lambda c, rate: rate + rate**2,
    ],
)
def test_a_rate_that_would_spoil_the_time_steps_order_is_refused(rate):
    def weak_form(fields):
        return pnfem.planck_nernst(replace(fields, rate=rate(fields.concentration, fields.rate)))

    with pytest.raises(pnfem.InputError, match="does not depend on the concentration"):
        pnfem.simulate(CASE, weak_form=weak_form)


def test_the_mend_for_such_a_rate_solves_the_equation():
    """(1 + 0.2 c) ∂c/∂t is the rate of c + 0.1 c², whose total is therefore conserved."""

    def divided(fields):
        test = fields.test / (1 + 0.2 * fields.concentration)
        fluxes = pnfem.planck_nernst(replace(fields, rate=0.0, test=test))
        return fields.rate * fields.test * fields.dx + fluxes

    c = pnfem.simulate(CASE, weak_form=divided).concentration / C0
    assert abs(c.mean() - 1) > 1e-3
    assert np.mean(c + 0.1 * c**2) == pytest.approx(1.1, abs=2e-5)


def test_a_constant_factor_on_the_rate_slows_the_clock():
    def porous(fields):
        return pnfem.planck_nernst(replace(fields, rate=2 * fields.rate))

    profile = pnfem.simulate(CASE, weak_form=porous)
    expected = closed_form(profile.time / 2, profile.position)
    np.testing.assert_allclose(profile.concentration, expected, atol=2e-5 * C0)


def test_a_forms_own_constant_may_be_called_current_efficiency():
    def with_a_short(fields):
        density = fields.constants["current_efficiency"] * fields.current_density
        return pnfem.planck_nernst(replace(fields, current_density=density))

    case = replace(CASE, constants={"current_efficiency": 0.5})
    profile = pnfem.simulate(case, weak_form=with_a_short)
    exact = closed_form(profile.time, profile.position, t_plus=0.7)
    np.testing.assert_allclose(profile.concentration, exact, atol=0.05)
    with pytest.raises(pnfem.InputError, match="rename the second"):
        replace(case, cell=replace(CELL, current_efficiency=0.9))
