"""Read measured profiles, in any of their layouts."""

import glob
import re
from pathlib import Path

import numpy as np
from numpy.typing import NDArray

from pnfem.errors import InputError
from pnfem.problem.cell import Cell
from pnfem.problem.current import Current
from pnfem.problem.limits import MOST_POINTS
from pnfem.problem.profiles import Profiles
from pnfem.readers import columns, imaging, units
from pnfem.readers.columns import Column, Log
from pnfem.readers.matrix import read_matrix
from pnfem.readers.schema import ProfilesSection, in_table
from pnfem.readers.tables import read_table

_KEYS = "time", "position", "concentration", "sd", *(role.key for role in columns.TRANSVERSE)


def read_profiles(
    case_file: Path, section: ProfilesSection, cell: Cell, current: Current, log: Log
) -> Profiles:
    """The profiles that a case file names, in the cell's coordinates."""
    measured = _read_files(_files(case_file, section, log), section, cell, log)
    with in_table(case_file, "profiles"):
        profiles = imaging.place_in_cell(measured, section, cell)
    dropped = len(measured) - len(profiles)
    if dropped:
        log.sources.append(
            f"{len(profiles)} points in the window; {dropped} outside it were left out"
        )
    if section.normalise is None or len(profiles) == 0:
        return profiles
    reference = None
    if section.reference_file is not None:
        files: list[tuple[Path, float | None]] = [(case_file.parent / section.reference_file, 0.0)]
        reference = imaging.place_in_cell(_read_files(files, section, cell, log), section, cell)
    return imaging.normalise(profiles, reference, section, cell, current, str(case_file))


def _files(case_file: Path, section: ProfilesSection, log: Log) -> list[tuple[Path, float | None]]:
    """Each file, with the time [s] of its profile if it holds only one."""
    names = section.file
    if section.times is not None:
        return [
            (case_file.parent / name, time) for name, time in zip(names, section.times, strict=True)
        ]
    files: list[tuple[Path, float | None]] = []
    for name in names:
        if "{time}" in name:
            files += _matches(case_file, name, section, log)
        else:
            files.append((case_file.parent / name, None))
    return files


def _matches(
    case_file: Path, pattern: str, section: ProfilesSection, log: Log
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
        if match is None or (match[2] and not columns.has_kind(match[2], columns.TIME)):
            log.notes.append(f"{path} has no time where the pattern expects one, and was left out.")
            continue
        suffix = re.match(r"[ _]?([^\W\d_]+)(?![^\W_])", after)  # as in "t={time}min.csv"
        unit = match[2] or (
            suffix[1] if suffix and columns.has_kind(suffix[1], columns.TIME) else None
        )
        if unit is None and "time" not in section.units:
            raise InputError(
                f'{place}: the times in the names have no unit; give it, as in units = {{ time = "min" }}'
            )
        factor = columns.resolve_unit(place, columns.TIME, unit, section.units)[0]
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
    files: list[tuple[Path, float | None]], section: ProfilesSection, cell: Cell, log: Log
) -> Profiles:
    parts: list[NDArray] = []
    earlier: list[str] = []
    count = 0
    for path, time in files:
        found = _read_file(path, time, section, cell)
        log.read(path, found)
        keys = [key for key in _KEYS if key in found]
        if parts and keys != earlier:
            raise InputError(
                f"{path}: only some of the files have standard deviations, or further coordinates; "
                "give them in all or none"
            )
        earlier = keys
        values = np.array([found[key].values for key in keys])
        whole = np.isfinite(values).all(axis=0)
        if not whole.all():
            log.notes.append(
                f"{path.name}: {np.sum(~whole)} points with empty or NaN cells were left out."
            )
        parts.append(values[:, whole])
        count += int(whole.sum())
        if count > MOST_POINTS:
            raise InputError(
                f"{path}: the limit is {MOST_POINTS:,} points in all; average neighbouring ones"
            )
    points: NDArray = np.hstack(parts)
    distinct = np.unique(points, axis=1) if count else points
    repeats = count - distinct.shape[1]
    if repeats:
        log.notes.append(f"{repeats} points repeat others exactly, and were left out.")
    named = dict(zip(keys, distinct, strict=True))
    across = [named.pop(role.key) for role in columns.TRANSVERSE if role.key in named]
    return Profiles(**named, transverse=np.transpose(across) if across else None)


def _read_file(
    path: Path, time: float | None, section: ProfilesSection, cell: Cell
) -> dict[str, Column]:
    table = read_table(path, section.sheet)
    value, sd = (
        (columns.INTENSITY, columns.INTENSITY_SD)
        if section.normalise
        else (columns.CONCENTRATION, columns.SD)
    )
    # Without a mesh, a column such as y is only an extra one.
    across = [
        role if cell.geometry else role._replace(names=role.key) for role in columns.TRANSVERSE
    ]
    roles = (columns.POSITION, value, sd, *across)
    if time is not None:
        found = columns.read_columns(table, roles, section.units, section.columns)
        found["time"] = Column(np.full(len(table.rows), time), units.TIME, "")
    else:
        if section.layout != "long":
            matrix = read_matrix(table, section.layout, value, section.units, cell.length)
            if matrix:
                return matrix
        found = columns.read_columns(table, (columns.TIME, *roles), section.units, section.columns)
    if "sd" in found and (found["sd"].values <= 0).any():
        faulty = found["sd"].values <= 0
        raise InputError(
            f"{path}, line {table.rows[np.argmax(faulty)][0]}: the standard deviation is not positive; "
            "correct it, or empty the cell to leave the point out"
        )
    return found
