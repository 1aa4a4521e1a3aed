"""Results as plain text: profiles.csv, properties.csv and summary.json."""

import csv
import json
import math
from collections.abc import Mapping
from pathlib import Path

import numpy as np
from numpy.typing import ArrayLike, NDArray

from pnfem.problem.profiles import Profiles
from pnfem.problem.series import solvent_frame
from pnfem.results.result import Band, Result
from pnfem.results.store import FORMAT_VERSION, SIZE_UNITS, strict

PROFILES, PROPERTIES, SUMMARY = "profiles.csv", "properties.csv", "summary.json"


def write_profiles(profiles: Profiles, folder: Path) -> None:
    """Write profiles.csv."""
    columns = {
        "time [s]": profiles.time,
        "position [m]": profiles.position,
        "concentration [mol/m3]": profiles.concentration,
    }
    if profiles.transverse is not None:
        for name, values in zip(("second", "third"), profiles.location.T[1:], strict=False):
            columns[f"{name} coordinate [m]"] = values
    write_csv(folder / PROFILES, columns)


def write_properties(result: Result, folder: Path) -> None:
    """Write properties.csv."""
    c, D, t = result.concentration, result.diffusivity(), result.transference_number()
    low, high = result.observed_range
    columns = {
        "concentration [mol/m3]": c,
        "diffusivity [m2/s]": D.value,
        "transference number": t.value,
        "diffusivity 2.5% [m2/s]": D.lower,
        "diffusivity 97.5% [m2/s]": D.upper,
        "transference number 2.5%": t.lower,
        "transference number 97.5%": t.upper,
        "observed": (c >= low) & (c <= high),
    }
    if t0 := solvent_frame_band(result, t, c):
        name = "solvent-frame transference number"
        columns |= {name: t0.value, f"{name} 2.5%": t0.lower, f"{name} 97.5%": t0.upper}
    write_csv(folder / PROPERTIES, columns)


def write_csv(path: Path, columns: Mapping[str, NDArray]) -> None:
    """Write columns of numbers under their headings, with NaN as an empty cell."""
    with path.open("w", encoding="utf-8", newline="") as file:
        writer = csv.writer(file, lineterminator="\n")
        writer.writerow(columns)
        for row in zip(*columns.values(), strict=True):
            writer.writerow("" if math.isnan(value) else f"{float(value):.13g}" for value in row)


def solvent_frame_band(result: Result, band: Band, concentration: ArrayLike) -> Band | None:
    """The band of t+ in the solvent's frame, if the salt's molar volume is known."""
    volume = result.cell.salt_molar_volume
    return Band(*solvent_frame(np.array(band), concentration, volume)) if volume else None


def write_summary(result: Result, folder: Path) -> None:
    """Write summary.json."""
    c0 = result.cell.initial_concentration
    t = result.transference_number(c0)
    summary = {
        "format_version": FORMAT_VERSION,
        "initial_concentration": c0,
        "diffusivity": result.diffusivity(c0)._asdict() | {"unit": "m2/s"},
        "transference_number": t._asdict(),
    }
    if t0 := solvent_frame_band(result, t, c0):
        summary["solvent_frame_transference_number"] = t0._asdict()
    noise = {
        name: band._asdict() | {"unit": SIZE_UNITS[name]} for name, band in result.noise().items()
    }
    summary |= {
        "noise": noise,
        "observed_range": result.observed_range,
        "interval": result.series.interval,
        "terms": result.series.terms,
        "link": result.series.link,
        **result.run,
        "warnings": result.warnings,
    }
    text = json.dumps(strict(summary), indent=2, allow_nan=False)
    (folder / SUMMARY).write_text(text + "\n", encoding="utf-8")
