"""Read the file of a [[measured]] table."""

from pathlib import Path

import numpy as np
from numpy.typing import NDArray

from pnfem.errors import InputError
from pnfem.observations.table.data import Measured
from pnfem.problem.findings import Findings
from pnfem.readers import headings, units
from pnfem.readers.columns import Column, Columns
from pnfem.readers.headings import CONCENTRATION, Role
from pnfem.readers.schema import MeasuredSection
from pnfem.readers.tables.files import read_table

_POTENTIAL = Role(
    "potential", (units.VOLTAGE,), "potential, voltage, ocv, emf, u, e, v, cell voltage"
)
_SD = (
    "sd",
    "sigma",
    "std",
    "stdev",
    "std dev",
    "standard deviation",
    "uncertainty",
    "error",
    "err",
)
_TEMPERATURE = ("temperature", "temp", "t")


def read_measured(folder: Path, section: MeasuredSection, temperature: float | None) -> Measured:
    """The table that a case or a study in this `folder` names, for cells at this temperature [K]."""
    table = read_table(folder / section.file, section.sheet)
    is_potential = section.property == "potential"
    value = _POTENTIAL if is_potential else headings.of_property(section.property)
    value = value._replace(names=f"{value.names}, value")
    chosen = {key: choice for key, choice in section.columns.items() if choice is not False}
    columns = Columns(table, (CONCENTRATION, value, _sd_of(value)), section.units, chosen)
    columns.check_shape()
    places = {role.key: index for role, index in columns.find_all().items()}
    if section.columns.get("sd") is False:
        places.pop("sd", None)
    found = {role.key: columns.read(role, places[role.key]) for role in columns.roles[:2]}
    c, values = (column.values for column in found.values())
    if "sd" in places:
        _check_whose_sd(columns, places["concentration"], places[value.key], places["sd"])
        found["sd"] = _read_sd(columns, places["sd"], values)

    findings = Findings(notes=list(table.notes))
    whole = np.isfinite(c) & np.isfinite(values)
    if not whole.all():
        findings.notes.append(
            f"{table.source}: {np.sum(~whole)} rows with empty cells were left out."
        )
    # Neither a solvent's own conductivity, nor the reference against itself, is a measurement of the salt.
    whole &= (c != 0) & ~((c == section.reference) & (values == 0))
    sd = found["sd"].values[whole] if "sd" in found else None
    if sd is not None and not (sd > 0).all():
        raise InputError(
            f"{table.source}, line {table.lines[whole][np.argmin(sd > 0)]}: its sd is not a positive "
            "number; give one in every row, or leave the column unread with columns = { sd = false }"
        )
    _check_temperature(columns, whole, temperature)
    described = (column.describe(key.replace("_", " ")) for key, column in found.items())
    findings.read(table.source, f"table, {whole.sum()} rows", described)
    try:
        return Measured(
            section.property,
            c[whole],
            section.sign * values[whole],
            sd,
            reference=section.reference,
            frame=section.frame,  # type: ignore[arg-type]
            name=table.source,
            sources=tuple(findings.sources),
            notes=tuple(findings.notes),
        )
    except InputError as error:
        raise InputError(f"{table.source}: in its [[measured]] table, {error}") from None


def _sd_of(value: Role) -> Role:
    """The role of a value's standard deviation, which may be headed with the value's name too."""
    pairs = [(name, word) for name in value.names.split(", ") for word in _SD]
    names = [*_SD, "±", *(" ".join(pair) for pair in pairs), *(f"{w} {n}" for n, w in pairs)]
    return Role("sd", value.kinds, ", ".join(names), optional=True)


def _read_sd(columns: Columns, index: int, values: NDArray) -> Column:
    """It may be in per cent of the values."""
    role = columns.roles[2]
    if (columns.heading(role, index).unit or columns.stated_units.get("sd")) != "%":
        return columns.read(role, index)
    shares = columns.table.column(index) / 100
    return Column(shares * np.abs(values), role.kinds[0], "%", columns.title(index))


def _check_whose_sd(columns: Columns, concentration: int, value: int, sd: int) -> None:
    """A plain "sd" belongs to the column before it, which may be that of something else."""
    if "sd" in columns.chosen or not columns.headings or sd == value + 1:
        return
    heading = columns.heading(columns.roles[2], sd)
    may_be_of_concentration = sd == concentration + 1 and heading.unit in (None, "", "%")
    if heading.name in (*_SD, "±") and (may_be_of_concentration or len(columns.headings) > 3):
        raise InputError(
            f"{columns.place}: {columns.title(sd)} does not follow {columns.title(value)}, so it may "
            f"belong to another column; say which is meant with columns = {{ sd = {sd + 1} }}, or "
            "sd = false"
        )


def _check_temperature(columns: Columns, whole: NDArray, temperature: float | None) -> None:
    """A published table often runs over several temperatures, of which only one is the cells'."""
    for index, heading in enumerate(columns.headings):
        if heading.name not in _TEMPERATURE or (heading.name == "t" and not heading.unit):
            continue
        values = columns.table.column(index)[whole]
        values = values[np.isfinite(values)]
        if not len(values):
            continue
        kelvin = values + 273.15 * (values < 150)  # no electrolyte is that cold, or that hot in °C
        if np.ptp(np.append(kelvin, temperature or ())) > 1.0:
            cells = f", and the cells are at {temperature - 273.15:.4g} degC" if temperature else ""
            raise InputError(
                f"{columns.place}: {columns.title(index)} runs from {values.min():g} to "
                f"{values.max():g}{cells}. The properties depend on it, so keep only the rows at the "
                "cells' temperature"
            )
