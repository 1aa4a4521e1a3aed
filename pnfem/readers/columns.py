"""Find which column holds what, and in which unit. A unit is never guessed."""

import re
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from typing import Any, NamedTuple

from numpy.typing import NDArray

from pnfem.errors import InputError
from pnfem.readers import cells, units
from pnfem.readers.tables import Table
from pnfem.readers.units import Kind


class Role(NamedTuple):
    """What a column may hold.

    Attributes:
        key: Its name in the case file's `units` and `columns`.
        kinds: The kinds of quantity that it may be.
        names: The headings that it is known by, separated by commas.
        optional: Whether a table may lack it.
    """

    key: str
    kinds: tuple[Kind, ...]
    names: str
    optional: bool = False


TIME = Role("time", (units.TIME,), "time, t, times, elapsed time, test time, total time")
POSITION = Role("position", (units.LENGTH,), "position, x, z, pos, positions, distance, depth")
TRANSVERSE = (
    Role("second coordinate", (units.LENGTH,), "second coordinate, y, r, radius", optional=True),
    Role("third coordinate", (units.LENGTH,), "third coordinate", optional=True),
)
CONCENTRATION = Role(
    "concentration", (units.CONCENTRATION,), "concentration, c, conc, salt concentration"
)
SD = Role(
    "sd",
    (units.CONCENTRATION,),
    "sd, sigma, std, stdev, std dev, standard deviation, uncertainty, c sd, sd c, c std, sigma c, "
    "concentration sd, concentration std, concentration error",
    optional=True,
)
INTENSITY = Role(
    "concentration", (units.ARBITRARY,), f"intensity, signal, i, s, {CONCENTRATION.names}"
)
INTENSITY_SD = SD._replace(kinds=(units.ARBITRARY,))
CURRENT = Role(
    "current", (units.CURRENT, units.CURRENT_DENSITY), "current, current density, i, j, <i>"
)
DIFFUSIVITY = Role("diffusivity", (units.DIFFUSIVITY,), "diffusivity, d, diffusion coefficient")
TRANSFERENCE = Role(
    "transference_number", (units.NUMBER,), "transference number, t+, tplus, t plus"
)


class Column(NamedTuple):
    """A column's values in SI units, and the kind and the unit that it had."""

    values: NDArray
    kind: Kind
    unit: str


class Heading(NamedTuple):
    """A heading, and its two parts."""

    text: str
    name: str
    unit: str | None


@dataclass
class Log:
    """What to tell the user of the reading: the files and their units, and anything amiss."""

    sources: list[str] = field(default_factory=list)
    notes: list[str] = field(default_factory=list)

    def read(self, source: object, found: Mapping[str, Column]) -> None:
        """Record the units of the columns that were taken from a file."""
        listed = ", ".join(
            f"{key} in {column.unit}" for key, column in found.items() if column.unit
        )
        self.sources.append(f"{source}: {listed}")


def parse_heading(text: str) -> Heading:
    """Split a heading such as "x (mm)", "c / M", "time [s]" or "time in s"."""
    text = units.normalise(text[:200]).lstrip("".join(cells.COMMENT) + " ")
    match = re.fullmatch(r"(.*?)\s*(?:/\s*)?[\[(](.*)[\])]", text) or re.fullmatch(
        r"(.+?)(?:\s*[/,]\s*|\s+in\s+)(.+)", text
    )
    name, unit = match.groups() if match else (text, None)
    return Heading(text, _plain(name), unit)


def read_columns(
    table: Table,
    roles: Sequence[Role],
    stated_units: Mapping[Any, str],
    chosen: Mapping[Any, str | int],
) -> dict[str, Column]:
    """The columns of the `roles`, by their keys.

    Args:
        table: The table. If it has no headings, its columns are in the order of the roles.
        roles: What to look for.
        stated_units: The units that the case file gives, by key.
        chosen: The headings, or the numbers from 1, of the columns that the case file names.
    """
    line, headings = _headings(table, roles, chosen)
    place = f"{table.path}, line {line}" if headings else str(table.path)
    found = {}
    taken: set[int] = set()
    index: int | None
    for order, role in enumerate(roles):
        if role.key in chosen:
            index = _chosen_column(place, table.width, headings, chosen[role.key])
        elif headings:
            index = _recognised_column(place, headings, role, roles)
        else:
            index = _column_in_order(table, order, roles, stated_units)
        if index is None or (role.optional and index in taken):
            continue
        taken.add(index)
        heading = _with_unit(headings[index], role) if index < len(headings) else None
        factor, kind, unit = resolve_unit(place, role, heading and heading.unit, stated_units)
        found[role.key] = Column(factor * table.column(index), kind, unit)
    return found


def resolve_unit(
    place: str, role: Role, in_file: str | None, stated_units: Mapping[Any, str]
) -> tuple[float, Kind, str]:
    """The factor to SI, the kind and the unit, from the file or else from the case file."""
    if units.ARBITRARY in role.kinds:
        return 1.0, units.ARBITRARY, "arbitrary units"
    stated = stated_units.get(role.key)
    if in_file is None and stated is None and units.NUMBER not in role.kinds:
        example = re.split("[, ]", role.kinds[0].examples)[0]
        raise InputError(
            f'{place}: the {role.key} has no unit; head its column "{role.key} [{example}]", or add '
            f'units = {{ {role.key} = "{example}" }} to the case file, with the unit that it has'
        )
    unit = in_file if in_file is not None else stated or ""
    try:
        meaning = units.to_si(unit, *role.kinds)
    except InputError as error:
        if stated is None:
            raise InputError(f"{place}: in the heading of the {role.key}, {error}") from None
        if not isinstance(error, units.UnknownUnit):
            raise InputError(f"{place}: for the {role.key}, {error}") from None
        unit, meaning = stated, units.to_si(stated, *role.kinds)
    if stated is not None and units.to_si(stated, *role.kinds) != meaning:
        raise InputError(
            f"{place}: the file gives the {role.key} in {unit!r}, but the case file's units say "
            f"{stated!r}; remove or correct the one that is wrong"
        )
    return *meaning, unit


def _plain(name: str) -> str:
    return " ".join(name.lower().replace("_", " ").strip(" .:").split())


def _with_unit(heading: Heading, role: Role) -> Heading:
    """Also split a heading such as "time_s" or "current mA", whose unit has no mark of its own."""
    if heading.unit is None and not _is_named(heading.name, role):
        for split in reversed(list(re.finditer(r"[ _]", heading.text))):
            name, unit = _plain(heading.text[: split.start()]), heading.text[split.end() :]
            if _is_named(name, role) and has_kind(unit.replace("_", " "), role):
                return Heading(heading.text, name, unit.replace("_", " "))
    return heading


def _is_named(name: str, role: Role) -> bool:
    return name in role.names.split(", ")


def suits(heading: Heading, role: Role) -> bool:
    """Whether a heading has the role's name or a unit of its kind."""
    return _is_named(_with_unit(heading, role).name, role) or has_kind(heading.unit, role)


def has_kind(unit: str | None, role: Role) -> bool:
    """Whether this is a unit that the role may have."""
    if units.ARBITRARY in role.kinds:
        return unit is not None and _plain(unit).replace(".", "") in (
            "au",
            "arb",
            "arb units",
            "counts",
        )
    try:
        return unit is not None and bool(units.to_si(unit, *role.kinds))
    except InputError:
        return False


def _headings(
    table: Table, roles: Sequence[Role], chosen: Mapping[str, str | int]
) -> tuple[int, list[Heading]]:
    """The line of the headings and the headings, or none. Units may have a row of their own."""
    wanted = {_plain(name) for name in chosen.values() if isinstance(name, str)}
    candidates = []
    for at, (line, row) in list(enumerate(table.preamble))[-20:]:
        headings = [parse_heading(cell) for cell in row]
        for _, below in table.preamble[at + 1 : at + 2]:
            stripped = [cell.strip("#[]() ") for cell in below]
            if sum(any(has_kind(unit, role) for role in roles) for unit in stripped) >= 2:
                for j, unit in enumerate(stripped[: len(headings)]):
                    headings[j] = headings[j]._replace(unit=headings[j].unit or unit or None)
        known = sum(
            _plain(h.text) in wanted or h.name in wanted or any(suits(h, role) for role in roles)
            for h in headings
        )
        candidates.append((known, line, headings))
    known, line, headings = max(candidates, key=lambda c: c[:2], default=(0, 0, []))
    table.check_nothing_is_skipped(after=line if known else 0)
    if not known:
        return 0, []
    if table.width > len(headings) and table.has_numbers_beyond(len(headings)):
        raise InputError(
            f"{table.path}, line {line}: there are {len(headings)} headings over {table.width} "
            "columns; give each a heading, and do not use the comma both as the decimal mark and "
            "between columns"
        )
    return line, headings


def _chosen_column(place: str, width: int, headings: list[Heading], choice: str | int) -> int:
    if isinstance(choice, int):
        matches = [choice - 1] if 1 <= choice <= width else []
    else:
        matches = [j for j, h in enumerate(headings) if _plain(choice) == _plain(h.text)] or [
            j for j, h in enumerate(headings) if _plain(choice) == h.name
        ]
    if len(matches) != 1:
        there = ", ".join(repr(h.text) for h in headings) or f"{width}, without headings"
        raise InputError(
            f"{place}: {'more than one' if matches else 'no'} column is {choice!r} (the columns "
            f"are {there}); in the case file's columns, give a heading or a number from 1"
        )
    return matches[0]


def _recognised_column(
    place: str, headings: list[Heading], role: Role, roles: Sequence[Role]
) -> int | None:
    named = [j for j, h in enumerate(headings) if _is_named(_with_unit(h, role).name, role)]
    fitting = [
        j
        for j, h in enumerate(headings)
        if has_kind(h.unit, role) and not any(_is_named(h.name, r) for r in roles if r is not role)
    ]
    if role.optional and not named:
        return None
    matches = [j for j in named if j in fitting] or named or fitting
    if len(matches) != 1:
        listed = ", ".join(
            repr(h.text) for j, h in enumerate(headings) if j in matches or not matches
        )
        raise InputError(
            f"{place}: {'more than one' if matches else 'no'} column looks like the {role.key} "
            f'({listed}); name it in the case file with columns = {{ {role.key} = "..." }}'
        )
    return matches[0]


def _column_in_order(
    table: Table, order: int, roles: Sequence[Role], stated_units: Mapping[str, str]
) -> int | None:
    expected = [role.key for role in roles if not role.optional or role.key in stated_units]
    if roles[order].key not in expected:
        return None
    if table.width < len(expected) or table.has_numbers_beyond(len(expected)):
        raise InputError(
            f"{table.path}: it has {table.width} columns and no headings that are recognised, where "
            f"{len(expected)} are expected ({', '.join(expected)}); add headings, or number the "
            f"columns in the case file with columns = {{ {roles[order].key} = {order + 1}, ... }}"
        )
    return order
