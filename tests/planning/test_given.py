"""Plans that build on an earlier result, and the ranking of what to measure next."""

from dataclasses import replace

import numpy as np
import pytest
from conftest import COINS, DATA, EXAMPLE
from exact import C0, KELVIN
from test_bands import IMAGES, TUBE, sd

import pnfem
from pnfem.uncertain import Uncertain

KNOWN = pnfem.NoiseSettings(model="white", sd=25.0)


def tube(name, c0=C0, kelvins=KELVIN, *, measured):
    """With exact profiles, so that a fit lies at the guess."""
    cell = replace(
        TUBE.cell, initial_concentration=c0, temperature=kelvins, length=Uncertain(2e-3, 2e-5)
    )
    exact = replace(IMAGES, noise=0.0, times=IMAGES.times[len(name) :])
    case = replace(TUBE, cell=cell, name=name, terms=50, noise=KNOWN, simulation=exact)
    return replace(case, profiles=pnfem.simulate(case), simulation=None) if measured else case


@pytest.mark.parametrize(("c0", "kelvins"), [(C0, KELVIN), (2000.0, KELVIN), (C0, KELVIN + 2)])
def test_a_result_and_a_planned_cell_give_the_bands_of_both_together(c0, kelvins):
    first, shared = tube("a", measured=True), {"area": 0.03}
    earlier = pnfem.fit(pnfem.Study([first], shared=shared))
    plan = pnfem.plan(tube("bb", c0, kelvins, measured=False), earlier)
    both = pnfem.plan(
        pnfem.Study(
            [tube("a", measured=False), tube("bb", c0, kelvins, measured=False)], shared=shared
        )
    )
    for name, magnitude in (("diffusivity", np.abs), ("transference_number", lambda t: 1 - t)):
        found, expected = (
            sd(getattr(each, name)([600.0, c0], kelvins), magnitude) for each in (plan, both)
        )
        np.testing.assert_allclose(found, expected, rtol=0.06)


@pytest.fixture(scope="module")
def coins():
    """Cells whose separator limits D, with a table of conductivities; and their result."""
    study = pnfem.read_case(COINS)
    study = pnfem.Study(
        study.cases[1:3], measured=study.measured, shared={"tortuosity": 0.15}, terms=3
    )
    return study, pnfem.fit(study)


def test_a_bulk_resistance_ranks_above_a_replicate_and_takes_off_what_was_foreseen(coins):
    study, result = coins
    plan, c = pnfem.plan(study, result), [900.0, 1500.0]
    assert plan.study is None  # none of its cells and tables is counted twice
    np.testing.assert_allclose(plan.diffusivity(c), result.diffusivity(c), rtol=1e-3)
    ranked = {each.what: each for each in plan.candidates}
    resistance = ranked["The bulk resistance of coin-900"]
    assert resistance.mean > 3 * ranked["Another cell at 900 mol/m3"].mean
    assert ranked["The separator, 5 times as precisely"].narrowing["diffusivity"] > 0.5

    ohms = 2.5 / 0.4 * 5e-4 / (1e-4 * result.conductivity(900.0).value)
    first = replace(study.cases[0], readings={"resistance": Uncertain(ohms, 0.01 * ohms)})
    after = pnfem.fit(study.with_cases([first, study.cases[1]]))
    left = np.sqrt(np.prod(sd(after.diffusivity(c)) / sd(result.diffusivity(c))))
    assert left == pytest.approx(1 - resistance.narrowing["diffusivity"], rel=0.1)


def test_a_cell_that_the_result_has_is_not_counted_again(coins):
    study, result = coins
    wanted = pnfem.Simulation(voltage_times=study.cases[0].voltage.time)
    again = [replace(case, simulation=wanted) for case in study.cases]
    plan = pnfem.plan(
        study.with_cases([*again, replace(again[0], name="new", voltage=None)]), result
    )
    assert plan.study.names == ("new",)
    assert "has coin-900 and coin-1500 already" in " ".join(plan.warnings)


def test_a_sampled_result_serves_and_its_own_cell_again_gains_less_than_root_two(posterior):
    best = pnfem.plan(EXAMPLE, posterior[1]).candidates[0]
    assert best.what == "Another cell at 1000 mol/m3"
    assert 0.15 < best.mean < 1 - 0.5**0.5


@pytest.mark.parametrize(
    "stored",
    ["format-1/known-noise", "format-1/mesh-fit", "format-2/study", "format-2/voltage-alone"],
)
def test_the_results_of_earlier_releases_serve(stored):
    result = pnfem.read_result(DATA / stored)
    plan, c0 = pnfem.plan(EXAMPLE, result), result.reference_concentration
    assert plan.diffusivity(c0).value == pytest.approx(result.diffusivity(c0).value, rel=0.1)
    assert plan.candidates[0].mean > 0.05


def test_the_papers_method_is_refused():
    with pytest.raises(pnfem.InputError, match="the paper's method"):
        pnfem.plan(EXAMPLE, DATA / "format-1" / "paper-fit")
