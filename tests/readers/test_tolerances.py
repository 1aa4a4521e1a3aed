"""How a constant is given its tolerance, in a case file and in a script."""

import copy
import pickle
from dataclasses import replace

import numpy as np
import pytest
from exact import AREA, CELL, CURRENT, DENSITY, blurred

import pnfem
from pnfem.experiment.study import Study
from pnfem.readers import tolerances, units
from pnfem.readers.description import describe_case
from pnfem.uncertain import Uncertain


def pair(number):
    return pytest.approx((number.value, number.sd), rel=1e-11, abs=0)


def inferred(case):
    return {c.name: (c.value, c.sd) for c in Study((case,)).uncertain_constants()}


@pytest.mark.parametrize(
    ("text", "kind", "value", "sd"),
    [
        ("4 mm ± 40 um", units.LENGTH, 4e-3, 4e-5),
        ("4mm±1%", units.LENGTH, 4e-3, 4e-5),
        ("4 mm +/- 1 %", units.LENGTH, 4e-3, 4e-5),
        ("4 mm +- 0.04 mm", units.LENGTH, 4e-3, 4e-5),
        ("4 ± 0.04 mm", units.LENGTH, 4e-3, 4e-5),
        ("(4 ± 0.04) mm", units.LENGTH, 4e-3, 4e-5),
        ("4 mm (±1 per cent)", units.LENGTH, 4e-3, 4e-5),
        ("4e+0 mm +/− 4e-2 mm", units.LENGTH, 4e-3, 4e-5),
        ("-4 mm ± 1%", units.LENGTH, -4e-3, 4e-5),
        ("4 mm ± 0", units.LENGTH, 4e-3, 0.0),
        ("0 s ± 2 min", units.TIME, 0.0, 120.0),
        ("1 M ± 20 mM", units.CONCENTRATION, 1e3, 20.0),
        ("1 ± 4%", units.NUMBER, 1.0, 0.04),
        ("0.5 ± 0.04", units.NUMBER, 0.5, 0.04),
    ],
)
def test_tolerances_as_people_type_them(text, kind, value, sd):
    assert (value, sd) == pair(tolerances.constant(text, kind)[0])


@pytest.mark.parametrize(
    ("text", "value", "sd"),
    [
        ("1e-7 1/s ± 50%", 1e-7, 5e-8),
        ("3.6 /h ± 0.06 min-1", 1e-3, 1e-3),
        ("10 mS/cm ± 1 mS/cm", 1.0, 0.1),
        ("0 um/s ± 2 um/s", 0.0, 2e-6),
        ("2 M/h ± 10%", 2e3 / 3600, 2e2 / 3600),
        ("30 kJ/mol ± 0", 3e4, 0.0),
        ("0.3 ± 0.1", 0.3, 0.1),
        ("2 mmol/(m2 s) ± 0", 2e-3, 0.0),
        ("2 mol/(cm²·h) ± 0", 2e4 / 3600, 0.0),
        ("6 L/mol min ± 0", 1e-4, 0.0),
        ("6 L/mol·min ± 0", 1e-4, 0.0),
        ("6 L/mol/min ± 0", 1e-4, 0.0),
        ("6 L/mol min-1 ± 0", 1e-4, 0.0),
        ("6 (L/mol) min ± 0", 0.36, 0.0),
        ("6 L per mol per min ± 0", 1e-4, 0.0),
        ("6 (mol/L)^-1 min^{-1} ± 0", 1e-4, 0.0),
        ("8.3 J/mol*K ± 0", 8.3, 0.0),
        ("1 (mA/cm2) (L/mol)^1.5 ± 0", 10 * 1e-3**1.5, 0.0),
        ("3 Ohm s^(-1/2) ± 1 ohm/s^0.5", 3.0, 1.0),
        ("3 C ± 1 mC", 3.0, 1e-3),
        ("96 kC/mol ± 0", 96e3, 0.0),
        ("25 degC ± 1", 298.15, 1.0),
        ("25 ± 1 °C", 298.15, 1.0),
        ("25 °C ± 0.5 K", 298.15, 0.5),
        ("2 mV/degC ± 1 mV/K", 2e-3, 1e-3),
    ],
)
def test_ones_own_constants_arrive_in_si(text, value, sd):
    assert (value, sd) == pair(tolerances.own_constant(text))


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("6 L/mol*min", "in two ways; use brackets"),
        ("6 mol/(m2 s", "not a known unit"),
        ("6 mol/m2) s", "not a known unit"),
        ("25 degC ± 2%", "give it in K"),
    ],
)
def test_a_unit_that_is_unclear_is_refused(text, message):
    with pytest.raises(pnfem.InputError, match=message):
        tolerances.own_constant(text)


def test_every_unit_goes_through_that_parser():
    assert units.quantity("2 mol/(dm)^3", units.CONCENTRATION)[0] == 2e3
    assert units.quantity("2 1/(ohm cm)", units.CONDUCTIVITY)[0] == 200
    assert units.quantity("2 S/cm", units.CONDUCTIVITY)[0] == 200
    assert pair(tolerances.temperature("25 degC ± 1")) == (298.15, 1)


def edit(example, cell="", current="", profiles="", **replaced):
    content = example.read_text()
    for key, value in replaced.items():
        line = next(line for line in content.splitlines() if line.startswith(f"{key} ="))
        content = content.replace(line, f'{key} = "{value}"' if value else "")
    content = content.replace("[current]", f"{cell}\n[current]\n{current}")
    example.write_text(f"{content}{profiles}\n")
    return example


def test_every_constant_of_a_case_file_is_inferred_and_shown(example):
    keys = (
        'origin = "2 mm ± 30 um"\ndirection = -1\ntime_offset = "1 min ± 2 min"\nscale = "1 ± 2%"\n'
    )
    keys += 'blur = "65 um ± 5 um"\n[constants]\nk = "1e-7 1/s ± 50%"\nn = 2'
    plain = pnfem.read_case(example)
    cell = {
        "length": "2 mm ± 40 um",
        "diameter": "1 mm ± 2%",
        "initial_concentration": "1 M +/- 0.02 M",
    }
    case = pnfem.read_case(edit(example, "", 'scale = "1 ± 4%"', keys, value="-10 uA", **cell))
    expected = {
        "length": (2e-3, 4e-5),
        "diameter": (1e-3, 2e-5),
        "initial_concentration": (1e3, 20),
        "current_scale": (1, 0.04),
        "origin": (2e-3, 3e-5),
        "time_offset": (60, 120),
        "profiles_scale": (1, 0.02),
        "blur": (65e-6, 5e-6),
        "k": (1e-7, 5e-8),
    }
    assert list(inferred(case)) == list(expected)
    np.testing.assert_allclose(list(inferred(case).values()), list(expected.values()))
    assert (case.cell.area, case.constants["n"]) == (pytest.approx(AREA), 2)
    np.testing.assert_allclose(case.profiles.times, plain.profiles.times + 60)
    np.testing.assert_array_equal(
        case.profiles.concentration[:100], plain.profiles.concentration[99::-1]
    )
    assert "Inferred  diameter 1 ± 0.02 mm (2%)" in list(describe_case(example))


def test_pixels_within_a_tolerance_of_the_cell_are_kept_with_a_warning(example):
    said = " ".join(describe_case(edit(example, profiles='origin = "20 um ± 10 um"')))
    assert "1000 points in 10 profiles" in said
    assert "10 points lie just outside the declared cell" in said


@pytest.mark.parametrize(
    ("changes", "words"),
    [
        ({"current": "scale = 0.04"}, "multiplies the current by 0.04"),
        (
            {"profiles": 'normalise = "mean"\nscale = "1 ± 2%"'},
            "Normalised images have no calibration",
        ),
    ],
)
def test_a_scale_that_is_unlikely_to_be_meant_is_warned_of(example, changes, words):
    assert words in " ".join(describe_case(edit(example, **changes)))


def test_simulate_blurs_as_declared_and_says_what_it_leaves_out(example):
    keys = (
        'blur = "0.1 mm ± 10%"\ntime_offset = "-10 min"\n[simulate]\ndiffusivity = "1e-10 m2/s"\n'
    )
    with pytest.warns(UserWarning, match=r"leave out \[profiles\] time_offset"):
        image = pnfem.simulate(
            edit(example, profiles=f'{keys}transference_number = 0.4\ntimes = ["1 h"]')
        )
    np.testing.assert_allclose(
        image.concentration, blurred(3600.0, image.position, 1e-4), atol=0.02
    )


def test_a_case_without_tolerances_keeps_plain_numbers(example):
    case = pnfem.read_case(example)
    assert {
        type(case.cell.length),
        type(case.cell.area),
        type(case.cell.initial_concentration),
    } == {float}
    assert replace(case.cell, area=1e-6).area == 1e-6
    assert inferred(case) == {}


def test_the_tolerance_of_a_constant_current_is_its_scales(example):
    case = pnfem.read_case(edit(example, value="10 uA ± 0.3 uA"))
    for current in (case.current, pnfem.Current.constant(Uncertain(DENSITY, 0.03 * DENSITY))):
        assert current.densities == pytest.approx([DENSITY])
        assert pair(current.scale) == (1.0, 0.03)


@pytest.mark.parametrize(
    ("changes", "message"),
    [
        ({"length": "2 mm ± 40"}, r"\[cell\] length: .* tolerance without a unit"),
        ({"length": "2 mm ± 40 m"}, "is larger than its value"),
        ({"length": "2 mm ± 1 s"}, "wrong dimension"),
        ({"length": "2 mm ± -1%"}, "negative"),
        ({"length": "2 mm ±"}, "no number after"),
        ({"length": "2 mm ± 1% ± 2%"}, "more than one"),
        ({"length": "2 ± 1%"}, "not a number with its unit"),
        ({"length": "2 mm ± 1,5%"}, "comma"),
        ({"value": "10 uA ± 1 A/m2"}, "another kind"),
        ({"value": "10 uA ± 1%", "current": 'scale = "1 ± 4%"'}, "keep one"),
        ({"value": "", "current": 'steps = [["0 h", "10 uA ± 1%"]]'}, r"\[current\] scale ="),
        ({"current": 'scale = "4%"'}, 'has no ±.*"1 ± 4%"'),
        ({"current": 'scale = "± 4%"'}, "no value before"),
        ({"current": 'scale = "100% ± 4%"'}, "no value before"),
        ({"length": "2.00(4) mm"}, "has no ±"),
        ({"profiles": '[constants]\nk = "1 ± 0.1 e-7"'}, "not a known unit"),
        ({"profiles": '[prior]\ntransference_number = "0.4 ± 0.1"'}, "transference_number_spread"),
        ({"current": "scale = 0"}, r"\[current\] scale: .* greater than 0"),
        ({"current": 'scale = "1 mA"'}, "wrong dimension"),
        ({"cell": 'salt_molar_volume = "100 cm3/mol ± 2%"'}, "cannot have"),
        ({"profiles": 'origin = "0 mm ± 2%"'}, "share of zero"),
        ({"profiles": 'origin = "0 mm ± 30 mm"'}, "half the cell's length"),
        ({"profiles": 'origin = "0.3 mm ± 10 um"'}, "outside the cell"),
        ({"profiles": 'time_offset = "0 s ± 2 d"'}, "longer than the experiment"),
        ({"profiles": 'blur = "0 um ± 20 um"'}, r"\[profiles\] blur: .* give a guess"),
        ({"profiles": 'blur = "65 mm"'}, "cannot be meant"),
        ({"profiles": '[constants]\nk = "1 wibble"'}, r"\[constants\] k: .* not a known unit"),
        ({"profiles": '[constants]\nk = "1 1/s ± 1 m"'}, "another kind"),
        ({"profiles": '[constants]\nk = "fast"'}, "not a number"),
        ({"profiles": '[constants]\nT = "77 degF"'}, "degC or K"),
        (
            {"profiles": '[constants]\nlength = "1 mm"'},
            r"\[constants\] length: pnfem uses this name",
        ),
    ],
)
def test_a_faulty_tolerance_is_named(example, changes, message):
    with pytest.raises(pnfem.InputError, match=message) as caught:
        list(describe_case(edit(example, **changes)))
    assert str(example) in str(caught.value)


@pytest.mark.parametrize(
    ("make", "message"),
    [
        (lambda: Uncertain("4 mm", 1e-5), "SI units"),
        (lambda: Uncertain(1.0, np.nan), "finite"),
        (lambda: pnfem.NoiseSettings(sd=Uncertain(25, 1)), "cannot be inferred"),
        (lambda: replace(CELL, salt_molar_volume=Uncertain(1e-4, 1e-6)), "cannot be inferred"),
        (lambda: pnfem.Current.steps([0, 1], [Uncertain(10, 1), 0]), "is `scale`"),
        (lambda: replace(CELL, diameter=Uncertain(2e-3, 1e-5)), "keep one"),
        (lambda: pnfem.Case(cell=CELL, current=CURRENT, constants={"a.b": 1}), "letters"),
        (lambda: pnfem.Profiles([0], [0], [1], transverse=[[0]], blur=1e-5), "not for values at"),
    ],
)
def test_a_tolerance_that_cannot_count_is_refused_in_a_script(make, message):
    with pytest.raises(pnfem.InputError, match=message):
        make()


def test_an_uncertain_number_is_a_float_that_survives_copies():
    number = Uncertain(4e-3, 4e-5)
    assert (1e3 * number, f"{number:.1e}") == (4.0, "4.0e-03")
    for again in (pickle.loads(pickle.dumps(number)), copy.deepcopy(number)):
        assert (again.value, again.sd) == (4e-3, 4e-5)


def test_profiles_are_placed_once_and_a_new_origin_replaces_the_old():
    placed = pnfem.Profiles(
        [60.0, 60.0], [7.0, 5.0], [1, 2], origin=8.0, direction=-1, time_offset=-10.0
    )
    for same in (placed, replace(placed, origin=Uncertain(8.0, 0.1)), placed.select([0, 1])):
        np.testing.assert_array_equal([same.time, same.position], [[50, 50], [1, 3]])
    moved = replace(placed, origin=4.0, direction=1, time_offset=0.0)
    np.testing.assert_array_equal(
        [moved.time, moved.position, moved.concentration], [[60, 60], [1, 3], [2, 1]]
    )
