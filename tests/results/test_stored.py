"""What is stored, by this release and by earlier ones."""

import json
import runpy
import shutil
from dataclasses import replace

import h5py
import numpy as np
import pytest
from conftest import DATA, needs

import pnfem
from pnfem.report.outputs import write_all
from pnfem.results.store import write_result

FORMAT_1, FORMAT_2 = DATA / "format-1", DATA / "format-2"
CASE = FORMAT_1 / "known-noise" / "case.toml"


def table(folder):
    """properties.csv by its headings. Earlier releases called χ observed where only a product was."""
    rows = np.genfromtxt(folder / "properties.csv", delimiter=",", names=True, deletechars="")
    return {
        name: rows[name] for name in rows.dtype.names if name != "thermodynamic_factor_observed"
    }


def read_summary(folder):
    """summary.json, to nine digits."""
    text = (folder / "summary.json").read_text()
    return json.loads(text, parse_float=lambda number: f"{float(number):.8e}")


def cut_to(old, new):
    """The new summary, without the keys that have been added since the old one."""
    if isinstance(old, dict):
        return {key: cut_to(value, new[key]) for key, value in old.items()}
    if isinstance(old, list):
        return [cut_to(*pair) for pair in zip(old, new, strict=True)]
    return new


@pytest.mark.filterwarnings("ignore::UserWarning")
@pytest.mark.parametrize(
    "folder", sorted(DATA.glob("format-*/*")), ids=lambda path: f"{path.parent.name}-{path.name}"
)
def test_an_earlier_result_opens_whole_and_reports_and_exports(tmp_path, folder):
    result = pnfem.read_result(folder)
    write_all(result, tmp_path)
    old, new = table(folder), table(tmp_path)
    assert list(new)[: len(old)] == list(old)
    np.testing.assert_allclose(list(new.values())[: len(old)], list(old.values()), rtol=1e-9)
    assert "<img" in (tmp_path / "report.html").read_text()

    again = pnfem.read_result(tmp_path)
    assert (again.run, again.warnings) == (result.run, result.warnings)
    if folder.name != "voltage-alone":
        np.testing.assert_array_equal(again.profiles.concentration, result.profiles.concentration)
    np.testing.assert_array_equal(again.diffusivity(), result.diffusivity())
    assert "DRAWS" in pnfem.export(folder, tmp_path, to="pybamm").read_text()
    assert "Electrolyte" in pnfem.export(folder, tmp_path, to="bpx").read_text()
    if folder.name == "drift":
        assert result.samples.coefficients.shape == (2, 16, 6)
        assert list(result.noise()) == ["white_sd", "drift_sd", "drift_length"]
        return
    kept, summary = read_summary(folder), read_summary(tmp_path)
    del kept["format_version"]
    if "cells" in kept:  # whose advice was about single cells' constants
        del kept["advice"]
    assert cut_to(kept, summary) == kept


def test_the_record_of_a_run_is_strict_json_and_comes_back_as_it_was(tmp_path):
    """With no noise size to infer, the smallest of their effective sample sizes is infinite."""
    result = pnfem.infer(CASE, out=tmp_path, seed=1, draws=16)
    with h5py.File(tmp_path / "posterior.nc") as file:
        stored = json.loads(file.attrs["run"], parse_constant=pytest.fail)
    assert stored["diagnostics"]["noise_ess"] is None
    assert result.run["diagnostics"]["noise_ess"] == np.inf
    assert pnfem.read_result(tmp_path).run == result.run


@pytest.mark.long
def test_a_uniform_prior_is_stored_and_drawn_as_one(tmp_path):
    """D is uniform from 0 to twice the best constant. As a Gaussian, its band went below 0."""
    best = pnfem.fit(CASE, method="paper").diffusivity(1000.0).value
    pnfem.infer(CASE, out=tmp_path, method=pnfem.PaperMethod(prior="uniform"), seed=1, draws=16)
    for folder in (tmp_path, FORMAT_1 / "paper-uniform"):
        band = pnfem.read_result(folder).prior_bands(1000.0)[0]
        np.testing.assert_allclose(band, np.multiply([0.05, 1, 1.95], best), atol=0.003 * best)


def test_draws_have_the_shape_of_the_concentrations():
    result = pnfem.read_result(FORMAT_1 / "drift")
    c = np.linspace(600, 1500, 6).reshape(2, 3)
    for values, flat in zip(result.draws(c), result.draws(c.ravel()), strict=True):
        np.testing.assert_array_equal(values, flat.reshape(2, 16, 2, 3))


def test_the_exports_of_a_result_that_has_not_converged_say_so(tmp_path):
    needs("pybamm")
    result = pnfem.read_result(FORMAT_1 / "known-noise")
    result = replace(result, warnings=(*result.warnings, 'C:\\new """\nraise SystemExit'))
    with pytest.warns(UserWarning, match="."):
        module, bpx = (pnfem.export(result, tmp_path, to=to) for to in ("pybamm", "bpx"))
    assert "NOT CONVERGED" in module.read_text()
    assert "R-hat is" in module.read_text()
    assert "NOT CONVERGED" in json.loads(bpx.read_text())["Header"]["Description"]
    with pytest.warns(UserWarning, match="NOT CONVERGED"):
        runpy.run_path(module)["parameters"]()


@pytest.mark.parametrize("release", [FORMAT_1, FORMAT_2])
def test_an_earlier_checkpoint_is_refused_with_the_reason_and_left_as_it_is(tmp_path, release):
    out = shutil.copytree(release / "known-noise", tmp_path / "out")
    before = {path: path.read_bytes() for path in out.iterdir()}
    with pytest.raises(pnfem.InputError, match=r"another version of pnfem.*with that version"):
        pnfem.infer(CASE, out=out, resume=True)
    assert {path: path.read_bytes() for path in out.iterdir()} == before


def test_a_script_may_replace_a_results_cell(tmp_path):
    result = pnfem.read_result(FORMAT_1 / "known-noise")
    write_result(replace(result, cell=replace(result.cell, salt_molar_volume=1e-4)), tmp_path)
    assert pnfem.read_result(tmp_path).cell.salt_molar_volume == 1e-4
