"""Several cells in one model, as the layers below the jobs take them."""

from dataclasses import replace

import numpy as np
import pytest
from exact import C0, CELL, CURRENT, DENSITY, closed_form

import pnfem
from pnfem.estimation.description import describe
from pnfem.estimation.method import Method
from pnfem.problem.study import Study
from pnfem.results.store import write_result
from pnfem.runtime.progress import Progress
from pnfem.solvers.model import Solver


def case(name, length, c0, sd):
    time, x = np.repeat([3e3, 1e4, 4e4], 60), np.tile(np.linspace(0, length, 60), 3)
    exact = closed_form(time, x, steps=[(0.0, DENSITY / 2)], length=length, c0=c0)
    return pnfem.Case(
        cell=replace(CELL, length=length, initial_concentration=c0),
        current=pnfem.Current.constant(DENSITY / 2),
        profiles=pnfem.Profiles(time, x, exact + np.random.default_rng(sd).normal(0, sd, 180)),
        terms=0,
        prior=pnfem.PriorSettings(diffusivity=1e-10),
        noise=pnfem.NoiseSettings(model="white"),
        name=f"{name}.toml",
    )


def fit(*cases):
    method = Method(Study(cases), Solver(), Progress(show=False))
    return describe(method, *method.fit(), None)


def test_two_cells_add_their_information_keep_their_noise_and_are_stored(tmp_path):
    cases = case("short", 2e-3, C0, 5), case("long", 3e-3, 1.5 * C0, 10)
    write_result(fit(*cases), tmp_path)
    both = pnfem.read_result(tmp_path)
    assert [(cell.label, cell.cell.length) for cell in both.cells] == [
        ("short", 2e-3),
        ("long", 3e-3),
    ]
    assert both.best.noise == pytest.approx({"short.white_sd": 5, "long.white_sd": 10}, rel=0.15)

    # The prior hardly counts, so the posterior is the product of the cells' own.
    alone = [fit(each).best for each in cases]
    precisions = [np.linalg.inv(best.covariance) for best in alone]
    covariance = np.linalg.inv(sum(precisions))
    mean = covariance @ sum(
        p @ best.coefficients for p, best in zip(precisions, alone, strict=True)
    )
    np.testing.assert_allclose(both.best.covariance, covariance, rtol=0.05)
    assert (np.abs(both.best.coefficients - mean) < 0.1 * np.sqrt(np.diag(covariance))).all()


def test_cases_must_agree_on_what_they_share():
    first = pnfem.Case(cell=CELL, current=CURRENT, name="a.toml")
    with pytest.raises(pnfem.InputError, match=r"b\.toml: its terms is not that of a\.toml"):
        Study((first, replace(first, terms=3, name="b.toml")))
    with pytest.raises(pnfem.InputError, match="one name"):
        Study((first, first))
