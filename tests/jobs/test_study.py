"""Several cells of one electrolyte: what they share, and what the jobs make of them."""

import json
import shutil
from dataclasses import replace

import numpy as np
import pytest
from conftest import DATA, EXAMPLE, run
from exact import C0, CELL, CURRENT, DENSITY, closed_form

import pnfem
from pnfem.readers.description import describe
from pnfem.report.inputs import inputs

TUBES = DATA / "several-cells"


def case(name, length=2e-3, c0=C0, sd=5, density=DENSITY / 2, **changes):
    """A cell with constant properties, which truly passes DENSITY / 2."""
    time, x = np.repeat([3e3, 1e4, 4e4], 60), np.tile(np.linspace(0, length, 60), 3)
    exact = closed_form(time, x, steps=[(0.0, DENSITY / 2)], length=length, c0=c0)
    noise = np.random.default_rng([sd, int(c0)]).normal(0, sd, 180)
    settings = {
        "terms": 0,
        "prior": pnfem.PriorSettings(diffusivity=1e-10),
        "noise": pnfem.NoiseSettings(model="white"),
    }
    return pnfem.Case(
        cell=replace(CELL, length=length, initial_concentration=c0),
        current=pnfem.Current.constant(density),
        profiles=pnfem.Profiles(time, x, exact + noise),
        name=f"{name}.toml",
        **settings | changes,
    )


def test_two_cells_reproduce_the_posterior_by_quadrature(tmp_path):
    cases = case("short", 2e-3, C0, 20), case("long", 3e-3, 1.5 * C0, 40)
    log_D, log_a = np.linspace(-0.3, 0.3, 121)[:, None], np.linspace(-0.3, 0.3, 301)
    D, a = 1e-10 * np.exp(log_D), 0.6 * np.exp(log_a)
    log_density = -0.5 * ((log_D / 2) ** 2 + (log_a / 0.8) ** 2)
    for each in cases:  # with its own noise integrated out, under its own prior
        p, length, c0 = each.profiles, each.cell.length, each.cell.initial_concentration
        steps = [(0.0, DENSITY / 2)]
        shapes = np.array(
            [closed_form(p.time, p.position, d, 0.0, steps, length, 0.0) for d in D[:, 0]]
        )
        signal = p.concentration - c0
        squares = a**2 * np.sum(shapes**2, 1)[:, None] - 2 * a * (shapes @ signal)[:, None]
        log_sd = np.log(np.linspace(10, 80, 80))[:, None, None]
        terms = -0.5 * (squares + signal @ signal) * np.exp(-2 * log_sd) - (len(p) + 1) * log_sd
        terms -= 0.5 * ((log_sd - np.log(0.02 * c0)) / 2) ** 2
        log_density = log_density + np.logaddexp.reduce(terms)
    weights = np.exp(log_density - np.logaddexp.reduce(log_density, axis=None))

    pnfem.infer(pnfem.Study(cases), seed=1, ess=3000, out=tmp_path)
    result = pnfem.read_result(tmp_path)
    for values, draws in zip((D, 1 - a), result.draws(C0), strict=True):
        mean = np.sum(weights * values)
        sd = np.sqrt(np.sum(weights * (values - mean) ** 2))
        print(f"mean off by {(draws.mean() - mean) / sd:.3f} sd; sd by {draws.std() / sd - 1:.1%}")
        assert abs(draws.mean() - mean) < 0.1 * sd
        assert draws.std() == pytest.approx(sd, rel=0.06)
    assert [(c.label, c.cell.length) for c in result.cells] == [("short", 2e-3), ("long", 3e-3)]
    sizes = {name: band.value for name, band in result.noise().items()}
    assert sizes == pytest.approx({"short.white_sd": 20, "long.white_sd": 40}, rel=0.15)


def test_a_study_of_one_case_gives_that_cases_draws(tmp_path):
    (tmp_path / "study.toml").write_text(f"cases = ['{EXAMPLE}']")
    alone = pnfem.infer(EXAMPLE, seed=3, draws=64)
    study = pnfem.infer(tmp_path / "study.toml", seed=3, draws=64)
    np.testing.assert_array_equal(study.samples.coefficients, alone.samples.coefficients)
    assert study.noise().keys() == alone.noise().keys()


@pytest.fixture(scope="module")
def tubes(tmp_path_factory):
    out = tmp_path_factory.mktemp("tubes")
    done = run("infer", TUBES / "tubes.toml", "--out", out, "--seed", 1, ranks=2)
    assert done.returncode == 0, done.stderr
    return pnfem.read_result(out), out, " ".join(done.stdout.split())


def test_three_tubes_give_narrow_bands_that_hold_the_truth(tubes):
    result, _, _ = tubes
    c = np.array([400.0, 850, 1200, 1600, 2200])
    D, t = result.diffusivity(c), result.transference_number(c)
    for band, truth in ((D, 5e-10 * np.exp(-c / 1750)), (t, 0.32 + 0.08 * np.exp(-c / 600))):
        assert np.all((band.lower < truth) & (truth < band.upper))
    widths = np.array([(D.upper - D.lower) / D.value, (t.upper - t.lower) / (1 - t.value)])
    print(widths.round(3))
    # Those of an independent Laplace approximation, with the noise known.
    independent = [[0.10, 0.10, 0.05, 0.08, 0.06], [0.09, 0.09, 0.03, 0.07, 0.05]]
    np.testing.assert_allclose(widths, independent, rtol=0.3)


def test_a_studys_files_name_its_cells_and_its_gap(tubes):
    _, out, printed = tubes
    summary = json.loads((out / "summary.json").read_text())
    assert list(summary["cells"]) == ["tube-500", "tube-1200", "tube-2000"]
    assert summary["initial_concentration"] == 1200
    assert summary["disagreeing"] == []
    ((low, high),) = summary["gaps"]
    assert low == summary["cells"]["tube-500"]["observed_range"][1] < high
    table = np.genfromtxt(out / "properties.csv", delimiter=",", skip_header=1)
    c, observed = table[:, 0], table[:, 7]
    assert observed[(c > low) & (c < high)].tolist() == [0]
    assert observed[np.isin(c, [500, 1200, 2000])].tolist() == [1, 1, 1]

    page = (out / "report.html").read_text()
    for words in ("overlap too little", "No cell observed the gap", "D depends on the conc"):
        assert words in page
        assert words in printed
    pnfem.write_report(out, out / "again")
    assert (out / "again/figures/cells/tube-2000-residuals.pdf").exists()
    with pytest.warns(UserWarning, match="."):
        module = pnfem.export(out, out, to="pybamm", draws=2)
    assert f"{low:.4g} and {high:.4g}" in module.read_text()


@pytest.mark.long
def test_a_study_is_resumed_unless_one_of_its_cells_has_changed(tmp_path):
    cases = [case("a"), case("b", c0=1100)]
    whole = pnfem.infer(pnfem.Study(cases), seed=1, draws=96)
    pnfem.infer(pnfem.Study(cases), seed=1, draws=32, out=tmp_path)
    changed = pnfem.Study([cases[0], replace(cases[1], current=CURRENT)])
    with pytest.raises(pnfem.InputError, match="a change in the current"):
        pnfem.infer(changed, draws=96, out=tmp_path, resume=True)
    resumed = pnfem.infer(pnfem.Study(cases), draws=96, out=tmp_path, resume=True)
    np.testing.assert_array_equal(resumed.samples.coefficients, whole.samples.coefficients)


def findings(*cases, **settings):
    result = pnfem.fit(pnfem.Study(cases, **settings))
    return result, " ".join(w for w in result.warnings if "disagree" in w or "overlap" in w)


@pytest.mark.parametrize("link", ["log", "identity"])
def test_the_cell_whose_current_is_wrong_is_named(link):
    right = case("a", c0=900), case("c", c0=1100)
    assert findings(*right, case("b"), link=link)[1] == ""
    result, said = findings(*right, case("b", density=1.2 * DENSITY / 2), link=link)
    assert result.warnings[0].startswith(
        "The cell b disagrees with the rest: it would change 1 - t+"
    )
    assert "Check its current and its area" in said
    assert result.cells[2].agreement.departures["transference_number"] == pytest.approx(
        np.log(1 / 1.2), abs=0.03
    )


def test_of_two_cells_that_disagree_neither_is_blamed():
    _, said = findings(case("a"), case("b", c0=1100, density=1.2 * DENSITY / 2))
    assert "do not show whether a or b is at fault" in said


def test_a_tolerance_on_each_cells_current_lets_them_agree():
    def uncertain(each):
        return replace(each, current=replace(each.current, scale=pnfem.Uncertain(1, 0.1)))

    result, said = findings(*map(uncertain, [case("a"), case("b", c0=1100, density=0.6 * DENSITY)]))
    assert said == ""
    scales = result.constants()
    assert scales["a.current_scale"].value / scales["b.current_scale"].value == pytest.approx(
        1.2, rel=0.02
    )


def test_a_cell_that_no_other_overlaps_is_named():
    _, said = findings(case("a"), case("b", c0=1100), case("far", c0=3000))
    assert "overlap far too little to check it" in said


@pytest.fixture
def folder(tmp_path):
    return shutil.copytree(TUBES, tmp_path, dirs_exist_ok=True)


def append(path, text):
    path.write_text(f"{path.read_text()}\n{text}\n")


def test_the_studys_settings_win_and_the_rest_must_agree(folder):
    append(folder / "tube-500.toml", "[model]\nterms = 5\n[prior]\ndiffusivity_variation = 0.5")
    with pytest.raises(pnfem.InputError, match=r"\[model\] terms is 5 in .*500.toml, and 50 in"):
        pnfem.read_case(folder / "tubes.toml")
    append(folder / "tubes.toml", "[model]\nterms = 8\n[prior]\ntransference_number = 0.3")
    study = pnfem.read_case(folder / "tubes.toml")
    assert [each.terms for each in study.cases] == [8, 8, 8]
    assert study.cases[2].prior.given() == {
        "diffusivity_variation": 0.5,
        "transference_number": 0.3,
    }

    append(folder / "tube-500.toml", "[constants]\nk = '1 ± 10%'")
    for other in ("tube-1200.toml", "tube-2000.toml"):
        append(folder / other, "[constants]\nk = '1 ± 20%'")
    with pytest.raises(pnfem.InputError, match=r"\[constants\] k is Uncertain\(1.0, 0.1\)"):
        pnfem.read_case(folder / "tubes.toml")


@pytest.mark.parametrize(
    ("name", "old", "new", "message"),
    [
        ("tube-500", "25 degC", "25 degC ± 1%", "give it in K"),
        ("tube-500", '"25 degC"', "25", 'not a temperature; write it like "25 degC"'),
        ("tube-500", "25 degC", "25 K", "no electrolyte is measured at 25 K"),
        ("tube-500", "tube-500.csv", "tube-1200.csv", "have the same profiles"),
        ("tubes", "tube-2000", "./tube-500", "lists ./tube-500.toml twice"),
        ("tubes", "tube-2000", "tubes", "is itself a study"),
        ("tubes", "tube-2000", "tube-3000", "tube-3000.toml: there is no such file"),
        ("tubes", "]", "]\n[noise]\nmodel = 'white'", r"each case has its own \[noise\]"),
        ("tubes", "cases", "case", "a study file begins with cases = "),
        ("tubes", '["', '[3, "', "cases must list the case files"),
    ],
)
def test_a_study_that_cannot_be_is_refused(folder, name, old, new, message):
    path = folder / f"{name}.toml"
    path.write_text(path.read_text().replace(old, new))
    with pytest.raises(pnfem.InputError, match=message):
        pnfem.read_case(folder / "tubes.toml")


def test_cells_are_named_by_their_stems_their_folders_or_their_numbers():
    plain = pnfem.Case(cell=CELL, current=CURRENT)

    def names(*given):
        return pnfem.Study(replace(plain, name=name) for name in given).names

    assert names("x/a.1.toml", "x/b.toml") == ("a.1", "b")
    assert names("x/case.toml", "y/case.toml") == ("x-case", "y-case")
    assert names("1.5 M", "1.5 M") == ("1.5 M-1", "1.5 M-2")
    assert pnfem.Study([plain, plain]).names == ("cell-1", "cell-2")
    with pytest.raises(pnfem.InputError, match="read_case reads a file"):
        pnfem.Study(["a.toml"])
    with pytest.raises(pnfem.InputError, match=r"for several cells, a pnfem\.Study"):
        pnfem.fit([plain, plain])
    with pytest.raises(pnfem.InputError, match="the paper's method is for one cell"):
        pnfem.fit(TUBES / "tubes.toml", method="paper")


def test_check_shows_each_cell():
    study = pnfem.read_case(TUBES / "tubes.toml")
    lines = list(describe(study))
    assert [line for line in lines if line.startswith("--")] == [
        f"---- {n} ----" for n in study.names
    ]
    assert lines[-1] == "The study can be used."
    assert [part.get_suptitle() for part in inputs(study).subfigs] == list(study.names)


def test_simulate_gives_each_cell_a_folder_and_noise_of_its_own(tmp_path):
    simulation = pnfem.Simulation(diffusivity=1e-10, transference_number=0.4, times=[1e4], noise=5)
    cases = [replace(case(name), profiles=None, simulation=simulation) for name in "ab"]
    (tmp_path / "mine").mkdir()
    (tmp_path / "mine/profiles.csv").write_text("kept")
    found = pnfem.simulate(pnfem.Study(cases), out=tmp_path, seed=1, force=True)
    assert (tmp_path / "mine/profiles.csv").read_text() == "kept"
    noises = []
    for name, profiles in found.items():
        time, x, c = np.loadtxt(tmp_path / name / "profiles.csv", delimiter=",", skiprows=1).T
        np.testing.assert_allclose(c, profiles.concentration)
        noises.append(c - closed_form(time, x, steps=[(0.0, DENSITY / 2)]))
    np.testing.assert_allclose(np.cov(noises), 25 * np.eye(2), atol=8)

    cases[1] = replace(cases[1], simulation=replace(simulation, transference_number=0.3))
    with pytest.warns(UserWarning, match="differ in their transference number"):
        pnfem.simulate(pnfem.Study(cases))
