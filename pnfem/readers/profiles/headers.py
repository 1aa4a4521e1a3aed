"""What stands over each column of a wide table: a label, a name and a unit, in one row or several."""

import re
from collections.abc import Mapping
from typing import Any, NamedTuple

import numpy as np

from pnfem.errors import InputError
from pnfem.readers import headings, units
from pnfem.readers.columns import resolve_unit
from pnfem.readers.headings import POSITION, TIME, Heading, Role, has_kind, parse_heading
from pnfem.readers.labels import Label, column_label, has_own_unit
from pnfem.readers.profiles.request import Request
from pnfem.readers.tables import cells
from pnfem.readers.tables.table import Table
from pnfem.readers.tables.times import parse_times

BETWEEN_EDGES = re.compile(r"\\|\s\|\s|\bvs\.? |(?<=[)\]]) ?/ ?(?=\w+ ?[(\[])")
"""What parts the two headings in a corner such as "x (mm) \\ t (h)"."""

_UNFIT = (False, 0, False)
_ERROR = "err, error, errors, se, yerr, y err, y error, error bar, dc, ±, +/-, +-"


class Header(NamedTuple):
    """All that is said of one column.

    Attributes:
        text: Its heading, or failing that its label's cell, or "".
        label: The time or the position that stands over it.
        role: What its name or its unit says that it holds.
        unit: The unit of its numbers.
    """

    text: str
    label: Label | None
    role: Role | None
    unit: str | None


class Headers(NamedTuple):
    """The line of a table's labels, the first of its rows that is data, and each column's header."""

    line: int
    first: int
    columns: list[Header]


def find_headers(table: Table, request: Request) -> Headers | None:
    """The headers of a table, or None if no row of it holds labels."""
    above = [(line, 0, _padded(row, table)) for line, row in table.preamble[-5:]]
    # A row that begins with a number is a row of data with a slip in it, and no heading.
    candidates = [row for row in above if not _is_data(row[2])]
    first_row = table.row(0)
    wide = table.width > 4 or _has_repeated_names(above)  # as a long table is not
    # Headings with digits in them are more likely to be the labels than the first row of numbers is.
    headed = any(sum(map(_has_a_digit, row[1:])) >= 2 and all(row[1:]) for *_, row in candidates)
    by_layout = request.layout in ("matrix", "transposed") and not headed
    if by_layout:
        _check_not_numbering(table)
    if by_layout or (cells.is_missing(first_row[0]) and (wide or request.layout is not None)):
        candidates.append((int(table.lines[0]), 1, _padded(first_row, table)))

    ranked = [(_rank(row, request), line, first, row) for line, first, row in candidates]
    best = max((rank for rank, *_ in ranked), default=_UNFIT)
    if best == _UNFIT:
        return None
    (line, first, labelled), *rivals = [row[1:] for row in ranked if row[0] == best]
    for other, is_data, row in rivals:
        if not is_data and row[1:] != labelled[1:]:
            raise InputError(
                f"{table.source}: lines {line} and {other} could each give the times of the columns; "
                "remove one"
            )
    others = [row for other, _, row in above if other != line]
    return Headers(
        line, first, _merge(_with_true_corner(labelled, others, request), others, request)
    )


def unreadable_label(table: Table, request: Request) -> str:
    """In a row of what seem to be labels, where the first is that cannot be read; or ""."""
    for line, row in table.preamble[-5:]:
        faulty = [cell for cell in row[1:] if _has_a_digit(cell) and not column_label(cell)]
        faulty = [cell for cell in faulty if _role(parse_heading(cell), request) is None]
        if faulty and len(row) >= table.width and sum(map(_has_a_digit, row)) >= 2:
            return f"{table.source}, line {line}: the heading {faulty[0][:40]!r}"
    return ""


def label_value(
    label: Label,
    role: Role,
    mark: str,
    place: str,
    stated: Mapping[Any, str],
    unit: str | None = None,
) -> tuple[float, str]:
    """A label's value in SI units, and its unit: its own, or else `unit`, or else the case file's."""
    if ":" in label.number and role == TIME:
        seconds = parse_times(np.array([label.number.encode()])).readings[0, 0]
        if np.isfinite(seconds):
            return float(seconds), "h:mm:ss"
    # A label is often typed, with a point, above numbers that a program wrote with commas.
    number = cells.number(label.number, "," if "," in label.number and mark == "," else ".")
    if number is None and not cells.may_be_grouped(label.number, ","):
        number = cells.number(label.number, ",")
    if number is None:
        raise InputError(
            f"{place}: a heading's number cannot be read; write it with a decimal point"
        )
    own = label.unit or (label.more if has_kind(label.more, role) else "")
    if number == 0 and not (own or unit or role.key in stated):  # which needs no unit
        return 0.0, ""
    factor, _, unit = resolve_unit(place, role, own or unit, stated)
    return factor * number, unit


def _padded(row: list[str], table: Table) -> list[str]:
    """A row with a cell for each column. One that is all labels, and one short, lacks its corner."""
    row = [units.normalise(cell)[:80] for cell in row]
    used = table.width if len(row) >= table.width else int(table.counts().max())
    if len(row) == used - 1 and all(map(column_label, row)):
        row = ["", *row]
    return (row + [""] * table.width)[: table.width]


def _is_data(row: list[str]) -> bool:
    if not row[0].lstrip("+-.")[:1].isdigit():
        return False
    label = column_label(row[0])
    return label is None or not (has_own_unit(label) or not row[1])


def _has_repeated_names(rows: list[tuple[int, int, list[str]]]) -> bool:
    """Whether names such as Origin's "Position, Concentration, Concentration" stand above."""
    return any(len(row) > 2 and row[1] and row[1] in row[2:] for *_, row in rows)


def _has_a_digit(cell: str) -> bool:
    return re.search(r"\d", cell) is not None


def _check_not_numbering(table: Table) -> None:
    """Refuse the 0, 1, 2 that pandas puts over columns, if the row below is more like their times."""
    if len(table) < 4 or table.row(0) != [str(j) for j in range(table.width)]:
        return
    values = np.array([table.column(j)[1:] for j in range(1, table.width)])
    spans = np.ptp(values, axis=0)
    if (np.diff(values[:, 0]) > 0).all() and spans[0] > 2 * np.nanmax(spans[1:]):
        raise InputError(
            f"{table.source}, line {table.lines[0]}: this row seems only to number the columns, above "
            "their times; remove it"
        )


def _with_true_corner(labelled: list[str], others: list[list[str]], request: Request) -> list[str]:
    """A corner heads its column; but if another row heads that, it is the heading of the labels."""
    heading = parse_heading(labelled[0])
    across = _role(heading, request)
    if across not in (TIME, POSITION):
        return labelled
    down = POSITION if across == TIME else TIME
    for row in others:
        if headings.is_named(parse_heading(row[0]), down):
            unit = headings.with_unit(heading, across).unit
            bare = [bool(unit) and cells.looks_numeric(cell) for cell in labelled]
            labels = [f"{c} {unit}" if b else c for c, b in zip(labelled, bare, strict=True)]
            return [row[0], *labels[1:]]
    return labelled


def _rank(row: list[str], request: Request) -> tuple[bool, int, bool]:
    """How well a row serves as the labels: if they have units, their number, and if it is headed."""
    labels = [label for label in map(column_label, row) if label]
    unknown = [
        cell
        for cell in row[1:]
        if cell and not column_label(cell) and _role(parse_heading(cell), request) is None
    ]
    if row[0].endswith((":", "=")) or (column_label(row[0]) and not any(row[1:])):
        return _UNFIT
    # Other columns are passed over, unless they may be labels that could not be read.
    if unknown and (len(labels) < 2 or any(map(_has_a_digit, unknown))):
        return _UNFIT
    if len(labels) == 1 and len(row) > 3:  # a setting, such as "Temperature, 25"
        return _UNFIT
    if not labels:
        return _UNFIT
    headed = _role(parse_heading(row[0]), request) in (TIME, POSITION)
    return any(map(has_own_unit, labels)), len(labels), headed


def _role(heading: Heading, request: Request) -> Role | None:
    """What a heading says that its column holds."""
    sd = request.sd._replace(names=f"{request.sd.names}, {_ERROR}")
    # Origin and pandas number the names that repeat.
    heading = heading._replace(name=re.sub(r" ?\d+$", "", heading.name))
    if headings.is_named(heading, sd) or heading.text in ("+/-", "±"):
        return request.sd
    if headings.is_named(heading, request.value) or heading.name == "y":
        return request.value
    for role in (POSITION, TIME, request.value):
        if headings.suits(heading, role):
            return role
    return None


def _merge(labelled: list[str], others: list[list[str]], request: Request) -> list[Header]:
    """Put the row of labels together with the rows of names and of units, where there are any."""
    unit_row = name_row = [""] * len(labelled)
    for row in others:
        given = [headings.bare_unit(cell) for cell in row]
        roles = [_role(parse_heading(cell), request) for cell in row]
        if any(map(_is_of_an_edge, given)):
            if sum(map(bool, given)) >= 2 and not any(map(column_label, row)):
                unit_row = given
        elif sum(role is not None for role in roles) >= 2 or (roles[0] and all(row)):
            name_row = row

    found = []
    for cell, name, unit in zip(labelled, name_row, unit_row, strict=True):
        label = column_label(cell)
        own = parse_heading(label.word if label else BETWEEN_EDGES.split(cell)[0])
        named = parse_heading(name)
        role = _role(own, request) or _role(named, request)
        if role == TIME and label is not None:  # as in "time 2 h"
            role = None
        if role is not None:
            own, named = headings.with_unit(own, role), headings.with_unit(named, role)
        unit = unit or named.unit or own.unit or ""
        if label is None and role is None and headings.is_unit(headings.bare_unit(cell)):
            unit = headings.bare_unit(cell)  # the labels share their row with the edge's unit
        # In "2 h [M]" the further unit is the column's, and in "2 [h]" the label's.
        if label and label.more and (label.unit or not _is_of_an_edge(label.more)):
            unit = label.more
        if role is None:
            role = next((r for r in (POSITION, TIME) if has_kind(unit, r)), None)
        found.append(
            Header(cell if label is None and cell else name or cell, label, role, unit or None)
        )
    return found


def _is_of_an_edge(unit: str) -> bool:
    return has_kind(unit, POSITION) or has_kind(unit, TIME)
