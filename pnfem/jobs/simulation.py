"""Profiles from given properties."""

import warnings
from collections.abc import Mapping
from dataclasses import replace
from pathlib import Path
from typing import cast

from mpi4py import MPI

import numpy as np
from numpy.typing import NDArray

from pnfem.inference.chains import generator
from pnfem.jobs.job import Job, PathLike, choose_seed, run_job
from pnfem.physics.transport import WeakForm, planck_nernst
from pnfem.problem import checks
from pnfem.problem.case import Case
from pnfem.problem.profiles import Profiles
from pnfem.problem.series import CosineSeries, Link
from pnfem.problem.simulation import Simulation
from pnfem.results.summaries import PROFILES, write_profiles
from pnfem.runtime import parallel
from pnfem.solvers.model import Model, Solution, Solver
from pnfem.solvers.resolution import first_guess, refine
from pnfem.solvers.stepping import SolveFailed
from pnfem.solvers.time_grid import jumps

FIELDS = "fields"
_TOLERANCE, _MESH_TOLERANCE = 1e-5, 5e-4  # of the initial concentration, in 1D and on a given mesh


def simulate(
    case: Case | PathLike,
    *,
    out: PathLike | None = None,
    seed: int | None = None,
    force: bool = False,
    weak_form: WeakForm = planck_nernst,
    petsc_options: Mapping[str, object] | str | None = None,
    comm: MPI.Comm | None = None,
    progress: bool = False,
) -> Profiles:
    """The profiles that the case's `simulation` asks for, on every rank.

    Args:
        case: A case, or its file.
        out: A folder to write profiles.csv to and, for a mesh, the fields for ParaView.
        seed: The seed of the added noise.
        force: Whether to replace results that are in the folder.
        weak_form: The physics.
        petsc_options: Options for the linear solver, as "-pc_type lu" or {"pc_type": "lu"}.
        comm: The ranks that make this call together; by default all. They divide a mesh.
        progress: Whether to say what is going on.

    Raises:
        InputError: If the case cannot be used, or the salt runs out.
    """

    def work(job: Job) -> Profiles:
        chosen = choose_seed(job.comm, seed)
        return parallel.from_root(job.comm, lambda: _simulate(job, chosen))

    owned = [PROFILES, f"{FIELDS}/concentration*"]
    return cast(
        Profiles,
        run_job(
            work,
            case,
            simulating=True,
            out=out,
            owned=owned,
            ranks_per_mesh=None,
            force=force,
            weak_form=weak_form,
            petsc_options=petsc_options,
            comm=comm,
            progress=progress,
        ),
    )


def _simulate(job: Job, seed: int) -> Profiles:
    case = job.case
    simulation, notes = checks.check_simulation(case)
    times = np.unique(simulation.times)
    centres = (
        case.cell.span[0]
        + case.cell.length * (np.arange(simulation.points) + 0.5) / simulation.points
    )
    positions = centres if simulation.locations is None else np.asarray(simulation.locations, float)
    job.progress.update("Solving")
    try:
        model, coefficients = _resolved(case, simulation, times, job.solver, notes)
        if model.solve(coefficients).lowest.min() < 0:
            when = _depletion_time(case, simulation, job.solver, model, coefficients)
            checks.refuse(
                case,
                f"the salt is depleted at an electrode after {checks.duration(when)}, and the "
                "model does not hold beyond that; lower the current, or stop it sooner, unless the cell is "
                f"not meant to be {1e3 * case.cell.length:.4g} mm long",
            )
    except SolveFailed as error:
        checks.refuse(case, f"it cannot be solved ({error}); check the units of every quantity")
    model = model.replace(
        time=np.repeat(times, len(positions)), position=np.concatenate([positions] * len(times))
    )
    solution = model.solve(coefficients)
    concentration = solution.prediction
    if simulation.noise:
        job.progress.update(f"Adding noise with the seed {seed}")
        concentration += generator(seed).normal(0.0, simulation.noise, len(concentration))
    where = model.position.reshape(len(concentration), -1)
    profiles = Profiles(
        model.time,
        where[:, 0],
        concentration,
        transverse=where[:, 1:] if positions.ndim > 1 else None,
    )
    for note in (*case.notes, *notes):
        warnings.warn(note, stacklevel=1)
    if job.folder is not None:
        with job.folder.staging() as scratch:
            write_profiles(profiles, scratch)
            if case.cell.geometry is not None:
                (scratch / FIELDS).mkdir()
                solution.write_fields(scratch / FIELDS / "concentration.pvd")
                _check_whole(scratch / FIELDS)
    return profiles


def _check_whole(folder: Path) -> None:
    """DOLFINx does not notice when a VTK file does not fit on the disk."""
    for path in folder.iterdir():
        with path.open("rb") as file:
            file.seek(max(path.stat().st_size - 64, 0))
            if b"</VTKFile>" not in file.read():
                raise OSError(f"{path.name} was cut short")


def _resolved(
    case: Case, simulation: Simulation, times: NDArray, solver: Solver, notes: list[str]
) -> tuple[Model, NDArray]:
    """A model that is accurate at `times`, and the coefficients of the properties."""
    cell, c0 = case.cell, case.cell.initial_concentration
    # The salt is lowest at the end of a pulse, so those moments must be resolved too.
    pulse_ends = jumps(case.current.until(times[-1]), times)[1:, 0]
    marks = np.union1d(times, pulse_ends)
    x = cell.span[0] + cell.length * (1 - np.cos(np.linspace(0, np.pi, 41))) / 2
    D, t = _tabulated(simulation, np.array([c0]))
    link: Link = "log" if np.max(simulation.transference_number) < 1 else "identity"
    series = CosineSeries(terms=0, interval=(0.0, 2 * c0), link=link)
    resolution = first_guess(
        cell, case.current, marks, float(np.min(simulation.diffusivity)), case.degree
    )
    model = solver.model(
        cell,
        case.current,
        series,
        np.repeat(marks, len(x)),
        np.tile(x, len(marks)),
        resolution=replace(resolution, fineness=2.0 if cell.geometry is None else 1.2),
        stops=pulse_ends,
    )
    coefficients = series.constant(D[0], t[0])
    if np.ptp(simulation.diffusivity) or np.ptp(simulation.transference_number):
        model, coefficients = _follow_table(simulation, model, coefficients, notes)
    if model.solve(coefficients).lowest.min() < -0.1 * c0:
        return model, coefficients
    tolerance = c0 * (_TOLERANCE if cell.geometry is None else _MESH_TOLERANCE)
    model, error = refine(
        model, coefficients[None], lambda e: np.abs(e).max() / tolerance, degree=case.degree
    )
    if error * tolerance > _MESH_TOLERANCE * c0:
        mend = " Refine the mesh, above all at the electrodes' edges." if cell.geometry else ""
        notes.append(
            f"The finest grid leaves an error of about {error * tolerance:.2g} mol/m3.{mend}"
        )
    return model, coefficients


def _tabulated(simulation: Simulation, concentration: NDArray) -> tuple[NDArray, NDArray]:
    rows = np.zeros(1) if simulation.concentration is None else simulation.concentration
    D, t = (
        np.interp(concentration, rows, np.broadcast_to(values, len(rows)))
        for values in (simulation.diffusivity, simulation.transference_number)
    )
    return D, t


def _follow_table(
    simulation: Simulation, model: Model, coefficients: NDArray, notes: list[str]
) -> tuple[Model, NDArray]:
    """Fit series to the table over the concentrations that the solution reaches."""
    c0 = model.cell.initial_concentration
    span, misfit = (c0, c0), 0.0
    for _ in range(20):
        low, high = _reach(model.solve(coefficients))
        margin = 0.03 * max(high - low, 1e-3 * c0)
        if span[0] < low and high < span[1] and high - low + 3 * margin > 0.7 * np.ptp(span):
            break
        span = (low - margin, high + margin)
        c = np.linspace(*span, 2000)
        D, t = _tabulated(simulation, c)
        for terms in (50, 200):  # a table with corners needs more
            interval = (low - 5 * margin, high + 5 * margin)
            series = replace(model.series, terms=terms, interval=interval)
            coefficients = series.project(c, D, t)
            fitted = series.evaluate(coefficients, c)
            if (misfit := max(np.std(fitted[0] / D), np.std(fitted[1] - t))) < 5e-4:
                break
        model = model.replace(series=series)
    rows = np.asarray(simulation.concentration)
    if low < rows[0] - margin or high > rows[-1] + margin:
        notes.append(
            f"The concentration runs from {low:.4g} to {high:.4g} mol/m3, beyond the table of "
            "properties, whose end values are used there."
        )
    if misfit > 2e-3:
        notes.append(f"The table of properties is rough: a smooth curve {misfit:.1%} off is used.")
    return model, coefficients


def _reach(solution: Solution) -> tuple[float, float]:
    """The range of the concentration until the salt runs out."""
    last = np.argmax(solution.lowest < 0) or len(solution.lowest)
    return max(solution.lowest.min(), 0.0), solution.highest[: last + 1].max()


def _depletion_time(
    case: Case, simulation: Simulation, solver: Solver, model: Model, coefficients: NDArray
) -> float:
    """When the concentration first reaches zero, found on grids that close in on that moment."""
    start, when = case.current.times[0], np.inf
    for _ in range(20):
        lowest, nodes = model.solve(coefficients).lowest, model.grid.nodes
        after = int(np.argmax(lowest < 0))
        if after:
            estimate = np.interp(0.0, lowest[[after, after - 1]], nodes[[after, after - 1]])
        else:
            estimate = start + 1.5 * (nodes[-1] - start)
        if abs(estimate - when) < 1e-3 * (estimate - start):
            break
        when = float(estimate)
        times = start + (when - start) * np.linspace(0.9, 1.03, 14)
        model, coefficients = _resolved(case, simulation, times, solver, [])
    return when
