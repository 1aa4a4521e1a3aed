"""Profiles in named arrays: three vectors, three matrices, or a matrix and its two axes."""

import math
from pathlib import Path

import numpy as np
from numpy.typing import NDArray

from pnfem.errors import InputError
from pnfem.problem.limits import MOST_POINTS
from pnfem.readers import headings
from pnfem.readers.columns import Column, resolve_unit
from pnfem.readers.headings import TIME, Role, parse_heading
from pnfem.readers.profiles.request import Points, Request
from pnfem.readers.tables.arrays import Array
from pnfem.readers.tables.table import ArrayTable, Table


def as_table(arrays: list[Array], request: Request) -> Table | None:
    """A file's only array as a table without headings, if that is what it is."""
    if len(arrays) != 1 or len(arrays[0].shape) != 2:
        return None
    values = arrays[0].values()
    rows, columns = values.shape
    cornered = request.layout in ("matrix", "transposed") or np.isnan(values[0, 0])
    if not cornered and min(rows, columns) > 4 and not request.chosen:
        raise InputError(
            f"{arrays[0].path}: it holds one array, of {rows} x {columns} numbers. If its first row and "
            'column are the times and the positions, set [profiles] layout to "matrix" (times along '
            'the row) or "transposed"; if not, save them with it, as arrays t, x and c in one file'
        )
    in_rows = not cornered and rows <= 4 < columns
    return ArrayTable.of(str(arrays[0].path), list(values if in_rows else values.T), [])


def read_named(arrays: list[Array], request: Request, time: float | None) -> Points:
    """The points of a file of arrays, which is one profile if its `time` [s] is known."""
    path = arrays[0].path
    roles = request.roles if time is not None else (TIME, *request.roles)
    chosen = {role: _choose(arrays, role, request, path) for role in roles}
    found = {role: array for role, array in chosen.items() if array is not None}
    if len({array.name for array in found.values()}) < len(found):
        raise InputError(f"{path}: one array is taken for two things; {_mend(arrays, 'position')}")

    shape = found[request.value].shape
    if math.prod(shape) > MOST_POINTS:
        raise InputError(
            f"{path}: the array {found[request.value]} is past the limit of {MOST_POINTS:,} points; "
            "average neighbouring ones"
        )
    columns: dict[str, Column] = {}
    for role, array in found.items():
        unit = headings.with_unit(parse_heading(array.heading), role).unit
        if role == request.sd and unit is None and "sd" not in request.units:
            unit = columns["concentration"].unit
        factor, kind, unit = resolve_unit(
            f"{path}, array {array.name!r}", role, unit, request.units
        )
        values = factor * _spread(array, role, found, request).ravel()
        columns[role.key] = Column(values, kind, unit, str(array))
    if time is not None:
        columns["time"] = Column(np.full(math.prod(shape), time), TIME.kinds[0], "")
    if "sd" in columns and (columns["sd"].values <= 0).any():
        raise InputError(
            f"{path}: a standard deviation in {found[request.sd].name!r} is not positive; correct it, "
            "or make it NaN to leave the point out"
        )
    return Points("arrays", columns)


def _mend(arrays: list[Array], key: str) -> str:
    listed = ", ".join(map(str, arrays[:30])) + ", and more" * (len(arrays) > 30)
    return (
        f"its arrays of real numbers are {listed}. Name the array in the case file with "
        f'columns = {{ {key} = "..." }}'
    )


def _choose(arrays: list[Array], role: Role, request: Request, path: Path) -> Array | None:
    """The array that the case file names for a role, or the only one with a name of that role."""
    choice = request.chosen.get(role.key)
    if choice is None:
        matches = [a for a in arrays if headings.is_named(parse_heading(a.heading), role)]
        # In a file with both, T is a temperature or a grid, and t the time.
        exact = [a for a in matches if a.heading.islower()]
        matches = exact if len(exact) == 1 and role == TIME and len(matches) == 2 else matches
        if role.optional and not matches:
            return None
        fault = f"{'more than one' if matches else 'no'} array looks like the {role.key}"
    else:
        name = str(choice).strip("/")
        matches = [a for a in arrays if a.name == name]
        matches = matches or [a for a in arrays if a.name.endswith((f"/{name}", f".{name}"))]
        fault = f"{'more than one' if matches else 'no'} array is {choice!r}"
        if len(matches) == 1 and headings.contradicts(parse_heading(matches[0].heading), role):
            matches, fault = [], f"{choice!r} is taken for the {role.key}, against its name"
    if len(matches) != 1:
        raise InputError(f"{path}: {fault}; {_mend(arrays, role.key)}")
    return matches[0]


def _spread(array: Array, role: Role, found: dict[Role, Array], request: Request) -> NDArray:
    """An array with an entry for each value: itself, or an axis repeated along the other."""
    values = found[request.value]
    shape = values.shape
    if array.shape in (shape, ()):
        return np.broadcast_to(array.values(), shape)
    if len(shape) == 2 and len(array.shape) == 1 and role != request.sd:
        axes = [axis for axis in (0, 1) if array.shape[0] == shape[axis]]
        if request.layout in ("matrix", "transposed"):
            # As in a table, a "matrix" has a column for each time.
            axes = [
                axis for axis in axes if axis == ((role == TIME) == (request.layout == "matrix"))
            ]
        if len(axes) == 2:
            raise InputError(
                f"{array.path}: {values} is square, so nothing says which of its axes is the time; set "
                '[profiles] layout to "matrix" if each column is a profile, or "transposed" if each row is'
            )
        other = found.get(TIME if role != TIME else headings.POSITION)
        if axes and not (other and other.shape == array.shape and shape[0] != shape[1]):
            return np.broadcast_to(np.expand_dims(array.values(), 1 - axes[0]), shape)
    raise InputError(
        f"{array.path}: the {role.key}, {array}, does not fit the values, {values}; give one for each "
        "value, or one for each row or column of a matrix, and check [profiles] layout if it is set"
    )
