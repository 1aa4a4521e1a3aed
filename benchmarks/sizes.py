"""Experiments as large as real ones: beside the last release, and on two ranks beside one."""

import functools
import sys
import tempfile
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np
from measure import LAST_RELEASE, ROOT, command, installed, show
from numpy.typing import NDArray
from studies import EXAMPLE, write_study

import pnfem
from pnfem.posterior import Dataset
from pnfem.results.summaries import write_profiles
from pnfem.solvers.model import Solver
from pnfem.solvers.system import Resolution

sys.path.append(str(ROOT / "demos"))
import meshes

SEEDS = range(3)
MANY_CELLS = ROOT / "tests" / "data" / "many-cells"


class Experiment(NamedTuple):
    """One cell and its images.

    Attributes:
        length: That of the cell [mm].
        steps: Each time [s] at which the current changes, with its new density [A/m²].
        times: Those of the images [s].
        pixels: Their number between the electrodes.
        noise: Its standard deviation [mol/m³].
        hidden: The pixels that are lost at each electrode.
        scanned: Whether each time has only the next pixel.
    """

    length: float
    steps: list[tuple[float, float]]
    times: NDArray
    pixels: int
    noise: float
    hidden: int = 0
    scanned: bool = False


_DAY = [(0.0, 8.0), (57600.0, 0.0)]
_SCANS = np.add.outer(14400.0 * np.arange(1, 10), 25.0 * np.arange(60)).ravel()
_PULSES = [(3600.0 * k, [25.0, 0.0, -25.0, 0.0][k % 4]) for k in range(40)]
EXPERIMENTS = {
    "mri-48": Experiment(8, _DAY, 1800.0 * np.arange(1, 49), 200, 10, hidden=5),
    "raman": Experiment(15, [(0.0, 5.0), (86400.0, 0.0)], _SCANS, 60, 12, scanned=True),
    "pulses": Experiment(2, _PULSES, 1800.0 * np.arange(1, 81) - 300, 64, 15),
    "mri-300": Experiment(8, _DAY, 300.0 * np.arange(1, 301), 256, 20),
}


def _truth(name: str) -> dict[str, Any]:
    """That of the validation cell; or LiPF6 in EC:EMC, after Nyman, Behm and Lindbergh (2008)."""
    molar = np.linspace(0.0, 4.0, 401)
    D = 1e-10 * np.polyval([0.8794, -3.972, 4.862], molar)
    t = np.polyval([-0.1287, 0.4106, -0.4717, 0.4492], molar)
    if name == "pulses":
        D, t = 1e-10 * np.exp(-0.5 * (molar - 1)), 0.4 - 0.1 * np.tanh(1.5 * (molar - 1))
    return {"concentration": 1e3 * molar, "diffusivity": D, "transference_number": t}


def write_case(folder: Path, name: str) -> Path:
    """Simulate one of the `EXPERIMENTS`, and write its case file."""
    length, steps, times, pixels, noise, hidden, scanned = EXPERIMENTS[name]
    simulation = pnfem.Simulation(times=times, points=pixels, noise=noise, **_truth(name))
    case = pnfem.Case(
        cell=pnfem.Cell(length=1e-3 * length, initial_concentration=1000.0),
        current=pnfem.Current.steps(*np.transpose(steps)),
        simulation=simulation,
    )
    everywhere: Any = pnfem.simulate(case, seed=1)
    folder = folder / name
    folder.mkdir()
    image, pixel = np.divmod(np.arange(len(everywhere)), pixels)
    seen = pixel == image % pixels if scanned else (hidden <= pixel) & (pixel < pixels - hidden)
    write_profiles(everywhere.select(seen), folder)
    rows = [[f"{start:g} s", f"{density:g} A/m2"] for start, density in steps]
    (folder / "case.toml").write_text(
        f'[cell]\nlength = "{length} mm"\ninitial_concentration = "1000 mol/m3"\n'
        f'[current]\nsteps = {rows}\n[profiles]\nfile = "profiles.csv"\n'
    )
    return folder / "case.toml"


def _largest_difference(ours: Path, theirs: Path) -> float:
    """Of any limit or median of D or t+ within the observed range, over the width of the band."""
    one, other = pnfem.read_result(ours), pnfem.read_result(theirs)
    c = np.linspace(*one.observed_range, 25)
    pairs = (
        (one.diffusivity(c), other.diffusivity(c)),
        (one.transference_number(c), other.transference_number(c)),
    )
    return max(np.max(np.abs(np.subtract(a, b)) / (b.upper - b.lower)) for a, b in pairs)


def _against_a_finer_solve(case: Path, out: Path) -> float:
    """The same for a result and its posterior with twice the cells and three times the steps.

    That posterior is found by giving each draw the ratio of the two densities as its weight.
    """
    result, data = pnfem.read_result(out), Dataset(pnfem.Study([pnfem.read_case(case)]))
    assert result.samples is not None
    grid, noise = result.run["resolution"], data.noise
    finer = Resolution(cells=2 * grid["cells"], layer=grid["layer"], fineness=3 * grid["fineness"])
    model = data.model(Solver(), result.unknowns, [finer])
    log_weights = []
    for coefficients, sizes, log_density, *_ in zip(*result.samples, strict=True):
        predictions = (
            row for batch in np.array_split(coefficients, 32) for row in model.predict(batch)
        )
        for theta, values, sampled, row in zip(
            coefficients, sizes, log_density, predictions, strict=True
        ):
            named = dict(zip(noise.unknown, values, strict=True))
            likelihood = noise.covariance(named).log_likelihood(data.values - row)
            prior = noise.log_prior(named) + result.prior.log_density_at(theta)
            log_weights.append(likelihood + prior - sampled)
    weights = np.nan_to_num(np.exp(log_weights - np.nanmax(log_weights)))
    limits = functools.partial(np.quantile, q=[0.025, 0.5, 0.975], method="inverted_cdf")
    differences = []
    for c in np.linspace(*result.observed_range, 25):
        for values in result.draws(c):
            ours, exact = limits(values.ravel()), limits(values.ravel(), weights=weights)
            differences.append(np.abs(ours - exact).max() / np.ptp(exact))
    return max(differences)


def sizes() -> None:
    """The whole of `infer` on one rank, in turn with the last release; and the bands of both."""
    new, old = installed(None), installed(LAST_RELEASE)
    for environment in (new, old):  # which fills the compile cache
        command("infer", EXAMPLE, "--draws", 8, environment=environment)
    with tempfile.TemporaryDirectory() as scratch:
        folder = Path(scratch)
        cases = {name: write_case(folder, name) for name in EXPERIMENTS}
        for name, case in {"the validation cell": EXAMPLE, **cases}.items():
            ours, theirs = _compare(name, case, folder)
            difference = _against_a_finer_solve(case, ours)
            show(f"{name}: the bands of a finer solve", f"within {difference:.2f} of their width")
            difference = _largest_difference(ours, theirs)
            show(f"{name}: the bands of {LAST_RELEASE}", f"within {difference:.2f} of their width")


def coins() -> None:
    """Coin cells with five tolerances each: four beside the last release, and then eighteen."""
    new = installed(None)
    with tempfile.TemporaryDirectory() as scratch:
        folder = Path(scratch)
        four, eighteen = MANY_CELLS / "four.toml", MANY_CELLS / "eighteen.toml"
        for environment in (new, installed(LAST_RELEASE)):
            command("fit", four, environment=environment)  # which fills the compile cache
        _compare("four coin cells", four, folder)
        for job, count in (("fit", 1), ("infer", 2)):
            options = [["--seed", seed] if job == "infer" else [] for seed in SEEDS]
            runs = [
                [
                    command(job, study, *words, ranks=count, environment=new)
                    for study in (four, eighteen)
                ]
                for words in options
            ]
            few, many = np.array([[run["wall"] for run in pair] for pair in runs]).T
            show(
                f"eighteen coin cells against four: `{job}` on {count} ranks",
                f"{np.median(many / few):.1f} × as long, of {np.round(many / few, 1)}; "
                f"{np.median(many):.0f} s; converged {[pair[1]['converged'] for pair in runs]}",
            )


def campaign() -> None:
    """The example's 45 coin cells at three temperatures, against eighteen at one."""
    studies = ROOT / "pnfem/example/campaign/campaign.toml", MANY_CELLS / "eighteen.toml"
    command("fit", MANY_CELLS / "four.toml")  # which fills the compile cache
    runs = [[command("infer", study, "--seed", seed) for study in studies] for seed in SEEDS]
    many, few = np.array([[run["wall"] for run in pair] for pair in runs]).T
    show(
        "a campaign of 45 cells against eighteen: `infer` on 1 rank",
        f"{np.median(many / few):.1f} × as long, of {np.round(many / few, 1)}; "
        f"{np.median(many):.0f} s and {max(pair[0]['megabytes'] for pair in runs):.0f} MB; "
        f"converged {[pair[0]['converged'] for pair in runs]}",
    )


def _compare(name: str, case: Path, folder: Path) -> tuple[Path, Path]:
    """Time `infer` in turn with the last release. Returns the folders of the last results of both."""
    outs = {installed(None): folder / "ours", installed(LAST_RELEASE): folder / "theirs"}
    runs = [
        [command("infer", case, "--seed", seed, environment=e, out=out) for e, out in outs.items()]
        for seed in SEEDS
    ]
    _show_pairs(name, runs)
    return folder / "ours", folder / "theirs"


def _show_pairs(name: str, runs: list[list[dict[str, Any]]]) -> None:
    ours, theirs = np.array([[run["wall"] for run in pair] for pair in runs]).T
    memory = np.max([[run["megabytes"] for run in pair] for pair in runs], axis=0)
    show(
        f"{name}, against {LAST_RELEASE}",
        f"{np.median(theirs / ours):.2f} × as fast, of {np.round(theirs / ours, 2)}; "
        f"{np.median(ours):.1f} s and {memory[0]:.0f} MB, against {np.median(theirs):.1f} s and "
        f"{memory[1]:.0f} MB; {runs[0][0]['resolution']['steps']} steps",
    )


def write_axisymmetric_case(folder: Path) -> Path:
    """A tube with one small electrode, and five images."""
    folder.mkdir()
    meshes.tube_with_small_electrode(folder / "cell.msh", 0.7)
    (folder / "case.toml").write_text(
        '[cell]\nmesh = "cell.msh"\nmesh_unit = "mm"\naxisymmetric = true\n'
        'initial_concentration = "1 M"\n[current]\nvalue = "4 uA"\n[profiles]\nfile = "profiles.csv"\n'
        '[simulate]\ndiffusivity = "1e-10 m2/s"\ntransference_number = 0.4\nnoise = "20 mM"\n'
        'times = ["2 h", "4 h", "6 h", "8 h", "10 h"]\n'
    )
    pnfem.simulate(folder / "case.toml", out=folder, seed=1)
    return folder / "case.toml"


def ranks() -> None:
    """The whole of `infer`, on two ranks in turn with one."""
    new = installed(None)
    with tempfile.TemporaryDirectory() as scratch:
        folder = Path(scratch)
        jobs: dict[str, list[object]] = {
            "pulses": [write_case(folder, "pulses")],
            "four coin cells": [MANY_CELLS / "four.toml"],
            "three tubes": [write_study(folder / "tubes", [500.0, 1200.0, 2000.0])],
            "an axisymmetric cell, `--chains 1`": [
                *(write_axisymmetric_case(folder / "round"), "--chains", 1)
            ],
        }
        for name, words in jobs.items():
            command("fit", words[0], environment=new)  # which fills the compile cache
            walls, same = [], True
            for seed in SEEDS:
                outs = {count: folder / f"on-{count}" for count in (1, 2)}
                runs = [
                    command("infer", *words, "--seed", seed, ranks=count, environment=new, out=out)
                    for count, out in outs.items()
                ]
                walls.append([run["wall"] for run in runs])
                draws: list[Any] = [pnfem.read_result(out).samples for out in outs.values()]
                same &= np.array_equal(draws[0].coefficients, draws[1].coefficients)
            one, two = np.transpose(walls)
            show(
                f"{name}, two ranks against one",
                f"{np.median(one / two):.2f} × of {np.round(one / two, 2)}; {np.median(two):.0f} s "
                f"against {np.median(one):.0f} s; {'the same' if same else 'OTHER'} draws",
            )
