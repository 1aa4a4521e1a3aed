"""What can be found wrong with a case without solving anything."""

import numpy as np

from pnfem.errors import refuse
from pnfem.experiment.case import Case
from pnfem.experiment.simulation import Simulation
from pnfem.experiment.study import Study
from pnfem.experiment.study_checks import check_shared
from pnfem.observations.checks import check_cell_and_current
from pnfem.observations.kinds import SOLVED
from pnfem.observations.profiles.checks import ACROSS, check_blur, check_locations, lies_across
from pnfem.observations.relaxation.checks import check_temperature
from pnfem.observations.relaxation.unsettled import with_its_start
from pnfem.observations.table.planned import PlannedTable
from pnfem.problem.wording import about
from pnfem.properties.catalogue import TRANSPORT


def check_simulation(case: Case) -> tuple[Simulation, list[str]]:
    """What is to be simulated at its temperature, and warnings; raises `InputError` if it cannot be."""
    simulation, notes = check_what_is_wanted(case)
    if not set(TRANSPORT) <= set(simulation.guessed):
        refuse(
            case, "[simulate] give either both diffusivity and transference_number, or properties"
        )
    return simulation.at(case.cell.temperature), notes


def check_what_is_wanted(case: Case) -> tuple[Simulation, list[str]]:
    """Likewise for the measurements alone, whatever the properties."""
    simulation = case.simulation
    if simulation is None:
        refuse(case, "[simulate] is missing; add it, with the properties and the times")
    times = simulation.all_times
    if not len(times):
        refuse(case, "[simulate] times is missing; add it, or for a voltage its duration")
    if simulation.voltage_times is not None:
        check_temperature(case)
    if times[0] < min(0.0, case.current.times[0]):
        refuse(case, f"[simulate] times has {times[0]:g} s, before the experiment; remove it")
    if simulation.locations is not None:
        locations, (start, end) = np.asarray(simulation.locations), case.cell.span
        check_locations(case, locations)
        x = locations.reshape(len(locations), -1)[:, 0]
        if x.min() < start - 1e-6 * case.cell.length or x.max() > end + 1e-6 * case.cell.length:
            refuse(case, "the simulation's locations lie outside the cell; give them in metres")
    check_blur(case, simulation.blur)
    notes = check_cell_and_current(case, times)
    along = simulation.locations is None or np.ndim(simulation.locations) < 2
    if np.size(simulation.times) and along and lies_across(case):
        notes.append(f"These profiles will be nearly flat: {ACROSS}.")
    return simulation, notes


def unshared_properties(simulations: list[Simulation]) -> list[str]:
    """A warning, if the cells of a study are not all to be simulated with the same properties."""
    tables = [each.concentration for each in simulations if each.concentration is not None]
    rows = np.concatenate([[0.0], *tables])
    for name in dict.fromkeys(name for each in simulations for name in each.properties):
        first, *others = (each.table(name, rows) for each in simulations if name in each.properties)
        if not all(np.allclose(first, other, rtol=1e-6, atol=0) for other in others):
            return [
                f"The cases' [simulate] tables differ in their {name.replace('_', ' ')}, so these cells "
                "will not have one electrolyte."
            ]
    return []


def check_study(study: Study) -> tuple[Study, list[str]]:
    """The study with only the points that can be fitted, and the warnings of all its cases."""
    for table in study.measured:
        if isinstance(table, PlannedTable):
            refuse(table, "it is only planned, and has no values; give its [[measured]] a file")
    cases, warnings = [], []
    for label, case in zip(study.labels, study.cases, strict=True):
        usable, notes = check_measurements(case)
        cases.append(with_its_start(usable))
        warnings += about(label, notes)
    return study.with_cases(cases), [*warnings, *check_shared(study)]


def check_measurements(case: Case) -> tuple[Case, list[str]]:
    """The case with the points that can be fitted, and warnings; raises `InputError` if none can be."""
    if case.profiles is None and case.voltage is None:
        refuse(
            case,
            '[profiles] is missing; add it, with file = "profiles.csv". A cell without images needs '
            "[voltage] instead",
        )
    c0 = case.cell.initial_concentration
    if case.interval and not case.interval[0] < c0 < case.interval[1]:
        refuse(case, "[model] interval must run from below the initial concentration to above it")
    warnings = list(case.notes)
    for kind in SOLVED.values():
        case, notes = kind.checked(case)
        warnings += notes
    return case, list(dict.fromkeys(warnings))
