"""Profiles from given properties."""

import functools
import warnings
from collections.abc import Mapping
from pathlib import Path
from typing import cast

from mpi4py import MPI

import numpy as np
from numpy.typing import NDArray

from pnfem.inference.chains import generator
from pnfem.jobs.job import Job, PathLike, choose_seed, run_job
from pnfem.physics.transport import WeakForm, planck_nernst
from pnfem.problem.case import Case, refuse
from pnfem.problem.checks import check_simulation, duration
from pnfem.problem.profiles import Profiles
from pnfem.problem.simulation import Simulation
from pnfem.results.summaries import PROFILES_FILE, write_profiles
from pnfem.runtime import parallel
from pnfem.solvers.forward import accurate_model, depletion_time
from pnfem.solvers.imaging import Image
from pnfem.solvers.stepping import SolveFailed

FIELDS = "fields"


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
        return parallel.from_root(job.comm, functools.partial(_simulate, job, chosen))

    owned = [PROFILES_FILE, f"{FIELDS}/concentration*"]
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
    (case,) = job.study.cases
    simulation, notes = check_simulation(case)
    notes += job.solver.team.backend.unread_constants(case)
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
    concentration = solution.prediction
    if simulation.noise:
        job.progress.update(f"Adding noise with the seed {seed}")
        concentration += generator(seed).normal(0.0, simulation.noise, len(concentration))
    coordinates = image.location.reshape(len(image), -1)
    transverse = coordinates[:, 1:] if image.location.ndim > 1 else None
    profiles = Profiles(
        image.time, coordinates[:, 0], concentration, transverse=transverse, blur=simulation.blur
    )
    for note in (*case.notes, *notes, *solver_notes):
        warnings.warn(note, stacklevel=1)
    if job.folder is not None:
        with job.folder.staging() as scratch:
            write_profiles(profiles, scratch)
            if case.cell.geometry is not None:
                (scratch / FIELDS).mkdir()
                solution.write_fields(scratch / FIELDS / "concentration.pvd")
                _check_whole(scratch / FIELDS)
    return profiles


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
