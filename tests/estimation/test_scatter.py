"""Replicates: their scatter, their shared errors, the one that has failed, and what is shown of many."""

import json
from dataclasses import replace
from types import SimpleNamespace

import numpy as np
import pytest
from exact import C0, CELL, DENSITY, KELVIN, LENGTH, F, R, closed_form
from scipy.stats import multivariate_normal, norm

import pnfem
from pnfem.estimation import scatter
from pnfem.inference.evidence import Quadratic
from pnfem.problem.wording import alike
from pnfem.report.terminal import describe_result
from pnfem.results.points import of_the_cells
from pnfem.uncertain import Uncertain

TIMES = np.arange(10200.0, 50000.0, 400.0)
STEPS = (0.0, DENSITY / 8), (10000.0, 0.0)
NOISE = pnfem.NoiseSettings(voltage_model="white", voltage_sd=2e-5)
FACTOR = pnfem.Measured("thermodynamic_factor", [C0], [2.5], 0.0025, frame="effective")
KAPPA = pnfem.Measured("conductivity", [C0], [1.0], 0.01)
NINE = norm.ppf((np.arange(9) + 0.5) / 9)
NINE /= NINE.std(ddof=1)


def replicates(rates, heights, readings=None, **keys):
    """Cells with D = 2e-10 m²/s and t+ = 0.4, on a separator whose tortuosity is 2 and is declared as 1.8."""
    cases, rng = [], np.random.default_rng(0)
    steps = [(time, density / 0.5) for time, density in STEPS]
    for rate, height in zip(np.exp(rates), np.exp(heights), strict=True):
        first, last = (
            closed_form(TIMES, 0 * TIMES + x, steps=steps, D=1e-10 * rate) for x in (0, LENGTH)
        )
        voltage = rng.normal(height * 2 * R * KELVIN / F * 1.5 * np.log(first / last), 2e-5)
        case = pnfem.Case(
            cell=replace(CELL, temperature=KELVIN, porosity=0.5, tortuosity=1.8),
            current=pnfem.Current.steps(*np.transpose(STEPS)),
            voltage=pnfem.Voltage(TIMES, voltage),
            noise=NOISE,
            readings=readings or {},
        )
        cases.append(case)
    return pnfem.Study(cases, **{"measured": [FACTOR], "terms": 0} | keys)


def log_sd(band):
    return np.log(band.upper / band.lower) / (2 * 1.96)


def test_the_evidence_for_a_pair_of_spreads_is_that_of_the_mixture_written_out():
    """Each factor's logarithm is measured directly, all with one common error."""
    noise, found = 0.01**2 * np.eye(6) + 0.02**2, np.array([0.03, -0.05, 0.25, 0.4, -0.02, 0.01])
    present, precision = np.full(6, 0.05), np.linalg.inv(noise)
    quadratic = Quadratic(precision * 0.05**2, 0.05 * precision @ found)

    def written_out(pair):
        priors = [
            np.tile(pair, 3) ** 2 + np.kron(failed, [0.2**2, 0.4**2]) for failed in np.eye(4, 3, -1)
        ]
        densities = [multivariate_normal(cov=noise + np.diag(each)).pdf(found) for each in priors]
        return np.log(np.dot([0.8, *[0.2 / 3] * 3], densities))

    pairs = np.array([[0.01, 0.02], [0.05, 0.05], [0.2, 0.1]])
    ours = [scatter._log_evidence(quadratic, present, pair) for pair in pairs]
    np.testing.assert_allclose(
        np.diff(ours), np.diff([written_out(pair) for pair in pairs]), atol=1e-8
    )


def test_the_evidence_over_the_volume_is_the_density_of_the_best_fit_under_any_noise():
    noise, found = 0.3 * np.eye(4) + 0.2, np.array([0.3, -1.5, 0.8, 2.0])
    quadratic = Quadratic(np.linalg.inv(noise), np.linalg.solve(noise, found))
    ours, exact = [], []
    for share in (1.0, 0.1):
        own = quadratic.with_noise(share)
        ours.append(own.under(np.ones(4))[0] - own.log_volume())
        exact.append(multivariate_normal(cov=share * noise + np.eye(4)).logpdf(found))
    assert np.diff(ours) == pytest.approx(np.diff(exact), abs=1e-6)


def test_a_cautious_noise_does_not_explain_the_scatter_away():
    """The factors scatter by 8%, and are said to be measured to 10% where truly it is 3%."""
    found = np.hypot(0.08, 0.03) * np.random.default_rng(0).permutation(np.repeat(NINE, 4))
    cells = [SimpleNamespace(cell=CELL, profiles=None)] * 18
    study = SimpleNamespace(labels=[f"c{k}" for k in range(18)], cases=cells, link="log")
    factors = scatter.factors(study, scatter.FIRST_SPREADS)
    unknowns = SimpleNamespace(constants=factors, indexed_constants=lambda: enumerate(factors))
    first = factors[0].sd
    information = np.full(36, (first / 0.1) ** 2)
    mode = SimpleNamespace(
        information=information,
        directions=np.eye(36),
        whitened=found / first * information / (1 + information),
    )
    for band in scatter.infer_spreads(unknowns, mode)[1].values():
        assert 0.055 < band.value < 0.08 < band.upper


@pytest.mark.long
def test_scatter_widens_the_bands_and_a_shared_error_does_not_average_out(tmp_path):
    pnfem.fit(
        replicates(0.08 * NINE, 0.04 * np.roll(NINE, 4), shared={"tortuosity": 0.1}), out=tmp_path
    )
    result = pnfem.read_result(tmp_path)
    s = np.geomspace(0.01, 0.5, 2000)
    for band, true in zip(result.scatter.values(), (0.08, 0.04), strict=True):
        # Nine exact values leave eight degrees of freedom, under the prior of 7% and its width.
        density = s**-8 * np.exp(-4 * (true / s) ** 2) * norm.pdf(np.log(s / 0.07), scale=0.7)
        limits = np.interp([0.025, 0.5, 0.975], np.cumsum(density) / density.sum(), s)
        np.testing.assert_allclose(band, limits, rtol=0.1)  # our grid has steps of 23%
    assert log_sd(result.diffusivity(C0)) == pytest.approx(np.hypot(0.1, 0.08 / 3), rel=0.02)
    assert result.diffusivity(C0).value == pytest.approx(1.8e-10, rel=0.01)
    own = [point.value for point in of_the_cells(result, "diffusivity")]
    np.testing.assert_allclose(own, 1.8e-10 * np.exp(0.08 * NINE), rtol=0.01)

    summary = json.loads((tmp_path / "summary.json").read_text())
    assert summary["disagreeing"] == []
    assert summary["error_budget_by_group"]["diffusivity"]["shares"]["the separator"] > 0.9
    assert "Measuring the separator exactly" in summary["advice"]
    lines = "\n".join(describe_result(result)).splitlines()
    assert len(lines) < 40
    assert lines[-2].startswith("c [mol/m³]")
    assert (tmp_path / "report.html").read_text().count("<details><summary>cell-") == 9


def test_resistances_beside_a_conductivity_measure_the_separator():
    readings = {"resistance": Uncertain(4 * LENGTH / CELL.area, 0.03 * 4 * LENGTH / CELL.area)}
    keys = {"shared": {"tortuosity": 0.1}, "measured": [FACTOR, KAPPA]}
    result = pnfem.fit(replicates([0.0] * 3, [0.0] * 3, readings, **keys))
    measured = 1 / (0.01**2 + 0.03**2 / 3)  # the precision of log(tortuosity) that they give
    found, precision = result.constants()["shared.tortuosity"], measured + 1 / 0.1**2
    assert log_sd(found) == pytest.approx(precision**-0.5, rel=0.01)
    assert found.value == pytest.approx(1.8 * (2 / 1.8) ** (measured / precision), rel=0.002)
    assert not any("separate D from the tortuosity" in each for each in result.warnings)


@pytest.mark.long
def test_a_failed_cell_is_named_and_is_not_taken_for_scatter():
    heights = 0.03 * np.roll(NINE, 4) - 0.6 * (np.arange(9) == 2)
    result = pnfem.fit(replicates(0.03 * NINE, heights))
    assert result.warnings[0].startswith("The cell cell-3 disagrees with the rest")
    assert result.scatter["height_factor"].upper < 0.08


def test_cells_that_are_no_replicates_get_no_factors():
    cells = [
        replace(CELL, initial_concentration=c0, temperature=T)
        for c0, T in ((500, 298), (900, 298), (900, 310))
    ]
    cases = [SimpleNamespace(cell=cell, profiles=None) for cell in cells]
    assert not scatter.scattering(SimpleNamespace(labels="abc", cases=cases, link="log"))
    assert scatter.scattering(
        SimpleNamespace(labels="abcd", cases=[*cases, cases[0]], link="log")
    ) == [*"abcd"]


def test_like_warnings_are_merged_and_others_are_not():
    labels = [f"c{k}" for k in range(6)]
    weak = [f"{label}: The signal is weak: it is {k}.5 mV." for k, label in enumerate(labels)]
    others = ["c1: The rest is too short: it lasts 9 s.", "Of all: 1.", "Of all: 2."]
    merged = "c0, c1, c2, c3 and 2 more: The signal is weak: it is 0.5 mV. (The numbers are those of c0.)"
    assert alike(labels, [*weak, *others]) == [merged, *others]
