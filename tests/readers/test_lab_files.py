"""Imitations of what instruments and labs save give their known answers."""

import json
import shutil

import numpy as np
import pytest
from conftest import DATA, needs, real_data
from imitations import AREA, read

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
