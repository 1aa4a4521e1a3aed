"""Find which column of a table holds what, and in which unit. A unit is never guessed."""

import re
from collections.abc import Mapping, Sequence
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from pnfem.errors import InputError
from pnfem.readers import headings as names
from pnfem.readers import units
from pnfem.readers.headings import Heading, Role, has_kind, is_named, parse_heading, plain
from pnfem.readers.tables import cells
from pnfem.readers.tables.table import Table
from pnfem.readers.units import Kind

_REMARKS = re.compile(r"(comment|note|remark|annotation|event|flag|label|marker|message)s?")


class MissingUnit(InputError):
    """Neither a file nor the case file gives the unit of the quantity `key`."""

    def __init__(self, message: str, key: str = "") -> None:
        super().__init__(message)
        self.key = key


class Column(NamedTuple):
    """A column's values in SI units, and the kind, the unit and the heading that it had."""

    values: NDArray
    kind: Kind
    unit: str
    heading: str = ""

    def describe(self, key: str) -> str:
        """The column in a few words, for `pnfem check`."""
        unit = f" in {self.unit}" if self.unit else ""
        return f"{key}{unit} from {self.heading}" if self.heading else f"{key}{unit}"


class Columns:
    """A table with its headings, from which the columns of roles can be taken.

    Args:
        table: The table.
        roles: What it should hold. Without headings, its columns are in this order.
        stated_units: The units that the case file gives, by key.
        chosen: The headings, or the numbers from 1, of the columns that the case file names.

    Attributes:
        headings: One for each column, or none.
        place: The file and the line of the headings, for messages.
    """

    def __init__(
        self,
        table: Table,
        roles: Sequence[Role],
        stated_units: Mapping[Any, str],
        chosen: Mapping[Any, str | int],
    ) -> None:
        self.table = table
        self.roles = roles
        self.stated_units = stated_units
        self.chosen = chosen
        self.line, self.headings = _find_headings(table, roles, chosen)
        self.place = f"{table.source}, line {self.line}" if self.line else table.source

    def check_shape(self) -> None:
        """Refuse headings that do not match the columns, and numbers that lie among the titles."""
        table, headings = self.table, self.headings
        check_nothing_is_skipped(table, after=self.line)
        if not headings:
            return
        width = int(table.counts().max())
        unfilled = [h for h in headings[width:] if h.text and not _REMARKS.fullmatch(h.name)]
        if unfilled or table.has_numbers_beyond(len(headings)):
            commas = ", and do not use the comma both as the decimal mark and between columns"
            raise InputError(
                f"{self.place}: there are {len(headings)} headings over {width} columns, so it is "
                "not certain which is whose; give each column one heading, separated as the numbers "
                f"are{commas if width > len(headings) and table.delimiter == ',' else ''}"
            )

    def read_all(self) -> dict[str, Column]:
        """The columns of all the roles, by their keys."""
        self.check_shape()
        found: dict[str, Column] = {}
        for role, index in self.find_all().items():
            found[role.key] = self.read(role, index)
        return found

    def find_all(self) -> dict[Role, int]:
        """The column of each role that the table has."""
        found: dict[Role, int] = {}
        for role in self.roles:
            index = self.find(role)
            if index is None or (role.optional and index in found.values()):
                continue
            if index in found.values():
                other = next(other for other in found if found[other] == index)
                raise InputError(
                    f"{self.place}: column {index + 1} cannot be both the {other.key} and the "
                    f"{role.key}; name each in the case file's columns"
                )
            found[role] = index
        return found

    def find(self, role: Role) -> int | None:
        """The column of a role: the one that is chosen, or has its heading, or has its place."""
        if role.key in self.chosen:
            return self._chosen(role)
        if not self.headings:
            return self._in_order(role)
        matches = self.matches(role)
        if role.optional and not matches:
            return None
        if len(matches) != 1:
            listed = ", ".join(
                repr(h.text) for j, h in enumerate(self.headings) if j in matches or not matches
            )
            raise InputError(
                f"{self.place}: {'more than one' if matches else 'no'} column looks like the "
                f'{role.key} ({listed}); name it in the case file with columns = {{ {role.key} = "..." }}'
            )
        return matches[0]

    def matches(self, role: Role) -> list[int]:
        """The columns with a role's name and its unit; failing that its name; failing that its unit."""
        others = [other for other in self.roles if other.key != role.key]
        named = [j for j, heading in enumerate(self.headings) if is_named(heading, role)]
        fitting = [
            j
            for j, heading in enumerate(self.headings)
            if has_kind(names.with_unit(heading, role).unit, role)
            and names.suits(heading, role)
            and not any(is_named(heading, other) for other in others)
        ]
        if role.optional and not named:
            return []
        return [j for j in named if j in fitting] or named or fitting

    def heading(self, role: Role, index: int) -> Heading:
        """The heading of a column, which is only its number if it has none."""
        if index < len(self.headings) and self.headings[index].text:
            return names.with_unit(self.headings[index], role)
        return Heading("", "", self.headings[index].unit if index < len(self.headings) else None)

    def title(self, index: int) -> str:
        """What to call a column."""
        text = self.headings[index].text if index < len(self.headings) else ""
        return repr(text) if text else f"column {index + 1}"

    def read(self, role: Role, index: int, implied: str | None = None) -> Column:
        """A column in SI units. A format may have a unit `implied` for where no one states it."""
        unit = self.heading(role, index).unit
        if any(cells.split_unit(cell)[1] for cell in self.table.sample(index)[:3]):
            return self._read_with_units(role, index, unit)
        if unit is None and role.key not in self.stated_units:
            unit = implied
        factor, kind, unit = resolve_unit(self.place, role, unit, self.stated_units)
        return Column(factor * self.table.column(index), kind, unit, self.title(index))

    def _read_with_units(self, role: Role, index: int, in_heading: str | None) -> Column:
        """A column whose cells, such as "2 h", have units of their own."""
        texts, inverse = np.unique(self.table.texts(index), return_inverse=True)
        values = np.full(len(texts), np.nan)
        found: dict[str, Kind] = {}
        for k, text in enumerate(texts.tolist()):
            cell = text.decode(errors="replace")
            if cells.is_missing(cell):
                continue
            digits, unit = cells.split_unit(cell)
            value = cells.number(digits, self.table.mark)
            own = unit or in_heading
            if value is None or (unit and not has_kind(unit, role)):
                line = self.table.lines[np.argmax(inverse == k)]
                raise InputError(
                    f"{self.table.source}, line {line}, column {index + 1}: {cell[:40]!r} is not a "
                    f"{role.key}; correct it, or leave the cell empty"
                )
            factor, kind, unit = resolve_unit(self.place, role, own, self.stated_units)
            values[k], found[unit] = factor * value, kind
        if len(set(found.values())) > 1:
            raise InputError(f"{self.place}: the {role.key} has units of two kinds; use one")
        return Column(values[inverse], kind, " and ".join(found), self.title(index))

    def _chosen(self, role: Role) -> int:
        choice, headings = self.chosen[role.key], self.headings
        if isinstance(choice, int):
            matches = [choice - 1] if 1 <= choice <= self.table.width else []
        else:
            wanted = plain(units.normalise(choice))
            matches = [j for j, h in enumerate(headings) if wanted == plain(h.text)]
            matches = matches or [j for j, h in enumerate(headings) if wanted == h.name]
        if len(matches) != 1:
            there = ", ".join(repr(h.text) for h in headings)
            raise InputError(
                f"{self.place}: {'more than one' if matches else 'no'} column is {choice!r} (the "
                f"columns are {there or f'{self.table.width}, without headings'}); in the case file's "
                "columns, give a heading or a number from 1"
            )
        if names.contradicts(self.heading(role, matches[0]), role):
            raise InputError(
                f"{self.place}: the case file takes {self.title(matches[0])} for the {role.key}, "
                "against its heading; choose another column, or correct the heading"
            )
        return matches[0]

    def _in_order(self, role: Role) -> int | None:
        expected = [r.key for r in self.roles if not r.optional or r.key in self.stated_units]
        if role.key not in expected:
            return None
        order = expected.index(role.key)
        if self.table.width < len(expected) or self.table.has_numbers_beyond(len(expected)):
            raise InputError(
                f"{self.table.source}: it has {self.table.width} columns and no headings that are "
                f"recognised, where {len(expected)} are expected ({', '.join(expected)}); add "
                "headings, or number the columns in the case file with "
                f"columns = {{ {role.key} = {order + 1}, ... }}"
            )
        return order


def resolve_unit(
    place: str, role: Role, in_file: str | None, stated_units: Mapping[Any, str]
) -> tuple[float, Kind, str]:
    """The factor to SI, the kind and the unit, from the file or else from the case file."""
    if units.ARBITRARY in role.kinds:
        return 1.0, units.ARBITRARY, "arbitrary units"
    stated = stated_units.get(role.key)
    if not in_file and stated is None and units.NUMBER not in role.kinds:
        example = re.split("[, ]", role.kinds[0].examples)[0]
        raise MissingUnit(
            f'{place}: the {role.key} has no unit; head its column "{role.key} [{example}]", or add '
            f'units = {{ {role.key} = "{example}" }} to the case file, with the unit that it has',
            role.key,
        )
    try:
        by_case = None if stated is None else units.to_si(stated, *role.kinds)
    except InputError as error:
        raise InputError(f"{place}: in the case file's units of the {role.key}, {error}") from None
    unit = in_file or stated or ""
    try:
        meaning = units.to_si(unit, *role.kinds)
    except InputError as error:
        if stated is None or by_case is None or not _means_nothing(unit, error):
            raise InputError(f"{place}: in the heading of the {role.key}, {error}") from None
        unit, meaning = stated, by_case
    if by_case not in (None, meaning):
        raise InputError(
            f"{place}: the file gives the {role.key} in {unit!r}, but the case file's units say "
            f"{stated!r}; remove or correct the one that is wrong"
        )
    return *meaning, unit


def check_nothing_is_skipped(table: Table, *, after: int) -> None:
    """Refuse a row of data that a slip has put among the titles, below the line `after`."""
    for line, row in table.preamble:
        if line > after and not cells.is_comment(row) and len(row) >= table.width:
            words = [cell for cell in row if cell and not cells.is_value(cell)]
            numbers = sum(map(cells.looks_numeric, row))
            if words and numbers >= min(len(words), 2):
                raise InputError(
                    f"{table.source}, line {line}: {words[0][:40]!r} is not a number; write one, or "
                    "leave the cell empty"
                )


def _means_nothing(unit: str, error: InputError) -> bool:
    """Whether a heading's unit is no unit at all, as "Std" is not, so that the case file's can hold."""
    foreign = re.fullmatch(r"°\s*[CF]|deg ?C|K|[mk]?(Ohm|Ω|W|Wh|Hz|Pa|bar|S/c?m)|%", unit, re.I)
    return isinstance(error, units.UnknownUnit) and not foreign


def _find_headings(
    table: Table, roles: Sequence[Role], chosen: Mapping[str, str | int]
) -> tuple[int, list[Heading]]:
    """The line of the headings and the headings, or none. Units may have a row of their own."""
    wanted = {plain(name) for name in chosen.values() if isinstance(name, str)}
    width = int(table.counts().max())
    best: tuple[tuple[float, bool, int], list[Heading]] = (0, False, 0), []
    for at, (line, row) in list(enumerate(table.preamble))[-20:]:
        headings = [parse_heading(cell) for cell in _aligned(row, width)]
        for _, below in table.preamble[at + 1 : at + 3]:
            headings = _with_units_below(headings, _aligned(below, width))
        known: float = sum(
            plain(h.text) in wanted or h.name in wanted or any(names.suits(h, r) for r in roles)
            for h in headings
        )
        # Headings that name only other things still forbid taking the columns by their order.
        if not known and len(headings) == width:
            known = any(names.is_known(h) and len(h.text) > 2 for h in headings) / 2
        # A row of units alone comes second.
        rank = known, any(h.name and not names.is_unit(h.text) for h in headings), line
        if known and rank > best[0]:
            best = rank, headings
    return best[0][2], best[1]


def _aligned(row: list[str], width: int) -> list[str]:
    """A row of headings without its last empty cells, or the tabs that only lined it up."""
    while row and not row[-1]:
        row = row[:-1]
    filled = [cell for cell in row if cell.strip("#% ")]
    return filled if len(row) > width == len(filled) else row


def _with_units_below(headings: list[Heading], below: list[str]) -> list[Heading]:
    """The headings with the units of the row below them, if that is a row of units."""
    given = [names.bare_unit(units.normalise(cell)) for cell in below]
    count = sum(map(names.is_unit, given))
    if count < min(2, sum(map(bool, given))) or not count:
        return headings
    merged = list(headings)
    for j, (heading, unit) in enumerate(zip(headings, given, strict=False)):
        if heading.unit and names.is_unit(heading.unit) and names.is_unit(unit):
            unit = unit if unit == heading.unit else f"{heading.unit} or {unit}"  # which is refused
        elif heading.unit and not names.is_unit(unit):
            unit = heading.unit
        merged[j] = heading._replace(unit=unit or None)
    return merged
