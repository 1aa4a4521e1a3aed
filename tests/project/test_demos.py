"""Every demo at its quick size: half in serial and half under mpirun, or all both ways on request."""

import os
import re

import pytest
from conftest import ROOT, needs, run

# What each must print, and the figures that it must draw.
DEMOS = {
    "paper_constant": ("area", "constant-joint constant-convergence constant-regions"),
    "paper_varying": (
        "default method.* hold 100%",
        "varying-profiles varying-densities varying-bands",
    ),
    "calibration": ("hold the truth", "calibration"),
    "paper_experiment": ("correlation", "experiment-posteriors experiment-joint"),
    "first_inference": ("it is truly", "first-inference/figures/properties"),
    "changed_physics": (r"without .* 0\.4[3-9]\d and .*\nwith .* 0\.3\d\d and 0\.4\d\d", ""),
    "small_electrode": (
        r"1D: the bands hold [1-5]?\d%(.|\n)*axisymmetric: the bands hold 100%",
        "small-electrode",
    ),
    "off_centre_electrode": (
        r"t\+ = 0\.3\d\d to 0\.4\d\d",
        "off-centre-electrode/fit/figures/cell",
    ),
    "discharge_band": (
        r"sets: .*diffusivity.*transference.*factor.*conductivity.*\n.* [1-9]\d* mV wide",
        "discharge-band",
    ),
    "side_reaction": (
        r"k .* holds the true 8e-07\nD .* holds .*\nt\+.* holds",
        "side-reaction/figures/constants",
    ),
    "ladder": (r"polymers.* widened in 100%.*\n.*\nconstants.* 0% are said to vary", "ladder"),
    "several_cells": (r"alone is named in 100%", "several-cells/figures/cells"),
    "coin_cells": (r"\| all( \| (100|9\d)%; \d\d%){3} \|", ""),
    # The first campaign's tortuosity is 1.9 standard deviations off, so D lies at its band's edge.
    "campaigns": (
        r"shared \| ([5-9]\d|100)%; 6\d%( \| (100|89)%; \d+%){3}(.|\n)*independent \| 1?\d%; 4\d%",
        "",
    ),
    "tolerances": (r"4 mm tube, with ±.*\n.*\n.* of the constants", "tolerances"),
    "planning": (
        r"imaged cell: chosen over as it is \| 0\.[3-5].*\n.*coin cells: chosen .*\| 0\.[2-7]",
        "",
    ),
}
RUNS = [
    (name, ranks)
    for number, name in enumerate(DEMOS)
    for ranks in (None, 2)
    if os.environ.get("PNFEM_ALL_DEMOS") or (ranks is None) == (number % 2 == 0)
]


@pytest.mark.parametrize(("name", "ranks"), RUNS)
@pytest.mark.long
def test_a_demo_makes_its_point_and_draws_its_figures(tmp_path, name, ranks):
    if name.endswith(("electrode", "band")):
        needs("gmsh" if name.endswith("electrode") else "pybamm")
    done = run(ROOT / "demos" / f"{name}.py", ranks=ranks, module=False, cwd=tmp_path)
    assert done.returncode == 0, done.stderr
    words, figures = DEMOS[name]
    assert re.search(words, done.stdout), done.stdout
    assert "nan" not in done.stdout.split()
    for figure in figures.split():
        assert (tmp_path / "demo-results" / f"{figure}.png").stat().st_size > 10_000
