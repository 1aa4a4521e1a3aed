"""Voltages and tables are read correctly and their rests are found, or the cause is named."""

import shutil
from dataclasses import replace

import numpy as np
import pytest
from conftest import COINS, run
from exact import CELL, KELVIN

import pnfem
from pnfem.experiment.checks import check_study
from pnfem.observations.relaxation.rests import find_rests, relaxations

TIME = np.arange(0.0, 4000.0, 2.0)
AMPERES = 1e-3 * (((TIME >= 100) & (TIME < 1100)) - 0.5 * ((TIME >= 2500) & (TIME < 2800)))
VOLTS = 50 * AMPERES + sum(
    height * (end <= TIME) * np.exp(-np.abs(TIME - end) / 300)
    for end, height in ((1100, 0.02), (2800, -0.008))
)
COIN = """[cell]
length = "0.5 mm"
area = "1 cm2"
initial_concentration = "1 M"
temperature = "25 degC"
[current]
file = "log.csv"
"""


def write(path, columns):
    rows = np.column_stack(list(columns.values()))
    np.savetxt(path, rows, "%.9g", ",", header=",".join(columns), comments="", encoding="utf-8")


def read(folder, keys="[voltage]", amperes=AMPERES, volts=VOLTS, cell=COIN):
    """The study, once it has been checked, and the warnings."""
    write(folder / "log.csv", {"time [s]": TIME, "I [A]": amperes, "Ewe [mV]": 1e3 * volts})
    (folder / "case.toml").write_text(cell + keys, encoding="utf-8")
    study, notes = check_study(pnfem.Study([pnfem.read_case(folder / "case.toml")]))
    return study, " ".join(notes)


def bins_of(study):
    return relaxations(study.cases[0].voltage, study.cases[0].current)


def test_only_the_rests_are_fitted_after_their_skips(tmp_path):
    study, notes = read(tmp_path)
    bins = bins_of(study)
    assert notes.startswith("One cell's voltage does not show")
    assert not read(tmp_path, "[voltage]\n[model]\nterms = 0")[1]
    np.testing.assert_allclose(bins.starts, [1100, 2800], atol=2)
    # 1% of the first pulse is 10 s; the second's is under the least skip of 5 s.
    firsts = [bins.first[bins.start == start][0] for start in bins.starts]
    np.testing.assert_allclose(firsts, [1110, 2805], atol=2)
    assert 50 <= np.sum(bins.start == bins.starts[0]) <= 80
    assert bins.count[np.isinf(bins.start)].sum() > 45
    means = [
        VOLTS[(a <= TIME) & (b >= TIME)].mean() for a, b in zip(bins.first, bins.last, strict=True)
    ]
    np.testing.assert_allclose(bins.voltage, means, atol=1e-9)
    assert np.abs(bins.voltage).max() < 0.02

    bins = bins_of(read(tmp_path, '[voltage]\nskip = "1 min"')[0])
    assert bins.first[np.isfinite(bins.start)][0] == pytest.approx(1160, abs=2)


@pytest.mark.parametrize(
    "error",
    [
        np.full(len(TIME), 1e-6),
        np.random.default_rng(0).normal(0, 5e-6, len(TIME)),
        2e-4 * (TIME == 1500),
    ],
    ids=["offset", "noise", "spike"],
)
def test_rests_are_found_in_a_current_that_is_never_quite_zero(error):
    rests = find_rests(pnfem.Current(TIME, 1e4 * (AMPERES + error)))
    np.testing.assert_allclose([rest.start for rest in rests[1:]], [1100, 2800], atol=4)
    np.testing.assert_allclose([rest.charge for rest in rests[1:]], [1e4, -1500], rtol=0.02)


def test_the_white_noise_is_measured_before_the_bins_hide_it(tmp_path):
    noisy = VOLTS + np.random.default_rng(0).normal(0, 2e-4, len(TIME))
    assert bins_of(read(tmp_path, volts=noisy)[0]).scatter == pytest.approx(2e-4, rel=0.07)


def test_a_voltage_of_its_own_has_its_own_units_clock_and_sign(tmp_path):
    write(tmp_path / "v.csv", {"t": (TIME - 120) / 60, "meter": -1e6 * VOLTS})
    keys = """[voltage]
file = "v.csv"
units = { time = "min", voltage = "uV" }
columns = { voltage = "meter" }
time_offset = "2 min"
sign = -1"""
    voltage = read(tmp_path, keys, volts=3 * VOLTS)[0].cases[0].voltage
    np.testing.assert_allclose(voltage.time, TIME, atol=1e-4)
    np.testing.assert_allclose(voltage.voltage, VOLTS, atol=1e-9)


def test_swapped_leads_change_the_sign_of_both(tmp_path):
    study, _ = read(tmp_path, "sign = -1\n[voltage]", -AMPERES, -VOLTS)
    np.testing.assert_allclose(study.cases[0].voltage.voltage, VOLTS, atol=1e-9)


@pytest.mark.parametrize(
    ("changes", "message"),
    [
        ({"amperes": 1e-3 * (TIME > 100)}, "no usable rest: the current never stops"),
        ({"keys": '[voltage]\nskip = "1 h"'}, r"no usable rest.*shorten \[voltage\] skip"),
        ({"volts": -VOLTS}, "against the current's sign"),
        ({"volts": VOLTS + 3.4}, "two like electrodes has millivolts"),
        ({"volts": 50 * AMPERES}, "does not relax"),
        ({"cell": COIN.replace('temperature = "25 degC"', "")}, "needs the temperature"),
        ({"cell": COIN.replace('file = "log.csv"', 'value = "1 mA"')}, "names none"),
        ({"keys": '[voltage]\nsheet = "a"'}, "belongs with a file"),
        ({"keys": ""}, "profiles"),
        ({"cell": COIN.replace("[current]", "porosity = 40\n[current]")}, "porosity"),
        ({"cell": COIN.replace("[current]", 'valence = "2"\n[current]')}, "valence"),
    ],
)
def test_a_voltage_that_cannot_be_used_is_refused(tmp_path, changes, message):
    with pytest.raises(pnfem.InputError, match=message):
        read(tmp_path, **changes)


def test_a_current_at_rest_and_half_a_separator_are_warned_of(tmp_path):
    assert (
        "tortuosity"
        in read(tmp_path, cell=COIN.replace("[current]", "porosity = 0.4\n[current]"))[1]
    )
    assert "the current is still 0.5%" in read(tmp_path, amperes=AMPERES + 5e-6)[1]


def measured(folder, name, text, keys="", cell=COIN):
    (folder / "table.csv").write_text(text, encoding="utf-8")
    table = f'[voltage]\n[[measured]]\nproperty = "{name}"\nfile = "table.csv"\n{keys}'
    study, notes = read(folder, table, cell=cell)
    return study.measured[0], notes


@pytest.mark.parametrize(
    ("name", "text", "keys", "values", "sd"),
    [
        (
            "conductivity",
            "c [M],kappa [mS/cm],sd [%]\n0,0,1\n0.5,7,2\n2,6,5",
            "",
            [0.7, 0.6],
            [0.014, 0.03],
        ),
        ("conductivity", "c (mol/L);Conductivity (S/m)\n0,5;0,7\n2,0;0,6", "", [0.7, 0.6], None),
        (
            "diffusivity",
            "D [cm2/s],sd [cm2/s],c [mM]\n3e-6,1e-7,500\n2e-6,2e-7,2000",
            "",
            [3e-10, 2e-10],
            [1e-11, 2e-11],
        ),
        (
            "transference_number",
            "c [M],t+,sd\n0.5,0.4,0.02\n2,-0.1,0.05",
            "",
            [0.4, -0.1],
            [0.02, 0.05],
        ),
        (
            "transference_number",
            "sd,t+,c [M]\n0.02,0.4,0.5\n0.05,0.3,2",
            "",
            [0.4, 0.3],
            [0.02, 0.05],
        ),
        ("thermodynamic_factor", "c [M],TDF\n0.5,1.2\n2,4", "", [1.2, 4], None),
        (
            "potential",
            "c [M],E [mV]\n0.5,20\n1,0\n2,-45",
            'reference = "1 M"\nsign = -1',
            [-0.02, 0.045],
            None,
        ),
        (
            "potential",
            "500,-20,1\n2000,45,2",
            'reference = "1 M"\nunits = { concentration = "mol/m3", potential = "mV", sd = "mV" }',
            [-0.02, 0.045],
            [1e-3, 2e-3],
        ),
    ],
)
def test_a_table_is_read_in_si_units(tmp_path, name, text, keys, values, sd):
    table, _ = measured(tmp_path, name, text, keys)
    np.testing.assert_allclose(table.concentration, [500, 2000])
    np.testing.assert_allclose(table.values, values)
    assert table.sd is None if sd is None else np.allclose(table.sd, sd, atol=0)


@pytest.mark.parametrize(
    ("name", "text", "keys", "message"),
    [
        ("conductivity", "c [M],conductivity\n0.5,7\n2,6", "", "unit"),
        (
            "conductivity",
            "c [mol/kg],conductivity [S/m]\n0.5,0.7\n2,0.6",
            "",
            "a molality is per mass",
        ),
        (
            "conductivity",
            "c [M],conductivity [S/m],sd [S/m]\n1,1,0\n2,1,1",
            "",
            "line 2, .*: its sd",
        ),
        (
            "transference_number",
            "c [M],t+,D [m2/s],sd\n1,0.4,1e-10,1e-11\n2,0.3,1e-10,1e-11",
            "",
            "another column",
        ),
        ("transference_number", "c [M],sd,t+\n1,0.01,0.4\n2,0.02,0.3", "", "another column"),
        ("transference_number", "c [M],t+\n1,40\n2,30", "", "cannot be real"),
        ("potential", "c [M],E [mV]\n0.5,-20\n2,45", "", "reference"),
        ("potential", "c [M],E [mV]\n0.5,20\n2,-45", 'reference = "1 M"', "sign = -1"),
        ("transference_number", "c [M],t+\n1,0.4\n2,0.3", 'frame = "solvent"', "salt_molar_volume"),
        ("viscosity", "c [M],eta\n1,4\n2,9", "", "conductivity"),
    ],
)
def test_a_table_that_cannot_be_used_is_refused(tmp_path, name, text, keys, message):
    with pytest.raises(pnfem.InputError, match=message):
        measured(tmp_path, name, text, keys)


def test_published_values_are_brought_into_our_frame_and_keep_the_potential(tmp_path):
    c, volume = np.array([1000.0, 3000.0]), 62.5e-6
    t, factor = (
        pnfem.Measured(name, c, values, 0.1, frame="solvent").effective(volume)
        for name, values in (("transference_number", [0.4, 0.2]), ("thermodynamic_factor", [2, 6]))
    )
    np.testing.assert_allclose(t.values, [0.4375, 0.35])
    np.testing.assert_allclose((1 - t.values) * factor.values, [0.6 * 2, 0.8 * 6])
    cell = COIN.replace("[current]", 'salt_molar_volume = "62.5 cm3/mol"\n[current]')
    _, notes = measured(tmp_path, "thermodynamic_factor", "c [M],TDF\n1,2\n3,6", cell=cell)
    assert "up to 19%" in notes


def test_a_file_that_a_study_and_its_cases_all_name_counts_once(tmp_path):
    shutil.copytree(COINS.parent, tmp_path, dirs_exist_ok=True)
    for name in ("coin-400.toml", "coin-900.toml"):
        with (tmp_path / name).open("a") as file:
            file.write('[[measured]]\nproperty = "conductivity"\nfile = "./conductivity.csv"\n')
    study = pnfem.read_case(tmp_path / COINS.name)
    assert [table.property for table in study.measured] == ["potential", "conductivity"]


def test_cells_of_different_salts_are_refused():
    first, second, *_ = pnfem.read_case(COINS).cases
    with pytest.raises(pnfem.InputError, match="valence"):
        pnfem.Study([first, replace(second, cell=replace(second.cell, valence="2:1"))])


def test_cells_that_declare_one_separator_are_told_that_its_error_does_not_average_out():
    def declared(case):
        return replace(case, cell=replace(case.cell, tortuosity=pnfem.Uncertain(2.5, 0.2)))

    _, notes = check_study(pnfem.Study(map(declared, pnfem.read_case(COINS).cases)))
    assert any("4 cells declare the same tortuosity" in note for note in notes)


def test_init_starts_a_study_that_check_accepts_once_it_is_filled_in(tmp_path):
    for name in ("coin-400-log.csv", "concentration-cells.csv"):
        shutil.copy(COINS.with_name(name), tmp_path)
    assert (
        run("init", "--coin-cells", "--current", "coin-400-log.csv", cwd=tmp_path).returncode == 0
    )
    assert "still to be filled in" in run("check", "study.toml", cwd=tmp_path).stderr
    blanks = {"study.toml": [1], "coin-400-log.toml": [0.5, 11.3, 0.4, 25, 0.4, 2.5]}
    for name, values in blanks.items():
        text = (tmp_path / name).read_text(encoding="utf-8").replace('"?', '"{}')
        (tmp_path / name).write_text(text.format(*values), encoding="utf-8")
    done = run("check", "study.toml", "--plot", "read.png", cwd=tmp_path)
    assert done.returncode == 0, done.stderr
    assert "738 at rest are fitted" in done.stdout
    assert "potential against 1000 mol/m3: 7 points" in done.stdout


def test_what_simulate_writes_is_read_as_it_is(tmp_path):
    keys = """steps = [["0 s", "1 mA"], ["10 min", "0 mA"]]
[voltage]
file = "out/voltage.csv"
[simulate]
diffusivity = "1e-10 m2/s"
transference_number = 0.4
thermodynamic_factor = 2
duration = "1 h"
voltage_interval = "4 s"
voltage_noise = "0.1 mV"
"""
    path = tmp_path / "case.toml"
    path.write_text(COIN.replace('file = "log.csv"', keys))
    simulated = pnfem.simulate(path, out=tmp_path / "out", seed=1).voltage
    voltage = pnfem.read_case(path).voltage
    np.testing.assert_allclose(voltage.time, np.arange(0, 3601, 4))
    np.testing.assert_allclose(voltage.voltage, simulated.voltage, atol=1e-9)
    assert np.std(voltage.voltage[-200:]) == pytest.approx(1e-4, rel=0.2)


def test_the_papers_method_needs_profiles():
    voltage = pnfem.Voltage(TIME, VOLTS)
    current = pnfem.Current(TIME, 1e4 * AMPERES)
    case = pnfem.Case(cell=replace(CELL, temperature=KELVIN), current=current, voltage=voltage)
    with pytest.raises(pnfem.InputError, match="profiles"):
        pnfem.fit(case, method="paper")
