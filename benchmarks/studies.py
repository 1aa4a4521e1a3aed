"""What further cells cost, and what the evidence's ladder does."""

import functools
import tempfile
from pathlib import Path

import numpy as np
from measure import command, in_turn, show

import pnfem
from pnfem.estimation.estimate import find_estimate
from pnfem.posterior import Dataset
from pnfem.results.summaries import write_csv
from pnfem.runtime.progress import Progress
from pnfem.solvers.model import Solver

EXAMPLE = Path(pnfem.__file__).parent / "example" / "case.toml"
TUBE = """
[cell]
length = "4 mm"
initial_concentration = "{c0} mol/m3"
[current]
steps = [["0 h", "{density} A/m2"], ["8 h", "0 A/m2"]]
[profiles]
file = "{name}/profiles.csv"
[simulate]
properties = "properties.csv"
times = {times}
noise = "15 mol/m3"
"""


def write_study(folder: Path, concentrations: list[float]) -> Path:
    """Tubes with 12 images of 100 pixels each, and currents that move their c0 by about 40%."""
    folder.mkdir()
    c = np.linspace(0, 4000, 201)
    properties = {
        "concentration [mol/m3]": c,
        "diffusivity [m2/s]": 5e-10 * np.exp(-c / 1750),
        "transference number": 0.32 + 0.08 * np.exp(-c / 600),
    }
    write_csv(folder / "properties.csv", properties)
    times = [f"{hour} h" for hour in range(1, 13)]
    for c0 in concentrations:
        density = c0 / 70 * np.exp(-c0 / 1750)
        text = TUBE.format(c0=c0, density=density, name=f"tube-{c0:.0f}", times=times)
        (folder / f"tube-{c0:.0f}.toml").write_text(text)
    study = folder / "study.toml"
    study.write_text(f"cases = {[f'tube-{c0:.0f}.toml' for c0 in concentrations]}")
    pnfem.simulate(study, out=folder, seed=1)
    return study


def studies() -> None:
    """Whole default runs on one rank, of one, three and ten cells in turn."""
    cells = [[1200.0], [500.0, 1200.0, 2000.0], np.linspace(400, 2200, 10).tolist()]
    with tempfile.TemporaryDirectory() as folder:
        files = [write_study(Path(folder, str(len(each))), each) for each in cells]
        command("fit", files[0])  # which fills the compile cache
        runs = [[command("infer", file, "--seed", seed) for file in files] for seed in range(3)]
    ess = np.array([[run["diagnostics"]["ess"] for run in row] for row in runs])
    for key, words in (("wall", "the whole command"), ("sampling_seconds", "sampling alone")):
        seconds = np.array([[run[key] for run in row] for row in runs])
        costs = seconds / ess
        for k in (1, 2):
            ratios = costs[:, k] / costs[:, 0]
            show(
                f"{len(cells[k])} cells against one, for each effective draw: {words}",
                f"{np.median(ratios):.1f} × of {np.round(ratios, 1)}; {np.median(seconds[:, k]):.0f} s "
                f"against {np.median(seconds[:, 0]):.0f} s",
            )


def ladder() -> None:
    """The time that the fit gains by weighing the evidence, over that of a default run without it."""
    with tempfile.TemporaryDirectory() as folder:
        tubes = write_study(Path(folder, "tubes"), [500.0, 1200.0, 2000.0])
        for name, file in (("the validation cell", EXAMPLE), ("three tubes", tubes)):
            given = pnfem.read_case(file)
            data = Dataset(given if isinstance(given, pnfem.Study) else pnfem.Study([given]))
            fit = functools.partial(find_estimate, data, Solver(), Progress(show=False))
            with_it, without = in_turn(fit, functools.partial(fit, weigh=False), rounds=5)
            extra = np.median(with_it - without)
            whole = np.median([command("infer", file, "--seed", seed)["wall"] for seed in range(3)])
            show(
                f"the ladder, for {name}",
                f"{extra:.2f} s, which adds {extra / (whole - extra):.0%}",
            )
