"""What was read from a case file, in words: the output of `pnfem check`."""

from collections.abc import Iterator
from pathlib import Path

import numpy as np

from pnfem.problem import checks
from pnfem.problem.case import Case, declared_constants
from pnfem.problem.constants import kind_of, unit_of
from pnfem.problem.study import Study
from pnfem.problem.uncertain import Uncertain, tolerance
from pnfem.readers.case_file import read_case
from pnfem.readers.findings import Findings
from pnfem.readers.programme import describe_programme
from pnfem.runtime.progress import warning_lines


def describe_case(path: Path) -> Iterator[str]:
    """What was read from a case file, and then what is wrong with it, if anything."""
    return describe(read_case(path))


def describe(given: Case | Study) -> Iterator[str]:
    """The same, for what has been read. A case that cannot be used raises an `InputError` at its end."""
    if isinstance(given, Case):
        yield from _describe_case(given)
        yield "The case can be used."
        return
    for name, case in zip(given.names, given.cases, strict=True):
        yield f"---- {name} ----"
        yield from _describe_case(case)
        yield ""
    unstated = [case.name for case in given.cases if not case.cell.temperature]
    if 0 < len(unstated) < len(given.cases):
        note = (
            f"No temperature is given in {', '.join(unstated)}; it is taken to be that of the rest."
        )
        yield from warning_lines([note])
    c0 = ", ".join(f"{case.cell.initial_concentration:.6g}" for case in given.cases)
    yield f"Study     {', '.join(given.names)}: one D(c) and one t+(c), from {c0} mol/m3"
    yield "The study can be used."


def _describe_case(case: Case) -> Iterator[str]:
    cell, notes = case.cell, list(case.notes)
    whose = "" if cell.geometry is None else "anode's "
    area = f", {whose}area {1e6 * cell.area:.5g} mm2" if cell.area else ""
    warmth = f", {cell.temperature - 273.15:.4g} degC" if cell.temperature else ""
    contents = f"{cell.initial_concentration:.6g} mol/m3{warmth}"
    yield f"Cell      length {1e3 * cell.length:.6g} mm{area}, {contents}"
    shape, profiles = cell.geometry, case.profiles
    if shape is not None:
        kind = "3D" if shape.dimension == 3 else "axisymmetric" if shape.axisymmetric else "planar"
        start, end = (f"{1e3 * x:.5g}" for x in cell.span)
        yield f"          {kind} mesh of {len(shape.cells)} cells, from {start} to {end} mm"
        for name, (low, high) in zip(
            ("anode", "cathode"), 1e3 * shape.electrode_spans, strict=True
        ):
            yield f"          {name} from {low:.5g} to {high:.5g} mm"
    yield from _describe_current(case)
    if profiles is not None and len(profiles):
        x, c, times = 1e3 * profiles.position, profiles.concentration, profiles.times
        yield f"Profiles  {len(profiles)} points in {len(times)} profiles"
        yield f"          time {checks.duration(times[0])} to {checks.duration(times[-1])}"
        yield f"          position {x.min():.5g} to {x.max():.5g} mm"
        yield f"          concentration {c.min():.5g} to {c.max():.5g} mol/m3, mean {c.mean():.5g}"
    yield from _describe_constants(case)
    yield from Findings(list(case.sources)).lines()
    series = f"{case.terms} cosine terms, {case.link} link" if case.terms else "constant properties"
    known = f", white part {case.noise.sd:.4g} mol/m3" if case.noise.sd else ""
    yield f"Model     {series}; {case.noise.model} noise{known}"
    if case.simulation is not None:
        simulation, notes = checks.check_simulation(case)
        yield f"Simulate  {len(simulation.times)} profiles of {simulation.points} points"
    if case.profiles is not None or case.simulation is None:
        notes = checks.check_measurements(case)[1]
    yield from warning_lines(dict.fromkeys([*case.notes, *notes]))


def _describe_current(case: Case) -> Iterator[str]:
    current, area = case.current, case.cell.area
    low, high = current.densities.min(), current.densities.max()

    def span(factor: float) -> str:
        return f"{factor * low:.5g}" + (f" to {factor * high:.5g}" if high > low else "")

    amperes = f" ({span(1e6 * area)} uA)" if area else ""
    yield f"Current   {span(0.1)} mA/cm2{amperes}, from {checks.duration(current.times[0])}"
    end = current.end
    if np.isfinite(end):
        lasting = checks.duration(end - current.times[0])
        yield f"          a log with a duration of {lasting}"
    elif case.profiles is not None and len(case.profiles):
        end = case.profiles.times[-1]
    elif case.simulation is not None:
        end = np.max(case.simulation.times)
    if np.isfinite(end):
        charge = float(current.charge(end))
        total = f"{charge * area:.4g} C" if area else f"{1e-4 * charge:.4g} C/cm2"
        yield f"          charge passed {total} by {checks.duration(end)}"
    if high > low:
        for k, line in enumerate(describe_programme(current, area)):
            yield f"{'' if k else 'Steps':10}{line}"


def _describe_constants(case: Case) -> Iterator[str]:
    """The constants that have a tolerance, and those that the other lines leave out."""
    neutral = {"current_scale": 1.0, "profiles_scale": 1.0, "blur": 0.0}
    for name, value in {**declared_constants(case), **case.constants}.items():
        sd = tolerance(value)
        unit = unit_of(name, max(abs(value), sd))
        remark = " in SI units" if name in case.constants else ""
        if sd:
            share = f" ({100 * sd / abs(value):.3g}%)" if kind_of(name).link == "log" else ""
            yield f"Inferred  {name} {unit.show_declared(value, sd)}{share}{remark}"
        elif isinstance(value, Uncertain) or remark or value != neutral.get(name, value):
            yield f"Exact     {name} {unit.show(value, 6)}{remark}"
