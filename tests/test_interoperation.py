"""The results in other people's tools: ArviZ, PyBaMM, BPX and a browser."""

import json
import runpy
import shutil
from dataclasses import replace
from pathlib import Path

import numpy as np
import pytest
from conftest import needs, program, run

import pnfem

DIFFUSIVITY, TRANSFERENCE = "Electrolyte diffusivity [m2.s-1]", "Cation transference number"


def test_arviz_opens_the_posterior_and_agrees_with_our_summary(posterior):
    arviz, folder = needs("arviz"), posterior[1]
    data, ours = (
        arviz.from_netcdf(folder / "posterior.nc"),
        json.loads((folder / "summary.json").read_text()),
    )
    names = ["diffusivity", "transference_number"]
    assert data.posterior["diffusivity"].dims == ("chain", "draw", "concentration")
    assert {"observed_data", "sample_stats"} < set(data.children)
    options = {"round_to": "none", "ci_prob": 0.95, "ci_kind": "eti"}
    theirs = arviz.summary(data, var_names=names, **options)
    assert theirs["ess_bulk"].min() == pytest.approx(ours["diagnostics"]["ess"], rel=1e-6)
    sizes = arviz.summary(data, var_names=list(ours["noise"]), **options)
    assert max(theirs["r_hat"].max(), sizes["r_hat"].max()) == pytest.approx(
        ours["diagnostics"]["r_hat"]
    )
    for name in names:
        limits = theirs.loc[f"{name}[1000.0]", ["eti95_lb", "eti95_ub"]]
        np.testing.assert_allclose(limits, [ours[name]["lower"], ours[name]["upper"]], rtol=1e-9)


def test_pybamm_gives_our_values_and_discharges_a_cell_with_them(posterior, tmp_path):
    pybamm, (result, folder) = needs("pybamm"), posterior
    done = run("export", folder, "--to", "pybamm", "--draws", 7, "--out", tmp_path)
    assert done.returncode == 0, done.stderr
    parameters = runpy.run_path(tmp_path / "pybamm_electrolyte.py")["parameters"]

    def evaluate(draw, c):
        functions = (parameters(draw)[key] for key in (DIFFUSIVITY, TRANSFERENCE))
        return [np.ravel(f(pybamm.Vector(c), 298.15).evaluate()) for f in functions]

    c = result.concentration
    medians = [result.diffusivity().value, result.transference_number().value]
    np.testing.assert_allclose(evaluate(None, c), medians, rtol=1e-8)
    np.testing.assert_allclose(
        evaluate(None, np.array([0.0, 9e3])), np.array(medians)[:, [0, -1]], rtol=1e-8
    )
    assert parameters()[DIFFUSIVITY](1000, 298.15).evaluate() / medians[0][
        c == 1000
    ] == pytest.approx(1)
    between = np.linspace(0.0, 3000.0, 77)
    for draw, (chain, index) in ((0, (0, 0)), (6, (-1, -1))):
        (D, t), expected = evaluate(draw, between), np.array(result.draws(between))[:, chain, index]
        np.testing.assert_allclose(D, expected[0], rtol=1e-3)
        np.testing.assert_allclose(t, expected[1], atol=1e-3)
    with pytest.raises(IndexError, match="there are 7 draws"):
        parameters(7)

    def voltage(changes):
        values = pybamm.ParameterValues("Chen2020")
        values.update(changes | {"Current function [A]": 3.0})
        solution = pybamm.Simulation(pybamm.lithium_ion.DFN(), parameter_values=values).solve(
            [0, 7200]
        )
        assert "voltage" in solution.termination
        return solution["Voltage [V]"](3000.0)

    truth = {
        DIFFUSIVITY: lambda c, _: 1e-10 * pybamm.exp(-0.5 * (c / 1000 - 1)),
        TRANSFERENCE: lambda c, _: 0.4 - 0.1 * pybamm.tanh(1.5 * (c / 1000 - 1)),
    }
    assert abs(voltage(parameters()) - (true := voltage(truth))) < 0.2 * abs(voltage({}) - true)


def test_the_bpx_package_validates_the_export_alone_and_within_a_cell(posterior, tmp_path):
    bpx, result = needs("bpx"), posterior[0]
    with pytest.warns(UserWarning, match="BPX holds only one t|demands a conductivity") as said:
        path = pnfem.export(result, tmp_path, to="bpx")
    assert len(said) == 2
    electrolyte = bpx.parse_bpx_file(path).parameterisation.electrolyte
    assert electrolyte.cation_transference_number == result.transference_number(1000.0).value
    c, D = electrolyte.diffusivity.x, electrolyte.diffusivity.y
    np.testing.assert_allclose(np.interp(result.concentration, c, D), result.diffusivity().value)
    assert (D[0], D[-1]) == (D[1], D[-2])

    cell = json.loads(path.read_text())
    cell["Header"]["Title"] = "Zelle für 25 °C"
    cell["Parameterisation"] = {
        "Electrolyte": {
            "Conductivity [S.m-1]": "1e-3 * x",
            "Diffusivity [m2.s-1]": 1,
            TRANSFERENCE: 0,
            "Diffusivity activation energy [J.mol-1]": 17100,
        },
        "Separator": {"Thickness [m]": 2e-5, "Porosity": 0.4, "Transport efficiency": 0.3},
    }
    (base := tmp_path / "cell.json").write_text(json.dumps(cell, ensure_ascii=False), "utf-16")
    with pytest.warns(UserWarning, match="BPX holds only one t|reference temperature") as said:
        path = pnfem.export(posterior[1], tmp_path, to="bpx", into=base, force=True)
    assert len(said) == 2
    merged = bpx.parse_bpx_file(path)
    assert merged.header.title == "Zelle für 25 °C"
    assert merged.parameterisation.separator.porosity == 0.4
    assert merged.parameterisation.electrolyte.conductivity == "1e-3 * x"
    assert merged.parameterisation.electrolyte.diffusivity.y == D


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"to": "comsol"}, "choose 'pybamm' or 'bpx'"),
        ({"to": "pybamm", "draws": 10**6}, r"the result has \d+"),
        ({"to": "pybamm", "draws": -1}, "0 or more"),
        ({"to": "pybamm", "into": "list.json"}, "use --to bpx"),
        ({"to": "pybamm"}, "already holds results.*--force"),
        ({"to": "bpx", "draws": 3}, "no draws"),
        ({"to": "bpx", "into": "absent.json"}, "no such file"),
        ({"to": "bpx", "into": "list.json"}, "no Parameterisation"),
        ({"to": "bpx", "into": "pybamm_electrolyte.py"}, "line 1: this is not JSON"),
    ],
)
def test_a_bad_export_is_refused(posterior, tmp_path, monkeypatch, options, message):
    monkeypatch.chdir(tmp_path)
    Path("list.json").write_text("[]")
    Path("pybamm_electrolyte.py").write_text("edited")
    with pytest.raises(pnfem.InputError, match=message):
        pnfem.export(posterior[0], tmp_path, **options)
    assert Path("pybamm_electrolyte.py").read_text() == "edited"


def test_a_fit_exports_no_draws_and_repeats_its_warnings(posterior, tmp_path):
    result = replace(posterior[0], samples=None, warnings=("It has not converged.",))
    with pytest.warns(UserWarning, match="not converged"):
        text = pnfem.export(result, tmp_path, to="pybamm").read_text()
    assert "DRAWS = 0" in text
    assert "best fit" in text


def test_chromium_shows_every_figure_with_no_request_and_no_error(posterior, tmp_path):
    api, chromium = (
        needs("playwright.sync_api"),
        program("chromium", "chromium-browser", "google-chrome"),
    )
    address, events = Path(shutil.copy(posterior[1] / "report.html", tmp_path)).as_uri(), []
    with api.sync_playwright() as playwright:
        page = playwright.chromium.launch(executable_path=chromium).new_page()
        page.on("request", lambda request: events.append(request.url))
        page.on("console", lambda message: events.append(message.text))
        page.on("pageerror", lambda error: events.append(str(error)))
        page.goto(address, wait_until="networkidle")
        shown = page.eval_on_selector_all(
            "img",
            "all => all.filter(i => i.naturalWidth > 500 && i.clientHeight > 100).map(i => i.id)",
        )
    assert sorted(shown) == sorted(path.stem for path in (posterior[1] / "figures").glob("*.png"))
    assert len(shown) == 6
    assert events == [address]
