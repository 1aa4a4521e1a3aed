"""Read the profiles that a case file names, from one file or from many."""

import glob
import re
from pathlib import Path

import numpy as np
from numpy.typing import NDArray

from pnfem.errors import InputError
from pnfem.observations.profiles.data import Profiles
from pnfem.problem.cell import Cell
from pnfem.problem.current import Current
from pnfem.problem.densities import Densities
from pnfem.problem.findings import Findings
from pnfem.problem.limits import MOST_POINTS
from pnfem.readers import units
from pnfem.readers.columns import Column, MissingUnit, resolve_unit
from pnfem.readers.headings import TIME, TRANSVERSE, has_kind
from pnfem.readers.profiles import imaging
from pnfem.readers.profiles.layouts import read_file
from pnfem.readers.profiles.request import Request
from pnfem.readers.schema import ProfilesSection, in_table
from pnfem.readers.time_column import Zero

_KEYS = "time", "position", "concentration", "sd", *(role.key for role in TRANSVERSE)


def read_profiles(
    case_file: Path,
    section: ProfilesSection,
    cell: Cell,
    current: Current,
    zero: Zero,
    densities: Densities | None,
    findings: Findings,
) -> Profiles:
    """The profiles that a case file names, in the cell's coordinates."""
    request = Request.of(section, cell, zero, densities)
    measured = _read_files(_files(case_file, section, findings), section.sheet, request, findings)
    with in_table(case_file, "profiles"):
        profiles = imaging.place_in_cell(measured, section, cell)
    dropped = len(measured) - len(profiles)
    if dropped:
        findings.sources.append(
            f"{len(profiles)} points in the window; {dropped} outside it were left out"
        )
    if section.normalise is None or len(profiles) == 0:
        return profiles
    reference = None
    if section.reference_file is not None:
        files: list[tuple[Path, float | None]] = [(case_file.parent / section.reference_file, 0.0)]
        image = _read_files(files, section.sheet, request, findings)
        reference = imaging.place_in_cell(image, section, cell)
    return imaging.normalise(profiles, reference, section, cell, current, str(case_file))


def read_unplaced(
    case_file: Path, section: ProfilesSection, zero: Zero, findings: Findings
) -> Profiles:
    """The profiles as their files give them, for when the cell is not yet known."""
    files = _files(case_file, section, findings)
    return _read_files(files, section.sheet, Request.of(section, None, zero, None), findings)


def _files(
    case_file: Path, section: ProfilesSection, findings: Findings
) -> list[tuple[Path, float | None]]:
    """Each file, with the time [s] of its profile if it holds only one."""
    names = section.file
    if not names:
        raise InputError(
            f'{case_file}: [profiles] file is missing; add it, like file = "profiles.csv"'
        )
    if section.times is not None:
        return [
            (case_file.parent / name, time) for name, time in zip(names, section.times, strict=True)
        ]
    files: list[tuple[Path, float | None]] = []
    for name in names:
        if "{time}" in name:
            files += _matches(case_file, name, section, findings)
        else:
            files.append((case_file.parent / name, None))
    return files


def _matches(
    case_file: Path, pattern: str, section: ProfilesSection, findings: Findings
) -> list[tuple[Path, float]]:
    place = f"{case_file}: [profiles] file = {pattern!r}"
    before, _, after = str(Path(pattern)).partition("{time}")
    name = re.compile(
        rf"{re.escape(before)}(-?\d+(?:[.,]\d+)?(?:[eE][+-]?\d+)?)[ _]?([^\W\d_]*){re.escape(after)}"
    )
    found: dict[float, Path] = {}
    for path in sorted(
        glob.glob(f"{glob.escape(before)}*{glob.escape(after)}", root_dir=case_file.parent)
    ):
        match = name.fullmatch(path)
        if match is None or (match[2] and not has_kind(match[2], TIME)):
            findings.notes.append(
                f"{path} has no time where the pattern expects one, and was left out."
            )
            continue
        suffix = re.match(r"[ _]?([^\W\d_]+)(?![^\W_])", after)  # as in "t={time}min.csv"
        unit = match[2] or (suffix[1] if suffix and has_kind(suffix[1], TIME) else None)
        if unit is None and "time" not in section.units:
            raise MissingUnit(
                f'{place}: the times in the names have no unit; give it, as in units = {{ time = "min" }}',
                "time",
            )
        factor = resolve_unit(place, TIME, unit, section.units)[0]
        time = factor * float(match[1].replace(",", "."))
        if time in found:
            raise InputError(
                f"{place}: {found[time].name} and {path} have the same time; move one away"
            )
        found[time] = case_file.parent / path
    if not found:
        raise InputError(
            f"{place}: no file matches, with a number for {{time}}; check the folder and the names"
        )
    return [(path, time) for time, path in found.items()]


def _read_files(
    files: list[tuple[Path, float | None]], sheet: str | None, request: Request, findings: Findings
) -> Profiles:
    parts: list[NDArray] = []
    earlier: list[str] = []
    count = 0
    for path, time in files:
        for found in read_file(path, time, sheet, request, findings):
            keys = [key for key in _KEYS if key in found]
            if parts and keys != earlier:
                raise InputError(
                    f"{path}: only some of the files have standard deviations, or further "
                    "coordinates; give them in all or none"
                )
            earlier = keys
            with in_table(path, "profiles"):
                per_volume = _per_volume(found, request)
            values = np.array([per_volume[key] for key in keys])
            whole = np.isfinite(values).all(axis=0)
            if not whole.all():
                findings.notes.append(
                    f"{path.name}: {np.sum(~whole)} points with empty or NaN cells were left out."
                )
            parts.append(values[:, whole])
            count += int(whole.sum())
            if count > MOST_POINTS:
                raise InputError(
                    f"{path}: the limit is {MOST_POINTS:,} points in all; average neighbouring ones"
                )
    if count == 0:
        raise InputError(
            f"{files[0][0]}: every point has an empty or NaN cell; export the file again, with "
            "its values"
        )
    points = np.hstack(parts)
    points = points[:, np.lexsort(points[::-1])]
    distinct = np.append(True, (points[:, 1:] != points[:, :-1]).any(axis=0))
    if not distinct.all():
        findings.notes.append(
            f"{np.sum(~distinct)} points repeat others exactly, and were left out."
        )
    named = dict(zip(earlier, points[:, distinct], strict=True))
    across = [named.pop(role.key) for role in TRANSVERSE if role.key in named]
    return Profiles(**named, transverse=np.transpose(across) if across else None)


def _per_volume(found: dict[str, Column], request: Request) -> dict[str, NDArray]:
    """The columns' values, with molalities turned into concentrations [mol/m³]."""
    values = {key: column.values for key, column in found.items()}
    kind, densities = found["concentration"].kind, request.densities
    if "sd" in found and found["sd"].kind != kind:
        raise InputError(
            "only one of the concentration and its sd is a molality; give both one unit"
        )
    if densities is not None and kind in units.MOLALITIES:
        molality = values["concentration"]
        values["concentration"] = densities.concentration(molality, request.temperature)
        if "sd" in values:
            values["sd"] = values["sd"] * densities.slope(molality, request.temperature)
    return values
