"""A study as a plan takes it: with what will be measured, and without any data."""

from collections.abc import Mapping, Sequence
from dataclasses import replace
from typing import Any

import numpy as np

from pnfem.errors import InputError, refuse
from pnfem.experiment.case import Case
from pnfem.experiment.checks import check_what_is_wanted
from pnfem.experiment.simulation import Simulation
from pnfem.experiment.study import Study
from pnfem.observations.kinds import SOLVED
from pnfem.observations.profiles.data import Profiles
from pnfem.observations.table.data import Measured
from pnfem.observations.table.planned import PlannedTable
from pnfem.parameters.names import belonging_to
from pnfem.planning.programme import Programme
from pnfem.problem.settings import NoiseSettings
from pnfem.problem.wording import about, listed
from pnfem.properties.catalogue import PROPERTIES
from pnfem.results.cell_result import CellResult
from pnfem.results.result import Result

_INSTRUMENT = ("origin", "direction", "time_offset", "scale", "blur", "normalised")


def cells_to_plan(study: Study, given: Result | None) -> tuple[list[Case], list[str]]:
    """The cases that the `given` result does not have already, under their names; and warnings."""
    cases, warnings, repeated = [], [], []
    for name, label, case in zip(study.names, study.labels, study.cases, strict=True):
        if given is not None and case.simulation is None:
            continue
        if given is not None and _is_among(case, label, given):
            repeated.append(name)
            continue
        case = _without_data(case)
        _, notes = check_what_is_wanted(case)
        assert case.simulation is not None
        if not case.current.until(case.simulation.all_times[-1]).densities.any():
            refuse(
                case,
                "no current passes before its last measurement; check [current] and [simulate]",
            )
        cases.append(case)
        warnings += about(label, [*case.notes, *notes])
    if repeated and cases:
        warnings.append(
            f"The earlier result has {listed(repeated)} already, and nothing is counted twice. To plan "
            "a like cell, give it another name."
        )
    return cases, warnings


def tables_to_plan(study: Study, given: Result | None) -> list[Measured]:
    """Likewise its tables."""
    earlier = [fit.table for fit in given.tables] if given else []

    def is_new(table: Measured) -> bool:
        if isinstance(table, PlannedTable):
            return not any(map(table.has_become, earlier))
        return not any(map(table.effective(study.salt.molar_volume).is_like, earlier))

    return list(filter(is_new, study.measured))


def check_given(given: Result) -> None:
    """Its covariance must be that of a Gaussian prior and the data."""
    if given.run["method"] != "default":
        raise InputError(
            "--given: a result of the paper's method cannot serve; fit by the default one"
        )


def blanked(cases: Sequence[Case]) -> list[Case]:
    """The cases with all that they will measure, as it would be without a current.

    They then make the same observations, with the same noise, as real ones do.
    """
    rng, found = np.random.default_rng(0), []
    for case in cases:
        for kind in SOLVED.values():
            case = kind.module("planned").blank(case, rng)
        found.append(case)
    return found


def repeated(given: Result, cell: CellResult, constants: Mapping[str, float]) -> Case:
    """A case that would run one of an earlier result's cells again."""
    wanted: dict[str, Any] = {}
    if cell.images is not None:
        wanted |= _design_of_profiles(cell.images.profiles)
    if cell.voltage is not None:
        bins = cell.voltage.bins
        after = np.isfinite(bins.start)
        interval = np.median(np.diff(bins.time) / (bins.count[1:] + bins.count[:-1]) * 2)
        rows = round((bins.last[-1] - bins.first[0]) / interval) + 1
        wanted["voltage_times"] = np.linspace(bins.first[0], bins.last[-1], rows)
        wanted["skip"] = float(np.min(bins.first[after] - bins.start[after]))
    case = Case(
        cell=replace(cell.cell, initial_gradient=None),
        current=cell.current,
        noise=_settings_that_have(belonging_to(cell.label, given.best.noise)),
        constants=constants,
        simulation=Simulation(**wanted),
        name=cell.label or "the cell",
    )
    return Programme.of(case).applied_to(case)


def _is_among(case: Case, label: str, given: Result) -> bool:
    if label:
        return any(cell.label == label for cell in given.cells)
    return bool(case.text) and case.text in given.case_text


def _without_data(case: Case) -> Case:
    """Any data that it has stand for the measurements to come, where its simulation names none."""
    if (simulation := case.simulation) is None:
        refuse(case, "[simulate] is missing; add it, with a guess of the properties and the times")
    for name in simulation.guessed:
        (low, high), values = PROPERTIES[name].plausible, np.ravel(getattr(simulation, name))
        for value in values[(values <= low) | (values >= high)]:
            refuse(
                case,
                f"[simulate] a {PROPERTIES[name].words} of {value:.4g} (in SI units) cannot be real; it "
                f"must lie between {low:g} and {high:g}, so check it and its unit",
            )
    if case.profiles is not None:
        design = _design_of_profiles(case.profiles)
        design["instrument"] |= simulation.instrument
        if np.size(simulation.times):
            design = {"instrument": design["instrument"]}
        simulation = replace(simulation, **design)
    if case.voltage is not None:
        times = case.voltage.time if simulation.voltage_times is None else simulation.voltage_times
        skip = case.voltage.skip if simulation.skip is None else simulation.skip
        simulation = replace(simulation, voltage_times=times, skip=skip)
    return replace(case, profiles=None, voltage=None, measured=(), simulation=simulation)


def _design_of_profiles(profiles: Profiles) -> dict[str, Any]:
    """As a `Simulation` takes it, with every profile at the points of the fullest."""
    fullest = max(profiles.slices(), key=lambda rows: rows.stop - rows.start)
    instrument = {key: getattr(profiles, key) for key in _INSTRUMENT}
    return {
        "times": profiles.times,
        "locations": profiles.location[fullest],
        "instrument": instrument,
    }


def _settings_that_have(sizes: dict[str, float]) -> NoiseSettings:
    """Those of a noise with these sizes."""
    terms = "voltage_smooth_sd" in sizes, "voltage_drift_sd" in sizes
    return NoiseSettings(
        model="correlated" if "drift_sd" in sizes else "white",
        pattern="pattern_sd" in sizes,
        voltage_model="full" if terms[0] else "correlated" if terms[1] else "white",
    )
