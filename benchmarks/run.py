"""pnfem beside its peers and its earlier releases: `make benchmark`.

Name some of the parts (solves, commands, sizes, coins, campaign, ranks, constants, pints, scaling,
memory, solids, reading, longest, rests, studies, ladder, plans) to run those alone.
"""

import functools
import json
import os
import sys
import time
from collections.abc import Callable
from dataclasses import replace
from pathlib import Path

from mpi4py import MPI

import numpy as np
import peers
from compiled import numba_solver
from constants import constants
from long_rests import rests
from measure import FIRST_RELEASE, ROOT, command, in_turn, installed, python, ratio, seconds, show
from plans import plans
from reading import longest, reading
from sizes import campaign, coins, ranks, sizes
from studies import ladder, studies

import pnfem
from pnfem.estimation.method import Method
from pnfem.experiment.study import Study
from pnfem.inference.chains import Quota, generator
from pnfem.inference.diagnostics import diagnose
from pnfem.inference.sampler import BATCH
from pnfem.parameters.unknowns import Unknowns
from pnfem.properties.model import PropertyModel
from pnfem.properties.series import CosineSeries
from pnfem.results.result import reporting_grid
from pnfem.runtime.checkpoint import Checkpoint
from pnfem.runtime.progress import Progress
from pnfem.solvers.model import Solver
from pnfem.solvers.system import Resolution

EXAMPLE = ROOT / "pnfem" / "example" / "case.toml"
REAL_DATA = Path(os.environ.get("PNFEM_REAL_DATA", ROOT.parent / "shared" / "data"))

EXACT = np.loadtxt(ROOT / "tests" / "data" / "varying-exact.csv", delimiter=",", skiprows=1)[:, 2]
SERIES = CosineSeries(terms=50, interval=(100.0, 2300.0))
UNKNOWNS = Unknowns(PropertyModel(SERIES))
_s = np.linspace(-0.7, 1.05, 400)
TRUTH = UNKNOWNS.project(
    1000 * (1 + _s),
    diffusivity=1e-10 * np.exp(-0.5 * _s),
    transference_number=0.4 - 0.1 * np.tanh(1.5 * _s),
)


class Sampling:
    """A case made ready as `infer` does it; a call makes one batch, of so many `draws`."""

    def __init__(self, case: pnfem.Case) -> None:
        method = Method(Study((case,)), Solver(), Progress(show=False))
        preparation = method.prepare(Checkpoint(MPI.COMM_SELF, None, 0.0), seed=0)
        self.estimate = preparation.estimate
        self.target = method.target(self.estimate.unknowns, self.estimate.mode.prior)
        self.model = self.estimate.model(method.data, method.solver)
        quota = Quota(chains=1, ess=1000, draws=None)
        self._chain = method.chain(preparation, self.target, quota, generator(1))
        self.draws = len(self._chain.propose())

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
    choices = {"volumes": (24, 32, 40, 48), "grading": (0.2, 0.5), "steps": (3, 4, 6, 8)}
    numba, settings, error = peers.fastest(
        functools.partial(numba_solver, SERIES), choices, TRUTH, EXACT
    )
    show("Numba's quickest settings", f"{settings}, error {error / peers.C0:.1e} c0")
    fine = sampling.model.replace(unknowns=UNKNOWNS)
    coarse = fine.replace(resolution=Resolution(cells=2, fineness=1.2))
    for name, model in (
        ("grid in sampling", fine),
        ("grid for the peers' tolerance", coarse),
    ):
        error = np.abs(model.solve(TRUTH).prediction - EXACT).max()
        (cell,) = model.cells
        grid = f"{cell.problem.resolution.cells} cells, {len(cell.grid.parabolas)} steps"
        show(f"pnfem's {name}", f"{grid}, error {error / peers.C0:.1e} c0")
    batch = np.tile(TRUTH, (BATCH, 1))
    tasks: dict[str, tuple[Callable[[], object], int]] = {
        "SciPy": (scipy_solve, 1),
        "PyBaMM": (lambda: pybamm(TRUTH), 1),
        "a loop in Numba": (lambda: numba(TRUTH), 1),
        "pnfem, one at a time": (lambda: fine.predict(TRUTH[None]), 1),
        "pnfem, batched, on the grid for the peers' tolerance": (
            lambda: coarse.predict(batch),
            BATCH,
        ),
        "pnfem, batched, on the grid in sampling": (lambda: fine.predict(batch), BATCH),
        "pnfem, a whole draw in sampling": (sampling, sampling.draws),
    }
    times = in_turn(*(task for task, _ in tasks.values())) / [[n] for _, n in tasks.values()]
    for name, row in zip(tasks, times, strict=True):
        show(name, f"{1e3 * np.median(row):.3f} ms; {ratio(times[0], row)} × SciPy's rate")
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
    solve, noise = peers.scipy_solver(unknowns.curves.series, **scipy_peer()[1]), target.noise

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
    grid = reporting_grid(unknowns.curves.interval, peers.C0)
    ess = min(diagnose(unknowns.curve(name, kept, grid)).ess for name in unknowns.properties)
    cost = elapsed / ess / seconds(scipy_peer()[0], 2.0)
    show(
        "PINTS",
        f"{ess:.0f} effective draws from {iterations} solves; {cost:.0f} SciPy solves' time for each",
    )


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
    """A 3D solve on one core at two sizes, in turn with the first release."""
    old = installed(FIRST_RELEASE)
    scripts = {installed(None): ROOT, old: old / "source"}
    found = [
        [
            json.loads(python(root / "benchmarks" / "solid.py", size, environment=where).stdout)
            for where, root in scripts.items()
        ]
        for size in (0.13, 0.056)
    ]
    for ours, theirs in found:
        (first, again), (idle, peak) = ours["seconds"], ours["megabytes"]
        show(
            f"3D, {ours['unknowns']} unknowns and {ours['steps']} steps",
            f"{again:.1f} s ({first:.1f} s with the set-up); {idle:.0f} + {peak - idle:.0f} MB; "
            f"{theirs['seconds'][1] / again:.2f} × as fast as {FIRST_RELEASE}, with its "
            f"{theirs['steps']} steps",
        )
    small, large = np.log([[ours["seconds"][1], ours["unknowns"]] for ours, _ in found])
    show("3D, the growth of the time", f"n^{np.divide(*(large - small)):.2f}")


if __name__ == "__main__":
    parts: list[Callable[[], None]] = [
        solves,
        commands,
        sizes,
        coins,
        campaign,
        ranks,
        constants,
        pints,
        scaling,
        memory,
        solids,
        reading,
        longest,
        rests,
        studies,
        ladder,
        plans,
    ]
    print("| figure | measured |\n|---|---|")
    for part in parts:
        if part.__name__ in sys.argv[1:] or len(sys.argv) == 1:
            part()
