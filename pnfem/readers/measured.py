"""Read the files of the [[measured]] tables."""

import contextlib
from collections.abc import Iterator, Sequence
from pathlib import Path
from typing import Any

import numpy as np
from numpy.typing import NDArray

from pnfem.errors import InputError
from pnfem.observations.table.data import Measured
from pnfem.problem.densities import Densities
from pnfem.problem.findings import Findings
from pnfem.properties.model import Kelvins
from pnfem.properties.temperature import SAME_TEMPERATURE
from pnfem.readers import units
from pnfem.readers.measured_rows import Rows
from pnfem.readers.schema import MeasuredSection
from pnfem.readers.units import Kind
from pnfem.uncertain import Uncertain


def read_densities(
    path: Path, sections: Sequence[MeasuredSection], molar_mass: float | None, findings: Findings
) -> Densities | None:
    """The table of them that the case or the study in this file names, if it does."""
    named = [section for section in sections if section.property == "density"]
    if not named:
        return None
    if len(named) > 1:
        raise InputError(f"{path}: it has {len(named)} tables of densities; put their rows in one")
    if molar_mass is None:
        raise InputError(
            f'{path}: densities need the salt\'s molar mass; add [cell] salt_molar_mass = "151.9 g/mol", say'
        )
    rows = Rows(path.parent, named[0])
    salinity, density = rows.columns["concentration"], rows.columns["value"].values
    molality, kelvins = salinity.values, _temperature(rows, named[0])
    if salinity.kind == units.CONCENTRATION:
        molality = salinity.values / (density - salinity.values * molar_mass)
    temperature = None if kelvins is None else np.broadcast_to(kelvins, len(density))
    densities = Densities(rows.source, molality, temperature, density, molar_mass)
    rows.describe("density")
    rows.findings.sources[-1] += (
        f"\na smooth curve follows them to {densities.scatter:.2%}, and gives the salt a molar volume of "
        f"{1e6 * densities.molar_volume:.3g} cm3/mol"
    )
    findings.sources += rows.findings.sources
    findings.notes += rows.findings.notes
    return densities


def as_concentration(
    values: Any, kind: Kind, temperature: Kelvins, densities: Densities | None
) -> Any:
    """Concentrations [mol/m³], from values that may be molalities. One keeps its relative tolerance."""
    if kind not in units.MOLALITIES:
        return values
    if densities is None:
        raise InputError(
            "a molality is per mass of solvent, but the equation conserves salt per volume; add a "
            '[[measured]] table with property = "density", or give mol/L (M) or mol/m3'
        )
    c = densities.concentration(values, temperature)
    if isinstance(values, Uncertain) and values:
        return Uncertain(float(c), values.sd * float(c) / values)
    return c if np.ndim(c) else float(c)


def read_tables(
    folder: Path,
    sections: Sequence[MeasuredSection],
    temperature: float | None,
    densities: Densities | None,
) -> list[Measured]:
    """All the other tables. The molalities of one that has no temperature are converted at this one [K]."""
    others = [section for section in sections if section.property != "density"]
    return [
        _read_table(Rows(folder, section), section, temperature, densities) for section in others
    ]


def _read_table(
    rows: Rows, section: MeasuredSection, default: float | None, densities: Densities | None
) -> Measured:
    # Neither a solvent's own conductivity, nor a reference against itself, is a measurement of the salt.
    rows.keep(rows.columns["concentration"].values != 0)
    c, reference = _solutions(rows, section, default, densities)
    if reference is not None:
        rows.keep(~(np.isclose(c, reference, rtol=1e-9) & (rows.columns["value"].values == 0)))
        c, reference = _solutions(rows, section, default, densities)
        rows.check(
            "concentration", np.broadcast_to(reference, len(c)) > 0, "has no salt in its reference"
        )
    rows.check("concentration", c > 0, "is negative; correct it")
    sd = rows.columns["sd"].values if "sd" in rows.columns else None
    if sd is not None:
        mend = "give one in every row, or leave the column unread with columns = { sd = false }"
        rows.check("sd", sd > 0, f"is not a positive number; {mend}")
    rows.describe(section.property)
    temperature = _temperature(rows, section)
    with _in_its_table(rows):
        return Measured(
            section.property,
            c,
            section.sign * rows.columns["value"].values,
            sd,
            reference=reference,
            temperature=temperature,
            scale=section.scale,
            frame=section.frame,  # type: ignore[arg-type]
            name=rows.source,
            sources=tuple(rows.findings.sources),
            notes=tuple(rows.findings.notes),
        )


def _solutions(
    rows: Rows, section: MeasuredSection, default: float | None, densities: Densities | None
) -> tuple[NDArray, Any]:
    """The concentration of each row, and any reference: one for all, or one for each [mol/m³]."""
    own = _temperature(rows, section)
    kelvins = default if own is None else own
    with _in_its_table(rows):
        c, column, stated = (
            None if given is None else as_concentration(given[0], given[1], kelvins, densities)
            for given in (
                rows.columns["concentration"],
                rows.columns.get("reference"),
                section.reference,
            )
        )
    if column is not None and stated is not None:
        mend = "is not that of the case file; remove the key reference from its [[measured]] table"
        rows.check("reference", np.isclose(column, stated, rtol=1e-3), mend)
    return np.asarray(c), stated if column is None else column


def _temperature(rows: Rows, section: MeasuredSection) -> float | NDArray | None:
    """That of each row, or of the whole table [K]."""
    if "temperature" not in rows.columns:
        return section.temperature
    kelvins = rows.columns["temperature"].values
    rows.check("temperature", (kelvins > 150) & (kelvins < 1500), "cannot be real; check its unit")
    if section.temperature is not None:
        rows.check(
            "temperature",
            np.abs(kelvins - section.temperature) <= SAME_TEMPERATURE,
            "is not that of the case file; remove the key temperature from its [[measured]] table. To "
            "keep only some rows, give where = { temperature = 25 }, as the file writes it",
        )
    return kelvins


@contextlib.contextmanager
def _in_its_table(rows: Rows) -> Iterator[None]:
    try:
        yield
    except InputError as error:
        raise InputError(f"{rows.source}: in its [[measured]] table, {error}") from None
