"""Every demo at its quick size: half in serial and half under mpirun, or all both ways on request."""

import os

import pytest
from conftest import ROOT, run

FIGURES = {
    "paper_constant": ["constant-joint", "constant-convergence", "constant-regions"],
    "paper_varying": ["varying-profiles", "varying-densities", "varying-bands"],
    "paper_experiment": ["experiment-posteriors", "experiment-joint"],
    "calibration": ["calibration"],
    "first_inference": ["first-inference/figures/properties"],
}
RUNS = [
    (name, ranks)
    for number, name in enumerate(FIGURES)
    for ranks in (None, 2)
    if os.environ.get("PNFEM_ALL_DEMOS") or (ranks is None) == (number % 2 == 0)
]


@pytest.mark.parametrize(("name", "ranks"), RUNS)
def test_a_demo_draws_its_figures(tmp_path, name, ranks):
    done = run(ROOT / "demos" / f"{name}.py", ranks=ranks, module=False, cwd=tmp_path)
    assert done.returncode == 0, done.stderr
    assert "nan" not in done.stdout.split()
    for figure in FIGURES[name]:
        assert (tmp_path / "demo-results" / f"{figure}.png").stat().st_size > 10_000
