"""What can be found wrong with a case without solving anything."""

from dataclasses import replace

import numpy as np
from numpy.typing import NDArray

from pnfem.problem.case import Case, refuse
from pnfem.problem.limits import MOST_PATTERN_POSITIONS, MOST_POINTS, MOST_PROFILES
from pnfem.problem.profiles import Profiles
from pnfem.problem.simulation import Simulation
from pnfem.problem.slopes import check_slopes
from pnfem.problem.study import Study
from pnfem.problem.study_checks import check_shared
from pnfem.problem.unsettled import with_its_start
from pnfem.problem.voltage_checks import check_temperature, check_voltage
from pnfem.problem.wording import about, duration
from pnfem.uncertain import tolerance

_ACROSS = (
    "both electrodes span the same positions, and a profile runs along the mesh's first coordinate, "
    "x; turn the mesh so that the current flows along x, or give values at points"
)


def check_simulation(case: Case) -> tuple[Simulation, list[str]]:
    """What is to be simulated, and warnings; raises `InputError` if it cannot be."""
    simulation = case.simulation
    if simulation is None:
        refuse(case, "[simulate] is missing; add it, with the properties and the times")
    times = simulation.all_times
    if simulation.voltage_times is not None:
        check_temperature(case)
    if times[0] < min(0.0, case.current.times[0]):
        refuse(case, f"[simulate] times has {times[0]:g} s, before the experiment; remove it")
    if simulation.locations is not None:
        locations, (start, end) = np.asarray(simulation.locations), case.cell.span
        _check_locations(case, locations)
        x = locations.reshape(len(locations), -1)[:, 0]
        if x.min() < start - 1e-6 * case.cell.length or x.max() > end + 1e-6 * case.cell.length:
            refuse(case, "the simulation's locations lie outside the cell; give them in metres")
    _check_blur(case, simulation.blur)
    notes = _check_cell_and_current(case, times)
    along = simulation.locations is None or np.ndim(simulation.locations) < 2
    if np.size(simulation.times) and along and _lies_across(case):
        notes.append(f"These profiles will be nearly flat: {_ACROSS}.")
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
    cases, warnings = [], []
    for label, case in zip(study.labels, study.cases, strict=True):
        profiles, notes = check_measurements(case)
        cases.append(with_its_start(replace(case, profiles=profiles)))
        warnings += about(label, notes)
    return study.with_cases(cases), [*warnings, *check_shared(study)]


def check_measurements(case: Case) -> tuple[Profiles | None, list[str]]:
    """The profiles that can be fitted, and warnings; raises `InputError` if the case cannot be."""
    if case.profiles is None and case.voltage is None:
        refuse(
            case,
            '[profiles] is missing; add it, with file = "profiles.csv". A cell without images needs '
            "[voltage] instead",
        )
    c0 = case.cell.initial_concentration
    if case.interval and not case.interval[0] < c0 < case.interval[1]:
        refuse(case, "[model] interval must run from below the initial concentration to above it")
    profiles = None
    warnings: list[str] = []
    if case.profiles is not None:
        profiles, warnings = _check_profiles(case, case.profiles)
    if case.voltage is not None:
        end, notes = check_voltage(case, case.voltage)
        warnings += notes + _check_cell_and_current(case, np.array([end]))
    return profiles, list(dict.fromkeys([*case.notes, *warnings]))


def _check_profiles(case: Case, profiles: Profiles) -> tuple[Profiles, list[str]]:
    columns = [profiles.time, profiles.position, profiles.concentration, profiles.relative_sd()]
    whole = np.isfinite(columns).all(axis=0)
    warnings = []
    if not whole.all():
        warnings.append(f"{np.sum(~whole)} points that are not finite were left out.")
    profiles = profiles.select(whole)
    if len(profiles) < 5:
        refuse(case, f"the profiles have {len(profiles)} points with values; at least 5 are needed")
    if len(profiles) > MOST_POINTS or len(profiles.times) > MOST_PROFILES:
        refuse(
            case,
            f"there are {len(profiles):,} points at {len(profiles.times):,} times, and the limits "
            f"are {MOST_POINTS:,} and {MOST_PROFILES:,}; average neighbouring ones",
        )
    _check_noise(case, profiles)
    warnings += _check_cell_and_current(case, profiles.times)
    warnings += (
        _check_scale(profiles) + _check_positions(case, profiles) + _check_mean(case, profiles)
    )
    if not case.current.until(profiles.times[-1]).densities.any():
        refuse(
            case,
            f"no current passes before the last profile, at {duration(profiles.times[-1])}; check "
            "[current], and that it has the same clock as the profiles",
        )
    _check_tolerances(case, profiles)
    check_slopes(case, profiles)
    return profiles, warnings


def _check_cell_and_current(case: Case, times: NDArray) -> list[str]:
    cell, current = case.cell, case.current
    if not (1e-9 < cell.length < 10 and 1e-9 < cell.initial_concentration < 1e6):
        refuse(
            case,
            f"a cell {cell.length:g} m long with {cell.initial_concentration:g} mol/m3 of salt "
            f"cannot be real; check {_size_key(case)} and initial_concentration",
        )
    if times[-1] > current.end + 1e-9 * abs(current.end):
        refuse(
            case,
            f"the current log ends at {duration(current.end)}, before the last profile at "
            f"{duration(times[-1])}; extend the log (with a current of 0, if the cell rested), "
            "leave the later profiles out, or check the units of both times",
        )
    notes = []
    if (cell.porosity < 1) != (cell.tortuosity > 1):
        lacking = "tortuosity" if cell.porosity < 1 else "porosity"
        notes.append(
            f"The separator's {lacking} is taken as 1, which is unusual: give [cell] {lacking}."
        )
    if not 5e-6 < cell.length < 0.3:
        notes.append(f"A cell {cell.length:.3g} m long is unusual: check {_size_key(case)}.")
    if not 0.5 <= current.scale <= 2:
        notes.append(
            f"[current] scale multiplies the current by {current.scale:g}, which is unusual. A current "
            'that is known to 4% has scale = "1 ± 4%".'
        )
    if current.times[0] > 0.01 * times[-1] and current.densities[0] != 0:
        notes.append(
            f"The current begins at {duration(current.times[0])}: the cell is taken to be uniform "
            "and at rest until then."
        )
    return notes


def _size_key(case: Case) -> str:
    """The key that a slip in the cell's size would be in."""
    return "[cell] length" if case.cell.geometry is None else "[cell] mesh_unit"


def _lies_across(case: Case) -> bool:
    geometry = case.cell.geometry
    if geometry is None:
        return False
    return bool(np.ptp(geometry.electrode_spans, axis=0).max() < 0.05 * case.cell.length)


def _check_noise(case: Case, profiles: Profiles) -> None:
    if profiles.sd is not None and profiles.sd.min() <= 0:
        refuse(case, "a point's standard deviation is not positive; correct it, or leave it out")
    if profiles.sd is not None and case.noise.sd:
        refuse(case, "both [noise] sd and the profiles give the white noise; remove one")
    if case.noise.pattern:
        pixels = profiles.pixels().max() + 1
        if pixels > 0.6 * len(profiles):
            refuse(
                case,
                "[noise] pattern needs profiles at the same positions, as an image's pixels are, but "
                f"these {len(profiles)} points have {pixels} positions; remove it",
            )
        if pixels > MOST_PATTERN_POSITIONS and not (profiles.on_one_grid() and profiles.sd is None):
            refuse(
                case,
                f"with missing points or their own sd, [noise] pattern is limited to "
                f"{MOST_PATTERN_POSITIONS:,} positions, and there are {pixels:,}; average neighbours",
            )


def _check_positions(case: Case, profiles: Profiles) -> list[str]:
    low, high, length = profiles.position.min(), profiles.position.max(), case.cell.length
    span = f"the positions run from {1e3 * low:.6g} to {1e3 * high:.6g} mm"
    start, end = case.cell.span
    _check_locations(case, profiles.location)
    if profiles.transverse is None and _lies_across(case):
        refuse(case, _ACROSS)
    _check_blur(case, profiles.blur)
    # The electrodes may be a few tolerances from where they are declared, and a blur reaches past them.
    reach = 1e-6 * length + 4 * tolerance(profiles.origin) + 4 * profiles.blur
    if low < start - reach or high > end + reach + 4 * tolerance(length):
        refuse(
            case,
            f"{span}, outside the cell, which runs from {1e3 * start:g} to {1e3 * end:g} mm; check "
            f"{_size_key(case)} and the positions' unit, and set [profiles] origin, direction and window",
        )
    outside = (profiles.position < start - 1e-6 * length) | (
        profiles.position > end + 1e-6 * length
    )
    fades = profiles.blur and profiles.normalised in ("mean", "reference mean")
    if outside.any() and not fades:
        return [
            f"{outside.sum()} points lie just outside the declared cell, and are taken to show "
            "electrolyte. If they do not, leave them out with [profiles] window."
        ]
    if start <= 0 < high < 0.12 * end:
        return [
            f"In a cell of {1e3 * length:g} mm, {span}: check their unit, and {_size_key(case)}."
        ]
    return []


def _check_blur(case: Case, blur: float) -> None:
    if blur and not 1e-4 < blur / case.cell.length < 0.25:
        refuse(
            case,
            f"a blur of {1e6 * blur:.3g} um cannot be meant in a cell of {1e3 * case.cell.length:.3g} "
            "mm; check its unit, or leave it out if it is negligible",
        )


def _check_scale(profiles: Profiles) -> list[str]:
    if profiles.normalised and tolerance(profiles.scale):
        return [
            "Normalised images have no calibration, so the tolerance of [profiles] scale widens no band. "
            "Remove it: that of [cell] initial_concentration takes its place."
        ]
    return []


def _check_tolerances(case: Case, profiles: Profiles) -> None:
    """An origin or an offset has no size of its own that its tolerance could be held against."""
    if tolerance(profiles.origin) > case.cell.length / 2:
        refuse(
            case,
            "the tolerance of [profiles] origin is over half the cell's length; check its unit",
        )
    if tolerance(profiles.time_offset) > profiles.times[-1] - case.current.times[0]:
        refuse(
            case,
            "the tolerance of [profiles] time_offset is longer than the experiment; check its unit",
        )


def _check_locations(case: Case, locations: NDArray) -> None:
    geometry = case.cell.geometry
    if locations.ndim > 1 and (geometry is None or locations.shape[1] != geometry.dimension):
        refuse(case, "values at points need a mesh, and as many coordinates as it has; give them")
    if locations.ndim > 1 and case.noise.pattern:
        refuse(case, "[noise] pattern is for profiles, not for values at points; remove it")


def _check_mean(case: Case, profiles: Profiles) -> list[str]:
    mean, c0 = profiles.concentration.mean() / profiles.scale, case.cell.initial_concentration
    finding = f"the profiles' mean concentration is {mean:.4g} mol/m3, but initially it is {c0:.4g}"
    if not 1 / 8 < mean / c0 < 5:
        refuse(
            case,
            f"{finding}: this is likely a slip of units; check [cell] initial_concentration and "
            "the unit of the profiles",
        )
    whole = np.ptp(profiles.position) > 0.8 * case.cell.length and case.cell.geometry is None
    known_to = np.hypot(tolerance(c0) / c0, tolerance(profiles.scale) / profiles.scale)
    if abs(mean / c0 - 1) > max(0.1 if whole else 0.4, 3 * known_to):
        return [f"Salt is conserved, yet {finding}: check the units and the calibration."]
    return []
