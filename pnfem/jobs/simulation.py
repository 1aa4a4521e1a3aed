"""Profiles and voltages from given properties."""

import functools
import glob
import warnings
from dataclasses import replace
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from pnfem.errors import refuse
from pnfem.experiment.case import Case
from pnfem.experiment.checks import check_simulation, unshared_properties
from pnfem.experiment.simulation import Simulated, Simulation
from pnfem.experiment.study import Study
from pnfem.inference.chains import generator
from pnfem.jobs.forward import accurate_model, depletion_time, moments_to_resolve
from pnfem.jobs.job import SIMULATION, Job, choose_seed, run_job
from pnfem.jobs.request import Request
from pnfem.observations.profiles.data import Profiles
from pnfem.observations.profiles.design import Image
from pnfem.observations.relaxation.data import Voltage
from pnfem.observations.relaxation.design import Readings
from pnfem.observations.table.planned import PlannedTable, simulated_file
from pnfem.planning.tables import simulated_tables
from pnfem.problem.wording import about, duration
from pnfem.results.summaries import (
    PROFILES_FILE,
    VOLTAGE_FILE,
    write_profiles,
    write_table,
    write_voltage,
)
from pnfem.runtime import parallel
from pnfem.solvers.cell_solution import CellSolution
from pnfem.solvers.model import Model
from pnfem.solvers.stepping import SolveFailed

FIELDS = "fields"


def run(request: Request, seed: int | None) -> Any:
    """Do what `pnfem.simulate` promises."""

    def work(job: Job) -> Any:
        chosen = choose_seed(job.comm, seed)
        return parallel.from_root(job.comm, functools.partial(_simulate, job, chosen))

    return run_job(work, request, owned=_owned, wanted=SIMULATION)


def _folders(given: Case | Study) -> tuple[str, ...]:
    """The folder of each cell's files, within the job's."""
    return given.names if isinstance(given, Study) else ("",)


def _owned(given: Case | Study) -> list[str]:
    cases = given.cases if isinstance(given, Study) else [given]
    planned = [table for table in given.measured if isinstance(table, PlannedTable)]
    patterns = list(map(simulated_file, range(len(planned))))
    for name, case in zip(_folders(given), cases, strict=True):
        files = [PROFILES_FILE, f"{FIELDS}/concentration*"]
        if case.simulation is not None and case.simulation.voltage_times is not None:
            files = [VOLTAGE_FILE, *files] if np.size(case.simulation.times) else [VOLTAGE_FILE]
        patterns += [str(Path(glob.escape(name), file)) for file in files]
    return patterns


class _Outcome(NamedTuple):
    """What is simulated for one cell. The `fields` are those of a mesh, at the profiles' times."""

    profiles: Profiles | None
    voltage: Voltage | None
    fields: CellSolution | None

    def returned(self) -> Profiles | Simulated | None:
        return self.profiles if self.voltage is None else Simulated(self.profiles, self.voltage)


def _simulate(job: Job, seed: int) -> Any:
    study, rng = job.study, generator(seed)
    if not study.cases:
        refuse(study, "it has no cell to simulate; list one in cases")
    checked = [check_simulation(case) for case in study.cases]
    notes = job.solver.team.backend.unread_constants(study.cases[0].cell, study.constants)
    notes += unshared_properties([case.simulation for case in study.cases if case.simulation])
    cells = {}
    for k, name in enumerate(_folders(job.given)):
        case, (simulation, own_notes) = study.cases[k], checked[k]
        model, coefficients, solver_notes = _solve(job, case, simulation)
        if simulation.noise or simulation.voltage_noise:
            job.progress.update(f"Adding noise with the seed {seed}")
        cells[name] = _measure(case, simulation, model, coefficients, rng)
        notes += about(study.labels[k], [*case.notes, *own_notes, *solver_notes])
    tables = simulated_tables(study, rng)
    for note in notes:
        warnings.warn(note, stacklevel=1)
    if job.folder is not None:
        with job.folder.staging() as scratch:
            for name, outcome in cells.items():
                _write(scratch / name, outcome)
            for number, table in enumerate(tables):
                write_table(table, scratch / simulated_file(number))
    found = {name: outcome.returned() for name, outcome in cells.items()}
    return found if isinstance(job.given, Study) else found[""]


def _solve(job: Job, case: Case, simulation: Simulation) -> tuple[Model, NDArray, list[str]]:
    """One cell's model, θ for it, and the solver's warnings."""
    times = moments_to_resolve(case, simulation)
    job.progress.update("Solving")
    try:
        model, coefficients, solver_notes = accurate_model(case, simulation, times, job.solver)
        if min(model.solve(coefficients).lowest) < 0:
            when = depletion_time(case, simulation, model, coefficients)
            refuse(
                case,
                f"the salt is depleted at an electrode after {duration(when)}, and the model does "
                "not hold beyond that; lower the current, or stop it sooner, unless the cell is "
                f"not meant to be {1e3 * case.cell.length:.4g} mm long",
            )
    except SolveFailed as error:
        refuse(case, f"it cannot be solved ({error}); check the units of every quantity")
    return model, coefficients, solver_notes


def _measure(
    case: Case,
    simulation: Simulation,
    model: Model,
    coefficients: NDArray,
    rng: np.random.Generator,
) -> _Outcome:
    def noisy(values: NDArray, sd: float) -> NDArray:
        return values + rng.normal(0.0, sd, len(values)) if sd else values

    profiles = voltage = fields = None
    if np.size(simulation.times):
        times = np.unique(simulation.times)
        image = Image.on_grid(times, simulation.locations_in(case.cell), blur=simulation.blur)
        (solution,) = model.replace(observables=(image,)).solve(coefficients).cells
        coordinates = image.location.reshape(len(image), -1)
        profiles = Profiles(
            image.time,
            coordinates[:, 0],
            solution.prediction,
            transverse=coordinates[:, 1:] if image.location.ndim > 1 else None,
            blur=simulation.blur,
        )
        profiles = replace(profiles, concentration=noisy(profiles.concentration, simulation.noise))
        fields = None if case.cell.geometry is None else solution
    if simulation.voltage_times is not None:
        times = np.unique(simulation.voltage_times)
        exact = (
            model.replace(observables=(Readings(times[:, None]),)).solve(coefficients).prediction
        )
        voltage = Voltage(times, noisy(exact, simulation.voltage_noise))
    return _Outcome(profiles, voltage, fields)


def _write(folder: Path, outcome: _Outcome) -> None:
    profiles, voltage, fields = outcome
    folder.mkdir(exist_ok=True)
    if profiles is not None:
        write_profiles(profiles, folder)
    if voltage is not None:
        write_voltage(voltage, folder)
    if fields is not None:
        (folder / FIELDS).mkdir()
        fields.write_fields(folder / FIELDS / "concentration.pvd")
        _check_whole(folder / FIELDS)


def _check_whole(folder: Path) -> None:
    """DOLFINx does not notice when a VTK file does not fit on the disk."""
    for path in folder.iterdir():
        with path.open("rb") as file:
            file.seek(max(path.stat().st_size - 64, 0))
            if b"</VTKFile>" not in file.read():
                raise OSError(f"{path.name} was cut short")
