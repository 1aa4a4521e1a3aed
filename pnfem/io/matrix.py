"""Profiles as a matrix: positions along one edge, and times along the other."""

import re
from collections.abc import Mapping
from typing import Any

import numpy as np

from pnfem.errors import InputError
from pnfem.io import cells, columns, units
from pnfem.io.columns import POSITION, TIME, Column, Role
from pnfem.io.tables import Table

# Such as "7200", "2 h", "t = 2 h", "c (t=2h)" or "2 h [mol/L]".
_LABEL = re.compile(
    r"(?:[^\W\d]+[\s(_@]+)?(?:at\s+)?(?:[^\W\d]+\s*[=:]?\s*)?"
    r"([+-]?[\d.,]+(?:[eE][+-]?\d+)?)\s*([^\W\d_]*)\)?\s*(?:[\[(/]\s*(.*?)[\])]?)?"
)


def read_matrix(
    table: Table, layout: str | None, value: Role, stated: Mapping[Any, str], length: float
) -> dict[str, Column] | None:
    """The long table's columns, or None if the table is not a matrix.

    Args:
        table: The table.
        layout: "matrix" if times head the columns, "transposed" if positions do, or None to find out.
        value: What the body of the matrix holds.
        stated: The units that the case file gives.
        length: The cell's length [m], which can tell positions from times.
    """
    line, labels, first = _labels(table, forced=layout is not None)
    place = f"{table.path}, line {line}"
    if not labels:
        if layout is None:
            return None
        raise InputError(
            f"{place}: a matrix needs a time, or a position, at the head of each column but the first"
        )
    corner = [columns.parse_heading(part) for part in re.split(r"\\|\s\|\s|\bvs\.? ", labels[0])]
    matches = [match for label in labels[1:] if (match := _LABEL.fullmatch(label))]
    numbers = [cells.number(match[1], _mark(table, matches)) for match in matches]
    if None in numbers:
        raise InputError(
            f"{place}: a heading's number cannot be read; write it with a decimal point"
        )
    side = table.column(0)[first:]
    body = np.array([table.column(j)[first:] for j in range(1, len(labels))])

    def orient(down: Role, across: Role) -> dict[str, Column]:
        def corner_unit(role: Role) -> str | None:
            return next((h.unit for h in corner if columns.has_kind(h.unit, role)), None)

        def own_unit(match: re.Match[str]) -> str | None:
            bracketed = match[3] if not columns.has_kind(match[3], value) else None
            return match[2] or bracketed or corner_unit(across)

        heads = [columns.resolve_unit(place, across, own_unit(m), stated) for m in matches]
        edge = columns.resolve_unit(place, down, corner_unit(down), stated)
        inside = [
            columns.resolve_unit(
                place, value, m[3] if m[2] and m[3] else corner_unit(value), stated
            )
            for m in matches
        ]
        top = np.array([head[0] for head in heads]) * np.array(numbers)
        return {
            across.key: Column(np.repeat(top, len(side)), *heads[0][1:]),
            down.key: Column(np.tile(edge[0] * side, len(top)), *edge[1:]),
            value.key: Column((body * [[unit[0]] for unit in inside]).ravel(), *inside[0][1:]),
        }

    layouts = {"matrix": (POSITION, TIME), "transposed": (TIME, POSITION)}
    for name, (down, across) in layouts.items():
        marked = corner[0].name in down.names.split(", ") or columns.has_kind(corner[0].unit, down)
        labelled = any(columns.has_kind(match[2] or match[3], across) for match in matches)
        if layout == name or (layout is None and (marked or labelled)):
            return orient(down, across)
    both = [orient(*roles) for roles in layouts.values()]
    fitting = [found for found in both if np.nanmax(np.abs(found["position"].values)) <= length]
    if len(fitting) != 1:
        raise InputError(
            f"{place}: nothing says which edge of the matrix is the time; set [profiles] layout to "
            '"matrix" if times head the columns, or to "transposed" if positions do'
        )
    return fitting[0]


def _labels(table: Table, *, forced: bool) -> tuple[int, list[str], int]:
    """The line of the labels, the labels or none, and the index of the first row below them."""
    line, row = table.rows[0]
    candidates = [(n, labels, 0) for n, labels in reversed(table.preamble[-3:])]
    if forced or (cells.is_missing(row[0]) and table.width > 4):  # no long table is so wide
        candidates.append((line, row, 1))
    for number, labels, first in candidates:
        labels = [units.normalise(label)[:80] for label in labels]
        while labels and not labels[-1]:
            labels.pop()
        complete = len(labels) > 1 and not table.has_numbers_beyond(len(labels))
        if (
            complete
            and all(map(_LABEL.fullmatch, labels[1:]))
            and (first or not _is_a_damaged_row(labels, table))
        ):
            return number, labels, first
    return line, [], 0


def _is_a_damaged_row(labels: list[str], table: Table) -> bool:
    """Whether these are rather the first row of a long table, with a slip in its first cell."""
    return (
        table.width <= 4
        and bool(re.match(r"[+-]?\.?\d", labels[0]))
        and not cells.looks_numeric(labels[0])
    )


def _mark(table: Table, matches: list[re.Match[str]]) -> str:
    return table.mark if any("," in match[1] for match in matches) else "."
