"""What uncertain constants cost."""

import sys
import tempfile
from pathlib import Path

import numpy as np
from measure import ROOT, command, ratio, show

import pnfem
from pnfem.results.summaries import write_profiles

sys.path.append(str(ROOT / "demos"))
import lab

ROUNDS = 5

# Each cell: its length and diameter, and its current.
CELLS = {
    "validation cell": ("2 mm", "1 mm", 'value = "10 uA"'),
    "4 mm tube": ("4 mm", "4 mm", 'steps = [["0 h", "10 A/m2"], ["8 h", "0 A/m2"]]'),
}


def write_cases(folder: Path, name: str) -> tuple[Path, Path]:
    """A cell's case file without tolerances, and one with five."""
    length, diameter, current = CELLS[name]
    profiles = pnfem.read_case(ROOT / "pnfem" / "example" / "case.toml").profiles
    if name == "4 mm tube":
        profiles = lab.measure(lab.TUBE, lab.TUBE_IMAGES, seed=1)
    assert profiles is not None
    write_profiles(profiles, folder)
    text = (
        f'[cell]\nlength = "{length}{{}}"\ndiameter = "{diameter}{{}}"\n'
        f'initial_concentration = "1 M{{}}"\n[current]\n{current}\n[profiles]\nfile = "profiles.csv"\n'
        'origin = "0 mm{}"\ntime_offset = "0 s{}"\n'
    )
    exact, uncertain = folder / "exact.toml", folder / "uncertain.toml"
    exact.write_text(text.format(*[""] * 5), encoding="utf-8")
    tolerances = "44 um", "2%", "2%", "31 um", "2 min"
    uncertain.write_text(text.format(*(f" ± {each}" for each in tolerances)), encoding="utf-8")
    return exact, uncertain


def constants() -> None:
    """Whole commands on one rank at the default effective sample size, in turn, with a warm cache."""
    for name in CELLS:
        with tempfile.TemporaryDirectory() as folder:
            cases = write_cases(Path(folder), name)
            command("fit", cases[0])
            rounds = [
                [command("infer", case, "--seed", seed) for case in cases] for seed in range(ROUNDS)
            ]
        ess = np.array([[run["diagnostics"]["ess"] for run in runs] for runs in rounds]).T
        for key, words in (("wall", "whole command"), ("sampling_seconds", "sampling alone")):
            seconds = np.array([[run[key] for run in runs] for runs in rounds]).T
            none, five = seconds / ess
            title = f"{name}, {words}, {np.median(seconds[1]):.1f} s without constants"
            show(f"{title}: five constants, for each effective draw", f"{ratio(five, none)} ×")
