"""Imitations of what instruments and labs save give their known answers."""

import json
import shutil
from pathlib import Path

import numpy as np
import pytest
from conftest import DATA, needs, real_data
from imitations import AREA, read, read_files

import pnfem

FOLDER = DATA / "lab-files"
EXPECTED = json.loads((FOLDER / "expected.json").read_text())


def answers(case):
    current, profiles = case.current, case.profiles
    if profiles is None:
        return {
            "last_time_s": current.end,
            "charge_C": AREA * current.charge(current.end),
            "charge_by_1200_s_C": AREA * current.charge(1200),
            "peak_A": AREA * np.abs(current.densities).max(),
        }
    return {
        "points": len(profiles),
        "sum_time_s": profiles.time.sum(),
        "sum_position_m": profiles.position.sum(),
        "sum_concentration_mol_m3": profiles.concentration.sum(),
        "sum_sd_mol_m3": profiles.sd is not None and profiles.sd.sum(),
    }


@pytest.mark.parametrize("name", EXPECTED)
def test_a_file_gives_its_known_answer(tmp_path, name):
    shutil.copytree(FOLDER, tmp_path, dirs_exist_ok=True)
    expected = EXPECTED[name]
    case = read(tmp_path, expected["table"], "\n".join(expected["lines"]))
    found = {key: answers(case)[key] for key in expected["right"]}
    assert found == pytest.approx(expected["right"], rel=1e-6, abs=1e-9)
    assert bool(case.notes) == ("cut" in name)


def test_a_real_binary_file_of_ec_lab(tmp_path):
    needs("galvani")
    path = real_data("lab-files") / "public" / "modulo_bat.mpr"
    case = read(tmp_path, "current", f"file = '{path}'")
    assert len(case.current.times) == 1501
    assert case.current.times[[0, -1]] == pytest.approx([16.1674, 17.6672], abs=1e-4)
    assert answers(case)["charge_C"] == pytest.approx(-6.4598e-5, rel=1e-5)
    assert answers(case)["peak_A"] == pytest.approx(4.537e-5, rel=1e-4)
    assert "voltage in V from 'Ewe/V' (-1.65 to -1.65 V)" in case.sources[0]
    assert "agrees with the log's own count" in case.sources[1]


MORE = json.loads((DATA / "more-lab-files/expected.json").read_text())


def read_more(*names, keys=""):
    """The case with these of the further files as its log, and with their voltage."""
    paths = [str(DATA / "more-lab-files" / name) for name in names]
    return read_files(
        "current", *(Path(path).read_bytes() for path in paths), keys=keys, voltage=True
    )


def says(messages, words):
    return any(word.lower() in message.lower() for message in messages for word in words)


@pytest.mark.parametrize("name", [name for name in MORE if "right" in MORE[name]])
def test_a_log_that_is_easily_misread_gives_its_known_answer(name):
    expected = MORE[name]
    if "parquet" in name:
        needs("polars")
    case, right = read_more(*expected["files"]), expected["right"]
    current, voltage = case.current, case.voltage
    assert current.end == pytest.approx(right["last_time_s"], rel=1e-6)
    times, charges = np.transpose([*right["charge_by"], (current.end, right["charge_C"])])
    largest = np.abs(charges).max()
    np.testing.assert_allclose(AREA * current.charge(times), charges, rtol=0, atol=2e-4 * largest)
    times, volts = np.transpose(right["voltage_at"])
    np.testing.assert_allclose(np.interp(times, voltage.time, voltage.voltage), volts, atol=2e-6)
    assert AREA * current.densities.min() >= right.get("least_current_A", -np.inf)
    has_gaps = "and_warned" in expected or name == "eclab_loops_pulses_and_rests"
    assert len(case.notes) == has_gaps, case.notes
    assert says(case.notes, ["gaps"]) == has_gaps


def test_a_clock_in_milliseconds_under_a_heading_of_seconds():
    message = "rate of 'unix_time_second', as if it were in milliseconds and headed as seconds"
    with pytest.raises(pnfem.InputError, match=message):
        read_more(*MORE["bdf_two_clocks_disagree"]["files"])
    case = read_more("bdf_two_clocks_disagree.csv", keys="columns = { second_clock = false }")
    assert case.current.end == 9.6e6
