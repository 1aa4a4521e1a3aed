"""pnfem beside its peers, on the validation cell with P = 50: `make benchmark`.

Name some of the parts (solves, commands, constants, pints, ranks, scaling, memory, solids, reading,
studies, ladder) to run those alone.
"""

import functools
import json
import os
import sys
import time
from collections.abc import Callable
from concurrent.futures import ThreadPoolExecutor
from dataclasses import replace
from pathlib import Path

import numpy as np
import peers
from constants import constants
from measure import command, in_turn, python, ratio, seconds, show
from reading import reading
from studies import ladder, studies

import pnfem
from pnfem.estimation.method import Method
from pnfem.inference.chains import generator
from pnfem.inference.diagnostics import diagnose
from pnfem.inference.sampler import BATCH
from pnfem.inference.tuning import tune
from pnfem.problem.series import CosineSeries
from pnfem.problem.study import Study
from pnfem.problem.unknowns import Unknowns
from pnfem.results.result import reporting_grid
from pnfem.runtime.progress import Progress
from pnfem.solvers.model import Solver
from pnfem.solvers.system import Resolution

ROOT = Path(__file__).resolve().parents[1]
EXAMPLE = ROOT / "pnfem" / "example" / "case.toml"
REAL_DATA = Path(os.environ.get("PNFEM_REAL_DATA", ROOT.parent / "shared" / "data"))

EXACT = np.loadtxt(ROOT / "tests" / "data" / "varying-exact.csv", delimiter=",", skiprows=1)[:, 2]
SERIES = CosineSeries(terms=50, interval=(100.0, 2300.0))
UNKNOWNS = Unknowns(SERIES)
_s = np.linspace(-0.7, 1.05, 400)
TRUTH = UNKNOWNS.project(
    1000 * (1 + _s),
    diffusivity=1e-10 * np.exp(-0.5 * _s),
    transference_number=0.4 - 0.1 * np.tanh(1.5 * _s),
)


class Sampling:
    """A case made ready as `infer` does it; a call makes one batch of draws."""

    def __init__(self, case: pnfem.Case) -> None:
        method = Method(Study((case,)), Solver(), Progress(show=False))
        self.estimate, self.model = method.fit()
        self.target = method.target(self.estimate.unknowns, self.estimate.prior)
        tuning = tune(self.model, self.target, self.estimate.mode, generator(0))
        self._chain = tuning.chain(self.target, generator(1))

    def __call__(self) -> None:
        self._chain.judge(self.model.predict(self._chain.propose()))


@functools.cache
def validation() -> Sampling:
    return Sampling(pnfem.read_case(EXAMPLE))


@functools.cache
def scipy_peer() -> tuple[Callable[[], object], dict]:
    choices = {
        "volumes": (32, 40, 44, 48, 56, 64),
        "grading": (0.0, 0.1, 0.2, 0.3, 0.5),
        "rtol": (1e-3, 5e-4, 3e-4, 1e-4, 3e-5),
    }
    solve, settings, error = peers.fastest(
        functools.partial(peers.scipy_solver, SERIES), choices, TRUTH, EXACT
    )
    show("SciPy's quickest settings", f"{settings}, error {error / peers.C0:.1e} c0")
    return functools.partial(solve, TRUTH), settings


def solves() -> None:
    """One core: a solve by each peer, and by pnfem alone, in a batch, and with its gradient."""
    scipy_solve, sampling = scipy_peer()[0], validation()
    choices = {"volumes": (12, 16, 20), "grading": (0.0, 0.3), "rtol": (3e-3, 1e-3, 3e-4, 1e-4)}
    pybamm, settings, error = peers.fastest(
        functools.partial(peers.pybamm_solver, SERIES), choices, TRUTH, EXACT
    )
    show("PyBaMM's quickest settings", f"{settings}, error {error / peers.C0:.1e} c0")
    fine = sampling.model.replace(unknowns=UNKNOWNS)
    coarse = fine.replace(resolution=Resolution(cells=2, fineness=1.1))
    for name, model in (("grid in sampling", fine), ("grid for the peers' tolerance", coarse)):
        error = np.abs(model.solve(TRUTH).prediction - EXACT).max()
        (cell,) = model.cells
        grid = f"{cell.problem.resolution.cells} cells, {len(cell.grid.parabolas)} steps"
        show(f"pnfem's {name}", f"{grid}, error {error / peers.C0:.1e} c0")
    batch = np.tile(TRUTH, (BATCH, 1))
    tasks: dict[str, tuple[Callable[[], object], int]] = {
        "SciPy": (scipy_solve, 1),
        "PyBaMM": (lambda: pybamm(TRUTH), 1),
        "pnfem, one at a time": (lambda: fine.predict(TRUTH[None]), 1),
        "pnfem, batched, on the grid for the peers' tolerance": (
            lambda: coarse.predict(batch),
            BATCH,
        ),
        "pnfem, batched, on the grid in sampling": (lambda: fine.predict(batch), BATCH),
        "pnfem, a whole draw in sampling": (sampling, BATCH),
    }
    times = in_turn(*(task for task, _ in tasks.values())) / [[n] for _, n in tasks.values()]
    for name, row in zip(tasks, times, strict=True):
        show(name, f"{1e3 * np.median(row):.2f} ms; {ratio(times[0], row)} × SciPy's rate")
    gradient, forward = in_turn(
        lambda: fine.solve(TRUTH).gradient(EXACT), lambda: fine.predict(TRUTH[None])
    )
    show("adjoint gradient, its own solve included", f"{ratio(gradient, forward)} forward solves")


def commands() -> None:
    """Whole commands with a warm cache, from start-up to the report."""
    scipy_solve = scipy_peer()[0]
    command("infer", EXAMPLE, "--draws", 8)
    costs, walls, yields = [], [], []
    for seed in range(3):
        before = seconds(scipy_solve, 2.0)
        summary = command("infer", EXAMPLE, "--ess", 4000, "--seed", seed)
        peer, ess = (before + seconds(scipy_solve, 2.0)) / 2, summary["diagnostics"]["ess"]
        costs.append(summary["wall"] / ess / peer)
        walls.append([summary["wall"], summary["sampling_seconds"]])
        yields.append(ess / summary["counts"]["solves"])
    wall, sampling = np.median(walls, axis=0)
    show("`--ess 4000`, one rank", f"{wall:.1f} s, of which {sampling:.1f} s in sampling")
    show(
        "SciPy solves' time for each effective draw",
        f"{np.median(costs):.2f} of {np.round(costs, 2)}",
    )
    show("effective draws per solve, all solves counted", f"{np.round(yields, 2)}")
    demo = [command("infer", EXAMPLE, "--seed", 1, ranks=2)["wall"] for _ in range(3)]
    show("`make demo`'s inference", f"{np.median(demo):.1f} s")
    if (xray := REAL_DATA / "peo-litfsi-xray" / "case.toml").exists():
        for ess in (1000, 4000):
            runs = [command("infer", xray, "--ess", ess, "--seed", n, ranks=2) for n in range(5)]
            yields = [run["diagnostics"]["ess"] / run["counts"]["solves"] for run in runs]
            wall = np.median([run["wall"] for run in runs])
            show(
                f"X-ray case, `--ess {ess}`, two ranks",
                f"{wall:.1f} s; {np.round(yields, 2)} effective draws per solve",
            )


def pints(iterations: int = 60_000) -> None:
    """PINTS's adaptive Metropolis over the SciPy solver, given the mode and the Laplace covariance."""
    import pints

    estimate, target = validation().estimate, validation().target
    unknowns, mode = estimate.unknowns, estimate.mode
    solve, noise = peers.scipy_solver(unknowns.series, **scipy_peer()[1]), target.noise

    def log_density(x: np.ndarray) -> float:
        sizes = noise.sizes(x[-3:])
        residual = target.data - solve(target.prior.coefficients(x[:-3]))
        density = noise.covariance(sizes).log_likelihood(residual) + noise.log_prior(sizes)
        return density + float(target.prior.log_density(x[:-3]))

    start = np.concatenate([mode.whitened, noise.coordinates(mode.sizes)])
    covariance = np.diag([*np.zeros(len(start) - 3), 0.02**2, 1.0, 1.0])
    covariance[:-3, :-3] = mode.axes @ mode.axes.T
    np.random.seed(0)  # noqa: NPY002 - PINTS draws from the global generator
    sampler = pints.HaarioBardenetACMC(start, 2.38**2 / len(start) * covariance)
    chain, began = [], time.perf_counter()
    for n in range(iterations):
        sampler.set_initial_phase(n < 200)
        chain.append(sampler.tell(log_density(sampler.ask()))[0][:-3])
    elapsed = time.perf_counter() - began
    kept = target.prior.coefficients(np.array(chain[iterations // 10 :]))[None]
    grid = reporting_grid(unknowns.series.interval, peers.C0)
    ess = min(diagnose(unknowns.curve(name, kept, grid)).ess for name in unknowns.properties)
    cost = elapsed / ess / seconds(scipy_peer()[0], 2.0)
    show(
        "PINTS",
        f"{ess:.0f} effective draws from {iterations} solves; {cost:.0f} SciPy solves' time for each",
    )


def ranks() -> None:
    """The same two chains on one rank and on two; and two separate jobs at once, which is the limit."""

    def sample(chains: int, ranks: int = 1) -> float:
        arguments = "infer", EXAMPLE, "--seed", 1, "--chains", chains, "--draws", 8000
        return command(*arguments, ranks=ranks)["sampling_seconds"]

    with ThreadPoolExecutor(2) as pool:
        rounds = [[sample(2), sample(2, 2), max(pool.map(sample, (1, 1)))] for _ in range(4)]
    one, two, separate = np.transpose(rounds)
    show("sampling on two ranks", f"{ratio(one, two)} × one rank")
    show("two separate jobs at once", f"{ratio(one, separate)} × one rank")


def scaling() -> None:
    """The time of a draw against the number of points, and against the number of rows of a log."""

    def simulated(case: pnfem.Case, **settings: object) -> pnfem.Case:
        simulation = pnfem.Simulation(noise=25.0, **settings)  # type: ignore[arg-type]
        return replace(case, profiles=pnfem.simulate(replace(case, simulation=simulation), seed=1))

    c = np.linspace(100, 2300, 200)
    D, t = UNKNOWNS.at(TRUTH, c).values()
    truth = {
        "concentration": c,
        "diffusivity": D,
        "transference_number": t,
        "times": peers.TIMES[1:],
    }
    few, many = (
        Sampling(simulated(pnfem.read_case(EXAMPLE), points=n, **truth)) for n in (100, 1000)
    )
    show("a draw with ten times the points", f"{ratio(*in_turn(many, few))} × as long")

    if (log := REAL_DATA / "lipf6-emc-potentiostat" / "potMRI_EChem_RawData.csv").exists():
        cell = pnfem.Cell(length=8e-3, initial_concentration=3000.0)
        times, _, amperes = np.loadtxt(log, delimiter=",", skiprows=1, encoding="utf-8-sig").T
        area = np.pi * 2e-3**2
        steps = pnfem.Case(
            cell=cell, current=pnfem.Current.steps([0, 1800, 9000], [0, 60e-6 / area, 0])
        )
        steps = simulated(
            steps, diffusivity=1.06e-10, transference_number=0.35, times=1800.0 * np.arange(1, 21)
        )
        logged = Sampling(replace(steps, current=pnfem.Current(times, amperes / area)))
        show(
            f"a draw with a log of {len(times)} rows",
            f"{ratio(*in_turn(logged, Sampling(steps)))} × steps",
        )


def memory() -> None:
    """The peak resident memory of the larger of two ranks."""
    small, large = (
        command("infer", EXAMPLE, "--draws", n, ranks=2)["megabytes"] for n in (1000, 50_000)
    )
    kept = 98_000 * (102 + 4) * 8 / 1e6
    show(
        "memory",
        f"{small:.0f} MB with 2,000 draws; {large:.0f} MB with 100,000, which take {kept:.0f} MB",
    )


def solids() -> None:
    """A 3D solve on one core, at two sizes."""
    for size in (0.13, 0.056):
        found = json.loads(python(Path(__file__).with_name("solid.py"), size).stdout)
        (first, again), (idle, peak) = found["seconds"], found["megabytes"]
        show(
            f"3D, {found['unknowns']} unknowns and {found['steps']} steps",
            f"{again:.1f} s ({first:.1f} s with the set-up); {idle:.0f} + {peak - idle:.0f} MB",
        )


if __name__ == "__main__":
    parts: list[Callable[[], None]] = [
        solves,
        commands,
        constants,
        pints,
        ranks,
        scaling,
        memory,
        solids,
        reading,
        studies,
        ladder,
    ]
    print("| figure | measured |\n|---|---|")
    for part in parts:
        if part.__name__ in sys.argv[1:] or len(sys.argv) == 1:
            part()
