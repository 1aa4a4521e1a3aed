"""Profiles as a matrix: positions along one edge, and times along the other."""

import re
from collections.abc import Mapping
from typing import Any, NamedTuple

import numpy as np

from pnfem.errors import InputError
from pnfem.readers import cells, columns, units
from pnfem.readers.columns import POSITION, TIME, Column, Role
from pnfem.readers.tables import Table

# Such as "7200", "2 h", "t = 2 h", "c (t=2h)" or "2 h [mol/L]".
_LABEL = re.compile(
    r"(?P<word>[^\W\d]+[\s(_@]+(?:at\s+)?)??(?P<marker>(?:time|position|[txz])\s*[=:_]?\s*)?"
    r"(?P<number>[+-]?[\d.,]+(?:e[+-]?\d+)?)\s*(?P<unit>[^\W\d_]*)\)?\s*(?:[\[(/]\s*(?P<more>.*?)[\])]?)?",
    re.IGNORECASE,
)
_LAYOUTS = {"matrix": (POSITION, TIME), "transposed": (TIME, POSITION)}


class _Head(NamedTuple):
    """The row of labels: its line, the first row of data, the edge's column and heading, the labels."""

    line: int
    first: int
    edge: int
    corner: str
    labels: dict[int, re.Match[str]]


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
    head = _find_head(table, forced=layout is not None)
    if head is None:
        if layout is None:
            return None
        raise InputError(
            f"{table.path}: a matrix needs a time, or a position, over each column but the first"
        )
    table.check_nothing_is_skipped(after=head.line)
    place, labels = f"{table.path}, line {head.line}", list(head.labels.values())
    corner = [columns.parse_heading(part) for part in re.split(r"\\|\s\|\s|\bvs\.? ", head.corner)]
    mark = table.mark if any("," in label["number"] for label in labels) else "."
    numbers = [cells.number(label["number"], mark) for label in labels]
    if None in numbers:
        raise InputError(
            f"{place}: a heading's number cannot be read; write it with a decimal point"
        )
    side = table.column(head.edge)[head.first :]
    body = np.array([table.column(j)[head.first :] for j in head.labels])

    def unit(role: Role, own: str | None) -> tuple[float, units.Kind, str]:
        in_corner = next((h.unit for h in corner if columns.has_kind(h.unit, role)), None)
        return columns.resolve_unit(place, role, own or in_corner, stated)

    def orient(down: Role, across: Role) -> dict[str, Column]:
        heads, insides = [], []
        for label in labels:
            more_is_own = not label["unit"] and columns.has_kind(label["more"], across)
            heads.append(unit(across, label["more"] if more_is_own else label["unit"]))
            insides.append(unit(value, None if more_is_own else label["more"]))
        top, edge = np.array([factor for factor, *_ in heads]) * np.array(numbers), unit(down, None)
        return {
            across.key: Column(np.repeat(top, len(side)), *heads[0][1:]),
            down.key: Column(np.tile(edge[0] * side, len(top)), *edge[1:]),
            value.key: Column(
                (body * [[factor] for factor, *_ in insides]).ravel(), *insides[0][1:]
            ),
        }

    for name, (down, across) in _LAYOUTS.items():
        labelled = any(columns.has_kind(label["unit"] or label["more"], across) for label in labels)
        if layout == name or (layout is None and (labelled or columns.suits(corner[0], down))):
            return orient(down, across)
    both = [orient(*roles) for roles in _LAYOUTS.values()]
    fitting = [found for found in both if np.nanmax(np.abs(found["position"].values)) <= length]
    if len(fitting) != 1:
        raise InputError(
            f"{place}: nothing says which edge of the matrix is the time; set [profiles] layout to "
            '"matrix" if times head the columns, or to "transposed" if positions do'
        )
    return fitting[0]


def _find_head(table: Table, *, forced: bool) -> _Head | None:
    # A row that begins with a number is a row of data with a slip in it, and no heading.
    candidates = [
        (n, 0, row)
        for n, row in table.preamble[-5:]
        if not row[0].lstrip("+-.")[:1].isdigit() or _label(row[0], own_unit=True)
    ]
    line, row = table.rows[0]
    if forced or (cells.is_missing(row[0]) and table.width > 4):  # a long table is not so wide
        candidates.append((line, 1, row))
    for line, first, row in candidates:
        row = [units.normalise(cell)[:80] for cell in row]
        edges = [
            j
            for j, cell in enumerate(row)
            if not _label(cell)
            and any(columns.suits(columns.parse_heading(cell), role) for role in (POSITION, TIME))
        ]
        edge = edges[0] if edges else 0
        parsed = {j: _label(cell) for j, cell in enumerate(row) if j != edge}
        labels = {j: label for j, label in parsed.items() if label}
        others = [cell for j, cell in enumerate(row) if j != edge and j not in labels and cell]
        # Other columns are passed over, unless they may be labels that could not be read.
        if others and (
            len(edges) > 1 or len(labels) < 2 or any(re.search(r"\d", cell) for cell in others)
        ):
            continue
        if labels and not table.has_numbers_beyond(len(row)):
            return _Head(line, first, edge, row[edge], labels)
    return None


def _label(cell: str, *, own_unit: bool = False) -> re.Match[str] | None:
    """The parts of a label. In "profile 3", with no unit, the number is not taken for a time."""
    label = _LABEL.fullmatch(cell)
    if label is None or own_unit or (label["word"] and not label["marker"]):
        has_unit = label and any(columns.has_kind(label["unit"], role) for role in (POSITION, TIME))
        return label if has_unit else None
    return label
