"""Profiles from given properties."""

import functools
import glob
import warnings
from dataclasses import replace
from pathlib import Path
from typing import Any

import numpy as np
from numpy.typing import NDArray

from pnfem.inference.chains import generator
from pnfem.jobs.job import Job, choose_seed, run_job
from pnfem.jobs.request import Request
from pnfem.problem.case import Case, refuse
from pnfem.problem.checks import check_simulation, duration, unshared_properties
from pnfem.problem.profiles import Profiles
from pnfem.problem.simulation import Simulation
from pnfem.problem.study import Study, about
from pnfem.results.summaries import PROFILES_FILE, write_profiles
from pnfem.runtime import parallel
from pnfem.solvers.cell_solution import CellSolution
from pnfem.solvers.forward import accurate_model, depletion_time
from pnfem.solvers.imaging import Image
from pnfem.solvers.stepping import SolveFailed

FIELDS = "fields"


def run(request: Request, seed: int | None) -> Any:
    """Do what `pnfem.simulate` promises."""

    def work(job: Job) -> Profiles | dict[str, Profiles]:
        chosen = choose_seed(job.comm, seed)
        return parallel.from_root(job.comm, functools.partial(_simulate, job, chosen))

    return run_job(work, request, owned=_owned, simulating=True)


def _folders(given: Case | Study) -> tuple[str, ...]:
    """The folder of each cell's files, within the job's."""
    return given.names if isinstance(given, Study) else ("",)


def _owned(given: Case | Study) -> list[str]:
    files = PROFILES_FILE, f"{FIELDS}/concentration*"
    return [str(Path(glob.escape(name), file)) for name in _folders(given) for file in files]


def _simulate(job: Job, seed: int) -> Profiles | dict[str, Profiles]:
    study, rng = job.study, generator(seed)
    checked = [check_simulation(case) for case in study.cases]
    notes = job.solver.team.backend.unread_constants(study.shared)
    notes += unshared_properties([simulation for simulation, _ in checked])
    cells = {}
    for k, name in enumerate(_folders(job.given)):
        case, (simulation, own_notes) = study.cases[k], checked[k]
        profiles, solution, solver_notes = _solve(job, case, simulation)
        if simulation.noise:
            job.progress.update(f"Adding noise with the seed {seed}")
            noise = rng.normal(0.0, simulation.noise, len(profiles))
            profiles = replace(profiles, concentration=profiles.concentration + noise)
        cells[name] = profiles, None if case.cell.geometry is None else solution
        notes += about(study.labels[k], [*case.notes, *own_notes, *solver_notes])
    for note in notes:
        warnings.warn(note, stacklevel=1)
    if job.folder is not None:
        with job.folder.staging() as scratch:
            for name, (profiles, fields) in cells.items():
                _write(scratch / name, profiles, fields)
    found = {name: profiles for name, (profiles, _) in cells.items()}
    return found if isinstance(job.given, Study) else found[""]


def _solve(
    job: Job, case: Case, simulation: Simulation
) -> tuple[Profiles, CellSolution, list[str]]:
    """One cell's profiles without noise, its solution, and the solver's warnings."""
    times = np.unique(simulation.times)
    job.progress.update("Solving")
    try:
        model, coefficients, solver_notes = accurate_model(case, simulation, times, job.solver)
        if model.solve(coefficients).lowest < 0:
            when = depletion_time(case, simulation, model, coefficients)
            refuse(
                case,
                f"the salt is depleted at an electrode after {duration(when)}, and the model does "
                "not hold beyond that; lower the current, or stop it sooner, unless the cell is "
                f"not meant to be {1e3 * case.cell.length:.4g} mm long",
            )
    except SolveFailed as error:
        refuse(case, f"it cannot be solved ({error}); check the units of every quantity")

    image = Image.on_grid(times, _locations(case, simulation), blur=simulation.blur)
    (solution,) = model.replace(observables=(image,)).solve(coefficients).cells
    coordinates = image.location.reshape(len(image), -1)
    transverse = coordinates[:, 1:] if image.location.ndim > 1 else None
    profiles = Profiles(
        image.time,
        coordinates[:, 0],
        solution.prediction,
        transverse=transverse,
        blur=simulation.blur,
    )
    return profiles, solution, solver_notes


def _write(folder: Path, profiles: Profiles, fields: CellSolution | None) -> None:
    folder.mkdir(exist_ok=True)
    write_profiles(profiles, folder)
    if fields is not None:
        (folder / FIELDS).mkdir()
        fields.write_fields(folder / FIELDS / "concentration.pvd")
        _check_whole(folder / FIELDS)


def _locations(case: Case, simulation: Simulation) -> NDArray:
    if simulation.locations is not None:
        return np.asarray(simulation.locations, float)
    slices = np.arange(simulation.points) + 0.5
    return case.cell.span[0] + case.cell.length * slices / simulation.points


def _check_whole(folder: Path) -> None:
    """DOLFINx does not notice when a VTK file does not fit on the disk."""
    for path in folder.iterdir():
        with path.open("rb") as file:
            file.seek(max(path.stat().st_size - 64, 0))
            if b"</VTKFile>" not in file.read():
                raise OSError(f"{path.name} was cut short")
