"""Read what only a plan needs: [plan], and the [[measured]] tables that have yet to be measured."""

import itertools
from collections.abc import Iterable, Sequence
from pathlib import Path

import numpy as np

from pnfem.errors import InputError
from pnfem.experiment.choices import Choices
from pnfem.observations.table.planned import PlannedTable, stand_ins
from pnfem.problem.cell import Cell
from pnfem.problem.densities import Densities
from pnfem.properties.catalogue import PROPERTIES
from pnfem.readers import schema, tolerances, units
from pnfem.readers.measured import as_concentration


def read_choices(
    path: Path,
    section: schema.PlanSection | None,
    cells: Sequence[Cell],
    densities: Densities | None,
) -> Choices | None:
    """Those of the file at `path`. Its molalities are converted at the first cell's temperature."""
    if section is None:
        return None
    given = dict(section)
    temperature = cells[0].temperature if cells else None
    with schema.in_table(path, "plan"):
        for key in section.given("range", "concentrations"):
            given[key] = _concentrations(given[key], temperature, densities)
        if section.solubility is not None:
            (given["solubility"],) = _concentrations([section.solubility], temperature, densities)
        if section.current is not None:
            given["current"] = tuple(
                as_density(value, kind, cells) for value, kind in section.current
            )
        return Choices(**given)


def as_density(value: float, kind: units.Kind, cells: Sequence[Cell]) -> float:
    """A current density [A/m²], from one that may be the current through each of these cells."""
    if kind == units.CURRENT_DENSITY:
        return value
    areas = {cell.area for cell in cells}
    if len(areas) != 1 or not (area := areas.pop()):
        raise InputError("current: there is no one area to divide it by; give it in mA/cm2")
    return value / area


def planned_table(
    path: Path, section: schema.MeasuredSection, default: float | None, densities: Densities | None
) -> PlannedTable:
    """It has each of its concentrations at each of its temperatures, or else at the `default` [K].

    Without a reference, each potential is against the solution before it.
    """
    assert section.concentrations is not None
    rows = []
    with schema.in_table(path, "[measured]"):
        temperatures: Sequence[float | None] = section.temperatures or ()
        for kelvins in temperatures or [section.temperature or default]:
            solutions = _concentrations(section.concentrations, kelvins, densities)
            pairs: list[tuple[float | None, float]] = [(None, c) for c in solutions]
            if section.reference is not None:
                (against,) = _concentrations([section.reference], kelvins, densities)
                pairs = [(against, c) for c in solutions if c != against]
            elif section.property == "potential":
                pairs = list(itertools.pairwise(sorted(set(solutions))))
            rows += [(kelvins, *pair) for pair in pairs]
        if not rows:
            raise InputError("concentrations: a potential needs two solutions; add another")
        temperature, reference, c = map(np.array, zip(*rows, strict=True))
        other_side = None if reference[0] is None else reference
        sd, relative = _noise(section)
        return PlannedTable(
            section.property,
            c,
            stand_ins(section.property, c, other_side),
            np.full(len(c), sd),
            reference=other_side,
            temperature=temperature if section.given("temperature", "temperatures") else None,
            scale=section.scale,
            frame=section.frame,  # type: ignore[arg-type]
            name=f"the planned {section.property.replace('_', ' ')} table",
            relative_sd=relative,
        )


def _concentrations(
    given: Iterable[tuple[float, units.Kind]],
    temperature: float | None,
    densities: Densities | None,
) -> tuple[float, ...]:
    return tuple(as_concentration(value, kind, temperature, densities) for value, kind in given)


def _noise(section: schema.MeasuredSection) -> tuple[float, float | None]:
    """Its standard deviation in SI units; and as a share of each value, if it is given so."""
    try:
        if units.split_quantity(section.noise)[1] == "%":
            share = tolerances.share(section.noise)
            return share, share
        kind = units.VOLTAGE if section.property == "potential" else units.NUMBER
        entry = PROPERTIES.get(section.property)
        return tolerances.exact(section.noise, units.of_property(entry) if entry else kind)[0], None
    except InputError as error:
        raise InputError(f"noise: {error}") from None
