"""Profiles with a row for each point: one long table, or a block of rows for each time."""

import numpy as np
from numpy.typing import NDArray

from pnfem.errors import InputError
from pnfem.readers import units
from pnfem.readers.columns import Column, Columns
from pnfem.readers.headings import DATE, POSITION, TIME, is_named, suits
from pnfem.readers.labels import Label, block_label
from pnfem.readers.profiles.headers import label_value
from pnfem.readers.profiles.request import Points, Request
from pnfem.readers.tables.table import Table
from pnfem.readers.tables.times import Times, likelier
from pnfem.readers.time_column import has_only_days, read_times


def has_long_headings(table: Table, request: Request) -> bool:
    """Whether one column each is headed as the time, the position and the value."""
    columns = _columns(table, request)
    if any(len(columns.matches(role)) != 1 for role in (POSITION, request.value)):
        return False
    return len(columns.matches(TIME)) == 1 or _date_column(columns) is not None


def is_headed_without_a_time(table: Table, request: Request) -> bool:
    """Whether a table has headings, and none of them could be that of a column of times."""
    columns = _columns(table, request)
    timed = "time" in request.chosen or columns.matches(TIME) or _date_column(columns) is not None
    return bool(columns.headings) and not timed


def read_long(table: Table, request: Request) -> Points:
    """A table with a column of times, which may be filled only where each profile begins."""
    columns = _columns(table, request)
    columns.check_shape()
    dates = _date_column(columns)
    if dates is not None and "time" not in request.chosen and not columns.matches(TIME):
        columns.chosen = {**request.chosen, "time": dates + 1}
    places = columns.find_all()
    clock = read_times(columns, places.pop(TIME))
    seconds = _on_the_logs_clock(clock.times, request, columns.place)
    found = _read_points(columns, places, request)

    layout = "long table"
    given = np.flatnonzero(~np.isnan(seconds))
    filled = np.isfinite(found["position"].values + found["concentration"].values)
    if 0 < len(given) <= filled.sum() / 2:
        layout = "long table with one time for each block"
        seconds = seconds[given][_blocks(table, given, found, "has no time")]
    return Points(layout, {"time": Column(seconds, units.TIME, clock.unit, clock.heading), **found})


def read_one_profile(table: Table, request: Request, time: float) -> Points:
    """A table of one profile, at a `time` [s] that is known from elsewhere."""
    columns = Columns(table, request.roles, request.units, request.chosen)
    columns.check_shape()
    found = _read_points(columns, columns.find_all(), request)
    return Points(
        "one profile", {"time": Column(np.full(len(table), time), units.TIME, ""), **found}
    )


def read_blocks(table: Table, request: Request) -> Points | None:
    """Profiles one below another, each under a line such as "t = 2 h"; or None if there is none."""
    labels: dict[int, tuple[int, Label]] = {}  # by the row that each stands over
    conflict = None
    for line, row in (*table.preamble[-20:], *table.remarks):
        label = block_label(row)
        below = int(np.searchsorted(table.lines, line))
        if label is not None and labels.setdefault(below, (line, label))[1] != label:
            conflict = line
    if not labels or "time" in request.chosen:
        return None
    columns = Columns(table, request.roles, request.units, request.chosen)
    if columns.headings:
        timed = any(suits(heading, TIME) for heading in columns.headings)
        if timed or len(columns.matches(request.value)) > 1 or table.width > 6:
            return None
        if not columns.matches(request.value) and "concentration" not in request.chosen:
            return None
    elif table.has_numbers_beyond(2 + ("sd" in request.units)) and not request.chosen:
        return None
    if conflict is not None:
        raise InputError(
            f"{table.source}, line {conflict}: two times stand over one block of rows; remove one"
        )

    table.preamble = [row for row in table.preamble if not block_label(row[1])]
    columns.check_shape()
    found = _read_points(columns, columns.find_all(), request)
    times = [
        label_value(label, TIME, table.mark, f"{table.source}, line {line}", request.units)
        for line, label in labels.values()
    ]
    block = _blocks(table, np.array(list(labels)), found, 'has no line such as "t = 2 h" above it')
    seconds = np.array([time for time, _ in times])[block]
    time = Column(seconds, units.TIME, times[0][1], "the line over each block")
    return Points("stacked blocks", {"time": time, **found})


def _columns(table: Table, request: Request) -> Columns:
    return Columns(table, (TIME, *request.roles), request.units, request.chosen)


def _date_column(columns: Columns) -> int | None:
    named = [j for j, heading in enumerate(columns.headings) if is_named(heading, DATE)]
    return next((j for j in named if not has_only_days(columns, j)), None)


def _read_points(columns: Columns, places: dict, request: Request) -> dict[str, Column]:
    found: dict[str, Column] = {}
    for role, index in places.items():
        # A standard deviation with no unit of its own has that of its value.
        implied = found["concentration"].unit if role == request.sd else None
        found[role.key] = columns.read(role, index, implied)
    if "sd" in found:
        check_positive(found["sd"].values, columns.table)
    return found


def check_positive(sd: NDArray, table: Table) -> None:
    """Refuse a column of standard deviations, one for each row of a table, that are not positive."""
    if (sd <= 0).any():
        raise InputError(
            f"{table.source}, line {table.lines[np.argmax(sd <= 0)]}: the standard deviation is not "
            "positive; correct it, or empty the cell to leave the point out"
        )


def _blocks(table: Table, starts: NDArray, found: dict[str, Column], lack: str) -> NDArray:
    """For each row, the block that it is in. One that holds two profiles has lost a time."""
    block = np.searchsorted(starts, np.arange(len(table)), side="right") - 1
    position = found["position"].values
    rows = np.flatnonzero(~np.isnan(position))
    faulty = rows[block[rows] < 0]
    if "second coordinate" not in found:
        # Within a profile the positions run one way, so a turn shows where another begins.
        within = block[rows[1:]] == block[rows[:-1]]
        way = np.sign(np.diff(position[rows]))
        turns = within[1:] & within[:-1] & (way[1:] != way[:-1])
        faulty = np.concatenate([faulty, rows[2:][turns], rows[1:][within & (way == 0)]])
    if len(faulty):
        raise InputError(
            f"{table.source}, line {table.lines[faulty.min()]}: a profile seems to begin here, and "
            f"{lack}; give each profile its time, and its positions in order"
        )
    return block


def _on_the_logs_clock(times: Times, request: Request, place: str) -> NDArray:
    """The times in seconds on the clock of the current."""
    start = request.zero.moment
    if times.form == "date":
        if start is None or start.form != "date":
            raise InputError(
                f"{place}: the times are dates, and the date of the current's time 0 is not known; "
                'give it as [current] start = "2025-03-14 22:30:00", or give elapsed times'
            )
        try:
            readings = likelier(np.hstack([start.readings, times.readings]))
        except InputError as error:
            raise InputError(f"{place}: {error}") from None
        return readings[0, 1:] - readings[0, 0]
    seconds = times.readings[0]
    unclear = times.form == "h:mm:ss" and request.zero.absolute and np.nanmin(seconds) > 0
    if times.form == "time of day" or unclear:
        raise InputError(
            f"{place}: these may be times of day, which do not say on which day they are; give each "
            'its date or, if they are durations, head their column "elapsed time"'
        )
    return seconds
