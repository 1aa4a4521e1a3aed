"""Profiles side by side: a column for each time, beside one column of positions or each beside its own.

Either may have a column of standard deviations after each of values. A matrix may also be transposed,
with the times down its *edge* and the positions in the labels.
"""

from typing import NamedTuple

import numpy as np

from pnfem.errors import InputError
from pnfem.problem.limits import MOST_POINTS
from pnfem.readers import headings
from pnfem.readers.columns import Column, Columns, check_nothing_is_skipped, resolve_unit
from pnfem.readers.headings import POSITION, TIME, Role, has_kind, parse_heading
from pnfem.readers.labels import Label, has_own_unit
from pnfem.readers.profiles.headers import (
    BETWEEN_EDGES,
    Header,
    Headers,
    find_headers,
    label_value,
    unreadable_label,
)
from pnfem.readers.profiles.long import check_positive, is_headed_without_a_time
from pnfem.readers.profiles.request import Points, Request
from pnfem.readers.tables.cells import looks_numeric
from pnfem.readers.tables.table import Table
from pnfem.readers.time_column import is_written_as_times, read_times

_LAYOUTS = {"matrix": (POSITION, TIME), "transposed": (TIME, POSITION)}


class _Series(NamedTuple):
    """One profile, or one position's history: its label, and its columns."""

    label: Label
    edge: int
    value: int
    sd: int | None


def read_matrix(table: Table, request: Request) -> Points | None:
    """The points of a table whose columns have labels, or None if it is not such a table."""
    headers = find_headers(table, request)
    if headers is None:
        faulty = unreadable_label(table, request)
        if faulty and (request.layout or is_headed_without_a_time(table, request)):
            raise InputError(
                f'{faulty} cannot be read as a time or a position; write it like "2 h" or "t = 90 min"'
            )
        if request.layout is None:
            return None
        raise InputError(
            f"{table.source}: a matrix needs a time, or a position, over each column but the first"
        )
    check_nothing_is_skipped(table, after=headers.line)
    place = f"{table.source}, line {headers.line}"
    edges = _edges(table, headers, request)
    series = _series(table, headers.columns, edges, request, place)
    if len(series) * len(table) > 1.1 * MOST_POINTS:
        raise InputError(f"{place}: the limit is {MOST_POINTS:,} points; average neighbouring ones")

    edge_role = headers.columns[edges[0]].role
    for name, (down, across) in _LAYOUTS.items():
        labelled = any(has_kind(s.label.unit or s.label.more, across) for s in series)
        if request.layout == name and edge_role == across:
            raise InputError(
                f"{place}: [profiles] layout = {name!r} takes column {edges[0] + 1} for the "
                f"{down.key}, against its heading; remove the layout, or correct it"
            )
        if request.layout == name or (request.layout is None and (labelled or edge_role == down)):
            return _points(table, headers, series, down, across, request)
    both = [_points(table, headers, series, *roles, request) for roles in _LAYOUTS.values()]
    length = request.length or np.inf
    fitting = [p for p in both if np.nanmax(np.abs(p.columns["position"].values)) <= length]
    if len(fitting) != 1:
        raise InputError(
            f"{place}: nothing says which edge of the matrix is the time; set [profiles] layout to "
            '"matrix" if times head the columns, or to "transposed" if positions do'
        )
    return fitting[0]


def _edges(table: Table, headers: Headers, request: Request) -> list[int]:
    """The columns that say where, or when, each row is."""
    columns = headers.columns
    while len(columns) > 2 and not table.has_numbers_beyond(len(columns) - 1):
        columns = columns[:-1]
    named = [j for j, header in enumerate(columns) if header.role in (POSITION, TIME)]
    labelled = [j for j, header in enumerate(columns) if header.label]
    if len(named) > 1 and len({columns[j].role for j in named}) == 1:
        return named
    # Pairs without names show by a label over every other column.
    pairs = len(columns) >= 4 and not named and not any(header.role for header in columns)
    if pairs and labelled in (list(range(start, len(columns), 2)) for start in (0, 1)):
        edges = list(range(0, len(columns), 2))
        steps = [np.diff(table.column(j)[headers.first :]) for j in edges]
        if len(columns) % 2 == 0 and not any((s > 0).any() and (s < 0).any() for s in steps):
            return edges
    corner = columns[0].label
    if not named and corner and has_own_unit(corner):
        raise InputError(
            f"{table.source}, line {headers.line}: no column is headed as the position; add one, or "
            'head it like "x [mm]"'
        )
    return named[:1] or [0]


def _series(
    table: Table, columns: list[Header], edges: list[int], request: Request, place: str
) -> list[_Series]:
    """Match each column of values with its edge, its label and its standard deviations."""
    paired = len(edges) > 1
    first = columns[0]
    values_first = paired and edges[0] > 0 and (first.role == request.value or bool(first.label))
    series: list[_Series] = []
    unheaded = []
    for j, header in enumerate(columns):
        if j in edges:
            continue
        if not table.sample(j):
            if header.label is not None and not table.lost_last_cell(j):
                table.notes.append(f"{place}: column {j + 1} has no numbers, and was left out.")
            continue
        if header.role == request.sd:
            own = [
                k for k, s in enumerate(series) if header.label is None or _same(s, header.label)
            ]
            if not own or series[own[-1]].sd is not None:
                raise InputError(
                    f"{place}: it is not clear whose standard deviations column {j + 1} holds; put "
                    "each such column just after its values"
                )
            series[own[-1]] = series[own[-1]]._replace(sd=j)
            continue
        nearest = [e for e in edges if e > j][:1] if values_first else [e for e in edges if e < j]
        edge = (nearest or edges)[-1] if paired else edges[0]
        label = header.label
        if paired and label is None and abs(j - edge) == 1:
            label = columns[edge].label
        if label is not None and (nearest or not paired):
            series.append(_Series(label, edge, j, None))
        elif header.role == request.value or (not header.text and j > edges[0]):
            unheaded.append(j)
        elif header.text and header.role is None and all(map(looks_numeric, table.sample(j))):
            table.notes.append(f"{place}: {header.text!r} is no time, so that column was left out.")

    if not series or (unheaded and (paired or unheaded[0] < series[-1].value)):
        raise InputError(
            f"{place}: column {(unheaded or [1])[0] + 1} has numbers, and no time over it; head it "
            'with one, or as "x [mm]" or "sd" if it holds positions or standard deviations'
        )
    unused = [j for j in edges if j not in {s.edge for s in series} and table.sample(j)]
    if unused:
        raise InputError(
            f"{place}: it is not clear which values belong to column {unused[0] + 1}; put each "
            "profile's two columns side by side, always in the same order"
        )
    table.notes += [
        f"{place}: column {j + 1} has no time over it, and was left out." for j in unheaded
    ]
    if len({s.sd is None for s in series}) > 1:
        raise InputError(f"{place}: only some profiles have standard deviations; give all or none")
    return series


def _same(series: _Series, label: Label) -> bool:
    return series.label[:2] == label[:2]


def _points(
    table: Table,
    headers: Headers,
    series: list[_Series],
    down: Role,
    across: Role,
    request: Request,
) -> Points:
    """The points, if the edges hold the quantity `down`, and the labels the quantity `across`."""
    place = f"{table.source}, line {headers.line}"
    reader = Columns(table, (down, request.value), request.units, {})
    reader.place = place
    reader.headings = [headings.Heading(h.text, "", h.unit) for h in headers.columns]
    # A corner such as "x (mm) \ t (h)" gives the units of both edges.
    corner = BETWEEN_EDGES.split(headers.columns[series[0].edge].text)
    corner_units = [parse_heading(part).unit for part in corner]

    def in_corner(role: Role) -> str | None:
        return next((unit for unit in corner_units if has_kind(unit, role)), None)

    def read(role: Role, index: int, implied: str | None = None) -> Column:
        header = headers.columns[index]
        if role == down and len(corner) > 1 and in_corner(down):
            reader.headings[index] = headings.Heading(header.text, "", in_corner(down))
        if header.role is None and headings.contradicts(parse_heading(header.text), role):
            raise InputError(
                f"{place}: column {index + 1} is headed {header.text!r}, which is no {role.key}; "
                "remove it, or correct its heading"
            )
        if role == TIME and is_written_as_times(reader, index):
            times = read_times(reader, index).times
            if times.form not in ("elapsed", "h:mm:ss"):
                raise InputError(
                    f"{place}: a matrix needs elapsed times, and not dates; convert them"
                )
            return Column(times.readings[0, headers.first :], TIME.kinds[0], "h:mm:ss")
        column = reader.read(role, index, implied)
        if role == request.sd:
            check_positive(column.values, table)
        return column._replace(values=column.values[headers.first :])

    if in_corner(request.value):
        resolve_unit(place, request.value, in_corner(request.value), request.units)
    edges = {edge: read(down, edge) for edge in {s.edge for s in series}}
    values = [read(request.value, s.value, in_corner(request.value)) for s in series]
    labels = [
        label_value(s.label, across, table.mark, place, request.units, in_corner(across))
        for s in series
    ]
    _check_repeats(labels, values, series, place)
    top = np.repeat([value for value, _ in labels], len(table) - headers.first)
    found = {
        across.key: Column(
            top, across.kinds[0], max(unit for _, unit in labels), f"line {headers.line}"
        ),
        down.key: _joined([edges[s.edge] for s in series], place),
        request.value.key: _joined(values, place)._replace(heading=f"{len(series)} columns"),
    }
    if series[0].sd is not None:
        pairs = zip(series, values, strict=True)
        sds = [read(request.sd, s.sd or 0, value.unit) for s, value in pairs]
        found["sd"] = _joined(sds, place)._replace(heading="the column after each")
    if len(edges) == 1:
        return Points("matrix" if down == POSITION else "transposed matrix", found)
    # Profiles of different lengths leave the ends of their columns empty.
    present = ~(np.isnan(found[down.key].values) & np.isnan(found[request.value.key].values))
    found = {key: column._replace(values=column.values[present]) for key, column in found.items()}
    return Points("pairs of columns", found)


def _joined(columns: list[Column], place: str) -> Column:
    if len({column.kind for column in columns}) > 1:
        raise InputError(f"{place}: only some of its columns are molalities; give all one unit")
    return columns[0]._replace(values=np.concatenate([column.values for column in columns]))


def _check_repeats(
    labels: list[tuple[float, str]], values: list[Column], series: list[_Series], place: str
) -> None:
    """Two columns with one label are repeats of a profile, unless one is much the smaller."""
    for k in range(1, len(series)):
        if labels[k] == labels[k - 1]:
            first, second = (np.nansum(np.abs(values[j].values)) for j in (k - 1, k))
            if not first / 3 <= second <= 3 * first:
                raise InputError(
                    f"{place}: columns {series[k - 1].value + 1} and {series[k].value + 1} have the "
                    'same label and unlike values; head the second "sd" or "x [mm]", if that is what '
                    "it holds"
                )
