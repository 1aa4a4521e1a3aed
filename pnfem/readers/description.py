"""What was read from a case file, in words: the output of `pnfem check`."""

from collections.abc import Iterator
from pathlib import Path

import numpy as np

from pnfem.experiment.case import Case, declared_constants, quantity_of
from pnfem.experiment.checks import check_measurements, check_what_is_wanted
from pnfem.experiment.study import Study
from pnfem.experiment.study_checks import check_shared
from pnfem.observations.kinds import DIRECT, SOLVED
from pnfem.observations.relaxation.rests import Relaxations, relaxations
from pnfem.observations.relaxation.unsettled import with_its_start
from pnfem.parameters.names import SHARED
from pnfem.problem.findings import Findings
from pnfem.problem.wording import MANY_CELLS, about, aligned, alike, duration, listed
from pnfem.properties.catalogue import PROPERTIES
from pnfem.properties.temperature import in_celsius
from pnfem.readers.programme import describe_programme
from pnfem.readers.study_file import read_case
from pnfem.runtime.progress import warning_lines
from pnfem.uncertain import Uncertain, tolerance


def describe_case(path: Path) -> Iterator[str]:
    """What was read from a case file, and then what is wrong with it, if anything."""
    return describe(read_case(path))


def describe(given: Case | Study) -> Iterator[str]:
    """The same, for what has been read. A case that cannot be used raises an `InputError` at its end."""
    if isinstance(given, Case):
        yield from _describe_case(given)
        yield from _describe_shared(Study([given]))
        yield "The case can be used."
        return
    yield from Findings(list(given.sources)).lines()
    if len(given.cases) >= MANY_CELLS:
        yield from _describe_many(given)
    else:
        for name, case in zip(given.names, given.cases, strict=True):
            yield from _under_its_name(name, case)
    unstated = [case.name for case in given.cases if not case.cell.temperature]
    if 0 < len(unstated) < len(given.cases):
        note = (
            f"No temperature is given in {', '.join(unstated)}; it is taken to be that of the rest."
        )
        yield from warning_lines([note])
    yield from _describe_shared(given)
    of = "c" if given.reference_temperature is None else "c, T"
    curves = listed([f"one {PROPERTIES[name].symbol}({of})" for name in given.properties])
    c0 = [case.cell.initial_concentration for case in given.cases]
    if not c0:
        yield f"Study     tables alone: {curves}"
    elif len(c0) < MANY_CELLS:
        yield f"Study     {', '.join(given.names)}: {curves}, from {', '.join(f'{c:.6g}' for c in c0)} mol/m3"
    else:
        yield f"Study     {len(c0)} cells: {curves}, from {min(c0):.4g} to {max(c0):.4g} mol/m3"
    if given.reference_temperature is not None:
        reference = in_celsius([given.reference_temperature])
        yield f"          at {in_celsius(given.temperatures)}; results are given first at {reference}"
    yield "The study can be used."


def _under_its_name(name: str, case: Case) -> Iterator[str]:
    yield f"---- {name} ----"
    yield from _describe_case(case)
    yield ""


def _describe_many(study: Study) -> Iterator[str]:
    """The first cell in full, and then a line for each, in which a slip stands out from its neighbours."""
    yield from _under_its_name(study.names[0], study.cases[0])
    rows = [
        ["cell", "c0 [mol/m3]", "T [degC]", "L [mm]", "i [mA/cm2]", "q [C/cm2]", "relaxes by [mV]"]
    ]
    warnings = []
    for name, case in zip(study.names, study.cases, strict=True):
        cell, current = case.cell, case.current
        bins = case.voltage and relaxations(case.voltage, current)
        if case.profiles is not None or case.voltage is not None or case.simulation is None:
            warnings += about(name, check_measurements(case)[1])
        numbers = [
            cell.initial_concentration,
            cell.temperature and cell.temperature - 273.15,
            1e3 * cell.length,
            0.1 * current.densities[np.argmax(np.abs(current.densities))],
            1e-4 * current.charge(current.end) if np.isfinite(current.end) else None,
            1e3 * bins.largest_change(bins.voltage) if isinstance(bins, Relaxations) else None,
        ]
        rows.append([name, *("" if each is None else f"{each:z.4g}" for each in numbers)])
    yield from aligned(rows)
    yield from warning_lines(alike(study.names, warnings))


def _describe_shared(study: Study) -> Iterator[str]:
    """The tables, and what is wrong with them or with the cells together."""
    for each in study.uncertain_constants():
        if each.name.owner == SHARED:
            yield f"Shared    {each.name.key} {each.display_unit.show_declared(each.value, each.sd)}"
    for kind in DIRECT.values():
        yield from kind.describe(study)
    yield from warning_lines(check_shared(study))


def _describe_case(case: Case) -> Iterator[str]:
    cell, notes = case.cell, list(case.notes)
    whose = "" if cell.geometry is None else "anode's "
    area = f", {whose}area {1e6 * cell.area:.5g} mm2" if cell.area else ""
    warmth = f", {cell.temperature - 273.15:.4g} degC" if cell.temperature else ""
    contents = f"{cell.initial_concentration:.6g} mol/m3{warmth}"
    yield f"Cell      length {1e3 * cell.length:.6g} mm{area}, {contents}"
    if cell.has_separator:
        separator = f"porosity {cell.porosity:g}, tortuosity {cell.tortuosity:g}"
        yield f"          {separator}, MacMullin number {cell.tortuosity / cell.porosity:.4g}"
    if cell.valence != "1:1":
        yield f"          a {cell.valence} salt"
    shape = cell.geometry
    if shape is not None:
        kind = "3D" if shape.dimension == 3 else "axisymmetric" if shape.axisymmetric else "planar"
        start, end = (f"{1e3 * x:.5g}" for x in cell.span)
        yield f"          {kind} mesh of {len(shape.cells)} cells, from {start} to {end} mm"
        for name, (low, high) in zip(
            ("anode", "cathode"), 1e3 * shape.electrode_spans, strict=True
        ):
            yield f"          {name} from {low:.5g} to {high:.5g} mm"
    yield from _describe_current(case)
    for solved in SOLVED.values():
        yield from solved.describe(case)
    yield from _describe_constants(with_its_start(case))
    yield from Findings(list(case.sources)).lines()
    series = f"{case.terms} cosine terms, {case.link} link" if case.terms else "constant properties"
    known = f", white part {case.noise.sd:.4g} mol/m3" if case.noise.sd else ""
    yield f"Model     {series}; {case.noise.model} noise{known}"
    if case.simulation is not None:
        simulation, notes = check_what_is_wanted(case)
        wanted = [f"{len(simulation.times)} profiles of {simulation.points} points"]
        wanted = wanted if len(simulation.times) else []
        if simulation.voltage_times is not None:
            wanted.append(f"{len(simulation.voltage_times)} voltages")
        yield f"Simulate  {listed(wanted)}"
    if case.profiles is not None or case.voltage is not None or case.simulation is None:
        notes = check_measurements(case)[1]
    yield from warning_lines(dict.fromkeys([*case.notes, *notes]))


def _describe_current(case: Case) -> Iterator[str]:
    current, area = case.current, case.cell.area
    low, high = current.densities.min(), current.densities.max()

    def span(factor: float) -> str:
        return f"{factor * low:.5g}" + (f" to {factor * high:.5g}" if high > low else "")

    amperes = f" ({span(1e6 * area)} uA)" if area else ""
    yield f"Current   {span(0.1)} mA/cm2{amperes}, from {duration(current.times[0])}"
    end = current.end
    if np.isfinite(end):
        lasting = duration(end - current.times[0])
        yield f"          a log with a duration of {lasting}"
    elif case.profiles is not None and len(case.profiles):
        end = case.profiles.times[-1]
    elif case.simulation is not None:
        end = case.simulation.all_times[-1]
    if np.isfinite(end):
        charge = float(current.charge(end))
        total = f"{charge * area:.4g} C" if area else f"{1e-4 * charge:.4g} C/cm2"
        yield f"          charge passed {total} by {duration(end)}"
    if high > low:
        for k, line in enumerate(describe_programme(current, area)):
            yield f"{'' if k else 'Steps':10}{line}"


def _describe_constants(case: Case) -> Iterator[str]:
    """The constants that have a tolerance, and those that the other lines leave out."""
    neutral = {"current_scale": 1.0, "profiles_scale": 1.0, "blur": 0.0, "current_efficiency": 1.0}
    neutral |= {name: float(getattr(case.cell, name)) for name in case.cell.separator_keys}
    neutral |= {
        "tortuosity": float(case.cell.tortuosity),
        "temperature": case.cell.temperature or 0.0,
    }
    for name, value in {**declared_constants(case), **case.constants}.items():
        sd = tolerance(value)
        unit = quantity_of(name).display_unit(max(abs(value), sd))
        remark = " in SI units" if name in case.constants else ""
        if sd:
            share = f" ({100 * sd / abs(value):.3g}%)" if quantity_of(name).link == "log" else ""
            yield f"Inferred  {name} {unit.show_declared(value, sd)}{share}{remark}"
        elif isinstance(value, Uncertain) or remark or value != neutral.get(name, value):
            yield f"Exact     {name} {unit.show(value, 6)}{remark}"
