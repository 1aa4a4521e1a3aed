"""Warnings about the experiment's constants: those that the data contradict, and those that matter."""

from collections.abc import Iterator

import numpy as np
import scipy.special
from numpy.typing import NDArray

from pnfem.bands import Z95
from pnfem.estimation.estimate import Estimate
from pnfem.estimation.loosening import MIDDLE, WIDE, Loosened, calibration_counts, loosen
from pnfem.experiment.case import QUANTITIES, Case, declared_constants
from pnfem.experiment.study import Study
from pnfem.parameters.names import Name, belonging_to
from pnfem.posterior import Dataset
from pnfem.problem.wording import about, listed
from pnfem.properties.catalogue import PROPERTIES
from pnfem.results.budget import deviation_moments
from pnfem.results.result import Result, band
from pnfem.solvers.model import Solver
from pnfem.solvers.stepping import SolveFailed
from pnfem.uncertain import Uncertain, tolerance

_SIGNIFICANT = 4.0  # standard errors
_BY_CHANCE = 0.02  # that any of twenty constants or more is said to be pulled
_ORDINARY = {
    "length": 0.01,
    "current_scale": 0.04,
    "initial_concentration": 0.02,
    "profiles_scale": 0.02,
    "porosity": 0.05,
    "tortuosity": 0.1,
    "macmullin_number": 0.1,
}
"""Ordinary relative errors. 2% of a diameter is 4% of the current density."""
_SHARED_AS = {"current_scale": {"area", "diameter"}}


def about_the_constants(
    data: Dataset, solver: Solver, estimate: Estimate, result: Result
) -> Iterator[str]:
    """The warnings, with at most one about each constant that seems to be wrong."""
    pulled = dict(_pulled(result))
    yield from pulled.values()
    if not data.cells:
        return
    try:
        loose = loosen(data, solver, estimate)
    except SolveFailed:
        yield "The cell's constants could not be checked against the residuals; give them tolerances."
        return
    for label, case in zip(data.study.labels, data.study.cases, strict=True):
        if loose.refitted:
            found, named = belonging_to(label, loose.refitted), set(belonging_to(label, pulled))
            yield from about(label, _pointed_to(declared_constants(case), found, named))
    yield from _taken_as_exact(data.study, loose, estimate, result)


def _pointed_to(
    declared: dict[str, float], found: dict[str, Uncertain], named: set[str]
) -> Iterator[str]:
    """Constants that come out far from their declared values, although all the others were free too."""
    scores = {
        name: abs(found[name] - declared[name])
        / np.hypot(found[name].sd, tolerance(declared[name]))
        for name in ("time_offset", "origin", "length", "blur")
        if name in found
    }
    culprits: list[str] = [name for name, score in scores.items() if score > _SIGNIFICANT]
    if MIDDLE in found and not {"origin", "length"} & {*culprits, *named}:
        allowed = found[MIDDLE].sd, tolerance(declared["origin"]), tolerance(declared["length"]) / 2
        if abs(found[MIDDLE]) > _SIGNIFICANT * np.linalg.norm(allowed):
            # One of the two is wrong, so it takes less to say which.
            likely = [name for name in ("origin", "length") if scores[name] > 2]
            culprits += likely
            if not likely:
                shift = (
                    QUANTITIES["origin"]
                    .display_unit(abs(found[MIDDLE]))
                    .show(abs(found[MIDDLE]), 2)
                )
                yield (
                    f"The residuals point to a cell whose middle is about {shift} from its declared "
                    "place in the image. Give [profiles] origin and [cell] length their tolerances."
                )
    for name in culprits:
        if name not in named:
            yield _accusation(name, declared[name], found[name])


def _accusation(name: str, declared: float, found: float) -> str:
    error = abs(found - declared)
    unit = QUANTITIES[name].display_unit(max(abs(found), error))
    finding = f"an error of about {unit.show(error, 2)} in {QUANTITIES[name].words}"
    if name == "blur" and not declared:
        finding = f"a blur of about {unit.show(error, 2)}"
    hint = (
        " Each image's time should be that of the middle of its scan."
        if name == "time_offset"
        else ""
    )
    decimals = max(0, 1 - int(np.floor(np.log10(unit.factor * error))))
    setting = f"{unit.factor * found:.{decimals}f} {unit.text} ± {unit.show(error / 2, 1)}"
    return (
        f"The residuals point to {finding}, which the bands do not allow for.{hint} Check it, or have "
        f'it inferred with {QUANTITIES[name].place} = "{setting}".'
    )


def _pulled(result: Result) -> Iterator[tuple[Name, str]]:
    """Constants whose posterior is further from the declared value than chance would put it.

    If the declaration is right, the posterior mean of the deviation has the variance 1 - sd², so a
    constant that the data measure only roughly can be in conflict within three tolerances.
    """
    bands = result.constants()
    limit = -scipy.special.ndtri(_BY_CHANCE / 2 / max(len(bands), 20))
    for constant, mean, sd in zip(
        result.unknowns.constants, *deviation_moments(result), strict=True
    ):
        if abs(mean) > limit * np.sqrt(max(1 - sd**2, 0.4)) and constant.quantity.table:
            unit = constant.display_unit
            yield (
                constant.name,
                f"The data pull {constant.words} to {unit.show(bands[constant.name].value)}, "
                f"which is {abs(mean):.1f} standard deviations from the declared "
                f"{unit.show(constant.value)}. Check {constant.place} and "
                "its tolerance; or it is standing in for something that the model lacks.",
            )


def _taken_as_exact(
    study: Study, loose: Loosened, estimate: Estimate, result: Result
) -> Iterator[str]:
    """One warning, for the constants without a tolerance whose ordinary error leaves a band."""
    unknowns, mode = estimate.unknowns, estimate.mode
    settings: dict[str, str] = {}  # by the error in words, that of the first cell with it
    labels, moved, axes = [], set(), mode.coefficient_axes
    for label, case in zip(study.labels, study.cases, strict=True):
        where = case.cell.initial_concentration, case.cell.temperature
        missing = _without_tolerance(case)
        for name in [
            name for name in missing if not _SHARED_AS.get(name, {name}) & study.shared.keys()
        ]:
            error, setting = missing[name]
            # One separator serves many cells, so its error does not average out.
            alike = study.labels if name in case.cell.separator_keys else [label]
            absorbed = sum(loose.absorbed.get(Name(each, name), 0.0) for each in alike)
            along_axes = absorbed * _ORDINARY[name] / WIDE
            for key in unknowns.properties:
                on_axes = unknowns.gradient(key, mode.coefficients, *where) @ axes
                if abs(on_axes @ along_axes) > _half_width(result, key, where, on_axes):
                    settings.setdefault(error, setting)
                    labels.append(label)
                    moved.add(key)
    if settings:
        symbols = listed([PROPERTIES[key].symbol for key in unknowns.properties if key in moved])
        warning = (
            f"An error of {' or '.join(settings)} would move {symbols} out of the band. Give tolerances, "
            f"as in {', '.join(settings.values())}; or ± 0 for a value that is exact."
        )
        yield from about(", ".join(dict.fromkeys(labels)), [warning])


def _half_width(
    result: Result, name: str, where: tuple[float, float | None], on_axes: NDArray
) -> float:
    """Half of the width of a property's band, in its series."""
    if result.samples is None:
        return Z95 * float(np.linalg.norm(on_axes))
    lower, _, upper = PROPERTIES[name].linked(
        band(result, name, *where), result.curves.link, where[0]
    )
    return abs(upper - lower) / 2


def _without_tolerance(case: Case) -> dict[str, tuple[str, str]]:
    """For each suspect that has no ±: its ordinary error in words, and a setting that declares it."""
    cell, found = case.cell, {}
    if cell.geometry is None and not isinstance(cell.length, Uncertain):
        found["length"] = "1% in the length", f'length = "{1e3 * cell.length:.6g} mm ± 1%"'
    if not any(
        isinstance(value, Uncertain) for value in (cell.area, cell.diameter, case.current.scale)
    ):
        if cell.area is None or cell.geometry is not None:
            setting = f'[current] scale = "{case.current.scale:g} ± 4%"'
            found["current_scale"] = "4% in the current density", setting
        else:
            diameter = 2e3 * np.sqrt(cell.area / np.pi)
            setting = f'diameter = "{diameter:.4g} mm ± 2%" (or area ± 4%)'
            found["current_scale"] = "2% in the diameter", setting
    if not isinstance(cell.initial_concentration, Uncertain):
        setting = f'initial_concentration = "{cell.initial_concentration / 1e3:.6g} M ± 2%"'
        found["initial_concentration"] = "2% in c0", setting
    for key in cell.separator_keys:
        value, error = getattr(cell, key), f"{_ORDINARY[key]:.0%}"
        if cell.has_separator and not isinstance(value, Uncertain):
            found[key] = f"{error} in the {key}", f'{key} = "{value:g} ± {error}"'
    if (
        case.profiles
        and calibration_counts(case)
        and not isinstance(case.profiles.scale, Uncertain)
    ):
        setting = f'[profiles] scale = "{case.profiles.scale:g} ± 2%"'
        found["profiles_scale"] = "2% in the images' calibration", setting
    return found
