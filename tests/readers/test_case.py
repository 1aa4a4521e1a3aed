"""Case files, and what is refused in them."""

from dataclasses import replace

import numpy as np
import pytest
from conftest import EXAMPLE, real_data
from exact import AREA, C0, CELL, DENSITY, closed_form, table

import pnfem
from pnfem.experiment.checks import check_measurements
from pnfem.readers import units
from pnfem.readers.description import describe_case


@pytest.mark.parametrize(
    ("text", "kind", "value"),
    [
        ("2 mm", units.LENGTH, 2e-3),
        ("40µm", units.LENGTH, 4e-5),
        ("2 MM", units.LENGTH, 2e-3),
        ("1.5 h", units.TIME, 5400),
        ("20 Min", units.TIME, 1200),
        ("3 S", units.TIME, 3),
        ("1 M", units.CONCENTRATION, 1000),
        ("1 mM", units.CONCENTRATION, 1),
        ("1 mol L-1", units.CONCENTRATION, 1000),
        ("1 mol·L⁻¹", units.CONCENTRATION, 1000),
        ("1 mol/l", units.CONCENTRATION, 1000),
        ("1 mol dm^-3", units.CONCENTRATION, 1000),
        ("7 mol/m³", units.CONCENTRATION, 7),
        ("7 MOL/M3", units.CONCENTRATION, 7),
        ("−10 μA", units.CURRENT, -1e-5),
        ("1 mA cm-2", units.CURRENT_DENSITY, 10),
        ("1 mA/cm**2", units.CURRENT_DENSITY, 10),
        ("1e-6 cm2/s", units.DIFFUSIVITY, 1e-10),
        ("1e-10 m^2 s^-1", units.DIFFUSIVITY, 1e-10),
        ("138.4 cm3/mol", units.MOLAR_VOLUME, 138.4e-6),
    ],
)
def test_quantities_as_people_type_them(text, kind, value):
    assert units.quantity(text, kind)[0] == pytest.approx(value, rel=1e-12, abs=0)


@pytest.mark.parametrize(
    ("old", "new", "message"),
    [
        ('length = "2 mm"', "", r"\[cell\]: length is missing"),
        ("length", "lenght", "lenght is not a known key; did you mean 'length'"),
        ("[current]", "[curent]", "did you mean 'current'"),
        ("[current]", "terms = 3\n[current]", r"move it under \[model\]"),
        ('"2 mm"', "2", "not a number with its unit"),
        ('"2 mm"', '"2"', "not a number with its unit"),
        ('"2 mm"', '"2,5 mm"', "comma"),
        ('"2 mm"', '"-2 mm"', "greater than 0"),
        (
            '"2 mm"',
            '"2 mA"',
            r"\[cell\] length: 'mA' has the wrong dimension; use a unit of length",
        ),
        ('"2 mm"', '"2 wibbles"', "not a known unit"),
        ('"2 mm"', '"9**9**9 mm"', "not a known unit"),
        ('"2 mm"', "2 mm", "not valid TOML.*line 6"),
        ('"2 mm"', '"1.5 mm"', "outside the cell"),
        ('"1000 mol/m3"', '"1 mol/kg"', "molality"),
        ('"1000 mol/m3"', '"1 m"', "molality"),
        ('"1000 mol/m3"', '"1 mol/m3"', "slip of units"),
        ('diameter = "1 mm"', "", "needs a diameter or an area"),
        ('diameter = "1 mm"', 'diameter = "1 mm"\narea = "1 mm2"', "keep one"),
        ('"10 uA"', '"-10 uA"', "against the current's sign"),
        ('"10 uA"', '"0 uA"', "no current passes"),
        ('"10 uA"', '"10 uA"\nfile = "log.csv"', "exactly one of"),
        ('value = "10 uA"', 'steps = [["1 h", "1 uA"], ["0 h", "0 uA"]]', "do not rise"),
        ('value = "10 uA"', 'steps = [["1 h", "1 V"]]', "steps item 1 item 2.*wrong dimension"),
        ('value = "10 uA"', 'file = "log.csv"', r"log ends at 36000 s \(10 h\), before the last"),
        ('"profiles.csv"', '"."', "is a folder"),
        ('"profiles.csv"', '"case.toml"', "no rows of numbers"),
        ('"profiles.csv"', '"profiles.csv"\nunits = { time = "min" }', "in 's', but .* say 'min'"),
        ('"profiles.csv"', '"profiles.csv"\n[model]\nterms = 501', "less than or equal to 500"),
        ('"profiles.csv"', '"profiles.csv"\n[model]\nterms = true', "valid integer"),
        ('"profiles.csv"', '"profiles.csv"\n[noise]\nmodel = "pink"', "'correlated' or 'white'"),
        ('[profiles]\nfile = "profiles.csv"', "", r"\[profiles\] is missing"),
    ],
)
def test_a_fault_is_named(example, old, new, message):
    example.write_text(example.read_text().replace(old, new, 1))
    example.with_name("log.csv").write_text("time [h],current [uA]\n0,10\n10,10\n")
    with pytest.raises(pnfem.InputError, match=message) as caught:
        list(describe_case(example))
    assert str(example.parent) in str(caught.value)


@pytest.mark.parametrize("noise", [0.0, 25.0])
def test_flat_profiles_are_refused(noise):
    time, x, _ = table("constant-exact.csv")
    flat = pnfem.Profiles(time, x, np.random.default_rng(0).normal(C0, noise, len(x)))
    with pytest.raises(pnfem.InputError, match="no gradient to speak of"):
        check_measurements(replace(pnfem.read_case(EXAMPLE), profiles=flat))


@pytest.mark.parametrize("times", [[2e4 + 300], [2e4 + 300, 2e4 + 900], [1e4, 3e4, 6e4]])
def test_profiles_that_lag_behind_a_reversal_are_not_taken_for_a_wrong_sign(times):
    steps = ((0.0, DENSITY), (2e4, -DENSITY))
    time, x = np.repeat(times, 40), np.tile(np.linspace(5e-4, 15e-4, 40), len(times))
    profiles = pnfem.Profiles(time, x, closed_form(time, x, steps=steps))
    current = pnfem.Current.steps(*zip(*steps, strict=True))
    assert check_measurements(pnfem.Case(cell=CELL, current=current, profiles=profiles))[1] == []


def test_every_key_arrives_in_si(example):
    example.write_text(
        example.read_text().replace(
            'value = "10 uA"', 'steps = [["0 h", "10 uA"], ["1 h", "1 A/m2"]]'
        )
        + '[model]\nterms = 7\nlink = "identity"\ninterval = ["0.2 M", "2 M"]\n'
        + '[prior]\ndiffusivity = "1e-6 cm2/s"\ntransference_number_variation = 0.1\n'
        + '[noise]\nsd = "25 mM"\ndrift_length = "1 mm"\ndrift_length_spread = 0\n'
    )
    case = pnfem.read_case(example)
    assert case.cell.area == pytest.approx(AREA)
    np.testing.assert_allclose(case.current([-1, 0, 3599, 3600, 1e6]), [0, DENSITY, DENSITY, 1, 1])
    assert (case.terms, case.link, case.interval) == (7, "identity", (200, 2000))
    assert case.prior.diffusivity == pytest.approx(1e-10, abs=0)
    assert case.prior.transference_number_variation == 0.1
    assert case.noise == pnfem.NoiseSettings(sd=25, drift_length=1e-3, drift_length_spread=0)


def test_check_tells_what_was_read():
    text = "\n".join(describe_case(EXAMPLE))
    for fact in ("1000 points in 10 profiles", "0.01 to 1.99 mm", "0.72 C", "position in m"):
        assert fact in text


def test_check_reads_the_xray_case():
    text = "\n".join(describe_case(real_data("peo-litfsi-xray") / "case.toml"))
    for fact in ("220 points in 9 profiles", "0.1288 to 0.90459 mA/cm2", "time in min"):
        assert fact in text


SIMULATION = pnfem.Simulation(diffusivity=1e-10, transference_number=0.4, times=[1.0])
CASE = pnfem.Case(cell=CELL, current=pnfem.Current.constant(DENSITY))


@pytest.mark.parametrize(
    ("valid", "key", "value", "message"),
    [
        (CASE.noise, "model", "Correlated", "'correlated' or 'white'"),
        (CASE.noise, "pattern", "no", "True or False"),
        (CASE.noise, "sd", -25.0, "greater than 0"),
        (CASE.noise, "drift_sd_spread", -1, "0 or more"),
        (CASE.noise, "drift_length", np.nan, "finite"),
        (CASE.prior, "transference_number", 1.0, "less than 1"),
        (CASE.prior, "diffusivity_variation", 0, "greater than 0"),
        (CASE.prior, "diffusivity_spread", None, "a number"),
        (CASE, "link", "Log", "'log' or 'identity'"),
        (CASE, "terms", 2.5, "give an integer"),
        (CASE, "terms", 501, "less than or equal to 500"),
        (CASE, "degree", 0, "1 or more"),
        (CASE, "interval", (2000.0, 100.0), "greater than 2000"),
        (CASE, "interval", 2000.0, "a pair"),
        (CASE, "current", 1e-5, "is a float; give a pnfem.Current"),
        (CASE, "profiles", "profiles.csv", "give a pnfem.Profiles"),
        (CELL, "length", "2 mm", "numbers in SI units"),
        (CELL, "area", -1e-6, "greater than 0"),
        (CELL, "salt_molar_volume", 138.4, "more than fill the cell"),
        (CASE.current, "densities", [1.0, 2.0], "one for each time"),
        (CASE.current, "times", [np.nan], "finite values"),
        (CASE.current, "densities", ["10 uA"], "numbers in SI units"),
        (SIMULATION, "diffusivity", [1e-10, 2e-10], "one for each"),
        (SIMULATION, "diffusivity", 0.0, "greater than 0"),
        (SIMULATION, "concentration", [2.0, 1.0], "must rise"),
        (SIMULATION, "noise", -1.0, "0 or more"),
        (pnfem.PaperMethod(), "prior", "Uniform", "'refits' or 'uniform'"),
        (pnfem.PaperMethod(), "refits", 2, "3 or more"),
    ],
)
def test_a_scripts_values_obey_the_case_files_rules(valid, key, value, message):
    with pytest.raises(pnfem.InputError, match=f"^{key}.*{message}"):
        replace(valid, **{key: value})


def test_numpys_numbers_serve_as_pythons_do():
    prior = pnfem.PriorSettings(diffusivity=np.array(1e-10), diffusivity_spread=np.float32(2))
    case = replace(CASE, prior=prior, terms=np.int64(3), interval=np.array([100, 2000]))
    assert (case.terms, case.prior.diffusivity) == (3, 1e-10)


def test_a_simulation_of_nothing_or_without_properties_is_refused():
    case = pnfem.read_case(EXAMPLE)
    for keys, message in (
        ({"diffusivity": 1e-10, "transference_number": 0.4}, "times is missing"),
        ({"times": [60.0]}, "both diffusivity and transference_number"),
    ):
        with pytest.raises(pnfem.InputError, match=message):
            pnfem.simulate(replace(case, simulation=pnfem.Simulation(**keys)))
