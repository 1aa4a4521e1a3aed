"""Read a case file's [simulate]."""

import contextlib
from pathlib import Path
from typing import Any

import numpy as np
from numpy.typing import NDArray

from pnfem.errors import InputError
from pnfem.experiment.simulation import Simulation
from pnfem.problem.current import Current
from pnfem.problem.densities import Densities
from pnfem.problem.limits import MOST_POINTS
from pnfem.properties.catalogue import TRANSPORT
from pnfem.readers import headings, schema
from pnfem.readers.columns import Columns
from pnfem.readers.measured import as_concentration
from pnfem.readers.tables.files import read_table

_ROWS = 2000  # of voltage, by default
_INSTRUMENT = {
    key: key for key in ("origin", "direction", "time_offset", "scale", "blur", "window")
}
_INSTRUMENT["normalise"] = "normalised"
_VOLTAGE_KEYS = {"thermodynamic_factor", "duration", "voltage_interval", "voltage_noise"}


def read_simulation(
    path: Path, file: schema.CaseFile, current: Current, densities: Densities | None
) -> Simulation:
    """What the case file at `path` asks to be simulated. That includes the voltage, if it mentions it."""
    section = file.simulate
    assert section is not None
    with_voltage = file.voltage is not None or bool(_VOLTAGE_KEYS & section.model_fields_set)
    settings = _settings(path, section, with_voltage, densities, file.cell.temperature)
    if (profiles := file.profiles) is not None:
        keys = profiles.model_fields_set & {*_INSTRUMENT}
        settings["instrument"] = {_INSTRUMENT[key]: getattr(profiles, key) for key in keys}
        settings["blur"] = float(profiles.blur)
    settings["skip"] = file.voltage and file.voltage.skip
    with schema.in_table(path, "simulate"):
        if with_voltage:
            settings["voltage_times"] = _voltage_times(section, current)
        elif section.times is None:
            raise InputError("times is missing; add it (`pnfem init` writes an example)")
        return Simulation(**settings)


def read_guess(
    path: Path,
    section: schema.SimulateSection,
    densities: Densities | None,
    temperature: float | None,
) -> Simulation:
    """The properties alone, for a study that has no cells."""
    settings = _settings(path, section, True, densities, temperature)
    with schema.in_table(path, "simulate"):
        return Simulation(**settings)


def _settings(
    path: Path,
    section: schema.SimulateSection,
    with_factor: bool,
    densities: Densities | None,
    temperature: float | None,
) -> dict[str, Any]:
    """The keys that a `Simulation` takes as they are, with the columns of any table of properties."""
    settings = section.model_dump(exclude={"properties", "duration", "voltage_interval"})
    settings["times"] = np.unique(section.times or [])
    if section.properties is None:
        return settings
    table = _read_properties(path.parent / section.properties, with_factor, densities, temperature)
    for name in section.given(*table.keys() - {"concentration"}):
        raise InputError(f"{path}: [simulate] {name} is in {section.properties} too; keep one")
    return settings | table


def _voltage_times(section: schema.SimulateSection, current: Current) -> NDArray:
    end = section.duration or max(section.times or [current.end])
    if not np.isfinite(end):
        raise InputError('duration is missing; say for how long to log the voltage, like "2 h"')
    start = min(0.0, float(current.times[0])) if np.isinf(current.end) else float(current.times[0])
    interval = section.voltage_interval or (end - start) / _ROWS
    rows = (end - start) / interval if end > start else 0
    if not 1 <= rows <= MOST_POINTS:
        raise InputError(
            f"voltage_interval: it gives {rows:,.0f} rows, and there may be from 1 to {MOST_POINTS:,}; "
            "check it, and the duration"
        )
    return np.minimum(start + interval * np.arange(int(rows + 1e-9) + 1), end)


def _read_properties(
    path: Path, with_factor: bool, densities: Densities | None, temperature: float | None
) -> dict[str, NDArray]:
    table = read_table(path)
    salt = headings.CONCENTRATION
    roles = [
        headings.or_a_molality(salt) if densities else salt,
        *map(headings.of_property, TRANSPORT),
    ]
    if with_factor:
        roles.append(headings.of_property("thermodynamic_factor")._replace(optional=True))
    columns = Columns(table, roles, {}, {}).read_all()
    found = {key: column.values for key, column in columns.items()}
    # Only planned tables and resistances need κ, and they ask for it if it is not here.
    with contextlib.suppress(InputError):
        kappa = Columns(table, [*roles, headings.of_property("conductivity")], {}, {}).read_all()
        if np.all(kappa["conductivity"].values > 0):
            found["conductivity"] = kappa["conductivity"].values
    c = as_concentration(
        found["concentration"], columns["concentration"].kind, temperature, densities
    )
    found["concentration"] = c
    order = np.argsort(c, kind="stable")
    faulty = ~(np.isfinite(list(found.values())).all(axis=0) & (found["diffusivity"] > 0))
    faulty[order[1:]] |= np.diff(c[order]) == 0
    if faulty.any():
        factor = ", and a thermodynamic factor" if "thermodynamic_factor" in found else ""
        raise InputError(
            f"{table.source}, line {table.lines[np.argmax(faulty)]}: each row needs a "
            f"concentration of its own, a positive diffusivity and a transference number{factor}"
        )
    return {key: values[order] for key, values in found.items()}
